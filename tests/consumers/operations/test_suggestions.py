"""Suggested points, on wakes whose true values are closed forms."""

import math

import numpy as np
import pytest
from scipy.interpolate import CloughTocher2DInterpolator

from support import REPOSITORY
from support.records import LDV, RAKE, done, grid, opened
from wakesurvey.consumers.operations.suggestions import stored_results, suggest_points
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.fold import fold, fold_all

R = 0.125
SQUARE = grid("cartesian", step=0.1 * R)


def strut(y, z):
    """A deficit of 0.3, narrower than the grid, that leans 20° from the top."""
    across = (y * math.cos(0.35) - z * math.sin(0.35)) / R
    return 0.9 - 0.3 * np.exp(-((across / 0.07) ** 2)) * (0.5 + 0.5 * np.tanh(z / R / 0.1))


def measured(wake, chosen=SQUARE, probe=LDV, noise=0.0, pending=()):
    survey, chance = opened(grid=chosen, probe=probe), np.random.default_rng(1)
    points = [point for point in survey.points if point.id not in pending]
    finals = {
        point.id: {
            "mean": [wake(*point.position[1:]) + noise * chance.normal(), None, None],
            "u95_sampling": [1.96 * noise, None, None],
        }
        for point in points
    }
    return fold_all([survey, *(done(point.id) for point in points)]), finals


def test_suggested_points_mend_a_struts_wake_better_than_random_ones():
    record, finals = measured(strut)
    places = np.array([point.position[1:] for point in record.points.values()])
    chance = np.random.default_rng(2)
    radii, angles = R * np.sqrt(chance.uniform(0.3**2, 0.95**2, 8000)), chance.uniform(0, 2 * np.pi, 8000)
    trials = np.column_stack([radii * np.sin(angles), radii * np.cos(angles)])

    def error(extra):
        nodes = np.vstack([places, extra])
        return np.std(
            CloughTocher2DInterpolator(nodes, strut(*nodes.T))(trials[100:]) - strut(*trials[100:].T)
        )

    suggested = [each.position[1:] for each in suggest_points(record, finals, 30)]
    assert len(suggested) == 30
    assert error(suggested) < 0.6 * error(trials[:30])


def test_noise_on_a_plane_suggests_next_to_nothing():
    assert len(suggest_points(*measured(lambda y, z: 0.8 + z, noise=0.01), 200)) <= 5


def test_what_is_accepted_is_not_suggested_again():
    record, finals = measured(strut)
    first = [each.position for each in suggest_points(record, finals, 10)]
    added = draft_amendment(record, {"type": "add", "points": first, "reason": "test"}, "test", 0)
    again = [each.position for each in suggest_points(fold(record, added), finals, 10)]
    assert min(math.dist(one, other) for one in first for other in again) > 0.02 * R


def test_a_rake_is_offered_only_its_own_radii():
    record, finals = measured(strut, grid("rake", step_deg=15), RAKE)
    found = suggest_points(record, finals, 3)
    assert 0 < math.degrees(math.atan2(*found[0].position[1:])) < 45
    for each in found:
        assert math.hypot(*each.position) in (pytest.approx(0.05, abs=1e-5), pytest.approx(0.1, abs=1e-5))


def test_nothing_is_suggested_before_there_is_an_area():
    assert suggest_points(*measured(strut, pending=range(3, 1000)), 10) == []


def test_a_piv_survey_is_refused_before_its_images_are_reduced(monkeypatch):
    monkeypatch.setattr("wakesurvey.consumers.reduction.survey.reduce_survey", None)
    with pytest.raises(ValueError, match="PIV has none"):
        stored_results(REPOSITORY / "tests/released/surveys/piv-images")
