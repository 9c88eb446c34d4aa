"""The wake peak: the slowest place round a circle, and how sharp it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.extremes import crest, denoised, settled
from wakesurvey.consumers.analysis.wake.model.holes import FELT
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler

_COUNT = 360
_STEP = math.tau / _COUNT
_SPAN = math.radians(2)
"""The angle either way over which a slope is taken."""
_FITTED = (0.5, 0.4, 0.3)
"""The shares of the peak's width, either way, on which a polynomial is tried."""
_DEGREE = 6
"""The polynomial's degree. Unequal flanks need the fifth power, or the bottom moves towards the gentler."""
_FEWEST_STEPS = 2.0
"""The fewest grid steps across a resolved peak at half its height. One step may look like two."""


@dataclass(frozen=True)
class Peak:
    """The peak of each circle (radii,). One whose Vx varies by less than its u95 has no angle or width."""

    depth: Estimate
    """The largest local wake fraction, 1 − Vx."""
    height: Estimate
    """The largest Vx less the smallest."""
    angle_deg: Estimate
    width_deg: Estimate
    """The width at half the height."""
    gradient: Estimate
    """The steepest |dVx/dθ| round the circle, per radian."""

    @staticmethod
    def stack(circles: Sequence["Peak"]) -> "Peak":
        return Peak(*(Estimate.stack([getattr(each, f.name) for each in circles]) for f in fields(Peak)))


@dataclass(frozen=True)
class PeakLimit:
    """A limit that the user sets on the peak's depth, width or gradient, and the circle that does worst."""

    name: str
    limit: float
    is_least: bool
    ratio: float
    worst: Estimate
    verdict: Literal["met", "not met", "undecided"]
    reason: str = ""
    """Why it is undecided."""


def judge_peak(
    peak: Peak, ratios: Floats, lacking: Sequence[str], name: str, limit: float, *, is_least: bool = False
) -> PeakLimit:
    """Return whether the value `name` keeps within `limit` on every circle.

    `lacking` says what each circle lacks, if anything. Such a circle can break a limit, but not meet it.
    """
    figure: Estimate = getattr(peak, name)
    excess = (limit - figure.value) if is_least else (figure.value - limit)
    known = np.isfinite(excess)
    broken = excess > figure.u95
    index = int(
        np.where(broken if broken.any() else known, excess + np.nan_to_num(figure.u95), -np.inf).argmax()
    )
    ratio = float(ratios[index]) if known.any() else math.nan
    if broken.any():
        return PeakLimit(name, limit, is_least, ratio, figure[index], "not met")
    reasons = _circles_that(ratios, lacking)
    if not (excess + figure.u95 <= 0)[known].all():
        is_known = np.isfinite(figure.u95[known]).all()
        reasons.append("the limit is within the uncertainty" if is_known else "the figure has no interval")
    reason = "; ".join(reasons) or ("" if known.any() else "no circle has the figure")
    return PeakLimit(name, limit, is_least, ratio, figure[index], "undecided" if reason else "met", reason)


def _circles_that(ratios: Floats, lacking: Sequence[str]) -> list[str]:
    """Return a clause for each thing that is `lacking`, with the circles that lack it."""
    listed: dict[str, list[str]] = {}
    for ratio, what in zip(ratios, lacking, strict=True):
        listed.setdefault(what, []).append(f"{ratio:g}")
    return [f"at r/R = {', '.join(circles)} {what}" for what, circles in listed.items() if what]


def no_peak(sampler: Sampler) -> Peak:
    return Peak(*[sampler.unknown()] * len(fields(Peak)))


