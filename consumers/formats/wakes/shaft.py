"""Turns a wake from a ship's axes to those of a shaft with tilt and toe."""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.source import Source
from wakesurvey.daemon.domain.datum import Datum

_UPRIGHT = math.radians(0.1)
"""The slope below which a plane is upright."""
_PAIRS = ((0, 1), (0, 2), (1, 2))


def rotation(stated: ReadOptions) -> Floats:
    return Datum(origin=(0, 0, 0), tilt=stated.tilt or 0.0, toe=stated.toe or 0.0).rotation


def fitted_plane(metres: Floats) -> tuple[Floats, Floats]:
    """Return x on the axis and its slopes along y and z, and how far each point lies off that plane."""
    middle = metres.mean(axis=0)
    slopes = np.linalg.lstsq(metres[:, 1:] - middle[1:], metres[:, 0] - middle[0], rcond=1e-6)[0]
    on_axis = middle[0] - middle[1:] @ slopes
    return np.array([on_axis, *slopes]), metres[:, 0] - on_axis - metres[:, 1:] @ slopes


def check_slope(source: Source, stated: ReadOptions, metres: Floats) -> None:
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


def along_shaft(
    source: Source, stated: ReadOptions, ratios: dict[str, Floats], stress: Floats | None
) -> tuple[dict[str, Floats], Floats | None]:
    """Return the arrays of `velocities`, and the stresses, in the shaft's axes."""
    turn = rotation(stated)
    for flag, angle, axis, name in (
        ("--toe", stated.toe, 1, "sideways"),
        ("--tilt", stated.tilt, 2, "upward"),
    ):
        if angle and np.isnan(ratios[""][:, axis]).all():
            raise ValueError(
                f"{source.name}: has no {name} velocity, so that along the shaft cannot be found; "
                f"leave out {flag} if its velocities are in the shaft's axes already"
            )
    turned = {"": _matrix_times(turn, ratios[""])}
    # No file says how its components' errors go together, and the plain sum holds however they do.
    for prefix in ("u95_", "u95_common_"):
        turned[prefix] = _matrix_times(np.abs(turn), np.nan_to_num(ratios[prefix])) + 0 * ratios[prefix]
    turned["filled_"] = _matrix_times(np.abs(turn), np.nan_to_num(ratios["filled_"]))
    tensor = np.full((len(ratios[""]), 3, 3), np.nan)
    tensor[:, range(3), range(3)] = ratios["rms_"] ** 2
    for at, (one, other) in enumerate(_PAIRS if stress is not None else ()):
        tensor[:, one, other] = tensor[:, other, one] = np.asarray(stress)[:, at]
    tensor = _matrix_times(turn, _matrix_times(turn, tensor).swapaxes(1, 2))
    turned["rms_"] = np.sqrt(np.maximum(tensor[:, range(3), range(3)], 0))
    if np.isfinite(turned["rms_"]).sum() < np.isfinite(ratios["rms_"]).sum():
        source.notes.append("Fluctuations cannot be turned without their mean products, and are left out.")
    source.notes.append(
        f"Velocities are turned to a shaft with a tilt of {math.degrees(stated.tilt or 0):g}° "
        f"and a toe of {math.degrees(stated.toe or 0):g}°."
    )
    stress = None if stress is None else np.column_stack([tensor[:, one, other] for one, other in _PAIRS])
    return {prefix: values + 0 * turned[""] for prefix, values in turned.items()}, stress


def _matrix_times(weights: Floats, values: Floats) -> Floats:
    """Apply a matrix to the last axis. A missing component spoils only those that it enters."""
    return np.asarray(np.where(weights == 0, 0.0, weights * values[..., None, :]).sum(axis=-1))
