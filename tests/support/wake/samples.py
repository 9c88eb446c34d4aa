"""One lopsided wake to write in other people's ways, so that a wrong sign or angle shows."""

import numpy as np

from support.wake.known import RADIUS, polynomial
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake

RATIOS, ANGLES = np.array([0.4, 0.55, 0.7, 0.85, 1.0]), np.arange(0, 360, 30)


def flow(r, degrees):
    """Return everything about places given as r/R and our angle. The cross flow is uniform."""
    r, degrees = np.broadcast_arrays(r, degrees)
    sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    vy, vz = np.full(r.shape, 0.03), np.full(r.shape, 0.1)
    return {
        "r": r,
        "theta": degrees,
        "y": RADIUS * r * sin,
        "z": RADIUS * r * cos,
        "vx": polynomial(r, np.radians(degrees)),
        "vy": vy,
        "vz": vz,
        "vr": vy * sin + vz * cos,
        "vt": vy * cos - vz * sin,
    }


POINTS = {name: values.ravel() for name, values in flow(RATIOS[:, None], ANGLES).items()}


def lines(rows, between=","):
    return "".join(between.join(c if isinstance(c, str) else f"{c:.8g}" for c in row) + "\n" for row in rows)


def table(columns, between=","):
    return lines([list(columns), *zip(*columns.values(), strict=True)], between)


def read(folder, content, **flags):
    (path := folder / "wake.txt").write_text(content, encoding="utf-8")
    return load_wake(path, WakeOptions(**flags))


def assert_true_wake(wake, points=60, components=3):
    y, z = wake.field.position[:, 1:].T / wake.radius
    true = flow(np.hypot(y, z), np.degrees(np.arctan2(y, z)))
    expected = np.column_stack([true["vx"], true["vy"], true["vz"]])
    expected[:, components:] = np.nan
    assert len(y) == points
    np.testing.assert_allclose(wake.field.velocity, expected, atol=1e-6)
