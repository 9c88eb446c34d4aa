"""LDV bursts to a reading for each channel."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, Indices
from wakesurvey.consumers.analysis.ldv.coincidence import coincident
from wakesurvey.consumers.analysis.ldv.moments import covariance, shape
from wakesurvey.consumers.analysis.ldv.outliers import spikes
from wakesurvey.consumers.analysis.ldv.shaft import by_shaft_angle
from wakesurvey.consumers.analysis.ldv.weights import LEAST_MEMORY, burst_weights, memory, weights_act
from wakesurvey.consumers.analysis.uncertainty import Joint, Statistics, series_statistics
from wakesurvey.consumers.probes.ldv.beams import Beam
from wakesurvey.consumers.reduction.point import Measurement, PointSamples
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.topics import NS, Map, Samples

_NEAR_TOLERANCE = 0.7
"""A channel whose interval is a smaller share of the tolerance did not decide when its point ended."""
_PLAUSIBLE = 1.0
"""The strongest gust in a wake, over the speed."""


@dataclass(frozen=True)
class Series:
    """One channel's bursts, row for row as in its stream. NaN is no burst of this channel, or an outlier."""

    times: Floats
    values: Floats
    """Nominal velocities, over each window's own reference speed."""
    weights: Floats
    method: str
    dropped: Floats
    """Like `values`, of the outliers alone."""
    rate_hz: float
    angles: Floats | None


def reduce_ldv(
    beams: Mapping[int, Beam], plan: Plan, samples: PointSamples, is_oblique: bool, stopped_at: float
) -> Measurement:
    """Return a reading along each beam.

    `is_oblique` says that a component is made of several beams. `stopped_at` is the tolerance on which the
    point ended, or infinity.
    """
    segments, speed, whole = samples.segments, samples.speed, samples.whole
    readings, channels, series = {}, [], {}
    for axis, beam in beams.items():
        reading = readings[axis] = Reading(axis, beam.direction, math.nan, 0, samples.seconds, {}, beam.leans)
        reading.body, reading.proportional = (axis,), ("fringe spacing", "velocity bias")
        if not beam.response:
            # One pair of beams keeps its fringes in every set-up, unless free-stream passes scale it.
            reading.owners = {"fringe spacing": beam.channel.name}
        if (bursts := series_of(beam, list(beams.values()), plan, segments)) is None:
            continue
        series[axis] = bursts
        found = series_statistics(bursts.times, bursts.values, bursts.weights)
        u95 = found.u95_mean if plan.dwell.tolerance is None else found.u95_stopping
        size, offset = abs(beam.gain), beam.offset / speed
        reading.mean, reading.rms, reading.n = beam.gain * (found.mean - offset), size * found.rms, found.n
        if size * u95 > _NEAR_TOLERANCE * stopped_at:
            reading.mean -= beam.gain * found.stopping_bias
        reading.u95_rms = size * found.u95_rms
        reading.errors = {"fluctuation": size * u95, "fringe spacing": beam.scale_u95 * abs(reading.mean)}
        channel: Map = {
            "name": beam.channel.field,
            "source": beam.channel.name,
            "unit": "m/s",
            "weight": bursts.method,
            "n": found.n,
            "outliers": int(np.isfinite(bursts.dropped).sum()),
            "mean": found.mean * speed,
            "rms": found.rms * speed,
            "u95_mean": u95 * speed,
            "u95_rms": found.u95_rms * speed,
            "rate_hz": bursts.rate_hz,
        }
        channels.append(channel)
        if whole:
            reading.bias_left = _bias_left(bursts, is_streamwise=axis == 0)
            if (errors := _outlier_errors(bursts, found)) is not None:
                reading.errors["outliers"], reading.rms_bias = size * errors[0], size * errors[1]
            channel["skewness"], channel["flatness"] = shape(bursts.values, bursts.weights)
        if whole and plan.shaft_bins and bursts.angles is not None:
            bins = by_shaft_angle(bursts.times, bursts.values, bursts.weights, bursts.angles, plan.shaft_bins)
            table = np.array([(each.mean - offset, each.u95_mean, each.rms, each.n) for each in bins])
            reading.by_angle = table * [beam.gain, size, size, 1]
    if whole and any(each.rms > 0 for each in readings.values()):
        # Turbulence moves every component, so such a channel is stuck.
        for reading in (each for each in readings.values() if each.mean == each.sampling == 0):
            reading.mean = reading.rms = reading.u95_rms = math.nan
    sound = {axis: each for axis, each in series.items() if math.isfinite(readings[axis].sampling)}
    if is_oblique and len(sound) > 1:
        _join(readings, sound, beams, plan.dwell.tolerance is not None)
    for first, second in itertools.combinations(series if whole or is_oblique else (), 2):
        one_stream = beams[first].channel.topic == beams[second].channel.topic
        ours, theirs = _coinciding(series[first], series[second], one_stream, plan.coincidence)
        a = beams[first].gain * series[first].values[ours]
        b = beams[second].gain * series[second].values[theirs]
        weights, reading = series[first].weights[ours], readings[first]
        reading.covariances.append((readings[second], product := covariance(a, b, weights)))
        if reading.joint and math.isfinite(product):
            products = (a - np.nanmean(a)) * (b - np.nanmean(b))
            reading.moment_parts[second] = reading.joint.parts(series[first].times[ours], products, weights)
    return Measurement(list(readings.values()), channels)


