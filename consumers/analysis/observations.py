"""Mean velocities along known directions, which every probe gives, and the wake field that they make.

Each row of the field is the weighted least-squares fit to its observations. That fit is linear, so every
error goes through the same gains as the values do.
"""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis import merge
from wakesurvey.consumers.analysis.field import Floats, Indices, WakeField

Key = tuple[object, ...]
"""The id of a shared error. It begins with the cause, and is the same wherever the error is the same."""
_NEGLIGIBLE = 1e-12


class Pattern(NamedTuple):
    """One shared error: the observations that have it, and its signed 95 % size in each."""

    at: Indices
    u95: Floats


class _Effects(NamedTuple):
    """What the shared errors do to the velocity, with an entry for each key and row that it touches."""

    keys: list[Key]
    key: Indices
    row: Indices
    whole: Floats
    """(entries, 3), NaN where an observation's error is not known."""
    known: Floats
    """The same without those observations."""


@dataclass(frozen=True, eq=False)
class Observations:
    """N mean velocities over the reference speed, for a field of P rows, in the propeller frame."""

    rows: int
    """P, the number of rows. A row may have no observation."""
    row: Indices
    """(N,) the row that each belongs to."""
    position: Floats
    """(N, 3) where its value holds [m]."""
    direction: Floats
    """(N, 3): its value is the velocity times this."""
    axis: Indices
    """(N,) the component that it is meant for. A row has only the components that something is meant for."""
    value: Floats
    weight: Floats
    """(N,) its dwell or its count of vectors. Weights by interval would favour those narrow by chance."""
    errors: Mapping[str, Floats] = field(default_factory=dict)
    """(N,) by cause, the 95 % errors that are each observation's own, and so average out."""
    biases: Mapping[str, Floats] = field(default_factory=dict)
    """(N,) by cause, 95 % limits of errors that may be alike in all observations of one component."""
    shared: Mapping[Key, Pattern] = field(default_factory=dict)
    """The errors that observations have in common. One whose cause is in `biases` only gives its sign."""
    lumps: Mapping[Key, Key] = field(default_factory=dict)
    """For shared errors that are too many to have a mode each, the mode in which each is counted."""
    widening: Mapping[str, Floats] = field(default_factory=dict)
    """(P, 3) by cause, a factor on its part of the budget. NaN says that this part is not known."""

    @classmethod
    def none(cls) -> "Observations":
        """Return those of a field with no rows."""
        indices, vectors = np.empty(0, np.intp), np.empty((0, 3))
        return cls(0, indices, vectors, vectors, indices, np.empty(0), np.empty(0))

    @cached_property
    def gain(self) -> Floats:
        """(N, 3): each one's part in its row's velocity. NaN in a component that the row does not settle."""
        if self.rows == 1 and len(self.row):  # as at every look at a live point, where time counts
            axes = np.bincount(self.axis).nonzero()[0]
            return merge.gains(self.direction[None], axes, self.weight[None]).reshape(-1, 3)
        order, counts = np.argsort(self.row, kind="stable"), np.bincount(self.row, minlength=self.rows)
        meant = np.zeros((self.rows, 3), bool)
        meant[self.row, self.axis] = True
        starts, shapes = counts.cumsum() - counts, 8 * counts + meant @ [1, 2, 4]
        gain = np.empty((len(order), 3))
        # Rows with as many observations, meant for the same components, are solved at once.
        for shape in set(shapes.tolist()) - {0}:
            rows = np.flatnonzero(shapes == shape)
            at = order[starts[rows, None] + np.arange(counts[rows[0]])]
            gain[at] = merge.gains(self.direction[at], np.flatnonzero(meant[rows[0]]), self.weight[at])
        return gain

    @cached_property
    def velocity(self) -> Floats:
        """(P, 3), NaN where it is not measured."""
        is_settled = self.by_row(~np.isnan(self.gain)) > 0
        return np.where(is_settled, self.by_row(self._parts(self.value)), np.nan)

    @cached_property
    def budget(self) -> dict[str, Floats]:
        """(P, 3) by cause, the 95 % errors of `velocity`."""
        squares: dict[str, Floats] = {}
        if self.errors:
            parts = self._parts(np.array(list(self.errors.values())))
            squares |= zip(self.errors, self.by_row(parts**2), strict=True)
        if self.biases:
            parts = np.abs(self._parts(np.array(list(self.biases.values()))))
            is_meant = self.axis == np.arange(3)[:, None]
            by_axis = self.by_row(np.where(is_meant[:, None, :, None], parts, 0.0))
            squares |= zip(self.biases, (by_axis**2).sum(axis=0), strict=True)
        effects, causes = self._effects, dict[str, int]()
        cause = np.array([causes.setdefault(str(key[0]), len(causes)) for key in effects.keys], np.intp)
        cell = cause[effects.key] * self.rows + effects.row
        summed = _sums(cell, effects.whole**2, len(causes) * self.rows)
        for name, square in zip(causes, summed.reshape(len(causes), self.rows, 3), strict=True):
            if name not in self.biases:
                squares[name] = squares.get(name, 0.0) + square
        blank = 0 * self.velocity
        roots = np.sqrt(list(squares.values())).reshape(len(squares), self.rows, 3) + blank
        found = dict(zip(squares, roots, strict=True))
        return found | {name: found[name] * factor for name, factor in self.widening.items() if name in found}

    def modes(self) -> tuple[Floats, tuple[str, ...]]:
        """Return (M, P, 3) the shared 95 % errors of `velocity`, each independent, and their causes."""
        effects, modes = self._effects, dict[Key, int]()
        mode = np.array(
            [modes.setdefault(self.lumps.get(key, key), len(modes)) for key in effects.keys], np.intp
        )
        cells, cell = np.unique(mode[effects.key] * self.rows + effects.row, return_inverse=True)
        # Errors that share a mode are independent, so each row keeps their root sum of squares.
        sums, squares = _sums(cell, np.array([effects.known, effects.known**2]), len(cells))
        patterns = np.zeros((len(modes) * self.rows, 3))
        patterns[cells] = np.copysign(np.sqrt(squares), sums)
        return patterns.reshape(len(modes), self.rows, 3), tuple(str(key[0]) for key in modes)

    def with_errors(self, **errors: Mapping[Any, Any]) -> "Observations":
        """Return them with these fields of errors, which may depend on `velocity`. The fit is kept."""
        found = replace(self, **errors)  # type: ignore[arg-type]
        vars(found).update(gain=self.gain, velocity=self.velocity)
        return found

    def by_row(self, parts: NDArray[Any]) -> Floats:
        """Return (..., P, 3) the sum over each row's observations of `parts` (..., N, 3)."""
        return _sums(self.row, parts, self.rows)

    def _parts(self, values: Floats, at: Indices | slice = slice(None)) -> Floats:
        """Return (..., N, 3) the gains times `values`. A NaN spoils only the components that it enters."""
        gain = self.gain[at]
        return np.where(np.abs(gain) > 0, gain * values[..., None], 0.0)

    @cached_property
    def _effects(self) -> _Effects:
        keys, patterns = list(self.shared), self.shared.values()
        at = np.concatenate([np.empty(0, np.intp), *(each.at for each in patterns)])
        parts = self._parts(np.concatenate([[], *(each.u95 for each in patterns)]), at)
        key = np.repeat(np.arange(len(keys)), [len(each.at) for each in patterns])
        cells, cell = np.unique(key * self.rows + self.row[at], return_inverse=True)
        whole, known = _sums(cell, np.array([parts, np.where(np.isfinite(parts), parts, 0.0)]), len(cells))
        key, row = np.divmod(cells, self.rows)
        matters = np.bincount(key, ~(np.abs(whole) <= _NEGLIGIBLE).all(axis=1), len(keys)) > 0
        kept, renumbered = matters[key], matters.cumsum() - 1
        return _Effects(
            list(compress(keys, matters)), renumbered[key[kept]], row[kept], whole[kept], known[kept]
        )


