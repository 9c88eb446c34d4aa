"""Dated calibration records, as JSON files. docs/calibration.md describes them.

Each keeps the readings that it was made from. Units are SI, and every u95 is 95 %.
"""

import calendar
import datetime
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.bending import Polynomial
from wakesurvey.consumers.analysis.ldv.calibration import free_stream_response
from wakesurvey.consumers.formats.drafts import write_whole
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.daemon.domain.datum import Sign
from wakesurvey.daemon.domain.models import Line, Model, Position, Text, explained, prefixed

FORMAT = 1
MAX_CHARACTERS = 16 << 20
_MOST_FREE_STREAM, _MOST_FREE_STREAM_RMS = 1.1, 0.1
"""The most that a channel's mean and rms may be in a free stream, over the speed."""
Positive = Annotated[float, Field(gt=0)]
U95 = Annotated[float, Field(ge=0)]
Readings = tuple[dict[str, float | None], ...]


class Record(Model):
    format: Literal[1] = 1
    kind: str
    date: datetime.date = Field(default_factory=datetime.date.today)
    due: datetime.date | None = None
    author: Line = ""
    serial: Line = ""
    notes: Text = ""
    concerns: tuple[Line, ...] = ()
    """What the fit found doubtful. Empty for a good calibration."""
    settings: dict[str, float] = Field(default_factory=dict)
    """What the fit was told besides the readings, such as the disk's diameter."""
    readings: Readings = ()

    @model_validator(mode="after")
    def _due_later(self) -> Self:
        if self.due and self.due < self.date:
            raise ValueError(f"it cannot be due on {self.due}, before it was made on {self.date}")
        return self

    def to_json(self) -> str:
        content = self.model_dump(mode="json")
        bulk = {key: content.pop(key) for key in ("settings", "readings")}
        return json.dumps(content | bulk, indent=1) + "\n"


class FrequencyCalibration(Record):
    kind: Literal["ldv-frequency"] = "ldv-frequency"
    gain: Positive
    """True frequency = gain × the frequency read."""
    u95: U95
    """The 95 % error of a frequency, as a fraction of it."""

    def summary(self) -> str:
        return f"true frequency = read × (1 + ({_scaled(self.gain - 1, self.u95, 1e6)}) ppm)"


class FringeCalibration(Record):
    kind: Literal["ldv-fringe"] = "ldv-fringe"
    method: Literal["disk", "wall", "on-axis"]
    spacing: Positive
    u95: U95
    volume_length: Positive | None = None
    parts: dict[str, U95] = Field(default_factory=dict)
    """By cause, the shares [m] whose root sum of squares is `u95`."""

    def summary(self) -> str:
        return f"fringe spacing {_scaled(self.spacing, self.u95, 1e6)} µm ({self.method})"


class Response(Model):
    """One channel's response to a free stream. In a free stream, reading = slope × speed + offset [m/s]."""

    slope: float
    offset: float = 0.0
    u95: U95
    """The 95 % error of the fitted reading, over the speed."""
    noise: U95 | None = None
    """The rms in the free stream, over the speed."""
    readings: Readings = ()


class FreeStreamCalibration(Record):
    kind: Literal["free-stream"] = "free-stream"
    channels: dict[Line, Response] = Field(min_length=1)

    def summary(self) -> str:
        def text(each: Response) -> str:
            offset = f" {each.offset * 1000:+z.2f} mm/s" if each.offset else ""
            return f"{_scaled(each.slope, each.u95, 100)} % of the speed{offset}"

        return "; ".join(f"{name} reads {text(each)}" for name, each in self.channels.items())


