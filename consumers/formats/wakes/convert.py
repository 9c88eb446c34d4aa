"""Makes a wake field of a file's columns."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.formats.wake_files import FEWEST_POINTS
from wakesurvey.consumers.formats.wakes.positions import fitted_plane, positions, rotation
from wakesurvey.consumers.formats.wakes.reading import ReadOptions, WakeFile
from wakesurvey.consumers.formats.wakes.remarks import apply_remarks
from wakesurvey.consumers.formats.wakes.source import Source
from wakesurvey.consumers.formats.wakes.velocities import stresses, suits_speed, velocities

_SAME_PLACE = 1e-6
"""The distance within which points coincide, as a share of the plane's size."""
_OTHER_PLANE = 0.03
"""The gap along the shaft that parts two planes, as a share of the plane's size."""
_SAME_VELOCITY = 2e-5
_MOST_REPEATED = 0.3
"""The share of repeated positions beyond which they are a second plane or condition."""
_PAIRS = ((0, 1), (0, 2), (1, 2))


def convert(source: Source, stated: ReadOptions) -> WakeFile:
    if len(source) < FEWEST_POINTS:
        raise ValueError(f"{source.name}: a wake needs {FEWEST_POINTS} points or more, not {len(source)}")
    is_files_speed = stated.speed is None
    stated = replace(apply_remarks(source, stated), angles=stated.angles or source.angles)
    places = positions(source, stated)
    if source.zones is not None:
        _refuse_overlap(source, source.zones, places.metres)
    if not stated.ours:
        _refuse_two_planes(source, places.metres)
    ratios, stress = velocities(source, stated, places), stresses(source, stated)
    if is_files_speed and source.divided and not suits_speed(ratios[""][:, 0]):
        raise ValueError(
            f"{source.name}: its velocities do not suit the {stated.speed:g} m/s that it names; "
            "give the reference speed with --speed"
        )
    if stated.tilt or stated.toe:
        ratios, stress = _along_shaft(source, stated, ratios, stress)
    filled = ratios["filled_"] > 0
    keep = _without_copies(source, places.metres[:, 1:], ratios[""])
    ids = _counts(source, "point")[keep]
    dwell = source.values.get("dwell", np.full(len(source), np.nan))
    in_seconds = "dwell" in source.named and source.named["dwell"].unit in ("", "s")
    field = WakeField(
        point=ids if len(np.unique(ids)) == len(ids) else np.arange(len(ids)),
        position=places.metres[keep],
        velocity=ratios[""][keep],
        u95=ratios["u95_"][keep],
        u95_common=ratios["u95_common_"][keep],
        rms=ratios["rms_"][keep],
        n=_counts(source, "n")[keep],
        dwell=np.where(in_seconds & (dwell >= 0), dwell, np.nan)[keep],
        stress=None if stress is None else stress[keep],
        filled=filled[keep] if filled.any() else None,
    )
    return WakeFile(
        source.name,
        field,
        radius=1.0 if places.sizeless else None,
        speed=stated.speed if source.divided else None,
        rotation=source.rotation,
        sizeless=places.sizeless,
        notes=tuple(source.notes),
    )


def _counts(source: Source, quantity: str) -> NDArray[np.int64]:
    """Return a column of counts, or zeros if it is none: another lab's `n` may be a shaft speed."""
    values = np.nan_to_num(source.values.get(quantity, np.zeros(len(source))))
    if ((values % 1 != 0) | (values < 0) | (values > 2**53)).any():
        source.notes.append(f"{source.named[quantity].title!r} does not hold counts, and is not used.")
        return np.zeros(len(source), np.int64)
    return values.astype(np.int64)


def _without_copies(source: Source, places: Floats, velocity: Floats) -> NDArray[np.bool_]:
    """Drop a point that only copies another, as 360° does 0°. One that was measured again stays."""
    if not (size := np.ptp(places, axis=0).max()):
        raise ValueError(f"{source.name}: all its points are at one place")
    # The odd shift keeps round coordinates away from the edges of the cells.
    cells = np.floor(places / (_SAME_PLACE * size) + 0.382) @ np.array([1, 1j])
    _, first, place = np.unique(cells, return_index=True, return_inverse=True)
    again, earlier = first[place] != np.arange(len(place)), velocity[first[place]]
    same = np.isclose(velocity, earlier, rtol=0, atol=_SAME_VELOCITY, equal_nan=True).all(axis=1)
    copies, repeats = again & same, again & ~same
    if repeats.any():
        row = int(repeats.argmax())
        example = f"{source.where(row)} repeats the position of {source.where(int(first[place[row]]))}"
        if repeats.mean() > _MOST_REPEATED:
            raise ValueError(
                f"{source.name}: {example} with other values, and so do {repeats.sum() - 1} more; "
                f"keep one plane of one condition{source.zone_advice}"
            )
        source.notes.append(f"{repeats.sum()} points are kept as repeated measurements: {example}.")
    if copies.any():
        source.notes.append(f"{copies.sum()} points that only copy others, as 360° does 0°, are dropped.")
    return np.asarray(~copies)


def _refuse_two_planes(source: Source, metres: Floats) -> None:
    off = np.sort(fitted_plane(metres)[1])
    stray = len(off) // 20
    gap = np.diff(off[stray : len(off) - stray]).max()
    if gap > _OTHER_PLANE * np.ptp(metres[:, 1:], axis=0).max() > 0:
        raise ValueError(
            f"{source.name}: its points lie in planes {gap:.3g} m apart along the shaft; keep one"
            f"{source.zone_advice}, or leave that coordinate out, as in --columns x=skip"
        )


def _refuse_overlap(source: Source, zones: NDArray[np.int64], metres: Floats) -> None:
    """Raise ValueError unless the zones lie side by side in one plane, and so may be joined unasked."""
    from scipy.spatial import KDTree

    sizes = np.bincount(zones)
    stations = np.bincount(zones, fitted_plane(metres)[1]) / sizes
    distinct, first = np.unique(np.column_stack([zones, metres[:, 1:]]), axis=0, return_index=True)
    nearest = np.asarray(KDTree(distinct[:, 1:]).query(distinct[:, 1:], k=2)[1])
    zone = zones[first]
    mingled = np.bincount(zone, (zone[nearest] != zone[:, None]).any(axis=1)) / np.bincount(zone)
    if np.ptp(stations) > 1e-3 * np.ptp(metres[:, 1:]) or mingled.max() > 0.5:
        raise ValueError(
            f"{source.name}: its zones may be different planes or times; keep one{source.zone_advice}"
        )


def _along_shaft(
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
