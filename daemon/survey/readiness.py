"""Whether the carriage driver may start, and what the sign says."""

from wakesurvey.daemon.domain.topics import NS, Map
from wakesurvey.daemon.survey.odometer import MOVING
from wakesurvey.daemon.survey.runs import is_away
from wakesurvey.daemon.survey.state import State, zero_is_due

_MOVING = "the probe is moving"


def readiness(state: State, now: int, trouble: str = "", by_hand: str = "") -> Map:
    """Return the `ready` of `status`.

    `trouble` is why samples could not be recorded, and `by_hand` a move that the operator has yet to make.
    """
    run = state.last_run
    left = max(run.calm_at - now, 0) / NS if run else 0.0
    holds = [*_carriage_holds(state, left), *_survey_holds(state, now), *filter(None, [trouble])]
    if by_hand:
        holds = [*(hold for hold in holds if hold != _MOVING), f"the operator has yet to {by_hand}"]
    if state.top_speed and state.speed and state.survey:
        sign = "RUN" if state.survey.running else "STOP"
    else:
        sign = "WAIT" if holds else "READY"
    return {
        "sign": sign,
        "ready": not holds,
        "holds": holds,
        "running": sign == "RUN",
        "away": _is_parked_away(state),
        "waited": (now - run.end) / NS if run else None,
        "calm_wait": run.wait if run else None,
        "left": left,
    }


def _carriage_holds(state: State, left: float) -> list[str]:
    if state.speed is None:
        return ["the carriage's speed is unknown"]
    if abs(state.speed.speed) > MOVING or state.top_speed:
        return ["the carriage is moving"]
    flow = state.flow if state.survey else None
    if flow and flow.since is not None:
        return ["the water is moving at the probe"]
    holds = {
        "the speed read 0 during a run: check its signal": flow and flow.is_signal_dead,
        "the carriage is not back at the start": is_away(state),
        "the water is calming": left,
    }
    return [hold for hold, applies in holds.items() if applies]


def _is_parked_away(state: State) -> bool:
    """Say whether the carriage rests away from the start, or may do for all that the speed shows."""
    is_in_doubt = state.survey is not None and state.flow.is_signal_dead
    return (is_away(state) or is_in_doubt) and not state.odometer.is_moving


def _survey_holds(state: State, now: int) -> list[str]:
    record = state.survey
    if record is None:
        return ["no survey is open"]
    if not record.running:
        return [f"the survey is paused: {record.paused.reason}" if record.paused else "the survey is paused"]
    if record.next_point is None:
        return ["every point is measured"]
    window = record.open_window
    # A zero that is merely old is renewed while the carriage waits, and holds nobody up.
    needs_zero = zero_is_due(record, record.last_zero.start if record.last_zero else now)
    settled_at = state.still_since + record.plan.dwell.settle * NS
    holds = {
        "a zero is still to be taken": needs_zero,
        _MOVING: state.move is not None or not (window or state.arrived),
        "the probe is settling": bool(state.arrived) and now < settled_at,
        "a recording is still to be exported": bool(record.unsealed and state.lateness(record)),
    }
    down = [f"{topic} is down" for topic in state.devices_down(record)]
    return down + [hold for hold, applies in holds.items() if applies]
