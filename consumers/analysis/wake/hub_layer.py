"""What a boundary layer on the hub may hide between it and the innermost points. Lengths are in radii.

The points cannot show a layer that ends short of them, so it is in the uncertainty and not in the value.
"""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.estimate import Estimate
from wakesurvey.consumers.analysis.wake.model.field_model import FieldModel

_POWER = 1 / 4
"""The exponent of the layer's profile. A flat plate's is 1/7; a stern's, in rising pressure, is emptier."""
_NEAREST = 0.02
"""How far off the hub's wall, where the velocity is always 0, the circle at the hub is read."""


def hidden_share(part: FieldModel | None, hub: float, ratio: Floats) -> Floats:
    """Return the share of the velocity that a layer takes at each r/R, if it just reaches the points."""
    if part is None or hub <= 0 or part.innermost <= hub:
        return np.zeros(len(ratio))
    return 1 - np.minimum(np.maximum(ratio - hub, _NEAREST) / (part.innermost - hub), 1) ** _POWER


def under_layer(estimates: Estimate, share: Floats) -> Estimate:
    """Return estimates that scale with the velocity, widened by the `hidden_share` along their first axis."""
    return estimates.widened(estimates.value * share.reshape(-1, *[1] * (estimates.value.ndim - 1)))
