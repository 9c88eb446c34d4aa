"""The group of `piv` commands, and `piv pair`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson
from wakesurvey.consumers.cli.piv import options as flags
from wakesurvey.consumers.cli.piv.reduce import reduce
from wakesurvey.consumers.cli.piv.vectors import vectors

piv = typer.Typer(no_args_is_help=True, help="Vectors from particle images, and a wake field from many.")
piv.command()(reduce)
piv.command()(vectors)


@piv.command()
def pair(
    a: Annotated[Path, typer.Argument(metavar="A", help="The first frame: TIFF, BMP or PNG.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The table to write.")],
    b: Annotated[
        Path | None, typer.Argument(metavar="B", help="The second frame, unless A is a two-page TIFF.")
    ] = None,
    stacked: Annotated[
        bool, typer.Option("--stacked", help="A holds the first frame above the second, on one page.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the vectors over the first frame, as .png, .svg or .pdf.")
    ] = None,
    window: flags.Window = None,
    overlap: flags.Overlap = None,
    passes: flags.Passes = None,
    offset: flags.Offset = None,
    weighting: flags.Weighting = None,
    background: flags.Background = None,
    peak_ratio: flags.PeakRatio = None,
    median_threshold: flags.MedianThreshold = None,
    mask: flags.Mask = None,
    as_json: AsJson = False,
) -> None:
    """Find the displacements between two particle images.

    The columns are x, y, u, v in pixels, with y and v down the image, and valid. A vector that is
    masked or fails validation has valid 0, and nan for u and v.

    Example: wakesurvey piv pair 0001_a.tif 0001_b.tif -o vectors.csv --plot vectors.png
    """
    from wakesurvey.consumers.cli.piv.pair import evaluate_files

    settings = flags.correlation(
        window=window,
        overlap=overlap,
        passes=passes,
        offset=offset,
        weighting=weighting,
        background=background,
        peak_ratio=peak_ratio,
        median_threshold=median_threshold,
    )
    evaluate_files(a, b, stacked, mask, settings, out, plot, as_json)
