"""What the spare equation shows of a five-hole head, and what a faulty hole would have done to a velocity."""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.mean import PitotMean

_MISFITS = (0.01, 0.015)
"""Two misfits, over q.

A calibration's own errors leave up to the first; from the second, all of it is held to a hole.
"""
LEAST_SHOWN = 0.15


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
