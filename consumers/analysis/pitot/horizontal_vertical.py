"""Pien's horizontal-vertical reduction, ITTC 7.5-02-03-02.4, section 4.3.1.

Each row of three holes gives the angle and the speed of the flow's projection on its own plane.
"""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.pitot.angles import Outline, angles_of, is_grid
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.rows import Rows
from wakesurvey.consumers.analysis.pitot.surface import Surface

PLANES = ([0, 3, 4], [0, 2, 1])
"""For yaw and for pitch: the centre hole, the one that a positive angle raises, and the one opposite."""
_ON_AXIS_DEG = 0.1
_FEWEST_POINTS = 4


class HorizontalVerticalReduction(Reduction):
    method = "horizontal-vertical"
    title = "the procedure's horizontal-vertical method (Pien)"
    needs_grid = False

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        if rows.three_differences:
            raise ValueError(
                "the horizontal-vertical method needs each side hole's own pressure, not P_BT and P_PS"
            )
        self._grid = is_grid(rows.angles)
        self.curves = _both_curves(rows.angles, rows.coefficients, self._grid)
        if not self._grid:
            # A cross stands for every pair of its angles, as the planes are taken to be independent.
            pairs = np.meshgrid(*(curves.angles for curves in self.curves))
            y, z = np.tan(np.radians(pairs)).reshape(2, -1)
            self.outline = Outline(angles_of(np.column_stack([np.ones_like(y), y, z]), self.convention))

    @property
    def _testable(self) -> Flags:
        if self._grid:
            return ~self.outline.on_border
        angles = self.rows.angles
        return np.asarray(((angles > angles.min(axis=0)) & (angles < angles.max(axis=0))).all(axis=1))

    def _find(self, pressures: Floats) -> Floats:
        found = self._from(self.curves, pressures)
        if self._grid:
            found[:, ~self.outline.contains(found[:2].T, self.edge_deg)] = np.nan
        return found

    def _left_out(self) -> Floats:
        angles, coefficients = self.rows.angles, self.rows.coefficients

        def find_without(out: Flags) -> Floats:
            try:
                curves = _both_curves(angles[~out], coefficients[~out], self._grid)
            except ValueError:
                return np.full((3, out.sum()), np.nan)
            return self._from(curves, coefficients[out])

        return self._in_folds(find_without)

    def _from(self, curves: list["Curves"], pressures: Floats) -> Floats:
        (x_one, y), (x_two, z) = (
            each.look_up(pressures[:, holes]) for each, holes in zip(curves, PLANES, strict=True)
        )
        root_q = np.column_stack([(x_one + x_two) / 2, y, z])
        none = np.full((2, len(y)), np.nan)
        return np.vstack([angles_of(root_q, self.convention).T, (root_q**2).sum(axis=1), none])


class Curves:
    """One plane's K and two g against its angle [°], as far to either side as K keeps rising."""

    def __init__(self, angles: Floats, coefficients: Floats) -> None:
        turn = _turn(coefficients)
        rising = np.diff(turn) > 0
        first = last = int(np.abs(angles).argmin())
        while first > 0 and rising[first - 1]:
            first -= 1
        while last < len(rising) and rising[last]:
            last += 1
        if last - first + 1 < _FEWEST_POINTS:
            raise ValueError("K_H or K_V does not rise steadily through zero angle: is a hole blocked?")
        part = slice(first, last + 1)
        self.angles, self.k = angles[part], -np.tan(turn[part])
        self.g = coefficients[part, :1] - coefficients[part, 1:]
        self._ends = turn[first] - 1e-9, turn[last] + 1e-9
        self._angle = PchipInterpolator(turn[part], self.angles)
        self._g = CubicSpline(self.angles, self.g)

    def look_up(self, pressures: Floats) -> tuple[Floats, Floats]:
        """Return the axial and the cross component, in units of √q."""
        turn = _turn(pressures)
        angle = self._angle(np.where((turn >= self._ends[0]) & (turn <= self._ends[1]), turn, np.nan))
        both = (pressures[:, :1] - pressures[:, 1:]) / self._g(angle)
        # The lee hole: the windward one's g passes through zero, at 22.5° on a sphere.
        size = np.sqrt(np.where(angle >= 0, both[:, 1], both[:, 0]))
        return size * np.cos(np.radians(angle)), size * np.sin(np.radians(angle))


def _turn(pressures: Floats) -> Floats:
    """Return −atan K, which on a sphere is twice the angle; NaN at and past K's pole."""
    centre, raised, opposite = pressures.T
    excess = (centre - raised) + (centre - opposite)
    return np.asarray(np.arctan((raised - opposite) / np.where(excess > 0, excess, np.nan)))


def _both_curves(angles: Floats, coefficients: Floats, grid: bool) -> list[Curves]:
    curves, surface = [], None
    for axis, holes in enumerate(PLANES):
        on_axis = np.flatnonzero(np.abs(angles[:, 1 - axis]) <= _ON_AXIS_DEG)
        along, first = np.unique(angles[on_axis, axis], return_index=True)
        values = coefficients[on_axis[first]]
        if len(along) < _FEWEST_POINTS or np.ptp(along) < 0.75 * np.ptp(angles[:, axis]):
            # Cone and roll angles, for one, put few rows on the axes.
            line = np.linspace(angles[:, axis].min(), angles[:, axis].max(), 41)[:, None] * np.eye(2)[axis]
            line = line[Outline(angles).contains(line, _ON_AXIS_DEG)] if grid else line[:0]
            if len(line) < _FEWEST_POINTS:
                raise ValueError(
                    "the horizontal-vertical method needs yaw swept at zero pitch, and pitch at zero yaw"
                )
            surface = surface or Surface(angles, coefficients - coefficients[:, :1])
            along, values = line[:, axis], surface(line)
        curves.append(Curves(along, values[:, holes]))
    return curves
