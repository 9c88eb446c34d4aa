"""What the words round a wake's numbers say: its speed, its mark for no value, and which way it counts."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from wakesurvey.consumers.formats.wakes.reading import ReadOptions
from wakesurvey.consumers.formats.wakes.source import Source
from wakesurvey.consumers.formats.wakes.titles import CARRIAGE, VELOCITIES

_SAME_SPEED = 0.002
_NOMINAL_SPEED = 0.05
"""The share by which a column of the carriage's speeds may differ from the speed that was ordered."""
_NUMBER = r"-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
_IS = r'[\s=:,;"]*'
_SPEED = re.compile(
    rf"(?:^\W*speed|\b(?:{CARRIAGE}|[uv]|at))"
    rf"(?:{_IS}({_NUMBER}){_IS}m/s|{_IS}[\[(]m/s[\])]{_IS}({_NUMBER})(?![\d.]|[\s,;|]+[-.\d]))"
)
_OTHER_SPEED = re.compile(r"\b(?:ship|full.scale|mean|average|max|min|advance|wind|water|sound)", re.I)
_NO_VALUE = r"(?:missing(?: values?| data)?|no[ _]?(?:data|value)|not measured|(?:fill|blank\w*)[ _]?value)"
_MARK = re.compile(
    rf"{_NO_VALUE}(?: (?:is|are|marked|as|by|with))*{_IS}(-{_NUMBER}|9[9.]+)(?![\d.])"
    rf"|(?<![\w.])(-{_NUMBER}|9[9.]+) ?(?:=|:|means|marks|denotes|indicates|is|for) ?{_NO_VALUE}"
)
_ANGLE = r"\b(?:angles?|theta|θ|phi|φ|azimuth\w*|\w*winkel)\b"
_ZERO = r"(?:(?<![\d.])0 ?(?:°|deg\w*)|= ?0(?![\d.,])|\bzero\b|\bfrom\b)"
_NOT_TOP = r"\b(?:bottom|keel|bdc|down\w*|[369] o.?clock|starboard|stbd|port|horizontal|y.axis|unten)\b"
_TOP = r"\b(?:top|tdc|up\w*|12 o.?clock|oben)\b"
_BETWEEN = r"(?:\W+(?:is|at|the|to|on|points?|positive|degrees?|deg))*\W*"
_OTHER_ZERO = re.compile(rf"{_ZERO}{_BETWEEN}{_NOT_TOP}|\b180 ?(?:°|deg\w*)?{_BETWEEN}{_TOP}")
_AGAINST = r"\b(?:(?:counter|anti)[ -]?clockwise|ccw|gegen den uhrzeiger\w*)\b"
_FROM_AHEAD = r"\blooking (?:aft|astern|downstream)|\bfrom (?:the )?(?:ahead|bow|front|upstream)"
_TANGENTIAL = r"\b(?:[vu]_?(?:t|θ|theta)|tangential\w*)\b"
_POINTS = r"(?:\W+(?:axis|is|are|points?|positive|pos|to|towards?|the|velocity|component|and|[vw]))*\W+"
_INWARD = re.compile(
    r"\b(?:[vu]_?r|radial\w*)\b(?:(?!outward|negative)[^;]){0,60}?"
    r"\b(?:inwards?|towards? (?:the )?(?:shaft|hub|cent|axis)|nach innen)"
)
_OTHER_AXES = re.compile(rf"\b[vu]?(?:y{_POINTS}port|z{_POINTS}down(?:wards?)?|y{_POINTS}up(?:wards?)?)\b")


def apply_remarks(source: Source, stated: ReadOptions) -> ReadOptions:
    """Use what the remarks settle, and refuse where they count otherwise than we do and no flag says how."""
    if stated.ours:
        return stated
    remarks = [" ".join(line[:500].split()) for line in source.remarks]
    if not source.rotation and not source.angles:
        _check_directions(source, stated, [*remarks, *(each.title for each in source.named.values())])
    _blank_marks(source, remarks)
    return replace(stated, speed=_speed(source, stated, remarks))


def _numbers(pattern: re.Pattern[str], lines: Iterable[str]) -> list[float]:
    found = (parts for line in lines for parts in pattern.findall(line.casefold()))
    return sorted({float("".join(parts).replace(",", ".")) for parts in found})


def _blank_marks(source: Source, remarks: list[str]) -> None:
    for mark in _numbers(_MARK, remarks):
        for name in {"w", *VELOCITIES} & set(source.values):
            values = source.values[name]
            source.values[name] = np.where(source.named[name].sign * values == mark, np.nan, values)
        source.notes.append(f"{mark:g} is taken as missing, as the file says.")


def _speed(source: Source, stated: ReadOptions, remarks: list[str]) -> float | None:
    """Return the reference speed: the flag's, or else the one that the file gives for the model."""
    if source.speeds is not None:
        typical = np.nanpercentile(source.speeds, [50, 2, 98] if stated.speed else [50])
        said, near = typical.tolist(), _NOMINAL_SPEED
    else:
        clauses = (clause for line in remarks for clause in re.split(r"[,;] (?=[A-Za-z])", line))
        of_model = (clause for clause in clauses if not _OTHER_SPEED.search(clause))
        said, near = [speed for speed in _numbers(_SPEED, of_model) if speed > 0], _SAME_SPEED
    if stated.speed is None:
        return said[0] if len(said) == 1 else None
    if said and all(abs(speed / stated.speed - 1) > near for speed in said):
        source.speeds = None
        source.notes.append(
            f"The speed is taken as {stated.speed:g} m/s, though the file has {said[0]:g} m/s."
        )
    return stated.speed


def _check_directions(source: Source, stated: ReadOptions, texts: list[str]) -> None:
    """Raise ValueError where remarks give another direction. Words are too loose to turn a wake by."""

    def unsigned(name: str) -> bool:
        is_chosen = name in stated.columns or bool(stated.blocks)
        return name in source.named and source.named[name].sign > 0 and not is_chosen

    def sign_advice(name: str, ours: str) -> str:
        return (
            f"{ours}; give --columns {name}=-TITLE to reverse it or {name}=TITLE to keep it, "
            f"or for a radius-by-angle table --blocks with -{name} or {name}"
        )

    polar, clockwise = "theta" in source.values, not stated.angles or stated.angles.clockwise
    for text in texts:
        words, advice = text.casefold(), ""
        against = bool(re.search(_AGAINST, words))
        has_sense = against or bool(re.search(r"\b(?:clockwise|cw)\b", words))
        from_ahead, of_vt = bool(re.search(_FROM_AHEAD, words)), bool(re.search(_TANGENTIAL, words))
        of_angle = re.search(rf"{_ANGLE}|\d ?(?:°|deg)", words)
        other_sense = has_sense and against != from_ahead
        if polar and not stated.angles and of_angle and (other_sense or _OTHER_ZERO.search(words)):
            advice = "Give its zero and its sense seen from astern, as in --angles bottom,anticlockwise"
        elif of_vt and has_sense and other_sense == clockwise and unsigned("vt"):
            advice = sign_advice("vt", "Here Vt grows with the angle")
        elif _INWARD.search(words) and unsigned("vr"):
            advice = sign_advice("vr", "Here Vr is outward")
        elif not stated.axes and _OTHER_AXES.search(words) and {"y", "vy", "vz"} & set(source.values):
            advice = "Say where its x, y and z point, as in --axes aft,port,up"
        if advice:
            raise ValueError(f"{source.name}: says {text.strip('# ')[:120]!r}. {advice}")
