import math

import numpy as np
import pytest
from scipy.signal import lfilter

from support.ldv.series import biased_bursts, correlated
from wakesurvey.consumers.analysis.uncertainty import series_statistics


def test_weighted_mean_and_rms():
    found = series_statistics([0, 1], [1, 3], [3, 1])
    assert (found.n, found.mean, found.rms) == pytest.approx((2, 1.5, math.sqrt(0.75)))


@pytest.mark.parametrize("n", [0, 1, 2, 3, 20])
def test_a_few_equal_samples_give_no_interval(n):
    found = series_statistics(np.arange(n), np.full(n, 0.1))
    assert found.n == n
    assert math.isnan(found.u95_mean)
    assert math.isnan(found.mean) == (n == 0)
    assert math.isnan(found.rms) == (n < 2)


def test_one_overwhelming_weight_is_one_sample():
    assert math.isnan(series_statistics(np.arange(50), np.arange(50), [1e9] + [1] * 49).u95_mean)


def test_missing_values_are_not_counted_and_zero_weights_are():
    found = series_statistics([0, 1, 2, 3], [1, np.nan, 3, 100], [1, 1, 1, 0])
    assert (found.n, found.mean) == (3, 2)


@pytest.mark.parametrize(
    ("duration", "rate", "time_scale", "even"),
    [(20, 100, 0.05, False), (0.4, 5000, 0.01, False), (10, 2, 0.05, False), (10, 100, 0.1, True)],
)
def test_the_interval_holds_the_true_mean_and_is_not_wasteful(duration, rate, time_scale, even):
    rng = np.random.default_rng(1)
    found = [series_statistics(*correlated(rng, duration, rate, time_scale, even=even)) for _ in range(400)]
    means, u95 = np.array([(s.mean, s.u95_mean) for s in found]).T
    assert np.mean(np.abs(means) <= u95) > 0.92
    assert np.median(u95) < 2 * 1.96 * means.std()


def test_the_wait_between_passes_changes_nothing():
    times, values, weights = correlated(np.random.default_rng(1), 30, 200, 0.05)
    paused = series_statistics(times + 900 * (times > 15), values, weights)
    assert paused.u95_mean == pytest.approx(series_statistics(times, values, weights).u95_mean, rel=0.15)


def test_samples_with_one_timestamp_still_get_an_interval():
    series = np.random.default_rng(1).standard_normal((50, 400))
    assert 0.09 < np.median([series_statistics(np.zeros(400), values).u95_mean for values in series]) < 0.12


@pytest.mark.parametrize(("density", "time_scale"), [(0.1, 0.5), (2, 0.05), (50, 0.002)])
def test_coverage_of_biased_bursts_at_any_density_and_time_scale(density, time_scale):
    rng, held = np.random.default_rng(1), 0
    for _ in range(1000):
        found = series_statistics(*biased_bursts(rng, 200 * time_scale, density / time_scale, time_scale)[:3])
        held += abs(found.mean - 0.45) <= found.u95_mean
    assert 930 <= held <= 970


@pytest.mark.parametrize("samples_between_looks", [25, 200])
def test_a_point_that_stops_on_its_interval_keeps_its_coverage(samples_between_looks):
    rng, held, dwells = np.random.default_rng(1), 0, []
    for _ in range(400):
        times, values, _ = correlated(rng, 20, 100, 0.03, even=True)
        for n in range(200, 2001, samples_between_looks):
            found = series_statistics(times[:n], values[:n])
            if found.u95_stopping <= 0.25:
                break
        held += abs(found.mean) <= found.u95_stopping
        dwells.append(n / 100)
    assert 0.93 < held / 400 < 0.985
    assert np.mean(dwells) < 1.7 * (1.96 / 0.25) ** 2 * 2 * 0.03


def test_the_stopping_interval_sees_a_meander_under_the_turbulence():
    rng = np.random.default_rng(1)
    found = [series_statistics(*correlated(rng, 15, 100, 0.03, meander=0.1)) for _ in range(400)]
    assert np.mean([abs(each.mean) <= each.u95_stopping for each in found]) > 0.9


@pytest.mark.parametrize(("lag", "stated", "widest"), [(0.1, 0.1, 2.5), (0.5, 0.5, 2.5), (0.5, 0.0, 3.0)])
def test_the_stopping_interval_of_pressures_allows_for_their_tube(lag, stated, widest):
    rng, memory, found = np.random.default_rng(1), math.exp(-1 / (50 * lag)), []
    for _ in range(400):
        times, values, _ = correlated(rng, 8, 50, 0.03, even=True)
        damped = lfilter([1 - memory], [1, -memory], values)
        found.append(series_statistics(times[-150:], damped[-150:], tube_lag=stated))
    errors, u95 = np.array([(each.mean, each.u95_stopping) for each in found]).T
    assert np.mean(np.abs(errors) <= u95) > 0.92
    assert np.median(u95) < widest * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("lag", [1e-9, 120.0])
def test_any_lag_that_a_rig_may_state_gives_an_interval(lag):
    values = np.random.default_rng(1).normal(size=100)
    assert 0.1 < series_statistics(np.arange(100) / 1000, values, tube_lag=lag).u95_stopping < math.inf


@pytest.mark.parametrize("density", [0.5, 10])
def test_the_interval_of_the_rms_holds_the_true_one_and_is_not_wasteful(density):
    rng = np.random.default_rng(1)
    found = [series_statistics(*biased_bursts(rng, 10, density / 0.05, 0.05)[:3]) for _ in range(400)]
    errors, u95 = np.array([(each.rms - 0.12, each.u95_rms) for each in found]).T
    assert np.mean(np.abs(errors) <= u95) > 0.92
    assert np.median(u95) < 2.6 * errors.std()


@pytest.mark.parametrize("spoilt", [0, 0.01, 0.999])
def test_long_records_agree_with_numpy_whatever_is_missing(spoilt):
    rng = np.random.default_rng(1)
    rows = np.array([np.arange(100_003), rng.normal(1e6, 0.01, 100_003), rng.random(100_003)])
    first = int(spoilt * 100_003)
    rows[rng.integers(3, size=first), np.arange(first)] = rng.choice([np.nan, np.inf], first)
    _, values, weights = rows[:, first:]
    mean = np.average(values, weights=weights)
    rms = np.average((values - mean) ** 2, weights=weights) ** 0.5
    found = series_statistics(*rows)
    assert (found.n, found.mean) == (values.size, pytest.approx(mean, abs=1e-8))
    assert found.rms == pytest.approx(rms, rel=1e-9)
    assert found.u95_mean == pytest.approx(1.96 * rms * np.linalg.norm(weights) / weights.sum(), rel=0.5)


def test_many_equal_samples_are_exact():
    found = series_statistics(np.arange(300), np.full(300, 0.1))
    assert (found.mean, found.rms, found.u95_mean, found.u95_stopping, found.u95_rms) == (0.1, 0, 0, 0, 0)


def test_bad_series_are_refused():
    with pytest.raises(ValueError, match="one length"):
        series_statistics([0, 1], [1])
    with pytest.raises(ValueError, match="negative"):
        series_statistics([0, 1], [1, 2], [1, -1])
