"""A five-hole head, judged by its points' statistics.

Its mean pressures may fit no flow, or not the flow that is known to be there. It may fail a proof against
leaks or read too little in calm flow, or there may be nothing to prove it by.
"""

import math

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check, keyed
from wakesurvey.consumers.probes.pitot.alerts.holes import REPAIR, has_fault
from wakesurvey.consumers.probes.pitot.leaks import MOST_SPEED_ERROR, Sighting, unprovable
from wakesurvey.consumers.probes.pitot.proofs import (
    CALM_SPEED,
    FITS_NO_FLOW,
    POINTS_IN_A_ROW,
    Failure,
    Proofs,
    is_vouched_for,
    misfit_allowance,
)
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.alert import listed
from wakesurvey.daemon.domain.grids.places import is_calm
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics

_IN_CALM_FLOW = 0.75
"""The share of the rig's `misfit` allowed in calm flow, where a side hole's 30 % leak leaves 1.9 % of q."""


class Heads(Check):
    keys = ("range", "misfit", "free-stream")

    def on_point(self, record: Record, result: PointStatistics) -> None:
        board, part, flow, where = self._board, result.part, result.flow, f"at point {result.point}"
        if has_fault(board, part) or not any(each.n for each in result.channels):
            return
        head = f"head {part}" if part else "the probe"
        message = None
        if flow.q is None:
            cause = "the flow is outside its calibrated range, or reversed"
            if flow.misfit is not None and flow.misfit > FITS_NO_FLOW:
                cause = (
                    f"its holes disagree by {flow.misfit * 100:.0f} % of q, "
                    "as in steep shear or reversed flow"
                )
            read = ", ".join(
                f"{each.name} {each.mean:z.0f} Pa" for each in result.channels if each.mean is not None
            )
            message = f"There is no velocity from {head} {where}: {cause} ({read})"
        advice = f"Calibrate over wider angles, or skip such points. If a hole may be at fault: {REPAIR}"
        board.weigh(keyed("range", part), message, advice, raise_after=1)
        if flow.q is None or None in result.mean:
            return

        speed = math.hypot(*(each or 0.0 for each in result.mean))
        if flow.misfit is not None:
            limit = board.settings["misfit"] + misfit_allowance(speed)
            point = record.points[result.point]
            is_check = record.plan.purpose == "free-stream" or (
                point.repeat and speed > CALM_SPEED and is_calm(record.plan, point.position)
            )
            if is_check:
                limit = _IN_CALM_FLOW * board.settings["misfit"]
            message = (
                f"The holes of {head} disagree by {flow.misfit * flow.q:.0f} Pa {where}, which is "
                f"{flow.misfit * 100:.1f} % of q where {limit * 100:.1f} % is allowed: a side hole may leak"
            )
            board.weigh(
                keyed("misfit", part),
                message if flow.misfit > limit else None,
                f"Check its tubes' joints, and the head for damage. {REPAIR}",
                raise_after=1 if is_check else POINTS_IN_A_ROW,
            )
        if record.plan.purpose == "free-stream":
            message = f"In the free stream {where}, {head} reads {speed * 100:.1f} % of the speed"
            message += ": its centre hole may leak" if speed < 1 else ""
            board.weigh(
                keyed("free-stream", part),
                message if abs(speed - 1) > MOST_SPEED_ERROR else None,
                f"Check that the model is out, the centre tube's joints, and the transducers' gain. {REPAIR}",
                raise_after=1,
                clear_after=1,
            )


