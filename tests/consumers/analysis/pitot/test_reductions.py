import math
from functools import cache

import numpy as np
import pytest

from support.ldv.series import correlated
from support.pitot.real_probes import errors, held_out, real, rms, split, true_velocity
from support.pitot.sphere import direction, pressures, sweep
from wakesurvey.consumers.analysis.pitot.coefficients import k_and_l
from wakesurvey.consumers.analysis.pitot.mean import mean_velocity, u95_calibration
from wakesurvey.consumers.analysis.pitot.methods import METHODS, fit_reduction
from wakesurvey.consumers.analysis.pitot.reynolds import reynolds_warnings, u95_reynolds
from wakesurvey.consumers.analysis.pitot.rows import checked_rows

every_method = pytest.mark.parametrize("method", METHODS)


def yaw_first(yaw, pitch):
    """The yaw-pitch convention is the pitch-yaw one with the parts of Y and Z exchanged."""
    return direction(pitch, yaw)[:, [0, 2, 1]]


@cache
def sphere(method="spline", convention="pitch-yaw", reach=30):
    yaw, pitch, _, q = sweep(reach)
    flow = (direction if convention == "pitch-yaw" else yaw_first)(yaw, pitch)
    return fit_reduction(checked_rows(yaw, pitch, pressures(2 * flow), q, 0, convention), method)


def three_differences(readings):
    centre, top, bottom, port, starboard = readings.T
    return np.column_stack([centre, top - bottom, bottom - top, port - starboard, starboard - port]) / [
        1,
        2,
        2,
        2,
        2,
    ]


@every_method
def test_a_worked_reading(method):
    reading = 500 * np.array([[0.676891, -0.614200, 0.108936, 0.542408, -0.860254]]) + 101_325
    assert k_and_l(reading)[0][0] == pytest.approx([-0.204815, -0.397279], abs=1e-6)
    flow = sphere(method).solve(reading, [101_325])
    assert [flow.yaw[0], flow.pitch[0]] == pytest.approx([20, 10], abs=0.005)
    assert flow.q[0] == pytest.approx(500, abs=0.1)
    static = math.nan if method == "horizontal-vertical" else 101_325
    assert flow.p_static[0] == pytest.approx(static, abs=0.1, nan_ok=True)
    assert np.isfinite(flow.misfit[0]) == (method == "spline")


@every_method
@pytest.mark.parametrize(("convention", "turned"), [("pitch-yaw", direction), ("yaw-pitch", yaw_first)])
def test_potential_flow_at_any_direction_and_speed(method, convention, turned):
    rng = np.random.default_rng(1)
    angles = rng.uniform(-29, 29, (2, 1000))
    # On the axes the modified method's signs jump, and at 22.5° the windward hole's g is zero.
    angles[0, :100], angles[1, 50:150], angles[0, 150:170], angles[1, 170:190] = 0, 0, 22.5, -22.5
    true, static = turned(*angles) * rng.uniform(0.3, 3, (1000, 1)), rng.uniform(0, 1e5, 1000)
    flow = sphere(method, convention).solve(pressures(true, 1025) + static[:, None], static)
    on_the_curves = (np.abs(true[:, 1:]) <= np.tan(np.radians(30)) * true[:, :1]).all(axis=1)
    assert (flow.valid == (on_the_curves if method == "horizontal-vertical" else True)).all()
    angle, speed = errors(flow.velocity(1025), true)
    assert np.nanmax(angle) < 0.1
    assert np.nanmax(speed) < (0.3 if method == "omni" else 0.1)
    assert np.nanmax(np.abs([flow.yaw, flow.pitch] - angles)) < 0.1


@pytest.mark.parametrize(("method", "cone"), [("spline", 60), ("modified", 50)])
def test_wide_angles(method, cone):
    true = direction(*np.random.default_rng(1).uniform(-44, 44, (2, 1000)))
    true = true[true[:, 0] > np.cos(np.radians(cone))]
    angle, speed = errors(sphere(method, reach=45).solve(pressures(true), 0).velocity(1000), true)
    assert angle.max() < 0.1
    assert speed.max() < 0.2


@every_method
def test_nothing_is_extrapolated(method):
    angles = np.random.default_rng(1).uniform(-89, 89, (2, 5000))
    outside = pressures(direction(*angles[:, np.abs(angles).max(axis=0) > 30.1]))
    backwards = -pressures(direction(*angles[:, :500] / 4))
    nonsense = [[-5, 1, 1, 1, 1], [0] * 5, [np.inf, 0, 0, 0, 0], [9, 1, np.nan, 1, 1]]
    flow = sphere(method).solve(np.vstack([outside, backwards, nonsense]), 0)
    assert not flow.valid.any()
    assert np.isnan([flow.yaw, flow.pitch, flow.q, flow.p_static, *flow.direction.T]).all()


