"""The software burst processor, against the Cramér–Rao bound, the clock and a plain scipy loop."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.bench.burst_signal import (
    RATE_HZ,
    Particles,
    digitised,
    frequency_bound,
    light,
    matched,
    particles,
)
from wakesurvey.consumers.bench.figure import Figure, timed
from wakesurvey.devices.ldv.burst_processor import BurstProcessor, ProcessorSettings

PEER = (
    f"Peers: scipy {scipy.__version__}: sosfilt, a threshold on smoothed power, then for each burst a "
    "periodogram, or a bare rfft, with its peak interpolated. Times are processor times. SNR is the Doppler "
    "signal's power at a burst's peak over the variance of white noise from 0 to 5 MHz."
)
_BAND_HZ = (0.5e6, 4e6)
_FREQUENCIES_HZ = (0.6e6, 3.9e6)
_TRANSITS_S = (15e-6, 40e-6)
_BURSTS_A_SECOND = 5000
_SNRS_DB = (0, 3, 6, 10, 20, 30, 40)
_BLOCK = 1 << 16

Stream = tuple[Particles, NDArray[np.int16]]
Spectrum = Callable[[Floats, int], Floats]
_SMOOTHED = 64
_TRIGGER, _RELEASE = 1.8, 1.3
_LEAST_PEAK = 15


def measure(quick: bool, seed: int) -> Iterator[Figure]:
    rng = np.random.default_rng(seed)
    seconds, rounds = (0.05, 1) if quick else (1.0, 9)

    def anywhere(count: int) -> Floats:
        return rng.uniform(*_FREQUENCIES_HZ, count)

    def alike(count: int) -> Floats:
        """Return frequencies that are nearly alike. Such bursts are the hardest to tell apart."""
        return rng.normal(2e6, 1e5, count)

    for snr_db in _SNRS_DB:
        yield _accuracy(snr_db, 2 * seconds, rng)
    yield _false_bursts("any frequency", anywhere, seconds, rounds, rng)
    yield _false_bursts("2 MHz ± 5 %", alike, seconds, rounds, rng)
    yield from _speed(_random_stream(anywhere, seconds, rng), rounds)


def _process(samples: NDArray[np.int16]) -> NDArray[Any]:
    processor = BurstProcessor(RATE_HZ, ProcessorSettings(band_hz=_BAND_HZ))
    found = [processor.feed(samples[start : start + _BLOCK]) for start in range(0, samples.size, _BLOCK)]
    return np.concatenate([*found, processor.finish()])


def _transits(count: int, rng: np.random.Generator) -> Floats:
    return np.exp(rng.uniform(np.log(_TRANSITS_S[0]), np.log(_TRANSITS_S[1]), count))


def _random_stream(frequencies: Callable[[int], Floats], seconds: float, rng: np.random.Generator) -> Stream:
    """Return a stream of random arrivals, in which about a fifth have another within a transit time."""
    count = round(_BURSTS_A_SECOND * seconds)
    arrivals = np.sort(rng.uniform(0, seconds, count))
    true = particles(arrivals, _transits(count, rng), frequencies(count), rng.uniform(0, 25, count))
    return true, digitised(light(true, seconds, rng), rng)


def _accuracy(snr_db: float, seconds: float, rng: np.random.Generator) -> Figure:
    """Measure the error over the bound, on bursts that do not overlap. Every report counts, however wrong."""
    count = round(_BURSTS_A_SECOND * seconds)
    arrivals = (np.arange(count) + rng.uniform(0.3, 0.7, count)) / _BURSTS_A_SECOND
    true = particles(arrivals, _transits(count, rng), rng.uniform(*_FREQUENCIES_HZ, count), snr_db)
    found = _process(digitised(light(true, seconds, rng), rng))
    slots = (found["arrival"] * _BURSTS_A_SECOND).astype(int)
    during = np.abs(found["arrival"] - true["arrival"][slots]) < true["transit"][slots]
    found, sources = found[during], true[slots[during]]
    errors = (found["frequency"] - sources["frequency"]) / frequency_bound(sources)
    return Figure(
        f"rms frequency error at {snr_db} dB, over the Cramér–Rao bound",
        float(np.sqrt(np.mean(errors**2))),
        "<=",
        1.5,
        f"{np.unique(slots[during]).size / count:.2%} of {count:,} detected; "
        f"transit {np.mean(found['transit'] / sources['transit']):.3f} of the truth",
    )


def _false_bursts(
    name: str, frequencies: Callable[[int], Floats], seconds: float, streams: int, rng: np.random.Generator
) -> Figure:
    sent = reported = false = 0
    for _ in range(streams):
        true, samples = _random_stream(frequencies, seconds, rng)
        sources = matched(_process(samples), true)
        sent, reported, false = sent + true.size, reported + sources.size, false + int(np.sum(sources < 0))
    return Figure(
        f"false bursts in 1,000, at random times and {name}",
        1000 * false / reported,
        "<=",
        1.0,
        f"{false} of {reported:,}; {(reported - false) / sent:.1%} of {sent:,} detected",
    )


def _speed(stream: Stream, rounds: int) -> Iterator[Figure]:
    true, samples = stream
    methods: dict[str, Callable[[], NDArray[Any]]] = {
        "ours": partial(_process, samples),
        "periodogram": partial(plain_loop, samples, RATE_HZ, _BAND_HZ, by_periodogram),
        "bare rfft": partial(plain_loop, samples, RATE_HZ, _BAND_HZ, by_bare_fft),
    }
    # This first run also warms up. Then they take turns, so that a busy machine slows all alike.
    sources = {name: matched(method(), true) for name, method in methods.items()}
    taken = np.array([[timed(method) for method in methods.values()] for _ in range(rounds)])

    def figure(name: str, method: str, ratios: Floats, goal: float) -> Figure:
        seconds, right = np.median(taken[:, list(methods).index(method)]), sources[method] >= 0
        return Figure(
            name,
            float(np.median(ratios)),
            ">=",
            goal,
            f"{ratios.min():.1f} to {ratios.max():.1f}; {method} {seconds:.3f} s, "
            f"{right.sum() / true.size:.1%} detected, {np.sum(~right)} false",
        )

    real_time = samples.size / RATE_HZ / taken[:, 0]
    yield figure("times real time, at 10 MHz and 5,000 bursts/s", "ours", real_time, 2.0)
    for column, peer in enumerate(list(methods)[1:], 1):
        yield figure(
            f"times the speed of a scipy loop with {peer}", peer, taken[:, column] / taken[:, 0], 5.0
        )


def by_periodogram(burst: Floats, size: int) -> Floats:
    return np.asarray(signal.periodogram(burst, nfft=size)[1])


def by_bare_fft(burst: Floats, size: int) -> Floats:
    """Return `periodogram`'s spectrum but for its scale, without the cost of that function's options."""
    return np.abs(fft.rfft(burst, size)) ** 2


def plain_loop(
    samples: NDArray[np.int16], rate_hz: float, band_hz: tuple[float, float], spectrum: Spectrum
) -> NDArray[Any]:
    """Return each burst's arrival, transit, frequency and SNR, as a lab would find them with scipy."""
    filtered = signal.sosfilt(signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"), samples)
    power = ndimage.uniform_filter1d(filtered**2, _SMOOTHED)
    noise = np.median(power[::_SMOOTHED])
    edges = np.flatnonzero(np.diff(power > _RELEASE * noise, prepend=False, append=False)).reshape(-1, 2)
    bursts = []
    for start, stop in edges[np.diff(edges)[:, 0] >= _SMOOTHED].tolist():
        excess = power[start:stop] - noise
        top = excess.max()
        if top < (_TRIGGER - 1) * noise:
            continue
        size = fft.next_fast_len(4 * (stop - start), real=True)
        heights = spectrum(filtered[start:stop], size)
        peak = 1 + heights[1:-1].argmax()
        if heights[peak] < _LEAST_PEAK * heights.mean():
            continue
        before, at, after = np.log(heights[peak - 1 : peak + 2])
        frequency = (peak + (after - before) / (2 * (2 * at - before - after))) * rate_hz / size
        arrival = (start + excess @ np.arange(excess.size) / excess.sum()) / rate_hz
        transit = 4 * excess.sum() / (top * np.sqrt(np.pi) * rate_hz)
        bursts.append((arrival, transit, frequency, top / noise))
    return np.array(bursts, [(name, "f8") for name in ("arrival", "transit", "frequency", "snr")])
