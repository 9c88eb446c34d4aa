"""The extremes of a noisy curve round a circle.

The largest of many noisy values is too large, and lies where the noise put it. So the curve is first
rid of the detail that its noise explains. What error is left is found by doing the same to that curve
with fresh noise (a parametric bootstrap), since no slope describes a jump from one crest to the next.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate

_NOISE_POWER = 3.0
"""The multiple of its mean power that noise alone exceeds at one place in twenty."""
_SURE_POWER = 7.0
"""The multiple that it exceeds at one place in a thousand."""


def denoised(curve: Floats, draws: Floats) -> Floats:
    """Return (2 + B, N): the curve (N,) without its noise, a fuller one, and B trials on each in turn.

    `draws` (B, N) are of the noise. Each octave of harmonics is kept only at the angles where it stands
    above the noise, so a sharp peak stays sharp while the flat part beside it is averaged. A real crest
    shows in one octave after another, and noise does not. So where the octave below is sure, it is enough
    to exceed the noise's mean power; elsewhere an octave must itself be sure.

    What is dropped may still be real, and trials without it would not show that. The fuller curve keeps
    all of an octave above a sure one, and whatever else is likely.
    """
    if not draws.any():
        return np.vstack([curve] * 4)
    noise = _octaves(draws)
    power = np.mean(noise.real**2 + noise.imag**2, axis=1, keepdims=True)

    def noise_in(octaves: NDArray[np.complex64], backed: float = 1.0, alone: float = _SURE_POWER) -> Floats:
        found, floor = octaves.real**2 + octaves.imag**2, np.broadcast_to(alone * power, octaves.shape).copy()
        np.copyto(floor[1:], backed * power[1:], where=found[:-1] > _SURE_POWER * power[:-1])
        share = floor / np.maximum(found, floor + 1e-30)
        return np.asarray((share * share * octaves.real).sum(axis=0))

    seen = _octaves(curve[None])
    truths = curve - np.vstack([noise_in(seen), noise_in(seen, 0.0, _NOISE_POWER)])
    turn = np.arange(len(draws)) % 2
    trials = truths[turn] + draws - noise_in(_octaves(truths)[:, turn] + noise)
    return np.vstack([truths, trials])


def crest(curves: Floats) -> tuple[Floats, Floats]:
    """Return each periodic curve's largest value and its place in steps, by a parabola through three."""
    rows, at = np.arange(len(curves)), curves.argmax(axis=1)
    before, top, after = (curves[rows, (at + step) % curves.shape[1]] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-300)
    return top + (after - before) * shift / 4, at + shift


def settled(figure: Estimate, trials: Floats, period: float | None = None) -> Estimate:
    """Return `figure` with the value and own error that `trials`, one for each curve of `denoised`, give."""
    errors = trials[2:] - trials[np.arange(len(trials) - 2) % 2]
    if period:
        errors = (errors + period / 2) % period - period / 2
    # Smoothing shaves a crest, and the trials show by how much. That part no repeat would average away.
    bias, spread = 0.0 if period else np.median(errors), np.quantile(np.abs(errors), 0.95)
    own, interpolation = np.sqrt(np.maximum(spread**2 - bias**2, 0)), np.hypot(figure.interpolation, bias)
    return Estimate(np.asarray(trials[0] - bias), own, figure.modes, interpolation)


def extremes(table: Estimate) -> Estimate:
    """Return (radii, 4) the least, the largest, their difference, and whichever is farther from 0.

    `table` is (radii, angles), evenly round each circle. A circle with a hole has none.
    """
    return Estimate.stack([_of_circle(table[at]) for at in range(len(table.value))])


def among_rivals(values: Floats, own: Floats) -> float:
    """Return by how much the largest value's own error widens, to hold for all that noise may put first."""
    top = np.nanargmax(values)
    rivals = np.sum(values + np.hypot(own, own[top]) >= values[top])
    # What noise puts first is too large, so among rivals one tail takes the whole 5 %.
    return float(ndtri(0.05 / max(rivals, 2)) / ndtri(0.025))


def ends(table: Estimate) -> list[tuple[tuple[int, int], Estimate]]:
    """Return the index and figure of the least and of the largest in a table as for `extremes`, less noise.

    Cells that are not known are passed over.
    """
    known, count = np.isfinite(table.value), table.value.shape[1]
    circles, curves = np.flatnonzero(known.any(axis=1)), []
    for at in circles:
        # A gap takes its nearest cells, only so that the circle can be smoothed.
        cells = np.flatnonzero(known[at])
        apart = np.abs((np.arange(count)[:, None] - cells + count // 2) % count - count // 2)
        curves.append(np.where(known[at], _curves(table[at][cells[apart.argmin(axis=1)]]), np.nan))
    joined, found = np.hstack(curves), []
    for sign in (-1, 1):
        circle, angle = divmod(int(np.nanargmax(sign * joined[0])), count)
        index = int(circles[circle]), angle
        found.append((index, settled(table[index], sign * np.nanmax(sign * joined, axis=1))))
    return found


def _curves(row: Estimate) -> Floats:
    return denoised(row.value, np.zeros((1, row.value.size)) if row.draws is None else row.draws)


def _of_circle(row: Estimate) -> Estimate:
    if not np.isfinite(row.value).all():
        return replace(row[np.zeros(4, int)].where(False), draws=None)
    curves = _curves(row)
    least, most = -crest(-curves)[0], crest(curves)[0]
    low, high = row[curves[0].argmin()], row[curves[0].argmax()]
    swing = Estimate.function(high.value - low.value, (high, 1.0), (low, -1.0))
    # Where the two are as far from 0 as each other, the sign is that of the one chosen.
    sign = 1.0 if most[0] >= -least[0] else -1.0
    farther = settled(high if sign > 0 else low, sign * np.maximum(most, -least))
    return Estimate.stack([settled(low, least), settled(high, most), settled(swing, most - least), farther])


def _octaves(curves: Floats) -> NDArray[np.complex64]:
    """Return (octaves, B, N) analytic signals, whose real parts add up to each curve less its mean."""
    count = curves.shape[1]
    level = np.log2(np.maximum(np.arange(count // 2 + 1), 1))
    centres = np.arange(np.ceil(level[-1]) + 1)
    windows = np.cos(np.pi / 2 * np.clip(level - centres[:, None], -1, 1)) ** 2 * 2
    windows[:, 0] = 0
    windows[:, -1] /= 2 - count % 2
    spectra = (fft.rfft(curves) * windows[:, None]).astype(np.complex64)
    return np.asarray(fft.ifft(spectra, count))
