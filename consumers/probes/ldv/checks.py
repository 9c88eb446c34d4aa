"""What an LDV adds to the alerts."""

import math

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.alerts.probe_checks import ProbeChecks
from wakesurvey.consumers.alerts.reference import Means
from wakesurvey.consumers.probes.ldv.alerts.buffer import BurstBuffer, bursts_in, ldv_of
from wakesurvey.consumers.probes.ldv.alerts.bursts import SEED, Bursts
from wakesurvey.consumers.probes.ldv.alerts.noise import velocity
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.statistics import PointStatistics


class Checks(ProbeChecks):
    keys = ProbeChecks.keys + Bursts.keys
    rate_advice = SEED

    def checks(self, board: Board, record: Record) -> list[Check]:
        return [*super().checks(board, record), Bursts(board, ldv_of(record))]

    def buffer(self, record: Record, window: Window) -> BurstBuffer:
        return BurstBuffer(record, window)

    def means(self, result: PointStatistics) -> Means:
        """Return each channel's, since oblique beams give no components without another set-up's."""
        return {
            each.source: (each.mean / result.speed, each.u95_mean / result.speed)
            for each in result.channels
            if each.mean is not None and each.u95_mean is not None
        }

    def flow_speed(self, record: Record, segment: Segment) -> float:
        optics_of, kept = ldv_of(record).optics_of, bursts_in(record, segment).items()
        return math.hypot(
            *(np.median(velocity(optics_of(channel), each["value"])) for channel, each in kept if len(each))
        )
