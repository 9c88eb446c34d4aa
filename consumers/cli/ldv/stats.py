"""`ldv stats`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wakesurvey.consumers.cli.options import AsJson, comma_parts, print_json, print_lines
from wakesurvey.consumers.cli.outputs import PLOT_SUFFIXES
from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.units import SHORT_DURATION, SPEED

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.ldv.summary import Summary
    from wakesurvey.consumers.probes.ldv.burst_statistics.sources import About, Source

_LONGEST_WINDOW_S = 0.1
_MOST_PLOTTED_CHANNELS = 12
Weight = Literal["none", "transit", "arrival", "velocity"]
Outliers = Literal["none", "chauvenet", "robust"]


def stats(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Burst files, or a survey folder.")],
    point: Annotated[
        list[int] | None, typer.Option(help="Of a survey folder, as points.csv numbers them. Repeatable.")
    ] = None,
    weight: Annotated[
        Weight | None,
        typer.Option(help="Against velocity bias; prefer transit. By default none, or a survey's own."),
    ] = None,
    columns: Annotated[
        str | None, typer.Option(help="For a file with no header, such as row,arrival_ms,transit_us,u,v.")
    ] = None,
    outliers: Annotated[Outliers, typer.Option(help="Drop and count outliers.")] = "none",
    coincidence: Annotated[
        str | None, typer.Option(help="For stresses, pair bursts this close in time, such as 50us.")
    ] = None,
    speed: Annotated[
        str | None, typer.Option(help="The model's speed, for turbulence intensity; a point has its own.")
    ] = None,
    shaft_bins: Annotated[
        int | None, typer.Option(min=1, max=3600, help="Add the means in this many sectors of a turn.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw histogram, autocorrelation and spectrum: .png, .svg or .pdf.")
    ] = None,
    curves: Annotated[bool, typer.Option("--curves", help="Put those curves in the JSON.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print each channel's moments, time scale and rate, and the stresses. No burst is dropped unless asked.

    Example: wakesurvey ldv stats run.000001.txt --weight transit --plot run.png
    """
    from wakesurvey.consumers.probes.ldv.burst_statistics.tables import summary_lines, summary_map

    names = comma_parts(columns) or None
    window = None if coincidence is None else _window(coincidence)
    reference = None if speed is None else _speed(speed)
    if curves and not as_json:
        raise ValueError("--curves: needs --json; to see the curves, use --plot")
    if plot:
        _check_plot(plot)

    found = [
        (source.about, source.summary(weight or source.about.weight, outliers, window, shaft_bins))
        for source in _sources(files, names, point or ())
    ]
    if plot:
        _draw(found, plot)
    if as_json:
        print_json(
            [about.keys | summary_map(each, reference or about.speed, curves) for about, each in found]
        )
        return
    for about, each in found:
        print_lines(f"{about.path}{about.within} (weights: {weight or about.weight}; ± is 95 %)")
        for line in summary_lines(each, reference or about.speed, outliers != "none"):
            print_lines(f"  {line}")


def _sources(paths: Sequence[Path], columns: list[str] | None, points: Sequence[int]) -> Iterator["Source"]:
    from wakesurvey.consumers.probes.ldv.burst_statistics.sources import file_sources

    if points and not any(path.is_dir() for path in paths):
        raise ValueError(f"--point: goes with a survey folder, and {paths[0]} is not one")
    for path in paths:
        if path.is_dir():
            # The reduction takes a while to import, and a file has no use for it.
            from wakesurvey.consumers.probes.ldv.burst_statistics.stored_points import point_sources

            yield from point_sources(path, points)
        else:
            yield from file_sources(path, columns)


def _window(text: str) -> float:
    window = quantity("--coincidence", text, SHORT_DURATION)
    if not 0 <= window <= _LONGEST_WINDOW_S:
        raise ValueError(
            f"--coincidence: {text} is {window:g} s, and a window is 0 to {_LONGEST_WINDOW_S} s. "
            "Give about one transit time, with its unit, such as 50us"
        )
    return window


def _speed(text: str) -> float:
    if (speed := quantity("--speed", text, SPEED)) <= 0:
        raise ValueError(f"--speed: should be above 0 m/s, not {text}")
    return speed


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"--plot: {path} should end in one of {', '.join(PLOT_SUFFIXES)}")
    if not path.parent.is_dir():
        raise ValueError(f"--plot: there is no folder {path.parent}")
    if path.exists():
        raise ValueError(f"--plot: {path} exists already; remove it or choose another name")


def _draw(found: "list[tuple[About, Summary]]", plot: Path) -> None:
    from wakesurvey.consumers.formats.drafts import drafting
    from wakesurvey.consumers.probes.ldv.burst_statistics.plots import bursts_figure

    rows = [
        (printable(f"{about.path.name}{about.within}: {c.name}"), c)
        for about, each in found
        for c in each.channels
    ]
    if len(rows) > _MOST_PLOTTED_CHANNELS:
        raise ValueError(
            f"--plot: holds {_MOST_PLOTTED_CHANNELS} channels at most, and there are {len(rows)}"
        )
    with drafting(plot) as draft:
        bursts_figure(rows).savefig(draft, format=plot.suffix[1:].lower(), dpi=200)
