import math

import numpy as np
import pytest

from support.day import plan
from wakesurvey.daemon.domain.grids.places import grid_places
from wakesurvey.daemon.domain.plan import Plan


def positions(**grid):
    return np.array(grid_places(Plan.model_validate(plan() | {"grid": grid})))


def test_a_cartesian_grid_has_the_count_of_gausss_circle_problem():
    # 317 lattice points lie within a radius of 10, and 9 strictly within a radius of 2.
    found = positions(kind="cartesian", step="12.5mm", reach=1.0)
    assert len(found) == 317 - 9
    assert np.median(np.linalg.norm(np.diff(found, axis=0), axis=1)) == pytest.approx(0.0125)


def test_a_polar_grid_starts_at_the_top_and_turns_to_starboard():
    found = positions(kind="polar", radii=[0.4, 0.8], step_deg=90, x=0.01)
    assert found[:4].tolist() == [[0.01, 0, 0.1], [0.01, 0.1, 0], [0.01, 0, -0.1], [0.01, -0.1, 0]]
    assert [math.hypot(y, z) for _, y, z in found[4:]] == pytest.approx([0.05] * 4)


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ({"kind": "cartesian", "step": 1e-4, "reach": 10}, "limit is 10,000"),
        ({"kind": "polar", "radii": [0.1 * n for n in range(1, 9)], "step_deg": 0.1}, "limit is 10,000"),
        ({"kind": "cartesian", "step": 0.5}, "no points"),
    ],
)
def test_impossible_grids_are_refused(grid, cause):
    with pytest.raises(ValueError, match=cause):
        positions(**grid)
