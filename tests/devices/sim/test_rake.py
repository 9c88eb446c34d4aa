import numpy as np
import pytest

from support.simulated import STEADY, bench
from wakesurvey.devices.sim.models.mps4264 import PACKET
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.settings import TankSettings

Q = 999.10 * 2**2 / 2
RHO_G = 999.10 * 9.80665
IDEAL = STEADY | {"origin": (0, 0, 0)}
IDEAL |= dict.fromkeys(("pressure_noise", "zero_offset", "zero_drift", "hole_error_deg", "tube_lag_s"), 0)
IDEAL |= {"turbulence_outside": 0, "turbulence_core": 0}
# The sphere at yaw 20°, pitch 10°: centre, top, bottom, port, starboard, over q.
SPHERE = np.array([0.676891, -0.614200, 0.108936, 0.542408, -0.860254])
HEAD_ON = np.array([1, -0.125, -0.125, -0.125, -0.125])


async def scan(tank, seconds=1):
    """Return the (frames, 64) pressures of the next seconds, from a scan that never stops."""
    if not hasattr(tank, "data"):
        tank.time += 1
        tank.data, mps = await tank.connect("scanner_data"), await tank.connect("scanner")
        await mps.mps("SCAN")
        tank.time += 0.05
    before = (await tank.control("state"))["sent"]["scanner"]
    frames = (await tank.run_to(tank.time + seconds))["sent"]["scanner"] - before
    data = await tank.data.reader.readexactly(frames * PACKET.itemsize)
    return np.frombuffer(data, PACKET)["pressure"].astype(float)


async def turn(tank, roll=0, yaw=0, pitch=0):
    dmc = await tank.connect("rotary")
    await dmc.accept("SP 900000,900000,900000", f"PA {roll * 10000},{yaw * 10000},{pitch * 10000}", "BG")
    return await scan(tank, 6)


def plane_wake(folder, dy, dz):
    """Axial flow of 0.7 + dy·y + dz·z."""
    rows = [f"{y},{z},{0.7 + dy * y + dz * z}\n" for y in (-0.2, 0.2) for z in (-0.2, 0.2)]
    (folder / "plane.csv").write_text("y,z,vx\n" + "".join(rows))
    return folder / "plane.csv"


async def test_axes_and_hands_set_the_streams_direction_and_each_head_is_rolled_with_its_arm():
    async with bench(**IDEAL, rake=[(0.05, 0), (0.1, 90)]) as tank:
        await tank.control("model", fitted=False)
        await scan(tank)
        # At starboard the top hole faces starboard, and the starboard hole down.
        sideways = SPHERE[[0, 4, 3, 1, 2]]
        assert (await turn(tank, yaw=20, pitch=10))[-1, :10] / Q == pytest.approx(
            [*SPHERE, *sideways], abs=1e-5
        )
        assert (await turn(tank, -90, 20, 10))[-1, 5:10] / Q == pytest.approx(SPHERE, abs=1e-5)
        await tank.control("remount")
        assert (await scan(tank))[-1, :5] / Q == pytest.approx(HEAD_ON, abs=1e-5)
        await tank.control("angles", yaw=20, pitch=10)
        assert (await scan(tank))[-1, 5:10] / Q == pytest.approx(SPHERE, abs=1e-5)
        assert (await tank.control("state"))["angles"] == [-90, 20, 10]


async def test_heads_go_round_clockwise_and_lie_along_a_sloping_shaft(tmp_path):
    wake = plane_wake(tmp_path, 1.0, 0.5)
    async with bench(**IDEAL, wake=wake, rake=[(0.1, 0), (0.05, 180)], tilt_deg=10, toe_deg=5) as tank:
        await scan(tank)
        turning = await turn(tank, roll=30)
    theta = np.radians([30, 210])
    vx = 0.7 + [0.1, 0.05] * (np.sin(theta) + 0.5 * np.cos(theta))
    assert turning[-1, :10] / Q == pytest.approx(np.outer(vx**2, HEAD_ON).ravel(), abs=1e-4)
    assert np.all(np.diff(turning[:, 0]) >= 0) and len(set(turning[:, 0])) > 15


@pytest.mark.parametrize("displacement", [0.0, 0.15])
async def test_in_shear_each_hole_feels_its_own_flow_and_the_head_a_faster_one(tmp_path, displacement):
    head = {"head_diameter": 0.02, "displacement": displacement}
    async with bench(**IDEAL, wake=plane_wake(tmp_path, 0, 2), **head) as tank:
        found = (await scan(tank))[-1, :5] / Q
    # At a gradient of 2 U/m it has faded to 2 / √5.
    heights = 0.01 * np.sqrt(0.5) * np.array([0, 1, -1, 0, 0]) + 0.02 * displacement * 2 / np.sqrt(5)
    assert found == pytest.approx((0.7 + 2 * heights) ** 2 * HEAD_ON, abs=1e-4)


async def test_air_in_the_tubes_shows_each_holes_depth_and_channel_61_the_static_pressure():
    settings = {"rake": [(0.1, 0)], "tubes": "air", "head_diameter": 0.02, "static_cp": 0.1}
    async with bench(**IDEAL, **settings, autostart=False) as tank:
        side = 0.01 * np.sqrt(0.5)
        assert (await scan(tank))[-1, :5] / -RHO_G == pytest.approx([0.1, 0.1 + side, 0.1 - side, 0.1, 0.1])
        at_rest = (await turn(tank, roll=90))[-1]
        assert at_rest[:5] / -RHO_G == pytest.approx([0, 0, 0, side, -side], abs=1e-8)
        await tank.control("model", fitted=False)
        await tank.control("start")
        running = ((await scan(tank))[-1] - at_rest) / Q
    assert running[[0, 1, 2, 3, 4, 60, 61]] == pytest.approx([*HEAD_ON + 0.1, 0.1, 0], abs=1e-5)


