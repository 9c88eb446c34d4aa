"""The pass and point state machine: `(state, input) -> (state, actions)`, with no clock and no socket.

It holds that a valid window lies wholly within steady speed, a still traverse and live instruments,
and that nothing moves unless the survey is running.
"""

import copy
import math

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import reopened
from wakesurvey.daemon.domain.record import Window
from wakesurvey.daemon.domain.topics import ANGLES, NS, POSITION, SPEED
from wakesurvey.daemon.safety.detours import farthest_axis
from wakesurvey.daemon.safety.swept_volume import angles_about
from wakesurvey.daemon.survey import failures, inputs, windows
from wakesurvey.daemon.survey.passes import follow_speed, forget_speed
from wakesurvey.daemon.survey.prompts import prompt_before_measuring, prompt_before_moving
from wakesurvey.daemon.survey.runs import recall_last_run
from wakesurvey.daemon.survey.schedule import choose_point, is_too_late, planned_way
from wakesurvey.daemon.survey.state import Flow, State, Turn, sealing_topics, settling_seconds, zero_is_due
from wakesurvey.daemon.survey.still_water import follow_flow, resume_watch
from wakesurvey.daemon.survey.windows import close_window, open_window, void_unsealed

_LAST_SAMPLES = 3 * NS
"""The wait after a pass, for the carriage to creep to rest and for what is on the wire to arrive."""


def step(state: State, given: inputs.Input) -> tuple[State, list[inputs.Action]]:
    turn = Turn(copy.copy(state), given.time)
    _take(turn, given)
    if turn.state.survey:
        _proceed(turn)
    return turn.state, turn.actions


def _take(turn: Turn, given: inputs.Input) -> None:
    state = turn.state
    match given:
        case inputs.SpeedRead():
            follow_speed(turn, given)
        case inputs.FlowRead():
            follow_flow(turn, given)
        case inputs.AtStart():
            state.odometer, state.flow = state.odometer.at_start(), Flow()
        case inputs.RotaryRead():
            if state.survey and state.survey.opened.rotary:
                _follow_drive(turn, given, state.rotary)
            state.rotary = given
        case inputs.TraverseRead():
            _follow_drive(turn, given, state.traverse)
            state.traverse = given
        case inputs.Tick():
            if state.survey and (trouble := failures.follow_samples(turn, given)):
                _pause(turn, trouble)
        case inputs.MoveEnded():
            move, state.move, state.still_since = state.move, None, turn.time
            if given.failure:
                _pause(turn, given.failure)
            elif state.survey and state.survey.running:
                state.arrived = move
        case inputs.DeviceUp():
            state.up |= {given.topic}
        case inputs.DeviceDown():
            _lose_device(turn, given)
        case inputs.Converged():
            state.converged = given
            # Convergence may be reported after the pass ends, and must not cost the next one a window.
            for last in state.survey.windows[-1:] if state.survey else ():
                if last.end is not None and last.points and all(map(turn.record.is_pending, last.points)):
                    _finish_points(turn, last, last.end)
        case inputs.PairsCame():
            windows.note_pairs(turn, given)
        case inputs.FileLost():
            for rejection in windows.rejections(state.survey, given) if state.survey else ():
                _obey(turn, rejection)
                if windows.keeps_losing(turn.record, rejection):
                    _pause(turn, f"one point keeps losing its files: {given.reason}")
        case inputs.ProofFailed():
            if state.survey and failures.is_new_proof_failure(state.survey, given):
                _pause(turn, f"{given.finding}. {given.advice.removesuffix('.')}")
                turn.emit(failures.proof_rejection(turn.record, given))
                for visit in failures.visit_first(turn.record, given):
                    turn.emit(visit)
        case inputs.Interrupted():
            if state.survey:
                void_unsealed(turn, given.reason)
                turn.emit(events.Hole(time=turn.time, start=given.since, topic=None, reason=given.reason))
                _pause(turn, given.reason)
            state.speed_known_to = given.since
            recall_last_run(state, turn.time)
        case inputs.Reopening():
            _begin_survey(state)
            state.record = reopened(given.record)
            state.datum = state.record.datums[-1]
            turn.actions.append(given.event)
        case inputs.Close():
            if state.survey:
                _pause(turn, "closed by the operator", fault=False)
                state.closing = True
        case _:
            _obey(turn, given)