@pytest.mark.parametrize("method", ["spline", "omni", "modified"])
def test_a_wide_gap_between_the_rows_is_not_calibrated(method):
    yaw, pitch, readings, q = sweep(30, 3)
    kept = (yaw <= 0) | (pitch <= 0)
    reduction = fit_reduction(checked_rows(yaw[kept], pitch[kept], readings[kept], q[kept]), method)
    assert reduction.solve(pressures(direction([13, -13], [13, 13])), 0).valid.tolist() == [False, True]


def test_the_spare_equation_shows_a_bad_hole():
    readings = pressures(direction([8] * 3, [-5] * 3))
    readings[:, 1] -= [0, 50, 300]
    flow = sphere().solve(readings)
    assert flow.valid.tolist() == [True, True, False]
    assert flow.misfit[0] < 1e-3
    assert flow.misfit[1] == pytest.approx(0.1 / 2, rel=0.2)
    assert flow.misfit[2] > 0.2


def test_a_cross_of_two_sweeps_will_do_for_pien():
    yaw, pitch, readings, q = sweep()
    cross = (yaw == 0) | (pitch == 0)
    rows, true = checked_rows(yaw[cross], pitch[cross], readings[cross], q[cross]), direction([22], [-18])
    assert fit_reduction(rows, "horizontal-vertical").solve(pressures(true)).velocity(1000) == pytest.approx(
        true, abs=1e-4
    )
    with pytest.raises(ValueError, match="A cross will do for horizontal-vertical"):
        fit_reduction(rows)


def test_the_modified_method_needs_only_three_differences():
    yaw, pitch, readings, q = sweep()
    plumbed = fit_reduction(checked_rows(yaw, pitch, three_differences(readings), q, 0), "modified")
    true = 0.4 * direction(*np.random.default_rng(1).uniform(-29, 29, (2, 200)))
    for reduction in (plumbed, sphere("modified")):
        flow = reduction.solve(three_differences(pressures(true)), np.zeros(200))
        assert flow.velocity(1000) == pytest.approx(true, abs=4e-4)
    with pytest.raises(ValueError, match="needs the static pressure"):
        plumbed.solve(readings)


@pytest.mark.parametrize(("reach", "step"), [(15, 10), (30, 10), (45, 15), (45, 5), (60, 5)])
def test_a_sound_calibration_has_no_strays(reach, step):
    assert checked_rows(*sweep(reach, step)).strays == {}


@pytest.mark.parametrize("row", [0, 5, 84])
@pytest.mark.parametrize(("gain", "top"), [(1, 400), (0.7, 0), (0, 0), (10, 0)])
def test_one_bad_row_is_found(row, gain, top):
    yaw, pitch, readings, q = sweep()
    readings[row] = gain * readings[row] + [0, top, 0, 0, 0]
    readings += np.random.default_rng(1).normal(0, 4, readings.shape)
    assert list(checked_rows(yaw, pitch, readings, q).strays) == [row]


def test_repeats_are_averaged():
    yaw, pitch, readings, q = sweep()
    noise = np.random.default_rng(1).normal(0, 10, readings.shape)
    twice = checked_rows(
        np.tile(yaw, 2), np.tile(pitch, 2), np.vstack([readings + noise, readings - noise]), 2000
    )
    assert twice.coefficients == pytest.approx(checked_rows(yaw, pitch, readings, q).coefficients)


def test_a_static_pressure_that_was_not_recorded():
    yaw, pitch, readings, q = sweep()
    reading, true = pressures(direction(5, 5)) + 700, direction(5, 5)
    wandering = np.random.default_rng(1).uniform(0, 5000, (len(q), 1))
    for offset, static in ((0, 700), (101_325, 700), (wandering, math.nan), (-readings[:, :1], math.nan)):
        flow = fit_reduction(checked_rows(yaw, pitch, readings + offset, q)).solve(reading)
        assert flow.velocity(1000) == pytest.approx(true, abs=1e-3)
        assert flow.p_static[0] == pytest.approx(static, abs=1, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "reach", "tested", "angle_rms", "speed_rms"),
    [
        ("sphere-45", 30, 84, 0.16, 0.21),
        ("sphere-45", 45, 144, 0.20, 0.25),
        ("sphere-24", 24, 105, 0.40, 0.10),
        ("aeroprobe-20", 20, 208, 0.065, 0.27),
    ],
)
def test_the_default_meets_its_goals_on_real_probes(name, reach, tested, angle_rms, speed_rms):
    fit, test = split(name)
    angle, speed = held_out(fit, test[np.abs(test[:, :2]).max(axis=1) <= reach])
    assert np.isfinite(angle).sum() == tested
    assert rms(angle) <= angle_rms
    assert rms(speed) <= speed_rms
    if name == "sphere-45":
        assert angle.max() <= 0.6
        assert speed.max() <= 1.1


@pytest.mark.parametrize(
    ("method", "unanswered", "angle_rms", "speed_rms"),
    [("horizontal-vertical", 56, 3.03, 1.89), ("omni", 8, 0.37, 0.3), ("modified", 0, 0.37, 0.3)],
)
def test_the_procedures_methods_on_a_real_probe(method, unanswered, angle_rms, speed_rms):
    angle, speed = held_out(*split("sphere-45"), method)
    assert np.isnan(angle).sum() <= unanswered
    assert rms(angle) < angle_rms
    assert rms(speed) < speed_rms


