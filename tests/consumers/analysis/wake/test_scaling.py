"""Scaling and the tunnel's figures, against published check values and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import i0e, i1e

from support.wake.known import RADIUS, cartesian, peak, polar, sampled
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.analysis.wake.scaling import tunnel
from wakesurvey.consumers.analysis.wake.scaling.contraction import Target, contract
from wakesurvey.consumers.analysis.wake.scaling.method import ScalingInputs, scale_wake
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import (
    Hull,
    Number,
    friction_ratio,
    ship_wake_fraction,
)

SHIP = {
    "thrust_deduction": Number(0.2),
    "form_factor": Number(0.1),
    "ship_length": Number(230),
    "model_reynolds": Number(1e7),
    "ship_reynolds": Number(2e9),
}
VISCOUS_RATIO = (1.1 * 0.075 / 7.30103**2 + 2.706e-4) / (1.1 * 0.003)


def ridge(centre=0.0, width=0.5):
    return lambda r, theta: 1 - 0.6 * np.exp(-(((r * np.sin(theta) - centre) / width) ** 2))


def ridge_mean(width):
    return 0.6 * (i0e(0.5 / width**2) + i1e(0.5 / width**2))


def exact(field, vx):
    y, z = field.position[:, 1:].T / RADIUS
    return vx(np.hypot(y, z), np.arctan2(y, z))


def test_the_1978_formula_gives_its_check_values_and_carries_uncertainty():
    found = ship_wake_fraction(Number(0.35, 0.01), Hull(**SHIP | {"thrust_deduction": Number(0.2, 0.02)}))
    assert found.allowance.value == approx(2.706e-4, abs=5e-8)
    assert found.ship.value == approx(0.3006, abs=5e-5)
    assert found.ship.u95 == approx(np.hypot(0.01 * VISCOUS_RATIO, 0.02 * (1 - VISCOUS_RATIO)), rel=1e-3)
    assert friction_ratio(Number(1e7), Number(2e9)) == approx((0.469, 0), abs=5e-4)
    assert not found.warnings


def test_a_fraction_that_the_formula_raises_is_warned_of():
    found = ship_wake_fraction(Number(0.2), Hull(**SHIP))
    assert found.ship.value > 0.2 and "raises it" in found.warnings[0]


def test_a_ridge_contracts_to_its_closed_form_with_nothing_extrapolated():
    model = sampled(cartesian(0.2, reach=2.3, hub=0), ridge())
    assert (ridge_mean(0.5), ridge_mean(0.25)) == approx((0.314267, 0.166545), abs=1e-6)
    scaling = scale_wake(model, RADIUS, 0, ScalingInputs(contraction=Number(0.5)))
    found = scaling.contraction
    assert (scaling.nominal.value, found.fraction.value) == approx((0.314267, 0.166545), abs=1e-4)
    assert found.extrapolated_share == 0 and found.reach == approx(2)
    assert found.field.velocity[:, 0] == approx(exact(found.field, ridge(width=0.25)), abs=0.002)
    assert nominal_wake_fraction(found.field, RADIUS, 0).value == approx(0.166545, abs=2e-4)


def test_a_survey_of_the_disc_alone_says_what_it_extrapolates_and_covers_the_truth():
    model = sampled(polar(11, 10, 0.05, 1.0), ridge())
    found = contract(model, RADIUS, 0, Target(Number(0.166545)))
    # The measured circle contracts to an ellipse of c times its area.
    assert found.extrapolated_share == approx(1 - found.factor.value, abs=0.02)
    assert found.fraction.value == approx(0.166545, abs=1e-5)
    assert 0.01 < abs(found.factor.value - 0.5) < found.factor.u95 < 0.15
    miss = np.abs(found.field.velocity[:, 0] - exact(found.field, ridge(width=0.25)))
    assert np.mean((miss <= found.field.u95[:, 0])[found.extrapolated]) > 0.95


def test_twin_screws_contract_towards_the_ships_centreplane_and_keep_their_cross_flow():
    def upward(r, theta):
        return 0.1 + 0.05 * r * np.sin(theta)

    model = sampled(cartesian(0.25, reach=1.55, hub=0), ridge(-1.5, 1.2), upward, upward)
    found = contract(model, RADIUS, 0.025, Number(0.9), shaft_offset=1.5 * RADIUS).field
    assert found.velocity[:, 0] == approx(exact(found, ridge(-1.5, 0.9 * 1.2)), abs=0.001)
    assert found.velocity[:, 2] == approx(exact(found, upward), abs=1e-4)


def test_a_shared_error_reaches_the_ships_field_as_it_would_by_scaling_again():
    model = sampled(polar(7, 15, 0.2, 1.5), ridge(), common=0.004)
    shifted = replace(model, velocity=model.velocity + 0.004)
    first, second = (scale_wake(each, RADIUS, 0.025, ScalingInputs(**SHIP)) for each in (model, shifted))
    found, moved = first.contraction, second.contraction
    assert found.fraction.value == approx(0.24 + (first.nominal.value - 0.24) * VISCOUS_RATIO, abs=1e-5)
    assert found.field.modes[0, :, 0] == approx((moved.field.velocity - found.field.velocity)[:, 0], abs=2e-4)
    assert found.fraction.u95 == approx(first.formula.ship.u95, rel=0.1)
    assert "was given the nominal one" in first.warnings[0]


def test_an_effective_fraction_scales_the_nominal_one_in_proportion():
    model = sampled(polar(5, 20, 0.2, 1.1), ridge())
    found = scale_wake(model, RADIUS, 0.025, ScalingInputs(model_fraction=Number(0.35), **SHIP))
    assert found.contraction.fraction.value == approx(found.nominal.value * 0.3006 / 0.35, abs=1e-4)
    beyond = scale_wake(model, RADIUS, 0.025, ScalingInputs(target_fraction=Number(0.5)))
    assert beyond.contraction is None and "outside that range" in beyond.reason


def test_the_shortened_length():
    short, whole = tunnel.model_lengths(Number(230), Number(12), Number(6, 0.06), Number(30))
    assert (short.value, whole.value) == approx((4.867, 7.667), abs=5e-4)
    assert short.u95 == approx(4.867 * 0.111 * 0.01, rel=1e-3)


@pytest.mark.parametrize(
    ("area", "allowed"), [(Number(0.2025), True), (Number(0.21), False), (Number(0.2, 0.01), None)]
)
def test_blockage_against_a_quarter(area, allowed):
    assert tunnel.blockage(area, Number(0.81))[1] is allowed


def test_the_local_wake_is_that_of_the_top_and_must_have_been_measured():
    field = sampled(polar(5, 5), peak, common=0.01)
    found = tunnel.local_wake(field, RADIUS, (0.8, 0.9), 0)
    assert found == approx((0.1 + 0.6 * np.exp(8 * (np.cos(np.radians(10)) - 1)), 0.01), abs=5e-4)
    with pytest.raises(ValueError, match="do not cover"):
        tunnel.local_wake(field, 2 * RADIUS, (0.8, 0.9), 0)
