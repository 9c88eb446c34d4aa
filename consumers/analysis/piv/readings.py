"""What one zone reads at the plane's points, with its errors, and how well two such readings agree."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, Indices
from wakesurvey.consumers.analysis.merge import UNMEASURED
from wakesurvey.consumers.analysis.observations import Key, Overlap
from wakesurvey.consumers.analysis.piv.budget import POSITIONS, mean_bias, stress_bias, total
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.perspective import BOTH_UNKNOWN, DISTANCE_LIMIT, stress_limits
from wakesurvey.consumers.analysis.piv.sheets import Sheet, gradients

PRECISION = ("sampling", "repeatability")
_OF_ALL_SETUPS = ("pulse interval", "carriage speed")


@dataclass(frozen=True)
class Readings:
    """What one zone reads along its `directions`, at the N points where it has a value."""

    cut: Cut
    rows: Indices
    count: Floats
    values: Floats
    """(5, N)"""
    variance: Floats
    """(2, N) as `Cut.variance`."""
    own: dict[str, Floats]
    """(2, N) 95 % errors of the means that no other point shares."""
    shared: dict[Key, Floats]
    """(2, N) signed 95 % errors."""
    stress_bias: Floats
    """(3, N)"""
    stress_precision: Floats
    """(2, 3, N) as `Cut.stress_precision`."""
    across: Floats
    """(N,) 1 where the gradient across the sheet is known."""
    lean: Floats
    """(2, N) as `Cut.lean`."""

    @property
    def sights(self) -> Floats:
        """(N, 2, 3): each mean is the velocity times this, which holds the perspective of a known lens."""
        known = self.lean.T[:, :, None] * abs(self.cut.lens.side)
        return np.asarray(self.cut.directions + known * self.cut.normal)

    def with_perspective(self, velocity: Floats) -> "Readings":
        """Return them with its errors, given the field's `velocity` (P, 3), which is NaN if not measured."""
        cut, through = self.cut, self._through(velocity)
        unknown = np.isnan(velocity[self.rows, 3 - cut.axis]) * UNMEASURED[3 - cut.axis]
        of_lens, of_flow = (DISTANCE_LIMIT, 1.0) if cut.lens.side else (1.0, BOTH_UNKNOWN)
        errors: dict[Key, Floats] = {
            ("perspective", cut.setup, "lens"): self.lean * through * of_lens,
            ("perspective", cut.setup, "flow"): self.lean * unknown * of_flow,
        }
        return replace(self, shared=self.shared | errors)

    def upright(self, velocity: Floats) -> "Readings":
        """Return them less the perspective that is known, so that two zones can be compared."""
        values = self.values.copy()
        values[:2] -= abs(self.cut.lens.side) * self.lean * self._through(velocity)
        return replace(self, values=values)

    def _through(self, velocity: Floats) -> Floats:
        return np.asarray(np.nan_to_num(velocity[self.rows]) @ self.cut.normal)


