import random
import time
from types import SimpleNamespace

import pytest

from support.simulated import bench
from wakesurvey.devices.sim.models.galil import Controller
from wakesurvey.devices.sim.settings import TankSettings

# 0.5 s and 25,600 counts to reach 102,400 counts/s; 0.25 s and 12,800 counts to stop.
PROFILE = ("SP 102400,102400,102400", "AC 204800,204800,204800", "DC 409600,409600,409600")


@pytest.fixture
async def tank():
    async with bench(homed=True) as opened:
        opened.dmc = await opened.connect("traverse")
        await opened.dmc.accept(*PROFILE)
        yield opened


async def test_replies_have_the_manuals_bytes(tank):
    dmc = tank.dmc
    await dmc.accept("PF 10.0", "VF 10.4", "LZ 1", "EO 0", "CW 1", "CF I", "PAA=20000", "PA ,-10", "BG AB")
    assert await dmc.galil("MG _BGA") == b" 1.0000\r\n:"
    tank.time = 5
    assert await dmc.galil("MG _BGA,_TPY, TIME") == b" 0.0000 -10.0000 5120.0000\r\n:"
    assert await dmc.galil("SCA") == b" 1\r\n:"
    assert await dmc.galil("TPAB") == await dmc.galil("PA ?,?") == b" 20000, -10\r\n:"
    assert await dmc.galil("TSA") == b" 15\r\n:"
    await dmc.accept("ACC=73422")
    assert await dmc.galil("ACC=?") == b" 72704\r\n:"
    assert (await dmc.galil("\x12\x16")).startswith(b"DMC")
    dmc.writer.write(b"SH;bg;SH\r\n")
    assert await dmc.reader.readexactly(3) == b":?:"
    assert await dmc.galil("TC 1") == b"1 Unrecognized command\r\n:"
    assert await dmc.galil("TC") == b" 0\r\n:"


@pytest.mark.parametrize(
    ("before", "refused", "code"),
    [
        ([], "MG nothing", 9),
        ([], "ninechars=1", 9),
        ([], "BGD", 4),
        ([], "PA 1,2,3,4", 4),
        ([], "SPA=22000002", 6),
        ([], "PA", 50),
        (["MOA"], "BGA", 20),
        (["PAA=9", "BGA"], "BGA", 21),
        (["PAA=9", "BGA"], "PAA=5", 7),
        (["PAA=9", "BGA"], "HMA", 7),
    ],
)
async def test_refusals_latch_their_code_for_every_connection(tank, before, refused, code):
    await tank.dmc.accept(*before)
    assert await tank.dmc.galil(refused) == b"?"
    assert await (await tank.connect("traverse")).galil("TC") == b" %d\r\n:" % code


async def test_a_line_is_cut_at_80_characters(tank):
    await tank.dmc.accept("v=" + " " * 75 + "123456")
    assert await tank.dmc.numbers("v") == [123]


async def test_a_ninth_connection_is_turned_away(tank):
    clients = [await tank.connect("traverse") for _ in range(8)]
    assert await clients[-1].rest() == b""
    await clients[-2].accept("SH")


async def test_trapezoid_and_triangle_follow_their_closed_forms(tank):
    # A cruises for 1 s. B turns round after 0.25 s, at half the speed.
    await tank.dmc.accept("PA 140800,-9600", "BG")
    for tank.time, expected in [
        (0.125, [1600, 1, 0, -1600, 1]),
        (0.3125, [10000, 1, 0, -8800, 1]),
        (1.0, [76800, 1, 0, -9600, 0]),
        (1.625, [137600, 1, 1, -9600, 0]),
        (1.751, [140800, 0, 1, -9600, 0]),
    ]:
        assert await tank.dmc.numbers("_TPA,_BGA,_SCA,_RPB,_BGB") == expected
    state = await tank.control("state")
    assert (state["position"], state["moving"], state["begins"]) == ([0.1408, -0.0096, 0], False, 1)


async def test_speed_can_change_during_a_move(tank):
    await tank.dmc.accept("PAA=200000", "BGA")
    tank.time = 1
    await tank.dmc.accept("SPA=51200")
    tank.time = 2.125
    assert await tank.dmc.numbers("_TPA") == [76800 + 9600 + 51200]


@pytest.mark.parametrize(("verb", "position", "code"), [("ST", 76800 + 12800, 4), ("AB", 76800, 7)])
async def test_stop_ramps_and_abort_does_not(tank, verb, position, code):
    await tank.dmc.accept("PAA=200000", "BGA")
    tank.time, before = 1, time.time_ns()
    await tank.dmc.accept(verb)
    assert await tank.dmc.numbers("_BGA,_SCA") == [verb == "ST", code]
    stopped = (await tank.run_to(9))["last_stop_ns"]
    assert await tank.dmc.numbers("_TPA,_BGA,_SCA") == [position, 0, code]
    assert before <= stopped <= time.time_ns() if verb == "ST" else stopped is None


