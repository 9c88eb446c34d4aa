"""What a report is judged on: the preparation before any towing, and then the survey and its reduction."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.calibration.cited import read_record
from wakesurvey.consumers.calibration.records import Record as Calibrated
from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.folder.parts import index_path
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.report.plots.plane import FEWEST_TO_DRAW
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import NS, Map

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.five_hole import ProbeCalibration


@dataclass
class Preparation:
    """A plan with its probe and calibration records, which is all that some requirements need."""

    plan: Plan
    probe: Probe
    points: Mapping[int, Point]
    calibrations: Mapping[str, str]
    """The text of each record, by the rig's key."""
    field: WakeField
    """The measured field, or before any towing a uniform flow at the planned places."""

    @cached_property
    def days(self) -> tuple[date, date] | None:
        """The first and last day of measuring, if they are known. A plan is judged for today."""
        return date.today(), date.today()

    @property
    def opened_on(self) -> date:
        return date.today()

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        """Which rows of the field have a velocity."""
        return np.asarray(np.isfinite(self.field.velocity).any(axis=1))

    @cached_property
    def records(self) -> "dict[str, Calibrated | ProbeCalibration]":
        """The calibrations in use, by the rig's keys."""
        texts = self.calibrations
        return {key: read_record(key, texts[key]) for key in self.probe.cited() if key in texts}

    def is_overdue(self, key: str) -> bool:
        due = self.records[key].due
        return bool(due and self.days and due < self.days[1])


class Evidence(Preparation):
    """A survey and its reduction, with what several parts of the report need to know of them."""

    def __init__(self, survey: Survey, reduced: Reduced[Any]) -> None:
        self.survey, self.record, self.reduced = survey, survey.record, reduced
        record = survey.record
        super().__init__(record.plan, record.opened.probe, record.points, record.calibrations, reduced.field)

    @cached_property
    def imported(self) -> Map | None:
        """The event that lists the files, if the survey was made from a processor's own."""
        return next(iter(self.survey.events("import")), None)

    @property
    def has_rig(self) -> bool:
        """Whether a rig describes the probe. An import that was given none has only a comment there."""
        lines = self.record.opened.rig.splitlines()
        return not self.imported or any(line.strip() and not line.startswith("#") for line in lines)

    @property
    def is_worth_drawing(self) -> bool:
        """Whether there are enough points for a distribution or a map to show anything."""
        return int(self.measured.sum()) >= FEWEST_TO_DRAW

    @cached_property
    def blank(self) -> dict[int, PointResult]:
        """The points that were measured, yet lack a component that they should have."""
        axes = {part: self.probe.measured_axes(part) for part in self.probe.parts}
        return {
            point: each
            for point, each in sorted(self.reduced.results.items())
            if np.isnan(each.estimate.velocity[axes[each.part]]).any()
        }

    @cached_property
    def days(self) -> tuple[date, date] | None:
        """The first and last day of measuring. Imported files have no dates."""
        if self.imported:
            return None
        starts = [
            window.start for point in self.reduced.results for window in self.record.windows_of(point)
        ] or [self.record.opened.time]
        first, last = (datetime.fromtimestamp(time // NS, UTC).date() for time in (min(starts), max(starts)))
        return first, last

    @property
    def opened_on(self) -> date:
        return datetime.fromtimestamp(self.record.opened.time // NS, UTC).date()


def checksums(evidence: Evidence) -> Iterator[tuple[str, str]]:
    """Yield the name and SHA-256 of each input. Each can be checked with `sha256sum` alone."""
    survey, record = evidence.survey, evidence.record
    parts = [index_path(survey.folder, part["part"]) for part in survey.parts]
    yield "All data: events/*.json end to end, which hold the checksum of each raw file", of_files(parts)
    if amendments := sorted(survey.folder.glob("amendments/*.json")):
        yield "Later amendments: amendments/*.json end to end", of_files(amendments)
    if evidence.has_rig:
        yield "rig.toml", of_text(record.opened.rig)
    for name in ("plan.toml", "sources.csv"):
        if (path := survey.folder / name).is_file():
            yield name, of_files([path])
    replaced = replaced_keys(record.amendments)
    for key in evidence.records:
        yield f"Calibration {key}" + (", as corrected" * (key in replaced)), of_text(record.calibrations[key])


def replaced_keys(amendments: Iterable[events.Amendment]) -> set[str]:
    return {each.key for each in amendments if isinstance(each, events.CorrectCalibration)}


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def of_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()
