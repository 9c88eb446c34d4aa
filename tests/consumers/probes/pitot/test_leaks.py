"""Leaks, and heads that read low, on a sphere in potential flow whose pressures are worked out by hand."""

import numpy as np
import pytest

from support.day import wakesurvey
from support.folders import TIMES, calibration, reduced, sphere, stored
from support.length import long
from support.records import PITOT, RAKE, Bus, began, done, grid, opened, window
from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.consumers.calibration.records import FreeStreamCalibration
from wakesurvey.consumers.probes.pitot.sections.instrument import refusal
from wakesurvey.consumers.probes.pitot.whole_survey import DOUBTED
from wakesurvey.consumers.reduction.reducer import check_records
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.statistics import PointStatistics

Q = 0.5 * 999.1026 * 2.0**2
CORE, SIDE, CALM = [0.0, 0.0, 0.06], [0.0, 0.0, 0.09], [0.0, 0.0, -0.14]
FLOWS = {0.06: (0.5, 15, -12), 0.09: (0.7, -8, 10), -0.14: (1.0, 0, 3), -0.21: (1.0, 0, 0)}
"""By height: speed, yaw and pitch."""
CHECKED = {"zero": {"leak_check_every": 2}, "grid": {"points": [CORE, SIDE, CALM]}}
"""Points 1, 4 and 6 are visits."""


def free_stream(speed=1.0, parts=("",)):
    channels = {
        f"{part}.{axis}".lstrip("."): {"slope": speed * (axis == "x"), "u95": 0.001}
        for part in parts
        for axis in "xyz"
    }
    return {"free_stream": FreeStreamCalibration(channels=channels).to_json()}


def surveyed(tmp_path, kept=lambda point: 1.0, records=None, probe=PITOT, recovery=0.0, then=(), **changes):
    """`kept` gives the share of each hole's pressure that arrives. Returns the survey, its result, the truth.

    The hull turns the share `recovery` of the dynamic pressure into static.
    """
    survey = opened(probe=probe, calibration=calibration(), records=records, **CHECKED | changes)
    history, pressures, truth = window(1, None, 0, 4), np.zeros((len(TIMES), 5)), {}
    for point in survey.points:
        speed, *angles = FLOWS[point.position[2]]
        coefficients, direction = sphere(*angles)
        start = 2 + 4 * point.id
        own = Q * speed**2 * ((1 - recovery) * coefficients + recovery)
        pressures[start <= TIMES] = own * kept(point.id)
        history += window(point.id + 1, point.id, start, start + 3, position=point.position)
        history += [done(point.id, point.id + 1)]
        truth[point.id] = speed * (1 - recovery) ** 0.5 * direction
    history += then
    pressures += np.random.default_rng(1).normal(0, 1, pressures.shape)
    columns = {f"p{number}": each for number, each in enumerate(pressures.T, 1)}
    return (
        survey,
        reduced(stored(tmp_path, survey, history, 2.0 * (TIMES > 5), "pressure.s", **columns)),
        truth,
    )


def leaking(hole, share=0.3, points=range(99)):
    return lambda point: 1 - share * (np.arange(5) == hole) * (point in points)


def errors(found, truth):
    return np.abs(found.field.velocity - [truth[point] for point in found.field.point]), found.field.u95


def told(survey, finals):
    """Return each alert that is raised, with the point whose figures raised it."""
    watch, bus = Watch({"settings": AlertConfig().model_dump() | {"late": []}, "alerts": []}, None), Bus()
    opening = survey, events.Resumed(time=0, author="test"), began(1), *window(1, None, 0, 4)
    raised = {alert.key: 0 for event in opening for alert in watch.take(bus.event(event))}
    for point, figures in finals.items():
        for event in (*window(point + 1, point, 4 * point, 4 * point + 3), done(point, point + 1)):
            watch.take(bus.event(event))
        figures = figures | {"windows": [point + 1]}
        final = {"type": "point", "survey": "hand", "point": point, "final": True, "speed": 2.0} | figures
        for alert in watch.take(bus.event(PointStatistics.of(**final).event(), "statistics")):
            raised.setdefault(alert.key, point)
    return raised


