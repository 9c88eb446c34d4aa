"""A pass's data rate, and its trend.

An LDV's rate falls with the flow's speed, so a pass through the wake's core is no sign of failing seeding.
Each window is therefore compared only with earlier ones in flow of about its own speed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from wakesurvey.consumers.alerts.probe_checks import part_of, topics_in
from wakesurvey.consumers.reduction.buffer import ThinnedSegment
from wakesurvey.daemon.domain.record import Record

RECENT_PASSES = 10
_ALIKE = 0.04
"""How near two windows' flows must be to be compared, over the plan's speed."""
_SHORTEST_S = 0.5
_MOST_WINDOWS = 500


@dataclass(frozen=True)
class Rate:
    hz: float
    u95: float
    trend: float | None
    trend_u95: float | None


@dataclass(frozen=True)
class _Count:
    pass_id: int
    part: str
    seconds: float
    samples: dict[str, int]
    """How many came from each instrument."""
    flow: float


class DataRates:
    def __init__(self) -> None:
        self._counts: list[_Count] = []

    def take(self, record: Record, segment: ThinnedSegment, flow_speed: float) -> None:
        """Count a window's samples. `flow_speed` [m/s] says which other windows are like it."""
        window, number = segment.window, segment.window.opened.pass_id
        if number is None or window.opened.kind == "zero" or segment.seconds < _SHORTEST_S:
            return
        samples = {topic: segment.count(topic) for topic in topics_in(record, window)}
        flow = flow_speed / record.plan.particulars.speed
        recent = [each for each in self._counts[-_MOST_WINDOWS:] if number - each.pass_id <= RECENT_PASSES]
        self._counts = [*recent, _Count(number, part_of(record, window), segment.seconds, samples, flow)]

    def of_pass(self, number: int) -> Rate | None:
        """Return a pass's rate from its slowest instrument, and the trend of the one that has fallen most."""
        own = [each for each in self._counts if each.pass_id == number]
        if not (own := [each for each in own if each.part == own[-1].part]):
            return None
        seconds = sum(each.seconds for each in own)
        count = min(sum(each.samples[topic] for each in own) for topic in own[0].samples)
        trends = filter(None, (self._trend(own, topic) for topic in own[0].samples))
        trend, trend_u95 = min(trends, default=(None, None))
        return Rate(count / seconds, 2 * math.sqrt(max(count, 1)) / seconds, trend, trend_u95)

    def _trend(self, own: list[_Count], topic: str) -> tuple[float, float] | None:
        earlier = [
            each for each in self._counts if each.pass_id < own[0].pass_id and each.part == own[0].part
        ]
        ratios, counted = [], 0
        for now in own:
            like = [each for each in earlier if abs(each.flow - now.flow) <= _ALIKE]
            if before := sum(each.samples[topic] for each in like):
                ratios.append(
                    now.samples[topic] / now.seconds / (before / sum(each.seconds for each in like))
                )
                counted += now.samples[topic]
        if len(ratios) < 2:
            return None
        mean = float(np.mean(ratios))
        scatter = stdtrit(len(ratios) - 1, 0.975) * np.std(ratios, ddof=1) / math.sqrt(len(ratios))
        return mean - 1, max(float(scatter), 2 * mean / math.sqrt(max(counted, 1)))
