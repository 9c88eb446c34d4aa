"""The records that a survey cites: due, doubtful, or made at another Reynolds number."""

import datetime
from collections.abc import Mapping

from pydantic import BaseModel, Field, ValidationError

from wakesurvey.consumers.alerts.board import Board
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_number, reynolds_warnings
from wakesurvey.consumers.analysis.water import viscosity
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

KEYS = ("due", "concerns", "reynolds")
_NEAR_SHARE = 0.2
"""Of a record's life, so that a weekly one is not near its date from the day that it is made."""


class Label(BaseModel):
    """What every kind of record says of itself. Reading a rake's calibrations whole takes seconds."""

    date: datetime.date | None = None
    due: datetime.date | None = None
    concerns: tuple[str, ...] = ()
    reynolds: float | None = Field(default=None, gt=0)
    head_diameter: float | None = Field(default=None, gt=0)
    hole_diameter: float | None = Field(default=None, gt=0)


def judge_records(board: Board, record: Record, time: int) -> None:
    labels = {key: label_of(text) for key, text in record.calibrations.items()}
    today = datetime.date.fromtimestamp(time / NS)
    due = _listed({key: _due(label, today, board.settings["due_days"]) for key, label in labels.items()})
    replace = "`wakesurvey correct calibration FILE --as KEY` puts a new record in this survey."
    board.restate("due", due and f"Calibration is due. {due}", f"Calibrate again. {replace}")
    concerns = _listed({key: list(label.concerns) for key, label in labels.items()})
    board.restate("concerns", concerns and f"Calibration in doubt. {concerns}", f"Repeat it. {replace}")
    by_head = reynolds_doubts(record.opened.probe, record.plan.particulars, record.calibrations)
    reynolds = _listed({part or record.opened.probe_name: doubts for part, doubts in by_head.items()})
    advice = "Tow faster or use a larger head, and calibrate near the survey's speed."
    board.restate("reynolds", reynolds and f"Reynolds number out of range. {reynolds}", advice)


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


def reynolds_doubts(
    probe: Probe, given: Particulars, texts: Mapping[str, str]
) -> dict[str | None, list[str]]:
    """By head. `texts` are the records that the probe cites."""
    if probe.kind != "pitot" or given.water_temperature is None:
        return {}
    water = viscosity(given.water_temperature, given.salinity)
    found: dict[str | None, list[str]] = {}
    for part in probe.parts:
        label = label_of(texts.get(probe.key(part, "calibration"), ""))
        head, hole = (
            diameter and reynolds_number(given.speed, diameter, water)
            for diameter in (
                probe.head_diameter or label.head_diameter,
                probe.hole_diameter or label.hole_diameter,
            )
        )
        found[part] = reynolds_warnings(head, hole, label.reynolds)
    return found


def _listed(findings: dict[str, list[str]]) -> str:
    """Say each finding once, after the names that share it."""
    names: dict[str, list[str]] = {}
    for name, own in findings.items():
        for finding in own:
            names.setdefault(finding, []).append(name)
    return ". ".join(f"{', '.join(sharing)}: {finding}" for finding, sharing in names.items())