def finals_of(found):
    return {
        point: {
            "mean": each.estimate.velocity,
            "u95_sampling": each.estimate.u95_sampling,
            "channels": each.channels,
            "flow": each.details,
        }
        for point, each in found.results.items()
    }


def test_a_default_plan_visits_its_calmest_place_first_and_last():
    default = {"leak_check_every": None}
    points = opened(probe=PITOT, zero=default, grid=CHECKED["grid"]).points
    assert [list(each.position) for each in points] == [CALM, CORE, SIDE, CALM, CALM]
    assert [each.repeat for each in points] == [True, False, False, False, True]
    rake = opened(probe=RAKE, zero=default, grid=grid("rake")).points
    assert [each.id for each in rake if each.repeat] == [1, 2, 75, 76]
    assert all(abs(each.position[1]) > abs(each.position[2]) for each in rake[:2])
    assert not any(each.repeat for each in opened(zero=default).points)


@pytest.mark.parametrize("records", [None, free_stream()])
@pytest.mark.parametrize("recovery", [0.0, 0.25])
def test_a_tight_probe_is_proved_even_where_the_hull_slows_the_stream(tmp_path, records, recovery):
    survey, found, truth = surveyed(tmp_path, records=records, recovery=recovery)
    assert errors(found, truth)[0].max() < 0.001
    assert found.field.u95[:, 0].max() < 0.006
    assert told(survey, finals_of(found)) == {}


@pytest.mark.parametrize("records", [None, free_stream()])
@pytest.mark.parametrize(("hole", "share"), [(0, 0.3), (0, 0.5), (1, 0.3), (3, 0.3), (4, 0.5)])
def test_a_leak_from_the_start_fails_the_first_proof_and_leaves_no_value(tmp_path, hole, share, records):
    survey, found, _ = surveyed(tmp_path, leaking(hole, share), records)
    assert np.isnan(found.field.velocity).all()
    assert all("as with a leak" in refusal(each) for each in found.results.values())
    assert told(survey, finals_of(found))["proof"] == 1


def test_a_leak_that_the_visits_cannot_show_is_within_u95(tmp_path):
    """Flow from 3° below leaves the bottom hole at the still water's pressure, with nothing to lose."""
    error, u95 = errors(*surveyed(tmp_path, leaking(2), free_stream())[1:])
    assert error.max() > 0.005
    assert (error <= 1.05 * u95).all()


def test_a_survey_with_no_visits_keeps_its_values_and_holds_the_leak_in_u95(tmp_path):
    survey, found, truth = surveyed(tmp_path, leaking(0), zero={"leak_check_every": 0})
    error, u95 = errors(found, truth)
    assert (error <= 1.05 * u95).all()
    assert told(survey, finals_of(found)) == {"reads-low": 3}


@pytest.mark.parametrize("records", [None, free_stream()])
@pytest.mark.parametrize("share", [0.1, 0.2])
def test_a_leak_too_small_to_tell_from_the_wake_is_within_u95(tmp_path, share, records):
    """Also if it began after the free-stream passes."""
    error, u95 = errors(*surveyed(tmp_path, leaking(0, share), records)[1:])
    assert error[:, 0].max() > 0.04
    assert (error <= 1.05 * u95).all()


@pytest.mark.parametrize(("hole", "share"), [(0, 0.1), (0, 0.3), (1, 0.1), (3, 0.1), (4, 0.5)])
@pytest.mark.parametrize(("leaky", "withheld"), [((5, 6), [5, 6]), ((1, 2), [1, 2, 3])])
def test_points_beside_a_visit_that_shows_a_leak_have_no_value(tmp_path, leaky, withheld, hole, share):
    _, found, truth = surveyed(tmp_path, leaking(hole, share, leaky), free_stream())
    assert [point for point, each in found.results.items() if np.isnan(each.estimate.velocity[0])] == withheld
    assert "as with a leak" in refusal(found.results[withheld[0]])
    assert np.nanmax(errors(found, truth)[0]) < 0.001


