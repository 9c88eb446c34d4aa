"""What every way of reducing a five-hole probe's pressures offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.limits import student
from wakesurvey.consumers.analysis.pitot.angles import Outline, angle_between, direction, is_grid
from wakesurvey.consumers.analysis.pitot.rows import Rows
from wakesurvey.consumers.analysis.pitot.uneven import quadratic_forms

_FOLDS = 10
_NEIGHBOURS = 24
_EDGE_DEG = (0.05, 1.0)


@dataclass(frozen=True)
class Flow:
    """The answers to N readings. Where `valid` is False they are NaN."""

    yaw: Floats
    pitch: Floats
    """The pitch [°]. It and `yaw` are in the calibration's convention."""
    q: Floats
    p_static: Floats
    """The static pressure, in the unit of the pressures and from their zero.

    NaN if the method or calibration has none.
    """
    direction: Floats
    """(N, 3): unit vectors, X downstream, Y to starboard, Z up."""
    valid: Flags
    misfit: Floats
    """What no flow explains, over q; NaN without a spare equation. Kept if it is why a reading is refused."""

    def without(self, refused: Flags) -> "Flow":
        """Return it with no answer for those readings."""
        kept = np.where(refused, np.nan, 1.0)
        yaw, pitch, q, p_static = (each * kept for each in (self.yaw, self.pitch, self.q, self.p_static))
        return Flow(
            yaw, pitch, q, p_static, self.direction * kept[:, None], self.valid & ~refused, self.misfit
        )

    def velocity(self, density: float | Floats) -> Floats:
        """Return (N, 3) [m/s], for pressures in Pa and `density` in kg/m³."""
        if not np.all((np.asarray(density) > 0) & np.isfinite(density)):
            raise ValueError(f"the density must be above 0 kg/m³, not {np.min(density):g}")
        return np.asarray(self.direction * np.sqrt(2 * self.q / density)[:, None])


@dataclass(frozen=True)
class LeaveOutError:
    """How far a method misses calibration rows that it was not given."""

    angle_deg: float
    """rms angle between the true and the found direction."""
    speed: float
    """rms relative error of the speed: 0.01 is 1 %."""


