"""Bursts that would give a wrong figure a narrow interval, if they were taken at face value."""

import numpy as np
import pytest

from support.folders import field_of, stored
from support.ldv.burst_trials import gusts
from support.records import LDV, S, began, done, opened, window
from wakesurvey.consumers.analysis.ldv.outliers import spikes
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.fold import fold_all

SECONDS = 30
TWO = {"kind": "ldv", "components": {"x": "a.u", "z": "a.w"}}


def row_of(steps, probe=LDV, plan=(), later=(), tolerance=None, **columns):
    """Return the figures of bursts at these of a record's 100,000 steps. Velocities are over the speed."""
    survey = opened(1, probe=probe, **dict(plan))
    dwell = survey.plan.dwell.model_copy(update={"tolerance": tolerance})
    survey = survey.model_copy(update={"plan": survey.plan.model_copy(update={"dwell": dwell})})
    record = fold_all([survey, began(1), *window(1, 1, 0, SECONDS), *later])
    times = (steps * SECONDS * S // 100_000).astype(np.int64)
    values = [each[steps] * (1 if name == "transit" else 2) for name, each in columns.items()]
    samples = {
        "ldv.a": np.rec.fromarrays([times, *values], names=["time", *columns]),
        "carriage.speed": np.rec.fromarrays([[0], [2.0]], names="time,speed"),
    }
    reducer = reducer_for(record)
    result = reducer.reduce_point(1, [Segment(record.window(1), 0, SECONDS * S, samples)])
    return reducer.assemble({1: result}).rows[1]


def arrivals(chance, speed, count):
    return np.flatnonzero(chance.random(speed.size) < count * speed / speed.sum())


def edge(chance):
    """Calm flow, and for 15 % of the time a bulge that is slower by a quarter."""
    gust = gusts(chance, 100_000, 2)
    return 1 + 0.01 * gust + (gusts(chance, 100_000, 10) > 1.036) * (0.05 * gust - 0.25)


@pytest.mark.parametrize("rule", ["robust", "chauvenet"])
@pytest.mark.parametrize("count", [10_000, 150])
def test_an_outlier_rule_leaves_an_intermittent_edge_within_its_intervals(rule, count):
    chance = np.random.default_rng(1)
    u = edge(chance)
    found = row_of(arrivals(chance, u, count), plan={"outliers": rule}, u=u, transit=2e-5 / u)
    assert abs(found.velocity[0] - u.mean()) < min(found.u95[0], 0.003 if count > 1000 else 1)
    assert abs(found.rms[0] - u.std()) < min(found.u95_rms[0], 0.003 if count > 1000 else 1)


def test_spikes_are_still_dropped_beside_an_intermittent_edge():
    u = edge(np.random.default_rng(2))[::10].copy()
    u[::200] = np.resize([4.0, -2.0], 50)
    assert np.flatnonzero(spikes(u, "robust")).tolist() == list(range(0, 10_000, 200))


def test_a_meander_does_not_hide_that_arrival_weights_leave_the_bias():
    """Unweighted bursts read high by rms² over the mean, 0.03, and their rms low by 0.004."""
    chance = np.random.default_rng(3)
    u = 0.5 + 0.12 * chance.standard_normal(100_000) + 0.04 * gusts(chance, 100_000, 30)
    found = row_of(arrivals(chance, abs(u), 20_000), LDV | {"bias_left": 0.1}, {"weight": "arrival"}, u=u)
    assert 0.02 < found.velocity[0] - u.mean() < found.u95[0]
    assert 0.002 < u.std() - found.rms[0] < found.u95_rms[0]


def test_velocity_weights_take_the_speed_from_oblique_beams():
    chance, (cos, sin) = np.random.default_rng(4), (np.cos(np.radians(15)), np.sin(np.radians(15)))
    u, w = chance.normal([[0.35], [0.25]], [[0.04], [0.12]], (2, 100_000))
    probe = TWO | {"directions": {"x": [cos, 0, -sin], "z": [cos, 0, sin]}}
    steps = arrivals(chance, np.hypot(u, w), 30_000)
    found = row_of(steps, probe, {"weight": "velocity"}, u=cos * u - sin * w, w=cos * u + sin * w)
    assert found.velocity[::2] == pytest.approx([0.35, 0.25], abs=0.002)


@pytest.mark.parametrize(("count", "has_value"), [(1, False), (3, False), (8, True)])
def test_a_point_with_too_few_bursts_for_an_interval_is_a_hole_among_the_others(tmp_path, count, has_value):
    times = np.r_[np.linspace(1, 9, 500), np.linspace(11, 19, count)]
    history = [*window(1, 1, 0, 10), done(1, 1), *window(2, 2, 10, 20), done(2, 2)]
    u = np.random.default_rng(5).normal(1.2, 0.2, times.size)
    field = field_of(stored(tmp_path, opened(2), history, 2.0, times=times, u=u))
    assert field.n.tolist() == [500, count]
    assert np.isfinite(field.velocity[:, 0]).tolist() == [True, has_value]


def test_a_channel_stuck_at_zero_gives_no_value():
    u = np.random.default_rng(6).normal(0.6, 0.1, 100_000)
    found = row_of(np.arange(0, 100_000, 100), TWO, u=u, w=0 * u)
    assert found.velocity[0] == pytest.approx(0.6, abs=0.01) and np.isnan(found.velocity[2])


def test_a_point_that_stopped_on_its_interval_among_slow_bulges_is_corrected_downwards():
    chance = np.random.default_rng(7)
    u = edge(chance)
    steps, ended = arrivals(chance, u[:5000], 1000), done(1, 1).model_copy(update={"converged": True})
    plain, stopped = (
        row_of(steps, later=[each], tolerance=0.04, u=u, transit=1 / u) for each in (done(1, 1), ended)
    )
    assert plain.velocity[0] == pytest.approx(np.average(u[steps], weights=1 / u[steps]))
    assert 0 < plain.velocity[0] - stopped.velocity[0] < plain.u95_sampling[0] / 2