def assemble(observations: Observations, unshared: Container[str] | None = None, **rows: Any) -> WakeField:
    """Return the field that they make. `rows` are its other arrays, which each probe finds its own way.

    Its `u95_common` is the budget without the `unshared` causes, or by default all of its modes.
    """
    velocity, budget = observations.velocity, observations.budget
    modes, causes = observations.modes()
    common = modes if unshared is None else [u95 for cause, u95 in budget.items() if cause not in unshared]
    u95, u95_common = (
        np.sqrt(sum((each**2 for each in part), 0 * velocity)) for part in (budget.values(), common)
    )
    return WakeField(
        velocity=velocity, u95=u95, u95_common=u95_common, modes=modes, mode_causes=causes, **rows
    )


def _sums(bins: Indices, parts: NDArray[Any], count: int) -> Floats:
    """Return (..., count, 3) the sum of the `parts` (..., N, 3) in each bin."""
    if count == 1:
        return np.asarray(parts.sum(axis=-2, dtype=np.float64, keepdims=True))
    layers = math.prod(parts.shape[:-2])
    cells = 3 * (count * np.arange(layers)[:, None] + bins)[..., None] + np.arange(3)
    sums = np.bincount(cells.ravel(), parts.ravel(), 3 * count * layers)
    return sums.astype(np.float64, copy=False).reshape(*parts.shape[:-2], count, 3)


@dataclass(frozen=True)
class Overlap:
    """One set-up or zone less another, over the reference speed, at the points that both measured."""

    axis: int
    setups: tuple[str, str]
    points: int
    mean: float
    u95_mean: float
    """The 95 % interval of `mean`; NaN if it is not known."""
    rms: float
    within: int
    """How many points differ by no more than their combined uncertainty."""

    @classmethod
    def of(
        cls, axis: int, setups: tuple[str, str], difference: Floats, limit: Floats, u95_mean: float
    ) -> "Overlap":
        """Return the summary of each point's `difference`, whose 95 % `limit` is given."""
        rms, within = float(np.sqrt(np.mean(difference**2))), int(np.sum(np.abs(difference) <= limit))
        return cls(axis, setups, len(difference), float(difference.mean()), float(u95_mean), rms, within)
