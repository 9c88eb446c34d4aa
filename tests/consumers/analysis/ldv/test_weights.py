import json
import math

import numpy as np
import pytest

from support import shared
from support.ldv.series import biased_bursts, correlated
from wakesurvey.consumers.analysis.ldv.weights import arrival_warning, burst_weights, data_rate
from wakesurvey.consumers.analysis.uncertainty import series_statistics

RATES = {
    "bsa-uw.000001.txt": 229.41,
    "bsa-uw.000002.txt": 218.21,
    "bsa-1c.000001.txt": 5085.76,
    "bsa-1c.000002.txt": 4901.13,
    "bsa-1c-spikes.txt": 583.22,
    "bare-slow.txt": 39.88,
    "bare-negative-time.txt": 1205.48,
}


@pytest.mark.parametrize("name", RATES)
def test_real_files_give_their_reference_figures(name):
    channels = json.loads(shared("data/ldv/expected.json").read_text())[name]
    rows = np.loadtxt(shared(f"data/ldv/{name}"), skiprows=6 * name.startswith("bsa"), encoding="latin-1")
    arrival = rows[:, 1] / 1000
    assert data_rate(arrival) == pytest.approx(RATES[name], abs=0.005)
    for expected, values in zip(channels, rows[:, -len(channels) :].T, strict=True):
        for method, suffix in (("none", ""), ("transit", "_transit")):
            if expected["mean" + suffix] is not None:
                found = series_statistics(arrival, values, burst_weights(method, arrival, rows[:, 2], None))
                reference = expected["n"], expected["mean" + suffix], expected["rms" + suffix]
                assert (found.n, found.mean, found.rms) == pytest.approx(reference, rel=1e-8)
                assert 0 < found.u95_mean < found.rms


@pytest.mark.parametrize(
    ("method", "bias"), [("none", 0.032), ("transit", 0), ("arrival", 0), ("velocity", 0)]
)
def test_weights_undo_velocity_bias(method, bias):
    """With arrivals in proportion to speed, a plain mean reads high by rms² over the mean."""
    rng = np.random.default_rng(1)
    times, signal, size = correlated(rng, 200, 2500, 0.05)
    speed = 0.45 + 0.12 * signal
    seen = rng.random(speed.size) < speed
    weights = burst_weights(method, times[seen], size[seen] / speed[seen], speed[seen])
    assert np.average(speed[seen], weights=weights) - speed.mean() == pytest.approx(bias, abs=0.002)


@pytest.mark.parametrize(
    ("rate", "none", "printed", "arrival"), [(10, 3.1, 4.5, 2.1), (100, 3.2, 5.6, 0.6), (1000, 3.2, 5.4, 0.1)]
)
def test_the_bias_that_each_weight_leaves(rate, none, printed, arrival):
    """In % of the towing speed, against a separate simulation. The ITTC's printed weight is 1/Δt."""
    times, vx, transit, speed = biased_bursts(np.random.default_rng(1), 2000 / (1 + rate / 500), rate, 0.05)
    for method, bias in (("none", none), ("arrival", arrival), ("transit", 0), ("velocity", 0)):
        found = series_statistics(times, vx, burst_weights(method, times, transit, speed))
        assert 100 * (found.mean - 0.45) == pytest.approx(bias, abs=0.4)
    # 1/Δt has no finite mean, so the shortest intervals would decide the result.
    interval = np.maximum(np.diff(times), 0.01 / rate)
    assert 100 * (np.average(vx[1:], weights=1 / interval) - 0.45) == pytest.approx(printed, abs=0.7)


def test_arrival_weights_are_doubted_below_five_bursts_per_time_scale():
    def warning(density, **flow):
        return arrival_warning(correlated(np.random.default_rng(1), 200, density / 0.005, 0.005, **flow)[1])

    assert warning(7) is None
    assert "has fewer" in warning(4)
    # The meander's time scale holds 10 bursts, but it has little of the variance.
    assert "has fewer" in warning(0.1, meander=0.1)


def test_the_wait_between_passes_is_no_interval():
    weights = burst_weights("arrival", [0, 0.01, 0.04, 900, 900.02], None, None)
    assert weights == pytest.approx([0.02, 0.01, 0.03, 0.02, 0.02])


def test_zeros():
    assert burst_weights("transit", [0, 1, 2], [2, 0, np.nan], None).tolist() == [2, 0, 0]
    assert burst_weights("velocity", [0, 1, 2], None, [0, 1, 2]) == pytest.approx([100, 1, 0.5])
    assert burst_weights("velocity", [0, 1], None, [0, 0]).tolist() == [1, 1]
    assert math.isnan(data_rate([3.0]))


@pytest.mark.parametrize("method", ["transit", "arrival", "velocity"])
def test_no_bursts_have_no_weights(method):
    assert burst_weights(method, [], [], []).size == 0


@pytest.mark.parametrize("transit", [None, [0, 0], [np.nan, np.nan]])
def test_transit_weighting_needs_transit_times(transit):
    with pytest.raises(ValueError, match="needs transit times"):
        burst_weights("transit", [0, 1], transit, None)
