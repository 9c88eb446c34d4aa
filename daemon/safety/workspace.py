"""Decides whether the probe may go somewhere, and by which legs. Nothing is ever clamped.

Positions are in traverse coordinates [m]. A leg is safe if the axis-aligned box of its two ends, grown by
each part of the probe and by the clearance, touches no volume and is inside none. Every approximation
refuses more, never less. A workspace does not change, so threads may share one.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.daemon.safety import detours
from wakesurvey.daemon.safety.collision import ROUNDING, Floats, Obstacle, Solid
from wakesurvey.daemon.safety.meshes import triangles_of
from wakesurvey.daemon.safety.volumes import Box, CylinderVolume, MotionConfig
from wakesurvey.devices.traverse import AXES, Position

MAX_LEGS_TRIED = 400
"""The legs that are tried before a route is given up, which bounds the time that it takes."""
FAILURES_LISTED = 5
_ESCAPE_LEGS = 6
SHAFT = "the shaft"
_SHAFT_LENGTH = 50.0
_SHAFT_SLACK = 0.001
"""How far [m] ahead of the propeller plane the shaft's guard begins, so that the plane itself is free."""


class UnsafeMove(ValueError):
    """A position or a move is refused. The message names the limit or the volume."""


def objection(check: Callable[..., object], *arguments: object) -> str:
    """Return the message of the `UnsafeMove` that a check raises; empty if it passes."""
    try:
        check(*arguments)
    except UnsafeMove as error:
        return str(error)
    return ""


