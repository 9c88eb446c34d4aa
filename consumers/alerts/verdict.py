"""Weighs what is known of a pass, and puts it in words."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

from wakesurvey.consumers.alerts.carriage import UNREAD_ADVICE
from wakesurvey.consumers.alerts.data_rate import RECENT_PASSES, Rate
from wakesurvey.consumers.alerts.neighbours import Oddity
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.reduction.pass_speed import PassSpeed, Span
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.alert import listed
from wakesurvey.daemon.domain.record import Pass, Record, Window
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.domain.verdict import Level, Verdict
from wakesurvey.devices.units import speed_text

_SHORT_WAIT = 0.98
_FALLING = -0.2
"""The trend below which the whole of its interval must lie, for the data rate to be falling."""
_LONGEST_LINE = 500


@dataclass(frozen=True)
class PassFacts:
    record: Record
    run: Pass
    spans: list[Span]
    speed: PassSpeed | None
    most_ripple: float | None
    rate: Rate | None
    rate_advice: str
    oddities: Sequence[Oddity]
    lacks_statistics: bool
    converged: Collection[int]
    """The points whose final statistics converged. Only those can tell, for a check point of fixed dwell."""
    alerts: Sequence[str]
    """The keys of the standing alerts that spoil a pass."""
    went_unread: bool
    """Whether missing readings are why it was never steady, or not in one run."""


class _Finding(NamedTuple):
    level: Level
    line: str
    brief: str = ""
    """Its few words in the summary."""


def windows_in(record: Record, run: Pass) -> list[Window]:
    return [each for each in record.windows if each.opened.pass_id == run.id and each.opened.kind != "zero"]


def done_in(record: Record, run: Pass) -> list[int]:
    return list(record.finished_in.get(run.id, ()))


def verdict_on(facts: PassFacts) -> Verdict:
    record, run, speed, rate = facts.record, facts.run, facts.speed, facts.rate
    counted, done = any(map(record.counts, windows_in(record, run))), done_in(record, run)
    has_target = record.plan.dwell.tolerance is not None
    short = [p for p in done if has_target and not (record.done[p].converged or p in facts.converged)]
    if counted:
        findings = [*_speed(facts), *_wait(run), *_rate(facts), *_points(facts, done, short), *_odd(facts)]
    else:
        findings = [_wasted(facts), *(each._replace(level="good", brief="") for each in _speed(facts))]
    level = max((each.level for each in findings), key=get_args(Level).index)
    head = f"Pass {run.id} is {level}:" if counted else f"Pass {run.id} counted for nothing:"
    return Verdict(
        survey=record.opened.survey,
        pass_id=run.id,
        kind=run.kind,
        level=level,
        summary=f"{head} {'; '.join(each.brief for each in findings if each.brief)}"[:_LONGEST_LINE],
        lines=[each.line[:_LONGEST_LINE] for each in findings],
        faults=[each.brief for each in findings if each.level != "good"],
        odd=sorted(point for each in facts.oddities for point in each.points),
        counted=counted,
        done=done,
        unconverged=short,
        speed=speed.mean if speed else None,
        speed_u95=speed.u95 if speed else None,
        ripple=speed.ripple if speed else None,
        steady=sum(end - start for start, end in facts.spans) / NS,
        waited=run.waited,
        calm_wait=run.calm_wait,
        rate=rate.hz if rate else None,
        rate_u95=rate.u95 if rate else None,
        rate_trend=rate.trend if rate else None,
        rate_trend_u95=rate.trend_u95 if rate else None,
    )


def _wasted(facts: PassFacts) -> _Finding:
    record, run, speed = facts.record, facts.run, facts.speed
    nominal, tolerance = record.plan.particulars.speed, record.steady.tolerance
    windows = windows_in(record, run)
    if run.kind != record.plan.purpose:
        kind = f"a {run.kind} pass"
        return _Finding("good", f"It was armed as {kind}, so it gives no point.", kind)
    if run.id in record.rejected_passes or any(each.valid for each in windows):
        return _Finding("doubtful", "What it measured was rejected, and is queued again.", "it was rejected")
    if not facts.spans and facts.went_unread:
        line = f"Its speed was read too seldom to count as steady. {UNREAD_ADVICE}"
        return _Finding("bad", line, "the speed went unread")
    if not facts.spans and speed and abs(speed.mean / nominal - 1) > tolerance:
        line = f"The plan's speed is {nominal:g} m/s ± {tolerance * 100:g} %. Check the drive's set speed."
        return _Finding("bad", line, f"the wrong speed, {speed_text(speed.mean, speed.u95)}")
    if not facts.spans:
        line = "The speed did not stay in its band for steady.lead_in. Check the drive, or lengthen the run."
        return _Finding("bad", line, "the speed was never steady")
    if spoilt := _spoilt(windows):
        return _Finding("bad", f"Its windows were spoilt: {spoilt[-1].reason}. See to that.", "it was spoilt")
    if record.next_point is None:
        return _Finding("good", "Every point was measured already.", "no point was left")
    if record.paused:
        line = f"The survey is paused: {record.paused.reason}. `wakesurvey resume` before the next pass."
        return _Finding("bad", line, "the survey was paused")
    return _Finding(
        "bad", "No point was begun. See `wakesurvey status` before the next pass.", "no point began"
    )


def _spoilt(windows: list[Window]) -> list[Window]:
    return [each for each in windows if not each.valid and each.reason != events.TOO_SHORT]


def _reject(number: int) -> str:
    return f"`wakesurvey reject pass {number} --reason …`"


def _speed(facts: PassFacts) -> Iterator[_Finding]:
    if (speed := facts.speed) is None:
        return
    line = f"Speed {speed_text(speed.mean, speed.u95)}"
    if facts.spans:
        line += f", steady for {sum(end - start for start, end in facts.spans) / NS:.0f} s"
    if speed.ripple is not None:
        line += f" within ±{max(speed.ripple * 100, 0.01):.2f} %"
    if len(facts.spans) > 1 and facts.went_unread:
        advice = f"Gaps in its readings left {len(facts.spans)} runs, and only those count. {UNREAD_ADVICE}"
        yield _Finding("doubtful", f"{line}. {advice}", "the speed's readings had gaps")
    elif len(facts.spans) > 1:
        advice = f"It was broken into {len(facts.spans)} runs, and only those count. Check the drive."
        yield _Finding("doubtful", f"{line}. {advice}", "the steady run was broken")
    elif speed.ripple and facts.most_ripple and speed.ripple > facts.most_ripple:
        advice = f"The limit is ±{facts.most_ripple * 100:g} %. Check the drive and the speed wheel."
        yield _Finding("doubtful", f"{line}. {advice}", "the speed varied")
    else:
        yield _Finding("good", f"{line}.")


def _wait(run: Pass) -> Iterator[_Finding]:
    if run.waited is None:
        return
    line = f"Waited {run.waited:.0f} s"
    if run.calm_wait is not None:
        line += f", where the calm-water table asks {run.calm_wait:.0f} s"
    if run.waited < _SHORT_WAIT * (run.calm_wait or 0):
        advice = f"Wait for READY. If the water was still moving, {_reject(run.id)}."
        yield _Finding("doubtful", f"{line}. {advice}", "the wait was short")
    else:
        yield _Finding("good", f"{line}.")


def _rate(facts: PassFacts) -> Iterator[_Finding]:
    if (rate := facts.rate) is None:
        return
    samples, advice = facts.record.opened.probe.sample_noun, facts.rate_advice
    line = f"Data rate {with_uncertainty(rate.hz, rate.u95, 0)} {samples} a second"
    if rate.trend is None or rate.trend_u95 is None:
        yield _Finding("good", f"{line}.")
        return
    change = with_uncertainty(100 * rate.trend, 100 * rate.trend_u95, 0)
    line += f"; a change of ({change}) % from like flow in up to {RECENT_PASSES} passes before."
    if rate.trend + rate.trend_u95 < _FALLING:
        yield _Finding("doubtful", f"{line} {advice}", "the data rate is falling")
    else:
        yield _Finding("good", line)


def _points(facts: PassFacts, done: list[int], short: list[int]) -> Iterator[_Finding]:
    record = facts.record
    brief = f"{len(done)} point{'' if len(done) == 1 else 's'} done"
    left = sum(map(record.is_pending, record.points))
    line = f"{brief}{f' ({listed(done)})' if done else ''}; {left} to go."
    if short:
        brief += f", {len(short)} short of the tolerance"
        line += f" These did not reach the tolerance in the longest dwell: {listed(short)}."
    yield _Finding("good", line, brief)
    if spoilt := _spoilt(windows_in(record, facts.run)):
        numbers = listed(each.id for each in spoilt)
        line = f"Spoilt windows: {numbers} ({spoilt[-1].reason}). Their points queue again."
        yield _Finding("doubtful", line, "windows were spoilt")
    if facts.alerts:
        line = f"Alerts stand: {listed(facts.alerts)}. If they have spoilt it, {_reject(facts.run.id)}."
        yield _Finding("doubtful", line, "alerts stand")


def _odd(facts: PassFacts) -> Iterator[_Finding]:
    for each in facts.oddities:
        miss = f"by ({with_uncertainty(100 * each.miss, 100 * each.u95)}) % of the speed in {each.component}"
        if each.is_whole_pass:
            line = f"The points of pass {each.pass_id} together differ from their neighbours {miss}."
            level: Level = "bad" if each.pass_id == facts.run.id else "doubtful"
            advice = f"{_reject(each.pass_id)} measures them again."
            yield _Finding(level, f"{line} {advice}", f"the points of pass {each.pass_id} look odd")
        else:
            point = each.points[0]
            line = f"Point {point}, of pass {each.pass_id}, differs from its neighbours {miss}."
            advice = f"`wakesurvey redo {point} --reason …` shows whether that is the flow's."
            yield _Finding("doubtful", f"{line} {advice}", f"point {point} looks odd")
    if facts.lacks_statistics:
        yield _Finding(
            "good", "Some points had no live figures, and were not compared with their neighbours."
        )