async def test_each_head_has_its_own_calibration_turbulence_and_lag(tmp_path):
    settings = IDEAL | {"rake": [(0.05, 0)] * 12, "hole_error_deg": 1.5, "tube_lag_s": 1, "autostart": False}
    async with bench(**settings | {"turbulence_outside": 0.002}) as tank:
        await tank.control("model", fitted=False)
        await scan(tank)
        await tank.control("start")
        found = await scan(tank, 200)
    settled = found[150:].mean(axis=0)[:60]
    lags = -0.95 / np.log(1 - found[9, :60:5] / settled[::5])
    assert np.all(abs(lags - 1) < 0.16) and np.ptp(lags) > 0.1
    assert abs(np.corrcoef(np.diff(found[150:, [0, 5]], axis=0).T)[0, 1]) < 0.15
    heads = settled.reshape(12, 5)
    for head in (0, 1, 11):
        write_probe_calibration(tmp_path / "cal.csv", TankSettings(**settings), head)
        ahead = np.loadtxt(tmp_path / "cal.csv", delimiter=",", skiprows=1)[17 * 17 // 2, 2:7]
        assert np.flatnonzero(abs(heads - ahead).max(axis=1) < 0.003 * Q).tolist() == [head]


async def test_faults_come_and_go():
    async with bench(**IDEAL) as tank:
        await tank.control("model", fitted=False)
        await scan(tank)
        await tank.control("saturate", channel=1)
        await tank.control("block", channel=2)
        await tank.control("leak", channel=3, fraction=0.25)
        await tank.control("bubble", channel=4)
        await tank.control("angles", yaw=20, pitch=10)
        before, after = Q * HEAD_ON, Q * SPHERE
        slow = after[3] + (before[3] - after[3]) * np.exp(-2.95 / 3) + 40
        assert (await scan(tank, 3))[-1, :5] == pytest.approx(
            [500, before[1], 0.75 * after[2], slow, after[4]], abs=1
        )
        await tank.control("purge")
        assert (await scan(tank))[-1, [1, 3]] == pytest.approx([before[1], after[3]], abs=0.01)
        await tank.control("heal")
        assert (await scan(tank))[-1, :5] == pytest.approx(after, abs=0.01)
        with pytest.raises(ValueError, match="channel 6 has no tube"):
            await tank.control("block", channel=6)


async def test_known_heads_find_the_gains_that_act_in_the_flow():
    async with bench(**IDEAL, systematic=True, known_head_sd=0) as tank:
        await tank.control("model", fitted=False)
        flowing = (await scan(tank))[-1]
        heads, readings = [-2000, 0, 1000, 2000, 5000, 2000, 1000, 0, -2000, -4000], []
        for pascals in heads:
            await tank.control("head", pascals=pascals)
            readings.append((await scan(tank))[-1])
        await tank.control("head", pascals=None)
        assert np.array_equal((await scan(tank))[-1], flowing)
    assert readings[6] - readings[2] == pytest.approx(np.ones(64), rel=0.05)
    curvature, gain, zero = np.polyfit(heads, readings, 2)
    assert np.std(gain) == pytest.approx(0.01, rel=0.3)
    assert 0.0008 < abs(curvature).max() * 5000 < 0.0012
    assert flowing[0] == pytest.approx((curvature * Q**2 + gain * Q + zero)[0], abs=0.3)


async def test_remounting_misaligns_the_heads_as_errors_says():
    async with bench(**IDEAL, systematic=True, transducer_gain_sd=0, rake=[(0.1, 0), (0.1, 120)]) as tank:
        await tank.control("model", fitted=False)
        assert (await scan(tank))[-1, :5] / Q == pytest.approx(HEAD_ON, abs=1e-3)
        await tank.control("remount")
        _, top, bottom, port, starboard = (await scan(tank))[-1, :10].reshape(2, 5).T / Q
        drawn = (await tank.control("errors"))["mounting_deg"]
    # On the sphere, opposite holes differ by 9/4 of the sine of twice the angle.
    found = np.degrees(np.arcsin(np.array([port - starboard, bottom - top]).T / 2.25) / 2)
    assert found == pytest.approx(np.array(drawn), abs=0.002) and abs(found).max() > 0.1


async def test_heads_can_be_made_to_read_low():
    async with bench(**IDEAL) as tank:
        await tank.control("model", fitted=False)
        await tank.control("misread", share=0.9)
        assert (await scan(tank))[-1, :5] / Q == pytest.approx(0.81 * HEAD_ON, abs=1e-5)


async def test_gusts_at_a_head_have_a_boundary_layers_stresses(tmp_path):
    gusts = {
        "turbulence_outside": 0.1,
        "turbulence_core": 0.1,
        "cross_turbulence": 0.6,
        "shear_correlation": 0.5,
    }
    async with bench(**IDEAL | gusts, wake=plane_wake(tmp_path, 3.0, 0), steady_s=200) as tank:
        pressures = np.vstack([await scan(tank, 5) for _ in range(20)])[:, :5] / Q
    # On the sphere port less starboard is 4.5 q u v, and bottom less top 4.5 q u w.
    u, uv, uw = np.sqrt(pressures[:, 0]), *(pressures[:, [3, 2]] - pressures[:, [4, 1]]).T / 4.5
    assert (np.std(u), np.std(uv / u)) == pytest.approx((0.1, 0.06), rel=0.1)
    assert [np.corrcoef(u, each / u)[0, 1] for each in (uv, uw)] == pytest.approx([-0.5, 0], abs=0.08)
