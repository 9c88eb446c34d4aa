"""The job's first step: a few image pairs or vector files at a time, to vector maps in the cache.

The maps are kept in their own units, so no speed, scale or datum bears on this step.
"""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.piv.correlation import correlate
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.folder.files import file_damage
from wakesurvey.consumers.formats.frames import SUFFIXES, read_pair
from wakesurvey.consumers.formats.masks import polygon_mask
from wakesurvey.consumers.formats.vectors import read_vectors
from wakesurvey.consumers.probes.piv.campaign import Setup, Source
from wakesurvey.consumers.probes.piv.job import cache
from wakesurvey.daemon.domain.topics import Map

_USUAL_SIZE, _LARGEST_SIZE = 24, 48
_SHA256_DIGITS = 64
_LEAST_VALID = 0.005
"""The least share of valid vectors in a map that is not blank.

In frames of pure noise, about 0.001 pass by chance.
"""
_KEYS = {
    "--units": '; give the set-up units = "px", or such as "mm,m/s"',
    "--y-axis": '; give the set-up y_axis = "up" or "down"',
    "--columns": '; give the set-up a format, or columns such as "x,y,u,v,valid"',
}


@dataclass(frozen=True)
class Batch:
    path: Path
    setup: Setup
    sources: Sequence[Source]


def batches_of(folder: Path, setup: Setup, sources: Sequence[Source]) -> Iterator[Batch]:
    """Yield a run's batches.

    The files themselves say where a batch ends, so one more or fewer leaves most batches as they were.
    """
    settings = [asdict(setup.correlator), setup.size, setup.mask, setup.units, setup.y_axis]
    settings += [setup.format, setup.columns]
    held: list[Source] = []
    for number, source in enumerate(sources, 1):
        held.append(source)
        is_last = zlib.crc32(source.identity.encode()) % _USUAL_SIZE == 0
        if is_last or len(held) == _LARGEST_SIZE or number == len(sources):
            yield Batch(cache.entry_path(folder, "maps", settings, [s.identity for s in held]), setup, held)
            held = []


def notes_of(batch: Batch) -> list[Map] | None:
    """Return for each source its `fault`, that it is `blank`, or its `grid` and `units`. None if not made."""
    found = cache.load(batch.path)
    return found[0]["maps"] if found else None


def make_maps(batch: Batch) -> list[Map]:
    """Return as `notes_of`. Of a batch that was made before, only the files that failed are tried again."""
    before, kept = cache.load(batch.path) or ({"maps": [None] * len(batch.sources)}, {})
    notes, arrays = [], dict(kept)
    for at, (source, note) in enumerate(zip(batch.sources, before["maps"], strict=True)):
        if note is None or "fault" in note:
            try:
                found = _vectors(source, batch.setup)
            except ValueError as error:
                note = {"fault": str(error)}
            else:
                note = _note(found)
            if "grid" in note:
                arrays[f"x{note['grid']}"], arrays[f"y{note['grid']}"] = found.x, found.y
                arrays[str(at)] = np.where(found.valid, [found.u, found.v], np.nan).astype(np.float32)
        notes.append(note)
    if notes != before["maps"]:
        cache.save(batch.path, {"maps": notes}, arrays)
    return notes


def is_images(source: Source) -> bool:
    return len(source.files) == 2 or source.files[0].lower().endswith(SUFFIXES)


@lru_cache(maxsize=2)
def mask_of(size: tuple[int, int], polygons: tuple[tuple[tuple[float, float], ...], ...]) -> Flags | None:
    return polygon_mask(polygons, size[::-1]) if polygons else None


def _note(found: VectorMap) -> Map:
    if found.valid.mean() < _LEAST_VALID:
        return {"blank": True}
    units = [found.length_unit, found.velocity_unit]
    grid = hashlib.sha256(found.x.tobytes() + found.y.tobytes() + repr(units).encode())
    return {"grid": grid.hexdigest()[:16], "units": units}


def _vectors(source: Source, setup: Setup) -> VectorMap:
    paths = [source.folder / name for name in source.files]
    for path, mark in zip(paths, source.marks, strict=True):
        if len(mark) == _SHA256_DIGITS and (damage := file_damage(path, mark)):
            raise ValueError(damage)
    if not is_images(source):
        return _exported(paths[0], setup)
    a, b = read_pair(*paths, height=setup.size[1])
    if (size := a.shape[::-1]) != setup.size:
        sizes = (" × ".join(map(str, each)) for each in (size, setup.size))
        raise ValueError("{}: is {} px, but the set-up's size is {} px".format(paths[0], *sizes))
    try:
        return correlate(a, b, setup.correlator, mask_of(setup.size, setup.mask))
    except ValueError as error:
        raise ValueError(f"{paths[0]}: {error}") from None


def _exported(path: Path, setup: Setup) -> VectorMap:
    try:
        found = read_vectors(
            path, format=setup.format, units=setup.units, y_axis=setup.y_axis, columns=setup.columns
        )
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        # The reader speaks of its command's flags, which here are keys of the set-up.
        cause = str(error).partition(". Give --")[0]
        hint = next((hint for flag, hint in _KEYS.items() if flag in str(error)), "")
        raise ValueError(cause + hint) from None
    if not (found.length_unit and found.velocity_unit):
        raise ValueError(f"{path}: has no units{_KEYS['--units']}")
    if min(found.x.size, found.y.size) < 2:
        raise ValueError(f"{path}: has only one row or column of vectors")
    if found.length_unit != "px":
        return found
    x, y = (_from_top_left(nodes, size) for nodes, size in zip((found.x, found.y), setup.size, strict=True))
    # Some programs count pixels from 1.
    if min(x[0], y[0]) < -1 or x[-1] > setup.size[0] or y[-1] > setup.size[1]:
        size = " × ".join(map(str, setup.size))
        raise ValueError(f"{path}: has vectors outside the image, if that has the set-up's size of {size} px")
    return replace(found, x=x, y=y)


def _from_top_left(nodes: Floats, size: int) -> Floats:
    """Return the nodes as counted from the image's top left.

    An axis that counted from the image's bottom, or its right, comes from the reader negated.
    """
    return nodes + (size - 1) if nodes[-1] <= 0 else nodes
