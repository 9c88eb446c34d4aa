"""Reads a plan file. A client sends the daemon a plan's contents, never a path."""

from pathlib import Path

from wakesurvey.daemon.domain.grids.places import grid_places
from wakesurvey.daemon.domain.models import read_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.plan_text import plan_from_text
from wakesurvey.devices.files.tables import read_table


def load_plan(path: Path) -> Plan:
    plan = plan_from_text(read_toml(path)[1], path, lambda name: _listed_points(path.parent / name))
    try:
        grid_places(plan)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return plan


def _listed_points(path: Path) -> list[list[float]]:
    """From a table with y, z and perhaps x."""
    if not len(table := read_table(path)):
        raise ValueError(f"{path}: has no points")
    columns = [table.lengths(axis, required=True).tolist() for axis in ("xyz" if table.has("x") else "yz")]
    return [list(point) for point in zip(*columns, strict=True)]
