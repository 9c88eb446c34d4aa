"""A five-hole head whose mean pressures fit no flow, or not the flow that is known to be there."""

import math

from wakesurvey.consumers.alerts.check import Check, keyed
from wakesurvey.consumers.probes.pitot.alerts.holes import REPAIR, has_fault
from wakesurvey.consumers.probes.pitot.leaks import MOST_SPEED_ERROR
from wakesurvey.consumers.probes.pitot.proofs import (
    CALM_SPEED,
    FITS_NO_FLOW,
    POINTS_IN_A_ROW,
    misfit_allowance,
)
from wakesurvey.daemon.domain.calmest_place import is_calm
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
