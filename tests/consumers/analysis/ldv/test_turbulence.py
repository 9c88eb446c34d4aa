"""Moments, histogram, correlation and spectrum, against closed forms and scipy."""

import math

import numpy as np
import pytest
from scipy import stats

from support.ldv.series import biased_bursts, correlated
from wakesurvey.consumers.analysis.ldv.correlation import autocorrelation
from wakesurvey.consumers.analysis.ldv.moments import (
    Estimate,
    covariance,
    histogram,
    kinetic_energy,
    moments,
    reynolds_stress,
    shape,
    turbulence_intensity,
)


def test_whole_weights_are_repeats_and_missing_values_are_passed_over():
    rng = np.random.default_rng(1)
    a, b, weights = rng.gamma(2, size=200), rng.random(200), rng.integers(0, 5, 200)
    a[0] = b[1] = np.nan
    many = np.repeat(a[1:], weights[1:])
    expected = stats.skew(many), stats.kurtosis(many, fisher=False)
    assert shape(a, weights) == pytest.approx(expected)
    assert [each.value for each in moments(a, weights)] == pytest.approx([many.std(), *expected])
    assert covariance(a, b, weights) == pytest.approx(
        np.cov(a[2:], b[2:], ddof=0, fweights=weights[2:])[0, 1]
    )


@pytest.mark.parametrize("values", [[], [1.0], [0.1] * 9, [np.nan] * 9])
def test_no_scatter_has_no_shape(values):
    assert np.isnan(shape(values, None)).all()
    assert np.isnan(moments(values).flatness).all()
    assert histogram(values) is None
    assert autocorrelation(np.arange(len(values)), values) is None


def test_intervals_of_a_normal_sample_are_the_textbook_ones():
    """The variances are 1/2n, 6/n, 24/n and (1 + ρ²)/n."""
    a, b = np.random.default_rng(1).standard_normal((2, 40, 5000))
    found = [(*moments(x), reynolds_stress(x, 0.6 * x + 0.8 * y)) for x, y in zip(a, b, strict=True)]
    expected = 2.06 * np.sqrt(np.array([0.5, 6, 24, 1.36]) / 5000)
    assert np.array(found)[:, :, 1].mean(axis=0) == pytest.approx(expected, rel=0.12)


def test_intervals_of_a_skewed_sample_match_its_scatter():
    found = np.array([moments(x) for x in np.random.default_rng(1).beta(1, 3, (200, 3000))])
    assert found[:, :, 1].mean(axis=0) == pytest.approx(2.06 * found[:, :, 0].std(axis=0), rel=0.2)


def test_energy_has_no_square_root_and_intensity_is_over_the_models_speed():
    times, signs = np.arange(100.0), np.resize([1.0, -1.0], 100)
    assert kinetic_energy(
        [(times, 2 + 0.3 * signs, None), (times, 0.4 * signs, None)]
    ).value == pytest.approx(0.125)
    assert turbulence_intensity(Estimate(0.3, 0.01), 2) == pytest.approx((0.15, 0.005))


def test_the_weighted_histogram_is_the_flows_own_distribution():
    _, vx, transit, _ = biased_bursts(np.random.default_rng(1), 40_000, 1, 1)
    edges, density = histogram(vx, transit)
    assert np.cumsum(density * np.diff(edges)) == pytest.approx(
        stats.norm.cdf(edges[1:], 0.45, 0.12), abs=0.015
    )


def test_rounded_readings_draw_no_comb():
    density = histogram(np.tile(np.arange(100), 150) / 100).density
    assert density[:-1] == pytest.approx(1.0)


@pytest.mark.parametrize("noise", [0, 0.12])
def test_exponential_correlation_has_its_time_scale_and_spectrum(noise):
    rng = np.random.default_rng(1)
    times, vx, transit, _ = biased_bursts(rng, 1000, 100, 0.05)
    found = autocorrelation(times, vx + rng.normal(0, noise, vx.size), transit)
    flow = 0.12**2 / (0.12**2 + noise**2)
    lag, rho, _ = found.coefficient
    assert rho[1:] == pytest.approx(flow * np.exp(-lag[1:] / 0.05), abs=0.04)
    assert flow - 0.12 < rho[0] < flow + 0.02
    assert found.time_scale.value == pytest.approx(0.05 * flow, rel=0.1)
    assert abs(found.time_scale.value - 0.05 * flow) < found.time_scale.u95 < 0.01
    frequency, density, _ = found.spectrum
    band = (frequency > 0.5) & (frequency < 10)
    lorentzian = 4 * 0.12**2 * 0.05 / (1 + (math.tau * frequency * 0.05) ** 2)
    assert density[band] == pytest.approx(lorentzian[band], rel=0.2)


def test_a_tone_above_the_data_rate_is_found():
    times = np.sort(np.random.default_rng(1).uniform(0, 400, 20_000))
    found = autocorrelation(times, np.sin(math.tau * 80 * times), slot_s=0.001)
    assert found.spectrum.at[found.spectrum.value.argmax()] == pytest.approx(80, rel=0.1)
    assert found.time_scale.value == pytest.approx(1 / (math.tau * 80), rel=0.1)


def test_slots_agree_with_visiting_every_pair():
    rng = np.random.default_rng(1)
    times, values, weights = correlated(rng, 10, 40, 0.2)
    u, cell = values - np.average(values, weights=weights), (times - times[0]) // 0.1
    for lag, rho in enumerate(autocorrelation(times, values, weights, 0.1).coefficient.value):
        i, j = np.nonzero((cell[None] - cell[:, None] == lag) & ~np.eye(times.size, dtype=bool))
        w = weights[i] * weights[j]
        assert rho == pytest.approx(w @ (u[i] * u[j]) / math.sqrt((w @ u[i] ** 2) * (w @ u[j] ** 2)))


def test_a_day_between_passes_costs_nothing():
    times, values, weights = correlated(np.random.default_rng(1), 60, 200, 0.05)
    whole, paused = (autocorrelation(times + wait * (times > 30), values, weights) for wait in (0, 86_400))
    assert paused.time_scale.value == pytest.approx(whole.time_scale.value, rel=0.05)
    assert paused.rate_hz == pytest.approx(200, rel=0.03)


def test_a_drift_has_no_time_scale():
    assert math.isnan(autocorrelation(np.arange(2000) / 100, np.arange(2000)).time_scale.value)


def test_bad_series_are_refused():
    with pytest.raises(ValueError, match="must not fall"):
        autocorrelation([0, 2, 1], [1, 2, 3])
    with pytest.raises(ValueError, match="one length"):
        covariance([1, 2], [1], None)
    with pytest.raises(ValueError, match="negative"):
        shape([1, 2], [1, -1])
