"""Fry's checks of an LDV's signal, made on each sealed window."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.alerts.probe_checks import part_of, piled_at_top
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.weights import FEWEST_PER_TIME_SCALE, memory
from wakesurvey.consumers.probes.ldv.alerts.buffer import bursts_in, stream_of
from wakesurvey.consumers.probes.ldv.alerts.noise import FEWEST_BURSTS, Noise, velocity
from wakesurvey.consumers.probes.ldv.beams import signed_spacing
from wakesurvey.consumers.reduction.buffer import ThinnedSegment
from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, Optics
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics

SEED = "Seed the water, and check the optics."
_RATE_OVER_S = 3.0
_RATE_CLEARS_AT = 1.2
_LEAST_BIAS = 0.002
"""The bias, over the speed, below which the choice of weights does not matter."""
_SIGMAS_PER_QUARTILES = 1 / 1.349
_ONE_PERCENT_SIGMAS = 2.326
_EDGE_RANKS = (1, 15, 150)
_CLIFF = 0.25
"""The limit on the outer gap between those ranks over the inner: 0.1 at a cut, 0.7 in a normal tail."""


class Edge(NamedTuple):
    value: float
    within: float
    """How near another window's edge must be, to be the same."""
    piled: bool


class Bursts(Check):
    keys = ("rate:", "clipped:", "fringes:", "weights:", "noise:", "spikes:")

    def __init__(self, board: Board, probe: LdvProbe) -> None:
        super().__init__(board)
        self._probe = probe
        self._noise = Noise(board, probe)
        self._part, self._seconds = "", 0.0
        self._counts: Counter[str | Channel] = Counter()
        self._edges: dict[tuple[str, int], Edge | None] = {}

    def remember(self, record: Record, result: PointStatistics) -> None:
        self._noise.remember(record, result)

    def on_window(self, record: Record, segment: ThinnedSegment) -> None:
        window, part = segment.window, part_of(record, segment.window)
        if window.opened.kind == "zero":
            return
        kept = bursts_in(record, segment)
        counts = {channel: segment.count(stream_of(channel)) for channel in kept}
        self._judge_rate(record, segment, part, counts)
        probe, setup = self._probe, self._probe.parts[part]
        velocities = {
            channel: velocity(probe.optics_of(channel), bursts["value"])
            for channel, bursts in kept.items()
            if len(bursts) >= FEWEST_BURSTS
        }
        on_axis = setup.channels.get(setup.looks_along)
        across = math.hypot(*(np.median(each) for channel, each in velocities.items() if channel != on_axis))
        where = f"at point {window.points[0]}"
        self._noise.judge(record, window.points[0], {channel: kept[channel] for channel in velocities})
        for channel, values in velocities.items():
            self._judge_fringes(channel, values, across, where)
            self._judge_clipping(channel, values, where)
            if record.plan.weight == "arrival":
                self._judge_weights(record, segment, channel, values, across)

    def _judge_rate(
        self, record: Record, segment: ThinnedSegment, part: str, counts: Mapping[Channel, int]
    ) -> None:
        if self._part != part:
            self._part, self._seconds, self._counts = part, 0.0, Counter()
        seconds = self._seconds = self._seconds + segment.seconds
        topics = sorted({channel.topic for channel in counts})
        self._counts.update(counts)
        for topic in topics:
            self._counts[topic] += segment.count(topic)
        if seconds < _RATE_OVER_S:
            return
        settings, speed = self._board.settings, record.plan.particulars.speed
        for topic in topics:
            fry = settings["bursts_per_metre"] * speed
            found = [(topic, self._counts[topic], settings["least_data_rate_hz"])]
            found += [(each.name, self._counts[each], fry) for each in counts if each.topic == topic]
            low = [
                f"{name} gave {count} bursts in {seconds:.1f} s, fewer than {least:.4g} a second"
                for name, count, least in found
                if count < least * seconds
            ]
            if low or all(count >= _RATE_CLEARS_AT * least * seconds for _, count, least in found):
                self._board.set(f"rate:{topic}", "; ".join(low), SEED)
        self._board.clear("rate:", but=[f"rate:{topic}" for topic in topics])
        self._seconds, self._counts = 0.0, Counter()

    def _judge_clipping(self, channel: Channel, values: Floats, where: str) -> None:
        given, message, ordered = self._probe.optics_of(channel), None, np.sort(values)
        for side, rising in ((1, ordered), (-1, -ordered[::-1])):
            edge, last = top_edge(rising), self._edges.get((channel.name, side))
            self._edges[channel.name, side] = edge
            # Flow can give one histogram a sharp side. A filter gives the next the same one.
            if edge and last and abs(edge.value - last.value) <= max(edge.within, last.within):
                shape = "piles up" if edge.piled else "ends in a cliff"
                message = f"The histogram of {channel.name} {shape} at {side * edge.value:z.3f} m/s, {where}"
                message += " and in the window before"
        if f"fringes:{channel.name}" in self._board:
            message = None  # Too few fringes cut a histogram too, and that alert says what to do.
        if given.fringe_spacing and _knows_shift(given, values):
            low, high = reach(_frequency(given, values))
            spans = f"The signal of {channel.name} spans {low / 1e6:.3f} to {high / 1e6:.3f} MHz {where}"
            if given.low_pass and high > given.low_pass:
                message = f"{spans}, past its low-pass filter at {given.low_pass / 1e6:g} MHz"
            elif given.high_pass and low < given.high_pass:
                message = f"{spans}, past its high-pass filter at {given.high_pass / 1e6:g} MHz"
        advice = "The mean is biased. Widen the filter or change the shift, then `wakesurvey redo` the point."
        self._board.weigh(f"clipped:{channel.name}", message, advice, raise_after=1)

    def _judge_fringes(self, channel: Channel, values: Floats, across: float, where: str) -> None:
        """Judge Fry's measurable region: a particle must cross enough fringes, all in one direction."""
        given, message = self._probe.optics_of(channel), None
        if not (given.fringe_spacing and _knows_shift(given, values)):
            return
        low = reach(_frequency(given, values))[0]
        if low <= 0:
            message = (
                f"The signal of {channel.name} reaches zero frequency {where}, with a shift of "
                f"{given.shift / 1e6:g} MHz, so the flow's direction may be mistaken"
            )
        elif given.diameter and given.fringes_timed and given.diameter * low < given.fringes_timed * across:
            message = (
                f"The signal of {channel.name} falls to {low / 1e6:.3f} MHz {where}: a particle then crosses "
                f"{given.diameter * low / across:.1f} fringes, and a burst needs {given.fringes_timed}"
            )
        advice = "Raise the shift, or time fewer fringes; `wakesurvey ldv budget` recommends both."
        self._board.weigh(f"fringes:{channel.name}", message, advice, raise_after=1)

    def _judge_weights(
        self, record: Record, segment: ThinnedSegment, channel: Channel, values: Floats, across: float
    ) -> None:
        stream, where, message = stream_of(channel), f"at point {segment.window.points[0]}", None
        rate, stride = segment.count(stream) / segment.seconds, segment.strides[stream]
        # Unweighted, a mean is high by about its variance over the flow's speed.
        if values.var() > _LEAST_BIAS * record.plan.particulars.speed * across:
            kept = memory(values)
            if (per_time_scale := stride * kept / max(1 - kept, 1e-9)) < FEWEST_PER_TIME_SCALE:
                message = (
                    f"{channel.name} gave {rate:.0f} bursts a second {where}, about {per_time_scale:.1f} in "
                    "the flow's time scale: too few for inter-arrival weights to remove the velocity bias"
                )
        self._board.weigh(f"weights:{channel.name}", message, 'Seed more, or use weight = "transit".')


