"""The order of a grid's points, and which are check points."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.records import RAKE, SETUPS, grid, opened
from support.towing_tank import CARTESIAN, POLAR, survey
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.report.plan.warnings import planned_field
from wakesurvey.daemon.domain.grids.ordering import tour
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake

SCATTERED = {"points": [list(each.position) for each in opened(grid=CARTESIAN, order="as-given").points]}


def places(points):
    return np.array([each.position for each in points])


@pytest.mark.parametrize("kind", [POLAR, CARTESIAN, SCATTERED])
def test_an_early_end_gives_a_whole_disc(kind):
    points, given = (opened(grid=kind, order=order).points for order in ("coarse-first", "as-given"))
    assert sorted(each.position for each in points) == sorted(each.position for each in given)
    assert [each.level for each in points] == sorted(each.level for each in points)

    def fraction(some):
        return nominal_wake_fraction(planned_field(some), 0.125, 0.025)

    for share in (0.22, 0.4, 0.7):
        early = fraction(points[: int(share * len(points))])
        assert (early.reason, early.filled_share < 0.12) == ("", True)
    assert fraction(given[: int(0.4 * len(points))]).reason


@pytest.mark.parametrize("kind", [POLAR, CARTESIAN, SCATTERED])
def test_points_that_were_never_tried_are_no_holes_but_those_given_up_are(kind):
    whole = planned_field(opened(grid=kind, order="coarse-first").points)
    velocity = true_wake(TankSettings())(whole.position[:, 1], whole.position[:, 2])

    def fraction(share, dwell):
        tried = np.arange(len(velocity)) < share * len(velocity)
        measured = np.where(tried[:, None], velocity, np.nan)
        field = replace(whole, velocity=measured, dwell=np.where(tried, 5.0, dwell))
        return nominal_wake_fraction(field, 0.125, 0.025).value

    for share in (0.4, 0.55, 0.9):
        assert fraction(share, 0.0) == pytest.approx(fraction(1, 0.0), abs=0.003)
    assert np.isnan(fraction(0.55, np.nan))


def test_a_listed_grid_keeps_its_order_unless_the_plan_says_otherwise():
    listed = {"points": [[0, 0.01 * n, 0.1] for n in (0, 3, 1, 4, 2)]}
    assert places(opened(grid=listed).points).tolist() == listed["points"]
    assert places(opened(grid=listed, order="shortest").points)[:, 1].tolist() == [0, 0.01, 0.02, 0.03, 0.04]


def test_a_tour_of_random_places_is_near_the_known_optimum():
    # Beardwood, Halton and Hammersley: about 0.75 √(N A) for 300 places, by straight distance.
    spots = np.random.default_rng(1).uniform(1, 2, (300, 3)) * [0, 1, 1]
    order = tour(spots[0], spots, 0.0)
    assert sorted(order) == list(range(300))
    assert np.linalg.norm(np.diff(spots[order], axis=0), axis=1).sum() < 1.15 * 0.75 * math.sqrt(300)


def test_each_set_up_is_mounted_once_and_begins_coarse():
    points = opened(probe=SETUPS, grid=grid("polar", radii=[0.5, 0.9])).points
    steps = [(list(SETUPS["setups"]).index(each.part), each.level) for each in points]
    assert (steps == sorted(steps), len(set(steps))) == (True, 6)


def test_a_rake_stops_once_at_each_roll_in_any_order():
    rolls = [
        [each.angles[0] for each in opened(probe=RAKE, grid=grid("rake"), order=order).points[::2]]
        for order in (None, "shortest", "as-given")
    ]
    assert rolls[0] != rolls[1] == rolls[2] == sorted(set(rolls[0]))
    assert len(rolls[0]) == 36


@pytest.mark.parametrize("core", [0, -40])
def test_check_points_lie_in_the_core_the_shear_layer_and_calm_flow(core):
    points = survey({"check_points": 3}, grid=POLAR, expected={"core_deg": core}).points
    y, z = places(each for each in points if each.check)[:, 1:].T
    found = sorted(
        zip(np.hypot(y, z) / 0.125, (np.degrees(np.arctan2(y, z)) - core + 1) % 360 - 1, strict=True)
    )
    assert np.ravel(found) == pytest.approx([0.5, 0, 0.7, 30, 0.9, 180], abs=1e-4)
