"""Alerts about the calibration records that a survey cites: due, or in doubt."""

import datetime

from pydantic import BaseModel, Field, ValidationError

from wakesurvey.consumers.alerts.check import Check
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

_NEAR_SHARE = 0.2
"""The most of a record's life in which it is near its date, lest a weekly one be so from the start."""


class Label(BaseModel):
    """What every kind of record says of itself. Reading a rake's calibrations whole takes seconds."""

    date: datetime.date | None = None
    due: datetime.date | None = None
    concerns: tuple[str, ...] = ()
    reynolds: float | None = Field(default=None, gt=0)
    head_diameter: float | None = Field(default=None, gt=0)
    hole_diameter: float | None = Field(default=None, gt=0)


class Calibrations(Check):
    keys = ("due", "concerns")
    begins_again_on = (events.CorrectCalibration, events.Resumed)

    def on_begin(self, record: Record, time: int) -> None:
        board, today = self._board, datetime.date.fromtimestamp(time / NS)
        labels = {key: label_of(text) for key, text in record.calibrations.items()}
        due = grouped({key: _due(label, today, board.settings["due_days"]) for key, label in labels.items()})
        replace = "`wakesurvey correct calibration FILE --as KEY` puts a new record in this survey."
        board.restate("due", due and f"Calibration is due. {due}", f"Calibrate again. {replace}")
        concerns = grouped({key: list(label.concerns) for key, label in labels.items()})
        board.restate("concerns", concerns and f"Calibration in doubt. {concerns}", f"Repeat it. {replace}")


def label_of(text: str) -> Label:
    try:
        return Label.model_validate_json(text.removeprefix("\ufeff"))
    except ValidationError:
        return Label()  # A CSV has none, and the statistics consumer reports a damaged record.


def _due(label: Label, today: datetime.date, warn_days: int) -> list[str]:
    if label.due is None:
        return []
    left = (label.due - today).days
    near = min(warn_days, _NEAR_SHARE * (label.due - label.date).days) if label.date else warn_days
    return [f"{'was' if left < 0 else 'is'} due on {label.due}"] if left <= near else []


def grouped(findings: dict[str, list[str]]) -> str:
    """Return text that gives each finding once, after the names that share it."""
    names: dict[str, list[str]] = {}
    for name, own in findings.items():
        for finding in own:
            names.setdefault(finding, []).append(name)
    return ". ".join(f"{', '.join(sharing)}: {finding}" for finding, sharing in names.items())
