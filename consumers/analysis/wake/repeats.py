"""The mean of repeat surveys of one condition, with bias and precision limits.

Errors are pooled over the whole field, which shows what the few repeats of one value cannot.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import chdtri

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.limits import NORMAL_95, limits
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.fraction import WakeFraction
from wakesurvey.consumers.analysis.wake.harmonics import Harmonics, phase_of
from wakesurvey.consumers.analysis.wake.model.sampling import split_errors
from wakesurvey.consumers.analysis.wake.peak import Peak
from wakesurvey.consumers.analysis.wake.result import NO_U95, WakeAnalysis

_NEXT_TO_NONE = 1e-5
"""An own error to start from, where none is stated."""
_BY_CHANCE = 1.15
"""The factor by which the pooled scatter of a few hundred cells may exceed the stated one by chance."""
_SAME_PLACE = 0.005
"""The distance, in radii, within which two surveys' points are at one place."""


def bias_limit(figure: Estimate) -> Floats:
    return np.asarray(np.hypot(figure.common, figure.interpolation))


def mean_of_repeats(surveys: Sequence[WakeAnalysis]) -> WakeAnalysis:
    """Return the mean of each value that every survey has. `field` is the first survey's.

    A figure's `own` is then its precision limit, and the rest is its `bias_limit`: the shared and
    interpolation errors of one survey, which repeating leaves.
    """
    if len(surveys) < 2:
        raise ValueError("a precision limit needs at least two surveys")
    first = surveys[0]
    if any(_layout(each) != _layout(first) for each in surveys):
        raise ValueError("repeats must be analysed on the same radii and angles, and for the same propeller")

    surveys, remarks = _with_pooled_errors(surveys)
    averaged = _of_mean_field(surveys)

    def repeated(figure: Callable[[WakeAnalysis], Estimate]) -> list[Estimate]:
        """Return each survey's value, with at most the interpolation error of the less noisy mean field."""
        most = figure(averaged).interpolation if averaged else np.inf
        found = map(figure, surveys)
        return [
            replace(each, interpolation=np.where(most < each.interpolation, most, each.interpolation))
            for each in found
        ]

    def mean(name: str) -> Estimate:
        return _mean(repeated(attrgetter(name)))

    def extreme(figure: Callable[[WakeAnalysis], Estimate]) -> Estimate:
        return _extreme(repeated(figure), figure(averaged) if averaged else None)

    def largest(at: int) -> Estimate:
        return extreme(lambda each: each.largest[at])

    a, b = (repeated(attrgetter(name)) for name in ("harmonics.a", "harmonics.b"))
    resolved = np.all([each.harmonics.resolved for each in surveys], axis=0)
    peak = Peak(*(extreme(attrgetter(f"peak.{each.name}")) for each in fields(Peak)))
    inflow = first.advance and replace(
        first.advance,
        angle_deg=mean("advance.angle_deg"),
        coefficient=mean("advance.coefficient"),
        angle_extremes_deg=extreme(attrgetter("advance.angle_extremes_deg")),
        coefficient_extremes=extreme(attrgetter("advance.coefficient_extremes")),
    )
    status = np.max([each.table.status for each in surveys], axis=0)
    volume_means = mean("volume_means")
    return replace(
        first,
        table=replace(first.table, velocity=mean("table.velocity"), status=status),
        means=mean("means"),
        volume_means=volume_means,
        fraction=_fraction([each.fraction for each in surveys], volume_means[0]),
        harmonics=_harmonics(a, b, resolved),
        vorticity=mean("vorticity"),
        turbulence=mean("turbulence"),
        kinetic_energy=mean("kinetic_energy"),
        turbulence_status=np.max([each.turbulence_status for each in surveys], axis=0),
        largest=tuple(map(largest, range(len(first.largest)))),
        shares=np.mean([each.shares for each in surveys], axis=0),
        lacking=tuple(max(causes) for causes in zip(*(each.lacking for each in surveys), strict=True)),
        peak=replace(peak, angle_deg=_mean_angle(repeated(attrgetter("peak.angle_deg")))),
        advance=inflow,
        has_u95=all(each.has_u95 for each in surveys),
        notes=_notes(surveys, remarks),
    )


