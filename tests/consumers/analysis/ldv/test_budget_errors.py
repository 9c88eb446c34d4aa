"""Each error against Fry's printed figures, a closed form or a simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from wakesurvey.consumers.analysis.ldv.budget import bias, errors
from wakesurvey.consumers.analysis.ldv.budget.errors import Channel, signal_errors

pytestmark = pytest.mark.filterwarnings("error")

# Table 3: the three channels in a free stream of 3 m/s.
U = Channel(1.67e-6, 0, 122e-6, 8, 2e6, 2.9)
V = Channel(4.1e-6, 0.5e6, 122e-6, 8, 1e6, 4.0)
W = Channel(28.7e-6, 0.5e6, 122e-6, 16, 1e6, 1.6, on_axis=True)
FREE_STREAM = [(U, [3, 0, 0]), (V, [0, 3, 0]), (W, [0, 3, 0])]


def at_one_point(channel, mean, rms=(0, 0, 0), speed=3.0, **options):
    return {name: error[0] for name, error in signal_errors(channel, [mean], [rms], speed, **options).items()}


def test_noise_and_digitising_are_those_of_table_3():
    found = [at_one_point(*each) for each in FREE_STREAM]
    assert [each["noise"] for each in found] == pytest.approx([0.0099, 0.0048, 0.0460], rel=0.02)
    assert [round(each["digitising"], 4) for each in found] == [0.0002, 0.0002, 0.0011]


def test_the_free_stream_rms_gives_back_the_ratios_of_table_3():
    found = [
        errors.snr_from_noise(channel, mean[0], 3 * noise)
        for (channel, mean), noise in zip(FREE_STREAM, (0.0099, 0.0048, 0.0460), strict=True)
    ]
    assert found == pytest.approx([2.9, 4.0, 1.6], abs=0.1)


def test_the_shift_error_is_that_of_table_4():
    """There it is a factor on the frequency in MHz over the tow speed."""
    one_megahertz = [replace(channel, shift=1e6) for channel in (U, replace(V, spacing=4.4e-6), W)]
    found = [at_one_point(channel, [0, 1, 0], speed=1)["shift"] for channel in one_megahertz]
    assert np.round(found, 4).tolist() == [0.0001, 0.0003, 0.0017]


def test_a_wrong_spacing_scales_the_velocity():
    spacings = np.random.default_rng(0).normal(1, 7e-4, 100_000)
    assert errors.fringe_spacing_error(-1.5, 3) == pytest.approx(np.std(-1.5 * spacings / 3), rel=0.01)


def test_particle_lag_has_the_two_terms_of_equation_12():
    seeding = errors.Seeding()
    assert errors.particle_lag_error(seeding, 1e-4, 0, 3) == pytest.approx(3.4e-4 * 3, rel=0.01)
    thick = replace(seeding, boundary_layer=1e9)
    assert errors.particle_lag_error(thick, 1e-4, 0.3, 3) == pytest.approx(3.9e-4 * 0.1, abs=0.05e-5)
    assert at_one_point(replace(U, diameter=1e-4), [1, 0, 0], speed=2)["particle lag"] == pytest.approx(
        3.4e-4 * 2, rel=0.01
    )


@pytest.mark.parametrize(("mean", "deviation"), [(1.0, 0.1), (0.8, 0.1), (1.5, 0.2), (0.9, 0.3)])
def test_filter_bias_is_the_integral_of_appendix_f(mean, deviation):
    def moment(power):
        def passed(f):
            gain = 10 ** (-30 / 20 * math.log2(f)) if f > 1 else 1
            return f**power * gain * math.exp(-(((f - mean) / deviation) ** 2) / 2)

        return quad(passed, -2, 1.6, points=[1])[0]

    channel = Channel(2e-6, 0.25e6, low_pass=1e6)
    found = at_one_point(channel, [2 * (mean - 0.25), 0, 0], [2 * deviation, 0, 0], speed=2)
    assert found["filter bias"] == pytest.approx(mean - moment(1) / moment(0), rel=0.03)


def test_velocity_bias_is_the_variance_over_the_mean_in_one_dimension():
    assert at_one_point(None, [2, 0, 0], [0.2, 0, 0], speed=4) == {"velocity bias": pytest.approx(0.02 / 4)}
    assert at_one_point(None, [-2, 0, 0], [0.2, 0, 0], speed=4, bias_left=0.5)[
        "velocity bias"
    ] == pytest.approx(0.01 / 4)


def test_the_measurable_share_is_that_of_chords_through_a_ball():
    offset = np.random.default_rng(0).uniform(-1, 1, (2, 200_000))
    chords = np.sqrt(1 - (squared := (offset**2).sum(axis=0))[squared < 1])
    share = bias.measurable_share(np.array([8.0, 8.0, 8.0]), np.array([12.0, 7.0, -20.0]))
    assert share == pytest.approx([np.mean(12 * chords > 8), 0, 0], abs=0.005)


def test_a_free_stream_crosses_the_64_fringes_that_fry_counts():
    assert errors.fringes_crossed(Channel(1.72e-6, 0, 0.11e-3), [[3, 0, 0]]) == pytest.approx(64, abs=0.1)


def test_carriage_speed_and_strut_are_those_of_table_6():
    """A speed that stays within ±0.1 % has a standard deviation of half that."""
    assert errors.carriage_speed_error(0.0015, 3) == pytest.approx(5e-4)
    assert [errors.strut_disturbance_error(corrected) for corrected in (False, True)] == [2e-3, 0]


def test_direction_error_is_the_scatter_of_a_misaligned_probe():
    turn = np.random.default_rng(0).normal(0, 0.005, (2, 100_000))
    read = 0.4 * np.cos(np.hypot(*turn)) + 3 * np.sin(turn[0]) - 1 * np.sin(turn[1])
    found = errors.direction_error([[0.4, 3, -1]], 3, [0, 0.005, 0.005])
    assert found == pytest.approx(read.std() / 3, rel=0.01)


def test_position_error_is_the_scatter_of_a_misplaced_probe():
    bending = 1e-3 * np.array([[0, 3, 5], [0, 12, 0], [0, 0, 45]])  # equation 28: up, on-axis, streamwise
    deviation = errors.position_deviation([[0.2, 0.5, -0.25], [0, 0, 0]], bending)
    assert 1000 * deviation == pytest.approx(np.array([[1.956, 6.001, 11.25], [0.11] * 3]), rel=1e-3)
    gradient = np.array([20, -5, 1])
    read = np.random.default_rng(0).normal(0, deviation[0], (100_000, 3)) @ gradient
    assert errors.position_error([gradient], deviation[0], 2) == pytest.approx(read.std() / 2, rel=0.01)


def test_a_negative_shift_mirrors_the_velocities():
    ahead = at_one_point(V, [-1, 3, 0], [0.2, 0.2, 0.2])
    assert ahead["fringe bias"] > 0.01
    assert at_one_point(replace(V, shift=-V.shift), [1, 3, 0], [0.2, 0.2, 0.2]) == pytest.approx(ahead)


@pytest.mark.parametrize("rms", [0, 0.1])
@pytest.mark.parametrize("channel", [None, V, W])
def test_still_and_reversed_flow_and_missing_components_have_errors(channel, rms):
    mean = np.array([[0, 0, 0], [-1, 0, 0], [0, 0, 1], [1, np.nan, np.nan]])
    found = signal_errors(channel, mean, np.where(np.isnan(mean), np.nan, rms), np.full(4, 2.0))
    assert np.isfinite(list(found.values())).all()


def test_only_a_point_without_bursts_is_nan():
    mean = [[-1, 0, 0], [6, 0, 0], [0.1, 3, 0], [1, 0, 0]]
    total = errors.total(signal_errors(U, mean, np.zeros((4, 3)), 3))
    assert np.isnan(total).tolist() == [True, True, True, False]
    assert errors.measurable(U, mean).tolist() == [False, False, False, True]


def test_errors_that_need_what_is_not_known_are_left_out():
    assert list(at_one_point(Channel(2e-6, 1e6), [1, 0, 0])) == ["digitising", "shift", "velocity bias"]
