"""A five-hole probe's calibration file: its readings, who made them and when, and how well they fit."""

import datetime
import json
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import CONVENTIONS
from wakesurvey.consumers.analysis.pitot.methods import DEFAULT_METHOD, fit_reduction
from wakesurvey.consumers.analysis.pitot.reduction import LeaveOutError, Reduction
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_warnings
from wakesurvey.consumers.analysis.pitot.rows import Rows, checked_rows
from wakesurvey.consumers.formats.pitot.calibration import COLUMNS, parse_readings
from wakesurvey.daemon.domain.models import prefixed

FORMAT = 1
KIND = "five-hole"
_Text = Annotated[str, Field(max_length=200), BeforeValidator(lambda text: "" if text is None else text)]
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_STATIC_NOTES = {
    "inferred": "there is no p_static, and the pressures are not from static: it was taken as constant, "
    "and as q below the centre hole's pressure on the axis",
    "unknown": "there is no p_static, and the pressures do not show it: "
    "angles and speed are not affected, but no static pressure is found",
}


class _Label(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    serial: _Text = ""
    date: datetime.date | None = None
    due: datetime.date | None = None
    author: _Text = ""
    method: str = DEFAULT_METHOD
    convention: str = CONVENTIONS[0]
    reynolds: _Positive | None = None
    head_diameter: _Positive | None = None
    hole_diameter: _Positive | None = None


class _File(_Label):
    model_config = ConfigDict(extra="ignore")

    method: str
    convention: str
    columns: list[str]
    rows: list[list[float]]


_Model = TypeVar("_Model", bound=_Label)


@dataclass(frozen=True, eq=False)
class ProbeCalibration:
    """A five-hole head's calibration, as `fit_probe` or `parse_probe_calibration` makes it."""

    readings: Floats
    """The rows as given: yaw, pitch [°], the five pressures, q and, if it is known, p_static [Pa]."""
    rows: Rows
    serial: str
    date: datetime.date | None
    due: datetime.date | None
    author: str
    method: str
    convention: str
    reynolds: float | None
    """The head's Reynolds number during the calibration."""
    head_diameter: float | None
    hole_diameter: float | None
    """The diameter of a hole [m]."""
    _fitted: dict[str, Reduction] = field(default_factory=dict, repr=False)

    def reduction(self, method: str | None = None) -> Reduction:
        """Return the calibration's own method, or another, fitted once. Raises ValueError if it cannot be."""
        method = method or self.method
        if method not in self._fitted:
            self._fitted[method] = fit_reduction(self.rows, method)
        return self._fitted[method]

    @property
    def label(self) -> dict[str, Any]:
        """The keywords with which `fit_probe` makes it again."""
        return {name: getattr(self, name) for name in _Label.model_fields}

    @property
    def leave_out_error(self) -> LeaveOutError:
        return self.reduction().leave_out_error

    @property
    def stray_rows(self) -> tuple[int, ...]:
        return tuple(self.rows.strays)

    @property
    def valid_range(self) -> dict[str, list[float]]:
        """The least and greatest `yaw` and `pitch` [°]. The corners between them may be outside."""
        yaw, pitch = self.reduction().outline.corners.round(3).T.tolist()
        return {"yaw": [min(yaw), max(yaw)], "pitch": [min(pitch), max(pitch)]}

    @property
    def hole_reynolds(self) -> float | None:
        if self.reynolds and self.head_diameter and self.hole_diameter:
            return self.reynolds * self.hole_diameter / self.head_diameter
        return None

    @property
    def warnings(self) -> list[str]:
        notes = reynolds_warnings(self.reynolds, self.hole_reynolds)
        return [*notes, _STATIC_NOTES[self.rows.static]] if self.rows.static in _STATIC_NOTES else notes

    def summary(self) -> dict[str, object]:
        """Return all of the file but its readings."""
        label = _Label(**self.label).model_dump(mode="json")
        strays = [
            {"row": row, "yaw": self.readings[row, 0], "pitch": self.readings[row, 1], "why": why}
            for row, why in self.rows.strays.items()
        ]
        outline = self.reduction().outline.corners.round(3).tolist()
        return {
            "format": FORMAT,
            "kind": KIND,
            **label,
            "valid_range": {**self.valid_range, "outline": outline},
            "leave_out_error": vars(self.leave_out_error),
            "stray_rows": strays,
            "warnings": self.warnings,
        }

    def to_json(self) -> str:
        """Return the file's text, a line for each key and row, so that people can read and compare it."""
        keys = {**self.summary(), "columns": COLUMNS[: self.readings.shape[1]]}
        head = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in keys.items())
        rows = ",\n".join(f"  {json.dumps(row)}" for row in self.readings.tolist())
        return f'{{\n{head} "rows": [\n{rows}\n ]\n}}\n'


