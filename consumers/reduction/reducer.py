"""What a kind of probe supplies to turn its samples into velocities, and how it is found."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.calibration.cited import CitedRecord, Texts, read_record
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.kinds import module_for
from wakesurvey.consumers.reduction.reduced import Findings, Reduced
from wakesurvey.consumers.reduction.segments import Segment, mean_speed
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics


@dataclass(frozen=True)
class Job:
    """Where a long reduction runs, and who hears of its progress. Nothing here changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[str, int, int], None] = lambda what, done, total: None


class Distribution(NamedTuple):
    """One channel's samples at a point, for a histogram."""

    title: str
    values: Floats
    weights: Floats | None = None


class Reducer(ABC, Generic[Findings]):
    """Reduces one record's samples, live and offline. `probes/KIND/reduction.py` names its own `REDUCER`.

    A probe that measures at points extends `PointReducer`, and supplies only `measure`.
    """

    counts = "sample"
    """What a point's `n` counts."""
    live_note = ""
    """What the console says in place of live velocities, if there are none."""
    rms_is_judged = False
    """Whether a point must also reach the plan's `rms_tolerance`."""

    def __init__(self, record: Record) -> None:
        self.record, self.probe = record, record.opened.probe

    @abstractmethod
    def live(
        self, point: int, segments: Sequence[Segment], zeros: Sequence[Any], final: bool
    ) -> PointStatistics:
        """Return a point's statistics. `zeros` are what `zero` made of the zero windows round it."""

    @abstractmethod
    def reduce(self, survey: Survey, job: Job) -> Reduced[Findings]:
        """Return the wake field of the survey whose record this is."""

    def zero(self, segment: Segment) -> object | None:
        """Return what must be kept of a zero window, so that its samples can be dropped."""
        return None

    def compared_points(self) -> list[int]:
        """Return the finished points that later ones are judged against."""
        return [point for point in self.record.done if self.record.points[point].repeat]

    def distributions(self, point: int, segments: Sequence[Segment]) -> Iterable[Distribution]:
        """Return the channels of which the console draws histograms."""
        return ()

    def records(self, survey: Survey) -> Mapping[str, CitedRecord]:
        """Return the records that a calibration or free-stream run gives, by the rig's key for each."""
        raise ValueError(
            f"{survey.folder}: this probe makes no records from a {self.record.plan.purpose} run"
        )

    @classmethod
    def check_records(cls, probe: Any, texts: Texts) -> None:
        """Raise ValueError unless the cited records are about this probe's channels."""

    def statistics(
        self, point: int, segments: Sequence[Segment], final: bool, **measured: object
    ) -> PointStatistics:
        """Return the event for these segments, with the fields that were `measured` in them."""
        return PointStatistics.of(
            survey=self.record.opened.survey,
            point=point,
            windows=[segment.window.id for segment in segments],
            until=int(segments[-1].end),
            final=final,
            part=self.record.points[point].part or "",
            speed=mean_speed(segments),
            dwell=sum(segment.seconds for segment in segments),
            **measured,
        )


def reducer_for(record: Record) -> Reducer[Any]:
    """Return a new reducer for the record's probe."""
    return _reducer_class(record.opened.probe)(record)


def check_records(probe: Probe, texts: Texts, names: Mapping[str, str]) -> None:
    """Raise ValueError unless each record can be read, and is about this probe's channels."""
    for key, text in texts.items():
        read_record(key, text, names.get(key, ""))
    _reducer_class(probe).check_records(probe, texts)


def _reducer_class(probe: Probe) -> type[Reducer[Any]]:
    found: type[Reducer[Any]] = module_for(probe.kind, "reduction").REDUCER
    return found
