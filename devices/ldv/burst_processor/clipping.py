"""Restores the samples that the digitiser clipped. A flat top would make a strong burst seem long."""

import numpy as np

from wakesurvey.devices.ldv.burst_processor.arrays import Floats, Indices, Mask, Records, limited, spans
from wakesurvey.devices.ldv.burst_processor.envelope import span_lengths

_STEPS = 5
_LEAST_AT_RAIL = 3
_LEAST_KEPT = 0.1
_CLEAR_OF_NOISE = 5.0
_WORST_RESIDUAL = 0.1
"""The largest residual of a trusted fit, as a share of the distance between the signal's extremes."""
_SAMPLES_AT_ONCE = 1 << 15


def clipped_samples(samples: Floats, noise_variance: float) -> Mask | None:
    """Return which samples lie on a rail: an extreme value that recurs, well clear of the noise."""
    baseline, clipped = float(np.median(samples[:: 1 + samples.size // 256])), None
    for rail in (samples.min(), samples.max()):
        if abs(rail - baseline) > _CLEAR_OF_NOISE * noise_variance**0.5:
            on_rail = samples == rail
            if np.count_nonzero(on_rail) >= _LEAST_AT_RAIL:
                clipped = on_rail if clipped is None else clipped | on_rail
    return clipped


def touched(clipped: Mask, fits: Records, widths: float) -> Mask:
    """Return which bursts have a clipped sample within so many widths of their peak."""
    where, reach = np.flatnonzero(clipped), widths * fits["width"]
    return np.asarray(where.searchsorted(fits["centre"] + reach) > where.searchsorted(fits["centre"] - reach))


def restore(samples: Floats, clipped: Mask, fits: Records) -> Mask:
    """Fit each burst and its pedestal to the unclipped samples, and write the fit over the clipped ones.

    Those are then unmarked in `clipped`. Return the bursts for which it worked.
    """
    marked = clipped.copy()
    lengths, restored = span_lengths(fits["width"]) // 2, np.zeros(fits.size, bool)
    limit = (_WORST_RESIDUAL * float(np.ptp(samples))) ** 2
    for length in np.unique(lengths).tolist():
        alike, step = np.flatnonzero(lengths == length), max(1, _SAMPLES_AT_ONCE // length)
        for start in range(0, alike.size, step):
            chosen = alike[start : start + step]
            starts = np.rint(fits["centre"][chosen]).astype(np.intp) - length // 2
            where = np.clip(starts[:, None] + np.arange(length), 0, samples.size - 1)
            rows, lost = spans(samples, starts, length), marked[where]
            model, own, settled = _fit_unclipped(rows, ~lost, fits[chosen], starts)
            judged = own & ~lost
            good = settled & (((rows - model) ** 2 * judged).sum(axis=1) < limit * judged.sum(axis=1))
            written = lost & own & good[:, None]
            samples[where[written]], clipped[where[written]] = model[written], False
            restored[chosen] = good
    return restored


def _fit_unclipped(rows: Floats, kept: Mask, fits: Records, starts: Indices) -> tuple[Floats, Mask, Mask]:
    """Fit by Gauss-Newton. Return each row's model, the samples that are its burst's, and which to trust."""
    times = np.arange(rows.shape[1], dtype=np.float32)
    centre, width, rate = (
        value.astype(np.float32)[:, None]
        for value in (fits["centre"] - starts, fits["width"], 2 * np.pi * fits["frequency"])
    )
    # The envelope times 1, u and u², as it is (the pedestal), times a cosine and times a sine; and an offset.
    terms = np.ones((len(rows), 10, times.size), np.float32)
    for _ in range(_STEPS):
        offset = limited((times - centre) / width, -6, 6)
        terms[:, 0] = np.exp(-0.5 * offset**2)
        terms[:, 1] = terms[:, 0] * offset
        terms[:, 2] = terms[:, 1] * offset
        terms[:, 3:6] = terms[:, :3] * np.cos(rate * times)[:, None]
        terms[:, 6:9] = terms[:, :3] * np.sin(rate * times)[:, None]
        used = terms * (kept & (np.abs(offset) < 3.5))[:, None]
        normal = (used @ terms.mT).astype(np.float64) + 1e-6 * np.eye(10)
        weights = np.linalg.solve(normal, used @ rows[:, :, None])
        level, slope, curve = (weights[:, 3:6] - 1j * weights[:, 6:9]).transpose(1, 0, 2)
        slope, curve = (part / np.where(level == 0, 1, level) for part in (slope, curve))
        narrowing = limited(1 - 2 * curve.real, 0.5, 2)
        centre += limited(slope.real / narrowing, -1, 1) * width
        rate += limited(slope.imag, -1, 1) / width
        width /= np.sqrt(narrowing)
    model = (weights.mT.astype(np.float32) @ terms)[:, 0]
    settled = (np.abs(slope) + np.abs(curve.real))[:, 0] < 0.1
    # Without troughs at the peak, the cycles between the two flanks cannot be counted.
    peak = np.abs(offset) < 0.5
    return model, np.abs(offset) < 3, settled & ((kept & peak).sum(axis=1) > _LEAST_KEPT * peak.sum(axis=1))
