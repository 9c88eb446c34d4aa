"""The reference point's scatter from pass to pass, in surveys whose offsets are set by hand."""

import numpy as np
import pytest

from support.folders import TIMES, reduced, stored
from support.records import began, opened, window
from wakesurvey.consumers.reduction import velocity
from wakesurvey.consumers.reduction.agreement import Repeats
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.velocity import combine

OFFSETS = np.array([0.02, -0.02, 0.01, -0.01])
# A second each, as (point, pass). The odd points up to 7 are visits; point 4 spans two passes.
WINDOWS = [(1, 1), (2, 1), (4, 1), (4, 2), (3, 2), (6, 2), (5, 3), (7, 4)]
T_OF_THREE_DEGREES = 3.182


def survey_of(tmp_path, windows=WINDOWS, noise=0.0, **changes):
    survey = opened(points=3, reference={"place": [0, 0, -0.2], "every": 1}, **changes)
    history, level = [began(number) for number in (2, 3, 4)], np.ones(41)
    for number, (point, pass_id) in enumerate(windows, 1):
        history += window(number, point, number, number + 1, pass_id, survey.points[point - 1].position)
        level[number] += OFFSETS[pass_id - 1]
    gusts = noise * np.random.default_rng(1).standard_normal(len(TIMES))
    return reduced(stored(tmp_path, survey, history, 1.0, u=level[(TIMES + 1e-9).astype(int)] + gusts))


def scatter(found, row):
    return found.rows[row].budget["repeatability"][0]


def pass_modes(found):
    return found.field.modes[np.array(found.field.mode_causes) == "repeatability", :, 0]


def test_it_is_divided_by_the_passes_used_and_shared_within_one(tmp_path):
    found, u95 = survey_of(tmp_path), T_OF_THREE_DEGREES * OFFSETS.std(ddof=1)
    assert [scatter(found, row) for row in (1, 2, 4, 6)] == pytest.approx(
        [u95 / 2, u95, u95 / 2**0.5, u95], rel=1e-3
    )
    shares = [[0.25, 1, 0.5, 0], [0.25, 0, 0.5, 1], [0.25, 0, 0, 0], [0.25, 0, 0, 0]]
    np.testing.assert_allclose(pass_modes(found), u95 * np.array(shares), rtol=1e-3)
    assert np.all(found.field.u95_common[:, 0] < u95 / 2)


def test_visits_in_one_pass_do_not_dilute_it(tmp_path):
    found = survey_of(tmp_path, [(1, 1), (3, 1), (2, 1), (5, 2), (7, 2)])
    assert scatter(found, 2) == pytest.approx(12.706 * OFFSETS[:2].std(ddof=1), rel=1e-3)


def test_what_sampling_explains_is_not_counted_again(tmp_path):
    # A second of this noise has a standard error of 0.03, which is more than the offsets.
    found = survey_of(tmp_path, noise=0.3)
    assert found.repeats[0].u95 < 0.5 * T_OF_THREE_DEGREES * found.repeats[0].deviations.std(ddof=1)


def test_in_a_tunnel_each_point_has_its_own(tmp_path):
    found = survey_of(tmp_path, facility="continuous")
    assert scatter(found, 4) == pytest.approx(T_OF_THREE_DEGREES * OFFSETS.std(ddof=1), rel=1e-3)
    assert not len(pass_modes(found))


def test_many_passes_share_modes_and_keep_each_points_interval(tmp_path, monkeypatch):
    monkeypatch.setattr(velocity, "_MOST_PASS_MODES", 2)
    found = survey_of(tmp_path)
    assert len(pass_modes(found)) == 2
    expected = [scatter(found, row) for row in found.rows]
    np.testing.assert_allclose(np.linalg.norm(pass_modes(found), axis=0), expected)


def test_a_component_whose_visits_lay_in_one_pass_keeps_its_scatter_beside_one_whose_did_not():
    x, z = (Reading(axis, np.eye(3)[axis], 0.5, 100, 1.0, {}, passes={1: 1.0}) for axis in (0, 2))
    Repeats(np.empty(0), 0.02, by_pass=True).add_to(x)
    Repeats(np.empty(0), 0.03).add_to(z)
    assert combine([x, z]).budget["repeatability"][::2] == pytest.approx([0.02, 0.03])
