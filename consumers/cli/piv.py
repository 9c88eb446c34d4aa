"""Vectors from particle images, and a wake field from many."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wakesurvey.consumers.cli.options import AsJson, in_panel, print_json, print_lines, stated, warn
from wakesurvey.consumers.cli.outputs import PLOT_SUFFIXES, replaces
from wakesurvey.consumers.cli.reporting import print_summary, shown_job

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.piv.correlation import Correlation

_flag = in_panel("Correlation")


def reduce(
    campaign: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN", help="A PIV survey's folder, or a campaign file (TOML).")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="The folder for a campaign file's results; NAME-results by default."
        ),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Processes; by default one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, as tcp://HOST:PORT.")
    ] = None,
    style: Annotated[Path | None, typer.Option(help="A TOML file with lab, logo and angles.")] = None,
    as_json: AsJson = False,
) -> None:
    """Reduce a campaign of image pairs or vector maps to wake.csv, wake.nc and report.html.

    It may be stopped at any time: the same command carries on, and works again only what has changed.
    A file that cannot be read is named and left out. docs/piv/campaign.md describes the campaign file.

    Example: wakesurvey piv reduce tank/data/surveys/plan-20270105-091500

    Example: wakesurvey piv reduce campaign.toml --out results --scheduler tcp://10.0.0.5:8786
    """
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.probes.piv.campaign_results import write_campaign_results
    from wakesurvey.consumers.probes.piv.job.workers import MOST_WORKERS
    from wakesurvey.consumers.report.results import write_results

    if workers is not None and scheduler:
        raise ValueError("give --workers or --scheduler, not both: a cluster has its own workers")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise ValueError(f"--workers: must be from 1 to {MOST_WORKERS}, not {workers}")
    if campaign.is_dir():
        if out:
            raise ValueError("--out is for a campaign file; a survey's results go in its own folder")
        if not (campaign / "events").is_dir():
            raise ValueError(
                f"{campaign}: is not a survey folder. For a folder of images or vector maps, list it in a "
                "campaign file, as docs/piv/campaign.md shows"
            )
        if open_survey(campaign).record.opened.probe.kind != "piv":
            raise ValueError(f"{campaign}: is not a PIV survey; `wakesurvey report` reduces it")
    with shown_job(workers, scheduler) as job:
        if campaign.is_dir():
            summary = write_results(campaign, style, job=job)
        else:
            folder = out or campaign.with_name(f"{campaign.stem}-results")
            summary = write_campaign_results(campaign, folder, style, job)
    print_summary(summary, as_json)


def vectors(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Vector maps, one in each file.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="Write x,y,u,v,valid; of several files, their means and stresses."),
    ] = None,
    units: Annotated[
        str | None, typer.Option(help="For a file that gives none: px, unknown, or such as mm,m/s.")
    ] = None,
    y_axis: Annotated[str | None, typer.Option(help="Where the file's y and v point: up or down.")] = None,
    program: Annotated[
        str | None,
        typer.Option("--format", help="If not recognised: davis, insight, dantec, pivlab, openpiv or csv."),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            help="Each column in turn, where titles do not say: x, y, z, u, v, w, valid (1 is good), "
            "invalid (0 is good), or - to pass over. Such as x,y,u,v,-,invalid."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the format, grid, valid count and means of DaVis, Insight, Dantec, PIVlab or OpenPIV exports.

    Means are in the file's own signs. In OUT.csv, y and v point down the image. A stereo map keeps its w.

    Example: wakesurvey piv vectors B00001.txt -o map.csv
    """
    from wakesurvey.consumers.probes.piv.map_files import read_maps

    found, nodes = read_maps(files, out, format=program, units=units, y_axis=y_axis, columns=columns)
    if as_json:
        print_json(found)
        return
    for each in found:
        print_lines(_map_text(each))
    print("± is 95 %, for the vectors' noise alone: no calibration error, and no change from map to map.")
    if out:
        print(f"Wrote {out}{f', the mean of {len(files)} maps' * (len(files) > 1)}: x right, y down.")
    if nodes:
        print(
            f"It has no u95 at {nodes} of its nodes: the series is too short for the flow's slowest motion."
        )


def _map_text(found: dict[str, Any]) -> str:
    size = found["columns"] * found["rows"]
    lines = [
        f"{found['file']}: {found['format']}, {found['columns']} × {found['rows']}, "
        f"{found['valid']} of {size} valid; its x points {found['x_axis']} and its y {found['y_axis']}"
    ]
    components = "uvw" if "mean_w" in found else "uv"
    for name in components if found["valid"] else "":
        u95 = found[f"u95_{name}"]
        limit = f"{u95:.2g}" if math.isfinite(u95) else "unknown"
        unit = found["velocity_unit"] or "(unit unknown)"
        lines.append(f"  mean {name} {found[f'mean_{name}']:12.6g} ± {limit} {unit}")
    return "\n".join(lines)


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
    print_lines(f"wrote {out}" + (f" and {plot}" if plot else ""))
    warn(*found["warnings"])


def _check_plot(plot: Path, out: Path, mark: str) -> None:
    """Refuse any file but an earlier plot: a frame or a mask can be a .png too."""
    if plot.suffix.lower() not in PLOT_SUFFIXES or plot.resolve() == out.resolve():
        raise ValueError(f"--plot: {plot} must be a file of its own, ending in {', '.join(PLOT_SUFFIXES)}")
    if plot.suffix.lower() == ".pdf" and plot.is_file() and mark.encode() in plot.read_bytes():
        return  # a PDF names its maker at the end
    replaces(plot, mark, "a plot from `piv pair`")
