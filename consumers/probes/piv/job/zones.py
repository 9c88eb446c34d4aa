"""The job's second step: one station's cached maps to its statistics, a batch at a time."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.correlation import masked_windows
from wakesurvey.consumers.analysis.piv.moments import tally
from wakesurvey.consumers.analysis.piv.series import Convergence, MapStatistics, PassScatter, statistics
from wakesurvey.consumers.analysis.piv.time_median import through_time
from wakesurvey.consumers.probes.piv.campaign import Setup
from wakesurvey.consumers.probes.piv.job import cache
from wakesurvey.consumers.probes.piv.job.batches import mask_of
from wakesurvey.daemon.domain.topics import Map

FATES = ("valid", "masked", "in the map", "through time")
"""What becomes of a vector: it counts, or one of three things sets it aside."""
_LEAST_NOISE_PX = 0.02
_NESTED = ("convergence", "scatter")


@dataclass(frozen=True)
class Series:
    """One run's batches in the cache."""

    speed: float
    batches: Sequence[Path]


@dataclass(frozen=True)
class ZoneTask:
    path: Path
    setup: Setup
    passes: Sequence[Sequence[Series]]
    grid: str
    """The id of the zone's grid. Maps on any other are left out."""
    units: Sequence[str]


@dataclass(frozen=True)
class Zone:
    x: Floats
    y: Floats
    """The nodes' distances down from the image's centre [m], as `x` has those to its right."""
    statistics: MapStatistics
    """The statistics of the velocities over each run's own speed."""
    fates: Map
    """The number of vectors, by each of `FATES`."""


def make_zone(task: ZoneTask) -> None:
    setup, fates = task.setup, Counter(dict.fromkeys(FATES, 0))
    entries = (_entry(path)[1] for own in task.passes for series in own for path in series.batches)
    first = next(each for each in entries if f"x{task.grid}" in each)
    x, y = (
        _pixels(first[f"{name}{task.grid}"], task.units[0], size, setup.scale)
        for name, size in zip("xy", setup.size, strict=True)
    )
    masked = masked_windows(mask_of(setup.size, setup.mask), x, y, setup.correlator.window)
    to_pixels = 1.0 if task.units[1] == "px" else setup.interval / setup.scale

    def read(series: Series) -> Iterator[Floats]:
        for about, arrays in map(_entry, series.batches):
            for at, note in enumerate(about["maps"]):
                if note.get("grid") == task.grid:
                    shift = np.where(masked, np.nan, arrays[str(at)].astype(np.float64) * to_pixels)
                    passed, hidden = int(np.isfinite(shift[0]).sum()), int(masked.sum())
                    fates.update({"masked": hidden, "in the map": masked.size - hidden - passed})
                    fates["through time"] += passed
                    yield shift

    def normalised(series: Series) -> Iterator[Floats]:
        noise = max(setup.random_error, _LEAST_NOISE_PX)
        per_pixel = setup.scale / setup.interval / series.speed
        for shift in through_time(read(series), noise, 1 / per_pixel) if setup.through_time else read(series):
            valid = int(np.isfinite(shift[0]).sum())
            fates.update({"valid": valid, "through time": -valid})
            yield shift * per_pixel

    passes = (tally(itertools.chain.from_iterable(map(normalised, own))) for own in task.passes)
    found = statistics(passes, setup.least_valid)
    x, y = ((nodes - (size - 1) / 2) * setup.scale for nodes, size in zip((x, y), setup.size, strict=True))
    arrays = {name: np.asarray(value) for name, value in vars(found).items() if name not in _NESTED}
    for part in _NESTED:
        arrays |= {f"{part} {name}": np.asarray(value) for name, value in vars(getattr(found, part)).items()}
    cache.save(task.path, {"fates": fates}, arrays | {"x": x, "y": y})


def load_zone(path: Path) -> Zone | None:
    if not (found := cache.load(path)):
        return None
    about, arrays = found

    def members(kind: type, prefix: str = "") -> Map:
        stored = {each.name: arrays.get(prefix + each.name) for each in fields(kind)}
        return {name: v.item() if v.ndim == 0 else v for name, v in stored.items() if v is not None}

    history = members(Convergence, "convergence ")
    history["maps"] = tuple(history["maps"].tolist())
    scatter = PassScatter(**members(PassScatter, "scatter "))
    whole = MapStatistics(**members(MapStatistics), convergence=Convergence(**history), scatter=scatter)
    return Zone(arrays["x"], arrays["y"], whole, about["fates"])


def _entry(path: Path) -> tuple[Map, cache.Arrays]:
    if not (found := cache.load(path)):
        raise ValueError(f"{path}: has gone from the cache while the job ran; run the command again")
    return found


def _pixels(nodes: Floats, unit: str, size: int, scale: float) -> Floats:
    """Return the nodes in pixels.

    A map in metres has its program's own origin, so its middle is taken for the image's centre.
    """
    return nodes if unit == "px" else (nodes - (nodes[0] + nodes[-1]) / 2) / scale + (size - 1) / 2
