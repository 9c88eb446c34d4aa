"""LDV bursts in anisotropic turbulence with a shear stress, seen by two beams that may be oblique."""

import numpy as np
from scipy.signal import lfilter

from support.records import S, began, opened, window
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.fold import fold_all

MEAN, RMS, CORRELATION = np.array([0.6, 0.05]), np.array([0.08, 0.05]), -0.4
SECONDS, RATE_HZ, TIME_SCALE_S, _STEP_S = 10, 300, 0.03, 0.001


def flow(chance):
    """Return u and w over the speed, each millisecond."""
    keep = np.exp(-_STEP_S / TIME_SCALE_S)
    white = chance.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], SECONDS * 1000 + 300)
    return MEAN + RMS * lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, axis=0)[300:]


def figures(chance, beams_deg, coincident):
    """Return one point's, for beams at these angles from x towards z."""
    angles, velocity = np.radians(beams_deg), flow(chance)
    directions = {axis: [np.cos(a), 0.0, np.sin(a)] for axis, a in zip("xz", angles, strict=True)}
    probe = {"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}, "directions": directions}
    record = fold_all([opened(1, probe=probe), began(1), *window(1, 1, 0, SECONDS)])
    times = np.sort(chance.uniform(0, SECONDS, SECONDS * RATE_HZ * (1 if coincident else 2)))
    seen = 2.0 * velocity[(times / _STEP_S).astype(int)] @ [np.cos(angles), np.sin(angles)]
    if not coincident:
        seen[np.arange(len(times)), chance.integers(0, 2, len(times))] = np.nan
    samples = {
        "ldv.a": np.rec.fromarrays([(times * S).astype(np.int64), *seen.T], names="time,u,w"),
        "carriage.speed": np.rec.fromarrays([[0], [2.0]], names="time,speed"),
    }
    return reducer_for(record).reduce_point(1, [Segment(record.window(1), 0, SECONDS * S, samples)]).estimate


def trials(beams_deg, coincident, count, seed=1):
    """Return, for the means and rms of x and z: the share with a value, coverage, and u95 over rms error."""
    chance = np.random.default_rng(seed)
    found = [figures(chance, beams_deg, coincident) for _ in range(count)]
    errors = np.array([[*(each.velocity[::2] - MEAN), *(each.rms[::2] - RMS)] for each in found])
    u95 = np.array([[*each.u95_sampling[::2], *each.u95_rms[::2]] for each in found])
    errors, u95 = np.ma.masked_invalid(errors), np.ma.masked_invalid(u95)
    widths = np.ma.median(u95, axis=0) / np.sqrt((errors**2).mean(axis=0))
    return (
        errors.count(axis=0) / count,
        (abs(errors) <= u95).mean(axis=0).filled(np.nan),
        widths.filled(np.nan),
    )
