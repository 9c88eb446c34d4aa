"""The interface of a traverse: three axes, x, y and z, in metres from their home."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar, runtime_checkable

Position = tuple[float, float, float]
AXES = ("x", "y", "z")
ANGLES = ("roll", "yaw", "pitch")
"""What a driver of kind `rotary` has in their place, in radians. Its `axes` names those that exist."""
Angle = Literal["roll", "yaw", "pitch"]
T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    """The traverse at some moment between a request and its reply."""

    position: Position
    """The position. While `moving` it may be where the move began, since not every controller can say."""
    counts: tuple[int, int, int]
    """The controller's own counts, from which `position` was scaled."""
    moving: bool
    reference: int
    """What `set_reference` last stored, or 0 if the controller has been reset since."""
    faults: tuple[str, str, str] = ("", "", "")
    """Each axis's fault, in words: a limit switch, a following error, a motor that is off. Empty if none."""


class TraverseLink(Protocol):
    """One connection. Any call may raise `DeviceError`; after `Refused` the link is still good."""

    async def read(self) -> Reading: ...

    async def start_move(self, target: Position) -> None:
        """Start towards `target` and return. Each axis goes straight there, at its own pace.

        They may go together or in any order: the whole box between the two ends has been checked.
        """

    async def start_homing(self, axis: int) -> None:
        """Start one axis (0, 1 or 2) towards its home switch and return."""

    async def finish_homing(self, axis: int) -> None:
        """With the axis at rest: raise `Refused` unless it found home, else define its position."""

    async def set_reference(self, reference: int) -> None:
        """Keep a number below 2**31 where a reset of the controller will erase it."""

    async def stop(self) -> None:
        """Decelerate every axis. Goes out at once, even while another call awaits its reply."""


@runtime_checkable
class EdgeFinder(Protocol):
    """What a link may have as well, and needs for a position check. Neither call changes the count."""

    async def start_edge_search(self, axis: int, share: float) -> None:
        """Start one axis across its home switch's edge, at this share of the homing speed, and return.

        It goes whichever way the edge lies, and brakes once the switch has changed.
        """

    async def finish_edge_search(self, axis: int) -> bool:
        """With the axis at rest: raise `Refused` unless it crossed the edge, else say if the switch is on."""


@runtime_checkable
class BoundedSearch(Protocol):
    """What a link has as well if its controller can end a search for a dead switch with no host."""

    async def bound_search(self, axis: int, back: float, forth: float) -> None:
        """Keep the axis's next homing or edge search from going further down or up than these [m or rad]."""


class Traverse(Protocol):
    """A traverse's driver. It is built as `Driver(config, clock)`, and its class has `kind` and `Config`."""

    @property
    def home(self) -> Position:
        """Where homing leaves each axis, so that the way there can be checked."""
        ...

    def connect(self) -> AbstractAsyncContextManager[TraverseLink]:
        """Open a link. Nothing starts to move, and the daemon owns reconnecting."""
        ...

    def travel_time(self, distances: Position) -> float:
        """Return how long [s] a move of these distances [m] takes, from which its timeout follows."""
        ...


@runtime_checkable
class LimitAware(Protocol):
    """What a driver has as well if its homing depends on where home lies within the rig's limits."""

    def take_limits(self, spans: Sequence[tuple[float, float]]) -> None:
        """Take the least and greatest position of each axis, before connecting."""


@runtime_checkable
class Remembering(Protocol):
    """What a driver has as well if it must hold the reference itself. The journal keeps its memory."""

    def memory(self) -> dict[str, Any]:
        """Return a little JSON-like data, which is asked for after each reading."""
        ...

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take the last that was kept, before connecting. It may be empty, old or another driver's."""


@runtime_checkable
class HandCranked(Protocol):
    """What a driver has as well if the operator is its motor. Its moves have no timeout."""

    resolution: float
    """The step of its scales, to which targets are rounded."""

    @property
    def prompt(self) -> str:
        """What the operator must do now; empty if nothing. It reads as moving until `confirm` or a stop."""
        ...

    def confirm(self) -> None: ...


class NotFound(Exception):
    """A search's switch was not found. The argument says why."""


def three(values: Iterable[T]) -> tuple[T, T, T]:
    x, y, z = values
    return x, y, z


def profile_time(distance: float, speed: float, ramp: float) -> float:
    """Return the time of a trapezoidal profile, or a triangular one if it cannot reach its speed."""
    return distance / speed + speed / ramp if distance >= speed**2 / ramp else 2 * math.sqrt(distance / ramp)