def _layout(survey: WakeAnalysis) -> tuple[object, ...]:
    rotation = survey.advance and survey.advance.propeller.rotation
    return survey.table.ratios.tolist(), survey.table.theta_deg.tolist(), survey.convention, rotation


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    """Return the mean of repeats, with a precision limit in two parts.

    The points' own errors are known from the whole field. Any further scatter is known only from the few
    surveys, and takes Student's t.
    """
    found = limits([each.value for each in estimates])
    own = _own_of_mean(estimates)
    beyond = np.maximum(found.precision**2 - (own * found.student_t / NORMAL_95) ** 2, 0)
    common = np.mean([each.common for each in estimates], axis=0)
    interpolation = np.mean([each.interpolation for each in estimates], axis=0)
    return Estimate(found.mean, np.sqrt(own**2 + beyond), common[None], interpolation).where(
        found.count == len(estimates)
    )


def _own_of_mean(estimates: Sequence[Estimate]) -> Floats:
    return np.asarray(np.sqrt(np.mean([each.own**2 for each in estimates], axis=0) / len(estimates)))


def _extreme(estimates: Sequence[Estimate], of_mean: Estimate | None) -> Estimate:
    """Return an extreme as the mean field has it, with the values' shared errors and further scatter.

    Noise biases every survey's extreme alike, so their mean keeps that bias. But a peak that moves between
    surveys is blurred in the mean field. So where the two disagree, it is the mean of the estimates.
    """
    mean = _mean(estimates)
    if of_mean is None:
        return mean
    own = _own_of_mean(estimates)
    agree = np.abs(of_mean.value - mean.value) <= own
    precision = np.sqrt(np.maximum(mean.own**2 - own**2, 0) + of_mean.own**2)
    return replace(
        mean, value=np.where(agree, of_mean.value, mean.value), own=np.where(agree, precision, mean.own)
    )


def _mean_angle(angles: Sequence[Estimate]) -> Estimate:
    start = angles[0].value - 180
    mean = _mean([replace(each, value=(each.value - start) % 360 + start) for each in angles])
    return replace(mean, value=mean.value % 360)


def _harmonics(
    each_a: Sequence[Estimate], each_b: Sequence[Estimate], resolved: NDArray[np.bool_]
) -> Harmonics:
    """Return the mean harmonics. Waves are averaged as vectors, so that those of mere noise cancel."""

    def towards(cos: Floats, sin: Floats) -> Estimate:
        pairs = zip(each_a, each_b, strict=True)
        turned = [Estimate.function(a.value * cos + b.value * sin, (a, cos), (b, sin)) for a, b in pairs]
        return _mean(turned)

    a, b = _mean(each_a), _mean(each_b)
    phase = np.arctan2(b.value, a.value)
    along, sideways = towards(np.cos(phase), np.sin(phase)), towards(-np.sin(phase), np.cos(phase))
    return Harmonics(a, b, along, phase_of(phase, along, sideways), resolved)


def _fraction(repeats: Sequence[WakeFraction], mean_vx: Estimate) -> WakeFraction:
    if lacking := next((each for each in repeats if each.reason), None):
        return lacking
    return replace(
        max(repeats, key=lambda each: each.filled_share + each.mirrored_share),
        value=1 - float(mean_vx.value),
        u95=float(mean_vx.u95),
        u95_points=float(mean_vx.own),
        u95_common=float(mean_vx.common),
        u95_interpolation=float(mean_vx.interpolation),
    )


def _notes(surveys: Sequence[WakeAnalysis], remarks: Sequence[str]) -> tuple[str, ...]:
    student_t = limits(range(len(surveys))).student_t
    notes = [
        f"The mean of {len(surveys)} surveys. Precision limits use Student's t = {student_t:.2f} for the "
        "scatter that the points' stated errors do not explain."
    ]
    notes += remarks
    if not all(each.has_u95 for each in surveys):
        notes.append("Where a survey states no uncertainty, its bias limit is only what interpolation adds.")
    for number, survey in enumerate(surveys, 1):
        for note in survey.notes:
            notes.append(note if all(note in each.notes for each in surveys) else f"Survey {number}: {note}")
    return tuple(note for note in dict.fromkeys(notes) if not note.endswith(NO_U95))


