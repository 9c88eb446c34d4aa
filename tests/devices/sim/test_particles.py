import numpy as np
import pytest

from wakesurvey.consumers.analysis.piv.correlation import Correlation, correlate
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.particles import SHEETS, Particles
from wakesurvey.devices.sim.settings import TankSettings

# 1 m/s is 4 px.
PIXEL, INTERVAL = 0.00005, 0.0002


def shifts(tmp_path, sheet, count, turbulence):
    """Return each pair's shift [right, down] in a uniform stream, by a correlation of whole images."""
    wake = tmp_path / "wake.csv"
    wake.write_text("y,z,vx,vy,vz\n" + "".join(f"{y},{z},0.8,0.1,-0.2\n" for y in (-1, 1) for z in (-1, 1)))
    tank = TankSettings(wake=wake, turbulence_outside=turbulence, turbulence_core=turbulence)
    particles, found = Particles(Flow(tank, Carriage(tank), []), (32, 32), PIXEL, INTERVAL, 0), []
    for number in range(count):
        a, b = (
            np.fft.fft2(each - each.mean())
            for each in particles.pair(SHEETS[sheet], np.zeros(3), number, 1.5)
        )
        plane = np.fft.fftshift(np.fft.ifft2(a.conj() * b).real)
        row, column = np.unravel_index(plane.argmax(), plane.shape)
        peak = plane[row - 1 : row + 2, column - 1 : column + 2].clip(0)
        found.append(
            [column + peak.sum(0) @ [-1, 0, 1] / peak.sum(), row + peak.sum(1) @ [-1, 0, 1] / peak.sum()]
        )
    return np.array(found) - 16


@pytest.mark.parametrize(("sheet", "expected"), [("vertical", (4.8, 1.2)), ("horizontal", (-4.8, -0.6))])
def test_particles_move_with_the_true_flow(tmp_path, sheet, expected):
    np.testing.assert_allclose(np.median(shifts(tmp_path, sheet, 15, 0.0), axis=0), expected, atol=0.12)


@pytest.mark.parametrize(("sheet", "nearing"), [("vertical", -0.1), ("horizontal", 0.2)])
def test_flow_towards_the_lens_spreads_the_image(tmp_path, sheet, nearing):
    wake = tmp_path / "wake.csv"
    wake.write_text("y,z,vx,vy,vz\n" + "".join(f"{y},{z},0.8,0.1,-0.2\n" for y in (-1, 1) for z in (-1, 1)))
    tank = TankSettings(wake=wake, turbulence_outside=0, turbulence_core=0)
    camera = Particles(Flow(tank, Carriage(tank), []), (64, 256), PIXEL, INTERVAL, 0, distance=400 * PIXEL)
    maps = [correlate(*camera.pair(SHEETS[sheet], np.zeros(3), 0, 1.5), Correlation()) for _ in range(10)]
    slope = np.polyfit(maps[0].y, np.nanmean([each.v for each in maps], axis=(0, 2)), 1)[0]
    assert slope == pytest.approx(6 * nearing / 400, rel=0.15)


def test_bulges_keep_the_mean_and_the_rms_and_cover_their_share_of_the_time():
    tank = TankSettings(intermittency=0.08)
    gusts = Flow(tank, Carriage(tank), []).gusts(np.arange(0, 1000, 0.02), np.array(0.02))
    np.testing.assert_allclose([gusts.mean(axis=0), gusts.std(axis=0)], [[0] * 3, [1] * 3], atol=0.05)
    assert np.mean(gusts[:, 0] < -0.5) == pytest.approx(0.08, abs=0.01)


def test_particles_move_with_the_turbulence(tmp_path):
    np.testing.assert_allclose(shifts(tmp_path, "vertical", 150, 0.05).std(axis=0), 0.05 * 6, rtol=0.25)
