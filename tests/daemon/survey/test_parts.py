"""Points for an LDV's set-ups and a rake's heads, and where a rake may turn."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from support.records import HOLES, LDV, PITOT, RAKE, SETUPS, grid, opened
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.probes import AnyProbe
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.volumes import MotionConfig
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace

CENTRE = (0.0, 0.0, 0.0)


def theta(point):
    return round(math.degrees(math.atan2(point.position[1], point.position[2])), 4) % 360


def sweep(probe, setup=None, motors=("roll",), **motion):
    config = MotionConfig(limits=dict.fromkeys("xyz", (-1, 1)), **motion)
    datum = Datum(origin=CENTRE, setup=setup)
    return Sweep(Workspace(config), datum, [TypeAdapter(AnyProbe).validate_python(probe)], motors)


def box(low, high):
    return [{"name": "hull", "shape": "box", "low": low, "high": high}]


def test_each_set_up_gets_its_sector_and_one_place_is_one_row():
    points = opened(points=8, probe=SETUPS).points
    by_setup = {
        name: sorted(theta(each) for each in points if each.part == name) for name in SETUPS["setups"]
    }
    assert by_setup["port"] == pytest.approx([0, 180, 225, 270, 315])
    assert by_setup["starboard"] == pytest.approx([0, 45, 90, 135, 180])
    assert len(by_setup["astern"]) == len({each.row or each.id for each in points}) == 8
    assert all(points[each.row - 1].position == each.position for each in points if each.row)


def test_a_rake_sweeps_there_and_back_within_half_a_turn_and_every_head_is_fine_in_the_peak():
    points = opened(probe=RAKE, grid=grid("rake", fine_step_deg=2.5, fine_sector_deg=[-10, 10])).points
    rolls = np.degrees([each.angles[0] for each in points[::2]])
    assert rolls[:12] == pytest.approx(range(-180, 180, 30))
    assert (np.diff(rolls[12:]).max() < 0, rolls.min(), rolls.max() < 180) == (True, -180, True)
    for head, radius in (("inner", 0.05), ("outer", 0.1)):
        own = [each for each in points if each.part == head]
        assert {theta(each) for each in own} >= {*range(0, 360, 10), 352.5, 355, 357.5, 2.5, 5, 7.5}
        assert np.hypot(*np.transpose([each.position[1:] for each in own])) == pytest.approx(radius)


@pytest.mark.parametrize(
    ("probe", "changes", "cause"),
    [
        (RAKE, {}, "a rake measures where its heads are"),
        (PITOT, {"grid": grid("rake")}, "needs a probe with `heads`"),
        (LDV, {"grid": grid("calibration")}, "is for a Pitot probe"),
        (LDV | {"sector_deg": [0, 90]}, {}, "no set-up's sector_deg reaches"),
        (SETUPS, {"setup": "above"}, "has no 'above', only port"),
        (RAKE, {"grid": grid("rake"), "reference": {"place": [0, 0, 0.07]}}, "only at 50, 100 mm"),
    ],
)
def test_a_grid_that_the_probe_cannot_measure_is_refused(probe, changes, cause):
    with pytest.raises(ValueError, match=cause):
        opened(points=4, probe=probe, **changes)


@pytest.mark.parametrize(
    ("probe", "cause"),
    [
        (LDV | {"directions": {"x": [1, 1, 0]}, "window": {"normal": "y"}}, "no beam can measure along y"),
        ({"kind": "ldv"}, "must name at least one channel"),
        (SETUPS | {"tilt_deg": [0, 3, 0]}, "tilt_deg belongs in each"),
        (LDV | {"tilt_deg": [0, 90, 0]}, "cannot be told apart"),
        (LDV | {"optics": {"a.v": {}}}, "optics names a.v"),
        (LDV | {"optics": {"a.u": {"gives": "frequency"}}}, "needs fringe_spacing"),
        (PITOT | {"plumbing": "three"}, "three plumbing has"),
        (PITOT | {"method": "modified"}, "needs a static channel"),
        (PITOT | {"holes": HOLES | {"static": 5}}, "the same channel"),
        (RAKE | {"heads": dict.fromkeys("ab", RAKE["heads"]["inner"])}, "the same channel"),
        (RAKE | {"tubes": "air"}, "needs head_diameter"),
    ],
)
def test_a_probe_that_cannot_work_is_refused(probe, cause):
    with pytest.raises(ValidationError, match=cause):
        TypeAdapter(AnyProbe).validate_python(probe)


def test_an_added_place_gets_every_part_that_measures_it():
    def added(survey, place):
        return draft_amendment(
            fold(None, survey), {"type": "add", "points": [place], "reason": "r"}, "test", 0
        ).points

    assert [each.part for each in added(opened(probe=SETUPS), [0, -0.05, 0])] == ["port", "astern"]
    assert [each.part for each in added(opened(probe=SETUPS, setup="astern"), [0, -0.05, 0])] == ["astern"]
    inner, outer = added(opened(probe=RAKE, grid=grid("rake")), [0, 0.1, 0])
    assert (inner.position, outer.position) == ((0, -0.05, 0), (0, 0.1, 0))


def test_a_rake_is_not_turned_through_a_bracket_between_two_clear_angles():
    rake = sweep(RAKE, keep_out=box([-0.1, 0.098, -0.001], [0.1, 0.102, 0.001]))
    assert rake.route(CENTRE, (0, 0, 0), None, (-1.3, 0, 0)) == []
    rake.route(CENTRE, (-1.8, 0, 0), None, (-2.5, 0, 0))
    with pytest.raises(UnsafeMove, match="a head of the rake would come near keep-out volume 'hull'"):
        rake.route(CENTRE, (-1.3, 0, 0), None, (-1.8, 0, 0))
    with pytest.raises(UnsafeMove, match="hull"):
        rake.check_plan(None, opened(probe=RAKE, grid=grid("rake", step_deg=180, fine_step_deg=60)).points)


def test_a_rakes_arm_is_not_turned_through_what_its_heads_would_miss():
    rake = sweep(RAKE, keep_out=box([-0.1, 0.07, -0.001], [0.1, 0.075, 0.001]))
    rake.route(CENTRE, (0, 0, 0), None, (-1.2, 0, 0))
    with pytest.raises(UnsafeMove, match="an arm"):
        rake.route(CENTRE, (-1.2, 0, 0), None, (-1.9, 0, 0))


@pytest.mark.parametrize(("axis", "across"), [(1, 1), (2, 2)])
def test_a_stem_is_not_yawed_or_pitched_into_a_wall(axis, across):
    # The stem's end, 0.2 m aft, swings by 0.2 sin(angle): 35 mm at 10°, and 68 mm at 20°.
    low, high = np.full((2, 3), -1.0), np.ones((2, 3))
    low[0, across], high[1, across] = 0.06, -0.06
    walls = [
        box(a.tolist(), b.tolist())[0] | {"name": name} for a, b, name in zip(low, high, "ab", strict=True)
    ]
    stem = [{"low": [0, 0, 0], "high": [0.2, 0, 0]}]
    probe = sweep(PITOT, motors=("yaw", "pitch"), keep_out=walls, body=stem)
    for sign in (1, -1):
        probe.route(CENTRE, (0, 0, 0), None, tuple(np.eye(3)[axis] * math.radians(10) * sign))
        with pytest.raises(UnsafeMove, match="the probe's body would come near"):
            probe.route(CENTRE, (0, 0, 0), None, tuple(np.eye(3)[axis] * math.radians(20) * sign))


def test_a_rake_on_a_traverse_takes_its_heads_along():
    hull = box([-1, -1, 0.15], [1, 1, 0.3])
    assert sweep(RAKE, keep_out=hull).route(CENTRE, (0, 0, 0), (0, 0, 0.08), None) == [(0, 0, 0.08)]
    for rake, roll in ((sweep(RAKE, keep_out=hull), math.pi), (sweep(RAKE, motors=(), keep_out=hull), 0)):
        with pytest.raises(UnsafeMove, match="hull"):
            rake.route(CENTRE, (roll, 0, 0), (0, 0, 0.08), None)


def test_angles_keep_to_their_limits():
    with pytest.raises(
        UnsafeMove, match=r"point 1: a roll of -180° is outside motion.rotary.roll_deg, -90° to 90°"
    ):
        sweep(RAKE, rotary={"roll_deg": (-90, 90)}).check_plan(
            None, opened(probe=RAKE, grid=grid("rake")).points
        )
    with pytest.raises(UnsafeMove, match="a roll of 200"):
        sweep(RAKE).route(CENTRE, (0, 0, 0), None, (math.radians(200), 0, 0))


def test_each_set_up_has_its_own_body():
    motion = {
        "keep_out": box([-0.1, 0.3, -0.1], [0.1, 0.5, 0.1]),
        "bodies": {"starboard": [{"low": (0, 0.35, 0), "high": (0, 0.4, 0)}]},
    }
    sweep(SETUPS, "port", **motion).workspace.check_point(CENTRE)
    with pytest.raises(UnsafeMove, match="hull"):
        sweep(SETUPS, "starboard", **motion).workspace.check_point(CENTRE)
    with pytest.raises(UnsafeMove, match="hull"):
        sweep(SETUPS, None, **motion).workspace.check_point(CENTRE)
    strut = {"body": motion["bodies"]["starboard"], "bodies": {"port": [{"low": CENTRE, "high": CENTRE}]}}
    with pytest.raises(UnsafeMove, match="hull"):
        sweep(PITOT, "port", **motion | strut).workspace.check_point(CENTRE)


def test_a_rake_that_does_not_turn_about_a_sloping_shaft_is_refused():
    with pytest.raises(ValueError, match="must turn about the shaft"):
        TypeAdapter(AnyProbe).validate_python(RAKE).check_datum(Datum(origin=CENTRE, tilt=0.1))