def readings_of(cut: Cut, sheet: Sheet, sheets: Sequence[Sheet], places: Floats, rows: Indices) -> Readings:
    rows = rows[np.isfinite(cut.values(cut.line(sheet.plane, places[rows, cut.axis]))[0])]
    along = places[rows, cut.axis]
    seen = cut.line(sheet.plane, along)
    values, sampling = cut.values(seen), cut.sampling(seen)
    slopes, across = gradients(cut, sheet, sheets, along)
    added, of_window, of_smoothing = cut.smoothed(seen)
    values[:2] -= added

    shared: dict[Key, Floats] = {("smoothing", cut.setup): of_window}
    for cause, term in mean_bias(cut.scale, cut.bias, values[:2], slopes[:, :2]).items():
        if cause == "evaluation":
            shared |= {(cause, cut.setup, k): term * np.eye(2)[k, :, None] for k in range(2)}
        elif cause in POSITIONS:
            shared["position", cut.setup, cause] = term
        else:
            shared[(cause,) if cause in _OF_ALL_SETUPS else (cause, cut.setup)] = term
    # The line runs down the image's columns, unless the camera is on its side.
    coherence = cut.turn[:2, :2] ** 2 @ cut.statistics.coherence[int(abs(cut.turn[1, 0]) > 0.7)]
    offsets = np.sqrt(cut.turn[:2, :2] ** 2 @ cut.statistics.u95_passes**2)[:, None] * np.ones(rows.size)
    patchy = np.take(cut.patchy, [[0], [cut.axis]])
    for k, only in enumerate(np.eye(2)[:, :, None]):
        shared["sampling", cut.name, k] = np.nan_to_num(sampling) * coherence[:, None] * only
        shared["repeatability", cut.occasion, k * cut.axis] = offsets * np.sqrt(1 - patchy) * only
    own = {
        "sampling": sampling * np.sqrt(np.maximum(1 - coherence[:, None] ** 2, 0)),
        "repeatability": offsets * np.sqrt(patchy),
        "smoothing": of_smoothing,
        "set-up offset": np.abs(np.einsum("akn,na->kn", slopes[:, :2], places[rows] - seen)),
    }
    biases = [
        total(*stress_bias(cut.scale, cut.bias, values[k], slopes[:, k], normal=k < 4).values())
        for k in (2, 3, 4)
    ]
    lean = cut.lean(seen)
    # The paper's limit holds ε² once, which is what noise is expected to add. At 95 % it counts twice.
    noise = np.sqrt([[3], [3], [0]]) * (cut.bias.noise * cut.scale.per_pixel) ** 2
    limits = total(np.array(biases), stress_limits(lean, values[2:]), noise)
    count = cut.sample(cut.statistics.count[None], seen)[0]
    variance, precision = cut.variance(seen), cut.stress_precision(seen)
    return Readings(cut, rows, count, values, variance, own, shared, limits, precision, across, lean)


def overlaps(sheets: Sequence[Sequence[Readings]]) -> tuple[list[Overlap], Overlap | None]:
    """Return the mismatch of each two overlapping zones, and that between the two kinds of cut."""
    zones = [
        _overlap(axis, (first.cut.name, second.cut.name), [first], [second])
        for sheet in sheets
        for first, second in itertools.combinations(sheet, 2)
        for axis in (0, first.cut.axis)
    ]
    level, upright = (
        [each for sheet in sheets for each in sheet if each.cut.axis == axis] for axis in (1, 2)
    )
    return list(filter(None, zones)), _overlap(0, ("vertical", "horizontal"), upright, level)


def _overlap(
    axis: int, names: tuple[str, str], first: Sequence[Readings], second: Sequence[Readings]
) -> Overlap | None:
    if not (first and second):
        return None
    ours, theirs = (np.concatenate([each.rows for each in side]) for side in (first, second))
    rows = np.intersect1d(ours, theirs)
    if not rows.size:
        return None
    k = int(axis > 0)
    difference, variance = np.zeros((2, rows.size))
    is_known = True
    shared: dict[Key, Floats] = {}
    for sign, side in ((1, first), (-1, second)):
        matches = [np.intersect1d(rows, each.rows, return_indices=True)[1:] for each in side]
        whole = np.zeros(rows.size)
        for each, (at, mine) in zip(side, matches, strict=True):
            whole[at] += each.count[mine]
        for each, (at, mine) in zip(side, matches, strict=True):
            weight = sign * each.count[mine] / whole[at]
            is_known &= not (at.size and axis in each.cut.unshown)
            difference[at] += weight * each.values[k, mine]
            variance[at] += (weight * total(*each.own.values())[k, mine]) ** 2
            for key, error in each.shared.items():
                shared.setdefault(key, np.zeros(rows.size))[at] += weight * error[k, mine]
    limit = total(np.sqrt(variance), *shared.values())
    of_mean = total(np.sqrt(variance.sum()) / rows.size, *(each.mean() for each in shared.values()))
    return Overlap.of(axis, names, difference, limit, float(of_mean) if is_known else np.nan)
