"""A five-hole head's mean velocity at one point, its uncertainties, and what a faulty hole does to it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.reduction import Flow, Reduction
from wakesurvey.consumers.analysis.uncertainty import series_statistics

_STEP_SHARE = 0.02
"""The step of a difference, as a share of the spread between the holes: about half a degree, which steps over
a chart's small ripples.
"""
_NUDGES = np.vstack([np.zeros(5), np.eye(5), -np.eye(5)])
_MISFITS = (0.01, 0.015)
"""Two misfits, over q.

A calibration's own errors leave up to the first; from the second, all of it is held to a hole.
"""
LEAST_SHOWN = 0.15


@dataclass(frozen=True)
class PitotMean:
    """A head's mean flow, whose vectors are (3,) [m/s] in the probe's frame. NaN where there is no answer."""

    velocity: Floats
    u95_sampling: Floats
    """The error from the scatter of the pressures. The only part that a longer dwell lowers."""
    u95_calibration: Floats
    """The calibration's leave-out error near this angle."""
    jacobian: Floats
    """(3, 5) [m/s per Pa]: the velocity's change with each hole's pressure, static pressure held."""
    q: float
    p_static: float
    yaw: float
    pitch: float
    misfit: float
    """What no flow explains, over q, as in `Flow`."""


def mean_velocity(
    reduction: Reduction,
    times: ArrayLike,
    pressures: ArrayLike,
    density: float,
    static: ArrayLike | None = None,
    stopping: bool = False,
    tube_lag: float = 0.0,
) -> PitotMean:
    """Average `pressures` (M, 5) [Pa], taken at rising `times` [s], and reduce the average.

    Tubes damp and delay each hole differently, so single readings are not velocities. Rows that
    are not finite are left out. Only the modified method uses `static` (M,). `stopping` is for a record
    that may end on its interval, which is narrower for knowing the tubes' time constant, `tube_lag` [s].
    """
    t, readings = np.asarray(times, np.float64), np.asarray(pressures, np.float64)
    if t.ndim != 1 or readings.shape != (t.size, 5):
        raise ValueError(f"need five pressures at each of {t.size} times, not the shape {readings.shape}")
    reference = np.zeros(t.size)
    if reduction.needs_static:
        if static is None or np.shape(static) != t.shape:
            raise ValueError(
                f"the {reduction.method} method needs a static pressure at each of {t.size} times"
            )
        reference = np.asarray(static, np.float64)
        readings = readings - reference[:, None]
    if not np.isfinite(readings).all():
        whole = np.isfinite(readings).all(axis=1)
        t, readings, reference = t[whole], readings[whole], reference[whole]
    mean = np.einsum("ij->j", readings) / t.size if t.size else np.full(5, np.nan)
    flow, jacobians = linearised(reduction, mean[None], density)
    jacobian, sampling = jacobians[0], np.full(3, np.nan)
    if flow.valid[0]:
        # The holes fluctuate together, so they are combined before any statistics are taken.
        series = (np.einsum("ij,j->i", readings, row) for row in jacobian)
        found = [series_statistics(t, each, tube_lag=tube_lag if stopping else None) for each in series]
        sampling[:] = [each.u95_stopping if stopping else each.u95_mean for each in found]
    return PitotMean(
        velocity=flow.velocity(density)[0],
        u95_sampling=sampling,
        u95_calibration=u95_calibration(reduction, flow, density)[0],
        jacobian=jacobian,
        q=float(flow.q[0]),
        p_static=float(flow.p_static[0] + reference.mean()) if t.size else math.nan,
        yaw=float(flow.yaw[0]),
        pitch=float(flow.pitch[0]),
        misfit=float(flow.misfit[0]),
    )


def u95_calibration(reduction: Reduction, flow: Flow, density: float | Floats) -> Floats:
    """Return (N, 3) [m/s]: the leave-out error near each reading's angles."""
    speed = np.sqrt(2 * flow.q / density)
    return np.asarray(reduction.u95_near(np.column_stack([flow.yaw, flow.pitch])) * speed[:, None])