class BendingCalibration(Record):
    kind: Literal["strut-bending"] = "strut-bending"
    method: Literal["hinge", "table"]
    middle: Position
    lowest: Position
    highest: Position
    """With `lowest`, the corners of the calibrated travel."""
    components: tuple[Polynomial, Polynomial, Polynomial]
    growth: Positive
    """What u95 gains per unit of distance outside the calibrated travel."""

    def error(self, encoder: ArrayLike) -> Floats:
        """Return encoder reading less true position [m], for (N, 3) readings in the traverse's axes."""
        places = _places(encoder) - self.middle
        return np.column_stack([each.value(places) for each in self.components])

    def u95(self, encoder: ArrayLike, reference: ArrayLike | None = None) -> Floats:
        """Return the u95 [m] of `error`, or of its change since `reference`, where the probe was aligned."""
        places = _places(encoder)
        start = None if reference is None else _places(reference) - self.middle
        fitted = np.column_stack([each.u95(places - self.middle, start) for each in self.components])
        nearest = np.clip(places, self.lowest, self.highest)
        # None of what the polynomial adds out there has been measured.
        unproven = np.abs(self.error(places) - self.error(nearest))
        return np.asarray(fitted + unproven + self.growth * np.linalg.norm(places - nearest, axis=1)[:, None])

    def summary(self) -> str:
        spans = np.array([self.lowest, self.middle, self.highest]).T
        if self.method == "hinge":
            spans[2] = self.middle[2]
        places = np.stack(np.meshgrid(*spans), axis=-1).reshape(-1, 3)
        error, u95 = self.error(places), self.u95(places)
        worst = np.abs(error).argmax(axis=0)
        largest = (f"{'xyz'[i]} {_scaled(error[at, i], u95[at, i], 1e3)}" for i, at in enumerate(worst))
        return f"strut bending ({self.method}), largest errors {', '.join(largest)} mm"


class AlignmentCalibration(Record):
    kind: Literal["alignment"] = "alignment"
    origin: Position
    """The propeller centre in traverse coordinates."""
    u95: tuple[U95, U95, U95]
    signs: tuple[Sign, Sign, Sign] = (1, 1, 1)
    tilt: float = 0.0
    toe: float = 0.0
    """The shaft's toe [rad]. It and `tilt` are as in a datum."""
    u95_tilt: U95 | None = None
    u95_toe: U95 | None = None
    """The 95 % error of `toe`.

    None if the targets did not lie along the shaft, so that the angle was given and not found.
    """

    def summary(self) -> str:
        place = ", ".join(_scaled(*each, 1e3) for each in zip(self.origin, self.u95, strict=True))
        angles = {"tilt": (self.tilt, self.u95_tilt), "toe": (self.toe, self.u95_toe)}
        return f"propeller centre at ({place}) mm of the traverse" + "".join(
            f", {name} ({_scaled(angle, u95, 180 / math.pi)})°"
            for name, (angle, u95) in angles.items()
            if u95 is not None
        )


class Transducer(Model):
    """One transducer's calibration: true pressure = gain × (reading − zero). Pressures are in Pa."""

    gain: float
    u95_gain: U95
    """This channel's own relative error of gain, without the record's `u95_reference`."""
    u95: U95
    """Non-linearity and hysteresis."""
    zero: float = 0.0
    """The reading at no pressure, on the day of the calibration. A survey takes its own."""
    hysteresis: U95 = 0.0
    """The largest difference between falling and rising at one head."""
    residuals: tuple[float, ...] = ()
    """Calibrated reading less known head, in the order of the record's readings."""
    lowest: float
    highest: float


class TransducerCalibration(Record):
    kind: Literal["transducers"] = "transducers"
    scanner: Line
    channels: dict[Annotated[int, Field(ge=1)], Transducer] = Field(min_length=1)
    u95_reference: U95
    """The relative error of gain that the known heads give to every channel alike."""

    def summary(self) -> str:
        channels = self.channels.values()
        number, far = max(self.channels.items(), key=lambda item: abs(item[1].gain - 1))
        gain = with_uncertainty(far.gain, abs(far.gain) * math.hypot(far.u95_gain, self.u95_reference))
        span = (
            f"{min(each.lowest for each in channels):z.0f} to {max(each.highest for each in channels):z.0f}"
        )
        return (
            f"{len(channels)} transducers of {self.scanner}, {span} Pa, within "
            f"± {max(each.u95 for each in channels):.2g} Pa; gain furthest from 1: {gain} (channel {number})"
        )


