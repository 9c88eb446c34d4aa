import struct

import numpy as np
import pytest

from support.simulated import STEADY, bench, uniform_wake
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.settings import TankSettings

CALM = STEADY | {"turbulence_outside": 0, "turbulence_core": 0, "ldv_noise": 0}
ORIGINS = {"port": (0.05, 0.02, -0.03), "starboard": (0.06, -0.02, -0.025), "astern": (0.02, 0.035, -0.01)}


async def bursts(tank, seconds=1):
    client = await tank.connect("ldv_a")
    await tank.run_to(tank.time + seconds)
    while not len(found := (await client.packet())[2]):
        pass
    client.writer.close()
    await tank.until_no_client("ldv_a")
    return found


async def go(tank, position):
    dmc = await tank.connect("traverse")
    await dmc.accept("PA " + ",".join(str(round(metres * 1e6)) for metres in position), "BG")
    await tank.run_to(tank.time + 30)


def ruler(folder):
    """A wake whose vy and vz are the place's y and z in metres."""
    rows = [f"{y},{z},1,{y},{z}\n" for y in (-1, 1) for z in (-1, 1)]
    (folder / "ruler.csv").write_text("y,z,vx,vy,vz\n" + "".join(rows))
    return folder / "ruler.csv"


async def test_each_setup_measures_its_tilted_components(tmp_path):
    wake = uniform_wake(tmp_path, 0.9, -0.1, 0.2)
    async with bench(**CALM, wake=wake, ldv_setups=True, ldv_tilt_deg=30) as tank:
        x, z = 1.8 * 0.75**0.5 - 0.4 * 0.5, 1.8 * 0.5 + 0.4 * 0.75**0.5
        await tank.run_to(1)
        for name, expected in {"port": (x, z), "starboard": (-x, z), "astern": (-0.2, z)}.items():
            await tank.control("setup", name=name)
            assert (await bursts(tank))["velocity"][-1] == pytest.approx(expected, abs=1e-5)
    async with bench() as tank:
        with pytest.raises(ValueError, match="ldv_setups"):
            await tank.control("setup", name="port")


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, -1)])
async def test_the_volume_is_where_the_target_and_the_displacements_say(tmp_path, signs):
    settings = {"wake": ruler(tmp_path), "ldv_setups": True, "ldv_tilt_deg": 0, "signs": signs}
    async with bench(**CALM, **settings) as tank:
        await tank.control("setup", name="astern")
        finds = np.array([(await tank.control("target"))["position"] for _ in range(30)])
        assert finds.std(axis=0) == pytest.approx([1e-4] * 3, rel=0.4)
        await go(tank, finds.mean(axis=0))
        assert (await bursts(tank))["velocity"][-1] / 2 == pytest.approx([0, 0], abs=6e-5)
        table = np.array(list((await tank.control("displacements")).values())).T
        for row in table[[41, 101, 131]]:
            await go(tank, row[:3])
            true = (row[:3] - row[3:] - ORIGINS["astern"]) * signs
            assert abs(row[3:]).max() > 1e-3
            assert (await bursts(tank))["velocity"][-1] / 2 == pytest.approx(true[1:], abs=1.5e-4)


async def test_the_strut_sags_back_under_its_hinge_and_bending_0_is_rigid():
    async with bench(ldv_setups=True) as tank:
        y, dy = np.array([(await tank.control("displacements"))[key] for key in ("y", "dy")])
        assert np.polyfit(y, dy, 3)[2] == pytest.approx(0.0064 * 2.5, rel=0.05)
    async with bench(ldv_setups=True, bending=0) as tank:
        for name, origin in ORIGINS.items():
            await tank.control("setup", name=name)
            assert (await tank.control("target"))["position"] == pytest.approx(origin, abs=4e-4)
            assert np.std((await tank.control("displacements"))["dy"]) == pytest.approx(5e-5, rel=0.2)


