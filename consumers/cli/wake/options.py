"""The flags that say how to read a wake file, for every command that reads one.

    @with_reading_flags
    def analyse(file: Path, options: WakeOptions, as_json: AsJson = False) -> None:
        wake = load_wake(file, options)

A command that reads two files takes `a_options` and `b_options` instead. Then `--radius` holds for
both files, and `--a-radius` or `--b-radius` for one; its help should say so.
"""

import inspect
import math
import sys
from collections.abc import Callable, Collection
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from wakesurvey.consumers.cli.options import comma_parts, disguised, in_panel, positive_speed
from wakesurvey.consumers.formats.typed import angle, quantity
from wakesurvey.daemon.domain.models import prefixed
from wakesurvey.devices.units import LENGTH

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.wake.convention import AngleConvention
    from wakesurvey.consumers.formats.wakes.reading import ReadOptions, WakeFile


_Word = TypeVar("_Word", bound=str)
_reading_flag = in_panel("Reading the wake")
_LARGEST_RADIUS_M = 7.5


def _help(text: str) -> Any:
    return field(default=None, metadata={"help": text})


@dataclass(frozen=True)
class WakeOptions:
    """The reading flags as they were typed."""

    radius: str | None = _help("The propeller's radius, such as 125mm.")
    hub: str | None = _help("The hub's radius, such as 25mm or 0.2R.")
    speed: str | None = _help("The reference speed, such as 2.196m/s. Velocities in m/s are divided by it.")
    shaft_offset: str | None = _help("The shaft's distance from the centreplane, positive to starboard.")
    length_unit: str | None = _help(
        "Of the file's positions: m, mm, in, R for propeller radii, or a length such as 7.28m."
    )
    velocity_unit: str | None = _help("Of the file's velocities: ratio, %, m/s, mm/s or kn.")
    angle_unit: str | None = _help("Of the file's angles: deg or rad.")
    angles: str | None = _help("The file's zero and sense, seen from astern, such as bottom,anticlockwise.")
    axes: str | None = _help("Where the file's x, y and z point, such as forward,port,up.")
    centre: str | None = _help("The propeller centre in the file's coordinates, such as 0,-235mm.")
    tilt: str | None = _help("The shaft's slope in the file's axes, positive down going aft, such as 6deg.")
    toe: str | None = _help("The shaft's toe in the file's axes, positive to starboard going aft.")
    axial: str | None = _help("What the axial values are: velocity, or fraction for wake fractions.")
    columns: str | None = _help(
        "Which column is which, such as y=Beam,vx=U1. A minus, as in vr=-Vr, reverses one."
    )
    blocks: str | None = _help(
        "What the blocks of a radius-by-angle table hold, in order, such as vx,vt,-vr."
    )
    rows: str | None = _help("What the rows of a radius-by-angle table are: angles or radii.")
    sheet: str | None = _help("The workbook's sheet, by name or number.")
    zone: str | None = _help("The Tecplot zones, by title or number, or all; or one of CFD-Post's locations.")
    missing: str | None = _help("Values that stand for no measurement, such as -1.")
    valid: str | None = _help(
        "The column and values that mark a good point, such as flag=0; all; or a workbook's shown."
    )


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command the reading flags in place of each parameter of type `WakeOptions`."""
    own = inspect.signature(command, eval_str=True).parameters.values()
    prefixes = {
        each.name: each.name.removesuffix("options") for each in own if each.annotation is WakeOptions
    }
    names = [each.name for each in fields(WakeOptions)]
    flags = [
        _flag(prefix, each)
        for prefix in dict.fromkeys(["", *prefixes.values()])
        for each in fields(WakeOptions)
    ]

    def run(**given: Any) -> None:
        typed = {flag.name.removeprefix("read_"): given.pop(flag.name, None) for flag in flags}
        for parameter, prefix in prefixes.items():
            given[parameter] = WakeOptions(**{name: typed[prefix + name] or typed[name] for name in names})
        command(**given)

    return disguised(run, command, [each for each in own if each.name not in prefixes] + flags)


def _flag(prefix: str, about: Field[Any]) -> inspect.Parameter:
    name = prefix + about.name
    option = _reading_flag(about.metadata["help"], f"--{name.replace('_', '-')}", hidden=bool(prefix))
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(f"read_{name}", kind, default=None, annotation=Annotated[str | None, option])


def load_wake(
    path: Path, options: WakeOptions, rotation: str | None = None, fill: bool = False
) -> "WakeFile":
    """Return the wake in our frame. Show its `notes` to the user. The last two are the command's flags."""
    from wakesurvey.consumers.formats.wakes.load import read_wake

    hands: tuple[Literal["right", "left"], ...] = ("right", "left")
    hand = _one_of("--rotation", rotation, hands) if rotation else None
    stated = replace(_reading(options), rotation=hand, fill=fill)
    if not path.is_dir():
        return read_wake(path, stated)
    from wakesurvey.consumers.folder.wake import STALE, read_survey_wake

    wake = read_survey_wake(path, stated)
    if STALE in wake.notes:
        print(f"WARNING: {STALE}", file=sys.stderr)
    return wake


