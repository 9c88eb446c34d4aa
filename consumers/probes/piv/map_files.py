"""Summarises and averages vector maps that another program has exported, with no survey."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.moments import QUANTITIES, tally
from wakesurvey.consumers.analysis.piv.series import MapStatistics, statistics
from wakesurvey.consumers.analysis.piv.validation import map_mean
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.formats.vectors import VectorFile, read_vector_file, write_vectors


def read_maps(files: Sequence[Path], out: Path | None, **reading: Any) -> tuple[list[dict[str, Any]], int]:
    """Write the maps' mean to `out`, if given. `reading` has the keywords of `read_vector_file`.

    Return each file's summary, and the count of nodes where the series is too short for a u95.
    """
    if out and out.exists() and any(path.exists() and out.samefile(path) for path in files):
        raise ValueError(f"{out}: is one of the files to read; write to another")
    found: list[dict[str, Any]] = []
    first: list[VectorFile] = []
    is_stereo: set[bool] = set()

    def maps() -> Iterator[Floats]:
        for path in files:
            read = read_vector_file(path, **reading)
            found.append(_summary(path, read))
            first[:] = first or [read]
            if out:
                if not _same_grid(first[0].vectors, read.vectors):
                    raise ValueError(
                        f"{path}: has another grid or unit than {files[0]}, so they have no mean"
                    )
                if read.vectors.valid.any():
                    is_stereo.add(read.w is not None)
                if len(is_stereo) > 1:
                    raise ValueError(f"{path}: has another number of components than the files before it")
                yield np.where(read.vectors.valid, [read.vectors.u, read.vectors.v], np.nan)

    summed = tally(maps())
    drifting = np.zeros((), bool)
    if out and len(files) > 1:
        mean, further = _mean_map(first[0].vectors, series := statistics([summed]))
        drifting = series.drifting
        w = None
        if any(is_stereo):
            # A tally holds two components, and a long series does not fit in memory, so it is read again.
            third = statistics([tally(_third(read_vector_file(path, **reading)) for path in files)])
            drifting = drifting | third.drifting
            w, named = third.values[0], _mean_map(mean, third)[1]
            for title, values in named.items():
                if re.match(r"uu |u95_uu? ", title):
                    further[re.sub(r"uu? ", lambda name: name[0].replace("u", "w"), title)] = values
        write_vectors(out, mean, further, w)
    elif out:
        write_vectors(out, first[0].vectors, w=first[0].w)
    return found, int(np.count_nonzero(drifting))


def _third(read: VectorFile) -> Floats:
    w = np.where(read.vectors.valid, np.nan if read.w is None else read.w, np.nan)
    return np.array([w, w])


def _same_grid(a: VectorMap, b: VectorMap) -> bool:
    alike = (a.u.shape, a.length_unit, a.velocity_unit) == (b.u.shape, b.length_unit, b.velocity_unit)
    return alike and all(
        np.allclose(p, q, rtol=0, atol=1e-4 * np.ptp(p)) for p, q in ((a.x, b.x), (a.y, b.y))
    )


def _mean_map(grid: VectorMap, found: MapStatistics) -> tuple[VectorMap, dict[str, Floats]]:
    unit = grid.velocity_unit or "unknown"
    units = [unit] * 2 + ["m2/s2" if unit == "m/s" else f"{unit}2"] * 3
    titles = [f"{name} [{each}]" for name, each in zip(QUANTITIES, units, strict=True)]
    further = {"n": found.count} | dict(zip(titles[2:], found.values[2:], strict=True))
    further |= {f"u95_{title}": u95 for title, u95 in zip(titles, found.u95, strict=True)}
    return replace(grid, u=found.values[0], v=found.values[1], valid=np.isfinite(found.values[0])), further


def _summary(path: Path, read: VectorFile) -> dict[str, Any]:
    grid = read.vectors
    summary = {
        "file": str(path),
        "format": read.format,
        "columns": grid.x.size,
        "rows": grid.y.size,
        "valid": int(grid.valid.sum()),
        "x_axis": "right" if read.signs[0] > 0 else "left",
        "y_axis": "down" if read.signs[1] > 0 else "up",
        "length_unit": grid.length_unit or None,
        "velocity_unit": grid.velocity_unit or None,
    }
    for name, values, sign in zip("uvw", (grid.u, grid.v, read.w), (*read.signs, 1), strict=True):
        if values is not None:
            summary[f"mean_{name}"], summary[f"u95_{name}"] = map_mean(
                np.where(grid.valid, sign * values, np.nan)
            )
    return summary
