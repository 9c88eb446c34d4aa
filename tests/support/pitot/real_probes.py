"""The real five-hole calibrations beside the checkout, and how they are split to judge a method."""

import numpy as np

from support import shared
from support.pitot.sphere import direction
from wakesurvey.consumers.calibration.five_hole import fit_table

NAMES = ("sphere-45", "sphere-24", "aeroprobe-20")


def real(name):
    return np.loadtxt(shared(f"data/pitot/{name}.csv"), delimiter=",", skiprows=1)


def split(name):
    """Return the even rows, to fit, and the inner odd rows, to test."""
    rows = real(name)
    fit, test = rows[::2], rows[1::2]
    if name == "aeroprobe-20":
        return fit, test[direction(*test[:, :2].T)[:, 0] > np.cos(np.radians(19.5))]
    test = test[np.abs(test[:, :2]).max(axis=1) < rows[:, 0].max()]
    return (fit[fit[:, 0] != 24], test[test[:, 0] != 21]) if name == "sphere-24" else (fit, test)


def true_velocity(rows):
    """At a density of 2."""
    return direction(*rows[:, :2].T) * np.sqrt(rows[:, 7:8])


def errors(found, true):
    """Return the angle [°] and the relative speed [%] between two sets of velocities."""
    angle = np.arctan2(np.linalg.norm(np.cross(found, true), axis=1), np.sum(found * true, axis=1))
    return np.degrees(angle), 100 * np.abs(np.linalg.norm(found, axis=1) / np.linalg.norm(true, axis=1) - 1)


def held_out(fit, test, method="spline"):
    """Return `errors` on `test`. Each row of both gets a static pressure of its own."""
    rng, shifted = np.random.default_rng(1), [0, 0, 1, 1, 1, 1, 1, 0, 1]
    fit, test = (rows + rng.uniform(9e4, 11e4, (len(rows), 1)) * shifted for rows in (fit, test))
    flow = fit_table(fit, method=method).reduction().solve(test[:, 2:7], test[:, 8])
    return errors(flow.velocity(2), true_velocity(test))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))
