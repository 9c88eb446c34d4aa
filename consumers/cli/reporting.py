"""`report` and `verify`, and how other commands show a reduction and its summary."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, in_panel, print_json, print_lines, stated, warn
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.daemon.domain.topics import Map

if TYPE_CHECKING:
    from wakesurvey.consumers.reduction.reducer import Job

_page, _wake = in_panel("The page (kept in the folder)"), in_panel("The wake (kept in the folder)")
_PLAIN_LINE_EVERY_S = 10.0
_STEADY_OVER_S = 300


def report(
    surveys: Annotated[
        list[Path], typer.Argument(metavar="SURVEY...", help="A survey folder; or several, with --out.")
    ],
    out: Annotated[Path | None, typer.Option(help="The HTML file for several surveys side by side.")] = None,
    style: Annotated[Path | None, _page("A TOML file with lab, logo and angles.")] = None,
    revision: Annotated[str | None, _page("Issue the report under this name, dated today.")] = None,
    lab: Annotated[str | None, _page("The laboratory's name.")] = None,
    logo: Annotated[str | None, _page("A PNG or JPEG of up to 1 MiB.", metavar="FILE")] = None,
    angles: Annotated[
        str | None, _page("The angle's zero and sense from astern, such as bottom,anticlockwise.")
    ] = None,
    mirror: Annotated[bool | None, _wake("Complete a half plane by its mirror image.")] = None,
    rpm: Annotated[float | None, _wake("The model propeller's rate, for the advance angle.")] = None,
    advance_coefficient: Annotated[float | None, _wake("J = U / (n D), in place of --rpm.")] = None,
    rotation: Annotated[str | None, _wake("right or left, in place of the plan's.")] = None,
    as_json: AsJson = False,
) -> None:
    """Make wake.csv, wake.nc and report.html again from a survey's samples. A partial survey will do.

    Example: wakesurvey report tank/data/surveys/plan-20270105-091500 --revision B --style lab.toml

    Example: wakesurvey report design ballast --out conditions.html
    """
    # Imports and figures make many objects that all stay, and sweeping them is up to a tenth of the time.
    gc.set_threshold(100_000)
    from wakesurvey.consumers.report.results import write_results, write_side_by_side

    flags = stated(revision=revision, lab=lab, logo=logo, angles=angles)
    flags |= stated(mirror=mirror, rpm=rpm, advance_coefficient=advance_coefficient, rotation=rotation)
    if len(surveys) > 1 and not out:
        raise ValueError("several surveys go side by side in one file: name it with --out FILE")
    with shown_job() as job:
        summary = (
            write_side_by_side(surveys, out, style, flags, job)
            if out
            else write_results(surveys[0], style, flags, job)
        )
    print_summary(summary, as_json)


def print_summary(summary: Map, as_json: bool) -> None:
    """Print a report's summary, and then raise ValueError if it has faults."""
    if as_json:
        print_json(summary)
    else:
        warn(*summary["warnings"])
        if "conditions" in summary:
            for number, each in enumerate(summary["conditions"], 1):
                print_lines(f"Condition {number}, {each['title']}. {_fraction(each) or 'No wake fraction.'}")
            print_lines(f"Report: {summary['report']}")
        else:
            print(_extent(summary))
            print_outcome(summary)
    if summary["faults"]:
        raise ValueError("\n".join(summary["faults"]))


def _extent(summary: Map) -> str:
    if "zones" not in summary:
        return "{points_measured} of {points} points were measured.".format(**summary)
    line = "{zones_measured} of {zones} zones were measured: {maps:,} maps give {points_measured:,} points."
    return (line + " Left out: {maps_left_out:,}." * bool(summary["maps_left_out"])).format(**summary)


def _fraction(summary: Map) -> str:
    if summary["w_nominal"] is None:
        return ""
    u95 = summary["u95_w_nominal"]
    fraction = with_uncertainty(summary["w_nominal"], float("nan") if u95 is None else u95)
    return f"Nominal wake fraction: {fraction} (95 %)"


def print_outcome(summary: Map) -> None:
    if count := summary["points_unconverged"]:
        print(f"Points that ended short of the plan's tolerance: {count}. The report marks them.")
    if fraction := _fraction(summary):
        print(fraction)
    for key, path in summary.get("records", {}).items():
        print_lines(f"For the rig's {key}: {path}")
    print_lines(f"Report: {summary['report']}")


def verify(
    survey: Annotated[Path, typer.Argument(metavar="SURVEY", help="A survey folder.")],
    as_json: AsJson = False,
) -> None:
    """Prove that a folder holds all that the daemon published, unchanged.

    Example: wakesurvey verify tank/data/surveys/plan-20270105-091500
    """
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.folder.verify import verify as verify_folder

    opened = open_survey(survey)
    verdict, closed = verify_folder(opened), opened.record.closed is not None
    if as_json:
        print_json({"whole": not verdict.faults, "closed": closed, **asdict(verdict)})
    else:
        for topic, count in verdict.samples.items():
            print(f"{topic:<20} {count:>12,} samples")
        for outage in verdict.outages:
            print_lines(f"Never reached the daemon: {outage}")
        for line in verdict.lost:
            print_lines(line)
        for loss in verdict.unstored:
            print_lines(f"Never reached the folder: {loss}")
        if verdict.unstored and not verdict.faults:
            print(f"{survey} lacks those messages, but none of a window that counts.")
        elif not verdict.faults:
            extent = "whole" if closed else "whole as far as it goes, but the survey has not been closed"
            print(f"{survey} is {extent}: {verdict.files} checksums match, and no message is missing.")
    if verdict.faults:
        raise ValueError("\n".join(verdict.faults))


@contextmanager
def shown_job(workers: int | None = None, scheduler: str | None = None) -> Iterator["Job"]:
    """Yield a job that shows its progress once it has work: a bar on a terminal, else a line now and then."""
    from rich import progress
    from rich.console import Console

    from wakesurvey.consumers.reduction.reducer import Job

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        speed_estimate_period=_STEADY_OVER_S,
    )
    tasks: dict[str, progress.TaskID] = {}
    next_line = time.monotonic() + _PLAIN_LINE_EVERY_S

    def show(what: str, done: int, total: int) -> None:
        nonlocal next_line
        if what not in tasks:
            if done == total:
                return
            tasks[what] = bar.add_task(what, total=total, completed=done)
        bar.update(tasks[what], completed=done)
        if console.is_terminal:
            bar.start()
        elif time.monotonic() >= next_line:
            next_line = time.monotonic() + _PLAIN_LINE_EVERY_S
            print(f"{done}/{total} {what}", file=sys.stderr, flush=True)

    try:
        yield Job(workers, scheduler, show)
    except KeyboardInterrupt:
        if tasks:
            console.print("Stopped. What was finished is kept: the same command carries on.")
        raise
    finally:
        if bar.live.is_started:
            bar.stop()
