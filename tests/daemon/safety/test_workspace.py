import itertools
import math

import numpy as np
import pytest

from wakesurvey.daemon.safety.volumes import MotionConfig
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace

LIMITS = {axis: [-0.3, 0.3] for axis in "xyz"}
HUB = {"shape": "cylinder", "name": "hub", "start": [-1, 0, 0], "end": [1, 0, 0], "radius": 0.025}


def box(name, low, high, frame="traverse"):
    return {"shape": "box", "name": name, "low": low, "high": high, "frame": frame}


WALL = box("wall", [0.1, -1, -1], [0.2, 1, 1])


def workspace(*volumes, **settings):
    config = MotionConfig.model_validate({"limits": LIMITS, "keep_out": volumes, **settings})
    return Workspace(config).placed((0, 0, 0), np.eye(3))


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"limits": {**LIMITS, "y": [1, 0]}}, "above the high limit"),
        ({"limits": {**LIMITS, "y": [0, math.nan]}}, "limits.y"),
        ({"park": [0, 0, 0.4]}, "park z = 0.4 m"),
        ({"home_order": ["x", "x", "y"]}, "once each"),
        ({"clearence": 0.1}, "clearence"),
        ({"body": []}, "at least 1"),
        ({"keep_out": [box("a", [0, 1, 0], [1, 0, 1])]}, "low y"),
        ({"keep_out": [HUB, HUB]}, "named 'hub'"),
        ({"keep_out": [{**HUB, "end": HUB["start"]}]}, "no axis"),
        ({"keep_out": [{"shape": "stl", "name": "hull", "file": "a.stl"}]}, "unit"),
    ],
)
def test_bad_settings_are_refused(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        MotionConfig.model_validate({"limits": LIMITS, **settings})


def test_a_limit_is_named_and_may_be_reached():
    assert workspace().route((0, 0, 0), (0.1 + 0.2, -0.3, 0)) == [(0.1 + 0.2, -0.3, 0)]
    with pytest.raises(UnsafeMove, match=r"y = -0\.3001 m is below the soft limit of -0\.3 m"):
        workspace().route((0, 0, 0), (0, -0.3001, 0))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_position_must_be_finite(bad):
    for start, target in itertools.permutations([(0, 0, 0), (0, bad, 0)]):
        for check in (workspace().route, workspace().check_leg):
            with pytest.raises(UnsafeMove, match="finite"):
                check(start, target)


def test_volumes_follow_their_frames():
    volumes = [box("rudder", [0.1, 0.1, 0.1], [0.2, 0.2, 0.2], "propeller"), box("rail", [0] * 3, [0] * 3)]
    bare = Workspace(MotionConfig.model_validate({"limits": LIMITS, "keep_out": volumes}))
    mirrored = bare.placed((9, 9, 9), np.eye(3)).placed((0.05, 0, 0), np.diag([1, -1, 1]))
    assert bare.needs_datum and not mirrored.needs_datum
    bare.check_point((0.15, 0.15, 0.15))
    mirrored.check_point((0.2, 0.15, 0.15))
    with pytest.raises(UnsafeMove, match="inside keep-out volume 'rudder'"):
        mirrored.check_point((0.24, -0.15, 0.15))
    for each in (bare, mirrored):
        with pytest.raises(UnsafeMove, match="'rail'"):
            each.check_point((0.004, 0, 0))
    with pytest.raises(ValueError, match="orthogonal"):
        bare.placed((0, 0, 0), 2 * np.eye(3))


def test_a_plate_of_no_thickness_blocks_a_leg_and_is_passed_at_its_nearer_edge():
    space = workspace(box("plate", [0, -1, -0.02], [0, 1, 0.1]))
    with pytest.raises(UnsafeMove, match="'plate'"):
        space.check_leg((-0.1, 0, 0), (0.1, 0, 0))
    route = space.route((-0.1, 0, 0), (0.1, 0, 0))
    assert -0.026 < min(z for _, _, z in route) < -0.025


def test_a_diagonal_leg_may_stray_to_its_corners():
    space = workspace(box("post", [0.09, -0.01, -1], [0.11, 0.01, 1]))
    assert space.route((0, 0, 0), (0.1, 0.1, 0)) == [(0, 0.1, 0), (0.1, 0.1, 0)]


def test_the_probes_strut_counts():
    space = workspace(HUB, body=[{"low": [0, -0.002, 0], "high": [0, 0.002, 0.5]}])
    with pytest.raises(UnsafeMove, match="'hub'"):
        space.check_point((0, 0, -0.1))
    assert max(z for _, _, z in space.route((0, -0.1, -0.1), (0, 0.1, -0.1))) > 0.03


def test_any_two_points_close_round_a_hub_are_joined():
    space = workspace(HUB)
    ring = [(0, 0.0325 * math.sin(a), 0.0325 * math.cos(a)) for a in np.radians(range(0, 360, 45))]
    for start, target in itertools.permutations(ring, 2):
        corners = np.array([start, *space.route(start, target)])
        for a, b in itertools.pairwise(corners):
            nearest = np.clip(0, np.minimum(a, b), np.maximum(a, b))
            assert math.hypot(*nearest[1:]) > 0.03
        assert np.abs(corners).max() < 0.05


def test_the_park_position_shows_the_way_through_a_slot():
    walls = box("low", [0, -1, -1], [0, 1, 0.191]), box("high", [0, -1, 0.2012], [0, 1, 1])
    route = workspace(*walls, park=[0, 0, 0.1961]).route((-0.1, 0, 0), (0.1, 0, 0))
    assert route[-2:] == [(0.1, 0, 0.1961), (0.1, 0, 0)]


def test_a_wall_across_the_limits_cannot_be_passed():
    with pytest.raises(UnsafeMove, match=r"no safe route.*'wall'"):
        workspace(WALL).route((0, 0, 0), (0.25, 0.1, 0))


def test_only_the_way_back_is_open_from_beyond_a_limit():
    space, start = workspace(), (0.32, -0.31, 0)
    space.check_leg(start, (0.315, -0.31, 0))
    assert space.route(start, (0, 0, 0)) == [(0, 0, 0)]
    for target in [(0.321, -0.31, 0), (0.32, -0.31, 0.001), (-0.31, -0.31, 0), (0.3, -0.311, 0)]:
        with pytest.raises(UnsafeMove, match="soft limit"):
            space.check_leg(start, target)


def test_ending_a_count_beyond_a_limit_does_not_hold_up_a_jog():
    workspace().check_leg((0.30001, 0, 0), (0.30001, 0.001, 0))
    with pytest.raises(UnsafeMove, match="soft limit"):
        workspace().check_leg((0.30001, 0, 0), (0.30002, 0, 0))


def test_only_the_way_out_is_open_from_within_the_clearance():
    space, start = workspace(WALL), (0.098, 0, 0)
    space.check_leg(start, (0.097, 0, 0))
    for target in [(0.099, 0, 0), (0.098, 0.001, 0), (0.25, 0, 0), (0, 0.2, 0)]:
        with pytest.raises(UnsafeMove, match="'wall'"):
            space.check_leg(start, target)
    first, last = space.route(start, (0, 0.2, 0))
    assert first[0] < 0.095 and first[1:] == (0, 0) and last == (0, 0.2, 0)


def test_a_route_leaves_the_corner_of_two_volumes():
    route = workspace(WALL, box("floor", [-1, -1, -1], [1, 1, 0])).route((0.098, 0, 0.002), (0, 0.1, 0.1))
    assert route[-1] == (0, 0.1, 0.1)
    assert all(x <= 0.098 and z >= 0.002 for x, _, z in route)


@pytest.mark.parametrize("x", [0.1, 0.102, 0.15])
def test_nothing_moves_from_on_or_in_a_volume(x):
    for check in (workspace(WALL).route, workspace(WALL).check_leg):
        with pytest.raises(UnsafeMove, match="already touching or inside keep-out volume 'wall'"):
            check((x, 0, 0), (0, 0, 0))


def test_a_plans_failures_come_in_one_error():
    space = workspace(WALL)
    good = [(number, (0, number / 100, 0)) for number in range(3)]
    bad = [(10, (0.25, 0, 0)), (11, (0.4, 0, 0)), *((20 + n, (0.15, n / 100, 0)) for n in range(6))]
    space.check_plan(None, good)
    with pytest.raises(UnsafeMove, match="point 0: no safe route"):
        space.check_plan((0.25, 0, 0), good)
    with pytest.raises(UnsafeMove) as refusal:
        space.check_plan(None, good + bad)
    lines = [line.strip() for line in str(refusal.value).splitlines()]
    assert lines[0].startswith("8 of 11 points")
    assert [line.split(":")[0] for line in lines[1:]] == [
        *(f"point {number}" for number in (10, 11, 20, 21, 22)),
        "and 3 more",
    ]
