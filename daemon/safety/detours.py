"""Proposes ways from one position to another, the shortest first. It knows nothing of what is safe."""

import itertools
from collections.abc import Iterator, Sequence

from wakesurvey.devices.traverse import Position

Corners = list[Position]
"""The start, the end of each leg, and last the target."""

Stops = Sequence[Sequence[float]]
"""For each axis, the coordinates [m] that a detour may back off to."""


def axis_by_axis(start: Position, target: Position) -> Iterator[Corners]:
    """Yield each order of single-axis legs."""
    for order in itertools.permutations(axis for axis in range(3) if start[axis] != target[axis]):
        yield _walk(start, [(axis, target[axis]) for axis in order])


def backing_off(start: Position, target: Position, stops: Stops) -> list[Corners]:
    """Return the detours that go to a stop along one axis, cross over there, and come back."""
    detours = []
    for axis in range(3):
        for stop, (a, b) in itertools.product(stops[axis], itertools.permutations({0, 1, 2} - {axis})):
            detours.append(_walk(start, [(axis, stop), (a, target[a]), (b, target[b]), (axis, target[axis])]))
    return sorted(detours, key=_length)


def going_round(start: Position, target: Position, stops: Stops) -> list[Corners]:
    """Return the detours that go to stops along two axes: round a hub from one diagonal to the opposite."""
    detours = []
    for a, b, c in itertools.permutations(range(3)):
        for first, second in itertools.product(stops[a], stops[b]):
            moves = [(a, first), (b, second), (c, target[c]), (a, target[a]), (b, target[b])]
            detours.append(_walk(start, moves))
    return sorted(detours, key=_length)


def moved(position: Position, axis: int, value: float) -> Position:
    """Return the position with one coordinate replaced."""
    x, y, z = position
    return (value if axis == 0 else x, value if axis == 1 else y, value if axis == 2 else z)


def _walk(start: Position, moves: list[tuple[int, float]]) -> Corners:
    corners = [start]
    for axis, value in moves:
        if corners[-1][axis] != value:
            corners.append(moved(corners[-1], axis, value))
    return corners


def _length(corners: Corners) -> float:
    return sum(abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2]) for a, b in itertools.pairwise(corners))


def apart(a: Position, b: Position) -> Position:
    """Return the distance between two positions along each axis."""
    return abs(a[0] - b[0]), abs(a[1] - b[1]), abs(a[2] - b[2])


def farthest_axis(a: Position, b: Position) -> tuple[int, float]:
    """Return the axis along which two positions differ most, and by how much."""
    gaps = apart(a, b)
    return gaps.index(max(gaps)), max(gaps)
