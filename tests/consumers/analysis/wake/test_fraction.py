import math
from dataclasses import replace

import numpy as np
import pytest

from support import shared
from support.wake.known import HUB, RADIUS, cartesian, kcs, peak, polar, polynomial, sampled
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.analysis.wake.harmonics import means_and_harmonics
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.polar import polar_field
from wakesurvey.consumers.formats.wake_files import read_plain_wake

GRID = cartesian()
Y, Z = GRID.T


def circumferential_mean_vx(field, radius, ratios):
    means = means_and_harmonics(Sampler(field, radius), np.atleast_1d(ratios))[0][:, 0]
    return means.value, means.u95


SCATTERED = GRID + np.random.default_rng(1).uniform(-0.03, 0.03, GRID.shape)


def fraction(places, vx=polynomial, **errors):
    return nominal_wake_fraction(sampled(places, vx, **errors), RADIUS, HUB)


@pytest.mark.parametrize("places", [GRID, polar(), SCATTERED, polar(5, 30, inner=0.4, outer=1.0)])
@pytest.mark.parametrize(("vx", "true"), [(polynomial, 0.344), (peak, 0.186059)])
def test_closed_forms(places, vx, true):
    found = fraction(places, vx)
    assert abs(found.value - true) < min(0.0006, found.u95)


def test_a_disc_without_a_hub():
    found = nominal_wake_fraction(sampled(cartesian(hub=0), polynomial), RADIUS, 0)
    assert (found.value, found.filled_share) == pytest.approx((0.35, 0), abs=1e-3)


def test_the_container_ship():
    field = read_plain_wake(shared("data/wake/kcs-plain.csv"))
    found = nominal_wake_fraction(field, RADIUS, HUB)
    assert found.value == pytest.approx(0.2626, abs=0.001)
    assert Sampler(field, RADIUS).without_u95[0] == 396
    means, _ = circumferential_mean_vx(field, RADIUS, [0.3, 0.5, 0.7, 0.9, 1.0])
    assert means == pytest.approx([0.4116, 0.6868, 0.7894, 0.8270, 0.8340], abs=2e-4)


@pytest.mark.parametrize("places", [GRID, polar(8), polar(9)])
def test_the_container_ship_on_other_grids(places):
    assert fraction(places, kcs()).value == pytest.approx(0.2626, abs=0.001)


def test_independent_errors_average_out_as_stated_and_common_ones_do_not():
    found = [fraction(polar(5, 20), noise=0.02, common=0.004, seed=seed) for seed in range(40)]
    assert 1.96 * np.std([f.value for f in found]) == pytest.approx(found[0].u95_points, rel=0.3)
    assert found[0].u95_common == pytest.approx(0.004)
    assert found[0].u95 >= math.hypot(found[0].u95_points, 0.004) - 1e-9


def test_the_ring_round_the_hub_is_owned_up_to():
    found = fraction(polar(7, inner=0.4))
    assert found.filled_share == pytest.approx((0.4**2 - 0.2**2) / (1 - 0.2**2), abs=0.005)
    assert "between the hub and the innermost points (from r/R = 0.40)" in found.filling
    assert fraction(polar()).filling == "The points cover the disc from hub to tip."


def test_a_small_gap_is_bridged_and_owned_up_to():
    found = fraction(GRID[np.hypot(Y - 0.605, Z - 0.055) > 0.1])
    assert found.value == pytest.approx(0.344, abs=1e-4)
    assert "small gaps" in found.filling


@pytest.mark.parametrize(
    "places",
    [
        GRID[:0],
        GRID[:1],
        GRID[:3],
        GRID[np.abs(Z) < 0.01],
        GRID[Y >= 0],
        GRID[Z < 0.8],
        GRID[np.hypot(Y - 0.5, Z + 0.3) > 0.25],
        GRID[np.abs(np.arctan2(Y, Z)) > 0.3],
        polar(outer=0.85),
        polar(inner=0.6),
        polar(1, inner=0.7),
        GRID * 1000,
    ],
)
def test_a_partial_survey_has_a_reason_and_no_value(places):
    found = fraction(places)
    assert math.isnan(found.value)
    assert "propeller disc" in found.reason


def test_repeated_and_failed_points():
    field = sampled(np.vstack([GRID, GRID[::3]]), polynomial, noise=0.005)
    field.velocity[100] = np.nan
    found = nominal_wake_fraction(field, RADIUS, HUB)
    assert found.value == pytest.approx(0.344, abs=0.001)
    assert found.u95 < 0.001


def test_a_very_dense_field():
    assert fraction(cartesian(step=0.015)).value == pytest.approx(0.344, abs=3e-4)


def test_circumferential_means_only_where_measured():
    means, u95 = circumferential_mean_vx(sampled(GRID, polynomial, common=0.003), RADIUS, [0.1, 0.7, 1.3])
    assert means == pytest.approx([np.nan, 0.647, np.nan], abs=1e-4, nan_ok=True)
    assert u95[1] == pytest.approx(0.003, rel=0.02)
    assert np.isnan(circumferential_mean_vx(sampled(GRID[Y > 0], polynomial), RADIUS, 0.7)).all()


def test_upflow_is_outward_at_the_top_and_against_theta_to_starboard():
    field = sampled(
        np.array([[0, 1], [1, 0], [0, 0]]), polynomial, lambda r, _: 0 * r, lambda r, _: 0 * r + 0.1
    )
    found = polar_field(replace(field, u95=np.tile([0.0, 0.01, 0.02], (3, 1))), RADIUS)
    assert found.theta_deg[1] == pytest.approx(90, abs=0.01)
    assert found.velocity[:2] == pytest.approx(np.array([[0.1, 0], [0, -0.1]]), abs=1e-4)
    assert found.u95[:2] == pytest.approx(np.array([[0.02, 0.01], [0.01, 0.02]]), abs=1e-4)
    assert np.isnan(found.velocity[2]).all()


def test_a_hub_as_large_as_the_propeller_is_refused():
    with pytest.raises(ValueError, match="hub's radius"):
        nominal_wake_fraction(sampled(GRID, polynomial), RADIUS, RADIUS)
