"""`init` and `check`: writing a rig and a plan, and finding what is wrong with them."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import Address, AsJson, RigArgument, print_json
from wakesurvey.consumers.formats.terminal import printable

if TYPE_CHECKING:
    from wakesurvey.consumers.commissioning.example_probes import Kind


class ProbeKind(StrEnum):
    ldv = "ldv"
    pitot = "pitot"
    piv = "piv"


Setups = Annotated[
    bool, typer.Option("--setups", help="A tilted two-component LDV on a strut that bends, in three set-ups.")
]


def example_kind(probe: ProbeKind, setups: bool, rake: bool) -> "Kind":
    if (setups and probe is not ProbeKind.ldv) or (rake and probe is not ProbeKind.pitot):
        raise ValueError("--setups goes with --probe ldv, and --rake with --probe pitot")
    if probe is ProbeKind.piv:
        return "piv"
    return "setups" if setups else "rake" if rake else "ldv" if probe is ProbeKind.ldv else "pitot"


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write rig.toml and plan.toml.")],
    probe: Annotated[ProbeKind, typer.Option(help="The kind of probe.")] = ProbeKind.ldv,
    setups: Setups = False,
    rake: Annotated[bool, typer.Option("--rake", help="A rake of Pitot probes on the shaft.")] = False,
) -> None:
    """Write a commented rig and plan. They work with the simulated tank as they are.

    Example: wakesurvey init tank --probe pitot --rake
    """
    from wakesurvey.consumers.commissioning import examples
    from wakesurvey.consumers.commissioning.example_probes import IMAGES, SETUPS, SHEETS, Disc, head_file
    from wakesurvey.devices.sim.probe import write_probe_calibration
    from wakesurvey.devices.sim.settings import TankSettings

    kind = example_kind(probe, setups, rake)
    texts = {
        "rig.toml": examples.rig_text(kind, attended=True),
        "plan.toml": examples.plan_text(grid=examples.survey_grid(kind)),
    }
    runs = ["free-stream"] * (kind not in ("ldv", "piv")) + ["calibration"] * (probe is ProbeKind.pitot)
    texts |= {f"{grid}.toml": examples.plan_text(grid=grid) for grid in runs}
    heads = {"pitot": [examples.CALIBRATION], "rake": [head_file(name, False) for name in Disc().heads]}.get(
        kind, []
    )
    for name in (*texts, *heads):
        if (folder / name).exists():
            raise ValueError(f"{folder / name} exists already, and nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    for number, name in enumerate(heads):
        write_probe_calibration(folder / name, TankSettings(), number)
    rig, plan = folder / "rig.toml", folder / "plan.toml"
    origin = " ".join(f"{value * 1000:g}mm" for value in TankSettings().origin)
    mounted = {"setups": f" --setup {next(iter(SETUPS))}", "piv": f" --setup {next(iter(SHEETS))}"}
    align = "" if rake else f"  wakesurvey align --origin {origin}{mounted.get(kind, '')}\n"
    print(
        f"Wrote {rig} and {plan}. To try them, run each of these in a terminal of its own:\n"
        f"  wakesurvey sim {rig}\n  wakesurvey up {rig}\nand then:\n"
        f"  wakesurvey home\n{align}  wakesurvey check {rig} {plan}\n  wakesurvey run {plan}\n"
        "Or do all that from the console, at http://127.0.0.1:5572/."
    )
    if kind == "piv":
        (folder / IMAGES).mkdir(exist_ok=True)
        print("docs/piv/surveys.md says how to change the simulated tank's light sheet when the survey asks.")
    if runs:
        print(f"For runs without the model there is also {' and '.join(f'{grid}.toml' for grid in runs)}.")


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
    from wakesurvey.consumers.commissioning.check.outlook import require_picture

    if drawing:
        require_picture(drawing)
        if plan is None:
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
