"""`demo`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.results.reporting import print_outcome
from wakesurvey.consumers.cli.setup.init import ProbeKind, Setups, example_kind
from wakesurvey.consumers.formats.typed import length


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
    kind = example_kind(probe, setups, probe == "pitot" and not console if rake is None else rake)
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
