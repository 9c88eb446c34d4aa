"""A plan from the text of its file."""

from collections.abc import Callable

from wakesurvey.daemon.domain.models import MAX_TOML_BYTES, explained, parse_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.topics import Map

ReadPoints = Callable[[str], list[list[float]]]


def plan_from_text(text: str, name: object, read_points: ReadPoints | None = None) -> Plan:
    """Return the plan. `name` begins each ValueError, and `read_points` reads a listed grid's table."""
    if len(text) > MAX_TOML_BYTES:
        raise ValueError(f"{name}: larger than the limit of {MAX_TOML_BYTES >> 20} MiB")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    tables = parse_toml(text, name)
    if "traverse" in tables and "grid" not in tables:
        raise ValueError(f"{name}: this is a rig, where a plan is wanted")
    if isinstance(grid := tables.get("grid"), dict) and grid.get("kind") == "listed":
        tables["grid"] = _listed(dict(grid), name, read_points)
    with explained(name, text):
        return Plan.model_validate(tables)


def _listed(grid: Map, name: object, read_points: ReadPoints | None) -> Map:
    """Fill in `points` from their table, and put x = 0 before a bare [y, z]."""
    if "file" in grid:
        if "points" in grid or not isinstance(grid["file"], str):
            raise ValueError(f"{name}: grid: give either `points`, or `file` with the name of a table")
        if read_points is None:
            raise ValueError(f"{name}: grid.file: its table is not at hand here; use `wakesurvey run`")
        grid["points"] = read_points(grid.pop("file"))
    if isinstance(points := grid.get("points"), list):
        grid["points"] = [
            [0.0, *point] if isinstance(point, list) and len(point) == 2 else point for point in points
        ]
    return grid
