"""Gathers what each pass did, and gives its verdict once its last windows are sealed. No sockets."""

from dataclasses import dataclass, field

from wakesurvey.consumers.alerts.carriage import has_dipped, went_unread
from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.alerts.data_rate import DataRates
from wakesurvey.consumers.alerts.neighbours import Neighbours, PointValue
from wakesurvey.consumers.alerts.probe_checks import ProbeChecks
from wakesurvey.consumers.alerts.verdict import PassFacts, done_in, verdict_on, windows_in
from wakesurvey.consumers.reduction.buffer import KeepEven, ThinnedSegment
from wakesurvey.consumers.reduction.pass_speed import pass_speed, steady_spans
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.alert import RULES
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics
from wakesurvey.daemon.domain.topics import NS, SPEED, Samples
from wakesurvey.daemon.domain.verdict import Verdict

_STATISTICS_WITHIN_REAL_S = 3.0
_SPOILING = [name for name, rule in RULES.items() if rule.spoils_pass]


@dataclass
class _Run:
    number: int
    history: list[events.Event] = field(default_factory=list)
    speeds: KeepEven = field(default_factory=KeepEven)
    has_ended: bool = False
    sealed_at: int | None = None


class Passes(Check):
    topics = (SPEED,)

    def __init__(self, board: Board, kind: ProbeChecks, clock_rate: float) -> None:
        super().__init__(board)
        self._kind, self._rates = kind, DataRates()
        self._patience = int(_STATISTICS_WITHIN_REAL_S * clock_rate * NS)
        self._runs: list[_Run] = []
        self._finals: dict[int, PointStatistics] = {}
        self._neighbours = Neighbours()

    def remember(self, record: Record, result: PointStatistics) -> None:
        self._finals[result.point] = result

    def recall(self, record: Record, verdict: Verdict) -> None:
        """Take a verdict from before a restart, so that nothing is said twice."""
        self._runs = [run for run in self._runs if run.number > verdict.pass_id]
        if verdict.odd:
            self._neighbours.set_aside(verdict.odd, self._field(record, counting=False))

    def on_event(self, record: Record, event: events.Event) -> None:
        if isinstance(event, events.PassBegan):
            self._runs.append(_Run(event.pass_id))
        elif self._runs and not (run := self._runs[-1]).has_ended:
            run.has_ended = isinstance(event, events.PassEnded)
            if run.has_ended or isinstance(event, events.SpeedSteady | events.SpeedUnsteady | events.Hole):
                run.history.append(event)

    def on_samples(self, record: Record, block: Samples) -> None:
        if self._runs and not self._runs[-1].has_ended:
            self._runs[-1].speeds.add(block)

    def on_window(self, record: Record, segment: ThinnedSegment) -> None:
        self._rates.take(record, segment, self._kind.flow_speed(record, segment))

    def due(self, record: Record, now: int) -> list[Verdict]:
        """Return the verdicts that are ready. It waits only briefly for statistics, which may be down."""
        verdicts = []
        while self._runs and (run := self._runs[0]).has_ended:
            own = record.passes[run.number - 1]
            if not all(each.sealed for each in windows_in(record, own)):
                break
            run.sealed_at = now if run.sealed_at is None else run.sealed_at
            done = done_in(record, own)
            is_compared = record.plan.purpose == "survey"
            lacks_statistics = is_compared and not all(self._is_current(record, point) for point in done)
            if lacks_statistics and now - run.sealed_at < self._patience and not record.closed:
                break
            spans = steady_spans(self._runs.pop(0).history).get(run.number, [])
            board, speeds = self._board, run.speeds.rows()
            judges_ripple = record.opened.facility == "towed" and board.is_on("ripple")
            facts = PassFacts(
                record,
                own,
                spans,
                pass_speed(record, speeds, spans),
                board.settings["speed_ripple"] if judges_ripple else None,
                self._rates.of_pass(run.number),
                self._kind.rate_advice,
                self._neighbours.review(self._field(record), done) if is_compared and done else [],
                lacks_statistics,
                [each for each in done if self._is_current(record, each) and self._finals[each].converged],
                board.standing(*_SPOILING),
                not has_dipped(run.history) if spans else went_unread(record, own, speeds),
            )
            verdicts.append(verdict_on(facts))
        return verdicts

    def _is_current(self, record: Record, point: int) -> bool:
        result, counting = self._finals.get(point), tuple(each.id for each in record.windows_of(point))
        return bool(result and point in record.done and result.windows and result.windows == counting)

    def _field(self, record: Record, counting: bool = True) -> dict[str, dict[int, PointValue]]:
        """Return each component's values by point, but the reference point's, which has its own check."""
        found: dict[str, dict[int, PointValue]] = {}
        radius, setups = record.plan.particulars.propeller_radius, record.opened.probe.mountings
        for point, result in self._finals.items():
            if record.points[point].repeat or not result.windows:
                continue
            if counting and not self._is_current(record, point):
                continue
            place = tuple(each / radius for each in record.points[point].position)
            number = record.window(result.windows[-1]).opened.pass_id or 0
            for name, (mean, u95) in self._kind.means(result).items():
                # The same channel looks another way in another set-up.
                component = f"{name} ({result.part})" if result.part in setups else name
                found.setdefault(component, {})[point] = PointValue(place, mean, u95, number)
        return found
