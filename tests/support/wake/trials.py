"""Wakes with cross flow and a known error model, for trials of the propagation."""

from dataclasses import replace

import numpy as np

from support.wake.known import peak, sampled

UNEVEN_DEG = [0, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 150, 180]
UNEVEN_DEG += [360 - angle for angle in UNEVEN_DEG[-2::-1]]
"""Close at the top and far apart below, with 360° repeating 0°."""
OWN = 0.004


def rings(ratios, angles_deg):
    r, theta = np.meshgrid(ratios, np.radians(angles_deg))
    return np.column_stack([(r * np.sin(theta)).ravel(), (r * np.cos(theta)).ravel()])


def swirling(places, vx=peak, upflow=0.1, swirl=0.05):
    """Upflow and a clockwise rotation: Vt = swirl r − upflow sin θ, Vr = upflow cos θ, ωx = −2 swirl."""
    return sampled(
        places, vx, lambda r, t: swirl * r * np.cos(t), lambda r, t: upflow - swirl * r * np.sin(t)
    )


def with_errors(field):
    """Give each point an error of its own, and all of them a scale, a lean and an offset to starboard."""
    vx, starboard = field.velocity[:, :1], field.position[:, 1:2] > 0
    modes = np.array([0.003 * field.velocity, 0.002 * vx * [0, 1, 1], 0.001 * starboard * [1, 0, 0]])
    common = np.linalg.norm(modes, axis=0)
    return replace(field, modes=modes, u95_common=common, u95=np.hypot(common, OWN))


def disturbed(field, rng):
    """Return one draw of the errors that `with_errors` states."""
    shared = np.tensordot(rng.standard_normal(len(field.modes)), field.modes, 1)
    return replace(field, velocity=field.velocity + (shared + OWN * rng.standard_normal(shared.shape)) / 1.96)


def figures(found):
    """Return one figure of each kind, at the first radius."""
    return {
        "volume mean of Vx": found.volume_means[0],
        "volume mean of Vr": found.volume_means[2],
        "circumferential mean of Vx": found.means[0, 0],
        "Vt in a cell": found.table.velocity[0, 2, 1],
        "b1 of Vt": found.harmonics.b[0, 1, 0],
        "second amplitude of Vx": found.harmonics.amplitude[0, 0, 1],
        "second phase of Vx": found.harmonics.phase_deg[0, 0, 1],
        "vorticity": found.vorticity[0, 2],
        "advance angle": found.advance.angle_deg[0, 2],
        "peak depth": found.peak.depth[0],
        "peak angle": found.peak.angle_deg[0],
        "peak width": found.peak.width_deg[0],
        "peak gradient": found.peak.gradient[0],
    }
