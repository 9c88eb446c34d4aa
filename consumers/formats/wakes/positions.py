"""Brings a file's positions to metres in our frame."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.formats.wake_files import FARTHEST_M
from wakesurvey.consumers.formats.wakes.reading import DIRECTIONS, ReadOptions
from wakesurvey.consumers.formats.wakes.source import Source
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.devices.units import LENGTH

_USUAL_REACH = (0.5, 2.5)
"""How far out a table's last circle usually is, in radii."""
_CREDIBLE_REACH = (0.2, 5.0)
"""The reach, in radii, beyond which lengths with no unit are probably not metres."""
_OF_RADIUS = {"/d": 2.0, "/dp": 2.0, "/r %": 0.01}
_STATE_THE_UNIT = "give --length-unit as m, mm or R, or as a length such as 7.28m"
_UPRIGHT = math.radians(0.1)
"""The slope below which a plane is upright."""


@dataclass(frozen=True)
class Positions:
    metres: Floats
    """(P, 3) x, y, z."""
    theta: Floats
    """(P,) our angle [rad], which a polar file has even on the axis."""
    sizeless: bool


def axis_mapping(stated: ReadOptions) -> list[tuple[int, int]]:
    """Return, for each of our axes, the file's axis that lies along it, and its sign."""
    ours = [DIRECTIONS[word] for word in stated.axes or ("aft", "starboard", "up")]
    return [next((theirs, sign) for theirs, (to, sign) in enumerate(ours) if to == axis) for axis in range(3)]


def positions(source: Source, stated: ReadOptions) -> Positions:
    polar = "r" in source.values
    in_plane = ["r"] if polar else ["xyz"[theirs] for theirs, _ in axis_mapping(stated)[1:]]
    if not set(in_plane) <= set(source.values):
        _refuse_plane(source, f"has no {' or '.join(name for name in in_plane if name not in source.values)}")
    for quantity in [*in_plane, *["theta"] * polar]:
        source.refuse(quantity, ~np.isfinite(source.values[quantity]), "is not a position")
    units = [_unit(source, quantity, stated) for quantity in in_plane]
    if sizeless := "R" in units and stated.radius is None:
        if set(units) != {"R"} or any(stated.centre) or stated.hub:
            raise ValueError(f"{source.name}: its positions are in propeller radii; give --radius")
        source.notes.append("The file has no size and --radius was not given, so lengths are in radii.")
    scales = [stated.radius or 1.0 if unit == "R" else unit or 1.0 for unit in units]
    lengths = [source.values[name] * scale for name, scale in zip(in_plane, scales, strict=True)]
    if polar:
        source.refuse("r", lengths[0] < 0, "is a negative radius")
        theta = _theta(source, stated)
        metres = np.column_stack(
            [np.zeros(len(source)), lengths[0] * np.sin(theta), lengths[0] * np.cos(theta)]
        )
    else:
        metres = _cartesian(source, stated, lengths, scales[0])
        theta = np.arctan2(metres[:, 1], metres[:, 2])
    _check_size(source, stated, np.hypot(metres[:, 1], metres[:, 2]), assumed=None in units)
    return Positions(metres, theta, sizeless)


def _unit(source: Source, quantity: str, stated: ReadOptions) -> float | Literal["R"] | None:
    """Return metres per unit, or `R`; None if nothing says, and metres are assumed."""
    column = source.named[quantity]
    titled: float | Literal["R"] | None = (
        "R" if column.unit == "/r" or (quantity, column.unit) == ("r", "ratio") else LENGTH.get(column.unit)
    )
    if quantity == "r" and stated.radius and column.unit in _OF_RADIUS:
        titled = _OF_RADIUS[column.unit] * stated.radius
    unit = stated.length_unit or titled
    if unit is None and column.unit:
        raise ValueError(f"{source.name}: the unit of {column.title!r} is not known; {_STATE_THE_UNIT}")
    if unit is None and quantity == "r":
        outermost, (least, most) = source.values["r"].max(), _USUAL_REACH
        in_metres = stated.radius is not None and least <= outermost / stated.radius <= most
        if (in_radii := least <= outermost <= most) and (stated.radius is None or in_metres):
            raise ValueError(
                f"{source.name}: {column.title!r} could be r/R or metres; give --length-unit R or m"
            )
        unit = "R" if in_radii else None
    if unit not in (None, 1.0) or titled not in (None, unit):
        words: dict[object, str] = {"R": "propeller radii", **{size: word for word, size in LENGTH.items()}}
        despite = ", whatever its title says" if titled not in (None, unit) else ""
        source.notes.append(f"{column.title!r} is taken in {words.get(unit, f'units of {unit} m')}{despite}.")
    return unit


def _theta(source: Source, stated: ReadOptions) -> Floats:
    values, column = source.values["theta"], source.named["theta"]
    unit = stated.angle_unit or column.unit.removeprefix("ratio")
    if column.unit in ("deg", "rad") and unit != column.unit:
        source.notes.append(f"{column.title!r} is taken in {unit}, whatever its title says.")
    if not unit:
        span, largest = np.ptp(values), np.abs(values).max()
        unit = "deg" if span >= 45 else "rad" if span > 3 and largest < 2 * math.pi + 0.01 else ""
    if unit not in ("deg", "rad"):
        raise ValueError(
            f"{source.name}: the unit of {column.title!r} is not clear; give --angle-unit deg or rad"
        )
    degrees = values if unit == "deg" else np.degrees(values)
    source.refuse("theta", np.abs(degrees) > 720, f"{unit} is more than two turns; check --angle-unit")
    angles = stated.angles or AngleConvention()
    advice = "" if stated.angles else " If they are not, give --angles."
    source.notes.append(f"Angles are taken in {unit}, with {angles}.{advice}")
    return np.radians(angles.to_ours(degrees))


