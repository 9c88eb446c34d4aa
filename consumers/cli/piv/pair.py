"""The work of `piv pair`."""

import dataclasses
import math
import sys
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate, masked_windows
from wakesurvey.consumers.analysis.piv.validation import noise
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.cli.options import print_json
from wakesurvey.consumers.cli.pitot.options import replaces
from wakesurvey.consumers.folder.files import drafting
from wakesurvey.consumers.formats.images.frames import read_pair
from wakesurvey.consumers.formats.images.masks import read_mask
from wakesurvey.consumers.formats.terminal import printable

TITLES = "x,y,u,v,valid"
_PLOT_MARK = "wakesurvey piv pair"
_PLOT_KINDS = (".png", ".svg", ".pdf")
_FEW_VALID = 0.8


def evaluate_files(
    a: Path,
    b: Path | None,
    stacked: bool,
    mask_file: Path | None,
    settings: Correlation,
    out: Path,
    plot: Path | None,
    as_json: bool,
) -> None:
    replaces(out, TITLES, "a table from `piv pair`")
    if plot:
        _check_plot(plot, out)
    frames = read_pair(a, b, stacked=stacked)
    mask = read_mask(mask_file, frames[0].shape) if mask_file else None
    try:
        found = correlate(*frames, settings, mask)
    except ValueError as error:
        raise ValueError(f"{a}: {error}") from None
    masked = (
        np.zeros_like(found.valid)
        if mask is None
        else masked_windows(mask, found.x, found.y, settings.window)
    )
    _write(found, out)
    if plot:
        from wakesurvey.consumers.cli.piv.plot import pair_figure

        figure = pair_figure(frames[0], found, mask, masked, printable(a.name))
        with drafting(plot) as draft:
            figure.savefig(draft, format=plot.suffix[1:].lower(), dpi=150, metadata={"Creator": _PLOT_MARK})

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
    if as_json:
        counts = {"vectors": found.valid.size, "valid": valid, "masked": int(masked.sum())}
        print_json(
            {"out": str(out), "columns": found.x.size, "rows": found.y.size, **counts, "unit": "px"}
            | {"median_u": u, "median_v": v, "u95_random": u95}
            | {"settings": dataclasses.asdict(settings), "warnings": warnings}
        )
        return
    print(
        f"{found.x.size} × {found.y.size} vectors, {settings.step} px apart: {valid} valid "
        f"({100 * valid / max(unmasked, 1):.1f} % of those not masked), {unmasked - valid} rejected, "
        f"{masked.sum()} masked"
    )
    if valid:
        spread = f"about ± {u95:.2g} px (95 %)" if math.isfinite(u95) else "unknown, with so few vectors"
        print(f"median u {u:z.2f} px (right), v {v:z.2f} px (down); one vector's random error is {spread}")
    print(printable(f"wrote {out}" + (f" and {plot}" if plot else "")))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _check_plot(plot: Path, out: Path) -> None:
    """A frame or a mask can be a .png too, and must not be drawn over."""
    if plot.suffix.lower() not in _PLOT_KINDS or plot.resolve() == out.resolve():
        raise ValueError(f"--plot: {plot} must be a file of its own, ending in {', '.join(_PLOT_KINDS)}")
    if plot.suffix.lower() == ".pdf" and plot.is_file() and _PLOT_MARK.encode() in plot.read_bytes():
        return  # a PDF names its maker at the end
    replaces(plot, _PLOT_MARK, "a plot from `piv pair`")


def _write(found: VectorMap, out: Path) -> None:
    columns = [each.ravel() for each in (*np.meshgrid(found.x, found.y), found.u, found.v, found.valid)]
    with drafting(out) as draft:
        np.savetxt(draft, np.column_stack(columns), "%.1f,%.1f,%.4f,%.4f,%d", header=TITLES, comments="")
