"""Scatter in an LDV's bursts that is not the flow's: noise, and lone outliers."""

import math
from collections.abc import Mapping

import numpy as np

from wakesurvey.consumers.alerts.check import Board
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.optics import velocity_from_frequency
from wakesurvey.consumers.analysis.ldv.outliers import outliers
from wakesurvey.consumers.calibration.cited import cited
from wakesurvey.consumers.calibration.records import FreeStreamCalibration
from wakesurvey.consumers.probes.ldv.beams import signed_spacing
from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes.ldv import LdvProbe, Optics
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics
from wakesurvey.daemon.domain.topics import Samples

FEWEST_BURSTS = 100
_LEAST_NOISE, _MOST_NOISE = 0.01, 0.1
"""Limits of noise over the speed. Less is no alert; more is one even if no calm flow has been seen."""
_SCATTER_PER_DEFICIT = 0.3
"""The scatter allowed per unit of wake deficit, since shear and eddies in the volume look like noise."""
_MOST_SPIKES = 0.02
_FEWEST_PAIRS = 20
_SIGMAS_PER_MEDIAN_STEP = 1.4826 / math.sqrt(2)


class Noise:
    def __init__(self, board: Board, probe: LdvProbe) -> None:
        self._board, self._probe = board, probe
        self._calmest: dict[tuple[str, str], float] = {}
        self._streamwise: dict[int, float] = {}
        """Vx/U by row of the wake field, for a set-up that does not measure it."""

    def remember(self, record: Record, result: PointStatistics) -> None:
        if result.mean[0] is not None:
            self._streamwise[record.points[result.point].row or result.point] = result.mean[0]
        for each in result.channels:
            if each.rms and each.n >= FEWEST_BURSTS:
                key = result.part, each.source
                self._calmest[key] = min(self._calmest.get(key, math.inf), each.rms / result.speed)

    def judge(self, record: Record, point: int, kept: Mapping[Channel, Samples]) -> None:
        pairs = {
            channel: [velocity(self._probe.optics_of(channel), bursts[name]) for name in ("value", "before")]
            for channel, bursts in kept.items()
        }
        speed = math.hypot(*(np.median(values) for values, _ in pairs.values()))
        flow = 1.0 if record.plan.purpose == "free-stream" else speed / record.plan.particulars.speed
        deficit = max(1 - max(flow, self._streamwise.get(record.points[point].row or point, 0.0)), 0.0)
        for channel, (values, before) in pairs.items():
            spikes = spike_share(values, before)
            message = (
                f"{spikes * 100:.1f} % of the bursts of {channel.name} are lone outliers at point {point}"
            )
            advice = (
                'Look for reflections and bubbles, and lower the gain. outliers = "robust" sets them aside.'
            )
            self._board.weigh(f"spikes:{channel.name}", message if spikes > _MOST_SPIKES else None, advice)
            noise = white_noise(values - before, kept[channel]["gap"])
            if math.isfinite(noise):
                self._judge_noise(record, point, channel, noise, deficit)

    def _judge_noise(
        self, record: Record, point: int, channel: Channel, noise: float, deficit: float
    ) -> None:
        part, speed = record.points[point].part or "", record.plan.particulars.speed
        passes = cited(record.calibrations, self._probe.key(part, "free_stream"), FreeStreamCalibration)
        recorded = passes.channels[channel.name].noise if passes and channel.name in passes.channels else None
        calm = recorded or self._calmest.get((part, channel.name), math.inf)
        limit = max(self._board.settings["noise_ratio"] * calm, _LEAST_NOISE)
        message = f"The noise of {channel.name} is {noise:.3f} m/s rms at point {point}"
        if recorded or limit <= _MOST_NOISE:
            source = "in its free-stream record" if recorded else "at the calmest point"
            message += f", against a whole rms of {calm * speed:.3f} m/s {source}"
        else:
            limit = _MOST_NOISE
            message += f", over {limit * 100:g} % of the speed"
        # Between the two, deep in a wake, it can be neither shown nor ruled out.
        if not limit < noise / speed <= math.hypot(limit, _SCATTER_PER_DEFICIT * deficit):
            advice = "Clean the window, check the beams' crossing and the gain, and look for reflections."
            self._board.weigh(f"noise:{channel.name}", message if noise > limit * speed else None, advice)


def velocity(given: Optics, readings: Floats) -> Floats:
    """Return the readings as velocities [m/s], by the nominal fringe spacing."""
    if given.gives == "velocity":
        return readings
    return velocity_from_frequency(readings, abs(given.shift), signed_spacing(given))


def white_noise(steps: Floats, gaps: Floats) -> float:
    """Return the rms that is not flow, from the steps between successive bursts `gaps` [s] apart.

    The flow cannot change between bursts that all but coincide. NaN if too few do.
    """
    order = np.argsort(gaps)[: np.count_nonzero(np.isfinite(gaps))]
    tenth = len(order) // 10
    if tenth < _FEWEST_PAIRS:
        return math.nan
    near, far = order[:tenth], order[3 * tenth : 6 * tenth]
    share = gaps[near].mean() / gaps[far].mean() if gaps[far].mean() > 0 else 1.0
    if share > 1 / 3:
        return math.nan  # evenly sampled
    close, apart = ((_SIGMAS_PER_MEDIAN_STEP * np.median(np.abs(steps[each]))) ** 2 for each in (near, far))
    # The flow's part grows at most in proportion to the gap.
    return math.sqrt(max(close - max(apart - close, 0) * share / (1 - share), 0))


def spike_share(values: Floats, before: Floats) -> float:
    """Return the share of bursts that are outliers on their own. A wake's edge gives them in runs."""
    marked = outliers(np.concatenate([values, before]), "robust").reshape(2, -1)
    alone, pairs = np.mean(marked[0] & ~marked[1]), np.mean(marked[0] & marked[1])
    return float(alone) if alone > pairs else 0.0
