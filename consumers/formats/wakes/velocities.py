"""Brings a file's velocities to our frame, divided by the reference speed. What is blanked stays missing."""

import re

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake import USUAL_HUB
from wakesurvey.consumers.formats.wake_files import HIGHEST_RATIO, STRESSES, median_vx
from wakesurvey.consumers.formats.wakes.positions import Positions, axis_mapping
from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.source import Source
from wakesurvey.consumers.formats.wakes.titles import FILLED, SPREADS, VELOCITIES
from wakesurvey.devices.units import SPEED, only

_SPEEDS = only(SPEED, "m/s", "mm/s", "km/h", "kn", "cm/s", "ft/s")
_FASTEST_RATIO = 1.25
"""The ratio to the reference speed that nearly all of a wake stays below."""
_FREE_STREAM = (0.7, 1.15)
"""The fast part of a wake, over the reference speed."""
_PLAIN_RATIO = (0.7, 1.05)
"""The fast part again, where it alone shows numbers with no unit to be ratios and not a slow model's m/s."""

_BLANKING = re.compile(r"9+\.?9*|10000+|.*e\+.*|inf")
"""Sizes that programs write for no value: 9999, 99.9, 1e+30."""


def velocities(source: Source, stated: ReadOptions, places: Positions) -> dict[str, Floats]:
    """Return (P, 3) arrays under the prefixes of `wake.csv`: none for the mean, `u95_`, and so on."""
    given = "w" if "w" in source.values else VELOCITIES[axis_mapping(stated)[0][0]]
    if given not in source.values:
        raise ValueError(f"{source.name}: has no {given}, which is the velocity along the shaft by --axes")
    fraction = (stated.axial or ("fraction" if given == "w" else "velocity")) == "fraction"
    means = [name for name in ("w", *VELOCITIES) if name in source.values]
    spreads = [name for name in source.values if name.startswith(SPREADS)]
    units = _units(source, stated, means + spreads, given, fraction)
    ratios = {name: _ratio(source, stated, name, unit) for name, unit in units.items()}

    blank = ~np.isfinite(ratios[given])
    if fraction:
        source.notes.append(f"{source.named[given].title!r} is a wake fraction, so vx is 1 minus it.")
        zeros = _all_zero(ratios, means) & _in_hub(stated, places)
        ratios[given] = 1 - ratios[given]
    if not stated.missing:
        zeros = _all_zero(ratios, means) | (zeros if fraction else False)
        for values in ratios.values():
            values[zeros] = np.nan
        if zeros.any():
            source.notes.append(
                f"{zeros.sum()} points with no flow at all are taken as solid or masked, and left missing."
            )
    if blank.any():
        source.notes.append(f"Points that have no axial velocity ({blank.sum()}) are left missing.")

    marks = {
        FILLED + name: np.nan_to_num(source.values.get(FILLED + name, np.zeros(len(source))))
        for name in VELOCITIES
    }
    if len({"vr", "vt"} & set(means)) == 1:
        has, lacks = ("Vt", "Vr") if "vt" in means else ("Vr", "Vt")
        if stated.fill:
            ratios[lacks.lower()], marks[FILLED + lacks.lower()] = np.zeros(len(source)), np.ones(len(source))
            source.notes.append(f"{has} is kept. {lacks} was not measured, and is taken as 0.")
        else:
            source.notes.append(f"{has} cannot be turned into vy and vz without {lacks}, and is not used.")
    prefixes = ("", *SPREADS, FILLED)
    turned = {prefix: _turned(ratios | marks, prefix, stated, places.theta) for prefix in prefixes}
    if fraction or given == "w":
        turned[""][:, 0] = ratios[given]
    _check_axial(source, turned[""][:, 0])
    _check_across(source, stated, {name: ratios[name] for name in means}, given)
    if not (stated.axial or stated.ours):
        _check_not_inverted(source, given, turned[""][:, 0], places)
    return {prefix: np.where(np.isnan(turned[""]), np.nan, values) for prefix, values in turned.items()}


def stresses(source: Source, stated: ReadOptions) -> Floats | None:
    """Return the stresses, where nothing was converted. Only our own exports have them."""
    if not set(STRESSES) & set(source.values) or stated.axes or stated.velocity_unit not in ("", "ratio"):
        return None
    if any(
        source.named[name].unit not in ("", "ratio") for name in ("vx", *STRESSES) if name in source.named
    ):
        return None
    stress = np.column_stack([source.values.get(name, np.full(len(source), np.nan)) for name in STRESSES])
    return np.where(np.abs(stress) > HIGHEST_RATIO**2, np.nan, stress)


def suits_speed(axial: Floats) -> bool:
    return bool(_FREE_STREAM[0] <= np.nanpercentile(axial, 95) <= _FREE_STREAM[1])


