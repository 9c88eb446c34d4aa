"""What `bench bursts` judges by: its bound, its signal, its idea of a false burst, and its peer."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from wakesurvey.consumers.bench.burst_signal import (
    NOISE_COUNTS,
    RATE_HZ,
    digitised,
    frequency_bound,
    light,
    matched,
    particles,
)
from wakesurvey.consumers.bench.bursts import by_bare_fft, by_periodogram, plain_loop
from wakesurvey.consumers.cli.main import build_app


@pytest.mark.parametrize(("transit", "frequency", "snr_db"), [(15e-6, 0.6e6, 0), (40e-6, 3.9e6, 20)])
def test_the_bound_is_that_of_the_fisher_matrix_of_the_generators_signal(transit, frequency, snr_db):
    def model(arrival, transit, frequency, snr_db, seed=1):
        return light(particles([arrival], transit, frequency, snr_db), 200e-6, np.random.default_rng(seed))

    true, steps = np.array([100e-6, transit, frequency, snr_db]), np.diag([1e-11, 1e-10, 1.0, 1e-4])
    slopes = [(model(*true + step) - model(*true - step)) / 2 for step in steps]
    time = np.arange(2000) / RATE_HZ - 100e-6
    pedestal = np.exp(-8 * (time / transit) ** 2)
    # The pedestal's height is unknown too, and so is the phase, which another seed changes.
    slopes = np.array([*slopes, pedestal, model(*true, seed=2)])
    fisher = slopes @ slopes.T / NOISE_COUNTS**2
    numerical = np.sqrt(np.linalg.inv(fisher)[2, 2])
    assert frequency_bound(particles([0], transit, frequency, snr_db)) == pytest.approx(numerical, rel=1e-3)


def test_a_report_is_false_at_the_wrong_time_or_frequency_or_as_a_repeat():
    true = particles([1e-3, 2e-3, 3e-3], 20e-6, 1e6, 10)
    found = particles([1e-3, 1.001e-3, 2.011e-3, 3e-3], 20e-6, [1.01e6, 1e6, 1e6, 1.06e6], 10)
    assert matched(found, true).tolist() == [0, -1, -1, -1]


@pytest.mark.parametrize("spectrum", [by_periodogram, by_bare_fft])
def test_the_peer_does_the_job(spectrum):
    rng = np.random.default_rng(1)
    true = particles(np.arange(1, 50) * 200e-6, 25e-6, rng.uniform(1e6, 3e6, 49), 10)
    found = plain_loop(digitised(light(true, 0.01, rng), rng), RATE_HZ, (0.5e6, 4e6), spectrum)
    assert found["frequency"] == pytest.approx(true["frequency"], abs=8e3)
    assert np.median(found["transit"]) == pytest.approx(25e-6, rel=0.2)


def test_the_benchmark_makes_every_figure():
    """Speed is not judged here."""
    done = CliRunner().invoke(build_app("bench"), ["bench", "bursts", "--quick", "--json", "--seed", "7"])
    assert done.exit_code == 0, done.output
    figures = json.loads(done.stdout)
    assert [each["goal"] for each in figures] == [1.5] * 7 + [1, 1, 2, 5, 5]
    assert all(0.85 < each["value"] < 1.5 for each in figures[:7])
    assert all(each["value"] > 0 for each in figures[-3:])
