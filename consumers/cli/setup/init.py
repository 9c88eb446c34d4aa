"""`init`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from wakesurvey.consumers.commissioning.example_probes import Kind

ProbeKind = Literal["ldv", "pitot", "piv"]
Setups = Annotated[
    bool, typer.Option("--setups", help="A tilted two-component LDV on a strut that bends, in three set-ups.")
]


def example_kind(probe: ProbeKind, setups: bool, rake: bool) -> "Kind":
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

    kind = example_kind(probe, setups, rake)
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
