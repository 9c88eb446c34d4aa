"""Cuts through a known flow, assembled into the propeller plane."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from wakesurvey.consumers.analysis.piv.budget import BiasLimits, Scale
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.moments import tally
from wakesurvey.consumers.analysis.piv.plane import assemble_cuts
from wakesurvey.consumers.analysis.piv.series import statistics

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

X, Y, Z = np.eye(3)
SLOPES = np.array([[0.5, 2.0, -4.0], [0.0, 1.0, 0.5], [0.3, -1.0, 0.0]])
STRESS = np.array([[25.0, 6, -8], [6, 16, 0], [-8, 0, 9]]) * 1e-4
NODES = np.linspace(-0.02, 0.02, 9)
SCALE = Scale(0.1, 1000, 0.001, 1.0)
# Six fluctuations whose mean is exactly 0, and whose mean products are exactly STRESS.
GUSTS = np.concatenate([sign * math.sqrt(3) * np.linalg.cholesky(STRESS).T for sign in (1, -1)])


def flow(places):
    return np.array([0.7, 0.05, 0.1]) + places @ SLOPES.T


def cut(origin, right, down, setup, *, gusts=GUSTS, offset=0.0, hidden=None, **bias):
    places = origin + NODES[None, :, None] * right + NODES[:, None, None] * down
    velocity = flow(places) + offset * X + (gusts[:, None, None] if gusts.ndim == 2 else gusts)
    maps = np.stack([velocity @ right, velocity @ down], axis=1)
    if hidden:
        maps[:, :, hidden(places)] = np.nan
    found = statistics([tally(maps)])
    return Cut(
        f"{setup} {origin}", setup, origin, right, down, NODES, NODES, found, SCALE, BiasLimits(**bias), 1
    )


def vertical(y, z=0.0, **options):
    return cut(np.array([0.002, y, z]), -X, -Z, "vertical", **options)


def horizontal(z, y=0.0, **options):
    """With the camera on its side."""
    return cut(np.array([0.0, y, z]), Y, X, "horizontal", **options)


def grid(**options):
    return [make(at, **options) for make in (vertical, horizontal) for at in (-0.01, 0.0, 0.01)]


def test_crossings_have_all_components_and_other_points_only_their_sheets():
    found = assemble_cuts(grid())
    field = found.field
    on = np.abs(field.position[:, 1:]) < 0.015
    assert len(field.point) == 21
    assert np.array_equal(np.isfinite(field.velocity), np.column_stack([np.ones(21), on[:, 1], on[:, 0]]))
    known = np.isfinite(field.velocity)
    assert field.velocity[known] == pytest.approx(flow(field.position)[known])
    assert np.array_equal(np.isfinite(field.u95), known)
    for row in found.stress[on.all(axis=1)]:
        assert 1e4 * row == pytest.approx([25, 16, 9, 6, -8, math.nan], nan_ok=True)
    assert np.array_equal(np.isfinite(field.rms), known)
    assert len(assemble_cuts(grid(), spacing=math.inf).field.point) == 9
    assert np.array_equal(assemble_cuts(grid()[::-1]).field.u95, field.u95, equal_nan=True)


def test_sheets_of_a_tank_frame_give_the_velocity_of_an_inclined_shaft():
    x, y, z = Rotation.from_euler("yz", [5, 2], degrees=True).apply(np.eye(3))
    cuts = [cut(at * y, x, -z, "v") for at in (-0.01, 0.01)] + [
        cut(at * z, x, y, "h") for at in (-0.01, 0.01)
    ]
    field = assemble_cuts(cuts, spacing=math.inf).field
    assert field.position[:, 0] == pytest.approx(np.zeros(4), abs=1e-12)
    assert field.velocity == pytest.approx(flow(field.position))
    alone = assemble_cuts(cuts[2:])
    miss = np.abs(alone.field.velocity - flow(alone.field.position))[:, 0]
    assert np.all((miss > 1e-3) & (miss < alone.budget["unmeasured component"][:, 0]))


def test_a_masked_region_stays_empty():
    field = assemble_cuts(grid(hidden=lambda places: places[..., 2] > 0.007)).field
    assert np.array_equal(np.isnan(field.velocity[:, 0]), field.position[:, 2] > 0.007)
    assert np.array_equal(field.n == 0, field.position[:, 2] > 0.007)


def test_overlapping_zones_are_averaged_and_their_mismatch_is_told():
    found = assemble_cuts(
        [vertical(0.0, -0.01, gusts=GUSTS / 100), vertical(0.0, 0.01, gusts=GUSTS / 100, offset=0.02)]
    )
    miss = found.field.velocity[:, 0] - flow(found.field.position)[:, 0]
    assert miss == pytest.approx([0, 0, 0.01, 0.01, 0.01, 0.02, 0.02])
    axial, upward = found.overlaps
    assert (axial.axis, axial.points, axial.within, upward.axis, upward.within) == (0, 3, 0, 2, 3)
    assert (axial.mean, axial.rms, upward.mean) == pytest.approx((-0.02, 0.02, 0))
    assert found.crossing is None
    assert not found.has_gradients.any()


def test_the_two_cuts_axial_velocities_are_held_against_the_errors_that_they_do_not_share():
    calm = {"gusts": 0 * GUSTS, "speed": 0.05, "displacement": 0.05}
    crossing = assemble_cuts([vertical(0.0, offset=0.01, **calm), horizontal(0.0, **calm)]).crossing
    assert (crossing.points, crossing.within) == (1, 0)
    assert (crossing.mean, crossing.u95_mean) == pytest.approx((0.01, 0.005 * math.sqrt(2)), rel=0.01)


def test_common_errors_stay_common():
    found = assemble_cuts(
        grid(gusts=0 * GUSTS, speed=0.01, view=0.002, position=(0.001,) * 3), spacing=math.inf
    )
    field, axial = found.field, found.field.velocity[:, 0]
    assert field.mode_causes.count("carriage speed") == 1
    assert field.modes[field.mode_causes.index("carriage speed")] == pytest.approx(-0.01 * field.velocity)
    # Each set-up has its own scale and datum, so the axial velocity, which both measure, gains √2.
    assert found.budget["view width"][:, 0] == pytest.approx(0.02 * axial / math.sqrt(2))
    position = 0.001 * np.linalg.norm(SLOPES, axis=1) / [math.sqrt(2), 1, 1]
    assert found.budget["position"] == pytest.approx(np.tile(position, (9, 1)))
    assert field.u95_common == pytest.approx(field.u95)
    assert found.bias == pytest.approx(field.u95)
    assert found.has_gradients.all()
    assert found.stress_bias[:, :5] == pytest.approx(np.zeros((9, 5)))


def test_an_average_along_a_cut_keeps_the_sampling_error_that_its_points_share():
    rng = np.random.default_rng(2)
    together, apart = (
        assemble_cuts([vertical(0.0, gusts=rng.normal(0, 0.05, (40, rows, 9, 3)))]) for rows in (1, 9)
    )
    assert together.field.u95_common[:, 0] == pytest.approx(together.precision[:, 0])
    assert np.all(apart.field.u95_common[:, 0] < 0.12 * apart.precision[:, 0])


def test_what_cannot_be_assembled_is_refused():
    with pytest.raises(ValueError, match="neither a vertical"):
        cut(np.zeros(3), Y, Z, "across")
    with pytest.raises(ValueError, match="must rise"):
        replace(vertical(0.0), y=-NODES)
    with pytest.raises(ValueError, match=r"plane x = 0\.5 m"):
        assemble_cuts(grid(), plane=0.5)
    with pytest.raises(ValueError, match="name of its own"):
        assemble_cuts([vertical(0.0), vertical(0.0)])
