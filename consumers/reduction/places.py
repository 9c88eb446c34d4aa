"""Where a window's measuring point really was, and how well that is known."""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.calibration.cited import cited
from wakesurvey.consumers.calibration.records import BendingCalibration
from wakesurvey.consumers.probes.ldv.beams import refraction
from wakesurvey.consumers.probes.pitot.pressures import roll_of
from wakesurvey.daemon.domain.record import Record, Window


def true_place(record: Record, part: str, window: Window) -> Floats:
    """Return it in the propeller frame [m]."""
    probe, datum = record.opened.probe, record.datums[window.opened.datum - 1]
    assert probe.kind != "piv"
    travel = np.subtract(window.opened.position, datum.origin)
    if probe.kind == "pitot":
        return np.asarray(datum.matrix @ travel + (probe.heads[part].place(roll_of(window)) if part else 0.0))
    if bending := cited(record.calibrations, probe.key(part, "bending"), BendingCalibration):
        # Aligning took out whatever bending there was at the target.
        here, aligned = bending.error([window.opened.position, datum.origin])
        travel -= here - aligned
    travel *= datum.signs
    setup = probe.parts[part]
    axis, channel = next(iter(setup.channels.items()))
    if setup.window and (bent := refraction(setup, axis, probe.optics_of(channel))):
        normal = "xyz".index(setup.window.normal)
        travel += travel[normal] * (bent.drift + (bent.travel - 1) * np.eye(3)[normal])
    return np.asarray(datum.rotation @ travel)


def misplacing(record: Record, part: str, window: Window, volume_length: float) -> Floats:
    """Return (K, 3): independent 95 % errors of the place [m], in the propeller frame."""
    probe, datum = record.opened.probe, record.datums[window.opened.datum - 1]
    assert probe.kind != "piv"
    rows = [np.diag(datum.u95 or [probe.position_u95] * 3) @ datum.matrix.T]
    travelled = datum.matrix @ np.subtract(window.opened.position, datum.origin)
    rows += [(error @ travelled)[None] for error in datum.angle_errors.values()]
    if probe.kind == "pitot":
        if part:
            _, y, z = true_place(record, part, window)
            rows.append(math.radians(probe.roll_u95_deg) * np.array([[0.0, z, -y]]))
        return np.vstack(rows)
    if datum.u95 is None:
        # ITTC 7.5-02-03-02.3: a pinhole finds the volume along its axis to about half of its length.
        rows.append(volume_length / 2 * datum.rotation.T[[probe.parts[part].looks_along]])
    if bending := cited(record.calibrations, probe.key(part, "bending"), BendingCalibration):
        rows.append(np.diag(bending.u95(window.opened.position, datum.origin)[0]) @ datum.matrix.T)
    return np.vstack(rows)
