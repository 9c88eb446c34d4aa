"""Means and Reynolds stresses of vector maps, in bounded memory and the same however the work is split.

A map is an array (2, rows, columns) of u and v, with NaN where there is no valid vector. Maps are merged in
pairs, pairs of pairs and so on, by their number in the pass. That tree does not depend on who summed which
part, so neither does the last bit of the result.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats

QUANTITIES = ("u", "v", "uu", "vv", "uv")
"""The first axis of every array of five."""
MOST_BATCHES = 32
_JOINED_AT_ONCE = 8


def products(pair: Floats) -> Floats:
    """Return uu, vv and uv of u and v."""
    return np.stack([pair[0] * pair[0], pair[1] * pair[1], pair[0] * pair[1]])


@dataclass(frozen=True)
class Moments:
    """Sums about their own mean, so that a fast stream costs a small fluctuation no digits."""

    maps: int
    count: Floats
    """(R, C) valid vectors."""
    mean: Floats
    """(2, R, C); 0 where there is none."""
    scatter: Floats
    """(3, R, C) sums of the fluctuations' products."""

    @classmethod
    def of(cls, velocity: ArrayLike) -> Self:
        values = np.asarray(velocity, np.float64)
        if values.ndim != 3 or len(values) != 2:
            raise ValueError(f"a map must have the shape (2, rows, columns), not {values.shape}")
        valid = np.isfinite(values[0]) & np.isfinite(values[1])
        return cls(1, valid.astype(np.float64), np.where(valid, values, 0.0), np.zeros((3, *valid.shape)))

    def __add__(self, other: "Moments") -> "Moments":
        if self.count.shape != other.count.shape:
            raise ValueError(
                f"the maps of a series must share one grid, not {self.count.shape} and {other.count.shape}"
            )
        count, step = self.count + other.count, other.mean - self.mean
        share = other.count / np.maximum(count, 1)
        scatter = self.scatter + other.scatter + products(step) * (self.count * share)
        return Moments(self.maps + other.maps, count, self.mean + step * share, scatter)

    @property
    def values(self) -> Floats:
        """(5, R, C) means and stresses, with no N − 1. A mean needs one vector, and a stress two."""
        stress = self.scatter / np.where(self.count > 1, self.count, np.nan)
        return np.concatenate([np.where(self.count > 0, self.mean, np.nan), stress])

    def excess(self, whole: "Moments") -> Floats:
        """Return (5, R, C): this part's sums less its share of those of `whole`, about the whole's mean."""
        step = self.mean - whole.mean
        stress = whole.scatter / np.maximum(whole.count, 1)
        return np.concatenate([self.count * step, self.scatter + self.count * (products(step) - stress)])


class Batch(NamedTuple):
    first: int
    moments: Moments

    @property
    def end(self) -> int:
        return self.first + self.moments.maps


@dataclass(frozen=True)
class Tally:
    """Consecutive maps of one pass, as 32 batches at most and a few smaller ones at the ends.

    `earlier + later` joins two parts of a pass. It can be pickled.
    """

    batches: tuple[Batch, ...] = ()

    def __add__(self, later: "Tally") -> "Tally":
        if self.batches and later.batches and self.batches[-1].end != later.batches[0].first:
            raise ValueError(
                f"parts must be joined in order: map {self.batches[-1].end} is next, "
                f"not {later.batches[0].first}"
            )
        batches = self.batches + later.batches
        kept: list[Batch] = []
        for batch in batches:
            while kept and _are_halves(kept[-1], batch, batches[-1].end):
                half = kept.pop()
                batch = Batch(half.first, half.moments + batch.moments)
            kept.append(batch)
        return Tally(tuple(kept))

    @property
    def total(self) -> Moments:
        if not self.batches:
            raise ValueError("there are no maps")
        return sum((batch.moments for batch in self.batches[1:]), self.batches[0].moments)


def _are_halves(first: Batch, second: Batch, end: int) -> bool:
    size = first.moments.maps
    return size == second.moments.maps and first.first % (2 * size) == 0 and size * MOST_BATCHES < end


def tally(maps: Iterable[ArrayLike], first: int = 0) -> Tally:
    """Return the tally of consecutive `maps`, the first of which is number `first` of its pass, from 0."""
    found = Tally()
    waiting: list[Batch] = []
    for number, velocity in enumerate(maps, first):
        waiting.append(Batch(number, Moments.of(velocity)))
        if len(waiting) == _JOINED_AT_ONCE:
            found, waiting = found + Tally(tuple(waiting)), []
    return found + Tally(tuple(waiting))
