"""Random scenes, judged by closed-form distances at dense samples and by linear programming."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from wakesurvey.daemon.safety.collision import Solid
from wakesurvey.daemon.safety.volumes import MotionConfig
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace

CLEARANCE = 0.01
LIMIT = 0.2


class Scene:
    """A box, a thin plate and a cylinder under a random datum, and a probe with a stem."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.origin = random.uniform(-0.03, 0.03, 3)
        self.matrix = Rotation.from_quat(random.normal(size=4)).as_matrix() * random.choice([1, -1])
        centres = random.uniform(-0.1, 0.1, (2, 3))
        halves = [random.uniform(0.01, 0.06, 3), random.permutation([0, 0.08, 0.08])]
        self.boxes = list(zip(centres, halves, strict=True))
        self.ends, self.radius = random.uniform(-0.15, 0.15, (2, 3)), random.uniform(0.002, 0.04)
        self.stem = np.array([0, 0, random.choice([0, 0.03])])
        volumes = [
            {"shape": "box", "name": f"box {n}", "low": list(centre - half), "high": list(centre + half)}
            for n, (centre, half) in enumerate(self.boxes)
        ]
        start, end = self.ends.tolist()
        volumes.append(
            {"shape": "cylinder", "name": "hub", "start": start, "end": end, "radius": self.radius}
        )
        config = MotionConfig(
            limits=dict.fromkeys("xyz", (-LIMIT, LIMIT)),
            clearance=CLEARANCE,
            body=[{"low": (0, 0, 0), "high": list(self.stem)}],
            keep_out=volumes,
        )
        self.workspace = Workspace(config).placed(tuple(self.origin), self.matrix)

    def position(self):
        return tuple(self.random.uniform(-0.15, 0.15, 3))

    def distance(self, start, end, spacing=0.002):
        """Return the least sampled distance from all that a leg may sweep to any volume: 0 inside one."""
        low, high = np.minimum(start, end), np.maximum(start, end) + self.stem
        counts = np.ceil((high - low) / spacing).astype(int) + 1
        while counts.prod() > 40_000:
            counts = (counts + 2) // 2
        axes = [np.linspace(*each) for each in zip(low, high, counts, strict=True)]
        points = (np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3) - self.origin) @ self.matrix.T
        beyond = [np.abs(points - centre) - half for centre, half in self.boxes]
        axis, offsets = self.ends[1] - self.ends[0], points - self.ends.mean(axis=0)
        length = np.linalg.norm(axis)
        radial = np.linalg.norm(np.cross(offsets, axis / length), axis=1)
        beyond.append(np.column_stack([np.abs(offsets @ axis / length) - length / 2, radial - self.radius]))
        return min(np.linalg.norm(np.maximum(each, 0), axis=1).min() for each in beyond)


def allowed(check, *positions):
    try:
        check(*positions)
    except UnsafeMove:
        return False
    return True


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_a_point_is_refused_when_near_and_only_then(seed):
    scene = Scene(seed)
    for point in [scene.position() for _ in range(25)]:
        distance = scene.distance(point, point)
        if allowed(scene.workspace.check_point, point):
            assert distance > CLEARANCE
        else:
            # The corner of the grown box, and half the spacing of the samples.
            assert distance < np.sqrt(3) * CLEARANCE + 0.0011


def test_routes_keep_the_clearance_and_the_limits_and_are_nearly_always_found():
    asked, lengths = 0, []
    for scene in map(Scene, range(40)):
        points = [scene.position() for _ in range(8)]
        for start, target in itertools.pairwise(p for p in points if allowed(scene.workspace.check_point, p)):
            asked += 1
            try:
                route = scene.workspace.route(start, target)
            except UnsafeMove:
                continue
            lengths.append(len(route))
            assert route[-1] == target and np.abs(route).max() <= LIMIT
            for leg in itertools.pairwise([start, *route]):
                assert scene.distance(*leg) > CLEARANCE
                scene.workspace.check_leg(*leg)
    assert len(lengths) > 0.95 * asked and {1, 2, 3} <= set(lengths)


def test_a_way_out_of_the_clearance_never_touches():
    escapes = 0
    for scene in map(Scene, range(30)):
        points = [scene.position() for _ in range(40)]
        target = next(p for p in points if allowed(scene.workspace.check_point, p))
        for start in [p for p in points if 0.002 < scene.distance(p, p) < CLEARANCE][:2]:
            try:
                route = scene.workspace.route(start, target)
            except UnsafeMove:
                continue
            escapes += 1
            least = (scene.distance(start, start) - 0.001) / np.sqrt(3)
            for leg in itertools.pairwise([start, *route]):
                assert scene.distance(*leg) > least
                scene.workspace.check_leg(*leg)
    assert escapes > 30


# A coarse lattice makes slivers, points, parallel edges and exact contact common.
LATTICE = st.integers(-4, 4).map(float)


@settings(max_examples=200)
@given(st.lists(LATTICE, min_size=9, max_size=9), st.lists(st.integers(0, 2), min_size=3, max_size=3))
def test_the_gap_to_a_triangle_is_the_optimum_of_its_linear_programme(corners, half):
    triangle, half = np.reshape(corners, (3, 3)), np.array(half, dtype=float)
    # The unknowns are a point's three weights in the triangle, and the growth of the box that reaches it.
    reaches = np.column_stack([np.concatenate([triangle.T, -triangle.T]), -np.ones(6)])
    optimum = linprog([0, 0, 0, 1], reaches, np.tile(half, 2), [[1, 1, 1, 0]], [1]).fun
    assert Solid(triangle[None]).gap(-half, half, 10) == pytest.approx(optimum, abs=1e-7)