def angle_convention(flag: str, text: str) -> "AngleConvention":
    from wakesurvey.consumers.formats.wakes.reading import parse_angles

    with prefixed(flag):
        return parse_angles(text)


def _reading(typed: WakeOptions) -> "ReadOptions":
    from wakesurvey.consumers.formats.wakes.reading import ReadOptions

    in_radii = bool(typed.hub and typed.hub.strip().endswith("R"))
    hub = _size("--hub", typed.hub, {**LENGTH, "R": 1.0})
    if (radius := _size("--radius", typed.radius, LENGTH)) == 0:
        raise ValueError("--radius: must be above 0 m")
    speed = positive_speed(typed.speed)
    centre = tuple(quantity("--centre", part, LENGTH) for part in comma_parts(typed.centre))
    if len(centre) not in (0, 2, 3):
        raise ValueError(f"--centre: {typed.centre!r} is not y,z or x,y,z, such as 0,-235mm")
    offset = quantity("--shaft-offset", typed.shaft_offset, LENGTH) if typed.shaft_offset else None
    return ReadOptions(
        radius=radius,
        hub=None if in_radii else hub,
        hub_ratio=hub if in_radii else None,
        speed=speed,
        shaft_offset=offset,
        length_unit=_length_unit(typed.length_unit),
        velocity_unit=_one_of(
            "--velocity-unit", typed.velocity_unit, ("", "ratio", "%", "m/s", "mm/s", "kn")
        ),
        angle_unit=_one_of("--angle-unit", typed.angle_unit, ("", "deg", "rad")),
        angles=angle_convention("--angles", typed.angles) if typed.angles else None,
        axes=_axes(typed.axes),
        centre=centre,
        tilt=_slope("--tilt", typed.tilt),
        toe=_slope("--toe", typed.toe),
        axial=_one_of("--axial", typed.axial, ("", "velocity", "fraction")),
        columns=_columns(typed.columns),
        blocks=tuple(part.casefold() for part in comma_parts(typed.blocks)),
        rows=_one_of("--rows", typed.rows, ("", "angles", "radii")),
        sheet=typed.sheet or "",
        zone=typed.zone or "",
        missing=tuple(quantity("--missing", part, {}) for part in comma_parts(typed.missing)),
        valid=_valid(typed.valid),
    )


def _slope(flag: str, text: str | None) -> float | None:
    from wakesurvey.daemon.domain.datum import MAX_ANGLE

    if not text:
        return None
    if abs(value := angle(flag, text)) > MAX_ANGLE:
        raise ValueError(f"{flag}: {text} is more than {math.degrees(MAX_ANGLE):.0f}° either way")
    return value


def _valid(text: str | None) -> str:
    title = (text or "").rpartition("=")[0]
    if text and text.casefold() not in ("all", "shown") and not title.strip():
        raise ValueError(
            f"--valid: {text!r} is not all, shown, or a title and its good values, such as flag=0"
        )
    return text or ""


def _size(flag: str, text: str | None, units: dict[str, float]) -> float | None:
    if not text:
        return None
    if not 0 <= (value := quantity(flag, text, units)) <= _LARGEST_RADIUS_M:
        raise ValueError(
            f"{flag}: {text} is not from 0 to {_LARGEST_RADIUS_M} m; a unit may follow, as in 125mm"
        )
    return value


def _one_of(flag: str, text: str | None, words: Collection[_Word]) -> _Word:
    for word in words:
        if word.casefold() == (text or "").strip().casefold():
            return word
    raise ValueError(f"{flag}: {text!r} is not one of {', '.join(filter(None, words))}")


def _length_unit(text: str | None) -> float | Literal["R"] | None:
    if not text:
        return None
    if text in ("R", "r/R"):
        return "R"
    if (size := LENGTH.get(text)) or (
        text[0] in "0123456789." and (size := quantity("--length-unit", text, LENGTH))
    ):
        return size
    raise ValueError(f"--length-unit: {text!r} is not R, one of {', '.join(LENGTH)}, or a length above 0")


def _axes(text: str | None) -> tuple[str, ...]:
    from wakesurvey.consumers.formats.wakes.reading import DIRECTIONS

    words = tuple(part.casefold() for part in comma_parts(text))
    if words and sorted(DIRECTIONS.get(word, (-1, 0))[0] for word in words) != [0, 1, 2]:
        raise ValueError(
            f"--axes: {text!r} must say where x, y and z point, with one each of aft or forward, "
            "starboard or port, and up or down, such as forward,port,up"
        )
    return words


def _columns(text: str | None) -> dict[str, str]:
    pairs = [part.partition("=") for part in comma_parts(text)]
    named = {name.strip().casefold(): title.strip() for name, _, title in pairs}
    if len(named) < len(pairs) or not all(named.values()):
        raise ValueError(f"--columns: {text!r} must name each quantity once, such as y=Beam,vx=U1")
    return named