def _with_pooled_errors(surveys: Sequence[WakeAnalysis]) -> tuple[Sequence[WakeAnalysis], list[str]]:
    """Return the surveys with own errors no less than their scatter shows, and a note on any change."""
    unstated = not any(each.has_u95 for each in surveys)
    stated = [_with_own(each, np.full((1, 3), _NEXT_TO_NONE)) for each in surveys] if unstated else surveys
    gain = _understated(stated)
    if (gain == 1).all():
        return surveys, []
    note = (
        "The points' own errors are taken from their scatter between the surveys, pooled over the field."
        if unstated
        else f"The points scatter up to {gain.max():.1f} times as much as they state, which is allowed for."
    )
    return [_with_own(each, split_errors(each.field)[0] * gain) for each in stated], [note]


def _of_mean_field(surveys: Sequence[WakeAnalysis]) -> WakeAnalysis | None:
    """Return the analysis of the surveys' mean at each point; None unless they have the same points."""
    first, count = surveys[0].field, len(surveys)
    own, velocity, rms = [], [], []
    for field in (each.field for each in surveys):
        apart, rows = map(np.asarray, KDTree(field.position[:, 1:]).query(first.position[:, 1:]))
        if len(field.point) != len(first.point) or apart.max() > _SAME_PLACE * surveys[0].radius:
            return None
        own.append(split_errors(field)[0][rows])
        velocity.append(field.velocity[rows])
        rms.append(field.rms[rows])
    u95 = np.linalg.norm(own, axis=0) / count
    mean = replace(
        first,
        velocity=np.mean(velocity, axis=0),
        u95=u95,
        u95_common=np.zeros_like(u95),
        modes=None,
        rms=np.mean(rms, axis=0),
        u95_rms=None if first.u95_rms is None else first.u95_rms / count**0.5,
        n=first.n * count,
    )
    return _again(surveys[0], mean)


def _understated(surveys: Sequence[WakeAnalysis]) -> Floats:
    """Return (3,) how many times wider than stated vx, vy and vz scatter; 1 if it is within chance."""
    values = np.array([each.table.velocity.value for each in surveys])
    own = np.array([each.table.velocity.own for each in surveys])
    known = np.isfinite(values).all(axis=0) & (own > _NEXT_TO_NONE / 10).all(axis=0)
    # What a whole circle gains or loses from one survey to the next is no error of its points.
    level = np.where(known, values, 0).sum(axis=2) / np.maximum(known.sum(axis=1), 1)
    seen, stated = np.var(values - level[:, :, None], axis=0, ddof=1), np.mean((own / NORMAL_95) ** 2, axis=0)
    freedom, gain = len(surveys) - 1, np.ones(3)
    # Vt and Vr each mix vy and vz, so those two get one factor.
    for axes in (slice(0, 1), slice(1, 3)):
        if (used := known[..., axes]).any():
            # The median, so that a change in one part of the wake stays with that part's estimates.
            usual = np.median(seen[..., axes][used] / stated[..., axes][used])
            gain[axes] = np.sqrt(usual * freedom / chdtri(freedom, 0.5))
    return np.where(gain > _BY_CHANCE, gain, 1.0)


def _with_own(survey: WakeAnalysis, own: Floats) -> WakeAnalysis:
    shared = np.linalg.norm(split_errors(survey.field)[1], axis=0)
    field, u95 = survey.field, np.hypot(own, shared)
    # Repeats say nothing of how good a filled value is, nor of an interval that the field withholds.
    kept = np.isnan(field.u95) & (np.isfinite(field.u95_common) | survey.has_u95)
    kept |= False if field.filled is None else field.filled
    return _again(survey, replace(field, u95=np.where(kept, field.u95, u95)))


def _again(survey: WakeAnalysis, field: WakeField) -> WakeAnalysis:
    """Return the survey's analysis of another field, with the survey's notes on mirroring."""
    found = analyse(
        field,
        survey.radius,
        survey.hub,
        ratios=survey.table.ratios,
        step_deg=360 / survey.table.theta_deg.size,
        propeller=survey.advance.propeller if survey.advance else None,
    )
    return replace(found.in_convention(survey.convention), has_u95=survey.has_u95, notes=survey.notes)