def _is_blanking(values: Floats) -> NDArray[np.bool_]:
    sizes = np.unique(np.abs(values[np.abs(values) >= 9]))
    return np.isin(np.abs(values), [size for size in sizes if _BLANKING.fullmatch(f"{size:.6g}")])


def _units(
    source: Source, stated: ReadOptions, names: list[str], given: str, fraction: bool
) -> dict[str, str]:
    """Return each column's unit. The flag is for those that state none, or for all if all state the same."""
    titled = {name: source.named[name].unit for name in names}
    axial, flag = titled[given], stated.velocity_unit
    if flag:
        known = {name: unit for name, unit in titled.items() if unit in (*_SPEEDS, "%", "ratio")}
        if len(known) == len(names) and len(set(known.values())) == 1 and not (fraction and flag in _SPEEDS):
            known = {}
            if flag != axial:
                source.notes.append(f"Velocities are taken in {flag}, whatever their titles say.")
        units = {name: known.get(name, flag) for name in names}
        return units | ({given: "ratio"} if fraction and flag in _SPEEDS and given not in known else {})
    if axial == "%" and 0 < _fastest(source, stated, given) <= _FASTEST_RATIO:
        raise ValueError(
            f"{source.name}: {source.named[given].title!r} is in %, but hardly any value is over 1, as when "
            "percent cells lose their format; give --velocity-unit ratio or %"
        )
    if axial == "%" and (bare := [name for name in names if not titled[name]]):
        raise ValueError(
            f"{source.name}: {source.named[given].title!r} is in %, and {source.named[bare[0]].title!r} "
            "has no unit; give that with --velocity-unit"
        )
    usual = axial or _unit_by_size(source, stated, given, fraction)
    return {name: unit or usual for name, unit in titled.items()}


def _fastest(source: Source, stated: ReadOptions, name: str) -> float:
    values = source.values[name]
    values = values[np.isfinite(values) & ~_is_blanking(values) & ~np.isin(values, [0, *stated.missing])]
    return float(np.percentile(np.abs(values), 95)) if values.size else 0.0


def _unit_by_size(source: Source, stated: ReadOptions, given: str, fraction: bool) -> str:
    fast, title = _fastest(source, stated, given), source.named[given].title
    in_m_s = not fraction and stated.speed and _FREE_STREAM[0] <= fast / stated.speed <= _FREE_STREAM[1]
    beside_speeds = any(each.unit in _SPEEDS for name, each in source.named.items() if name in VELOCITIES)
    likely_m_s = not fraction and (source.named[given].is_a_solvers or beside_speeds)
    if in_m_s and (fast > _FASTEST_RATIO or likely_m_s):
        return "m/s"
    if likely_m_s:
        raise ValueError(
            f"{source.name}: {title!r} has no unit, and such a column is mostly in m/s; give the reference "
            "speed with --speed and --velocity-unit m/s, or give --velocity-unit ratio"
        )
    if fast > _FASTEST_RATIO:
        raise ValueError(
            f"{source.name}: {title!r} reaches {fast:.3g}, which is too much for a fraction of the reference "
            "speed; give --velocity-unit as m/s with --speed, or as % or ratio"
        )
    # The plain wake CSV's `vx` is a ratio by definition.
    odd = fast > _PLAIN_RATIO[1] or 0.4 * (stated.speed or 0) < fast < _PLAIN_RATIO[0]
    # Beside a faster column it is the axes that are wrong, which `_check_across` says.
    odd &= all(_fastest(source, stated, name) <= fast for name in VELOCITIES if name in source.values)
    if (in_m_s or (odd and not fraction)) and stated.speed != 1 and title != "vx":
        raise ValueError(
            f"{source.name}: {title!r} could be in m/s or divided by the speed already; "
            "give --velocity-unit m/s or ratio"
            + ", or --axial fraction if it is one"
            * (fast < _PLAIN_RATIO[0])
        )
    if not fraction and (title != "vx" or in_m_s):
        source.notes.append("Velocities have no unit, and are taken as divided by the reference speed.")
    return "ratio"