def _cartesian(source: Source, stated: ReadOptions, lengths: list[Floats], scale: float) -> Floats:
    (axial, _), *across = turned = axis_mapping(stated)
    theirs = np.zeros((len(source), 3))
    theirs[:, [axis for axis, _ in across]] = np.column_stack(lengths)
    if (name := "xyz"[axial]) in source.values:
        own = LENGTH.get(source.named[name].unit) if stated.length_unit is None else None
        theirs[:, axial] = np.nan_to_num(source.values[name]) * (own or scale)
    spans = np.ptp(theirs, axis=0)
    size = max(spans[axis] for axis, _ in across)
    if spans[axial] > (0.5 + abs(stated.tilt or 0) + abs(stated.toe or 0)) * size:
        _refuse_plane(source, f"is not one plane across the shaft, for its {name} varies too much")
    centre = list(stated.centre or (0.0, 0.0))
    if along_unstated := len(centre) == 2:
        centre.insert(axial, 0.0)
    metres = np.column_stack([sign * (theirs[:, axis] - centre[axis]) for axis, sign in turned]) + 0.0
    if along_unstated:
        # A plane given in the ship's coordinates is the propeller's plane.
        on_axis = float(fitted_plane(metres)[0][0])
        if abs(on_axis) > size or (stated.centre and (stated.tilt or stated.toe)):
            metres[:, 0] -= on_axis
            centre[axial] = turned[0][1] * on_axis
    outside = np.maximum(metres[:, 1:].min(axis=0), -metres[:, 1:].max(axis=0)).max()
    if outside > (3 if stated.centre else 0.25) * size > 0:
        spread = " and ".join(
            f"{'xyz'[axis]} from {theirs[:, axis].min():.4g} to {theirs[:, axis].max():.4g}"
            for axis, _ in across
        )
        raise ValueError(
            f"{source.name}: the propeller centre is not among the points, which have {spread} m; "
            "give --centre, as in 0,-235mm, and --length-unit if those are not metres"
        )
    _check_slope(source, stated, metres)
    if stated.axes:
        source.notes.append("The file's x, y and z point {}, {} and {}.".format(*stated.axes))
    if any(centre):
        source.notes.append("The propeller centre is at the file's ({:g}, {:g}, {:g}) m.".format(*centre))
    return metres @ rotation(stated).T


def _refuse_plane(source: Source, cause: str) -> None:
    raise ValueError(
        f"{source.name}: {cause}. Say where its x, y and z point, as in --axes starboard,up,aft, "
        f"or keep one plane{source.zone_advice}"
    )


def _check_size(source: Source, stated: ReadOptions, distance: Floats, assumed: bool) -> None:
    reach, (least, most) = distance.max(), _CREDIBLE_REACH
    if stated.radius is None:
        credible = reach <= FARTHEST_M or not assumed
    else:
        inside = distance.min() <= stated.radius and reach >= least * stated.radius
        credible = inside and (reach <= most * stated.radius or not assumed)
    if not credible:
        disc = f", whose radius is {stated.radius:g} m" if stated.radius else ""
        raise ValueError(
            f"{source.name}: its points would lie {distance.min():.3g} to {reach:.3g} m from the "
            f"centre of the propeller{disc}; {_STATE_THE_UNIT}, and check --radius and --centre"
        )


def rotation(stated: ReadOptions) -> Floats:
    """Return the matrix that turns a ship's axes to those of a shaft with tilt and toe."""
    return Datum(origin=(0, 0, 0), tilt=stated.tilt or 0.0, toe=stated.toe or 0.0).rotation


def fitted_plane(metres: Floats) -> tuple[Floats, Floats]:
    """Return x on the axis and its slopes along y and z, and how far each point lies off that plane."""
    middle = metres.mean(axis=0)
    slopes = np.linalg.lstsq(metres[:, 1:] - middle[1:], metres[:, 0] - middle[0], rcond=1e-6)[0]
    on_axis = middle[0] - middle[1:] @ slopes
    return np.array([on_axis, *slopes]), metres[:, 0] - on_axis - metres[:, 1:] @ slopes


def _check_slope(source: Source, stated: ReadOptions, metres: Floats) -> None:
    """Raise ValueError for an unstated slope: the plane is likely square to a shaft that the axes are not."""
    (_, along_y, along_z), off = fitted_plane(metres)
    found = {"tilt": math.atan2(along_z, math.hypot(1, along_y)), "toe": -math.atan(along_y)}
    # Positions that were measured scatter, and any scatter has some slope.
    chance = 4 * off.std() / np.maximum(metres[:, :0:-1].std(axis=0) * math.sqrt(len(off)), 1e-30)
    sloping = {
        name: angle
        for (name, angle), by_chance in zip(found.items(), chance, strict=True)
        if abs(angle) > max(_UPRIGHT, by_chance)
    }
    given = {"tilt": stated.tilt, "toe": stated.toe}
    if any((own := given[name]) is None or own * angle < 0 for name, angle in sloping.items()):
        flags = " ".join(f"--{name} {math.degrees(angle):.3g}deg" for name, angle in sloping.items())
        raise ValueError(
            f"{source.name}: its plane is not square to its own axes. If it is cut square to the shaft, "
            f"give {flags}; if the shaft lies along the file's axis, give "
            f"{' '.join(f'--{name} 0' for name in sloping)}"
        )
