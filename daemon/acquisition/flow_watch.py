"""Reduces the probe's samples to one level while the speed reads 0: how much flow it sees."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.topics import NS
from wakesurvey.daemon.journal.stamping import Stamped
from wakesurvey.daemon.survey.inputs import FlowRead, Tell
from wakesurvey.daemon.survey.state import State

_AVERAGED = NS // 2
_LEAST_BURSTS = 20
"""Fewer bursts than this in `_LONGEST` are strays: still water brings few particles."""
_LONGEST = 5 * NS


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
        if probe.gives_bursts and topic in state.settings.late:
            return  # A recorder's silence is not the water's.
        values = probe.flow_levels(topic, block.samples, speed, record.datums[-1].setup)
        if values is None:
            return
        if not self._values:
            self._start = int(block.times[0]) + offset
        self._values.append(values[np.isfinite(values)])
        self._end = int(block.times[-1]) + offset
        if self._end - self._start >= _AVERAGED:
            self._report(_LEAST_BURSTS if probe.gives_bursts else 1)

    def tick(self) -> None:
        """Report no flow once bursts have ceased, since still water carries no particles past."""
        state, now = self._state(), self._now()
        gives_bursts = state.survey and state.survey.opened.probe.gives_bursts
        if gives_bursts and state.flow.since is not None and now - self._end > _LONGEST:
            self._values = []
            self._tell(FlowRead(now, self._end, now, 0.0))

    def _report(self, least: int) -> None:
        is_enough = sum(map(len, self._values)) >= least
        if is_enough or (least > 1 and self._end - self._start > _LONGEST):
            level = float(np.median(np.concatenate(self._values))) if is_enough else 0.0
            self._values = []
            self._tell(FlowRead(self._now(), self._start, self._end, level))