def test_a_plan_with_no_calm_place_and_no_free_stream_passes_is_called_unproved(tmp_path):
    inside = {"grid": {"points": [CORE, SIDE]}}
    survey, found, truth = surveyed(tmp_path / "a", leaking(0), **inside)
    assert told(survey, {}) == {"unproved": 0}
    assert np.less(*errors(found, truth)).all()
    survey, found, _ = surveyed(tmp_path / "b", records=free_stream(), then=[closing_passes()], **inside)
    assert (told(survey, finals_of(found)), found.field.u95[:, 0].max() < 0.006) == ({}, True)


def test_passes_before_the_survey_do_not_clear_a_head_that_stays_in_the_wake(tmp_path):
    _, found, truth = surveyed(tmp_path, leaking(0), free_stream(), grid={"points": [CORE, SIDE]})
    error, u95 = errors(found, truth)
    assert error.max() > 0.05 and (error <= u95).all()


def closing_passes():
    signed = {"time": 0, "id": "c", "author": "test", "reason": "closing passes", "key": "free_stream"}
    return events.CorrectCalibration(calibration=free_stream(0.999)["free_stream"], **signed)


@pytest.mark.parametrize(("outer", "alerts"), [(0.93, []), (0.93 * 0.856, ["reads-low:outer"])])
def test_a_rakes_head_must_not_read_far_less_than_one_nearer_the_shaft(outer, alerts):
    survey = opened(probe=RAKE, records=free_stream(parts=RAKE["heads"]), grid=grid("rake", step_deg=45))
    finals = {
        point.id: {
            "part": point.part,
            "mean": [(outer if point.part == "outer" else 0.9) if point.position[2] < 0 else 0.5, 0, 0],
            "u95_sampling": [0.002] * 3,
            "channels": [],
            "flow": {"q": 1000.0},
        }
        for point in survey.points
    }
    assert list(told(survey, finals)) == alerts


def test_a_side_leak_shows_by_the_procedures_method_too(tmp_path):
    omni = PITOT | {"method": "omni"}
    assert np.isnan(surveyed(tmp_path / "a", leaking(3), free_stream(), omni)[1].field.velocity).all()
    unchecked = {"leak_check_every": 0}
    error, u95 = errors(*surveyed(tmp_path / "b", leaking(3), free_stream(), omni, zero=unchecked)[1:])
    assert error.max() > 0.01
    assert (error <= 1.05 * u95).all()


def test_a_probe_that_reads_4_percent_low_in_the_free_stream_is_corrected(tmp_path):
    _, found, truth = surveyed(tmp_path / "gain", lambda _: 0.96**2, free_stream(0.96))
    assert errors(found, truth)[0].max() < 0.001
    # The centre hole gives 1 of the 1.125 q by which it passes the others.
    error, u95 = errors(
        *surveyed(tmp_path / "leak", leaking(0, 1.125 * (1 - 0.96**2)), free_stream(0.96))[1:]
    )
    assert (error <= u95).all()


def test_a_probe_that_reads_far_too_low_is_refused_and_a_stored_survey_still_opens(tmp_path):
    survey, found, _ = surveyed(tmp_path, leaking(0), free_stream(0.86))
    assert np.isnan(found.field.velocity).all()
    assert "86.0 % of the speed" in refusal(found.results[2])
    with pytest.raises(ValueError, match="Look for a leak"):
        check_records(survey.probe, free_stream(0.86), {})


def vouched(window):
    signed = {"time": 0, "author": "test", "reason": "It failed", "target": "window", "number": window}
    return [events.Reject(id=events.proof_id(window), **signed), events.Restore(id="r", **signed)]


def test_a_proof_that_is_vouched_for_keeps_the_values_and_widens_their_intervals(tmp_path):
    _, found, truth = surveyed(tmp_path, leaking(0), free_stream(), then=vouched(2))
    error, u95 = errors(found, truth)
    assert error.max() > 0.1
    assert (error <= 1.05 * u95).all()


def set_aside(how, point):
    signed = {"time": 0, "id": how, "author": "test", "reason": "a bad pass"}
    return {
        "redo": events.Redo(point=point, **signed),
        "skip": events.Skip(point=point, **signed),
        "reject": events.Reject(target="window", number=point + 1, **signed),
    }[how]


