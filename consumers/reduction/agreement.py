"""How well two measurements of one thing agree: repeats of a point, and set-ups where they overlap."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95, mean_u95, student
from wakesurvey.consumers.analysis.observations import Overlap
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.reading import REPEATABILITY, Reading
from wakesurvey.consumers.reduction.velocity import PointVelocity, signed_errors, usable

Row = Sequence[PointResult]
_LEAST_SHOWN = 0.5
"""The least that the visits must show of the passes' offsets, as `_offsets_shown` counts it.

Visits that lie almost wholly in one pass say nothing of the others.
"""


@dataclass(frozen=True)
class Repeats:
    """One component's visits to the reference point."""

    deviations: Floats
    """Each visit less the mean of its like, over the reference speed."""
    u95: float
    """The scatter from visit to visit that sampling does not explain."""
    by_pass: bool = False
    """True if that is one pass's offset. A tunnel or an import shows only a scatter of points."""

    def add_to(self, reading: Reading) -> None:
        """Give a reading this scatter as an error.

        Offsets of several passes average out, and the points of one pass share its offset.
        """
        if not self.by_pass:
            reading.errors[REPEATABILITY] = self.u95
            return
        for number, share in reading.passes.items():
            reading.signed[REPEATABILITY, reading.axis, number] = share * self.u95


def repeats(rows: Iterable[Row], towed: bool) -> dict[int, Repeats]:
    """Return the scatter among repeated visits, for each axis that has any."""
    groups: dict[int, list[list[Reading]]] = {}
    for row in rows:
        alike: dict[tuple[str, int], list[Reading]] = {}
        for result in row:
            for reading in {each.axis: each for each in result.readings}.values():
                if math.isfinite(reading.mean + reading.sampling):
                    alike.setdefault((result.part, reading.axis), []).append(reading)
        for (_, axis), readings in alike.items():
            if len(readings) > 1:
                groups.setdefault(axis, []).append(readings)
    return {axis: _pooled(each, towed) for axis, each in sorted(groups.items())}


def _pooled(groups: list[list[Reading]], towed: bool) -> Repeats:
    deviations = [np.array([each.mean for each in group]) for group in groups]
    deviations = [each - each.mean() for each in deviations]
    sampling = np.array([np.mean([(each.sampling / NORMAL_95) ** 2 for each in group]) for group in groups])
    freedom = np.array([len(group) - 1.0 for group in groups])
    unexplained = np.array([np.sum(each**2) for each in deviations]) - freedom * sampling
    passes = sorted({number for group in groups for each in group for number in each.passes})
    shown = np.array([_offsets_shown(group, passes) for group in groups])
    by_pass = towed and bool(shown.max() >= _LEAST_SHOWN)
    # A calm place shows a small excess far better than a turbulent one does.
    weights = 1 / (sampling + 1e-12) ** 2
    excess = max(float(weights @ unexplained / (weights @ (shown if by_pass else freedom))), 0.0)
    degrees = (weights @ freedom) ** 2 / (weights**2 @ freedom)
    if by_pass:
        degrees = min(degrees, len(passes) - 1)  # A rake's heads all see the same passes.
    return Repeats(np.concatenate(deviations), student(degrees) * math.sqrt(excess), by_pass)


def _offsets_shown(visits: list[Reading], passes: list[int]) -> float:
    """Return the visits' expected sum of squares, if each pass had an offset of variance 1.

    It is their count less one when each has a pass of its own. A visit that spans passes shows less.
    """
    shares = np.array([[each.passes.get(number, 0.0) for number in passes] for each in visits])
    return float(np.sum((shares - shares.mean(axis=0)) ** 2))


def overlaps(rows: Iterable[tuple[Row, PointVelocity]]) -> list[Overlap]:
    found: dict[tuple[int, str, str], list[tuple[float, float]]] = {}
    for row, merged in rows:
        velocity = np.nan_to_num(merged.velocity)
        misses = {
            (reading.axis, result.part): (
                reading.mean - float(reading.direction @ velocity),
                math.hypot(*reading.errors.values(), *signed_errors(reading, merged.velocity).values()),
            )
            for result in reversed(row)
            for reading in usable(result.readings)
        }
        for (axis, first), (other, second) in itertools.combinations(sorted(misses), 2):
            if axis == other:
                (a, u95_a), (b, u95_b) = misses[axis, first], misses[axis, second]
                found.setdefault((axis, first, second), []).append((a - b, math.hypot(u95_a, u95_b)))
    return [_overlap(*key, np.array(found[key])) for key in sorted(found)]


def _overlap(axis: int, first: str, second: str, pairs: Floats) -> Overlap:
    difference, limit = pairs.T
    u95 = mean_u95(difference) if len(difference) > 1 else limit[0]
    return Overlap.of(axis, (first, second), difference, limit, u95)
