"""Yaw and pitch [°] in the procedure's two conventions, and the range that a calibration covers.

The probe's frame is X downstream, Y to starboard, Z up. Positive yaw is flow towards starboard,
and positive pitch is flow upwards.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, Delaunay, KDTree

from wakesurvey.consumers.analysis.field import Flags, Floats

CONVENTIONS = ("pitch-yaw", "yaw-pitch")
_WIDEST_GAP = 4
"""The widest gap inside an outline, in usual distances from the middle of a cell to its rows."""


def direction(angles: NDArray[np.floating], convention: str) -> Floats:
    """Return unit vectors (N, 3) from (yaw, pitch) (N, 2) within ±90°, as in the procedure's section 4.4."""
    sines = np.sin(np.radians(angles.T)).astype(np.float64)
    (sin_yaw, sin_pitch), (cos_yaw, cos_pitch) = sines, np.sqrt(1 - sines * sines)
    if convention == "pitch-yaw":
        return np.array([cos_pitch * cos_yaw, cos_pitch * sin_yaw, sin_pitch]).T
    return np.array([cos_yaw * cos_pitch, sin_yaw, cos_yaw * sin_pitch]).T


def angles_of(vectors: Floats, convention: str) -> Floats:
    """Return (yaw, pitch) (N, 2) of `vectors` (N, 3) of any length."""
    x, y, z = vectors.T
    if convention == "pitch-yaw":
        yaw, pitch = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    else:
        yaw, pitch = np.arctan2(y, np.hypot(x, z)), np.arctan2(z, x)
    return np.column_stack([np.degrees(yaw), np.degrees(pitch)])


def angle_between(first: Floats, second: Floats) -> Floats:
    """Return the angles [°] between two sets of unit vectors."""
    return np.asarray(np.degrees(2 * np.arcsin(np.linalg.norm(first - second, axis=1) / 2)))


def is_grid(angles: Floats) -> bool:
    """Say whether the angles span an area.

    A line, a cross and a single ring are all conics, on which a quadratic is not determined.
    """
    centred = angles - angles.mean(axis=0)
    if not centred.any():
        return False
    yaw, pitch = (centred / np.maximum(np.abs(centred).max(axis=0), 0.1 * np.abs(centred).max())).T
    quadratic = np.column_stack([np.ones_like(yaw), yaw, pitch, yaw**2, yaw * pitch, pitch**2])
    return bool(np.linalg.matrix_rank(quadratic, rtol=0.02) == 6)


class Outline:
    """The convex hull of a calibration's angles, less any wide gap between its rows."""

    def __init__(self, angles: Floats) -> None:
        hull = ConvexHull(angles)
        self.corners: Floats = angles[hull.vertices]
        self._sides = hull.equations
        self._rows = KDTree(angles)
        steps = np.asarray(self._rows.query(angles, k=2)[0])[:, 1]
        self.on_border: Flags = self.beyond(angles) > -0.2 * np.median(steps)
        cells = angles[Delaunay(angles).simplices]
        radii = np.linalg.norm(cells - np.roll(cells, 1, axis=1), axis=2).max(axis=1) / 2
        self._reach = max(_WIDEST_GAP * float(np.median(radii)), 1.5 * float(steps.max()))
        self._has_gaps = bool(radii.max() > self._reach / 2)

    def beyond(self, angles: Floats) -> Floats:
        """Return how far [°] each lies outside the hull; negative inside."""
        distance = np.empty(len(angles))
        for start in range(0, len(angles), 8192):
            part = slice(start, start + 8192)
            distance[part] = (self._sides[:, :2] @ angles[part].T + self._sides[:, 2:]).max(axis=0)
        return distance

    def contains(self, angles: Floats, margin: float = 0.0) -> Flags:
        inside = self.beyond(angles) <= margin
        if self._has_gaps:
            inside[inside] = self._rows.query(angles[inside])[0] <= self._reach + margin
        return inside
