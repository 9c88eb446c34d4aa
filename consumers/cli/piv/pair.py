"""`piv pair`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, in_panel, print_json, stated, warn
from wakesurvey.consumers.cli.outputs import PLOT_SUFFIXES, replaces
from wakesurvey.consumers.formats.terminal import printable

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.piv.correlation import Correlation


_flag = in_panel("Correlation")


@dataclass(frozen=True)
class CorrelationFlags:
    """The flags that change the fields of `Correlation` with the same names."""

    window: Annotated[int | None, _flag("The last pass's window in px; 32 by default.")] = None
    overlap: Annotated[float | None, _flag("Of neighbouring windows, as a fraction; 0.5 by default.")] = None
    passes: Annotated[
        int | None, _flag("2 by default. The first of several has windows twice as large; the rest deform.")
    ] = None
    offset: Annotated[
        str | None,
        _flag("The expected displacement in whole px, right and down, such as 8,0.", metavar="U,V"),
    ] = None
    weighting: Annotated[
        str | None, _flag("The window function: none (the default), or gaussian, which helps a single pass.")
    ] = None
    background: Annotated[
        int | None, _flag("Remove what is smooth over this many px; 32 by default, 0 for only the mean.")
    ] = None
    peak_ratio: Annotated[
        float | None, _flag("The least ratio of the highest peak to the next; 1.2 by default, 1 for no test.")
    ] = None
    median_threshold: Annotated[
        float | None, _flag("Of the normalised median test; 2 by default, 0 for no test.")
    ] = None

    def settings(self) -> "Correlation":
        from wakesurvey.consumers.analysis.piv.correlation import Correlation

        given = stated(**vars(self))
        if self.offset is not None:
            if not (match := re.fullmatch(r"\s*([+-]?\d{1,9})\s*,\s*([+-]?\d{1,9})\s*", self.offset)):
                raise ValueError(f"--offset: {self.offset!r} is not two whole numbers of px, such as 8,0")
            given["offset"] = int(match[1]), int(match[2])
        try:
            return Correlation(**given)
        except ValueError as error:
            name, cause = str(error).split(":", 1)
            raise ValueError(f"--{name.replace('_', '-')}:{cause}") from None


_USUAL = CorrelationFlags()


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
    correlation: CorrelationFlags = _USUAL,
    mask: Annotated[
        Path | None,
        _flag("What to leave out: an image that is white there, or a table of polygon,x,y in px."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the displacements between two particle images.

    The columns are x, y, u, v in pixels, with y and v down the image, and valid. A vector that is
    masked or fails validation has valid 0, and nan for u and v.

    Example: wakesurvey piv pair 0001_a.tif 0001_b.tif -o vectors.csv --plot vectors.png
    """
    from wakesurvey.consumers.probes.piv.image_pair import PLOT_MARK, TITLES, evaluate_files

    settings = correlation.settings()
    replaces(out, TITLES, "a table from `piv pair`")
    if plot:
        _check_plot(plot, out, PLOT_MARK)
    found = evaluate_files(a, b, stacked, mask, settings, out, plot)
    if as_json:
        print_json(found)
        return
    valid, unmasked, u95 = found["valid"], found["vectors"] - found["masked"], found["u95_random"]
    print(
        f"{found['columns']} × {found['rows']} vectors, {settings.step} px apart: {valid} valid "
        f"({100 * valid / max(unmasked, 1):.1f} % of those not masked), {unmasked - valid} rejected, "
        f"{found['masked']} masked"
    )
    if valid:
        u, v = found["median_u"], found["median_v"]
        spread = f"about ± {u95:.2g} px (95 %)" if math.isfinite(u95) else "unknown, with so few vectors"
        print(f"median u {u:z.2f} px (right), v {v:z.2f} px (down); one vector's random error is {spread}")
    print(printable(f"wrote {out}" + (f" and {plot}" if plot else "")))
    warn(*found["warnings"])


def _check_plot(plot: Path, out: Path, mark: str) -> None:
    """Refuse any file but an earlier plot: a frame or a mask can be a .png too."""
    if plot.suffix.lower() not in PLOT_SUFFIXES or plot.resolve() == out.resolve():
        raise ValueError(f"--plot: {plot} must be a file of its own, ending in {', '.join(PLOT_SUFFIXES)}")
    if plot.suffix.lower() == ".pdf" and plot.is_file() and mark.encode() in plot.read_bytes():
        return  # a PDF names its maker at the end
    replaces(plot, mark, "a plot from `piv pair`")