def find_peak(sampler: Sampler, ratio: float) -> Peak:
    """Return the peak of a circle that the points cover; none if its slowest place is in a hole."""
    if (part := sampler.parts[0]) is None:
        return no_peak(sampler)

    def weights(*theta: float) -> Floats:
        # A straight line cuts off any crest, however well resolved. So a quintic tests the cubic here.
        found = sampler.weights(np.full(len(theta), ratio), np.array(theta), polar=False, other=5)
        return found[:, :, 0].swapaxes(0, 1)

    grid = np.linspace(0, math.tau, _COUNT, endpoint=False)
    noisy, draws = (each(np.full(_COUNT, ratio), grid) for each in (sampler.axial, sampler.axial_draws))
    curves = denoised(noisy, draws)
    (troughs, places), crests = crest(-curves), crest(curves)[0]
    vx, slowest = curves[0], float(places[0]) * _STEP
    if sampler.holes(part).weight(np.array([ratio]), np.array([slowest]))[0] > FELT:
        return no_peak(sampler)
    reach = round(_SPAN / _STEP)
    slopes = (np.roll(curves, -reach, axis=1) - np.roll(curves, reach, axis=1)) / (2 * _SPAN)
    steepest = int(np.abs(slopes[0]).argmax())
    # The weights carry the shared and interpolation errors; the trials give the values and own errors.
    low, high, before, after = weights(
        slowest, grid[vx.argmax()], grid[steepest] - _SPAN, grid[steepest] + _SPAN
    )
    # An extreme that seems to be on a point may lie beside it, where less is known.
    beside = np.array([-0.25, 0, 0.25]) * math.pi / (max(part.resolved(ratio), 0) + 1)
    near_extremes = np.add.outer([slowest, grid[vx.argmax()]], beside).ravel()
    error = sampler.estimate(weights(*near_extremes).swapaxes(0, 1), at_places=True).interpolation
    error = np.sqrt(np.mean(error.reshape(2, -1) ** 2, axis=1))
    depth = settled(replace(sampler.estimate(-low), interpolation=error[0]), 1 + troughs)
    height = settled(replace(sampler.estimate(high - low), interpolation=np.hypot(*error)), crests + troughs)
    gradient = sampler.estimate((after - before) * np.sign(slopes[0, steepest]) / (2 * _SPAN))
    gradient = settled(gradient, crest(np.abs(slopes))[0])
    if not height.value > np.fmax(height.u95, 1e-9):
        return Peak(depth, height, sampler.unknown(), sampler.unknown(), gradient)

    (lefts, falling), (rights, rising) = (_crossing(curves, (crests - troughs) / 2, side) for side in (-1, 1))
    left, right = float(lefts[0]), float(rights[0])
    on_left, on_right = weights(left, right)
    # Each flank moves by the change of the level, less that of Vx there, over its slope.
    half = (low + high) / 2
    width = settled(sampler.estimate((half - on_right) / rising - (half - on_left) / falling), rights - lefts)

    # The slowest place moves by the change of the slope there, over the curvature.
    span = (right - left) / 8
    sides = np.interp([slowest - span, slowest + span], grid, vx, period=math.tau)
    curvature = max(float(sides.sum() + 2 * troughs[0]) / span**2, 1e-12)
    before, after = weights(slowest - span, slowest + span)
    angle = sampler.estimate((before - after) / (2 * span * curvature))
    angle = angle.times(
        min(1.0, (right - left) / max(float(np.hypot(angle.common, angle.interpolation)), 1e-12))
    )
    fitted = _fitted(noisy, draws, places, (right - left) / _STEP) * _STEP
    angle = settled(angle, fitted, math.tau)
    return Peak(
        depth,
        height,
        angle.through(round(math.degrees(angle.value), 9) % 360, math.degrees(1)),
        width.times(math.degrees(1)),
        gradient,
    )


def _fitted(noisy: Floats, draws: Floats, places: Floats, width: float) -> Floats:
    """Return the slowest `places` of `denoised`, in steps, by a polynomial through the peak if one fits it.

    Smoothing draws the bottom of a lopsided peak towards its gentler flank, unseen by the trials.
    """
    for reach in (round(width * share) for share in _FITTED if draws.any() and width * share > 4):
        offsets = np.arange(-reach, reach + 1)
        cells, basis = (round(places[0]) + offsets) % _COUNT, np.vander(offsets / reach, _DEGREE + 1)
        fit = basis @ np.linalg.pinv(basis)
        curve, noise = noisy[cells] @ fit, draws[:, cells] @ fit
        by_chance = np.quantile(np.linalg.norm(draws[:, cells] - noise, axis=1), 0.99)
        if np.linalg.norm(noisy[cells] - curve) <= by_chance and abs(curve.argmin() - reach) < reach / 2:
            found = crest(-np.vstack([curve, curve, curve + noise]))[1] + cells[0]
            # A trial that finds another peak deeper keeps its place there.
            away = np.abs((places - places[0] + _COUNT / 2) % _COUNT - _COUNT / 2) > reach
            return np.where(away & (np.arange(len(places)) > 1), places, found)
    return places


def _crossing(curves: Floats, levels: Floats, side: int) -> tuple[Floats, float]:
    """Return where each curve rises through its level on one side of its least, and the first's slope."""
    rows, start = np.arange(len(curves)), curves.argmin(axis=1)
    walk = np.take_along_axis(curves, (start[:, None] + side * np.arange(_COUNT)) % _COUNT, axis=1)
    past = np.maximum((walk > levels[:, None]).argmax(axis=1), 1)
    below = walk[rows, past - 1]
    rise = np.maximum(walk[rows, past] - below, 1e-12)
    return (start + side * (past - 1 + (levels - below) / rise)) * _STEP, side * float(rise[0]) / _STEP


def between_points(peak: Peak, sampler: Sampler, ratio: float) -> Peak:
    """Return the peak, allowing for its bottom to lie between the points if it is too narrow for the grid.

    Its intervals then reach a peak twice as high and half as wide.
    """
    part, width = sampler.parts[0], peak.width_deg.value
    if part is None or not np.isfinite(width):
        return peak
    step = math.degrees(part.step(ratio, math.radians(peak.angle_deg.value)))
    if width >= _FEWEST_STEPS * step:
        return peak
    return replace(
        peak,
        depth=peak.depth.widened(peak.height.value),
        height=peak.height.widened(peak.height.value),
        angle_deg=peak.angle_deg.widened(step / 2),
        width_deg=peak.width_deg.widened(width / 2),
        gradient=peak.gradient.widened(3 * peak.gradient.value),
    )
