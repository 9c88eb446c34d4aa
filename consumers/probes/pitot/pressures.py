"""A head's transducer readings to the pressures at its holes: gain, depth, zero and plumbing."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.pitot.coefficients import HOLE_PLACES
from wakesurvey.consumers.analysis.transducers import AIR_DENSITY
from wakesurvey.consumers.calibration.cited import Texts, cited
from wakesurvey.consumers.calibration.records import Transducer, TransducerCalibration
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.consumers.reduction.water import water_density
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS, Samples
from wakesurvey.devices.units import STANDARD_GRAVITY


@dataclass(frozen=True)
class Zero:
    """What each head's transducers read [Pa] in still water, their depth taken off."""

    window: int
    time: int
    readings: dict[str, Floats]


@dataclass(frozen=True)
class Zeros:
    taken: Sequence[Zero] = ()
    purges: Sequence[int] = ()
    _drift: dict[str, Floats] = field(default_factory=dict)

    def around(self, part: str, time: int) -> list[Zero]:
        """Return the zeros that no purge separates from this time."""
        since = max((purge for purge in self.purges if purge <= time), default=0)
        until = min((purge for purge in self.purges if purge > time), default=math.inf)
        return [zero for zero in self.taken if part in zero.readings and since <= zero.time < until]

    def at(self, part: str, time: int) -> Floats | float:
        """Return a head's zero at a time: linear between the zeros either side, level beyond the ends."""
        zeros = self.around(part, time) or [zero for zero in self.taken if part in zero.readings]
        if not zeros:
            return 0.0
        offsets, readings = [zero.time - time for zero in zeros], [zero.readings[part] for zero in zeros]
        return np.array([np.interp(0, offsets, each) for each in np.transpose(readings)])

    def drift_u95(self, part: str) -> Floats | float:
        """Return how well a transducer's zero is known between zeros: as well as two predict a third."""
        if part not in self._drift:
            zeros = [zero for zero in self.taken if part in zero.readings]
            misses = []
            for before, zero, after in zip(zeros, zeros[1:], zeros[2:], strict=False):
                if not any(before.time < purge <= after.time for purge in self.purges):
                    share = (zero.time - before.time) / (after.time - before.time)
                    between = (1 - share) * before.readings[part] + share * after.readings[part]
                    # A miss holds the noise of all three.
                    misses.append((zero.readings[part] - between) / math.hypot(1, share, 1 - share))
            if not misses:
                misses = [
                    (after.readings[part] - before.readings[part]) / 2
                    for before, after in itertools.pairwise(zeros)
                    if not any(before.time < purge <= after.time for purge in self.purges)
                ]
            self._drift[part] = (
                NORMAL_95 * np.sqrt(np.mean(np.square(misses), axis=0)) if misses else np.zeros(())
            )
        return self._drift[part]


def transducers_of(probe: PitotProbe, part: str, texts: Texts) -> tuple[list[Transducer], float] | None:
    """Return each channel's calibration, and the 95 % error of gain that they share."""
    key = probe.transducers_key(part)
    record = cited(texts, key, TransducerCalibration)
    if record is None:
        return None
    numbers = list(probe.taps_of(part).values())
    if missing := [number for number in numbers if number not in record.channels]:
        raise ValueError(f"the probe's {key} has no channel {missing[0]}")
    return [record.channels[number] for number in numbers], record.u95_reference


def zero_of(probe: PitotProbe, record: Record, segment: Segment) -> Zero | None:
    by_part = {part: _readings(probe, part, record, segment)[1] for part in probe.parts}
    means = {part: readings.mean(axis=0) for part, readings in by_part.items() if len(readings)}
    return Zero(segment.window.id, (segment.start + segment.end) // 2, means) if means else None


def zeroed(
    probe: PitotProbe, part: str, record: Record, segments: Sequence[Segment], speed: float, zeros: Zeros
) -> tuple[Floats, Floats]:
    """Return times [s] and the transducers' readings (N, channels) [Pa], as they would be at `speed`."""
    times, pressures = [], []
    for segment in segments:
        taken, readings = _readings(probe, part, record, segment)
        times.append((taken - segments[0].start) / NS)
        # Pressure goes with the square of the speed, so this divides each window by its own.
        pressures.append(
            (readings - zeros.at(part, (segment.start + segment.end) // 2)) * (speed / segment.speed) ** 2
        )
    return np.concatenate(times), np.concatenate(pressures)


def roll_of(window: Window) -> float:
    return window.opened.angles[0] if window.opened.angles else 0.0


def _readings(probe: PitotProbe, part: str, record: Record, segment: Segment) -> tuple[Samples, Floats]:
    channels = probe.channels_of(part)
    frames = segment.samples[channels[0].topic]
    if not len(frames):
        return np.empty(0, np.int64), np.empty((0, len(channels)))
    readings = np.column_stack([frames[channel.field] for channel in channels]).astype(np.float64)
    usable = np.isfinite(readings).all(axis=1)
    if "valve" in (frames.dtype.names or ()):
        usable &= frames["valve"] == 0  # otherwise the scanner was not connected to the tubes
    if calibrated := transducers_of(probe, part, record.calibrations):
        readings = (readings - [each.zero for each in calibrated[0]]) * [each.gain for each in calibrated[0]]
    return frames["time"][usable], readings[usable] - _depth(probe, part, record, segment)


def _depth(probe: PitotProbe, part: str, record: Record, segment: Segment) -> Floats | float:
    """Return what depth alone adds to each reading. Water in a tube to a fixed level balances it all."""
    if probe.tubes == "water" and probe.transducers_on == "carriage":
        return 0.0
    window = segment.window
    datum, weight = record.datum_of(window), water_density(record, [window])
    heights = np.full(len(HOLES) + 1, datum.signs[2] * segment.centre[2])
    if probe.tubes == "air":
        roll, weight = roll_of(window), weight - AIR_DENSITY
        places = (probe.head_diameter or 0.0) * HOLE_PLACES @ probe.turn_of(part, roll).T
        places += probe.heads[part].place(roll) if part else 0.0
        heights[:-1] += places @ datum.rotation[:, 2] if probe.aligned_with == "shaft" else places[:, 2]
    at = dict(zip((*HOLES, "static"), -weight * STANDARD_GRAVITY * heights, strict=True))
    if probe.plumbing == "three":
        return np.array([np.subtract(*(at[hole] for hole in tap.split("_"))) for tap in probe.taps_of(part)])
    read = np.array([at[tap] for tap in probe.taps_of(part)])
    return read if probe.plumbing == "absolute" else np.asarray(at["centre"] - read)
