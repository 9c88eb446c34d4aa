"""Tables of readings from a sphere, with the faults that `pitot reduce` must refuse or cover."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

from support.pitot.sphere import direction, pressures, sweep
from wakesurvey.consumers.calibration.five_hole import fit_probe
from wakesurvey.consumers.probes.pitot.pressure_table import Conditions, reduce_file

HOLES = "p_centre,p_top,p_bottom,p_port,p_starboard"
ROWS = 30


def table(seed):
    """Return the velocities, their pressures with 0.5 Pa of noise, and the generator."""
    rng = np.random.default_rng(seed)
    true = rng.uniform(1, 1.9, (ROWS, 1)) * direction(*rng.uniform(-12, 12, (2, ROWS)))
    return true, pressures(true, 1000) + rng.normal(0, 0.5, (ROWS, 5)), rng


def leak(hole, share, first):
    def spoil(read, _):
        read[first:, hole] *= 1 - share
        return read

    return spoil


def clip(hole, rows):
    def spoil(read, _):
        read[:, hole] = np.minimum(read[:, hole], np.sort(read[:, hole])[-rows] - 1)
        return read

    return spoil


def zeros(deviation, rows=ROWS):
    return lambda read, rng: read[:rows] + rng.normal(0, deviation, 5)


FAULTS = {
    "sound": lambda read, _: read,
    "sound, five rows": lambda read, _: read[:5],
    "logged in steps of 5 Pa": lambda read, _: 5 * np.round(read / 5),
    "side hole leaks 50 % in 10 rows": leak(3, 0.5, 20),
    "side hole leaks 10 % in 10 rows": leak(1, 0.1, 20),
    "side hole leaks 30 % in all": leak(3, 0.3, 0),
    "centre leaks 30 % in 10 rows": leak(0, 0.3, 20),
    "centre leaks 30 % in all": leak(0, 0.3, 0),
    "centre clipped in 7 rows": clip(0, 7),
    "side hole clipped in 3 rows": clip(2, 3),
    "zeros of 40 Pa": zeros(40),
    "zeros of 40 Pa, five rows": zeros(40, 5),
    "zeros of 40 Pa, one row": zeros(40, 1),
    "zeros of 10 Pa": zeros(10),
}


@contextlib.contextmanager
def calibrated():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cal.json").write_text(fit_probe(*sweep()).to_json(), encoding="utf-8")
        yield Path(folder)


def reduce_table(folder, rows, titles=HOLES, zeros=None, method=None):
    """Return the velocities and their u95."""
    np.savetxt(folder / "data.csv", rows, "%.3f", ",", header=titles, comments="")
    files = (folder / name for name in ("cal.json", "data.csv", "out.csv"))
    reduce_file(*files, method, "", "", zeros, Conditions(None, 0.0, 1000.0, None, None, None))
    out = np.genfromtxt(folder / "out.csv", delimiter=",", names=True, ndmin=1)
    return [np.column_stack([out[f"{kind}v{axis}"] for axis in "xyz"]) for kind in ("", "u95_")]
