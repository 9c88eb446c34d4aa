"""Wakes whose files state too little of their errors, or whose grids are too coarse, for a narrow ±."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.wake.known import HUB, RADIUS, cartesian, peak, polar, sampled
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.compare.comparison import Verdict, Wake, compare
from wakesurvey.consumers.analysis.wake.compare.region import Criteria
from wakesurvey.consumers.analysis.wake.mirror import mirrored
from wakesurvey.consumers.analysis.wake.scaling.method import lopsided
from wakesurvey.consumers.formats.wakes.load import read_wake
from wakesurvey.consumers.formats.wakes.reading import ReadOptions, WakeFile
from wakesurvey.consumers.formats.wakes.writers.export import Circles, export_wake

GRID = polar(outer=1.0)
DEPTH = 0.7
"""Of `peak`."""


def at_07(field):
    return analyse(field, RADIUS, HUB, ratios=[0.7])


def without(field, name="u95", rows=slice(None)):
    blanked = getattr(field, name).copy()
    blanked[rows] = np.nan
    return replace(field, **{name: blanked})


def level(value):
    return lambda r, theta: value + 0 * r


def test_noise_that_a_file_does_not_state_is_found_from_its_scatter():
    fields = (without(without(sampled(GRID, peak, noise=0.015, seed=n)), "u95_common") for n in range(30))
    depths = [at_07(each).peak.depth[0] for each in fields]
    assert sum(abs(each.value - DEPTH) <= each.u95 for each in depths) >= 27
    assert np.median([each.u95 for each in depths]) < 1.96 * 0.015


@pytest.mark.parametrize("has_common", [True, False])
def test_a_peak_on_the_few_points_that_lack_an_interval_has_none(has_common):
    core = np.abs(np.degrees(np.arctan2(*GRID.T)) - 10) < 11
    field = without(sampled(GRID, peak, noise=0.002, common=0.003), rows=core)
    found = at_07(field if has_common else without(field, "u95_common", core))
    assert np.isnan([found.peak.depth.u95[0], found.fraction.u95]).all()
    assert np.isfinite(found.table.velocity.u95[0, 36, 0])


@pytest.mark.parametrize(
    ("places", "width_deg"), [(polar(5, 30), 30), (polar(9, 10), 11), (cartesian(0.2), 17)]
)
@pytest.mark.parametrize("share", [0, 0.25, 0.5])
def test_a_peak_one_step_wide_is_within_its_intervals_wherever_it_lies(places, width_deg, share):
    def narrow(_, theta):
        return 0.95 - 0.5 * 2 ** -((2 * (np.degrees(theta) / width_deg - share)) ** 2)

    found = at_07(sampled(places, narrow, noise=0.002)).peak
    assert abs(found.depth.value[0] - 0.55) <= found.depth.u95[0]
    assert abs(found.width_deg.value[0] - width_deg) <= found.width_deg.u95[0]


def test_an_rms_has_no_interval_if_its_mean_has_none():
    field = without(sampled(GRID, peak, noise=0.002, common=0.003))
    found = at_07(replace(field, rms=np.full(field.rms.shape, 0.02), n=np.full(len(GRID), 3)))
    assert found.turbulence.value[..., 0] == pytest.approx(0.02)
    assert np.isnan(found.turbulence.u95[..., 0]).all()


@pytest.mark.parametrize(("kind", "is_withheld"), [("table", False), ("table", True), ("propan", False)])
def test_a_table_on_circles_reads_back_no_surer_than_its_source(tmp_path, kind, is_withheld):
    field = sampled(GRID, peak, level(0), level(0.1), noise=0.002, common=0.01)
    wake = WakeFile("source", without(field) if is_withheld else field, RADIUS, HUB)
    export_wake(tmp_path / "out.txt", kind, wake, Circles())
    u95 = at_07(read_wake(tmp_path / "out.txt", ReadOptions()).field).fraction.u95
    assert math.isnan(u95) if is_withheld or kind == "propan" else 0.01 <= u95 < 0.012


def test_a_comparison_does_not_pass_a_region_that_is_partly_unmeasured():
    whole = Wake("whole", sampled(GRID, peak, noise=0.001), RADIUS)
    lower = Wake("lower", sampled(GRID[GRID[:, 1] < 0.01], peak, noise=0.001), RADIUS)
    for pair in ((lower, whole), (whole, lower)):
        assert compare(*pair, Criteria(tolerance=0.03)).verdict == Verdict.CANNOT_TELL
        assert compare(*pair, Criteria(tolerance=0.03, angles_deg=(95, 265))).verdict == Verdict.PASS


@pytest.mark.parametrize(("vy", "is_twin"), [(-0.06, True), (0.0, False)])
def test_flow_across_the_centreplane_shows_a_twin_screw_in_a_mirrored_half(vy, is_twin):
    half = sampled(GRID[GRID[:, 0] > -0.01], level(0.9), level(vy), level(0.1), noise=0.003)
    assert bool(lopsided(mirrored(half), RADIUS, HUB)) == is_twin