@pytest.mark.parametrize(
    ("how", "hole", "share"),
    [("redo", 0, 0.25), ("skip", 0, 0.1), ("reject", 0, 0.4), ("redo", 1, 0.3), ("redo", 3, 0.5)],
)
def test_a_failed_visit_that_is_set_aside_stays_in_the_intervals(tmp_path, how, hole, share):
    then = [set_aside(how, 4), closing_passes()]
    _, found, truth = surveyed(tmp_path, leaking(hole, share, (2, 3, 4)), free_stream(), then=then)
    error, u95 = errors(found, truth)
    assert error.max() > 0.008
    assert (error <= 1.05 * u95).all()


@pytest.mark.parametrize(("reads", "widened"), [(1.0, []), (1.2, []), (0.8, [2, 3, 5])])
def test_a_visit_in_a_bad_pass_costs_no_value_and_widens_only_if_it_looks_like_a_leak(
    tmp_path, reads, widened
):
    then = [set_aside("reject", 4), closing_passes()]
    _, found, truth = surveyed(tmp_path, lambda point: reads if point == 4 else 1.0, free_stream(), then=then)
    assert errors(found, truth)[0].max() < 0.002
    assert [point for point, each in found.results.items() if DOUBTED in each.details] == widened


def test_a_visit_with_no_velocity_withholds_its_points_until_it_is_vouched_for(tmp_path):
    kept, skipped = leaking(0, 2.0, (4,)), set_aside("skip", 4)
    found = surveyed(tmp_path / "a", kept, free_stream(), then=[skipped])[1]
    assert [point for point, each in found.results.items() if np.isnan(each.estimate.velocity[0])] == [
        2,
        3,
        5,
    ]
    assert "set aside (window 5)" in refusal(found.results[2])
    found = surveyed(tmp_path / "b", kept, free_stream(), then=[skipped, *vouched(5)])[1]
    assert np.isfinite(found.field.velocity).all()


@long
def test_the_report_tells_of_a_visit_that_was_set_aside(tmp_path):
    surveyed(tmp_path, leaking(0, 0.25, (2, 3, 4)), free_stream(), then=[set_aside("redo", 4)])
    assert wakesurvey("report", tmp_path / "hand").returncode == 0
    assert "The visit in window 5 has been" in (tmp_path / "hand/report.html").read_text(encoding="utf-8")


def test_free_stream_passes_after_the_survey_clear_a_head_that_the_wake_kept_low(tmp_path):
    _, found, _ = surveyed(tmp_path, lambda _: 0.7, free_stream(), then=[*vouched(2), closing_passes()])
    assert found.field.u95[:, 0].max() < 0.006


def test_a_10_percent_leak_from_the_start_fails_well_outside_the_disc(tmp_path):
    outside = {"reference": {"place": [0.0, 0.0, -0.21], "every": 9}}
    assert np.isfinite(surveyed(tmp_path / "a", records=free_stream(), **outside)[1].field.velocity).all()
    assert np.isnan(
        surveyed(tmp_path / "b", leaking(0, 0.1), free_stream(), **outside)[1].field.velocity
    ).all()


@long
def test_the_report_tells_of_a_proof_that_was_vouched_for(tmp_path):
    surveyed(tmp_path, leaking(0), free_stream(), then=vouched(2))
    assert wakesurvey("report", tmp_path / "hand").returncode == 0
    assert "It failed. The operator vouched" in (tmp_path / "hand/report.html").read_text(encoding="utf-8")


@long
@pytest.mark.parametrize(
    ("leaky", "reads", "words"),
    [
        ((5, 6), 1.0, "as with a leak"),
        (range(9), 1.0, "read too little in calm flow"),
        (range(9), 0.86, "86.0 % of the speed"),
    ],
)
def test_the_report_says_why(tmp_path, leaky, reads, words):
    surveyed(tmp_path, leaking(0, points=leaky), free_stream(reads))
    ran = wakesurvey("report", tmp_path / "hand")
    assert ran.returncode == 0, ran.stderr
    assert words in (tmp_path / "hand/report.html").read_text(encoding="utf-8")
