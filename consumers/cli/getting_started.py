"""`init`, `demo`, `check` and `commission`: from an example to a first connection."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.options import AsJson, RigArgument, print_json, print_lines, stated
from wakesurvey.consumers.cli.outputs import PLOT_SUFFIXES
from wakesurvey.consumers.cli.reporting import print_outcome
from wakesurvey.consumers.formats.typed import length

if TYPE_CHECKING:
    from wakesurvey.consumers.commissioning.example_probes import Kind

ProbeKind = Literal["ldv", "pitot", "piv"]
# Not a Literal, of which typer takes no list.
Part = StrEnum("Part", "axes x y z roll yaw pitch speed holes")
Setups = Annotated[
    bool, typer.Option("--setups", help="A tilted two-component LDV on a strut that bends, in three set-ups.")
]


def _example_kind(probe: ProbeKind, setups: bool, rake: bool) -> "Kind":
    if (setups and probe != "ldv") or (rake and probe != "pitot"):
        raise ValueError("--setups goes with --probe ldv, and --rake with --probe pitot")
    return "setups" if setups else "rake" if rake else probe


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write rig.toml and plan.toml.")],
    probe: Annotated[ProbeKind, typer.Option(help="The kind of probe.")] = "ldv",
    setups: Setups = False,
    rake: Annotated[bool, typer.Option("--rake", help="A rake of Pitot probes on the shaft.")] = False,
) -> None:
    """Write a commented rig and plan. They work with the simulated tank as they are.

    Example: wakesurvey init tank --probe pitot --rake
    """
    from wakesurvey.consumers.commissioning.example_probes import EXAMPLES
    from wakesurvey.consumers.commissioning.examples import write_example
    from wakesurvey.devices.sim.settings import TankSettings

    kind = _example_kind(probe, setups, rake)
    write_example(folder, kind)
    example, rig, plan = EXAMPLES[kind], folder / "rig.toml", folder / "plan.toml"
    origin = " ".join(f"{value * 1000:g}mm" for value in TankSettings().origin)
    mounted = example.first_setup and f" --setup {example.first_setup}"
    align = f"  wakesurvey align --origin {origin}{mounted}\n" * example.has_traverse
    print(
        f"Wrote {rig} and {plan}. To try them, run each of these in a terminal of its own:\n"
        f"  wakesurvey sim {rig}\n  wakesurvey up {rig}\nand then:\n"
        f"  wakesurvey home\n{align}  wakesurvey check {rig} {plan}\n  wakesurvey run {plan}\n"
        "Or do all that from the console, at http://127.0.0.1:5572/."
    )
    if example.advice:
        print(example.advice)
    if runs := " and ".join(f"{grid}.toml" for grid in example.runs):
        print(f"For runs without the model there is also {runs}.")


def demo(
    probe: Annotated[ProbeKind, typer.Option(help="The kind of probe.")] = "ldv",
    setups: Setups = False,
    rake: Annotated[
        bool | None,
        typer.Option(
            help="A Pitot demo calibrates its transducers and a rake, and surveys with that. "
            "--no-rake has one calibrated probe on the traverse.",
            show_default=False,
        ),
    ] = None,
    wake: Annotated[
        Path | None, typer.Option(help="The true wake, as a table of y, z, vx and perhaps vy, vz.")
    ] = None,
    radius: Annotated[str | None, typer.Option(help="The propeller's radius; needed with --wake.")] = None,
    hub: Annotated[
        str | None, typer.Option(help="The hub's radius; a fifth of the propeller's by default.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The survey folder to make.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the simulated tank's random numbers.")] = 0,
    console: Annotated[
        bool,
        typer.Option(
            "--console", help="Run slowly enough to watch and take over in a browser, until Ctrl-C."
        ),
    ] = False,
) -> None:
    """Survey a wake in the simulated tank, through the real processes, to a report. A minute or two.

    Example: wakesurvey demo --probe pitot --out first-survey

    Example: wakesurvey demo --console
    """
    from wakesurvey.consumers.commissioning.example_probes import Disc
    from wakesurvey.consumers.demo.day import demonstrate

    if console and (setups or rake):
        raise ValueError("--console has one plain probe: calibrating --setups or a --rake would take an hour")
    if console and probe == "piv":
        raise ValueError("--console has a probe with live velocities: ldv or pitot")
    kind = _example_kind(probe, setups, probe == "pitot" and not console if rake is None else rake)
    if wake and radius is None:
        raise ValueError("--wake needs --radius, the propeller's")
    tip = length("--radius", radius or "0.125")
    root = tip / 5 if hub is None else length("--hub", hub)
    if not (0.005 <= tip <= 1 and 0 <= root < tip):
        raise ValueError(
            f"--radius must be from 5 mm to 1 m, and --hub less than it; they are {tip:g} m and {root:g} m"
        )
    folder = out or Path(f"wakesurvey-demo-{datetime.now():%Y%m%d-%H%M%S}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} exists and is not an empty folder; nothing was written")
    # A strut that bends draws the outer ring in, so that one is planned further out.
    disc = {"setups": Disc(tip, root, 7, 1.1), "rake": Disc(tip, root, 7)}.get(kind, Disc(tip, root))
    outcome = demonstrate(kind, wake, Disc(tip, root, 6) if console else disc, folder, seed, console)
    if outcome is None:
        raise typer.Exit(130)
    print_outcome(outcome)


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
    address: options.Address = None,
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
        print_json([stated(**each._asdict()) for each in findings])
    else:
        for finding in findings:
            mark = "FAIL" if not finding.ok else "warn" if finding.text.startswith("WARNING") else "ok"
            print_lines(f"{mark:<4} {finding.subject:<18} {finding.text}")
            if finding.advice:
                print_lines(f"{'':<23} {finding.advice}")
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)


def commission(
    rig: RigArgument,
    only: Annotated[
        list[Part] | None, typer.Option(help="Just this part. It may be given more than once.")
    ] = None,
    signs: options.Signs = None,
    as_json: AsJson = False,
) -> None:
    """Confirm each axis's direction, scale and backlash, the carriage's speed, and a Pitot probe's holes.

    Bring a dial gauge or a ruler, and stop the daemon first. Each move is small and slow, and waits for
    your yes. Ctrl-C stops it. The rig is not rewritten: the lines to change are printed.
    The exit code is 1 if anything is wrong, and else 4 if anything is left open.

    Example: wakesurvey commission tank/rig.toml --only z --only speed
    """
    from wakesurvey.consumers.commissioning.first_connection.session import run_session
    from wakesurvey.consumers.commissioning.first_connection.verdicts import exit_code, published, summary
    from wakesurvey.daemon.domain.datum import Datum
    from wakesurvey.daemon.rig.file import load_rig

    datum = Datum.model_validate({"origin": (0, 0, 0)} | options.turning(signs, None, None))
    verdicts, interrupted = run_session(load_rig(rig), [part.value for part in only or ()], datum.signs)
    if as_json:
        print_json(published(verdicts))
    else:
        print_lines(summary(verdicts, rig))
    raise typer.Exit(130 if interrupted else exit_code(verdicts))
