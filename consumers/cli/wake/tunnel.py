"""`wake tunnel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json, print_lines
from wakesurvey.consumers.cli.wake import numbers as wake_numbers
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake, with_reading_flags
from wakesurvey.consumers.formats.rounding import json_keys
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.devices.units import AREA, LENGTH, SPEED

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number

_RATE = {"rps": 1.0, "Hz": 1.0, "rpm": 1 / 60}
# By what is worked out: the flags that ask for it, and the others that it needs.
_NEEDS = {
    "the shortened length": ("ship_length tunnel_speed", "ship_speed scale"),
    "the blockage": ("model_area section_area", ""),
    "the local inflow": ("model_wake ship_wake", ""),
    "the tunnel speed": ("ship_rate model_rate", "ship_speed scale model_wake ship_wake"),
}
_ROWS = {
    "shortened_length": ("Shortened model's length", "m", 1, 3),
    "unshortened_length": ("Unshortened length", "m", 1, 3),
    "blockage": ("Blockage", "%", 100, 1),
    "w_model": ("Model's local wake fraction", "", 1, 4),
    "w_ship": ("Ship's local wake fraction", "", 1, 4),
    "speed_factor": ("Tunnel's V/nD over the ship's", "", 1, 4),
    "identity_speed": ("Tunnel speed for the same local J", "m/s", 1, 3),
}
_SAME_PEAK = (
    "A contraction keeps the model's wake in the centreplane, so it cannot give the ship's peak there."
)
_BLOCKAGE = {
    True: "The blockage is within the limit of 25 %.",
    False: "The blockage is over the limit of 25 %.",
    None: "Cannot tell whether the blockage is within the limit of 25 %: its uncertainty straddles it.",
}


@with_reading_flags
def tunnel(
    a_options: WakeOptions,
    b_options: WakeOptions,
    ship_length: Annotated[str | None, typer.Option(help="Such as 230m.")] = None,
    ship_speed: Annotated[str | None, typer.Option(help="Such as 24kn.")] = None,
    scale: Annotated[str | None, typer.Option(help="Ship over model, such as 30.")] = None,
    tunnel_speed: Annotated[str | None, typer.Option(help="For the shortened length.")] = None,
    model_area: Annotated[
        str | None, typer.Option(help="The model's largest cross-section, such as 0.12m2.")
    ] = None,
    section_area: Annotated[str | None, typer.Option(help="The test section's cross-section.")] = None,
    model_wake: Annotated[
        str | None, typer.Option(help="The model's local wake fraction, or its wake file.")
    ] = None,
    ship_wake: Annotated[
        str | None, typer.Option(help="The ship's local wake fraction, or its wake file.")
    ] = None,
    radii: Annotated[
        str, typer.Option(help="The range of r/R over which a file's wake is averaged.")
    ] = "0.8,0.9",
    at: Annotated[str, typer.Option(help="The angle at which it is, clockwise from the top.")] = "0deg",
    ship_rate: Annotated[str | None, typer.Option(help="Of the ship's propeller, such as 100rpm.")] = None,
    model_rate: Annotated[str | None, typer.Option(help="Of the model's, such as 25rps.")] = None,
    as_json: AsJson = False,
) -> None:
    """Plan a cavitation test: the shortened model, the blockage, and the speed for the ship's local inflow.

    Each is worked out if its flags are given. A number may carry its 95 % uncertainty, as in 24+-0.2kn.
    Exits with 3 if the blockage is over 25 %, and with 4 if its uncertainty straddles that.
    A reading flag holds for both wakes; as `--a-radius` for the model's, as `--b-radius` for the ship's.

    Example: wakesurvey wake tunnel --ship-length 230m --ship-speed 12m/s --scale 30 --tunnel-speed 6m/s
    """
    from wakesurvey.consumers.analysis.wake.scaling import tunnel as formulas
    from wakesurvey.consumers.cli.wake.compare import EXIT_CODES
    from wakesurvey.consumers.report.layout.model import Table
    from wakesurvey.consumers.report.layout.text import to_text
    from wakesurvey.consumers.report.studies import study

    place = wake_numbers.radii("--radii", radii), wake_numbers.degrees("--at", at)
    notes: list[str] = []
    typed = {
        "ship_length": wake_numbers.number("--ship-length", ship_length, LENGTH),
        "ship_speed": wake_numbers.number("--ship-speed", ship_speed, SPEED),
        "scale": wake_numbers.number("--scale", scale),
        "tunnel_speed": wake_numbers.number("--tunnel-speed", tunnel_speed, SPEED),
        "model_area": wake_numbers.number("--model-area", model_area, AREA),
        "section_area": wake_numbers.number("--section-area", section_area, AREA),
        "model_wake": _local_wake("--model-wake", model_wake, a_options, place, notes),
        "ship_wake": _local_wake("--ship-wake", ship_wake, b_options, place, notes),
        "ship_rate": wake_numbers.number("--ship-rate", ship_rate, _RATE),
        "model_rate": wake_numbers.number("--model-rate", model_rate, _RATE),
    }
    given = {name: number for name, number in typed.items() if number}
    _check_needs(set(given))

    def inputs(names: str) -> list["Number"]:
        return [given[name] for name in names.split()]

    found: dict[str, Number] = {}
    allowed: bool | None = None
    if "ship_length" in given:
        lengths = formulas.model_lengths(*inputs("ship_length ship_speed tunnel_speed scale"))
        found["shortened_length"], found["unshortened_length"] = lengths
        if lengths[0].value >= lengths[1].value:
            notes.append(
                "At this speed the model's boundary layer is thin enough, and it needs no shortening."
            )
    if "model_area" in given:
        found["blockage"], allowed = formulas.blockage(*inputs("model_area section_area"))
        notes.append(_BLOCKAGE[allowed])
    if "model_wake" in given:
        found["w_model"], found["w_ship"] = inputs("model_wake ship_wake")
        found["speed_factor"] = formulas.speed_factor(found["w_model"], found["w_ship"])
        notes.append("The local advance coefficient is V (1 - w) / nD: the tangential flow is left out.")
    if "ship_rate" in given:
        rest = inputs("ship_speed scale ship_rate model_rate")
        found["identity_speed"] = formulas.identity_speed(found["speed_factor"], *rest)

    if as_json:
        numbers = json_keys(**{name: found.get(name) for name in _ROWS})
        print_json(numbers | {"blockage_allowed": allowed, "notes": notes})
    else:
        rows = [(_ROWS[name][0], study.result(number, *_ROWS[name][1:])) for name, number in found.items()]
        table = Table("By ITTC 7.5-02-03-02.5, Experimental Wake Scaling Methods:", (), rows)
        print_lines(to_text([study.AS_GIVEN, table, *notes]).rstrip())
    if "blockage" in found and not allowed:
        raise typer.Exit(EXIT_CODES["CANNOT_TELL" if allowed is None else "FAIL"])


def _check_needs(given: set[str]) -> None:
    asked = {what: needs for what, needs in _NEEDS.items() if given.intersection(needs[0].split())}
    for what, needs in asked.items():
        if missing := [name for name in " ".join(needs).split() if name not in given]:
            raise ValueError(f"{what} also needs {_flags(missing)}")
    if not asked:
        choices = (f"{_flags(' '.join(needs).split())} for {what}" for what, needs in _NEEDS.items())
        raise ValueError("give " + "; or ".join(choices))


def _flags(names: list[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _local_wake(
    flag: str,
    text: str | None,
    options: WakeOptions,
    place: tuple[tuple[float, float], float],
    notes: list[str],
) -> "Number | None":
    """Read a number, or else take it from a wake file and add to `notes`."""
    import numpy as np

    from wakesurvey.consumers.analysis.wake.scaling.tunnel import local_wake

    if text is None or not Path(text).exists():
        try:
            return wake_numbers.number(flag, text)
        except ValueError:
            raise ValueError(
                f"{flag}: {text!r} is neither a number, such as 0.45, nor a file that exists"
            ) from None
    wake = load_wake(Path(text), options)
    radius, ((low, high), theta) = wake.required_radius(), place
    if not 0 < low <= high <= 1.5:
        raise ValueError(f"--radii: must be r/R from low to high, at most 1.5; not {low:g} to {high:g}")
    remarks = [
        *wake.notes,
        *["Comes from the simulated tank."] * wake.simulated,
        *["States no uncertainty, so only its scatter and interpolation are counted."]
        * bool(np.isnan([wake.field.u95, wake.field.u95_common]).all()),
        *[_SAME_PEAK] * wake.title.startswith(wake_numbers.CONTRACTED),
        f"Its wake is the mean from r/R = {low:g} to {high:g} at θ = {theta:g}°.",
    ]
    notes += [f"{wake.name}: {remark}" for remark in remarks]
    with prefixed(wake.name):
        return local_wake(wake.field, radius, *place)