def _obey(turn: Turn, order: inputs.Order) -> None:
    state = turn.state
    match order:
        case events.Paused():
            _pause(turn, order.reason, order.fault)
            return
        case events.Opened() | events.Reopened():
            _begin_survey(state)
        case events.Armed() if state.survey and (current := state.survey.open_pass):
            state.armed_in_pass = current.id
        case events.Resumed():
            state.closing, state.still_since = False, turn.time
            resume_watch(state)
            if state.survey and state.survey.paused and state.survey.paused.prompt == "purge":
                state.resting_since = None  # Purging has stirred the water.
        case events.Hole() if state.survey and order.topic in sealing_topics(state.survey):
            void_unsealed(turn, order.reason)
    turn.emit(order)
    window = state.open_window
    if window and not (turn.record.counts(window) and all(map(turn.record.is_pending, window.points))):
        close_window(turn, "amended")


def _begin_survey(state: State) -> None:
    state.steady = state.closing = False
    state.in_band_since = state.resting_since = state.arrived = state.armed_in_pass = None
    state.paired, state.flow = frozenset(), Flow()


def _pause(turn: Turn, reason: str, fault: bool = True) -> None:
    state = turn.state
    # The operator may now move the traverse, so it is sent to its point again on resuming.
    state.arrived = None
    if state.survey and state.survey.running:
        close_window(turn, "paused")
        turn.emit(events.Paused(time=turn.time, reason=reason, fault=fault))


def _lose_device(turn: Turn, lost: inputs.DeviceDown) -> None:
    state = turn.state
    state.up -= {lost.topic}
    reason = f"{lost.topic} is down: {lost.reason}"
    if state.survey and lost.topic in sealing_topics(state.survey):
        void_unsealed(turn, reason)
    if lost.topic == SPEED:
        forget_speed(turn)
    if state.survey and lost.topic in state.drives(state.survey):
        close_window(turn, reason, valid=False)
        _pause(turn, reason)
    if lost.topic == POSITION:
        state.traverse = None
    if lost.topic == ANGLES:
        state.rotary = None


def _follow_drive(turn: Turn, reading: inputs.TraverseRead, last: inputs.TraverseRead | None) -> None:
    state, window = turn.state, turn.state.open_window
    trouble = reading.trouble or _strayed(state, window, reading)
    # During a move the mover watches for trouble, and can say more about it.
    if trouble and not state.move:
        close_window(turn, trouble, valid=False)
        _pause(turn, trouble)
    elif window and last and reading.time - last.asked > state.settings.longest_gap:
        close_window(turn, "a gap in the position readings")


def _strayed(state: State, window: Window | None, reading: inputs.TraverseRead) -> str:
    arrived, here = state.arrived, reading.position
    if isinstance(reading, inputs.RotaryRead):
        angles = window.opened.angles if window else arrived.angles if arrived else None
        if angles and state.survey:
            _, turned = farthest_axis(here, angles_about(state.survey.opened.rotary, angles))
            if reading.moving or turned > state.settings.angle_tolerance:
                return f"the rotary drive turned without being told to, by {math.degrees(turned):.2f}°"
        return ""
    place = window.opened.position if window else arrived.target if arrived else None
    if place and (reading.moving or farthest_axis(here, place)[1] > state.settings.position_tolerance):
        return f"the traverse moved without being told to, by {math.dist(here, place) * 1000:.2f} mm"
    return ""


def _proceed(turn: Turn) -> None:
    state = turn.state
    if window := turn.record.open_window:
        _finish_window(turn, window)
    record = turn.record
    if record.open_window:
        return
    if state.closing or (record.running and _is_finished(turn)):
        if not record.unsealed:
            if current := record.open_pass:
                turn.emit(events.PassEnded(time=turn.time, pass_id=current.id))
            turn.emit(events.Closed(time=turn.time, complete=record.next_point is None))
            state.arrived = None
    elif record.running and not state.move and all(state.drives(record).values()):
        _begin_next(turn)


def _is_finished(turn: Turn) -> bool:
    record = turn.record
    # A towed survey waits for its last pass to end, so that every pass is stored whole.
    in_pass = record.opened.facility == "towed" and any(
        last.end is None or turn.time - last.end < _LAST_SAMPLES for last in record.passes[-1:]
    )
    may_lose_zero = turn.state.flow.since is not None and not turn.state.flow.is_lasting
    return record.next_point is None and not (in_pass or may_lose_zero or zero_is_due(record, turn.time))


