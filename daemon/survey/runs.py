"""Follows the carriage's runs and returns, in a survey or not, and the wait for calm water after each."""

from dataclasses import replace

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.survey.inputs import SpeedRead
from wakesurvey.daemon.survey.odometer import AT_REST, MOVING
from wakesurvey.daemon.survey.state import Run, State

_USUAL_RUN_S = 30.0
_CREEPING = 0.5
"""The share of the plan's speed below which a move only puts the carriage in place."""


def with_sign(state: State, reading: SpeedRead) -> SpeedRead:
    if state.settings.towing.signed_speed:
        return reading
    return replace(reading, speed=state.odometer.signed(reading.speed, usual_length(state)))


def follow_runs(state: State, reading: SpeedRead) -> None:
    if reading.speed > MOVING and not state.top_speed:
        state.run_from = state.odometer.position
    state.odometer = state.odometer.followed(reading, usual_length(state))
    if reading.speed > MOVING:
        state.top_speed = max(state.top_speed, reading.speed)
    elif state.top_speed and reading.speed < AT_REST:
        _end_run(state, reading.time, state.top_speed)
        if state.top_speed >= _CREEPING * _planned_speed(state):
            state.odometer = state.odometer.after_run(state.run_from)
        elif not state.settings.towing.signed_speed:
            _pass_over_creep(state)
        state.top_speed = 0.0


def _pass_over_creep(state: State) -> None:
    """Leave a short slow move near the start uncounted. With no sign, it may have been either way."""
    odometer = state.odometer
    if odometer.position - state.run_from < (odometer.run_length or usual_length(state)) / 2:
        state.odometer = replace(odometer, position=state.run_from)


def note_unseen_run(state: State, start: int, end: int) -> None:
    """Count a run that only the probe showed, taking it to have been at the plan's speed."""
    _end_run(state, end, _planned_speed(state))
    length = _planned_speed(state) * (end - start) / NS
    # A pause may have hidden its end.
    state.odometer = state.odometer.after_unseen_run(
        length if length < longest_run(state) else usual_length(state)
    )


def longest_run(state: State) -> float:
    return 3 * max(state.odometer.run_length, usual_length(state))


def recall_last_run(state: State, now: int) -> None:
    """Restore the last run after a restart. A pass whose end nobody saw may have ended only now."""
    passes = reversed(state.record.passes) if state.record else ()
    if last := next((each for each in passes if each.steady_from or each.end is None), None):
        _end_run(state, min(last.end or now, now), _planned_speed(state))


def is_away(state: State) -> bool:
    return state.odometer.is_away(usual_length(state))


def usual_length(state: State) -> float:
    """Return the length [m] of a run, for want of having seen one."""
    return state.settings.towing.steady_length or _USUAL_RUN_S * _planned_speed(state)


def _planned_speed(state: State) -> float:
    return state.record.plan.particulars.speed if state.record else 0.0


def _end_run(state: State, time: int, speed: float) -> None:
    run = Run(time, state.settings.towing.wait_after(speed))
    # Creeping to the start must not cut short the wait that a fast run began.
    if state.last_run is None or run.calm_at >= state.last_run.calm_at:
        state.last_run = run
