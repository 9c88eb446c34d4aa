import struct

import numpy as np
import pytest

from support import until
from support.simulated import STEADY, bench, uniform_wake
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.sampling import Pressures
from wakesurvey.devices.sim.settings import TankSettings

Q = 999.10 * 2**2 / 2
PSI = 6894.757
IDEAL = STEADY | dict.fromkeys(
    (
        "pressure_noise",
        "zero_offset",
        "zero_drift",
        "hole_error_deg",
        "turbulence_outside",
        "turbulence_core",
    ),
    0,
)
# The sphere at yaw 20°, pitch 10°: centre, top, bottom, port, starboard, over q.
SPHERE = np.array([0.676891, -0.614200, 0.108936, 0.542408, -0.860254])


def oblique(folder):
    yaw, pitch = np.radians([20, 10])
    return uniform_wake(folder, np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch))


async def ask(client, command, size):
    client.writer.write(command.encode())
    return await client.reader.readexactly(size)


def test_tubes_lag_at_any_times_and_for_each_instrument_alone(tmp_path):
    facility = Facility(TankSettings(**IDEAL, wake=uniform_wake(tmp_path, 1), autostart=False))
    often, seldom = (Pressures(facility.rake, facility.scanner.transducers, [1]) for _ in range(2))
    assert often.at(np.array([0.5])) == seldom.at(np.array([0.9])) == 0
    facility.carriage.start(1.0, None)
    for reader, times in (often, np.arange(1.001, 1.4, 0.001)), (seldom, np.array([1.05, 1.0513, 1.3])):
        assert reader.at(times)[:, 0] / Q == pytest.approx(1 - np.exp(-(times - 1) / 0.1), abs=0.02)


def test_tubes_order_swaps_holes_and_must_be_a_permutation(tmp_path):
    facility = Facility(TankSettings(**IDEAL, wake=oblique(tmp_path), tubes_order=[1, 3, 4, 2]))
    [read] = Pressures(facility.rake, facility.scanner.transducers, range(1, 6)).at(np.array([1.0]))
    assert read / Q == pytest.approx(SPHERE[[0, 2, 3, 1, 4]], abs=1e-5)
    for order in [1, 1], [2, 3], [1, 2, 3, 4, 6, 5]:
        with pytest.raises(ValueError, match="tubes_order"):
            TankSettings(tubes_order=order)


async def test_a_dsa_sends_the_spheres_pressures_and_loses_frames_either_way(tmp_path):
    dsa = {"dsa": {"model": "dsa", "acknowledgement": "line"}}
    async with bench(**IDEAL, wake=oblique(tmp_path), static_cp=0.25, instruments=dsa) as tank:
        tank.time = 1
        client = await tank.connect("dsa")
        for command in "SET BIN 1", "SET TIME 1", "SET UNITSCAN KPA", "SET AVG 1", "SET FPS 0", "SCAN":
            assert await ask(client, command + "\n", 2) == b"\r\n"
        await tank.run_to(1.009)
        for action, time in ("skip", 1.033), ("stall", 1.057):
            await tank.control("tell", instrument="dsa", action=action, arguments={"count": 2})
            await tank.run_to(time)
        packets = list(struct.iter_unpack("<h2xi16f16h2i", await client.reader.readexactly(3 * 112)))
        await tank.control("tell", instrument="dsa", action="halt")
        await tank.run_to(2)
        status = await ask(client, "STATUS\r\n", 180)
    assert [(*each[:2], *each[-2:]) for each in packets] == [
        (7, 1, 8000, 1),
        (7, 4, 32000, 1),
        (7, 5, 56000, 1),
    ]
    expected = [*SPHERE + 0.25, *[0] * 10, 0.25]
    assert np.multiply(packets[-1][2:18], 1000 / Q) == pytest.approx(expected, abs=1e-5)
    assert (status[:2], status[80:86]) == (b"\3\0", b"READY\0")


