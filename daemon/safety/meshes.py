"""Turns each shape of keep-out volume into triangles that enclose it: (n, 3 corners, xyz), in metres."""

import io
import itertools
import re
import warnings
from pathlib import Path

import numpy as np

from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.daemon.safety.collision import Floats
from wakesurvey.daemon.safety.volumes import BoxVolume, CylinderVolume, StlVolume, Volume
from wakesurvey.devices.files.text import decode
from wakesurvey.devices.units import LENGTH

PRISM_SIDES = 64  # The corners stand 0.12 % of the radius outside the cylinder.
MAX_STL_BYTES = 200_000_000
MAX_TRIANGLES = 2_000_000
# With the wrong unit a hull is a speck or lies far away, and silently protects nothing.
PLAUSIBLE_SIZE = (0.02, 50.0)
_LEAST_TRIANGLE_BYTES = 25
"""The least left of a triangle's 50 bytes without their last zeros: its normal, a corner and some more."""


def triangles_of(volume: Volume) -> Floats:
    """Return the volume's surface in its own frame. Raises ValueError for an STL file that is unfit."""
    if isinstance(volume, BoxVolume):
        return _box(volume)
    if isinstance(volume, CylinderVolume):
        return _cylinder(volume)
    with prefixed(f"keep-out volume {volume.name!r}: {volume.file}"):
        return _stl(volume)


def _prism(bottom: Floats, top: Floats) -> Floats:
    """Close the solid between two convex rings of corners."""
    next_bottom, next_top = np.roll(bottom, -1, axis=0), np.roll(top, -1, axis=0)
    faces = [(bottom, next_bottom, top), (next_bottom, next_top, top)]
    for ring in (bottom, top):
        faces.append((ring[[0] * (len(ring) - 2)], ring[1:-1], ring[2:]))
    return np.concatenate([np.stack(corners, axis=1) for corners in faces])


def _box(box: BoxVolume) -> Floats:
    corners = np.array(list(itertools.product(*zip(box.low, box.high, strict=True))))
    return _prism(corners[[0, 1, 3, 2]], corners[[4, 5, 7, 6]])


def _cylinder(cylinder: CylinderVolume) -> Floats:
    start, end = np.array(cylinder.start), np.array(cylinder.end)
    along = (end - start) / np.linalg.norm(end - start)
    across = np.cross(along, np.eye(3)[np.argmin(np.abs(along))])
    across /= np.linalg.norm(across)
    angles = (np.arange(PRISM_SIDES)[:, None] + 0.5) * 2 * np.pi / PRISM_SIDES
    ring = np.cos(angles) * across + np.sin(angles) * np.cross(along, across)
    ring *= cylinder.radius / np.cos(np.pi / PRISM_SIDES)
    return _prism(start + ring, end + ring)


def _stl(volume: StlVolume) -> Floats:
    content = _read(volume.file)
    stated = re.search(rb"\bunits?\s*[=:]\s*(mm|cm|m|in|inch|inches|ft)\b", content[:80].lower())
    if stated and (unit := stated[1].decode()) != volume.unit:
        raise ValueError(
            f'says in its header that it is in {unit}, and the rig says unit = "{volume.unit}". '
            "Make them agree, in m or mm"
        )
    triangles = _parse_stl(content)
    if len(triangles) > MAX_TRIANGLES:
        raise ValueError(f"has {len(triangles):,} triangles, and the limit is {MAX_TRIANGLES:,}")
    if not np.isfinite(triangles).all():
        raise ValueError("has a corner that is not a finite number")
    triangles = triangles * LENGTH[volume.unit]
    size = max(np.ptp(triangles[..., axis]) for axis in range(3))
    if not PLAUSIBLE_SIZE[0] <= size <= PLAUSIBLE_SIZE[1]:
        raise ValueError(
            f'is {size:.3g} m long with unit = "{volume.unit}", and must be {PLAUSIBLE_SIZE[0]:g} m to '
            f"{PLAUSIBLE_SIZE[1]:g} m long. Check the unit, and that the file is at model scale"
        )
    return np.asarray(triangles + volume.offset)


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ValueError("no such file")
        if (size := path.stat().st_size) > MAX_STL_BYTES:
            raise ValueError(f"is {size / 1e6:.0f} MB, and the limit is {MAX_STL_BYTES / 1e6:.0f} MB")
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from error


def _binary_end(content: bytes) -> int:
    """Return where the triangles end. Padding may follow, but nothing that could be more of the hull."""
    count = int.from_bytes(content[80:84], "little")
    end = 84 + 50 * count
    sizes = f"its header counts {count:,} triangles, which take {end:,} bytes, and it has {len(content):,}"
    if len(content) < end:
        raise ValueError(f"is cut short, or not an STL file: {sizes}")
    if len(content[end:].rstrip(b"\0\x1a \r\n")) >= _LEAST_TRIANGLE_BYTES:
        raise ValueError(f"may hold triangles that would not be guarded: {sizes}. Export it again")
    return end


def _parse_stl(content: bytes) -> Floats:
    try:
        import trimesh
    except ImportError as error:
        raise ValueError(
            "reading STL needs trimesh: install wakesurvey with its extra `hull`, or `pip install trimesh`"
        ) from error
    if content.startswith((b"\xff\xfes\0", b"\xfe\xff\0s")):
        content = decode(content, "the STL file").encode()
    # Text has no zero byte, and the top byte of any count that fits the size limit is one.
    binary = content[83:84] == b"\0"
    # Names and headers come in any encoding. Replacing their odd bytes spares trimesh a guess.
    if binary:
        content = bytes(80) + content[80 : _binary_end(content)]
    else:
        content = content.translate(bytes(range(128)) + b"?" * 128).lower()
    try:
        with warnings.catch_warnings(action="ignore"):
            mesh = trimesh.load(io.BytesIO(content), file_type="stl", force="mesh", process=False)
            triangles = np.asarray(getattr(mesh, "triangles", ()), dtype=np.float64)
    except Exception as error:  # trimesh has no error class of its own.
        raise ValueError(f"is not a valid STL file: {error}") from error
    if len(triangles) == 0:
        raise ValueError("has no triangles: it is empty, cut short or not an STL file")
    # trimesh passes over a solid that has no end, which would leave part of the hull unguarded.
    if not binary and len(triangles) < (facets := content.count(b"outer loop")):
        raise ValueError(f"is damaged or cut short: {len(triangles)} of {facets} triangles can be read")
    return triangles
