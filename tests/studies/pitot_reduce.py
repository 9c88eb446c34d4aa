"""Do the intervals of `pitot reduce` hold? Made-up tables from a sphere, each with errors of its own.

python tests/studies pitot_reduce [SEEDS] [FIRST]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from support.pitot.sphere import direction, pressures, sweep
from wakesurvey.consumers.calibration.five_hole import fit_probe
from wakesurvey.consumers.probes.pitot.pressure_table import Conditions, reduce_file

RUNS, ROWS = 10, 6
USUAL_SD = 0.001 * 2500 / 1.96
"""What the command assumes of a pressure [Pa], in tables whose holes differ by up to about 2,500 Pa."""
CASES = {
    "as assumed": (USUAL_SD, 0.0, 0.0),
    "twice as noisy": (2 * USUAL_SD, 0.0, 0.0),
    "five times as noisy": (5 * USUAL_SD, 0.0, 0.0),
    "zeros drift by 3 Pa a run": (USUAL_SD, 3.0, 0.0),
    "calibration scatters by 4 Pa": (USUAL_SD, 0.0, 4.0),
}
"""Deviations [Pa]: of a reading, of a zero's change over a run, and of a calibration's reading."""


def trial(folder, seed, noise, drift, scatter):
    """Return the errors and intervals (N, 3) [m/s]."""
    rng = np.random.default_rng(seed)
    yaw, pitch, readings, q = sweep()
    fitted = fit_probe(yaw, pitch, readings + rng.normal(0, scatter, readings.shape), q)
    (folder / "cal.json").write_text(fitted.to_json(), encoding="utf-8")
    count = RUNS * (ROWS + 1)
    moving = np.arange(count) % (ROWS + 1) > 0
    true = rng.uniform(1, 2, (count, 1)) * direction(*rng.uniform(-15, 15, (2, count)))
    steps = np.repeat(rng.normal(0, drift, (RUNS, 5)), ROWS + 1, axis=0) / (ROWS + 1)
    read = rng.normal(0, 40, 5) + steps.cumsum(axis=0)
    read += moving[:, None] * (pressures(true, 1000) + rng.normal(0, noise, (count, 5)))
    titles = "p_centre,p_top,p_bottom,p_port,p_starboard,speed"
    np.savetxt(folder / "data.csv", np.c_[read, 2.0 * moving], delimiter=",", header=titles, comments="")
    files = (folder / name for name in ("cal.json", "data.csv", "out.csv"))
    reduce_file(*files, None, "", "", None, Conditions(None, 0.0, 1000.0, None, None, None))
    rows = np.genfromtxt(folder / "out.csv", delimiter=",", names=True)[moving]
    found, u95 = (np.column_stack([rows[f"{kind}v{axis}"] for axis in "xyz"]) for kind in ("", "u95_"))
    return found - true[moving], u95


def main(seeds="20", first="101"):
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            trials = [trial(Path(folder), int(first) + seed, *case) for seed in range(int(seeds))]
        error, u95 = np.concatenate(trials, axis=1)
        coverage = 100 * np.mean(np.abs(error) <= u95, axis=0)
        ratio = np.median(u95, axis=0) / np.sqrt(np.mean(error**2, axis=0))
        print(f"{name:<30} coverage % {coverage.round(1)}   median u95 / rms {ratio.round(2)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
