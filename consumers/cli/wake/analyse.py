"""`wake analyse`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from wakesurvey.consumers.analysis.wake import USUAL_HUB
from wakesurvey.consumers.cli.options import AsJson, in_panel, print_json, print_lines
from wakesurvey.consumers.cli.wake.numbers import ASSUMED_HUB, ASSUMED_SHAFT
from wakesurvey.consumers.cli.wake.options import WakeOptions, angle_convention, load_wake, with_reading_flags
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.units import DEGREES

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.advance import Propeller
    from wakesurvey.consumers.formats.wakes.reading import WakeFile


_EXIT_CODES = {"not met": 3, "undecided": 4}
_SAME_CONDITION = {"radius": 0.001, "hub": 0.001, "speed": 0.02, "shaft_offset": 0.01}
"""The share by which repeats may differ."""
_screw, _peak = in_panel("Propeller"), in_panel("Limits on the peak")


@with_reading_flags
def analyse(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A wake file or a survey folder; several are repeats."),
    ],
    options: WakeOptions,
    mirror: Annotated[bool, typer.Option("--mirror", help="Add the image about the centreplane.")] = False,
    other_screw: Annotated[
        bool, typer.Option("--other-screw", help="Analyse the mirror image: a twin screw's other side.")
    ] = False,
    ratios: Annotated[str | None, typer.Option(help="The radii r/R; 0.2 to 1 by 0.1 by default.")] = None,
    step: Annotated[str, typer.Option(help="Between the angles of the table.")] = "5deg",
    to_angles: Annotated[
        str, typer.Option(help="The zero and sense of the results' angles, seen from astern.")
    ] = "top,clockwise",
    harmonics: Annotated[
        bool, typer.Option("--harmonics", help="Print the harmonics of every radius, not only 0.7 R.")
    ] = False,
    j: Annotated[float | None, _screw("V / (n D), with V the reference speed.", "--j")] = None,
    rpm: Annotated[float | None, _screw("In place of --j; it needs the speed.")] = None,
    rotation: Annotated[str | None, _screw("right (clockwise from astern) or left.")] = None,
    max_depth: Annotated[float | None, _peak("Of the local wake fraction.")] = None,
    min_width: Annotated[str | None, _peak("At half height, such as 40deg.")] = None,
    max_width: Annotated[str | None, _peak("At half height, such as 120deg.")] = None,
    max_gradient: Annotated[float | None, _peak("Of Vx, per radian.")] = None,
    as_json: AsJson = False,
) -> None:
    """Work out a wake's fraction, means, harmonics, peak, vorticity and turbulence, with uncertainties.

    Exits with 3 if a limit on the peak is not met, and with 4 if the points cannot settle one.

    Example: wakesurvey wake analyse wake.csv --radius 125mm --hub 25mm --j 0.92 --rotation right
    """
    from wakesurvey.consumers.analysis.wake import analysis
    from wakesurvey.consumers.analysis.wake.peak import judge_peak
    from wakesurvey.consumers.analysis.wake.repeats import mean_of_repeats
    from wakesurvey.consumers.report.wake.analysis_text import analysis_json, analysis_lines

    convention, step_deg = angle_convention("--to-angles", to_angles), _degrees("--step", step)
    circles = [quantity("--ratios", part, {}) for part in ratios.split(",")] if ratios else analysis.RATIOS
    asked = [
        ("depth", _limit("--max-depth", max_depth), False),
        ("width_deg", min_width and _degrees("--min-width", min_width), True),
        ("width_deg", max_width and _degrees("--max-width", max_width), False),
        ("gradient", _limit("--max-gradient", max_gradient), False),
    ]
    # With --other-screw, the file's own propeller turns the other way.
    hand = {"right": "left", "left": "right"}.get(rotation or "", rotation) if other_screw else rotation
    wakes = [load_wake(file, options, hand) for file in files]
    _check_repeats(wakes)
    if other_screw:
        wakes = [_on_other_side(wake) for wake in wakes]
    propeller = _propeller(wakes[0], j, rpm, rotation)
    surveys = [
        analysis.analyse(
            wake.field,
            wake.required_radius(),
            USUAL_HUB * wake.required_radius() if wake.hub is None else wake.hub,
            mirror=mirror,
            shaft_offset=wake.shaft_offset or 0.0,
            ratios=circles,
            step_deg=step_deg,
            propeller=propeller,
        )
        for wake in wakes
    ]
    repeats = len(surveys) > 1
    found = (mean_of_repeats(surveys) if repeats else surveys[0]).in_convention(convention)
    limits = [
        judge_peak(found.peak, found.table.ratios, found.lacking, name, float(limit), is_least=is_least)
        for name, limit, is_least in asked
        if limit
    ]
    notes = [*_assumed(wakes, mirror), *found.notes]
    sized = not wakes[0].sizeless
    if as_json:
        about = {
            "files": [wake.name for wake in wakes],
            "radius": found.radius if sized else None,
            "hub": found.hub if sized else None,
            "hub_ratio": found.hub / found.radius,
            "simulated": any(wake.simulated for wake in wakes),
            "notes": notes,
        }
        print_json(about | analysis_json(found, limits, repeats=repeats))
    else:
        size = f"radius {1000 * found.radius:g} mm, " if sized else ""
        lines = [
            f"{', '.join(wake.name for wake in wakes)}: {size}hub {found.hub / found.radius:.3g} R",
            *analysis_lines(found, limits, repeats=repeats, every_radius=harmonics),
            "",
            *notes,
        ]
        # Windows' code pages have no minus sign, and a velocity must not lose its sign.
        print_lines("\n".join(lines).replace("−", "-"))
    raise typer.Exit(min((_EXIT_CODES[each.verdict] for each in limits if each.verdict != "met"), default=0))


def _degrees(flag: str, text: str) -> float:
    degrees = quantity(flag, text, DEGREES)
    if not 0 < degrees <= 360:
        raise ValueError(f"{flag}: must be above 0° and at most 360°, not {text}")
    return degrees


def _limit(flag: str, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise ValueError(f"{flag}: must be above 0, not {value:g}")
    return value


def _check_repeats(wakes: list["WakeFile"]) -> None:
    import numpy as np

    for index, wake in enumerate(wakes):
        for earlier in wakes[:index]:
            if np.array_equal(wake.field.velocity, earlier.field.velocity, equal_nan=True):
                raise ValueError(f"{wake.name} has the very values of {earlier.name}, so it is no repeat")
            for name, share in _SAME_CONDITION.items():
                one, other = getattr(earlier, name), getattr(wake, name)
                if None not in (one, other) and not math.isclose(one, other, rel_tol=share):
                    raise ValueError(
                        f"{earlier.name} and {wake.name} differ in {name.replace('_', ' ')} ({one:g} and "
                        f"{other:g} {'m/s' if name == 'speed' else 'm'}), so they are not repeats of one "
                        "condition; use `wake compare`"
                    )
            if (wake.hub is None) != (earlier.hub is None):
                raise ValueError(f"only one of {earlier.name} and {wake.name} states its hub; give --hub")


def _on_other_side(wake: "WakeFile") -> "WakeFile":
    from wakesurvey.consumers.analysis.wake.mirror import other_screw

    return replace(
        wake,
        field=other_screw(wake.field),
        shaft_offset=wake.shaft_offset and -wake.shaft_offset,
        rotation=wake.rotation and ("left" if wake.rotation == "right" else "right"),
        notes=(*wake.notes, "This is the other screw's wake: a mirror image, which was not measured."),
    )


def _propeller(wake: "WakeFile", j: float | None, rpm: float | None, typed: str | None) -> "Propeller | None":
    from wakesurvey.consumers.analysis.wake.advance import Propeller, Rotation

    if j is None and rpm is None:
        if typed:
            raise ValueError("--rotation needs --j or --rpm")
        return None
    if j is not None and rpm is not None:
        raise ValueError("give --j or --rpm, not both")
    rotation = next((each for each in get_args(Rotation) if each == (typed or wake.rotation)), None)
    if rotation is None:
        raise ValueError("give --rotation right (clockwise seen from astern) or --rotation left")
    if j is not None:
        return Propeller(j, rotation)
    if wake.speed is None or wake.sizeless:
        raise ValueError(
            f"--rpm needs {'--speed' if wake.speed is None else '--radius'}, or give --j instead"
        )
    return Propeller.from_rpm(rpm or 0.0, wake.speed, wake.required_radius(), rotation)


def _assumed(wakes: list["WakeFile"], mirror: bool) -> list[str]:
    notes = [note for wake in wakes for note in wake.notes]
    if any(wake.simulated for wake in wakes):
        notes.insert(0, "The wake is simulated.")
    if wakes[0].hub is None:
        notes.append(ASSUMED_HUB)
    if mirror and any(wake.shaft_offset is None for wake in wakes):
        notes.append(ASSUMED_SHAFT)
    return list(dict.fromkeys(notes))
