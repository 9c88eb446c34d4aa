"""`check`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import Address, AsJson, RigArgument, print_json
from wakesurvey.consumers.cli.outputs import PLOT_SUFFIXES
from wakesurvey.consumers.formats.terminal import printable


def check(
    rig: RigArgument,
    plan: Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="A plan to check against it.")] = None,
    drawing: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For the grid and path: PNG, SVG or PDF. Else PLAN-grid.png."),
    ] = None,
    wire_log: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write what passes to and from each instrument there.")
    ] = None,
    address: Address = None,
    as_json: AsJson = False,
) -> None:
    """Validate a rig and a plan, and try each instrument. Nothing moves.

    A plan is also drawn and judged against its procedure, and its passes and hours are forecast.
    If the rig's daemon is running it is asked instead, so that a survey is not disturbed.

    Example: wakesurvey check tank/rig.toml tank/plan.toml
    """
    from wakesurvey.consumers.commissioning.check.checks import run_checks

    if drawing and drawing.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"--drawing {drawing}: the name must end in {', '.join(PLOT_SUFFIXES)}")
    if drawing and plan is None:
        raise ValueError("--drawing needs a PLAN to draw")
    findings = run_checks(rig, plan, address, drawing, wire_log)
    if as_json:
        print_json(
            [{key: value for key, value in each._asdict().items() if value is not None} for each in findings]
        )
    else:
        for finding in findings:
            mark = "FAIL" if not finding.ok else "warn" if finding.text.startswith("WARNING") else "ok"
            print(printable(f"{mark:<4} {finding.subject:<18} {finding.text}"))
            if finding.advice:
                print(printable(f"{'':<23} {finding.advice}"))
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)
