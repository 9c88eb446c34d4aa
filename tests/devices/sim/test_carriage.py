import numpy as np
import pytest
from pymodbus.client import AsyncModbusTcpClient

from support.simulated import STEADY, bench
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.settings import TankSettings

# 4 s up, 30 s steady, 4 s down: 68 m. Back at 1 m/s takes 70 s, so a cycle is 128 s.
EXACT = {"ripple": 0, "pass_scatter": 0, "return_speed": 1.0}


async def test_a_pass_has_its_phases_and_the_last_one_ends_held():
    async with bench(**EXACT, passes=2) as tank:
        for time, phase, speed, passes in [
            (19, "waiting", 0, 0),
            (21, "accelerating", 0.5, 1),
            (40, "steady", 2, 1),
            (55, "braking", 1.5, 1),
            (90, "returning", -1, 1),
            (129, "waiting", 0, 1),
            (150, "accelerating", 1, 2),
            (300, "held", 0, 2),
        ]:
            state = await tank.run_to(time)
            assert (state["phase"], state["speed"], state["passes"]) == (phase, pytest.approx(speed), passes)
        with pytest.raises(ValueError, match="all 2 passes"):
            await tank.control("start")
        await tank.control("start", passes=1)
        assert (await tank.run_to(900))["passes"] == 3


def test_passes_differ_a_little_ripple_and_return_to_the_start():
    carriage = Carriage(TankSettings(return_speed=1.0, passes=20))
    times = np.arange(0, 2700, 0.01)
    speeds = carriage.speeds(times)
    steady = [speeds[(times > 26 + 128 * n) & (times < 52 + 128 * n)] / 2 for n in range(5)]
    means = np.array([part.mean() for part in steady])
    assert np.all(abs(means - 1) < 0.003) and np.ptp(means) > 0.001
    assert np.ptp(steady[0]) / 2 == pytest.approx(0.001, rel=0.1)
    assert speeds.sum() * 0.01 == pytest.approx(0, abs=0.05)


async def test_start_hold_dip_and_a_wrong_speed():
    async with bench(**EXACT, autostart=False) as tank:
        assert (await tank.run_to(100))["phase"] == "held"
        await tank.control("wrong_speed", factor=0.5)
        await tank.control("start")
        assert (await tank.run_to(110))["speed"] == pytest.approx(1)
        assert (await tank.run_to(200))["speed"] == pytest.approx(2)
        await tank.control("hold")
        await tank.control("dip", depth=0.25, seconds=4)
        assert (await tank.run_to(202))["speed"] == pytest.approx(1.5)
        assert (await tank.run_to(205))["speed"] == pytest.approx(2)
        state = await tank.run_to(2000)
        assert (state["phase"], state["passes"]) == ("held", 2)


def test_a_pass_that_was_only_looked_ahead_to_can_be_held():
    carriage = Carriage(TankSettings())
    assert carriage.speed(20.1) > 0
    carriage.hold(19.9)
    assert (carriage.speed(30), carriage.passes(30)) == (0, 0)


async def test_a_tunnel_runs_until_it_is_stopped():
    async with bench(**EXACT, facility="continuous") as tank:
        assert (await tank.run_to(5000))["speed"] == 2
        await tank.control("hold")
        assert (await tank.run_to(5001))["speed"] == 1.5
        assert (await tank.run_to(5010))["phase"] == "held"
        await tank.control("start")
        state = await tank.run_to(5020)
        assert (state["speed"], state["passes"]) == (2, 2)


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ("0001 0000 0006 01 03 0000 0002", "0001 0000 0007 01 03 04 400c8b44"),
        ("0002 0000 0006 01 03 0064 0002", "0002 0000 0003 01 83 02"),
        ("0003 0000 0006 01 04 0001 0001", "0003 0000 0005 01 04 02 8b44"),
        ("0004 0000 0006 01 06 0000 0000", "0004 0000 0003 01 86 01"),
        ("0005 0000 0006 01 03 0000 0000", "0005 0000 0003 01 83 03"),
        ("0006 0000 0006 02 03 0000 0002", "0006 0000 0003 02 83 0b"),
    ],
)
async def test_modbus_frames(asked, answered):
    async with bench(**STEADY, speed=2.196) as tank:
        tank.time = 1
        client = await tank.connect("carriage")
        client.writer.write(bytes.fromhex(asked))
        assert await client.reader.readexactly(len(bytes.fromhex(answered))) == bytes.fromhex(answered)


async def test_pymodbus_reads_the_speed_and_may_not_write():
    async with bench(**EXACT) as tank:
        tank.time = 90
        async with AsyncModbusTcpClient("127.0.0.1", port=tank.tank.ports["carriage"]) as client:
            registers = (await client.read_holding_registers(0, count=2, device_id=1)).registers
            assert client.convert_from_registers(registers, client.DATATYPE.FLOAT32, word_order="big") == -1
            assert (await client.write_registers(0, [0, 0], device_id=1)).isError()
