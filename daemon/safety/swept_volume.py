"""Decides whether a probe that also turns may go somewhere, by its limits and all that it sweeps."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import ROTARY_AXES, Angles, Position
from wakesurvey.daemon.domain.plan import CalibrationGrid, Plan
from wakesurvey.daemon.domain.probes.base import Probe
from wakesurvey.daemon.safety import turning
from wakesurvey.daemon.safety.volumes import Box
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace, as_array, objection

_ROUNDING = 1e-9
_LEAST_SHAFT = 0.001
"""The radius [m] that is guarded before any plan has given the hub's."""


class Sweep:
    """The workspace under a datum of all the `probes` together, and of every set-up that may be mounted.

    Its methods may be slow: call them off the event loop.
    `plan` is that of the open survey, or else of the last. `hub_radius` guards the shaft whatever it is.
    """

    def __init__(
        self,
        unplaced: Workspace,
        datum: Datum | None,
        probes: Collection[Probe],
        motors: Sequence[str],
        plan: Plan | None = None,
        hub_radius: float | None = None,
    ) -> None:
        self._unplaced, self._motors, self._plan, self._hub_radius = unplaced, motors, plan, hub_radius
        self.has_datum, self._datum = datum is not None, datum or Datum(origin=(0.0, 0.0, 0.0))
        self._heads = [head for probe in probes for head in probe.arms]
        config, aligned = unplaced.config, self._datum.setup
        boxes: list[Box] = []
        for probe in probes:
            for setup in [aligned] if aligned and aligned in probe.mountings else probe.mountings or [""]:
                boxes += config.bodies.get(setup, config.body)
        self._body, self._fixed = as_array(dict.fromkeys(boxes)), as_array(config.fixed_body)

    @property
    def needs_datum(self) -> bool:
        """True if the rig has volumes in the propeller frame that the checks must leave out."""
        return self._unplaced.needs_datum and not self.has_datum

    @property
    def shaft_radius(self) -> float | None:
        """The radius [m] of the guarded shaft. None with no datum, no model, or a rake on the shaft."""
        return self._planned_shaft if self.has_datum else None

    @property
    def _planned_shaft(self) -> float | None:
        plan = self._plan
        has_no_model = plan and plan.purpose != "survey" and self._hub_radius is None
        if has_no_model or not self._unplaced.config.has_travel:
            return None
        return max(self._hub_radius or (plan.particulars.hub_radius if plan else 0.0), _LEAST_SHAFT)

    @cached_property
    def workspace(self) -> Workspace:
        """The workspace of the body alone, not turned."""
        workspace = self._unplaced.with_body(np.concatenate([self._body, self._fixed]))
        if not self.has_datum:
            return workspace
        return workspace.placed(self._datum.origin, self._datum.matrix, self.shaft_radius)

    def between(self, first: Angles, last: Angles, is_unmounted: bool = False) -> Workspace:
        """Return the workspace of a probe that may be at any angles between these."""
        rolls, yaws, pitches = (self._span(*each) for each in zip(ROTARY_AXES, first, last, strict=True))
        workspace, boxes, matrix = self.workspace, self._body, self._datum.matrix
        is_aimed = max(map(abs, (*yaws, *pitches))) > self._angle_tolerance
        if not (workspace.has_volumes and (self._heads or is_aimed)):
            return workspace
        if self._heads:
            rake = self._heads, boxes, rolls, matrix
            boxes = np.concatenate([boxes, turning.head_boxes(*rake), turning.arm_boxes(*rake)])
        if is_aimed:
            boxes = turning.aimed_boxes(boxes, yaws, pitches, matrix)
            # With no traverse, the rake's mounting on the shaft places the model. A calibration undoes that.
            if (self._calibration or is_unmounted) and not workspace.config.has_travel:
                workspace = self._unplaced
        return workspace.with_body(np.concatenate([boxes, self._fixed]))

    def route(
        self, start: Position, turned: Angles, target: Position | None, angles: Angles | None
    ) -> list[Position]:
        """Return the traverse's legs to `target`, where it then turns to `angles`, or raise `UnsafeMove`."""
        legs = [] if target is None else self.between(turned, turned).route(start, target)
        if angles:
            self._check_limits(angles)
            self.check_turn(target or start, turned, angles)
        return legs

    def check_turn(self, place: Position, first: Angles, last: Angles, is_homing: bool = False) -> None:
        """Raise `UnsafeMove` if a turn here could come near a volume."""
        # A rake that is yawed or pitched is off the shaft, and must be able to come back to straight.
        workspace = self.between(first, last, is_unmounted=is_homing or not any(last[1:]))
        if workspace is self.workspace or not (volume := workspace.volume_in_the_way(place, place)):
            return
        turns = " and ".join(
            f"{axis} from {math.degrees(a):z.1f}° to {math.degrees(b):z.1f}°"
            for axis, a, b in zip(ROTARY_AXES, first, last, strict=True)
            if abs(a - b) > self._angle_tolerance
        )
        what = "an arm or a head of the rake" if self._heads else "the probe's body"
        raise UnsafeMove(f"turning {turns or 'here'}, {what} would come near keep-out volume {volume!r}")

    def check_plan(self, start: Position | None, points: Iterable[Point]) -> None:
        """Raise `UnsafeMove` unless every point, and the way from each to the next, is clear."""
        stands: list[tuple[int, Position]] = []
        angles: list[Angles] = []
        for point in points:
            stand = self._datum.to_traverse(point.stand or point.position)
            if not (stands and point.angles and stands[-1][1] == stand):
                stands.append((point.id, stand))
            if point.angles:
                angles.append(point.angles)
                if problem := objection(self._check_limits, angles_about(self._motors, point.angles)):
                    raise UnsafeMove(f"point {point.id}: {problem}")
        every = np.array(angles or [(0.0, 0.0, 0.0)])
        self.between(tuple(every.min(axis=0)), tuple(every.max(axis=0))).check_plan(start, stands)

    def check_places(self, points: Iterable[Point]) -> None:
        """Raise `UnsafeMove` if a point is in the model itself, which takes no datum to tell."""
        model = self._unplaced.model_alone(self._planned_shaft)
        for point in points:
            place = point.stand or point.position
            if volume := model.volume_in_the_way(place, place):
                raise UnsafeMove(f"point {point.id} is inside or too near keep-out volume {volume!r}")

    @property
    def _angle_tolerance(self) -> float:
        return math.radians(self._unplaced.config.rotary.tolerance_deg)

    @property
    def _calibration(self) -> CalibrationGrid | None:
        return self._plan.grid if self._plan and isinstance(self._plan.grid, CalibrationGrid) else None

    def _span(self, axis: str, first: float, last: float) -> turning.Span:
        """Return the angles that an axis may have. One set by hand may be anywhere that it is asked to go."""
        if axis in self._motors:
            return first, last
        if axis == "roll":
            return -math.pi, math.pi
        reach = math.radians(getattr(self._calibration, f"{axis}_deg")) if self._calibration else 0.0
        return -reach, reach

    def _check_limits(self, angles: Angles) -> None:
        for axis, degrees in zip(ROTARY_AXES, map(math.degrees, angles), strict=True):
            low, high = getattr(self._unplaced.config.rotary, f"{axis}_deg")
            if not low - _ROUNDING <= degrees <= high + _ROUNDING:
                raise UnsafeMove(
                    f"a {axis} of {degrees:.6g}° is outside motion.rotary.{axis}_deg, {low:g}° to {high:g}°"
                )


def angles_about(axes: Sequence[str], angles: Angles) -> Angles:
    """Return the angles of the named axes, and 0 for the others."""
    roll, yaw, pitch = (
        angle if axis in axes else 0.0 for axis, angle in zip(ROTARY_AXES, angles, strict=True)
    )
    return roll, yaw, pitch