def fit_probe(
    yaw: ArrayLike,
    pitch: ArrayLike,
    pressures: ArrayLike,
    q: ArrayLike,
    p_static: ArrayLike | None = None,
    **labels: Any,
) -> ProbeCalibration:
    """Fit a probe to `pressures` (N, 5) [Pa] at known angles [°] and dynamic pressure `q` [Pa].

    The holes are centre, top, bottom, port, starboard. Rows at one angle are averaged, and rows
    that do not fit are left out. `labels` are any of the fields of `_Label`. Raises ValueError if the
    readings make no calibration.
    """
    label = _validated(_Label, labels)
    if label.date and label.due and label.due < label.date:
        raise ValueError(f"the calibration is due on {label.due}, before it was made on {label.date}")
    head, hole = label.head_diameter, label.hole_diameter
    if head and hole and hole >= head:
        raise ValueError(f"holes of {hole:g} m do not fit in a head of {head:g} m")
    rows = checked_rows(yaw, pitch, pressures, q, p_static, label.convention)
    scalars = [np.broadcast_to(np.asarray(a), np.size(yaw)) for a in (q, p_static) if a is not None]
    readings = np.column_stack([yaw, pitch, pressures, *scalars]).astype(np.float64)
    calibration = ProbeCalibration(readings, rows, **label.model_dump())
    calibration.reduction()
    return calibration


def parse_probe_calibration(text: str, name: str) -> ProbeCalibration:
    """Return the calibration in `text`, which messages call `name`: that JSON, or a plain table.

    It is fitted again from its readings. A plain table gets the default method and convention.
    """
    table = None if is_calibration_file(text) else parse_readings(text, name).values
    with prefixed(name):
        readings, label = _from_json(text) if table is None else (table, {})
        return fit_table(readings, **label)


def is_calibration_file(text: str) -> bool:
    return text.lstrip("\ufeff \t\r\n").startswith("{")


def fit_table(readings: Floats, **label: Any) -> ProbeCalibration:
    """Return `fit_probe` of rows in the order of `COLUMNS`."""
    static = readings[:, 8] if readings.shape[1] > 8 else None
    return fit_probe(readings[:, 0], readings[:, 1], readings[:, 2:7], readings[:, 7], static, **label)


def _from_json(text: str) -> tuple[Floats, dict[str, Any]]:
    try:
        content = json.loads(text.lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is damaged JSON: {error}") from None
    version = content.get("format")
    if content.get("kind") != KIND or type(version) is not int or version < 1:
        raise ValueError("is not a five-hole probe's calibration; `wakesurvey pitot fit` makes one")
    if version > FORMAT:
        raise ValueError(f"has format {version}, from a newer wakesurvey; this one reads {FORMAT}")
    file = _validated(_File, content)
    if tuple(file.columns) not in (COLUMNS, COLUMNS[:-1]):
        raise ValueError(f"columns: must be {', '.join(COLUMNS)}, with or without the last")
    for number, row in enumerate(file.rows):
        if len(row) != len(file.columns):
            raise ValueError(f"rows.{number}: has {len(row)} values for {len(file.columns)} columns")
    readings = np.array(file.rows).reshape(-1, len(file.columns))
    return readings, file.model_dump(include=set(_Label.model_fields))


def _validated(model: type[_Model], content: dict[str, Any]) -> _Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