@every_method
def test_real_readings_from_outside_the_range_are_refused(method):
    rows = real("sphere-45")
    inner = np.abs(rows[:, :2]).max(axis=1) <= 30
    reduction = fit_reduction(checked_rows(*rows[inner, :2].T, rows[inner, 2:7], rows[inner, 7]), method)
    assert not reduction.solve(rows[~inner, 2:7], 0).valid.any()


def test_the_leave_out_error_foretells_the_makers_separate_check():
    rows, check = real("aeroprobe-20"), real("aeroprobe-20-check")
    reduction = fit_reduction(checked_rows(*rows[:, :2].T, rows[:, 2:7], rows[:, 7]))
    flow = reduction.solve(check[:, 2:7])
    angle, speed = errors(flow.velocity(2), true_velocity(check))
    assert reduction.leave_out_error.angle_deg == pytest.approx(rms(angle), rel=0.3)
    assert 100 * reduction.leave_out_error.speed == pytest.approx(rms(speed), rel=0.3)
    assert (
        np.mean(np.abs(flow.velocity(2) - true_velocity(check)) <= u95_calibration(reduction, flow, 2)) > 0.9
    )


def test_the_calibrations_share_is_largest_where_and_how_the_rig_erred():
    yaw, pitch, _, q = sweep()
    slip = np.random.default_rng(1).normal(0, 0.5, len(q)) * (pitch > 0)
    reduction = fit_reduction(checked_rows(yaw, pitch, pressures(2 * direction(yaw + slip, pitch)), q))
    good, bad = (
        mean_velocity(reduction, [0], pressures(direction(0, angle)), 1000).u95_calibration
        for angle in (-20, 15)
    )
    # A row's miss holds its own slip, and what the fit took up of its neighbours'.
    assert 1 < bad[1] / (1.96 * math.radians(0.5)) < 2
    assert max(good[1], bad[2]) < bad[1] / 4


def test_the_sampling_interval_covers_and_ignores_static_pressure():
    rng = np.random.default_rng(1)
    true, held = 1.5 * direction(12, -8), []
    for _ in range(150):
        times, *_ = correlated(rng, 5, 100, 0.03, even=True)
        *gusts, static = (correlated(rng, 5, 100, 0.03, even=True)[1] for _ in range(4))
        readings = pressures(true + 0.03 * np.column_stack(gusts))
        found = mean_velocity(sphere(), times, readings + 500 * static[:, None], 1000)
        held.append(np.abs(found.velocity - true[0]) <= found.u95_sampling)
    assert np.mean(held) > 0.93
    for reduction in (sphere(), sphere("modified")):
        moved = mean_velocity(reduction, times, readings + 500 * static[:, None], 1000, 500 * static)
        still = mean_velocity(reduction, times, readings, 1000, 0 * static)
        assert moved.u95_sampling == pytest.approx(still.u95_sampling, rel=1e-3)
        assert moved.p_static - still.p_static == pytest.approx(500 * static.mean(), abs=0.01)


@every_method
def test_pressure_errors_propagate_as_a_monte_carlo_does(method):
    reading = pressures(1.5 * direction(12, -8))
    sources = np.vstack([2 * np.eye(5), [[3, 3, 3, 3, 3], [0, -2, 2, 0, 0]]])
    scattered = sphere(method).solve(reading + np.random.default_rng(1).normal(size=(3000, 7)) @ sources, 0)
    found = mean_velocity(sphere(method), [0], reading, 1000, [0])
    propagated = np.linalg.norm(found.jacobian @ sources.T, axis=1)
    assert propagated == pytest.approx(scattered.velocity(1000).std(axis=0), rel=0.05)


@pytest.mark.parametrize("method", ["spline", "omni", "modified"])
def test_the_corner_of_the_range_and_beyond(method):
    def mean(readings):
        return mean_velocity(
            sphere(method), np.arange(len(readings)), readings, 1000, np.zeros(len(readings))
        )

    assert np.isfinite(mean(pressures(direction(29.9, -29.9))).jacobian).all()
    assert np.isnan(mean(pressures(direction(40, 0))).velocity).all()
    assert np.isnan(mean(np.empty((0, 5))).velocity).all()


def test_reynolds_numbers():
    assert reynolds_warnings(8000, 800, 7000) == reynolds_warnings(None) == []
    head, hole, far = reynolds_warnings(900, 90, 9000)
    assert ("over 1,000" in head, "over 100" in hole, "0.1 times" in far) == (True, True, True)
    assert u95_reynolds(7000, 5000) == u95_reynolds(7000, None) == (0, 0)
    assert u95_reynolds(2090, 1000) == pytest.approx((1.96 * math.radians(1.1), 1.96 * 0.021))
    assert u95_reynolds(1000, 2090**2 / 1000) == pytest.approx(2 * np.array(u95_reynolds(2090, 1000)))