class Workspace:
    """The soft limits and keep-out volumes of a rig. Raises ValueError for an STL file that is unfit."""

    def __init__(self, config: MotionConfig) -> None:
        self.config = config
        self._body = as_array(config.body)
        self._solids = [(volume, Solid(triangles_of(volume))) for volume in config.keep_out]
        self._pair([(v.name, solid) for v, solid in self._solids if v.frame == "traverse"])
        self.needs_datum = any(volume.frame == "propeller" for volume in config.keep_out)
        """True while there are volumes in the propeller frame that the checks must leave out."""

    def placed(self, origin: Position, matrix: ArrayLike, shaft_radius: float | None = None) -> Self:
        """Return the workspace for a datum: propeller position = `matrix @ (traverse position - origin)`.

        With `shaft_radius`, the shaft ahead of the propeller plane is one more volume.
        """
        shift, turn = np.array(origin, dtype=float), np.array(matrix, dtype=float)
        if shift.shape != (3,) or not np.isfinite(shift).all():
            raise ValueError(f"a datum's origin must be three finite numbers, not {origin}")
        if turn.shape != (3, 3) or not np.allclose(turn @ turn.T, np.eye(3), rtol=0, atol=1e-9):
            raise ValueError(f"a datum's matrix must be 3 by 3 and orthogonal, not {turn.tolist()}")
        workspace = copy.copy(self)
        workspace.needs_datum = False
        solids = [*self._solids, *([self._shaft(shaft_radius, turn)] if shaft_radius else [])]
        workspace._pair([(v.name, s.placed(shift, turn) if v.frame == "propeller" else s) for v, s in solids])
        return workspace

    def model_alone(self, shaft_radius: float | None) -> Self:
        """Return the workspace of the bare measuring point in the propeller frame, whatever the datum."""
        workspace = copy.copy(self)
        workspace._body = np.zeros((1, 2, 3))
        workspace._solids = [(volume, solid) for volume, solid in self._solids if volume.frame == "propeller"]
        return workspace.placed((0.0, 0.0, 0.0), np.eye(3), shaft_radius)

    @property
    def has_volumes(self) -> bool:
        return bool(self._standing)

    def with_body(self, body: Floats) -> Self:
        """Return the workspace of another body, which is boxes as `as_array` gives them."""
        workspace = copy.copy(self)
        workspace._body = body
        workspace._pair(self._standing)
        return workspace

    def check_point(self, position: Position) -> None:
        """Raise `UnsafeMove` unless the probe may stand here."""
        position = _finite(position)
        for axis in range(3):
            if self._excess(position, axis):
                raise self._beyond_limit(position, axis)
        if obstacle := self._in_the_way(position, position):
            raise UnsafeMove(f"at {_show(position)} the probe is {self._intrusion(obstacle, position)}")

    def check_leg(self, start: Position, target: Position) -> None:
        """Raise `UnsafeMove` unless this one leg is safe.

        From outside a limit or within a clearance, a leg must lessen one violation, worsen none and start
        none. Within a clearance it must also be along one axis, or no longer than a jog or the clearance.
        """
        start, target = _finite(start), _finite(target)
        leg = f"the move from {_show(start)} to {_show(target)}"
        violations, progress = [], False
        for axis in range(3):
            before, after = self._excess(start, axis), self._excess(target, axis)
            if after and (before * after <= 0 or abs(after) > abs(before)):
                raise self._beyond_limit(target, axis)
            # A move to the limit itself may end just beyond it, which must not hold up the other axes.
            if abs(before) > self.config.tolerance:
                violations.append(str(self._beyond_limit(start, axis)))
            progress |= abs(after) < abs(before)
        steps = [abs(a - b) for a, b in zip(start, target, strict=True) if a != b]
        simple = len(steps) <= 1 or max(steps) <= max(self.config.jog_step, self.config.clearance) + ROUNDING
        for obstacle in self._obstacles(start, target):
            gap = self._starting_gap(obstacle, start)
            if gap == math.inf:
                if obstacle.is_near(start, target) or obstacle.encloses(start, target):
                    raise UnsafeMove(f"{leg} could come {self._within_clearance(obstacle)}")
                continue
            violation = f"the probe is {self._within_clearance(obstacle)}"
            if not simple:
                raise UnsafeMove(f"{violation}: move straight away from it, along one axis")
            if not obstacle.never_nearer(start, target) or obstacle.encloses(start, target):
                raise UnsafeMove(f"{violation}, and {leg} could take it nearer")
            violations.append(violation)
            progress |= obstacle.gap(target, target) > gap + ROUNDING
        if violations and steps and not progress:
            raise UnsafeMove(f"{violations[0]}, and {leg} does not lead out")

    def volume_in_the_way(self, start: Position, target: Position) -> str | None:
        """Name a volume that this leg could come near. For homing, which may go beyond the soft limits."""
        obstacle = self._in_the_way(_finite(start), _finite(target))
        return obstacle.name if obstacle else None

    def route(self, start: Position, target: Position) -> list[Position]:
        """Return the ends of safe legs from `start`, the target last, or raise `UnsafeMove`."""
        self.check_point(target)
        return self._route_to_safe(_finite(start), _finite(target))

    def check_plan(self, start: Position | None, points: Sequence[tuple[int, Position]]) -> None:
        """Raise one `UnsafeMove` for all the points, given as (id, position), that are unsafe or cut off."""
        failures, unreachable = [], 0
        here = None if start is None else _finite(start)
        for point, position in points:
            if problem := objection(self.check_point, position):
                failures.append(f"point {point}: {problem}")
                continue
            # A search that fails is slow, and after a few the answer is plain.
            if here is not None and unreachable < FAILURES_LISTED:
                problem = objection(self._route_to_safe, here, _finite(position))
            if problem:
                failures.append(f"point {point}: {problem}")
                unreachable += 1
            here = _finite(position)
        if failures:
            count = f"{'at least ' if unreachable == FAILURES_LISTED else ''}{len(failures)}"
            heading = f"{count} of {len(points)} points cannot be reached safely:"
            lines = [heading, *failures[:FAILURES_LISTED]]
            if len(failures) > FAILURES_LISTED:
                lines.append(f"and {len(failures) - FAILURES_LISTED} more")
            raise UnsafeMove("\n  ".join(lines))

    def _route_to_safe(self, start: Position, target: Position) -> list[Position]:
        if not objection(self.check_leg, start, target):
            return [target]
        *way_out, start = [start, *self._way_out(start)]
        try:
            corners = self._search(start, target)
        except UnsafeMove as refusal:
            # A leg is as safe either way, so a route that was found on the way out also leads back.
            try:
                corners = self._search(target, start)[::-1]
            except UnsafeMove:
                raise refusal from None
        return [*way_out, *corners][1:] or [target]

    def _search(self, start: Position, target: Position) -> detours.Corners:
        """Find a way between two safe positions."""
        obstacle = self._in_the_way(start, target)
        if obstacle is None:
            return [start] if start == target else [start, target]
        clear: dict[tuple[Position, Position], bool] = {}

        def is_clear(leg: tuple[Position, Position]) -> bool:
            if leg not in clear:
                clear[leg] = not any(each.is_near(*leg) for each in self._obstacles(*leg))
            return clear[leg]

        for corners in self._candidates(start, target):
            if len(clear) > MAX_LEGS_TRIED:
                break
            legs = list(itertools.pairwise(corners))
            # The first and last legs are shared by many candidates, so their answers are often known.
            if not all(clear.get(leg, True) for leg in legs) or not all(map(is_clear, [legs[-1], *legs])):
                continue
            if not any(each.encloses(*leg) for leg in legs for each in self._obstacles(*leg)):
                return self._joined(corners)
        raise UnsafeMove(
            f"no safe route was found from {_show(start)} to {_show(target)} within the soft limits: "
            f"keep-out volume {obstacle.name!r} is in the way"
        )

    def _candidates(self, start: Position, target: Position) -> Iterator[detours.Corners]:
        yield from detours.axis_by_axis(start, target)
        stops = [self._stops(axis, start[axis], target[axis]) for axis in range(3)]
        yield from detours.backing_off(start, target, stops)
        yield from detours.going_round(start, target, stops)

    def _stops(self, axis: int, start: float, target: float) -> list[float]:
        """Return the coordinates worth backing off to: the nearest few, and those of last resort."""
        low, high = self.config.limits.spans[axis]
        first, last = sorted((start, target))
        # Each leg may end a tolerance off its target, and the next must still keep the clearance.
        spare = 2 * self.config.tolerance
        edges = set((self._bounds[..., axis] + [-spare, spare]).ravel().tolist())
        stops = sorted((e for e in edges if low <= e <= high), key=lambda e: max(first - e, e - last))[:8]
        # A hull reaches beyond the limits, so its bounds say nothing of how far to go.
        for fraction in (1 / 16, 1 / 4, 1 / 2):
            stops += [first - fraction * (first - low), last + fraction * (high - last)]
        stops += [(first + last) / 2, low, high]
        if self.config.park:
            stops.append(self.config.park[axis])
        return sorted({stop for stop in stops if low <= stop <= high})

    def _joined(self, corners: detours.Corners) -> detours.Corners:
        """Make one leg of two wherever that is safe too."""
        kept = [corners[0]]
        for corner, following in itertools.pairwise(corners[1:]):
            if self._in_the_way(kept[-1], following):
                kept.append(corner)
        return [*kept, corners[-1]]

    def _way_out(self, start: Position) -> list[Position]:
        """Return the legs to a safe position nearby: none if the probe is in one."""
        for obstacle in self._obstacles(start, start):
            self._starting_gap(obstacle, start)
        legs = [start]
        while problem := objection(self.check_point, legs[-1]):
            best = None
            for end in self._steps_out(legs[-1]):
                if not objection(self.check_leg, legs[-1], end):
                    if not objection(self.check_point, end):
                        return [*legs[1:], end]
                    best = best or end
            if best is None or len(legs) > _ESCAPE_LEGS:
                raise UnsafeMove(f"{problem}, and no way out was found: jog it clear")
            legs.append(best)
        return legs[1:]

    def _steps_out(self, start: Position) -> Iterator[Position]:
        spare = 2 * self.config.tolerance
        for axis, (low, high) in enumerate(self.config.limits.spans):
            if excess := self._excess(start, axis):
                yield detours.moved(start, axis, high if excess > 0 else low)
        for scale, axis, sign in itertools.product((1, 2, 4, 8, 0.5, 0.25), range(3), (1, -1)):
            yield detours.moved(start, axis, start[axis] + sign * (scale * self.config.clearance + spare))
        # In a corner, no single axis widens the least gap.
        for x, y, z in itertools.product((0, self.config.clearance, -self.config.clearance), repeat=3):
            if (x, y, z).count(0) < 2:
                yield (start[0] + x, start[1] + y, start[2] + z)

    def _starting_gap(self, obstacle: Obstacle, start: Position) -> float:
        gap = obstacle.gap(start, start)
        if gap == 0 or obstacle.encloses(start, start):
            raise UnsafeMove(
                f"at {_show(start)} the probe is already {self._intrusion(obstacle, start)}, so no move is "
                "known to be safe: check the datum and the volume"
            )
        return gap

    def _in_the_way(self, start: Position, end: Position) -> Obstacle | None:
        """Return an obstacle to the leg. The shaft comes last, since the rig's own names say more."""
        for _, group in itertools.groupby(self._obstacles(start, end), lambda each: each.name == SHAFT):
            obstacles = list(group)
            near = (obstacle for obstacle in obstacles if obstacle.is_near(start, end))
            around = (obstacle for obstacle in obstacles if obstacle.encloses(start, end))
            if found := next(itertools.chain(near, around), None):
                return found
        return None

    def _excess(self, position: Position, axis: int) -> float:
        """Return how far [m] a coordinate is above its high limit (positive) or below its low one."""
        low, high = self.config.limits.spans[axis]
        excess = position[axis] - min(max(position[axis], low), high)
        return excess if abs(excess) > ROUNDING else 0.0

    def _beyond_limit(self, position: Position, axis: int) -> UnsafeMove:
        low, high = self.config.limits.spans[axis]
        side, limit = ("above", high) if position[axis] > high else ("below", low)
        return UnsafeMove(
            f"{AXES[axis]} = {position[axis]:.9g} m is {side} the soft limit of {limit:.9g} m "
            "(traverse coordinates)"
        )

    def _intrusion(self, obstacle: Obstacle, position: Position) -> str:
        if obstacle.gap(position, position) == 0 or obstacle.encloses(position, position):
            return f"touching or inside keep-out volume {obstacle.name!r}"
        return self._within_clearance(obstacle)

    def _within_clearance(self, obstacle: Obstacle) -> str:
        return f"within the {self.config.clearance:g} m clearance of keep-out volume {obstacle.name!r}"

    def _shaft(self, radius: float, turn: Floats) -> tuple[CylinderVolume, Solid]:
        """Return the shaft's volume. It ends a clearance short of the plane, which is left wholly free."""
        clearance = self.config.clearance * np.abs(turn[0]).sum()
        end = -(clearance + 2 * self.config.tolerance + _SHAFT_SLACK)
        volume = CylinderVolume(
            name=SHAFT, shape="cylinder", start=(-_SHAFT_LENGTH, 0, 0), end=(end, 0, 0), radius=radius
        )
        return volume, Solid(triangles_of(volume))

    def _pair(self, solids: list[tuple[str, Solid]]) -> None:
        """Find, for each volume and part, the box outside which the measuring point need not mind it."""
        self._standing = solids
        corners = np.array([(solid.low, solid.high) for _, solid in solids]).reshape(-1, 1, 2, 3)
        self._bounds = corners - self._body[:, ::-1] + self.config.clearance * np.array([[-1], [1]])

    def _obstacles(self, start: Position, end: Position) -> list[Obstacle]:
        """Return the pairs of a volume and a part that this leg could bring together."""
        low, high = np.minimum(start, end) - 4 * ROUNDING, np.maximum(start, end) + 4 * ROUNDING
        near = ((self._bounds[..., 0, :] <= high) & (self._bounds[..., 1, :] >= low)).all(axis=-1)
        pairs: list[list[int]] = np.argwhere(near).tolist()
        clearance = self.config.clearance
        return [Obstacle(*self._standing[solid], self._body[part], clearance) for solid, part in pairs]


def as_array(boxes: Iterable[Box]) -> Floats:
    """Return the boxes as (n, low or high, xyz)."""
    return np.array([(box.low, box.high) for box in boxes], np.float64).reshape(-1, 2, 3)


def _finite(position: Position) -> Position:
    if len(position) != 3 or not all(abs(value) < 1e6 for value in position):
        raise UnsafeMove(f"a position must be three finite numbers, in metres, not {position}")
    return float(position[0]), float(position[1]), float(position[2])


def _show(position: Position) -> str:
    return "traverse ({:.6g}, {:.6g}, {:.6g}) m".format(*position)