async def test_a_long_volume_averages_along_its_axis_and_shows_its_end_to_the_flow(tmp_path):
    rows = [f"{y},{z},1,0,{10 * y}\n" for y in (-0.1, 0.1) for z in (-0.1, 0.1)]
    (tmp_path / "shear.csv").write_text("y,z,vx,vy,vz\n" + "".join(rows))
    settings = {"ldv_setups": True, "ldv_tilt_deg": 0, "bending": 0, "origin": (0, 0, 0), "volume_aspect": 10}
    async with bench(**CALM, **settings, wake=tmp_path / "shear.csv", volume_length=0.004) as tank:
        await tank.run_to(1)
        side = await bursts(tank, 10)
        # A Gaussian of half the half length, cut at twice that, keeps 0.88 of its deviation.
        assert side["velocity"][:, 1].std() / 20 == pytest.approx(0.88 * 0.001, rel=0.08)
        await tank.control("setup", name="astern")
        await tank.control("model", fitted=False)
        end = await bursts(tank, 40)
    assert (len(side), len(end)) == pytest.approx((5000, 2000), rel=0.07)
    assert end["transit"].mean() / side["transit"].mean() == pytest.approx(10, rel=0.03)


async def test_the_bench_readings_calibrate_the_bursts():
    settings = {"systematic": True, "frequency_gain_sd": 0.01, "ldv_offset_sd": 0, "ldv_tilt_sd_deg": 0}
    async with bench(**CALM, **settings, ldv_setups=True, ldv_tilt_deg=45) as tank:
        await tank.control("model", fitted=False)
        await tank.run_to(1)
        raw = (await bursts(tank))["velocity"][-1]
        assert abs(raw / 2**0.5 - 1).max() > 0.005
        generator, errors = await tank.control("generator"), (await tank.control("errors"))["ldv_a"]
        gain = np.mean(np.divide(generator["read_hz"], generator["set_hz"]))
        assert gain == pytest.approx(errors["frequency_gain"], abs=3e-5)
        for channel in (1, 2):
            disk = await tank.control("disk", channel=channel)
            spacings = np.pi * disk["diameter"] * disk["revolutions_per_s"] / np.array(disk["frequency_hz"])
            assert np.ptp(spacings) / spacings.mean() == pytest.approx(0.01, abs=0.002)
            spacing = np.average(spacings, weights=disk["rate_hz"])
            assert raw[channel - 1] * spacing / 4e-6 == pytest.approx(2**0.5, rel=0.001)
        with pytest.raises(ValueError, match="ldv_b has no channel 2"):
            await tank.control("disk", instrument="ldv_b", channel=2)


async def test_systematic_errors_reach_the_readings(tmp_path):
    settings = {"systematic": True, "fringe_spacing_sd": 0, "frequency_gain_sd": 0, "target_along_sd": 0.01}
    async with bench(**CALM, **settings, wake=uniform_wake(tmp_path, 0.05), burst_rate=20_000) as tank:
        await tank.run_to(1)
        errors, found = await tank.control("errors"), await bursts(tank, 10)
        ldv = errors["ldv_a"]
        expected = np.array([0.1, -0.1 * np.sin(np.radians(-ldv["tilt_deg"][1]))]) + ldv["offset"]
        assert found["velocity"][-1] == pytest.approx(expected, abs=2e-5)
        exponent = np.log(np.median(found["transit"]) / (100e-6 / 0.1)) / np.log(20)
        assert exponent == pytest.approx(ldv["transit_exponent"], abs=0.004) and abs(exponent) > 0.008
        target = np.subtract((await tank.control("target"))["position"], ORIGINS["port"])
        assert target == pytest.approx(ldv["target_bias"], abs=4e-4) and abs(target[1]) > 1e-3
        carriage = await tank.connect("carriage")
        carriage.writer.write(bytes.fromhex("0001 0000 0006 01 04 0000 0002"))
        (speed,) = struct.unpack(">f", (await carriage.reader.readexactly(13))[-4:])
        assert speed == pytest.approx(2 * errors["speed_scale"], abs=1e-6) and speed != 2


def test_errors_are_drawn_afresh_and_apart_for_each_seed():
    tanks = [TankSettings(seed=seed, systematic=True) for seed in range(400)]
    drawn = np.array([[draw(tank, name, 0.5) for name in ("tilt port", "tilt astern")] for tank in tanks])
    assert np.cov(drawn.T) == pytest.approx(0.25 * np.eye(2), abs=0.05)
    assert not draw(TankSettings(), "tilt port", 0.5, 3).any()


async def test_one_eddy_fills_a_long_volume_even_in_shear():
    # Beside the wake's ridge, each part of the volume has a deficit of its own.
    settings = {"ldv_setups": True, "bending": 0, "origin": (0, -0.02, -0.08), "volume_length": 0.004}
    async with bench(**STEADY, **settings) as tank:
        await tank.run_to(500)
        w = (await bursts(tank, 5))["velocity"][:, 1]
    assert np.corrcoef(w[1:], w[:-1])[0, 1] > 0.7
