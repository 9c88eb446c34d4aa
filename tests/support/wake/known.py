"""Wakes with known answers, and grids to sample them on. Places are (y, z) over the radius."""

import numpy as np
from scipy.interpolate import RectBivariateSpline

from support import shared
from wakesurvey.consumers.analysis.field import WakeField

RADIUS, HUB = 0.125, 0.025


def polynomial(r, theta):
    """Its fraction is 0.5 − 0.15 (1 + h²)."""
    waves = 0.2 * np.cos(theta) + 0.1 * np.cos(2 * theta) + 0.04 * np.sin(3 * theta)
    return 1 - (0.5 - 0.3 * r**2 + r**2 * waves)


def peak(r, theta):
    """Its fraction is 0.1 + 0.6 e⁻⁸ I0(8) = 0.186059, for any hub."""
    return 0.9 - 0.6 * np.exp(8 * (np.cos(theta - np.radians(10)) - 1))


def kcs(column=0):
    """Return vx, vy or vz of the KRISO Container Ship, as a bicubic through its polar table."""
    table = np.genfromtxt(shared("data/wake/kcs-plain.csv"), delimiter=",", names=True)
    ring = np.round(np.hypot(table["y"], table["z"]) / RADIUS * 10).astype(int) - 2
    spoke = np.round(np.degrees(np.arctan2(table["y"], table["z"])) / 10).astype(int) % 36
    values = np.zeros((11, 36))
    values[ring, spoke] = table[("vx", "vy", "vz")[column]]
    angles = np.radians(np.arange(-360, 720, 10))
    return RectBivariateSpline(np.linspace(0.2, 1.2, 11), angles, np.tile(values, 3)).ev


def cartesian(step=0.11, reach=1.1, hub=0.2, offset=0.0):
    line = (np.arange(-int(reach / step) - 1, int(reach / step) + 2) + offset) * step
    places = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    r = np.hypot(*places.T)
    return places[(r >= hub - 1e-9) & (r <= reach + 1e-9)]


def polar(radii=9, step_deg=10, inner=0.2, outer=1.05):
    r, theta = np.meshgrid(np.linspace(inner, outer, radii), np.radians(np.arange(0, 360, step_deg)))
    return np.column_stack([(r * np.sin(theta)).ravel(), (r * np.cos(theta)).ravel()])


def sampled(places, vx, vy=None, vz=None, *, noise=0.0, common=0.0, seed=0):
    """Return a field whose points miss their places by a few µm, with an error of rms `noise`."""
    rng = np.random.default_rng(seed)
    count = len(places)
    position = np.column_stack([np.zeros(count), places * RADIUS + rng.normal(0, 2e-6, (count, 2))])
    y, z = position[:, 1:].T / RADIUS
    true = [
        np.full(count, np.nan) if f is None else f(np.hypot(y, z), np.arctan2(y, z)) for f in (vx, vy, vz)
    ]
    velocity = np.column_stack(true) + noise * rng.standard_normal((count, 3))
    measured = np.where(np.isnan(velocity), np.nan, 1.0)
    return WakeField(
        point=np.arange(count),
        position=position,
        velocity=velocity,
        u95=measured * np.hypot(1.96 * noise, common),
        u95_common=measured * common,
        rms=measured * (0.01 + 0.15 * np.abs(1 - true[0]))[:, None],
        n=np.full(count, 1500),
        dwell=np.full(count, 5.0),
    )
