"""Gui, Longo and Stern's Tables 1 and 2, with their misprints put right as docs/piv/reduction.md lists."""

import numpy as np
import pytest

from wakesurvey.consumers.analysis.piv.budget import (
    BiasLimits,
    Scale,
    linear_shares,
    mean_bias,
    precision_limit,
    stress_bias,
    total,
)

SCALE = Scale(view=0.0747, image=1008, interval=0.00049, speed=1.53)
TABLE_2 = {
    # D, B, its share, P, U, U / D
    "U": (45.883, 0.6344, 42.05, 0.8742, 1.0801, 2.35),
    "V": (6.8495, 0.4949, 72.35, 0.1891, 0.5298, 7.73),
    "W": (13.409, 0.5021, 62.38, 0.3028, 0.5863, 4.37),
    "uu": (3.0518, 0.0365, 20.77, 0.1392, 0.1439, 4.72),
    "vv": (1.4489, 0.0295, 34.88, 0.0551, 0.0625, 4.31),
    "ww": (1.3090, 0.0334, 37.26, 0.0562, 0.0654, 4.99),
    "uv": (1.0319, 0.0062, 13.03, 0.0417, 0.0422, 4.09),
    "uw": (1.0586, 0.0243, 30.10, 0.0564, 0.0614, 5.80),
    "Pitot U": (61.6, 0.7922, 73.35, 0.2878, 0.8429, 1.37),
    "Pitot V": (13.3, 0.1538, 54.35, 0.1292, 0.2009, 1.51),
    "Pitot W": (15.5, 0.1824, 71.28, 0.0735, 0.1967, 1.27),
}


def test_table_1():
    velocity = 9.1498 * SCALE.per_pixel
    bias = BiasLimits(0.00025, 0.5, 1e-7, 0.003561, 0.05, (0.0005,) * 3)
    terms = list(mean_bias(SCALE, bias, velocity, np.array([-0.1596, 2.1234, -8.3304]) / 3.048).values())
    assert velocity == pytest.approx(0.9044, abs=6e-5)
    printed = [3.0269, -0.4486, -0.1846, -2.1051, 4.9425, -0.0262, 0.3483, -1.3665]
    assert 1e3 * np.array(terms) == pytest.approx(printed, abs=1e-4)
    shares = [24.32, 3.60, 1.48, 16.91, 39.70, 0.21, 2.80, 10.98]
    assert linear_shares(*terms) == pytest.approx(shares, abs=0.006)
    assert total(*terms) == pytest.approx(6.3440e-3, abs=1e-7)


@pytest.mark.parametrize("row", TABLE_2)
def test_table_2(row):
    span, bias, share, precision, whole, percent = TABLE_2[row]
    assert total(bias, precision) == pytest.approx(whole, abs=1e-4)
    assert 100 * total(bias, precision) / span == pytest.approx(percent, abs=0.011)
    assert linear_shares(bias, precision)[0] == pytest.approx(share, abs=0.1)


def test_the_stress_bias_is_what_a_biased_noisy_evaluation_adds():
    rng = np.random.default_rng(1)
    true = np.array([[0.05, 0], [0.03, 0.04]]) @ rng.normal(size=(2, 200_000))
    measured = np.cov(1.05 * true + rng.normal(0, 0.02, true.shape))
    added = measured - np.cov(true)
    bias = BiasLimits(gradient=0.05, noise=0.02 / SCALE.per_pixel)
    for cell, normal in (((0, 0), True), ((0, 1), False)):
        terms = stress_bias(SCALE, bias, measured[cell], np.zeros(3), normal=normal)
        assert total(*terms.values()) == pytest.approx(added[cell], rel=0.06)


def test_position_and_scale_terms_of_a_stress():
    bias = BiasLimits(speed=0.0153, position=(0.001, 0.002, 0.001))
    terms = stress_bias(SCALE, bias, -0.06, [0.0, 0.15, -0.4], normal=False)
    assert total(*terms.values()) == pytest.approx(0.0013)


def test_the_precision_limit_is_twice_the_deviation_of_repeats():
    assert precision_limit([1.0, 2.0, 3.0]) == pytest.approx(2)


def test_impossible_figures_are_refused():
    with pytest.raises(ValueError, match="speed must be above 0"):
        Scale(0.07, 1008, 0.0005, 0)
    with pytest.raises(ValueError, match="position must be 0 or more"):
        BiasLimits(position=(0, -1, 0))
