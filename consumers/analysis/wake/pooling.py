"""What repeat surveys show together, over the whole field, that the few repeats of one value cannot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.wake.analysis import WakeAnalysis, analyse
from wakesurvey.consumers.analysis.wake.model.sampling import split_errors

_NEXT_TO_NONE = 1e-5
"""An own error to start from, where none is stated."""
_BY_CHANCE = 1.15
"""The factor by which the pooled scatter of a few hundred cells may exceed the stated one by chance."""
_SAME_PLACE = 0.005
"""The distance, in radii, within which two surveys' points are at one place."""


def with_pooled_errors(surveys: Sequence[WakeAnalysis]) -> tuple[Sequence[WakeAnalysis], list[str]]:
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


def of_mean_field(surveys: Sequence[WakeAnalysis]) -> WakeAnalysis | None:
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
