"""Where each imported recording was made, which of them make one point, and which points share a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
from scipy.spatial import KDTree

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import Reference
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, LdvSetup
from wakesurvey.devices.burst_files.recordings import Recording
from wakesurvey.devices.files.cells import plain_unit
from wakesurvey.devices.files.tables import Table, read_table
from wakesurvey.devices.units import SPEED

_FARTHEST_M = 100.0
_SPEEDS_M_S = (0.05, 60.0)
SAME_PLACE_M = 5e-5
"""The distance within which places are one: over an encoder's jitter, and under the finest grid's step."""
_ROUNDING_M = 1e-9
_NEIGHBOURS = 8


@dataclass(frozen=True)
class Placed:
    recording: Recording
    part: str
    """Its set-up, or empty if the probe has none."""
    position: Position
    """The traverse's position [m], along the ship, across it and vertically."""
    speed: float | None = None
    """The reference speed [m/s], if it has its own."""
    listed: bool = False
    """True if the position is the user's, and not the file's."""


def part_of(recording: Recording, setups: Sequence[str], only: str | None) -> str:
    """Return the set-up whose subfolder it is in. `only` is the plan's, whose files need no subfolder."""
    if not setups:
        return ""
    folder = recording.name.partition("/")[0]
    alike = [name for name in setups if name.casefold() == folder.casefold()]
    part = folder if folder in alike else next(iter(alike), only)
    if part is None:
        folders = ", ".join(f"{name}/" for name in setups)
        raise ValueError(
            f"{recording}: is in no set-up's subfolder; move it into one of {folders}, or --exclude it"
        )
    if only not in (None, part):
        raise ValueError(
            f"{recording}: is set-up {part}'s, but the plan's `setup` is {only}; --exclude {folder}"
        )
    return part


def place(
    recordings: Sequence[Recording],
    parts: Sequence[str],
    table: Path | None,
    axes: str,
    planes: Mapping[str, float],
) -> list[Placed]:
    """Return the recordings with their positions.

    A table overrides the files, and `axes` says which of theirs is x, y and z. `parts` has the set-up of each
    recording, and `planes` each set-up's x for a table that has none.
    """
    if sorted(axes) != list("xyz"):
        raise ValueError(f"--axes: {axes!r} is not the letters x, y and z in some order, such as yxz")
    listed = _listed(recordings, parts, read_table(table, as_text=True), planes) if table else {}
    placed, lacking = [], []
    for index, recording in enumerate(recordings):
        if index in listed:
            placed.append(listed[index])
        elif (own := recording.bursts.position) is None:
            lacking.append(recording)
        elif max(map(abs, own)) > _FARTHEST_M:
            raise ValueError(f"{recording}: its position is beyond {_FARTHEST_M:g} m; give --positions")
        else:
            x, y, z = (own["xyz".index(axis)] for axis in axes)
            placed.append(Placed(recording, parts[index], (x, y, z)))
    if lacking:
        first = lacking[0]
        why = f" ({first.bursts.unplaced})" if first.bursts.unplaced else ""
        more = f", nor have {len(lacking) - 1} more" if len(lacking) > 1 else ""
        columns = "file, run, y [mm], z [mm]" if first.run else "file, y [mm], z [mm]"
        remedy = f"add to {table}, or --exclude" if table else f"give --positions, a table of {columns}"
        raise ValueError(f"{first}: has no position{why}{more}; {remedy}")
    return placed


def _listed(
    recordings: Sequence[Recording], parts: Sequence[str], table: Table, planes: Mapping[str, float]
) -> dict[int, Placed]:
    names = table.texts("file")
    runs = table.texts("run") if table.has("run") else [""] * len(table)
    columns = [
        table.lengths(axis, required=True) if axis != "x" or table.has(axis) else np.zeros(len(table))
        for axis in "xyz"
    ]
    speeds = _speeds(table)
    known: dict[str, set[int]] = {}
    for index, recording in enumerate(recordings):
        for path in map(PurePosixPath, (recording.name, *recording.files)):
            for form in (path, path.with_suffix(""), path.name, path.stem):
                known.setdefault(str(form).casefold(), set()).add(index)

    listed: dict[int, Placed] = {}
    for row, (x, y, z) in enumerate(np.column_stack(columns).tolist()):
        where = f"{table.name}, line {table.lines[row]}"
        found = sorted(known.get(names[row].replace("\\", "/").removeprefix("./").casefold(), ()))
        if not found:
            raise ValueError(f"{where}: {names[row]!r} is not among the burst files that are being imported")
        if runs[row]:
            found = [
                index for index in found if recordings[index].run.casefold() in ("", runs[row].casefold())
            ]
        if len(found) != 1:
            if not found:
                raise ValueError(f"{where}: {names[row]} has no run {runs[row]!r}")
            one, other = recordings[found[0]], recordings[found[1]]
            remedy = "name it in a column `run`" if one.name == other.name else "give its folder too"
            raise ValueError(f"{where}: could be {one} or {other}; {remedy}")
        part = parts[found[0]]
        x = x if table.has("x") else planes.get(part, 0.0)
        if max(abs(x), abs(y), abs(z)) > _FARTHEST_M:
            raise ValueError(f"{where}: is beyond {_FARTHEST_M:g} m; give the titles a unit, as in y [mm]")
        speed = None if np.isnan(speeds[row]) else float(speeds[row])
        if speed is not None and not _SPEEDS_M_S[0] <= speed <= _SPEEDS_M_S[1]:
            raise ValueError(f"{where}: the speed must be from {_SPEEDS_M_S[0]:g} to {_SPEEDS_M_S[1]:g} m/s")
        earlier = listed.setdefault(
            found[0], Placed(recordings[found[0]], part, (x, y, z), speed, listed=True)
        )
        if (earlier.position, earlier.speed) != ((x, y, z), speed):
            raise ValueError(f"{where}: an earlier line says otherwise of {earlier.recording}")
    return listed


