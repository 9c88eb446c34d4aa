"""Measure the errors of the wake analysis on known wakes. Prints the tables of docs/wake/analysis.md.

python tests/studies wake_analysis
"""

import time
import tracemalloc

import numpy as np

from support import REPOSITORY
from support.wake.known import HUB, RADIUS, cartesian, kcs, peak, polar, polynomial, sampled
from support.wake.trials import UNEVEN_DEG, rings, swirling, with_errors
from wakesurvey.consumers.analysis.wake.advance import Propeller
from wakesurvey.consumers.analysis.wake.analysis import RATIOS, analyse
from wakesurvey.consumers.analysis.wake.estimate import Status

FIVE = [0.4, 0.55, 0.7, 0.85, 1.0]
GRIDS = {
    "polar, 9 radii by 10°": rings(RATIOS, np.arange(0, 360, 10)),
    "the same, between the circles": polar(9),
    "Cartesian, 0.11 R": cartesian(),
    "Cartesian, half a step off the axes": cartesian(offset=0.5),
    "5 radii from 0.4 R, 5° to 30°": rings(FIVE, UNEVEN_DEG),
    "5 radii from 0.4 R by 30°": rings(FIVE, np.arange(0, 360, 30)),
}


def errors():
    wakes = {"polynomial": polynomial, "peak": peak}
    if (REPOSITORY.parent / "shared/data/wake").exists():
        wakes["KCS"] = kcs()
    print("| grid | points | wake | fraction | harmonics at 0.7 R | at any radius | table | within u95, % |")
    print("|---" * 8 + "|")
    r, theta = np.meshgrid(0.2 + 0.8 * (np.arange(400) + 0.5) / 400, np.radians(np.arange(360)))
    for grid, places in GRIDS.items():
        for name, vx in wakes.items():
            found = analyse(sampled(places, vx), RADIUS, HUB)
            fraction = found.fraction.value - 1 + np.average(vx(r, theta), weights=r)
            true = vx(*np.broadcast_arrays(np.array(RATIOS)[:, None], np.radians(np.arange(360))))
            waves, h = np.fft.rfft(true)[:, 1:13] / 180, found.harmonics
            off = np.abs([h.a.value[:, 0] - waves.real, h.b.value[:, 0] + waves.imag])
            resolved = np.where(h.resolved[:, 0], off, 0)
            cells = np.abs(found.table.velocity.value[..., 0] - true[:, ::5])
            within = [
                100 * np.mean((miss <= u95 + 2e-5)[np.isfinite(miss)])
                for miss, u95 in (
                    (off, np.array([h.a.u95[:, 0], h.b.u95[:, 0]])),
                    (cells, found.table.velocity.u95[..., 0]),
                )
            ]
            print(
                f"| {grid} | {len(places)} | {name} | {fraction:+.5f} ({found.fraction.u95:.5f}) "
                f"| {resolved[:, 5].max():.5f} | {resolved.max():.5f} "
                f"| {np.nanmax(cells[found.table.status[..., 0] == Status.MEASURED]):.4f} "
                f"| {within[0]:.0f}, {within[1]:.0f} |"
            )


def cost():
    print()
    for name, places in {"Cartesian": cartesian(0.085), "polar": polar(14)}.items():
        field = with_errors(swirling(places))
        start = time.process_time()
        analyse(field, RADIUS, HUB, propeller=Propeller(0.9))
        seconds = time.process_time() - start
        tracemalloc.start()
        analyse(field, RADIUS, HUB, propeller=Propeller(0.9))
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        print(f"{name}, {len(places)} points: {seconds:.2f} s, {megabytes:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    errors()
    cost()