def _ratio(source: Source, stated: ReadOptions, name: str, unit: str) -> Floats:
    column, values = source.named[name], source.values[name]
    scale: float | Floats
    if unit in _SPEEDS:
        if stated.speed is None:
            raise ValueError(
                f"{source.name}: {column.title!r} is in {unit}; give the reference speed with --speed"
            )
        scale = _SPEEDS[unit] / stated.speed
        note = f"Velocities in {unit} are divided by {stated.speed:g} m/s."
        source.divided = True
        if source.speeds is not None:
            scale = _SPEEDS[unit] / source.speeds
            note = f"Velocities in {unit} are divided by the carriage's speed in their row."
    elif unit in ("%", "ratio"):
        scale, note = (0.01, "Percentages are divided by 100.") if unit == "%" else (1.0, "")
    else:
        raise ValueError(f"{source.name}: the unit of {column.title!r} is not known; give --velocity-unit")
    if note and note not in source.notes:
        source.notes.append(note)
    ratios = values * scale
    beyond = np.abs(ratios) > HIGHEST_RATIO
    blanked = (beyond & _is_blanking(values)) | np.isin(column.sign * values, stated.missing)
    if blanked.any():
        mark = column.sign * values[blanked][0]
        source.notes.append(
            f"{blanked.sum()} cells of {column.title!r}, such as {mark:g}, are taken as missing."
        )
    if name.startswith(SPREADS):
        source.refuse(name, (values < 0) & ~blanked, "cannot be negative")
    # An interval from a handful of samples can be of any width.
    if not name.startswith("u95_"):
        cause = (
            f"is over {HIGHEST_RATIO:g} times the reference speed; check --velocity-unit, or give --missing"
        )
        source.refuse(name, beyond & ~blanked, cause)
    return np.where(blanked, np.nan, ratios)


def _all_zero(ratios: dict[str, Floats], means: list[str]) -> NDArray[np.bool_]:
    values = np.column_stack([ratios[name] for name in means])
    return np.asarray((np.nan_to_num(values) == 0).all(axis=1) & (values[:, 0] == 0))


def _in_hub(stated: ReadOptions, places: Positions) -> NDArray[np.bool_]:
    distance = np.hypot(places.metres[:, 1], places.metres[:, 2])
    radius = stated.radius or (1.0 if places.sizeless else distance.max())
    return np.asarray(distance < (stated.hub or (stated.hub_ratio or USUAL_HUB) * radius) * (1 - 1e-6))


def _turned(ratios: dict[str, Floats], prefix: str, stated: ReadOptions, theta: Floats) -> Floats:
    def component(name: str) -> Floats:
        return ratios.get(prefix + name, np.full(theta.shape, np.nan))

    ours = np.column_stack(
        [(1 if prefix else sign) * component(VELOCITIES[axis]) for axis, sign in axis_mapping(stated)]
    )
    if {"vr", "vt"} <= set(ratios):
        radial, tangential, sin, cos = component("vr"), component("vt"), np.sin(theta), np.cos(theta)
        tangential = tangential * (stated.angles.sense if stated.angles else 1)
        terms = np.array([[radial * sin, tangential * cos], [radial * cos, -tangential * sin]])
        across = (np.hypot(terms[:, 0], terms[:, 1]) if prefix else terms.sum(axis=1)).T
        if prefix == FILLED:
            across = np.maximum(radial, np.abs(tangential))[:, None]
        both = np.isfinite(ratios["vr"] + ratios["vt"])[:, None]
        ours[:, 1:] = np.where(both, across, ours[:, 1:])
    return ours + 0.0


def _check_axial(source: Source, axial: Floats) -> None:
    if (median := median_vx(source.name, axial)) <= 0:
        raise ValueError(
            f"{source.name}: the median of vx is {median:.3g}, but the flow must run aft; "
            "say where the file's x, y and z point, as in --axes forward,port,up"
        )


def _check_not_inverted(source: Source, given: str, axial: Floats, places: Positions) -> None:
    """Raise ValueError if Vx is slow and falls outwards, as when Vx and 1 − Vx are taken for each other."""
    outwards = axial[np.hypot(places.metres[:, 1], places.metres[:, 2]).argsort()]
    inner, _, outer = map(np.median, np.array_split(outwards[np.isfinite(outwards)], 3))
    if outer < min(0.5, inner - 0.02):
        raise ValueError(
            f"{source.name}: by {source.named[given].title!r}, Vx falls outwards from {inner:.2f} to "
            f"{outer:.2f}, unlike a wake's; say what it holds with --axial velocity or --axial fraction"
        )


def _check_across(source: Source, stated: ReadOptions, means: dict[str, Floats], given: str) -> None:
    """Refuse a cross flow above the axial one: it may be a stereo map's main component, or a carriage's."""
    sizes = {
        name: float(np.median(np.abs(values[np.isfinite(values)])))
        for name, values in means.items()
        if np.isfinite(values).any()
    }
    for name, size in sizes.items():
        if size > sizes[given] and name not in stated.columns:
            raise ValueError(
                f"{source.name}: {source.named[name].title!r} is mostly larger than the flow along the "
                "shaft; say where the file's x, y and z point, as in --axes starboard,up,aft, or what it is, "
                f"with --columns {name}=TITLE or {name}=skip"
            )