def series_of(beam: Beam, beams: Sequence[Beam], plan: Plan, segments: Sequence[Segment]) -> Series | None:
    """Return None if the channel gave no burst."""
    topic, name, _ = beam.channel
    filled = [segment for segment in segments if len(segment.samples[topic])]
    streams = [segment.samples[topic] for segment in filled]
    own = [np.isfinite(bursts[name]) for bursts in streams]
    if not any(each.any() for each in own):
        return None
    values = np.concatenate([beam.nominal(each.samples[topic][name]) / each.speed for each in filled])
    method = plan.weight or ("transit" if any(map(_has_transit_times, streams)) else "none")
    together = [other for other in beams if other.channel.topic == topic]
    weights = [_weights(method, bursts, rows, together) for bursts, rows in zip(streams, own, strict=True)]
    spans = [np.ptp(_clock(bursts)[rows]) for bursts, rows in zip(streams, own, strict=True) if rows.any()]
    rate = (sum(map(np.count_nonzero, own)) - len(spans)) / (sum(spans) / NS) if sum(spans) else math.nan
    marked = spikes(values, plan.outliers)
    dropped = np.where(marked, values, np.nan)
    values[marked] = np.nan
    times = np.concatenate([(bursts["time"] - segments[0].start) / NS for bursts in streams])
    has_angles = "shaft_angle" in (streams[0].dtype.names or ())
    angles = np.concatenate([bursts["shaft_angle"] for bursts in streams]) if has_angles else None
    return Series(times, values, np.concatenate(weights), method, dropped, float(rate), angles)


def _join(
    readings: Mapping[int, Reading], series: Mapping[int, Series], beams: Mapping[int, Beam], stopping: bool
) -> None:
    joint = Joint(
        [each.times[np.isfinite(each.values) & (each.weights > 0)] for each in series.values()], stopping
    )
    for axis, each in series.items():
        reading, values = readings[axis], beams[axis].gain * each.values
        reading.joint, reading.mean_parts = joint, joint.parts(each.times, values, each.weights)
        reading.moment_parts[axis] = joint.parts(each.times, (values - np.nanmean(values)) ** 2, each.weights)


def _coinciding(
    first: Series, second: Series, one_stream: bool, window_s: float | None
) -> tuple[Indices, Indices]:
    """Return the rows of each at which both saw one particle."""
    if one_stream and len(rows := np.flatnonzero(np.isfinite(first.values + second.values))):
        return rows, rows
    if window_s is None:
        return np.empty(0, np.intp), np.empty(0, np.intp)
    own, other = (np.where(np.isfinite(each.values), each.times, np.nan) for each in (first, second))
    return coincident(own, other, window_s)


def _bias_left(bursts: Series, is_streamwise: bool) -> float:
    """Return the share of the velocity bias that these weights cannot remove, however exact they are."""
    if bursts.method == "arrival":
        return 1 - memory(bursts.values)
    used = bursts.weights[bursts.weights > 0]
    act = weights_act(bursts.values, bursts.weights) if is_streamwise else used.size and np.ptp(used) > 0
    return 0.0 if act else 1.0


def _outlier_errors(bursts: Series, found: Statistics) -> tuple[float, float] | None:
    """Return by how much the outliers that may be flow would change the mean and the rms.

    Where one burst foretells the next, a lone outlier is no flow. Among sparse bursts it may be.
    """
    plausible = np.abs(bursts.dropped - found.mean) < _PLAUSIBLE
    if not plausible.any() or memory(bursts.values) >= LEAST_MEMORY:
        return None
    whole = series_statistics(
        bursts.times, np.where(plausible, bursts.dropped, bursts.values), bursts.weights
    )
    reach = abs(whole.mean - found.mean) + max(whole.u95_mean - found.u95_mean, 0)
    return reach, abs(whole.rms - found.rms) + max(whole.u95_rms - found.u95_rms, 0)


def _has_transit_times(bursts: Samples) -> bool:
    return "transit" in (bursts.dtype.names or ()) and bool(np.any(bursts["transit"] > 0))


def _clock(bursts: Samples) -> Samples:
    """Return the times by the processor's own clock, which the mapping to ours cannot have disturbed."""
    return bursts["device_time" if "device_time" in (bursts.dtype.names or ()) else "time"]


def _at(bursts: Samples, stream: Samples, beam: Beam) -> Floats:
    """Return a channel's velocity at these bursts: between its own, if it is not coincident with them."""
    values, every = (beam.nominal(each[beam.channel.field]) for each in (bursts, stream))
    missing, known = np.isnan(values), np.isfinite(every)
    if missing.any():
        times, at = (_clock(each) - _clock(stream)[0] for each in (stream[known], bursts[missing]))
        values[missing] = np.interp(at, times, every[known]) if known.any() else 0.0
    return values


def _weights(method: str, stream: Samples, own: Samples, together: Sequence[Beam]) -> Floats:
    weights, bursts = np.zeros(len(stream)), stream if own.all() else stream[own]
    if not len(bursts) or (method == "transit" and not _has_transit_times(bursts)):
        return weights
    speed = None
    if method == "velocity":
        along = [each.gain * (_at(bursts, stream, each) - each.offset) for each in together]
        speed = np.linalg.norm(np.linalg.pinv([each.direction for each in together]) @ along, axis=0)
    found = burst_weights(
        method,
        (_clock(bursts) - _clock(bursts)[0]) / NS if method == "arrival" else (),
        bursts["transit"] if method == "transit" else None,
        speed,
    )
    weights[own] = 1.0 if found is None else found
    return weights