def _speeds(table: Table) -> list[float]:
    if not table.has("speed"):
        return [np.nan] * len(table)
    unit = plain_unit(table.unit("speed")) or "m/s"
    if unit not in SPEED:
        raise ValueError(f"{table.name}, column 'speed': the unit must be one of {', '.join(SPEED)}")
    return list(table.numbers("speed") * SPEED[unit])


def aimed_at(setup: LdvSetup, datum: Datum, position: Position) -> Position:
    """Return the place in the propeller frame that a plan would have named. The reduction adds bending."""
    x, y, z = (
        value * setup.window.index if setup.window and axis == setup.window.normal else value
        for axis, value in zip("xyz", datum.to_propeller(position), strict=True)
    )
    return x, y, z


def group(
    placed: Sequence[Placed],
    probe: LdvProbe,
    datums: Mapping[str, Datum],
    reference: Reference | None,
    within: float,
) -> tuple[tuple[Point, ...], list[int]]:
    """Return the points of recordings that come set-up by set-up, and the point of each recording.

    A place `within` [m] of another set-up's or the reference is it.
    """
    points: list[Point] = []
    numbers: list[int] = []
    for part in dict.fromkeys(each.part for each in placed):
        own = [each for each in placed if each.part == part]
        first = len(points) + 1
        found, indices = _points_of(own, probe.parts[part], datums[part], reference, within, first)
        points += _in_rows(found, points, within)
        numbers += [first + index for index in indices]
    return tuple(points), numbers


def _points_of(
    placed: Sequence[Placed],
    setup: LdvSetup,
    datum: Datum,
    reference: Reference | None,
    within: float,
    first: int,
) -> tuple[list[Point], list[int]]:
    """Return one set-up's points, and the index among them of each recording."""
    points: list[Point] = []
    indices = []
    stands = np.full((len(placed), 3), np.inf)
    used = {channel.field for channel in setup.channels.values()}
    visit, visit_has = -1, used
    for each in placed:
        place, index = aimed_at(setup, datum, each.position), len(points)
        repeat = bool(
            reference and np.linalg.norm(np.subtract(place, reference.place)) <= within + _ROUNDING_M
        )
        if repeat:
            # Each file is a visit, unless it brings a channel that the last visit lacks.
            has = used & {channel.name for channel in each.recording.bursts.channels}
            visit, visit_has = (index, has) if has <= visit_has else (visit, visit_has | has)
            index = visit
        elif (
            near := np.flatnonzero(np.abs(stands[:index] - each.position).max(axis=1) <= SAME_PLACE_M)
        ).size:
            index = int(near[0])
        else:
            stands[index] = each.position
        if index == len(points):
            points.append(Point(id=first + index, repeat=repeat, **setup.seen_by(each.part, place)))
        indices.append(index)
    return points, indices


def _in_rows(points: list[Point], earlier: list[Point], within: float) -> list[Point]:
    """Give the points their rows.

    The nearest pair comes first, and a row takes one point of a set-up, so a fine grid does not collapse.
    """
    rows: dict[int, int] = {}
    if visits := [each for each in (*earlier, *points) if each.repeat]:
        rows = {each.id: visits[0].id for each in visits[1:]}
    heads = [each for each in earlier if not (each.row or each.repeat)]
    others = [each for each in points if not each.repeat]
    if heads and others:
        tree, places = KDTree([each.position for each in heads]), np.array([each.position for each in others])
        found = tree.query(places, _NEIGHBOURS, distance_upper_bound=within + _ROUNDING_M)
        distance, nearest = np.asarray(found[0]), np.asarray(found[1])
        taken = set()
        for at, rank in sorted(np.argwhere(np.isfinite(distance)).tolist(), key=lambda pair: distance[*pair]):
            head = heads[nearest[at, rank]].id
            if head not in taken and others[at].id not in rows:
                rows[others[at].id] = head
                taken.add(head)
    return [each.model_copy(update={"row": rows.get(each.id)}) for each in points]
