"""How often the verdict names a sound point, and how often a spoilt one.

python tests/studies odd_points FIRST_SEED SEEDS

Each seed turns and stretches the wake a little, and draws the points' and passes' errors afresh.
"""

import sys
from collections import Counter

import numpy as np

from support.records import grid, opened
from support.wake.known import RADIUS, kcs, peak
from wakesurvey.consumers.alerts.neighbours import Neighbours, PointValue
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake

PASS_SCATTER = 0.003
SPOILT_POINTS = (0.05, 0.05, 0.1, 0.1, 0.2, 0.2)
SPOILT_PASSES = (0.03, 0.05, 0.1)


def built_in(y, z):
    return true_wake(TankSettings(radius=RADIUS))(y * RADIUS, z * RADIUS)


def from_polar(*components):
    return lambda y, z: np.column_stack([f(np.hypot(y, z), np.arctan2(y, z)) for f in components])


def places_of(kind, order):
    """Return about 300 places over the radius, in the order in which a survey measures them."""
    keys = {"step": 0.11 * RADIUS} if kind == "cartesian" else {"radii": np.linspace(0.2, 1.05, 9).tolist()}
    points = opened(grid=grid(kind, **keys), order=order).points
    return np.array([point.position[1:] for point in points]) / RADIUS


def survey(wake, places, seed, spoil=None):
    """Return what was named, each point's pass, and the spoilt points' errors by point or by pass."""
    rng = np.random.default_rng(seed)
    turn, stretch = rng.uniform(-0.1, 0.1), rng.uniform(0.95, 1.05)
    true = wake(*(stretch * places @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]).T)
    u95 = 0.005 + 0.025 * np.clip((1 - true[:, :1]) / 0.6, 0, 1)
    passes = np.repeat(np.arange(len(places)), rng.integers(3, 10, len(places)))[: len(places)]
    values = true + rng.normal(0, u95 / 1.96, true.shape)
    values += rng.normal(0, PASS_SCATTER, true.shape)[passes]
    owner = passes if spoil == "pass" else np.arange(len(places))
    sizes = {"point": SPOILT_POINTS, "pass": SPOILT_PASSES, None: ()}[spoil]
    spoilt = dict(zip(rng.choice(owner.max(), len(sizes), replace=False).tolist(), sizes, strict=True))
    for number, size in spoilt.items():
        values[owner == number, 0] += rng.choice([-1, 1]) * size
    field, neighbours, named = {str(axis): {} for axis in range(true.shape[1])}, Neighbours(), []
    for number in range(passes.max() + 1):
        fresh = np.flatnonzero(passes == number).tolist()
        for axis, readings in enumerate(field.values()):
            readings |= {
                at: PointValue(tuple(places[at]), values[at, axis], u95[at, 0], number) for at in fresh
            }
        named += [(number, each) for each in neighbours.review(field, fresh)]
    return named, passes, spoilt


def main(first, count, spoils=(None, "point", "pass")):
    wakes = {"built-in": built_in, "KCS": from_polar(kcs(0), kcs(1), kcs(2)), "lone peak": from_polar(peak)}
    orders = ("coarse-first", "coarse-first", "as-given")
    grids = [places_of(kind, order) for order in orders for kind in ("cartesian", "polar")]
    for name, wake in wakes.items():
        tally = Counter()
        for seed in range(first, first + count):
            for spoil in spoils:
                named, passes, spoilt = survey(wake, grids[seed % len(grids)], seed, spoil)
                if spoil is None:
                    tally["sound verdicts", "of"] += passes.max() + 1
                    tally["sound verdicts", "named"] += len({number for number, _ in named})
                    tally["sound verdicts", "as a pass"] += sum(each.is_whole_pass for _, each in named)
                for number, size in spoilt.items():
                    own = {number} if spoil == "point" else set(np.flatnonzero(passes == number))
                    hits = [(at, each) for at, each in named if own.intersection(each.points)]
                    row = f"a {spoil} off by {size * 100:2.0f} %"
                    tally[row, "of"] += 1
                    tally[row, "named"] += bool(hits)
                    tally[row, "at once"] += any(at == passes[min(own)] for at, _ in hits)
                    tally[row, "as a pass"] += any(each.is_whole_pass for _, each in hits)
        for row in sorted({row for row, _ in tally}):
            counts = ", ".join(f"{key} {tally[row, key]}" for key in ("named", "of", "at once", "as a pass"))
            print(f"{name}: {row}: {counts}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