def _frequency(given: Optics, velocities: Floats) -> Floats:
    return abs(given.shift) + velocities / signed_spacing(given)


def _knows_shift(given: Optics, velocities: Floats) -> bool:
    """Say whether the rig's shift is credible. Negative velocities show one that it has left out."""
    return bool(given.shift) or given.gives == "frequency" or bool(velocities.min() >= 0)


def reach(values: Floats) -> tuple[float, float]:
    """Return where 1 % of a normal histogram with these quartiles lies beyond, below and above."""
    low, middle, high = np.percentile(values, [25, 50, 75])
    spread = _ONE_PERCENT_SIGMAS * _SIGMAS_PER_QUARTILES * (high - low)
    return float(middle - spread), float(middle + spread)


def top_edge(ordered: Floats) -> Edge | None:
    """Return the top of rising values, if they pile up there or end at a cliff."""
    if piled_at_top(ordered):
        return Edge(float(ordered[-1]), 1e-3 * float(ordered[-1] - ordered[0]), True)
    if len(ordered) < 2 * _EDGE_RANKS[-1]:
        return None
    outer, middle, inner = (float(ordered[-1 - rank]) for rank in _EDGE_RANKS)
    is_fine = len(np.unique(ordered[-_EDGE_RANKS[-1] :])) >= _EDGE_RANKS[1]
    if is_fine and outer - middle < _CLIFF * (middle - inner):
        return Edge(outer, (middle - inner) / 20, False)
    return None
