"""Intervals on records that are not Gaussian, and on bursts that do not come at random."""

import math

import numpy as np
import pytest

from support.ldv.burst_trials import MEAN, record, study
from wakesurvey.consumers.analysis.ldv.moments import kinetic_energy
from wakesurvey.consumers.analysis.ldv.summary import summarise
from wakesurvey.consumers.analysis.ldv.weights import data_rate, data_rate_u95
from wakesurvey.consumers.analysis.uncertainty import series_statistics


def test_every_figure_of_an_intermittent_flow_is_within_its_interval():
    found = study(length=600, density=3, bulges=0.3, count=60, seed=2)
    assert [name for name, (coverage, ratio, _) in found.items() if coverage < 0.8 or ratio > 3.2] == []


def test_a_few_slow_bulges_widen_the_interval_of_a_short_record():
    """Without the allowance for skew, 85 % of these hold the truth."""
    chance = np.random.default_rng(3)
    records = (record(chance, 100, 5, bulges=0.08)[0] for _ in range(1000))
    found = [series_statistics(u.arrival, u.velocity, u.transit) for u in records]
    assert np.mean([abs(each.mean - MEAN[0]) <= each.u95_mean for each in found]) >= 0.9


def test_seeding_in_clouds_widens_the_rates_interval():
    """Poisson clusters of 9 bursts have 9 times the variance of as many that come alone."""
    chance = np.random.default_rng(4)
    clouds = (chance.uniform(0, 100, chance.poisson(1000)) for _ in range(100))
    records = [np.sort((each[:, None] + chance.uniform(0, 0.01, (len(each), 9))).ravel()) for each in clouds]
    assert np.mean([data_rate(each) for each in records]) == pytest.approx(90, rel=0.01)
    assert np.mean([data_rate_u95(each) for each in records]) == pytest.approx(
        2 * 9 * 1000**0.5 / 100, rel=0.15
    )


@pytest.mark.parametrize(("shared", "factor"), [(True, 2), (False, math.sqrt(2))])
def test_components_add_their_errors_to_the_energy_only_as_far_as_they_share_eddies(shared, factor):
    """The variance of n Gaussian samples has a standard error of √(2/n)."""
    chance, times, found = np.random.default_rng(5), np.arange(2000.0), []
    for u, w in chance.standard_normal((50, 2, times.size)):
        found.append(kinetic_energy([(times, u, None), (times, u if shared else w, None)]).u95)
    assert np.mean(found) == pytest.approx(factor * math.sqrt(2 / times.size), rel=0.12)


@pytest.mark.parametrize(
    ("length", "bulges", "is_short"), [(60, 0, True), (600, 0, False), (600, 0.08, True)]
)
def test_a_short_records_time_scale_has_no_interval_and_says_why(length, bulges, is_short):
    found = summarise(record(np.random.default_rng(6), length, 10, bulges)[:1], "transit")
    assert math.isnan(found.channels[0].time_scale.u95) == is_short
    assert any("takes 200 time scales" in each for each in found.warnings) == is_short


def test_rare_bulges_widen_the_intervals_of_the_curves():
    """The jackknife alone holds the truth in 88 % of these lags, and 77 % of these bands."""
    found = study(length=100, density=5, bulges=0.08, count=80, seed=8)
    assert found["correlation"][0] >= 0.9 and found["spectrum"][0] >= 0.83


def test_the_bias_of_stopping_in_an_intermittent_flow_is_known():
    chance, found = np.random.default_rng(7), []
    for _ in range(400):
        u = record(chance, 600, 5, bulges=0.15)[0]
        for n in np.searchsorted(u.arrival, range(40, 601, 20)):
            if (last := series_statistics(u.arrival[:n], u.velocity[:n], u.transit[:n])).u95_stopping < 0.035:
                break
        found.append((last.mean - MEAN[0], last.stopping_bias))
    error, bias = np.mean(found, axis=0)
    assert error > 0.003 and abs(error - bias) < 0.002
