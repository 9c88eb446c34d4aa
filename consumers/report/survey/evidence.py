"""A survey and its reduction, with what several parts of the report need to know of them."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.calibration import records as calibrations
from wakesurvey.consumers.calibration.cited import read_record
from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, Map

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.five_hole import ProbeCalibration

_FEWEST_TO_DRAW = 20


@dataclass(frozen=True)
class Evidence:
    survey: Survey
    reduced: Reduced[Any]

    @property
    def record(self) -> Record:
        return self.survey.record

    @cached_property
    def imported(self) -> Map | None:
        """The event that lists the files, if the survey was made from a processor's own."""
        return next(iter(self.survey.events("import")), None)

    @property
    def has_rig(self) -> bool:
        """An import that was given none has only a comment in its place."""
        lines = self.record.opened.rig.splitlines()
        return not self.imported or any(line.strip() and not line.startswith("#") for line in lines)

    @cached_property
    def speed(self) -> float:
        """The mean reference speed [m/s]; NaN if nothing was measured."""
        results = self.reduced.results.values()
        if not results:
            return np.nan
        return float(np.average([each.speed for each in results], weights=[each.dwell for each in results]))

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        """Which rows of the field have a velocity."""
        return np.asarray(np.isfinite(self.reduced.field.velocity).any(axis=1))

    @property
    def is_worth_drawing(self) -> bool:
        """A distribution or a map of a few points shows nothing, and takes as long to draw."""
        return int(self.measured.sum()) >= _FEWEST_TO_DRAW

    @cached_property
    def blank(self) -> dict[int, PointResult]:
        """The points that were measured, yet lack a component that they should have."""
        probe = self.record.opened.probe
        axes = {part: probe.measured_axes(part) for part in probe.parts}
        return {
            point: each
            for point, each in sorted(self.reduced.results.items())
            if np.isnan(each.figures.velocity[axes[each.part]]).any()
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

    @cached_property
    def records(self) -> "dict[str, calibrations.Record | ProbeCalibration]":
        """The calibrations in use, by the rig's keys."""
        texts = self.record.calibrations
        return {key: read_record(key, texts[key]) for key in self.record.opened.probe.cited() if key in texts}

    def is_overdue(self, key: str) -> bool:
        due = self.records[key].due
        return bool(due and self.days and due < self.days[1])