class Tightness(Check):
    keys = ("proof", "reads-low", "unproved")
    begins_again_on = (events.CorrectCalibration, events.Add)

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._seen: dict[int, Sighting] = {}
        self._proofs: Proofs | None = None
        """The proofs so far; None if they must be made afresh."""
        self._amendments = 0

    def on_event(self, record: Record, event: events.Event) -> None:
        if isinstance(event, events.Restore):
            # A failed proof's window may count again, since the operator has vouched for it.
            for key in self._board.standing("proof"):
                if (windows := self._board.windows_of(key)) and is_vouched_for(record, windows[1]):
                    self._board.set(key, None)

    def on_begin(self, record: Record, time: int) -> None:
        parts = unprovable(record) if record.plan.zero.leak_check_every else []
        who = f"head {listed(parts)}" if any(parts) else "the probe"
        self._board.restate(
            "unproved",
            f"Nothing can show a leak in {who}: there are no free-stream passes, and no point in calm flow. "
            "The report's intervals will be as wide as the wake is deep"
            if parts
            else None,
            "Run a free-stream plan afterwards, and cite it with `wakesurvey correct calibration FILE --as "
            "free_stream`. Or `wakesurvey add` a point outside the wake.",
        )

    def remember(self, record: Record, result: PointStatistics) -> None:
        self._seen[result.point], self._proofs = _sighting(result), None

    def on_point(self, record: Record, result: PointStatistics) -> None:
        seen = _sighting(result)
        if self._seen.pop(seen.point, None) or self._amendments != len(record.amendments):
            self._proofs, self._amendments = None, len(record.amendments)
        if self._proofs is None:
            self._proofs = Proofs(record, (each for each in self._seen.values() if _counts(record, each)))
        self._seen[seen.point] = seen
        if failure := self._proofs.take(record, seen) or self._untold(record, self._proofs, seen.part):
            self._raise(record, failure)
        elif record.plan.purpose != "survey" or record.points[seen.point].repeat:
            self._board.set(keyed("proof", seen.part), None)
        if record.plan.purpose == "survey":
            self._judge_levels(record, self._proofs)

    def _untold(self, record: Record, proofs: Proofs, part: str) -> Failure | None:
        """Return a failure among statistics that were only remembered."""
        is_told = keyed("proof", part) in self._board or record.plan.purpose != "survey"
        return None if is_told else proofs.standing(part)

    def _since(self, record: Record, seen: Sighting, failure: Failure) -> int:
        """Return the first window in doubt. A visit with no statistics may have been sound, so ends it."""
        unseen = (
            done.windows[-1]
            for point, done in record.done.items()
            if record.points[point].repeat
            and (record.points[point].part or "") == seen.part
            and point not in self._seen
        )
        return max([failure.since, *(window + 1 for window in unseen if window < seen.window)])

    def _raise(self, record: Record, failure: Failure) -> None:
        seen = failure.seen
        who = f"Head {seen.part}" if seen.part else "The probe"
        if failure.kind == "rose":
            doubt = "It may have leaked until now"
        elif record.plan.purpose == "free-stream":
            doubt = "A tube may leak, a gain be wrong, or the model be in"
        elif failure.kind == "low":
            doubt = "Its centre hole's tube may leak"
        else:
            doubt = "One of its tubes may leak"
        self._board.restate(
            keyed("proof", seen.part),
            f"{who} failed its proof at point {seen.point}: {failure.evidence}. {doubt}",
            "Stop towing and mend the tube, and give `wakesurvey purge` if air has got in. Then `wakesurvey "
            "resume`: the proof is taken again, and then the points that rested on it. If the tubes are "
            f"tight and the flow is really so, first give `wakesurvey restore window {seen.window} "
            "--reason TEXT`.",
            "error",
            windows=(self._since(record, seen, failure), seen.window),
        )

    def _judge_levels(self, record: Record, proofs: Proofs) -> None:
        for part, level in proofs.levels.found(record).items():
            message = (
                f"{f'Head {part}' if part else 'The probe'} has read at most {100 * level.share:.0f} % of "
                f"the free stream's total head (point {level.point}), though it has been where the flow "
                "should be calm: its centre hole may leak"
            )
            is_told = keyed("proof", part) in self._board or proofs.has_waived(part, "low")
            self._board.set(
                keyed("reads-low", part),
                message if level.is_low and not (is_told or has_fault(self._board, part)) else None,
                f"Stop towing, and check the centre tube's joints. {REPAIR} If the wake does reach that far, "
                "`wakesurvey add` a point outside it.",
                "error",
            )


def _counts(record: Record, seen: Sighting) -> bool:
    """Say whether a sighting is current. A point measured again is done before its statistics come."""
    return seen.point in record.done and (not seen.window or record.counts(record.window(seen.window)))


def _sighting(result: PointStatistics) -> Sighting:
    flow, vectors = result.flow, np.array([result.mean, result.u95_sampling], np.float64)
    static = flow.p_static / flow.q if flow.q and flow.p_static is not None else math.nan
    misfit = math.nan if flow.misfit is None else flow.misfit
    window = max(result.windows, default=0)
    return Sighting(result.point, result.part, window, vectors[0], vectors[1], static, misfit)
