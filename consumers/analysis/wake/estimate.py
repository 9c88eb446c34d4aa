"""Values that carry their uncertainty, in parts that can be propagated further."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats


class Status(enum.IntEnum):
    """Where a value comes from. The larger, the less it rests on measurement."""

    MEASURED = 0
    """The value lies at or among measured points."""
    MIRRORED = 1
    FILLED = 2
    """The value is continued towards the hub or past the rim, bridged over a hole, or marked as filled."""
    MISSING = 3
    """The value is NaN."""


@dataclass(frozen=True)
class Estimate:
    """An array of values, each with its 95 % uncertainty. Indexing it gives an `Estimate`."""

    value: Floats
    own: Floats
    """The uncertainty from the errors that are independent from point to point."""
    modes: Floats
    """(M, ...) what each of the field's shared errors does to the value, with its sign."""
    interpolation: Floats
    """The uncertainty from the spacing of the grid, and from filling."""
    draws: Floats | None = None
    """(B, ...) seeded draws of the own errors, for values that are not linear in these."""

    @property
    def common(self) -> Floats:
        return np.asarray(np.sqrt((self.modes**2).sum(axis=0)) + 0 * self.value)

    @property
    def u95(self) -> Floats:
        return np.asarray(np.sqrt(self.own**2 + self.common**2 + self.interpolation**2))

    def __getitem__(self, index: Any) -> "Estimate":
        behind_modes = (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))
        if not any(each is Ellipsis for each in behind_modes):
            behind_modes = (*behind_modes[:-1], Ellipsis, slice(None))

        def picked(layers: Floats) -> Floats:
            return np.moveaxis(np.moveaxis(layers, 0, -1)[behind_modes], -1, 0)

        draws = None if self.draws is None else picked(self.draws)
        return Estimate(
            self.value[index], self.own[index], picked(self.modes), self.interpolation[index], draws
        )

    def through(self, value: ArrayLike, slope: ArrayLike) -> "Estimate":
        """Return a function of these values, given its `value` and its derivative `slope`."""
        slope, size = np.asarray(slope), np.abs(slope)
        draws = None if self.draws is None else self.draws * slope
        return Estimate(
            np.asarray(value), self.own * size, self.modes * slope, self.interpolation * size, draws
        )

    def times(self, factor: ArrayLike) -> "Estimate":
        return self.through(self.value * np.asarray(factor), factor)

    def where(self, known: ArrayLike) -> "Estimate":
        """Return these values, with NaN where they are not `known`."""
        return self.times(np.where(known, 1.0, np.nan))

    def widened(self, error: ArrayLike) -> "Estimate":
        """Return these values with `error` added to their interpolation error."""
        return replace(self, interpolation=np.hypot(self.interpolation, error))

    @staticmethod
    def function(value: ArrayLike, *terms: tuple["Estimate", ArrayLike]) -> "Estimate":
        """Return a function of several values, each with its slope, whose own errors are independent."""
        parts = [figure.through(value, slope) for figure, slope in terms]
        return Estimate(
            np.asarray(value),
            np.linalg.norm([part.own for part in parts], axis=0),
            np.sum([part.modes for part in parts], axis=0),
            np.linalg.norm([part.interpolation for part in parts], axis=0),
            np.sum(draws, axis=0) if (draws := _draws(parts)) else None,
        )

    @staticmethod
    def stack(estimates: Sequence["Estimate"]) -> "Estimate":
        """Return the values along a new first axis."""
        return _combined(np.stack, estimates)

    @staticmethod
    def join(estimates: Sequence["Estimate"]) -> "Estimate":
        """Return the values end to end along their first axis."""
        return _combined(np.concatenate, estimates)


def _combined(combine: Callable[..., Floats], estimates: Sequence[Estimate]) -> Estimate:
    return Estimate(
        combine([each.value for each in estimates]),
        combine([each.own for each in estimates]),
        combine([each.modes for each in estimates], axis=1),
        combine([each.interpolation for each in estimates]),
        combine(draws, axis=1) if (draws := _draws(estimates)) else None,
    )


def _draws(estimates: Sequence[Estimate]) -> list[Floats]:
    """Return the draws of all the values, or none if one lacks them."""
    draws = [each.draws for each in estimates if each.draws is not None]
    return draws if len(draws) == len(estimates) else []
