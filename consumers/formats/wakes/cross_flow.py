"""The one of Vy and Vz that was measured, where a table has no Vt and Vr for want of the other."""

import numpy as np

from wakesurvey.consumers.analysis.wake.analysis import Status, WakeAnalysis
from wakesurvey.consumers.analysis.wake.model.sampling import Sample, sample

NAMES = ("vy", "vz")


def lone_components(found: WakeAnalysis) -> Sample | None:
    """Return Vy and Vz (radii, angles, 2) at the table's places that have no Vt; None if there are none."""
    table, measured = found.table, np.isfinite(found.field.velocity[:, 1:])
    if (measured[:, 0] == measured[:, 1]).all():
        return None
    theta = np.radians(found.convention.to_ours(table.theta_deg))
    places = table.ratios[:, None, None] * np.column_stack([np.sin(theta), np.cos(theta)])
    at = sample(found.field, found.radius, places)
    cells = np.arange(places.size // 2).reshape(places.shape[:2])
    wanted = (table.status[..., 1:] == Status.MISSING) & (table.status[..., :1] != Status.MISSING)
    status = np.where(wanted, at.status[cells, 1:], Status.MISSING)
    if (status == Status.MISSING).all():
        return None
    return Sample(at.velocity[:, 1:][cells].where(status != Status.MISSING), status)
