import numpy as np
import pytest

from support import shared
from support.simulated import STEADY, uniform_wake
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.track import Track
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake


def velocities(times, position=(0, 0, 0), **settings):
    settings = TankSettings(**STEADY, **settings)
    return Flow(settings, Carriage(settings), [Track(p * 1e6) for p in position]).sample(times).velocity


def test_the_built_in_wake_looks_like_a_single_screw_ships():
    wake = true_wake(TankSettings(radius=1, hub=0.2))
    top, bottom, far, starboard, port = wake([0, 0, 9, 0.8, -0.8], [0.7, -0.9, 0, 0.4, 0.4])
    assert 0.35 < top[0] < 0.45 and bottom[0] > 0.9
    assert far == pytest.approx([1, 0, 0], abs=1e-3)
    assert starboard[1] < 0 < starboard[2]
    assert port == pytest.approx(starboard * [1, -1, 1])
    assert true_wake(TankSettings())(0.1, 0.05)[0] == pytest.approx(starboard)


def test_a_file_is_interpolated_inside_and_held_outside(tmp_path):
    path = tmp_path / "plane.csv"
    rows = [f"{y},{z},{0.6 + 0.1 * y - 0.2 * z},{0.1 * z},\n" for y in (-1, 0, 1) for z in (-1, 0, 1)]
    path.write_text("Y,Z,Vx,vy,vz\n" + "".join(rows) + "0.5,0.5,,,\n0.3,0.4,0.55,,\n")
    found = true_wake(TankSettings(wake=path))([0.3, 5], [0.4, 5])
    assert found == pytest.approx(np.array([[0.55, 0.04, 0], [0.5, 0.1, 0]]), abs=1e-5)


def test_the_kcs_file_keeps_its_wake_fraction():
    wake = true_wake(TankSettings(wake=shared("data/wake/kcs-plain.csv")))
    r, theta = np.meshgrid(np.arange(0.0255, 0.125, 0.001), np.radians(np.arange(360)))
    vx = wake(r * np.sin(theta), r * np.cos(theta))[:, 0]
    assert 1 - np.average(vx, weights=r.ravel()) == pytest.approx(0.2626, abs=0.001)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("y,z,u\n0,0,1\n", "no column vx"),
        ("y,z,vx\n0,0,1\n1,1,1\n2,2,1\n", "not in one line"),
        ("y,z,vx\n0,0,7\n0,1,7\n1,0,7\n", "divided by the ship's speed"),
    ],
)
def test_a_bad_wake_file_is_named(tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(ValueError, match=f"bad.csv.*{cause}"):
        true_wake(TankSettings(wake=tmp_path / "bad.csv"))


@pytest.mark.parametrize(("vx", "rms", "scale_s"), [(1.0, 0.01, 0.02), (0.4, 0.10, 0.05)])
def test_turbulence_is_gaussian_isotropic_and_exponentially_correlated(tmp_path, vx, rms, scale_s):
    gust = velocities(1 + np.arange(100_000) * scale_s / 2, wake=uniform_wake(tmp_path, vx)) / 2 - [vx, 0, 0]
    gust /= rms
    assert np.cov(gust.T) == pytest.approx(np.eye(3), abs=0.03)
    assert np.mean(gust**4) == pytest.approx(3, abs=0.15)
    for lag in (1, 2, 4):
        assert np.mean(gust[lag:] * gust[:-lag]) == pytest.approx(np.exp(-lag / 2), abs=0.02)


def test_turbulence_can_be_weaker_across_the_stream(tmp_path):
    found = velocities(1 + np.arange(50_000) * 0.1, wake=uniform_wake(tmp_path, 1), cross_turbulence=0.5)
    assert found.std(axis=0) == pytest.approx([0.02, 0.01, 0.01], rel=0.02)


def test_meander_adds_slow_variance(tmp_path):
    gust = velocities(1 + np.arange(100_000) * 0.5, wake=uniform_wake(tmp_path, 1), meander=0.5)[:, 1] / 0.02
    assert gust.var() == pytest.approx(1.5, abs=0.05)
    assert np.mean(gust[1:] * gust[:-1]) == pytest.approx(0.5 / np.e, abs=0.03)


def test_origin_signs_tilt_and_toe_place_the_probe_and_turn_the_flow():
    tilt, toe = np.radians([10, 20])
    about_y = np.array([[np.cos(tilt), 0, np.sin(tilt)], [0, 1, 0], [-np.sin(tilt), 0, np.cos(tilt)]])
    about_z = np.array([[np.cos(toe), -np.sin(toe), 0], [np.sin(toe), np.cos(toe), 0], [0, 0, 1]])
    to_carriage = about_z @ about_y
    position = np.array([0.05, 0.02, -0.03]) + [1, -1, -1] * (to_carriage @ [0.01, 0.06, 0.04])
    calm = {"turbulence_outside": 0, "turbulence_core": 0}
    found = velocities(np.array([1.0]), position, tilt_deg=10, toe_deg=20, signs=(1, -1, -1), **calm)
    assert found[0] == pytest.approx(2 * to_carriage @ true_wake(TankSettings())(0.06, 0.04)[0])
