"""The Isel driver against its simulator, in each dialect that the sources leave open."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pytest import approx

from support import until
from support.contracts import TankCable, control, switch_sticker
from support.length import LONG
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.contracts import Mover, TraverseContract
from wakesurvey.devices.errors import LinkLost, ProtocolError, Refused
from wakesurvey.devices.links.serial_port import SerialLine, open_port
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.tank import Tank
from wakesurvey.devices.traverse.isel import IselTraverse
from wakesurvey.devices.traverse.isel_line import parse_counts

RATE = 100
STEP = 1 / 320_000
NEAR, FAR = (0.002, -0.001, 0.003), (0.25, -0.2, 0.15)
DIALECTS = {
    "plain": {},
    "awkward": {
        "controller": "c142",
        "during_move": "queues",
        "stop": "slips",
        "deaf_s": 0.5,
        "abandon_reply": "0",
        "empty_line_reply": "5",
        "defining_clears": True,
        "powers_up_defined": False,
        "speeds": "path",
        "lower_case": True,
    },
    "talkative": {
        "during_move": "answers",
        "stop": "clears",
        "abandon_reply": "F",
        "empty_line_reply": "5",
        "defining_clears": True,
        "speeds": "own",
        "fourth_axis": True,
    },
}
_USUAL = list(DIALECTS) if LONG else ["awkward", "talkative"]
each_dialect = pytest.mark.parametrize("dialect", [DIALECTS[name] for name in _USUAL], ids=_USUAL)


def isel_tank(**options):
    instruments = {"isel": {"model": "isel", **options}}
    return Tank(TankSettings(rate=RATE, autostart=False, homed=True, instruments=instruments))


def table(tank, **keys):
    return {"serial": tank.serial["isel"], "counts_per_m": [320_000] * 3, "timeout_s": 20, **keys}


def driver_for(tank, **keys):
    return IselTraverse(IselTraverse.Config.model_validate(table(tank, **keys)), Clock(RATE))


async def truly(tank):
    return tuple((await control(tank, "state"))["position"])


async def reset(tank):
    await control(tank, "tell", instrument="isel", action="reset")


async def at_rest(link):
    while (reading := await link.read()).moving:
        await asyncio.sleep(0.002)
    return reading


async def go(link, target):
    await link.start_move(target)
    return await at_rest(link)


@asynccontextmanager
async def homed(driver):
    async with driver.connect() as link:
        await link.set_reference(0)
        for axis in (2, 1, 0):
            await link.start_homing(axis)
            await at_rest(link)
            await link.finish_homing(axis)
        await link.set_reference(77)
        yield link


async def under_way(tank, link):
    """Start a move of minutes, and return once it is at speed."""
    await link.start_move(FAR)

    async def has_left():
        return (await truly(tank))[0] > 0.0005

    await until(has_left)


class TestContract(TraverseContract):
    @pytest.fixture(params=list(DIALECTS) if LONG else ["awkward"])
    async def subject(self, request):
        home = [-0.01] * 3
        async with isel_tank(**DIALECTS[request.param], home_at=home, home_ends=[-1] * 3) as tank:
            yield Mover(
                driver=IselTraverse,
                config=table(tank, speed=0.01, home_position=home),
                name=tank.serial["isel"],
                cable=TankCable(tank, "isel"),
                clock=Clock(RATE),
                position=lambda: truly(tank),
                near=NEAR,
                far=(0.25, 0.2, 0.15),
                tolerance=2 * STEP,
                reset=lambda: reset(tank),
                stick_switch=switch_sticker(tank),
            )


def test_counts_are_24_bit_twos_complement():
    assert parse_counts(b"000C80FFF9C0000000") == (3200, -1600, 0)
    assert parse_counts(b"7fffff800000ffffff") == (8_388_607, -8_388_608, -1)


async def test_the_simulator_speaks_as_other_drivers_expect():
    async with (
        isel_tank() as tank,
        open_port("it", tank.serial["isel"], SerialLine(baud=19200)) as port,
    ):

        async def says(sent, expected):
            port.send(sent)
            heard = b""
            while len(heard) < len(expected):
                heard += await port.receive(20) or pytest.fail(f"no reply to {sent}")
            assert heard == expected

        await says(b"@07\r", b"0")
        await says(b"@0M 3200,5000,0,5000,0,5000,0,30\r", b"R")
        await says(b"@0d9000,9000,9000\r\n", b"0")
        await says(b"@0R7\r", b"0")
        await says(b"@0M 3200,5000,-1600,5000,0,5000\r", b"7")
        await says(b"@0M 3200,5,-1600,5000,0,5000,0,30\r", b"D")
        await says(b"@0Q\r", b"5")
        await says(b"@0M 3200,5000,-1600,5000,0,5000,0,30\r", b"0")
        await says(b"@0P\r", b"0000C80FFF9C0000000")
        assert await truly(tank) == approx((0.010, -0.005, 0), abs=STEP)
        await says(b"@0M 90000,30,0,30,0,30,0,30\r\xfd", b"F")


async def test_a_wrong_scale_a_reversed_motor_and_backlash_show_only_in_the_true_position():
    faults = {"counts_per_m": (160_000, -320_000, 320_000), "backlash": (0, 0, 0.0004)}
    async with isel_tank(**faults) as tank, homed(driver_for(tank)) as link:
        assert (await go(link, (0.01, 0.01, 0.01))).position == approx((0.01, 0.01, 0.01))
        x, y, up = await truly(tank)
        assert (x, y) == approx((0.02, -0.01), abs=1e-5)
        await go(link, (0.01, 0.01, 0.005))
        assert up - (await truly(tank))[2] == approx(0.0046, abs=1e-6)


async def test_axes_may_be_swapped_reversed_offset_or_absent():
    keys = {"axes": "-ZX", "counts_per_m": [0, -320_000, 320_000], "home_position": [0.1, 0.2, 0.3]}
    async with isel_tank() as tank, homed(driver_for(tank, **keys)) as link:
        assert (await go(link, (0.1, 0.204, 0.301))).position == approx((0.1, 0.204, 0.301))
        assert await truly(tank) == approx((0.001, 0, -0.004), abs=STEP)
        with pytest.raises(Refused, match=r"no x axis, so x must be 0\.1 m"):
            await link.start_move((0.11, 0.2, 0.3))
        with pytest.raises(Refused, match=r"beyond what .* can count"):
            await link.start_move((0.1, 0.2, 30))


@each_dialect
async def test_a_move_stays_in_its_box_within_its_speed_and_its_time(dialect):
    scales, target = (320_000, 80_000, 160_000), (0.004, -0.02, 0.01)
    async with isel_tank(**dialect, counts_per_m=scales) as tank:
        driver = driver_for(tank, counts_per_m=scales)
        async with homed(driver) as link:
            tracks = [axis.track for axis in tank._facility.controller.axes]
            for track in tracks:
                track.forget = lambda before: None
            before = tank._facility.timeline.now()
            await go(link, target)
        legs = [[leg for leg in track._legs if leg.start > before] for track in tracks]
        for own, goal in zip(legs, target, strict=True):
            assert all(-1e-3 < leg.position / 1e6 / goal < 1 + 1e-9 for leg in own)
            assert 0 < max(abs(leg.velocity) for leg in own) / 1e6 <= 0.02 + 1e-9
        starts = [leg.start for own in legs for leg in own]
        assert max(starts) - min(starts) <= driver.travel_time(target)


@each_dialect
async def test_it_jogs_before_homing_and_after_a_limit_switch(dialect):
    async with isel_tank(**dialect) as tank:
        driver = driver_for(tank)
        async with driver.connect() as link:
            assert (await go(link, NEAR)).position == approx(NEAR) == await truly(tank)
        async with homed(driver) as link:
            await control(tank, "limit", axis="y")
            tripped = await go(link, (STEP, 0.02, 0))
            assert (tripped.reference, tripped.faults[1]) == (0, "a limit switch has tripped")
            before, (x, y, z) = await truly(tank), tripped.position
            jogged = await go(link, (x, y - 0.001, z))
            assert (jogged.position, jogged.reference) == (approx((x, y - 0.001, z)), 0)
            assert (await truly(tank))[1] == approx(before[1] - 0.001, abs=STEP) and not any(jogged.faults)


@pytest.mark.parametrize(
    ("stop", "is_trusted", "reference"), [("ramps", False, 0), ("ramps", True, 77), ("clears", True, 0)]
)
async def test_a_stop_keeps_the_position_only_if_the_rig_says_so(stop, is_trusted, reference):
    keys = {"stop_keeps_position": is_trusted, "speed": 0.001}
    async with isel_tank(stop=stop) as tank, homed(driver_for(tank, **keys)) as link:
        await link.stop()
        assert (await link.read()).reference == 77
        await under_way(tank, link)
        await link.stop()
        reading = await link.read()
        assert (reading.moving, reading.reference) == (False, reference)
        assert not reference or reading.position == approx(await truly(tank), abs=STEP)


async def test_a_reset_is_noticed_even_at_home_and_just_before_a_move():
    async with isel_tank(controller="c142") as tank:
        driver = driver_for(tank)
        async with homed(driver) as link:
            await go(link, NEAR)
            assert (await go(link, (0, 0, 0))).reference == 77
            await reset(tank)
            assert (await link.read()).reference == 0
        async with homed(driver) as link:
            await go(link, NEAR)
            await reset(tank)
            with pytest.raises(Refused, match="has been reset"):
                await link.start_move((0, 0, 0.001))
            assert await truly(tank) == approx(NEAR, abs=STEP)


@pytest.mark.parametrize("queries", [1, 2])
async def test_a_reset_at_any_moment_of_a_start_leaves_the_probe_on_its_checked_way(queries):
    async with isel_tank(controller="c142") as tank, homed(driver_for(tank)) as link:
        await go(link, NEAR)
        counts, asked = link._line.counts, []

        async def counts_then_reset():
            asked.append(await counts())
            if len(asked) == queries:
                await reset(tank)
            return asked[-1]

        link._line.counts = counts_then_reset
        target = (0.001, -0.001, 0.003)
        await go(link, target)
        assert (await link.read()).reference == 0
        assert await truly(tank) == approx(target, abs=STEP)


def test_an_axis_that_the_rig_has_gained_is_not_taken_for_homed():
    def driver(axes):
        keys = {"serial": "COM3", "counts_per_m": [320_000] * 3, "axes": axes}
        return IselTraverse(IselTraverse.Config.model_validate(keys), Clock())

    before, same, wider = driver("-YZ"), driver("-YZ"), driver("XYZ")
    before._belief.reference, before._belief.counts = 77, (0, 5, 9)
    same.recall(before.memory())
    wider.recall(before.memory())
    assert (same.memory()["reference"], wider.memory()) == (77, {})


@each_dialect
async def test_connecting_stops_a_move_that_a_dead_program_left(dialect):
    async with isel_tank(**dialect | {"deaf_s": 0}) as tank:
        async with open_port("it", tank.serial["isel"], SerialLine(baud=19200)) as port:
            port.send(b"@07\r@0N7\r@0A 90000,30,0,30,0,30,0,30\r")
            await until(lambda: tank._facility.controller.begins)
        async with driver_for(tank).connect() as link:
            assert not (await control(tank, "state"))["moving"]
            assert (await link.read()).reference == 0
            await go(link, NEAR)


@each_dialect
async def test_a_look_by_another_program_leaves_the_homing_good(dialect):
    async with isel_tank(**dialect) as tank:
        first, later = driver_for(tank), driver_for(tank)
        async with homed(first) as link:
            await go(link, NEAR)
        async with driver_for(tank).connect() as link:
            assert (await link.read()).reference == 0
        later.recall(first.memory())
        async with later.connect() as link:
            assert (await go(link, (0, 0.001, 0))).reference == 77


async def test_a_refusal_names_its_cause_and_costs_no_homing():
    async with isel_tank() as tank, homed(driver_for(tank)) as link:
        await control(tank, "tell", instrument="isel", action="open_cover")
        try:
            said = (await go(link, NEAR)).faults[0]
        except Refused as refusal:
            said = str(refusal)
        assert said.endswith("its cover is open")
        await control(tank, "heal")
        assert (await go(link, NEAR)).reference == 77


async def test_a_move_that_never_ends_is_given_up_and_stopped():
    async with isel_tank() as tank:
        # By its clock the move is long overdue when the tank's has hardly begun.
        driver = IselTraverse(IselTraverse.Config.model_validate(table(tank, speed=0.001)), Clock(1e5))
        async with homed(driver) as link:
            link._config = link._config.model_copy(update={"timeout_s": 0.01})
            with pytest.raises(LinkLost, match="never said that its move had ended"):
                await go(link, FAR)
        assert driver.memory() == {}

        async def stands():
            return not (await control(tank, "state"))["moving"]

        await until(stands)
        assert (await truly(tank))[0] < FAR[0] / 2


async def test_the_wrong_baud_is_named_as_a_cause():
    async with isel_tank(baud=9600) as tank:
        with pytest.raises((LinkLost, ProtocolError), match="baud"):
            async with driver_for(tank, timeout_s=0.05).connect():
                pass


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"axes": "XXZ"}, "its own letter"),
        ({"axes": "---"}, "its own letter"),
        ({"speed": 0.1}, "speed times counts_per_m is 32000 for x, but the controller takes 30 to 20000"),
        ({"counts_per_m": [320_000, 0, 320_000]}, "is 0 for y"),
    ],
)
def test_a_table_that_the_controller_cannot_take_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        IselTraverse.Config.model_validate({"serial": "COM3", "counts_per_m": [320_000] * 3} | keys)