class Reduction(ABC):
    """A method, fitted to one probe. Pressures are in the order centre, top, bottom, port, starboard."""

    method: ClassVar[str]
    title: ClassVar[str]
    """The method's name in a report, which says whether it is one of the procedure's."""
    in_procedure: ClassVar[bool] = True
    needs_static: ClassVar[bool] = False
    needs_grid: ClassVar[bool] = True
    _chunk: ClassVar[int] = 8192
    """Readings at a time, which bounds the working arrays."""

    def __init__(self, rows: Rows) -> None:
        if self.needs_grid and not is_grid(rows.angles):
            raise ValueError(
                f"the angles form one-dimensional sweeps (a cross or a ring): the {self.method} method needs "
                "a grid over yaw and pitch together. A cross will do for horizontal-vertical"
            )
        self.rows = rows
        self.convention = rows.convention
        self.outline = Outline(rows.angles)

    def solve(self, pressures: ArrayLike, static: ArrayLike | None = None) -> Flow:
        """Reduce `pressures` (N, 5). Only the modified method uses `static` (N,), and it needs it."""
        readings = np.asarray(pressures, np.float64)
        if readings.ndim != 2 or readings.shape[1] != 5:
            raise ValueError(f"pressures must have five columns, not the shape {readings.shape}")
        if self.needs_static and static is None:
            raise ValueError(f"the {self.method} method needs the static pressure with each reading")
        reference = np.asarray(static if self.needs_static else 0.0, np.float64)
        if reference.shape not in ((), (len(readings),)):
            raise ValueError(f"need a static pressure for each of {len(readings)} readings")
        found, vectors = np.empty((5, len(readings))), np.empty((3, len(readings)))
        with np.errstate(all="ignore"):
            if self.needs_static:
                readings = readings - reference.reshape(-1, 1)
            for start in range(0, len(readings), self._chunk):
                part = slice(start, start + self._chunk)
                answer = self._find(readings[part])
                answer[:4, ~(np.isfinite(answer[:3].sum(axis=0)) & (answer[2] > 0))] = np.nan
                found[:, part] = answer
                # Single-precision sines are several times as fast, and good to 0.00001°.
                vectors[:, part] = direction(answer[:2].T.astype(np.float32), self.convention).T
        yaw, pitch, q, p_static, misfit = found
        p_static += np.nan if self.rows.static == "unknown" else reference
        return Flow(yaw, pitch, q, p_static, vectors.T, np.isfinite(q), misfit)

    @abstractmethod
    def _find(self, pressures: Floats) -> Floats:
        """Return (5, N): yaw, pitch, q, p_static and misfit. One NaN in the first three refuses a reading."""

    @abstractmethod
    def _left_out(self) -> Floats:
        """Return (3, N): the yaw, pitch and q (truly 1) found for each inner row by a fit without it."""

    @cached_property
    def _row_misses(self) -> Floats:
        """(N, 3): each row's found velocity less its true one, over the speed; NaN on the border."""
        with np.errstate(all="ignore"):
            found = np.where(self._testable, self._left_out(), np.nan)
            velocity = direction(found[:2].T, self.convention) * np.sqrt(found[2])[:, None]
        if np.isnan(velocity).all():
            raise ValueError("no row inside the calibration's border can be found from its neighbours")
        return np.asarray(velocity - direction(self.rows.angles, self.convention))

    @cached_property
    def forms(self) -> Floats:
        """(5, 3, 3): each hole's pressure as a quadratic form of the velocity."""
        return quadratic_forms(self.rows)

    @cached_property
    def row_errors(self) -> Floats:
        """(N, 2): each row's leave-out error of angle [°] and relative speed; NaN on the border."""
        true = direction(self.rows.angles, self.convention)
        speed = np.linalg.norm(found := true + self._row_misses, axis=1)
        return np.column_stack([angle_between(found / speed[:, None], true), speed - 1])

    @cached_property
    def leave_out_error(self) -> LeaveOutError:
        return LeaveOutError(*np.sqrt(np.nanmean(self.row_errors**2, axis=0)).tolist())

    def u95_near(self, angles: Floats) -> Floats:
        """Return (N, 3): the 95 % leave-out error of each component over the speed, round each (yaw, pitch).

        Errors gather where the flow separates from the head, and a rig may set one angle better
        than the other, so one number would be too large here and too small there.
        """
        errors, known = np.full((len(angles), 3), np.nan), np.isfinite(angles).all(axis=1)
        tree, local = self._local_errors
        errors[known] = local[tree.query(angles[known])[1]]
        return errors

    @cached_property
    def _local_errors(self) -> tuple[KDTree, Floats]:
        tested = np.isfinite(self._row_misses).all(axis=1)
        angles, squares = self.rows.angles[tested], self._row_misses[tested] ** 2
        tree, count = KDTree(angles), min(_NEIGHBOURS, len(angles))
        near = np.reshape(tree.query(angles, k=count)[1], (len(angles), count))
        return tree, student(count) * np.sqrt(squares[near].mean(axis=1))

    @property
    def _testable(self) -> Flags:
        """The border is never left out, so that nothing is extrapolated."""
        return ~self.outline.on_border

    @cached_property
    def edge_deg(self) -> float:
        """How far past the outline an answer may lie, as its own error may have put it there."""
        return float(np.clip(2 * self.leave_out_error.angle_deg, *_EDGE_DEG))

    def _in_folds(self, find_without: Callable[[Flags], Floats]) -> Floats:
        """Leave out a tenth of the inner rows at a time."""
        inner = np.flatnonzero(self._testable)
        # Steps of the golden ratio scatter each fold over the grid, whatever its row length.
        fold = np.full(len(self.rows.angles), -1)
        fold[inner] = (np.arange(inner.size) * (math.sqrt(5) - 1) / 2 % 1 * _FOLDS).astype(int)
        found = np.full((3, len(fold)), np.nan)
        for number in np.unique(fold[inner]):
            found[:, fold == number] = find_without(fold == number)[:3]
        return found
