"""Correlates one pair of image files, with no survey."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate, masked_windows
from wakesurvey.consumers.analysis.piv.validation import noise
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.formats.drafts import drafting
from wakesurvey.consumers.formats.frames import read_pair
from wakesurvey.consumers.formats.masks import read_mask
from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.daemon.domain.topics import Map

TITLES = "x,y,u,v,valid"
PLOT_MARK = "wakesurvey piv pair"
_FEW_VALID = 0.8


def evaluate_files(
    a: Path,
    b: Path | None,
    stacked: bool,
    mask_file: Path | None,
    settings: Correlation,
    out: Path,
    plot: Path | None,
) -> Map:
    """Write the vectors to `out`, and perhaps their plot. Return their counts, medians and warnings."""
    frames = read_pair(a, b, stacked=stacked)
    mask = read_mask(mask_file, frames[0].shape) if mask_file else None
    with prefixed(a):
        found = correlate(*frames, settings, mask)
    masked = masked_windows(mask, found.x, found.y, settings.window)
    _write(found, out)
    if plot:
        from wakesurvey.consumers.probes.piv.pair_plot import pair_figure

        figure = pair_figure(frames[0], found, mask, masked, printable(a.name))
        with drafting(plot) as draft:
            figure.savefig(draft, format=plot.suffix[1:].lower(), dpi=150, metadata={"Creator": PLOT_MARK})

    valid, unmasked = int(found.valid.sum()), int((~masked).sum())
    u, v = (float(np.median(each[found.valid])) if valid else math.nan for each in (found.u, found.v))
    u95 = 2 * noise(found, settings.window)
    warnings = []
    if valid < _FEW_VALID * unmasked or not valid:
        warnings.append(
            "few vectors are valid, so distrust those too. Check that the frames are a pair; mask what has "
            "no particles; give --offset for a large displacement, or a larger --window for sparse seeding"
        )
    if np.array_equal(*frames):
        warnings.append("the two frames are the same image")
    return (
        {"out": str(out), "columns": found.x.size, "rows": found.y.size, "vectors": found.valid.size}
        | {"valid": valid, "masked": int(masked.sum()), "unit": "px", "median_u": u, "median_v": v}
        | {"u95_random": u95, "settings": dataclasses.asdict(settings), "warnings": warnings}
    )


def _write(found: VectorMap, out: Path) -> None:
    columns = [each.ravel() for each in (*np.meshgrid(found.x, found.y), found.u, found.v, found.valid)]
    with drafting(out) as draft:
        np.savetxt(draft, np.column_stack(columns), "%.1f,%.1f,%.4f,%.4f,%d", header=TITLES, comments="")