def _finish_window(turn: Turn, window: Window) -> None:
    end = windows.confirmed_to(turn, window)
    if not windows.has_speed(turn.state, end):
        return
    if window.points:
        _finish_points(turn, window, end)
    elif end - window.start >= turn.record.plan.zero.duration * NS:
        close_window(turn, "zero taken")


def _finish_points(turn: Turn, window: Window, end: int) -> None:
    state, record = turn.state, turn.record
    if not record.counts(window):
        return
    by_point = {each: record.windows_of(each) for each in window.points}
    earlier = min(sum(each.duration for each in own) for own in by_point.values()) - window.duration
    least, longest = record.plan.dwell.limits(record.points[window.points[0]].check)
    # A recorder's dwell is fixed, so a part of one does not shorten the next.
    dwell = end - window.start + (0 if state.lateness(record) else earlier)
    convergence = state.converged
    converged = (
        convergence is not None
        and window.id in convergence.windows
        and set(convergence.windows) <= {each.id for own in by_point.values() for each in own}
        and convergence.until <= end
        and dwell >= least * NS
    )
    if converged or dwell >= longest * NS:
        close_window(turn, "converged" if converged else "longest dwell")
        for point, own in by_point.items():
            numbers = tuple(each.id for each in own)
            turn.emit(events.PointDone(time=turn.time, point=point, converged=converged, windows=numbers))


def _begin_next(turn: Turn) -> None:
    state, record = turn.state, turn.record
    # A recorder may still be running, and its next file must not be taken for its last.
    if record.unsealed and state.lateness(record):
        return
    if prompt := prompt_before_moving(record, turn.time):
        _ask(turn, prompt)
        return
    arrived, probe = state.arrived, record.opened.probe
    point, settling = choose_point(state, record), settling_seconds(record.plan, probe)
    if point is not None:
        if not (arrived and arrived.point == point):
            target = record.points[point]
            moving = state.settings.travel.seconds(record.points[arrived.point], target) if arrived else 0.0
            if not is_too_late(state, record, turn.time, moving + settling):
                _send_to(turn, target)
            return
        if prompt := prompt_before_measuring(record, point, turn.time):
            _ask(turn, prompt)
            return
    tubes = int(probe.settling_s * NS)
    settled_at = state.still_since + settling * NS
    still = all(
        each and each.asked >= settled_at and not each.moving for each in state.drives(record).values()
    )
    if not still or state.speed is None or state.devices_down(record):
        return
    if zero_is_due(record, turn.time):
        if record.opened.facility == "continuous" and not record.zero_due:
            turn.emit(events.ZeroDue(time=turn.time))
        rested = state.resting_since if state.flow.allows_zero else None
        if rested is not None and state.speed.asked - rested >= max(record.plan.zero.wait * NS, tubes):
            open_window(turn, None)
            return
        if record.opened.facility == "continuous":
            return
    steady_since = state.in_band_since if state.steady else None
    if (
        point
        and steady_since is not None
        and state.speed.asked - steady_since >= tubes
        and _pass_serves(turn, point)
        and not is_too_late(state, record, turn.time, 0.0)
    ):
        open_window(turn, point)


def _send_to(turn: Turn, point: events.Point) -> None:
    state, record = turn.state, turn.record
    motors = record.opened.rotary
    between = planned_way(record, state.arrived.point, point.id) if state.arrived else []
    *via, target = (record.datums[-1].to_traverse(each.stand or each.position) for each in (*between, point))
    angles = angles_about(motors, point.angles or (0, 0, 0)) if motors else None
    state.arrived = None
    state.move = inputs.Move(point.id, target, angles, tuple(via))
    turn.actions.append(state.move)


def _ask(turn: Turn, prompt: events.Paused) -> None:
    turn.state.arrived = None
    turn.emit(prompt)


def _pass_serves(turn: Turn, point: int) -> bool:
    record = turn.record
    current = record.open_pass
    if not (current and record.serves(current)):
        return False
    if current.kind != "free-stream" or record.opened.facility != "towed":
        return True
    # The scatter from pass to pass is what these are for, so each point gets its own.
    in_this_pass = (each for each in record.windows if each.opened.pass_id == current.id)
    return all(point in each.points for each in in_this_pass if each.points and record.counts(each))
