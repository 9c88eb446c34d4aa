"""Do the demo's intervals hold? Runs it for many seeds, each with its own systematic errors.

python tests/studies survey_coverage ldv|pitot|setups|rake FOLDER [--seeds 20]
    [--first 1] [--wake FILE] [--real-time | --stop-early] [--bulges] [--terms]

It runs in virtual time, or with --real-time as `wakesurvey demo`, which takes several times as long.
Surveys that FOLDER has already are only reduced again.
"""

import argparse
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from support.virtual_day import virtual_day
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.commissioning.example_probes import Disc
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.daemon.launch.children import COMMAND
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake

FLAGS = {
    "ldv": [],
    "pitot": ["--probe", "pitot", "--no-rake"],
    "setups": ["--setups"],
    "rake": ["--probe", "pitot"],
}
RADIUS, HUB = 0.125, 0.025
STOPPING = {"least": 2.0, "longest": 8.0, "tolerance": 0.04}
BULGES = {"intermittency": 0.15, "cross_turbulence": 0.65}
DISCS = {"setups": Disc(RADIUS, HUB, 7, 1.1), "rake": Disc(RADIUS, HUB, 7)}
FLAWS = {"pitot": {"systematic": True, "transducer_gain_sd": 0.0005}}
"""The plain demo's tank lacks the errors that its rig states. Those gains are 2 Pa in 2 kPa, at 95 %."""


def true_fraction(wake):
    """By the midpoint rule."""
    r = HUB + (RADIUS - HUB) * (np.arange(200) + 0.5) / 200
    theta = np.radians(np.arange(0, 360, 0.5))
    vx = wake(np.outer(r, np.sin(theta)), np.outer(r, np.cos(theta)))[:, 0].reshape(len(r), -1)
    return 1 - np.average(vx.mean(axis=1), weights=r)


def line(name, error, u95):
    rms = np.sqrt(np.nanmean(error**2, axis=0))
    figures = (100 * np.mean(np.abs(error) <= u95, axis=0), rms, np.nanmedian(u95, axis=0) / rms)
    coverage, rms, ratio = (
        " ".join(f"{v:{form}}" for v in each)
        for each, form in zip(figures, (".1f", ".4f", ".2f"), strict=True)
    )
    return f"{name:<8} coverage % {coverage}   rms error {rms}   median u95 / rms {ratio}"


def run_day(asked, seed, folder):
    if not asked.real_time:
        with tempfile.TemporaryDirectory() as work:
            dwell = STOPPING if asked.stop_early else None
            disc, flow = DISCS.get(asked.kind, Disc(RADIUS, HUB)), BULGES if asked.bulges else {}
            flow = flow | FLAWS.get(asked.kind, {})
            day = virtual_day(asked.kind, asked.wake, disc, seed, Path(work), dwell, **flow)
            shutil.move(day, folder)
        return
    flags = FLAGS[asked.kind] + (["--wake", str(asked.wake), "--radius", str(RADIUS)] if asked.wake else [])
    subprocess.run([*COMMAND, "demo", *flags, "--seed", str(seed), "--out", folder], check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=FLAGS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--wake", type=Path)
    parser.add_argument("--terms", action="store_true", help="also each cause's median u95")
    parser.add_argument("--bulges", action="store_true", help=f"in virtual time, with {BULGES}")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--real-time", action="store_true")
    how.add_argument("--stop-early", action="store_true", help=f"with the dwell {STOPPING}")
    asked = parser.parse_args()
    wake = true_wake(TankSettings(wake=asked.wake))
    asked.folder.mkdir(parents=True, exist_ok=True)
    errors, intervals, fractions, measured, budgets = [], [], [], [], []
    for seed in range(asked.first, asked.first + asked.seeds):
        folder = asked.folder / f"{asked.kind}-{seed}"
        if not folder.exists():
            run_day(asked, seed, folder)
        reduced = reduce_survey(open_survey(folder))
        field = reduced.field
        budgets += [row.budget for row in reduced.rows.values()]
        errors.append(field.velocity - wake(*field.position[:, 1:].T))
        intervals.append(field.u95)
        found = nominal_wake_fraction(field, RADIUS, HUB)
        fractions.append((found.value - true_fraction(wake), found.u95))
        # The grid's own error is the same for every seed, so the rest is also judged without it.
        exact = nominal_wake_fraction(replace(field, velocity=field.velocity - errors[-1]), RADIUS, HUB)
        measured.append((found.value - exact.value, np.hypot(found.u95_points, found.u95_common)))
        print(
            line(f"seed {seed}", errors[-1], intervals[-1]),
            "  w {:+.4f} ± {:.4f}".format(*fractions[-1]),
            flush=True,
        )
    print(line("all", np.vstack(errors), np.vstack(intervals)), "(vx, vy, vz)")
    print(line("w", *np.transpose(fractions)[:, :, None]))
    print(line("w, probe", *np.transpose(measured)[:, :, None]), "(against exact velocities at its points)")
    for name, each in (("the truth", fractions), ("that of exact velocities", measured)):
        misses = np.transpose(each)[0]
        print(f"w is above {name} in {np.sum(misses > 0)}, by {misses.mean():+.5f} on average")
    for cause in dict.fromkeys(cause for each in budgets for cause in each) if asked.terms else ():
        medians = np.nanmedian([each[cause] for each in budgets if cause in each], axis=0)
        print(f"{cause:<22}", *(f"{each:.4f}" for each in medians))


if __name__ == "__main__":
    main()
