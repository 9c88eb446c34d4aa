"""A peak that is too narrow for the grid, so that its bottom may lie between the points."""

import math
from dataclasses import replace

import numpy as np

from wakesurvey.consumers.analysis.wake.hub_layer import widened
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.peak import Peak

_FEWEST_STEPS = 2.0
"""The fewest grid steps across a resolved peak at half its height. One step may look like two."""


def between_points(peak: Peak, sampler: Sampler, ratio: float) -> Peak:
    """Return the peak; if it is that narrow, with intervals that reach one twice as high and half as wide."""
    part, width = sampler.parts[0], peak.width_deg.value
    if part is None or not np.isfinite(width):
        return peak
    step = math.degrees(part.step(ratio, math.radians(peak.angle_deg.value)))
    if width >= _FEWEST_STEPS * step:
        return peak
    return replace(
        peak,
        depth=widened(peak.depth, peak.height.value),
        height=widened(peak.height, peak.height.value),
        angle_deg=widened(peak.angle_deg, np.asarray(step / 2)),
        width_deg=widened(peak.width_deg, width / 2),
        gradient=widened(peak.gradient, 3 * peak.gradient.value),
    )
