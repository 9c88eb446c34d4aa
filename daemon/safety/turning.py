"""Boxes that hold everything a turning probe or rake passes through.

Boxes are arrays (n, low or high, xyz): offsets [m] from the measuring point or the rake's centre, along the
traverse's axes. `matrix` is the datum's. Every approximation makes them larger, never smaller.
"""

import math
from collections.abc import Iterable

import numpy as np

from wakesurvey.daemon.domain.probes.base import Arm
from wakesurvey.daemon.safety.collision import Floats

Span = tuple[float, float]

_CHORD = math.radians(5)
_PIECE = 0.0025
_MOST_PIECES = 50
"""The most pieces along an arm. A longer one is cut more coarsely."""
_MOST_TURNED = 200_000
"""The most pieces times poses, which bounds the time and memory that a large body takes."""


def head_boxes(heads: Iterable[Arm], body: Floats, rolls: Span, matrix: Floats) -> Floats:
    """Return the arc of each head, which counts as one more body."""
    arcs = [_ring_cells(head.degrees, np.full(2, head.radius), rolls, matrix) for head in heads]
    return _carrying(np.concatenate(arcs), body)


def arm_boxes(heads: Iterable[Arm], body: Floats, rolls: Span, matrix: Floats) -> Floats:
    """Return the sector of each arm. It runs from the centre to its outermost head, as thick as the body."""
    arms = {head.degrees: head.radius for head in sorted(heads, key=lambda head: head.radius)}
    piece = max(_PIECE, max(arms.values()) / _MOST_PIECES)
    sectors = [
        _ring_cells(arm_deg, np.linspace(0, radius, 1 + math.ceil(radius / piece)), rolls, matrix)
        for arm_deg, radius in arms.items()
    ]
    return _carrying(_joined(np.concatenate(sectors), np.array([piece / 5, piece, piece])), body)


def aimed_boxes(boxes: Floats, yaws: Span, pitches: Span, matrix: Floats) -> Floats:
    """Return where the boxes pass as they yaw and pitch about the origin, in either order of the two."""
    yaw, pitch = _steps(yaws), _steps(pitches)
    about_z, about_y = _about(2, -yaw)[:, None], _about(1, pitch)[None, :]
    turns = matrix.T @ np.stack([about_y @ about_z, about_z @ about_y]) @ matrix
    centre, half, piece = _diced(boxes, _MOST_TURNED // turns[..., 0, 0].size)
    middle, reach = centre @ turns.swapaxes(-1, -2), half @ np.abs(turns).swapaxes(-1, -2)
    # Between four poses, a point strays from their hull by no more than the sagitta of each turn.
    sagitta = ((yaw[1] - yaw[0]) ** 2 + (pitch[1] - pitch[0]) ** 2) / 8
    stray = sagitta * np.linalg.norm(np.abs(centre) + half, axis=1, keepdims=True)
    cells = [
        _cells(low, high) + np.stack([-stray, stray], axis=1)
        for low, high in zip(middle - reach, middle + reach, strict=True)
    ]
    return _joined(np.concatenate(cells).reshape(-1, 2, 3), np.full(3, 2 * piece))


def _steps(span: Span) -> Floats:
    return np.linspace(*span, 2 + int(abs(span[1] - span[0]) / _CHORD))


def _about(axis: int, angles: Floats) -> Floats:
    """Return the right-handed turns about an axis."""
    turns, (i, j) = np.tile(np.eye(3), (len(angles), 1, 1)), ((axis + 1) % 3, (axis + 2) % 3)
    turns[:, i, i] = turns[:, j, j] = np.cos(angles)
    turns[:, i, j], turns[:, j, i] = -np.sin(angles), np.sin(angles)
    return turns


def _ring_cells(arm_deg: float, radii: Floats, rolls: Span, matrix: Floats) -> Floats:
    """Return the boxes of a sector's cells, each grown by the most that its arc strays from the chord."""
    theta = _steps(rolls) + math.radians(arm_deg)
    outward = np.column_stack([np.zeros_like(theta), np.sin(theta), np.cos(theta)]) @ matrix
    places = radii[:, None, None] * outward
    stray = radii[1:, None, None, None] * (1 - math.cos((theta[1] - theta[0]) / 2)) * np.array([[-1], [1]])
    return np.asarray(_cells(places, places) + stray).reshape(-1, 2, 3)


def _cells(low: Floats, high: Floats) -> Floats:
    """Return the bounds of each four neighbours in a grid along the first two axes."""
    lows, highs = ([each[:-1, :-1], each[1:, :-1], each[:-1, 1:], each[1:, 1:]] for each in (low, high))
    return np.stack([np.min(lows, axis=0), np.max(highs, axis=0)], axis=-2)


def _carrying(places: Floats, body: Floats) -> Floats:
    return (places[:, None] + body).reshape(-1, 2, 3)


def _diced(boxes: Floats, most: int) -> tuple[Floats, Floats, float]:
    """Return the centres and half-sizes of small pieces, whose bounds grow little as they turn."""
    piece = _PIECE
    while len(boxes) > most:
        boxes, piece = _joined(boxes, np.full(3, piece)), 2 * piece
    sizes = boxes[:, 1] - boxes[:, 0]
    while (counts := np.maximum(np.ceil(sizes / piece), 1).astype(int)).prod(axis=1).sum() > most:
        piece *= 1.25
    half = sizes / counts / 2
    centres = [
        low + (2 * np.indices(count).reshape(3, -1).T + 1) * each
        for low, count, each in zip(boxes[:, 0], counts, half, strict=True)
    ]
    return np.concatenate(centres), half.repeat(counts.prod(axis=1), axis=0), piece


def _joined(boxes: Floats, cell: Floats) -> Floats:
    """Return fewer boxes: one for each unbroken row, along y, of the grid's cells that hold a centre."""
    index = np.floor(boxes.mean(axis=1) / cell + 0.5).astype(np.int64)
    order = np.lexsort((index[:, 1], index[:, 2], index[:, 0]))
    step = np.diff(index[order], axis=0)
    starts = np.flatnonzero([True, *(step[:, 0] != 0) | (step[:, 2] != 0) | (step[:, 1] > 1)])
    low, high = boxes[order, 0], boxes[order, 1]
    return np.stack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)], axis=1)