def spread(velocity: Floats, angle_rad: ArrayLike, speed_fraction: ArrayLike) -> Floats:
    """Return what errors of direction and of speed do to each component of `velocity` (..., 3)."""
    angle, speed = (np.asarray(error, np.float64)[..., None] for error in (angle_rad, speed_fraction))
    # The angle error is shared equally by the two directions across the flow.
    across = ((velocity**2).sum(axis=-1, keepdims=True) - velocity**2) * angle**2 / 2
    return np.asarray(np.sqrt((velocity * speed) ** 2 + across))


def linearised(reduction: Reduction, pressures: Floats, density: float | Floats) -> tuple[Flow, Floats]:
    """Return the flow of `pressures` (N, 5) above static, and its velocity's change with each (N, 3, 5)."""
    flow, slope = _differenced(reduction, pressures, density)
    cornered = flow.valid & np.isnan(slope).any(axis=(1, 2))
    if cornered.any():
        # In a corner of the range a hole may lead out of it either way: look a little further in.
        rows = reduction.rows
        middle = rows.coefficients[np.linalg.norm(rows.angles - rows.angles.mean(axis=0), axis=1).argmin()]
        moved = 0.9 * pressures[cornered] + 0.1 * flow.q[cornered, None] * middle
        slope[cornered] = _differenced(reduction, moved, np.broadcast_to(density, len(slope))[cornered])[1]
    if not reduction.needs_static:
        # A pressure common to all holes changes nothing; differencing must not let a little of it in.
        slope -= slope.mean(axis=2, keepdims=True)
    return flow, slope


def _differenced(reduction: Reduction, pressures: Floats, density: float | Floats) -> tuple[Flow, Floats]:
    count = len(pressures)
    with np.errstate(all="ignore"):
        step = _STEP_SHARE * np.ptp(pressures, axis=1, keepdims=True)
        flow = reduction.solve((pressures + step * _NUDGES[:, None]).reshape(-1, 5), 0.0)
        found = flow.velocity(np.tile(np.broadcast_to(density, count), len(_NUDGES))).reshape(-1, count, 3)
        up, down = (found[1:6] - found[0]) / step, (found[0] - found[6:]) / step
    # At the edge of the range only one side has an answer.
    slope = (np.where(np.isnan(up), down, up) + np.where(np.isnan(down), up, down)) / 2
    return Flow(**{name: values[:count] for name, values in vars(flow).items()}), slope.transpose(1, 2, 0)


def side_hole_error(forms: Floats, found: PitotMean, misfit: float) -> Floats:
    """Return (3,) [m/s]: the most that any one side hole does, if it is the cause of the misfit."""
    if not (misfit > _MISFITS[0] and np.isfinite(found.velocity).all()):
        return np.zeros(3)
    # The one pattern of pressures that neither a change of velocity nor of static pressure gives.
    spare = np.linalg.svd(np.column_stack([forms @ found.velocity, np.ones(5)]))[0][:, -1]
    pascals = np.interp(misfit, _MISFITS, (0, 1)) * misfit * found.q / np.maximum(np.abs(spare), LEAST_SHOWN)
    return np.asarray(np.abs(found.jacobian * pascals)[:, 1:].max(axis=1))


def leak_or_gain(forms: Floats, found: PitotMean, reads: float, density: float) -> Floats:
    """Return (3,) [m/s]: by how much the two causes differ, of a head that `reads` a share of a free stream.

    A wrong gain scales the whole velocity. A leak at the centre hole also makes the flow look steeper.
    """
    velocity, head_on = found.velocity, forms[:, 0, 0]
    by_centre = found.jacobian[:, 0] * density / 2 * (velocity @ forms[0] @ velocity)
    in_free_stream = head_on[0] / (2 * (head_on[0] - head_on[1:].mean()))
    return np.asarray((1 / reads - 1) * (by_centre / in_free_stream - velocity))