@pytest.mark.parametrize(("sign", "code", "status"), [(1, 2, 0b0111), (-1, 3, 0b1001)])
async def test_a_limit_switch_stops_with_a_ramp_and_lets_the_axis_back_off(tank, sign, code, status):
    dmc = tank.dmc
    await dmc.accept(f"PAA={sign * 400000}", "BGA")
    tank.time = 9
    assert await dmc.numbers("_TPA,_BGA,_SCA,_TSA") == [sign * 312800, 0, code, status]
    assert await dmc.galil("BGA") == b"?"
    assert await dmc.galil("TC 1") == b"22 Begin not possible due to Limit Switch\r\n:"
    await dmc.accept("PAA=0", "BGA")
    tank.time = 19
    assert await dmc.numbers("_TPA,_SCA,_TSA") == [0, 1, 15]


async def test_homing_finds_the_true_zero_from_either_side():
    async with bench() as tank:
        dmc = await tank.connect("traverse")
        position = (await tank.control("state"))["position"]
        assert min(position) < 0 < max(position)
        assert await dmc.numbers("_TPA,_TPB,_TPC") == [0, 0, 0]
        for _ in range(2):
            await dmc.accept("HM", "BG")
            assert (await tank.run_to(tank.time + 10))["position"] == [0, 0, 0]
            assert await dmc.numbers("_TPA,_TPB,_SCA,_SCB,_BGC") == [0, 0, 10, 10, 0]
        await dmc.accept("DP 500", "PAA=0", "BGA")
        assert (await tank.run_to(30))["position"] == [-0.0005, 0, 0]


@pytest.mark.parametrize("drop", [False, True])
async def test_a_reset_reads_zero_where_it_stands(tank, drop):
    await tank.dmc.accept("token=77.5", "PAA=5000", "BGA")
    tank.time = 9
    await tank.control("reset", drop=drop)
    if drop:
        assert await tank.dmc.rest() == b""
        tank.dmc = await tank.connect("traverse")
    assert (await tank.run_to(10))["position"][0] == 0.005
    assert await tank.dmc.numbers("_TPA,TIME") == [0, 1024]
    assert await tank.dmc.galil("MG token") == b"?"


async def test_a_switch_trips_halfway_until_healed(tank):
    await tank.control("limit")
    await tank.dmc.accept("PAB=200000", "BG")
    tank.time = 9
    assert await tank.dmc.numbers("_TPB,_BGB,_SCB,_LFB") == [112800, 0, 2, 0]
    await tank.control("heal")
    await tank.dmc.accept("BGB")
    tank.time = 19
    assert await tank.dmc.numbers("_TPB,_SCB") == [200000, 1]


async def test_a_following_error_switches_the_motor_off(tank):
    await tank.control("following_error", axis="z")
    await tank.dmc.accept("PA 1000,,80000", "BG")
    tank.time = 9
    assert await tank.dmc.numbers("_SCA,_TPC,_SCC,_MOC,_TSC") == [1, 40000, 8, 1, 0b1101111]
    assert await tank.dmc.galil("BGC") == b"?"
    await tank.dmc.accept("SHC", "BGC")
    tank.time = 19
    assert await tank.dmc.numbers("_TPC,_TSC") == [80000, 15]


async def test_a_nudge_shows_on_the_encoder_alone(tank):
    await tank.control("nudge", axis="y", distance=0.002)
    assert await tank.dmc.numbers("_TPB,_RPB,_BGB") == [2000, 0, 0]
    await tank.dmc.accept("PAB=0", "BGB")
    with pytest.raises(ValueError, match="only at rest"):
        await tank.control("nudge", axis="y")
    assert (await tank.run_to(9))["position"] == [0, 0, 0]


def test_no_run_of_commands_makes_an_axis_jump_or_outrun_its_speed():
    chance, now = random.Random(1), 0.0
    controller = Controller(TankSettings(), SimpleNamespace(now=lambda: now))
    track = controller.axes[0].track
    for _ in range(20_000):
        place, speed = chance.randint(-400_000, 400_000), chance.choice([0, 3000, 50_000, 200_000])
        settings = [f"{verb}A={place}" for verb in ("PA", "PR", "DP", "FL", "BL")]
        settings += [f"{verb}A={speed}" for verb in ("SP", "AC", "DC", "HV")]
        noise = "".join(chance.choices("PAMGTB_=?,.-19 \xb2", k=5))
        before = track.at(now).position
        reply = controller.answer(chance.choice([*settings, *["BGA"] * 6, "ST", "AB", "HMA", "SH", noise]))
        assert reply.endswith((b":", b"?"))
        assert track.at(now).position == pytest.approx(before, abs=1)
        if chance.random() < 0.05:
            controller.trap = chance.choice(["switch", "stall"]), None
        elif chance.random() < 0.05:
            controller.heal()
        step = chance.expovariate(2)
        now += step
        assert abs(track.at(now).position - before) <= 200_000 * step + 2
    assert controller.begins > 500
