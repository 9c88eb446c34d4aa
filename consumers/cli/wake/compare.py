"""`wake compare`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json, print_lines
from wakesurvey.consumers.cli.wake import numbers
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake, with_reading_flags
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.units import FRACTION

EXIT_CODES = {"FAIL": 3, "CANNOT_TELL": 4}
_MOST_FILES = 30


@with_reading_flags
def compare(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="MEASURED... TARGET", help="Wake files or survey folders. The last is the target."
        ),
    ],
    a_options: WakeOptions,
    b_options: WakeOptions,
    tolerance: Annotated[str | None, typer.Option(help="On Vx, of the reference speed, such as 3%.")] = None,
    cross_tolerance: Annotated[str | None, typer.Option(help="On Vt and Vr.")] = None,
    radii: Annotated[
        str | None, typer.Option(help="The range of r/R, such as 0.6,1; hub to tip by default.")
    ] = None,
    between: Annotated[
        str | None, typer.Option(help="The range of θ, clockwise from the top, such as -40deg,40deg.")
    ] = None,
    sector: Annotated[
        str, typer.Option(help="The width of a screen's patches: 10, 20, 30, 60 or 90deg.")
    ] = "30deg",
    mirror: Annotated[bool, typer.Option("--mirror", help="Complete a single screw's half plane.")] = False,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Also write a page with maps.")] = None,
    keep: Annotated[
        bool,
        typer.Option("--keep", help="Keep the target in the last measured survey's folder, for its report."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Put a measured wake, or a series of wire-screen iterations, against a target.

    Exits with 0 for a pass or no tolerance, 3 for a fail, and 4 if the uncertainty straddles the tolerance.
    A reading flag holds for all files; as `--a-radius` for the measured ones, as `--b-radius` for the target.

    Example: wakesurvey wake compare screen1.csv screen2.csv target.nc --radius 125mm --tolerance 3%
    """
    from wakesurvey.consumers.analysis.wake.compare import comparison as analysis
    from wakesurvey.consumers.analysis.wake.compare.region import Criteria
    from wakesurvey.consumers.folder import studies
    from wakesurvey.consumers.formats.drafts import write_whole
    from wakesurvey.consumers.report.studies import comparison, study

    if not 2 <= len(files) <= _MOST_FILES:
        raise ValueError(f"give 2 to {_MOST_FILES} wakes: the measured ones in order, and then the target")
    if keep and not files[-2].is_dir():
        raise ValueError(f"--keep: {files[-2]} is not a survey folder")
    if out:
        study.check_page(out)
    read = [*(load_wake(path, a_options) for path in files[:-1]), load_wake(files[-1], b_options)]
    *measured, target = (
        analysis.Wake(each.name, each.field, each.required_radius(), each.simulated) for each in read
    )
    if mirror and any(each.shaft_offset for each in read):
        raise ValueError(
            "--mirror: the image of a twin screw's wake is the other screw's, and completes no disc"
        )
    hub, notes = numbers.hub_ratio(read)
    notes += [f"{each.name}: {note}" for each in read for note in each.notes]
    ends = numbers.ends("--between", between or "0,360deg", "-40deg,40deg")
    start, end = (numbers.degrees("--between", each) for each in ends)
    criteria = Criteria(
        tolerance=None if tolerance is None else quantity("--tolerance", tolerance, FRACTION),
        cross_tolerance=None
        if cross_tolerance is None
        else quantity("--cross-tolerance", cross_tolerance, FRACTION),
        hub=hub,
        radii=numbers.radii("--radii", radii) if radii else (hub, 1.0),
        angles_deg=(start, end),
        sector_deg=numbers.degrees("--sector", sector),
        mirror=mirror,
    )
    series = [analysis.compare(each, target, criteria) for each in measured]

    done = []
    if out:
        page = study.render_study("Wake comparison", comparison.comparison_section(series), notes)
        write_whole(out, page.encode())
        done.append(f"Wrote {out}")
    if keep:
        kept = files[-2] / studies.COMPARISON
        done.append(f"{'Replaced' if kept.exists() else 'Wrote'} {kept}; `wakesurvey report` takes it in")
        studies.keep_comparison(files[-2], target, criteria)
    if as_json:
        summary = comparison.comparison_json(series)
        print_json(summary | {"notes": notes + summary["notes"] + done})
    else:
        lines = [*(f"note: {note}" for note in notes), *comparison.comparison_lines(series), *done]
        print_lines("\n".join(lines).replace("\n\n\n", "\n\n"))
    raise typer.Exit(EXIT_CODES.get(series[-1].verdict.name, 0))
