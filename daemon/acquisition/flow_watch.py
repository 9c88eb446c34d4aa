"""While the speed reads 0, boils the probe's samples down to one figure: how much flow it sees."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.acquisition.supervision import Tell
from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes import LdvProbe, PitotProbe
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.journal.stamping import Stamped
from wakesurvey.daemon.survey.inputs import FlowRead
from wakesurvey.daemon.survey.state import State

_THRESHOLD = 0.02
"""Of the dynamic pressure at the plan's speed, so 14 % of that speed. The deepest wake is faster."""
_LEAST_PA = 10.0
_DENSITY = 1000.0
_AVERAGED = NS // 2
_LEAST_BURSTS = 20
"""Fewer in `_LONGEST` are strays: still water brings few particles."""
_LONGEST = 5 * NS

Samples = NDArray[np.void]


class FlowWatch:
    def __init__(self, state: Callable[[], State], now: Callable[[], int], tell: Tell) -> None:
        self._state, self._now, self._tell = state, now, tell
        self._values: list[NDArray[np.float64]] = []
        self._start = self._end = 0

    def take(self, topic: str, stamped: Stamped) -> None:
        state = self._state()
        record = state.survey
        if not (record and record.running and state.flow.is_watched):
            self._values = []
            return
        block, _, offset, _ = stamped
        probe, speed = record.opened.probe, record.plan.particulars.speed
        if probe.kind == "pitot":
            values = _pitot_levels(probe, topic, block.samples, speed)
        elif probe.kind == "ldv" and topic not in state.settings.late:
            values = _ldv_levels(probe, record.datums[-1].setup, topic, block.samples, speed)
        else:
            return
        if values is None:
            return
        if not self._values:
            self._start = int(block.times[0]) + offset
        self._values.append(values[np.isfinite(values)])
        self._end = int(block.times[-1]) + offset
        if self._end - self._start >= _AVERAGED:
            self._report(_LEAST_BURSTS if probe.kind == "ldv" else 1)

    def tick(self) -> None:
        """An LDV says that the flow has stopped by falling silent."""
        state, now = self._state(), self._now()
        is_ldv = state.survey and state.survey.opened.probe.kind == "ldv"
        if is_ldv and state.flow.since is not None and now - self._end > _LONGEST:
            self._values = []
            self._tell(FlowRead(now, self._end, now, 0.0))

    def _report(self, least: int) -> None:
        is_enough = sum(map(len, self._values)) >= least
        if is_enough or (least > 1 and self._end - self._start > _LONGEST):
            level = float(np.median(np.concatenate(self._values))) if is_enough else 0.0
            self._values = []
            self._tell(FlowRead(self._now(), self._start, self._end, level))


def _pitot_levels(
    probe: PitotProbe, topic: str, samples: Samples, speed: float
) -> NDArray[np.float64] | None:
    """The centre less the sides, which waves and depth leave alone. Medians pass over one faulty tube."""
    heads: Mapping[str, list[Channel]] = {part: probe.channels_of(part) for part in probe.parts}
    if topic != next(iter(heads.values()))[0].topic:
        return None
    excesses = []
    for part, channels in heads.items():
        if channels[0].topic == topic:
            holes = np.column_stack([samples[each.field] for each in channels]) @ probe.plumbing_of(part)
            excesses.append(holes[:, 0] - np.median(holes[:, 1:5], axis=1))
    threshold = max(_THRESHOLD * _DENSITY / 2 * speed**2, _LEAST_PA)
    return np.asarray(np.median(excesses, axis=0) / threshold)


def _ldv_levels(
    probe: LdvProbe, mounted: str | None, topic: str, samples: Samples, speed: float
) -> NDArray[np.float64] | None:
    setup = probe.parts.get(mounted or "") if probe.setups else probe
    channel = setup.channels.get(0) if setup else None
    if channel is None or channel.topic != topic:
        return None
    values, optics = samples[channel.field].astype(np.float64), probe.optics_of(channel)
    if optics.gives == "frequency" and optics.fringe_spacing:
        values = (values - optics.shift) * optics.fringe_spacing
    return np.asarray(channel.sign * values / (math.sqrt(_THRESHOLD) * speed))
