import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.wake.samples import POINTS, assert_true_wake, lines, read, table

PLACES = np.column_stack([np.zeros(60), POINTS["y"], POINTS["z"]])
FLOW = np.column_stack([POINTS[name] for name in ("vx", "vy", "vz")])
SHIP = {"radius": "125mm", "axes": "forward,port,up", "centre": "0.22,0.11"}


def to_ship(vectors, tilt, toe):
    """With x aft, y to starboard and z up, the shaft's after end is lowered, then swung to starboard."""
    return Rotation.from_euler("yz", [tilt, toe], degrees=True).apply(vectors)


def cut(tilt, toe):
    places, flow = (to_ship(each, tilt, toe) * [-1, -1, 1] for each in (PLACES, FLOW))
    return np.column_stack([places + np.array([0.1, 0.22, 0.11]), flow])


@pytest.mark.parametrize("head", ["x,y,z,vx,vy,vz\n", "VARIABLES=x,y,z,vx,vy,vz\nZONE F=POINT\n"])
@pytest.mark.parametrize(("tilt", "toe"), [(6, 0), (0, -2), (12, 3)])
def test_a_slice_square_to_an_inclined_shaft(tmp_path, head, tilt, toe):
    wake = read(tmp_path, head + lines(cut(tilt, toe)), tilt=f"{tilt}deg", toe=f"{toe}deg", **SHIP)
    assert_true_wake(wake)
    np.testing.assert_allclose(wake.field.position, PLACES, atol=1e-7)


@pytest.mark.parametrize("flags", [{}, {"tilt": "6deg"}, {"tilt": "-6deg", "toe": "2deg"}])
def test_a_sloping_plane_is_not_read_as_upright(tmp_path, flags):
    with pytest.raises(ValueError, match="give --tilt 6deg --toe 2deg"):
        read(tmp_path, "x,y,z,vx,vy,vz\n" + lines(cut(6, 2)), **SHIP, **flags)


def test_a_plane_may_slope_across_a_level_shaft_or_scatter(tmp_path):
    level = {name: POINTS[name] for name in ("y", "z", "vx", "vy", "vz")}
    assert_true_wake(read(tmp_path, table(level | {"x": 0.1 * POINTS["z"]}), radius="0.125", tilt="0"))
    scatter = np.random.default_rng(1).normal(0, 0.002, 60)
    assert_true_wake(read(tmp_path, table(level | {"x": scatter}), radius="0.125"))


def test_circles_about_the_shaft_with_velocities_in_the_carriages_axes(tmp_path):
    vx, _, vz = to_ship(FLOW, 6, 0).T
    columns = {"r/R": POINTS["r"], "theta": POINTS["theta"], "vx": vx}
    with pytest.raises(ValueError, match="has no upward velocity"):
        read(tmp_path, table(columns), tilt="6deg")
    columns |= {"vz": vz, "u95_vx": 0 * vx + 0.01, "u95_vz": 0 * vx + 0.1, "rms_vx": 0 * vx + 0.05}
    field = read(tmp_path, table(columns), tilt="6deg").field
    np.testing.assert_allclose(field.velocity, FLOW * [1, np.nan, 1], atol=1e-7)
    # Errors that go together, as a gain's do, reach 0.01 cos 6° + 0.1 sin 6°.
    assert field.u95[:, 0] == pytest.approx(0.02040, abs=1e-5)
    assert np.isnan(field.rms).all()