@pytest.mark.parametrize(("valve", "left"), [(True, SPHERE), (False, 0 * SPHERE)])
async def test_a_dsa_without_a_valve_takes_the_flow_for_its_zero(tmp_path, valve, left):
    dsa = {"dsa": {"model": "dsa", "version": "ptp", "calz_valve": valve}}
    async with bench(**IDEAL | {"zero_offset": 60}, wake=oblique(tmp_path), instruments=dsa) as tank:
        tank.time = 1
        client = await tank.connect("dsa")
        assert await ask(client, "SET BIN 1\nSET EU 2\nCALZ\nSTATUS\n", 14) == b"STATUS: CALZ\r\n"
        tank.time = 20
        assert await ask(client, "SCAN\nSTATUS\n", 14) == b"STATUS: SCAN\r\n"
        await tank.run_to(21)
        kind, *psi = struct.unpack("<h6x5f108x", await client.reader.readexactly(136))
    assert kind == 9 and np.multiply(psi, PSI / Q) == pytest.approx(left, abs=1e-5)


@pytest.mark.parametrize("line_ends", [False, True])
async def test_a_netscanner_answers_as_its_manual_shows(tmp_path, line_ends):
    module = {"it": {"model": "netscanner", "frames_after_stop": 1, "line_ends": line_ends, "air": False}}
    async with bench(**IDEAL, wake=oblique(tmp_path), instruments=module) as tank:
        tank.time = 1
        client = await tank.connect("it")
        exchanges = {"q00": b"9116", "x": b"N01", "h": b"N09", "A\r\n": b"A" if line_ends else b"N05"}
        exchanges |= {
            "r00010": b" %.6f" % (SPHERE[0] * Q / PSI),
            "c 00 1 001F 1 10 7 0": b"A",
            "c 01 1": b"A",
        }
        for command, reply in exchanges.items():
            assert await ask(client, command, len(reply)) == reply, command
        await tank.run_to(1.015)
        stream, number, *psi = struct.unpack(">BI5f", await ask(client, "c 02 0", 25))
        await until(lambda: tank.tank.fitted["it"]._is_stopping)
        await tank.run_to(2)
        last = await client.reader.readexactly(26)
        assert (last[:5], last[25:]) == (b"\1\0\0\0\2", b"A")
    assert (stream, number) == (1, 1)
    assert np.multiply(psi, PSI / Q) == pytest.approx(SPHERE[::-1], abs=1e-5)


def test_each_scanner_has_the_next_three_heads(tmp_path):
    fitted = {"a": {"model": "dsa"}, "b": {"model": "netscanner"}}
    settings = TankSettings(**IDEAL, wake=uniform_wake(tmp_path, 1), rake=[(0.05, 0)] * 4, instruments=fitted)
    a, b = (each._latest.at(np.array([1.0]))[0] / Q for each in Facility(settings).fitted.values())
    assert a[[0, 5, 10]] == pytest.approx([1, 1, 1]) and b[[0, 5, 10]] == pytest.approx([1, 0, 0])
    with pytest.raises(ValueError, match="give this one its channels"):
        Facility(TankSettings(instruments={name: {"model": "dsa"} for name in "abcde"}))


@pytest.mark.parametrize(
    ("rounding", "defined", "stated"),
    [
        ("up", b"A", b"1 0001 1 16 7 0 0 -1 127.0.0.1 0010"),
        ("down", b"A", b"1 0001 1 8 7 0 0 -1 127.0.0.1 0010"),
        ("refuse", b"N08", b"N08"),
    ],
)
async def test_a_netscanner_rounds_its_period_and_takes_time_to_zero(rounding, defined, stated):
    module = {"it": {"model": "netscanner", "period_step_ms": 8, "rounding": rounding, "zero_s": 5}}
    async with bench(**IDEAL | {"zero_offset": 60}, autostart=False, instruments=module) as tank:
        client = await tank.connect("it")
        assert await ask(client, "c 00 1 0001 1 10 7 0", len(defined)) == defined
        assert await ask(client, "c 04 1", len(stated)) == stated
        before = struct.unpack(">16f", await ask(client, "b", 64))
        client.writer.write(b"h")
        await until(lambda: tank.tank.fitted["it"]._waiting)
        await tank.run_to(5)
        offsets = "".join(f" {psi:.6f}" for psi in before).encode()
        assert min(np.abs(before)) * PSI > 15 and await client.reader.readexactly(len(offsets)) == offsets
        assert await ask(client, "b", 64) == bytes(64)