Calibration = (
    FrequencyCalibration
    | FringeCalibration
    | FreeStreamCalibration
    | BendingCalibration
    | AlignmentCalibration
    | TransducerCalibration
)
_KINDS: dict[str, type[Calibration]] = {
    each.model_fields["kind"].default: each for each in get_args(Calibration)
}


def parse_calibration(text: str, name: str) -> Calibration:
    """Return the record in `text`, which messages call `name`."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"{name}: is larger than the limit of {MAX_CHARACTERS >> 20} MiB")
    try:
        content = json.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}: is not a calibration record, which is JSON: {error}") from None
    if not isinstance(content, dict) or not {"format", "kind", "date"} <= content.keys():
        raise ValueError(f"{name}: is not a calibration record: it needs a format, a kind and a date")
    if isinstance(version := content["format"], int) and version > FORMAT:
        raise ValueError(f"{name}: has format {version}, from a newer wakesurvey; this one reads {FORMAT}")
    if (kind := str(content["kind"])) not in _KINDS:
        raise ValueError(f"{name}: its kind is {kind[:40]!r}, not one of {', '.join(_KINDS)}")
    with explained(name):
        return _KINDS[kind].model_validate(content)


def write_calibration(path: Path, record: Calibration) -> None:
    """Write a record, so that the file is whole or absent."""
    if path.exists():
        raise ValueError(f"{path}: exists already, and surveys may cite it; choose another name")
    write_whole(path, record.to_json().encode())


def free_stream_calibration(
    readings: Mapping[str, Sequence[tuple[float, float, float, float]]], **about: Any
) -> FreeStreamCalibration:
    """Fit each channel's passes: speed, mean, u95 of the mean, and rms [m/s]; the last two may be NaN.

    `about` is any of date, due, author, serial and notes. Fry repeats these runs weekly, so it is due then.
    """
    channels, concerns = {}, []
    for name, passes in readings.items():
        rows = np.array(passes, np.float64).reshape(-1, 4)
        speed, mean, u95_mean, rms = rows.T
        with prefixed(f"channel {name}"):
            slope, offset, u95 = free_stream_response(speed, mean, u95_mean)
        ratios = (rms / speed)[np.isfinite(rms)]
        noise = math.sqrt(np.mean(ratios**2)) if ratios.size else None
        kept = as_readings(
            speed=speed, mean=mean, u95_mean=u95_mean, rms=rms, residual=mean - slope * speed - offset
        )
        channels[name] = Response(slope=slope, offset=offset, u95=u95, noise=noise, readings=kept)
        if len(rows) < 2:
            concerns.append(
                f"{name} has one pass, so the scatter between passes is unknown: run two or three"
            )
        if abs(slope) > _MOST_FREE_STREAM or (noise or 0) > _MOST_FREE_STREAM_RMS:
            concerns.append(f"{name} is unlike a free stream: is the speed right, and the model out?")
        if u95 > 0.01:
            concerns.append(f"{name} is known no better than 1 % of the speed: run more or longer passes")
    date = about.setdefault("date", datetime.date.today())
    about.setdefault("due", date + datetime.timedelta(weeks=1))
    return FreeStreamCalibration(channels=channels, concerns=tuple(concerns), **about)


def as_readings(**columns: Floats) -> Readings:
    rows = np.column_stack(list(columns.values())).tolist()
    return tuple(
        {name: value if math.isfinite(value) else None for name, value in zip(columns, row, strict=True)}
        for row in rows
    )


def months_after(date: datetime.date, months: int) -> datetime.date:
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def _scaled(value: float, u95: float, factor: float) -> str:
    return with_uncertainty(value * factor, u95 * factor)


def _places(encoder: ArrayLike) -> Floats:
    return np.asarray(encoder, np.float64).reshape(-1, 3)
