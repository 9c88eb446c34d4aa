"""A light sheet's statistics along the line where it crosses the propeller plane."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.budget import BiasLimits, Scale
from wakesurvey.consumers.analysis.piv.perspective import TELECENTRIC, Lens
from wakesurvey.consumers.analysis.piv.series import MapStatistics
from wakesurvey.consumers.analysis.piv.smoothing import Window, bends, smoothing

_LEAST_ALIGNED = 0.98
"""The cosine of 11°, past which a reading is no longer of one component."""


@dataclass(frozen=True, eq=False)
class Cut:
    """One view of one light sheet: a zone of a vertical or a horizontal cut.

    Vectors are in the propeller frame: X downstream, Y to starboard, Z up. The node in row r and column c
    is at `origin + x[c] * right + y[r] * down`.
    """

    name: str
    setup: str
    """The name of its set-up.

    Cuts with the same one share a scale calibration, an evaluation bias and a datum.
    """
    origin: Floats
    """(3,) [m]"""
    right: Floats
    """(3,) the unit vector along which x and u grow."""
    down: Floats
    """(3,) the same for y and v."""
    x: Floats
    """(C,) rising [m]."""
    y: Floats
    """(R,) rising [m]."""
    statistics: MapStatistics
    """The statistics of its velocities over the carriage speed."""
    scale: Scale
    bias: BiasLimits
    seconds: float
    """Time measured."""
    lens: Lens = TELECENTRIC
    main_pass: int | None = None
    """The pass that gave most of its maps, if that is known."""
    window: Window = field(default_factory=Window)
    unshown: tuple[int, ...] = ()
    """The components, as 0 to 2, whose scatter between passes nothing shows. They have no interval."""
    patchy: tuple[float, ...] = (0.0, 0.0, 0.0)
    """By component, the share of the offsets' variance that the zone's points do not have in common."""

    def __post_init__(self) -> None:
        axes = np.array([self.right, self.down], np.float64)
        if not np.allclose(axes @ axes.T, np.eye(2), atol=1e-4):
            raise ValueError(f"{self.name}: the image's axes must be unit vectors at right angles")
        if np.abs(np.cross(*axes)[1:]).max() < _LEAST_ALIGNED:
            raise ValueError(
                f"{self.name}: the light sheet is neither a vertical (xz) nor a horizontal (xy) cut"
            )
        shape = len(self.y), len(self.x)
        rising = all(len(each) > 1 and np.all(np.diff(each) > 0) for each in (self.x, self.y))
        if shape != self.statistics.count.shape or not rising:
            raise ValueError(f"{self.name}: x and y must rise, and fit a map of at least 2 × 2 vectors")

    @cached_property
    def axis(self) -> int:
        """The cross-flow component that it measures: 1 for a horizontal cut, 2 for a vertical one."""
        return 2 - int(np.abs(np.cross(self.right, self.down)[1:]).argmax())

    @cached_property
    def directions(self) -> Floats:
        """(2, 3) unit vectors in the sheet: the one nearest to X, and the one along the line."""
        normal = np.cross(self.right, self.down)
        along = np.cross(normal, [1.0, 0, 0])
        along *= np.sign(along[self.axis]) / np.linalg.norm(along)
        axial = np.cross(along, normal)
        return np.array([axial * np.sign(axial[0]), along])

    @cached_property
    def normal(self) -> Floats:
        """(3,) the unit vector through the sheet, to starboard or up."""
        normal = np.cross(self.right, self.down)
        return np.asarray(normal * np.sign(normal[3 - self.axis]))

    @property
    def occasion(self) -> int | str:
        """The same for zones that share a pass, and with it that pass's offset."""
        return self.name if self.main_pass is None else self.main_pass

    def lean(self, places: Floats) -> Floats:
        """Return (2, N): the share of the flow along `normal` that perspective adds along `directions`.

        Its sign means nothing if the lens's side is not known.
        """
        return np.asarray(
            self.directions @ (places - self.origin).T * (self.lens.side or 1) / self.lens.distance
        )

    @cached_property
    def turn(self) -> Floats:
        """(5, 5) takes u, v, uu, vv and uv from the image's axes to `directions`."""
        (a, b), (c, d) = self.directions @ np.array([self.right, self.down]).T
        found = np.zeros((5, 5))
        found[:2, :2] = [[a, b], [c, d]]
        found[2:, 2:] = [[a * a, b * b, 2 * a * b], [c * c, d * d, 2 * c * d], [a * c, b * d, a * d + b * c]]
        return found

    @property
    def spacing(self) -> float:
        """The distance between vectors [m]."""
        return float(max(np.diff(self.x).mean(), np.diff(self.y).mean()))

    def line(self, plane: float, along: Floats) -> Floats:
        """Return (N, 3): the sheet's points at x = `plane` whose y or z, as `axis` says, is `along`."""
        axial, direction = self.directions
        start = self.origin + axial * (plane - self.origin[0]) / axial[0]
        return np.asarray(start + np.outer((along - start[self.axis]) / direction[self.axis], direction))

    def span(self) -> tuple[float, float]:
        """Return the least and the greatest y or z of its nodes."""
        across = np.add.outer(self.x * self.right[self.axis], self.y * self.down[self.axis])
        return float(self.origin[self.axis] + across.min()), float(self.origin[self.axis] + across.max())

    def sample(self, grids: Floats, places: Floats) -> Floats:
        """Return `grids` (Q, R, C) at `places` (N, 3), bilinearly. NaN beside an empty node, and outside.

        scipy's `map_coordinates` takes one grid at a time, and needs three times as long for five of them.
        """
        sides, shares, inside = [], [], np.ones(len(places), bool)
        for nodes, direction in ((self.y, self.down), (self.x, self.right)):
            at = (places - self.origin) @ direction
            inside &= (at > nodes[0] - 1e-9) & (at < nodes[-1] + 1e-9)
            index = np.nan_to_num(np.interp(at, nodes, np.arange(len(nodes))))
            before = np.minimum(index.astype(np.intp), len(nodes) - 2)
            sides.append(np.array([before, before + 1]))
            shares.append(np.array([before + 1 - index, index - before]))
        corners, weights = grids[:, sides[0][:, None], sides[1]], shares[0][:, None] * shares[1]
        empty = np.isnan(corners)
        found = (np.where(empty, 0, corners) * weights).sum(axis=(1, 2))
        return np.where(inside & ((empty * weights).sum(axis=(1, 2)) <= 1e-6), found, np.nan)

    def values(self, places: Floats) -> Floats:
        """Return (5, N) the means and stresses along `directions`."""
        found = self.sample(self.statistics.values, places)
        return np.concatenate([self.turn[:2, :2] @ found[:2], self.turn[2:, 2:] @ found[2:]])

    def sampling(self, places: Floats) -> Floats:
        """Return (2, N) the means' intervals. Windows overlap, so mixing neighbours gains nothing."""
        return np.sqrt(self.turn[:2, :2] ** 2 @ self.sample(self.statistics.u95_sampling[:2], places) ** 2)

    def stress_precision(self, places: Floats) -> Floats:
        """Return (2, 3, N) as `MapStatistics.stress_precision`."""
        limits = np.array([self.sample(each, places) for each in self.statistics.stress_precision])
        return np.sqrt(self.turn[2:, 2:] ** 2 @ limits**2)

    def variance(self, places: Floats) -> Floats:
        """Return (2, N) that of the means along `directions`, without the offsets of passes."""
        return np.asarray(self.turn[:2, :2] ** 2 @ self.sample(self.statistics.variance, places))

    def smoothed(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """Return (2, N) each: what smoothing adds to the means, and two 95 % limits of that.

        The first is signed, and is of the window's size. The second is each place's own.
        """
        parts = []
        for axis, (nodes, direction) in enumerate(((self.y, self.down), (self.x, self.right))):
            index = np.interp((places - self.origin) @ direction, nodes, np.arange(len(nodes)))
            grids = bends(self.statistics, axis)
            sampled = self.sample(np.concatenate(grids), places).reshape(len(grids), 2, len(places))
            parts.append(smoothing(sampled, self.window.moment / np.diff(nodes).mean() ** 2, index % 1))
        (added, of_window, own), turn = np.swapaxes(parts, 0, 1), self.turn[:2, :2]
        limit = self.window.limit * turn @ of_window.sum(axis=0)
        return turn @ added.sum(axis=0), limit, np.sqrt(turn**2 @ (own**2).sum(axis=0))
