"""Follows the reference speed: rest, passes, and the steady part of each."""

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.record import Pass, Record
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.inputs import SpeedRead
from wakesurvey.daemon.survey.prompts import purge_falls_due
from wakesurvey.daemon.survey.runs import follow_runs, with_sign
from wakesurvey.daemon.survey.state import Turn
from wakesurvey.daemon.survey.still_water import doubt_motion, follow_signal
from wakesurvey.daemon.survey.windows import close_window

# Fractions of the plan's speed. The gap between them keeps noise from starting passes.
_PASS_ENDS = 0.02
_PASS_BEGINS = 0.05
# No run lasts through such a silence: what follows it is another pass.
_ANOTHER_PASS_AFTER = 60 * NS


def follow_speed(turn: Turn, reading: SpeedRead) -> None:
    state = turn.state
    reading = with_sign(state, reading)
    if state.survey:
        if state.speed and reading.time - state.speed.asked > state.settings.longest_gap:
            close_window(turn, "a gap in the speed readings")
            _doubt_speed(turn)
        _follow_rest(turn, reading)
        _follow_pass(turn, reading)
        window = turn.record.open_window
        if window and state.first_speed is None and reading.asked >= window.start:
            state.first_speed = reading.asked
    follow_signal(state, reading)
    follow_runs(state, reading)
    state.speed, state.speed_known_to = reading, reading.time


def forget_speed(turn: Turn) -> None:
    _doubt_speed(turn)
    turn.state.speed = None
    doubt_motion(turn.state, turn.time)


def _doubt_speed(turn: Turn) -> None:
    """Put the last reading out of force, so that rest or steadiness must be shown afresh."""
    _end_steadiness(turn, None)
    turn.state.resting_since = None


def _end_steadiness(turn: Turn, speed: float | None) -> None:
    state = turn.state
    if state.steady and state.survey and (current := state.survey.open_pass):
        turn.emit(events.SpeedUnsteady(time=turn.time, pass_id=current.id, speed=speed))
    state.steady, state.in_band_since = False, None


def _follow_rest(turn: Turn, reading: SpeedRead) -> None:
    state, window = turn.state, turn.record.open_window
    if abs(reading.speed) <= turn.record.plan.zero.rest * turn.record.plan.particulars.speed:
        if state.resting_since is None:
            state.resting_since = reading.time
        return
    state.resting_since = None
    if window and window.opened.kind == "zero":
        close_window(turn, "no longer at rest")


def _follow_pass(turn: Turn, reading: SpeedRead) -> None:
    state, steady = turn.state, turn.record.steady
    ratio = reading.speed / turn.record.plan.particulars.speed
    in_band = abs(ratio - 1) <= steady.tolerance
    if not in_band:
        if (window := turn.record.open_window) and window.opened.kind == "point":
            close_window(turn, "the steady run ended")
        _end_steadiness(turn, reading.speed)

    unseen = (
        turn.record.opened.facility == "towed" and reading.time - state.speed_known_to > _ANOTHER_PASS_AFTER
    )
    if (current := turn.record.open_pass) and (ratio < _PASS_ENDS or (unseen and not state.steady)):
        turn.emit(events.PassEnded(time=turn.time, pass_id=current.id))
        _keep_arming(turn, current)
        if purge_falls_due(turn.record):
            turn.emit(events.PurgeDue(time=turn.time))
    if turn.record.open_pass is None and ratio > _PASS_BEGINS:
        _begin_pass(turn)
        if turn.record.running and not turn.record.zero_due and _lacks_a_zero(turn.record):
            turn.emit(events.ZeroDue(time=turn.time))

    if in_band and not state.steady:
        if state.in_band_since is None:
            state.in_band_since = reading.time
        if reading.asked - state.in_band_since >= steady.lead_in * NS:
            state.steady = True
            turn.emit(events.SpeedSteady(time=turn.time, pass_id=len(turn.record.passes)))


def _begin_pass(turn: Turn) -> None:
    record = turn.record
    run = turn.state.last_run if record.opened.facility == "towed" else None
    turn.emit(
        events.PassBegan(
            time=turn.time,
            pass_id=len(record.passes) + 1,
            kind=record.next_pass,
            waited=(turn.time - run.end) / NS if run else None,
            calm_wait=run.wait if run and turn.state.settings.towing.calm_water else None,
        )
    )


def _keep_arming(turn: Turn, ended: Pass) -> None:
    """Arm again after a creep to the start mark or a broken-off run, which must not use up an arming."""
    own, is_armed_anew = turn.record.plan.purpose, turn.state.armed_in_pass == ended.id
    if ended.steady_from is None and turn.record.next_pass == own != ended.kind and not is_armed_anew:
        turn.emit(events.Armed(time=turn.time, kind=ended.kind))


def _lacks_a_zero(record: Record) -> bool:
    """Say whether the rest before this pass went by without one. The pass is measured all the same."""
    takes_zeros = (
        record.opened.facility == "towed" and record.opened.probe.takes_zeros and record.plan.zero.duration
    )
    last = record.last_zero
    return bool(takes_zeros) and (
        last is None or record.measured_since_zero or last.start < max(record.purges, default=0)
    )
