"""Holds a speed of 0 against the probe's own readings. A cut cable reads 0 too."""

import math
from dataclasses import replace

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.inputs import FlowRead, SpeedRead
from wakesurvey.daemon.survey.odometer import MOVING
from wakesurvey.daemon.survey.runs import is_away, longest_run, note_unseen_run
from wakesurvey.daemon.survey.state import Flow, State, Turn
from wakesurvey.daemon.survey.windows import close_window, own_rejection

_LASTING = 2 * NS
"""How long a flow must last. A shorter one may be a wave, or a start that the speed has yet to show."""
_GATHERING = 5 * NS
"""For how long the water may have been gathering speed before it showed."""
_DRIFT_S = 60.0
"""The time in which the still level may follow a drift by as much as the threshold."""
_SLOWED = 0.25
"""The share of the plan's speed below which a tunnel's signal has slowed down, not vanished."""
_JUMPED = 0.5
"""The share above which a signal that leaves 0 may have been dead until then."""
_REASON = "the water was moving at the probe, though the speed read 0"


def follow_signal(state: State, reading: SpeedRead) -> None:
    """Follow whether the speed signal is alive, as it is if it shows motion."""
    record, flow = state.survey, state.flow
    if record is None:
        return
    speed = record.plan.particulars.speed
    if abs(reading.speed) <= record.plan.zero.rest * speed:
        doubt_motion(state, reading.time)
    elif abs(reading.speed) > MOVING:
        _end_unseen_run(state, reading.asked)
        if record.opened.facility == "towed":
            is_believed = reading.speed < 0 and not is_away(state)
        else:
            is_believed = reading.speed < _SLOWED * speed
        # After a whole return the rest is real, so a bubble that came meanwhile is not taken for flow.
        state.flow = Flow(flow.still, renews=is_believed)
        if flow.guessed_at is not None and reading.speed > _JUMPED * speed:
            state.flow = Flow(flow.still, flow.guessed_at, jumped_at=flow.jumped_at or reading.time)


def doubt_motion(state: State, time: int) -> None:
    """Begin to watch the probe, since the speed reads 0 or is not known."""
    if state.flow.watched_from is None:
        state.flow = replace(state.flow, watched_from=time, jumped_at=None)


def resume_watch(state: State) -> None:
    """Start afresh, since the operator may have handled the tubes. In a tank, a run once found stands."""
    flow, record = state.flow, state.survey
    if not (record and record.opened.facility == "towed" and (flow.is_unseen_run or flow.is_signal_dead)):
        state.flow = Flow()


def follow_flow(turn: Turn, reading: FlowRead) -> None:
    state, record, flow = turn.state, turn.state.survey, turn.state.flow
    if not (record and record.running and (began := flow.jumped_at or flow.watched_from) is not None):
        return
    if reading.start < began + int(record.opened.probe.settling_s * NS):
        return
    if flow.jumped_at is None:
        _follow_rest(turn, reading)
    elif flow.guessed_at is not None and flow.still is not None and abs(reading.level - flow.still) <= 1:
        # The speed has come to life, and the probe sees no change: the water was moving all along.
        _set_zeros_aside(turn, flow.guessed_at)
        state.flow = Flow()
    else:
        state.flow = Flow(flow.still)


def _follow_rest(turn: Turn, reading: FlowRead) -> None:
    state, record, probe = turn.state, turn.record, turn.record.opened.probe
    flow, afresh = state.flow, Flow(watched_from=state.flow.watched_from)
    if not probe.takes_zeros:
        flow = replace(flow, still=0.0)
    elif flow.still is None or flow.renews:
        state.flow = replace(afresh, still=reading.level, guessed_at=None if flow.renews else reading.start)
        return
    assert flow.still is not None
    # When the model stops, its wake overtakes it. That spoils a zero, but means nothing without one.
    excess = reading.level - flow.still if probe.takes_zeros else max(reading.level, 0.0)
    if abs(excess) <= 1:
        _end_unseen_run(state, reading.start)
        share = -math.expm1((reading.start - reading.end) / NS / _DRIFT_S)
        is_dead = flow.is_signal_dead or (flow.is_unseen_run and state.speed is not None)
        still = flow.still + share * excess
        state.flow = replace(afresh, still=still, guessed_at=flow.guessed_at, is_signal_dead=is_dead)
        return
    since = reading.start if flow.since is None else flow.since
    lasted = min(reading.end, state.speed.asked if state.speed else reading.end) - since
    is_no_run = lasted / NS * record.plan.particulars.speed > longest_run(state)
    if record.opened.facility == "towed" and is_no_run and not flow.is_signal_dead:
        state.flow = replace(afresh, still=reading.level, guessed_at=reading.start)  # An offset, then.
    elif lasted < _LASTING or flow.is_lasting:
        state.flow = replace(flow, since=since)
    else:
        # What was only guessed to be still water may itself have been the run.
        _set_zeros_aside(turn, since - _GATHERING if flow.guessed_at is None else flow.guessed_at)
        if excess < 0 and flow.guessed_at is not None and not flow.is_signal_dead:
            state.flow = afresh
        else:
            state.flow = replace(flow, since=since, is_lasting=True, is_unseen_run=excess > 0)


def complaint(state: State) -> tuple[str, str]:
    """Return an alert's message, which is empty if all is well, and its advice."""
    flow = state.flow
    if not (state.survey and state.speed and (flow.is_signal_dead or flow.is_lasting)):
        return "", ""
    is_towed = state.survey.opened.facility == "towed"
    return (
        "The probe shows moving water while the speed reads 0, so no zero is taken and nothing is measured",
        "Check the speed signal and its cable. If the water is really still, look for a bubble in the "
        "centre hole's tube, then "
        + ("give `wakesurvey ready --at-start`." if is_towed else "pause and resume."),
    )


def _end_unseen_run(state: State, time: int) -> None:
    if state.flow.is_unseen_run and state.flow.since is not None:
        note_unseen_run(state, state.flow.since, time)


def _set_zeros_aside(turn: Turn, since: int) -> None:
    if (window := turn.record.open_window) and window.opened.kind == "zero":
        close_window(turn, _REASON, valid=False)
    for window in reversed(turn.record.windows):
        if window.end is not None and window.end < since:
            break
        if window.opened.kind == "zero" and turn.record.counts(window):
            turn.emit(own_rejection(turn.time, f"flow-{window.id}", _REASON, window.id))
