"""What each of the schedule's devices saves, and how good the running forecast is. For docs/tank-time.md.

python tests/studies schedule [FIRST_SEED [SEEDS]]
"""

import random
import sys
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from support.records import S
from support.towing_tank import CARTESIAN, POLAR, Tank, survey, wake_dwells
from wakesurvey.daemon.planning.forecast import forecast_rest

REFERENCE = {"place": [0, 0, -0.1], "every": 25}
WITHOUT = {
    "errands": ("schedule._onward", lambda *_: None),
    "holding": ("machine.is_too_late", lambda *_: False),
}
CASES = [
    ("as-given", "errands"),
    ("shortest", "errands"),
    ("coarse-first", "errands"),
    ("coarse-first", "holding"),
    ("coarse-first", None),
]


def one(seed, grid, order, without, recorded=False):
    chance = random.Random(seed)
    runs = [chance.gauss(30, 0.3) for _ in range(400)]
    dwell, late = ({"longest": 10.0}, {"ldv.a": S}) if recorded else (None, {})
    planned = survey(dwell, grid=grid, order=order, reference=REFERENCE)
    tank = Tank(planned, runs, None if recorded else wake_dwells(seed), speed=0.02, late=late)
    forecasts = []

    def foresee(tank):
        record = tank.record
        share = len(record.done) / len(record.points)
        forecasts.append((share, len(record.passes), forecast_rest(record, tank.state.settings, tank.time)))

    name, stand_in = WITHOUT.get(without, ("", None))
    with patch(f"wakesurvey.daemon.survey.{name}", stand_in) if name else nullcontext():
        record = tank.finish(foresee)
    passes = len(record.passes)
    spoilt = [each for each in record.windows if each.duration < (10 * S if recorded else S / 2)]
    slivers = sum(each.reason in ("too short", "the steady run ended") for each in spoilt)
    travel = sum(seconds for _, _, seconds, _ in tank.moves)
    misses = []
    for share in (0.1, 0.25, 0.5, 0.75):
        _, made, found = next(each for each in forecasts if each[0] >= share)
        low, high = found.passes_range
        misses.append((found.passes / (passes - made) - 1, low <= passes - made <= high))
    return (passes, travel, tank.moving_in_passes, slivers), misses


def main(first=100, count=5):
    seeds = range(first, first + count)
    print("grid, order, without: passes, travel [s], of it in passes [s], windows of no use")
    for name, grid in (("polar", POLAR), ("cartesian", CARTESIAN)):
        for order, without in CASES:
            figures, misses = zip(*(one(seed, grid, order, without) for seed in seeds), strict=True)
            print(name, order, without, np.mean(figures, axis=0).round(1), flush=True)
        errors, held = np.transpose(misses, (2, 1, 0))
        print(
            "  at 10, 25, 50, 75 % done, the passes to go: mean error %", (100 * errors.mean(axis=1)).round()
        )
        print("  worst %", (100 * abs(errors).max(axis=1)).round(), "in range", held.sum(axis=1), "of", count)
    for without in ("holding", None):
        figures = [one(seed, CARTESIAN, "coarse-first", without, recorded=True)[0] for seed in seeds[:2]]
        print("recorder", without, np.mean(figures, axis=0).round(1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
