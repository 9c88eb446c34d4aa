"""The guided first connection, against the simulated tank's truth."""

import asyncio
import json
import signal
import socket
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import until
from support.commissioning import covers, first_day, states
from wakesurvey.consumers.commissioning.first_connection.dialogue import Operator
from wakesurvey.consumers.commissioning.first_connection.holes import Head
from wakesurvey.consumers.commissioning.first_connection.ladder import Ladder, Rung
from wakesurvey.consumers.commissioning.first_connection.verdicts import exit_code
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.daemon.domain.probes.pitot import PitotProbe
from wakesurvey.daemon.journal.database import Journal
from wakesurvey.daemon.journal.folder import daemon_lock
from wakesurvey.daemon.launch.children import COMMAND
from wakesurvey.devices.errors import LinkLost, Refused
from wakesurvey.devices.traverse import galil_link


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@given(gain=powers(-3, 2), room=powers(0.7, 2.5), fineness=powers(1, 4), backlash=st.floats(0, 2))
def test_no_scale_or_backlash_takes_the_probe_beyond_its_room(gain, room, fineness, backlash):
    resolution = room / fineness
    ladder = Ladder(room, reach=100, resolution=resolution, slack=2, smallest=0.05)
    while travel := ladder.next_travel():
        moved = max(gain * travel - backlash, 0)
        assert max(moved, travel) <= room
        ladder.asked = travel
        ladder.rungs.append(Rung(travel, round(moved / resolution) * resolution))
    assert len(ladder.rungs) <= 12
    if found := ladder.gain():
        assert found[0] == pytest.approx(gain, abs=found[1])


async def test_reversed_and_misscaled_axes_are_put_right_by_the_lines_printed(tmp_path):
    wrong = {"traverse": {"counts_per_m": [-1e6, 1e8, 8e5]}}
    async with first_day(tmp_path, rig=wrong) as day:
        (tmp_path / "data").mkdir()
        with closing(Journal(tmp_path / "data" / "journal.sqlite")) as journal:
            journal.append([], {"reference": 7})
        before = await day.place()
        found = await day.commission("axes")
        assert [subject for subject, state in states(found).items() if state != "right"] == [
            "x direction",
            "y scale",
            "z scale",
        ]
        assert covers(found["y scale"].measurements["gain"], 100)
        assert covers(found["z scale"].measurements["gain"], 0.8)
        assert day.farthest <= day.room
        assert await day.place() == before
        with closing(Journal(journal.path)) as journal:
            assert journal.notes()["reference"] == 0, "the old homing must not outlive the old scale"
        assert day.follow_advice() == {"traverse": {"counts_per_m": [1e6, 1e6, 1e6]}}
        assert set(states(await day.commission("x")).values()) == {"right"}
        assert (await day.commission("z", signs=(1, 1, -1)))["z direction"].state == "wrong"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
async def test_backlash_is_told_from_scale_and_carried_into_the_uncertainty(tmp_path):
    screws = {"counts_per_m": (-160_000, 320_000, 320_000), "backlash": (0.0015, 0.0002, 0)}
    isel = {"model": "isel", "serial": tmp_path / "isel", **screws}
    async with first_day(tmp_path, instruments={"isel": isel}) as day:
        day.tables["traverse"] = {
            "driver": "isel",
            "serial": "isel",
            "axes": "XY-",
            "counts_per_m": [320e3] * 3,
        }
        day.change({})
        found = await day.commission("axes")
    assert covers(found["x scale"].measurements["gain"], 2)
    assert covers(found["x backlash"].measurements["backlash"], 0.0015)
    assert covers(found["y backlash"].measurements["backlash"], 0.0002)
    assert [found[each].state for each in ("y scale", "y backlash", "z")] == ["right", "right", "none"]
    assert day.follow_advice() == {
        "traverse": {"counts_per_m": [-160e3, 320e3, 320e3]},
        "probes": {"ldv": {"position_u95": 0.0016}},
    }


async def test_a_controller_that_must_be_homed_first_is_homed_only_on_the_word(tmp_path, monkeypatch):
    link, homed = galil_link._GalilLink, []
    start_move, finish_homing = link.start_move, link.finish_homing

    async def only_if_homed(self, target):
        if len(homed) < 3:
            raise Refused("it is not homed")
        await start_move(self, target)

    async def noted(self, axis):
        await finish_homing(self, axis)
        homed.append(axis)

    monkeypatch.setattr(link, "start_move", only_if_homed)
    monkeypatch.setattr(link, "finish_homing", noted)
    async with first_day(tmp_path, rate=200.0) as day:
        day.room, day.answers = 5.0, {"Type home": "yes"}
        assert states(await day.commission("x")) == {"x": "open"}
        assert (await day.sim("state"))["begins"] == 0
        day.answers = {"Type home": "home"}
        assert set(states(await day.commission("x")).values()) == {"right"}
    assert homed == [2, 1, 0]


@pytest.mark.parametrize("has_own_bound", [True, False])
async def test_its_homing_ends_at_a_dead_switch(tmp_path, monkeypatch, has_own_bound):
    async def not_homed(self, target):
        raise Refused("it is not homed")

    monkeypatch.setattr(galil_link._GalilLink, "start_move", not_homed)
    if not has_own_bound:
        monkeypatch.setattr(galil_link._GalilLink, "bound_search", lambda *_: asyncio.sleep(0))
    async with first_day(tmp_path, rate=100.0, travel=100.0) as day:
        day.room, day.answers = 5.0, {"Type home": "home"}
        await day.sim("dead_switch", axis="z")
        found = (await day.commission("x"))["x"]
        state = await day.sim("state")
    assert found.state == "open" and "not found within 380" in found.text
    assert state["programs"]["traverse"] and state["soft_limits"]["z"] == [-(2**31), 2**31 - 1]
    assert not has_own_bound or state["position"][2] <= 0.017 + 0.380


async def test_a_traverse_that_is_cranked_has_nothing_to_confirm(tmp_path):
    async with first_day(tmp_path) as day:
        day.tables["traverse"] = {"driver": "manual"}
        day.change({})
        assert states(await day.commission("axes")) == {"traverse": "none"}


async def test_rotary_axes_on_each_others_letters(tmp_path):
    turns = {"roll": -1.8e6, "yaw": 3.6e6, "pitch": 3.6e6}
    rig = {"rotary": {"axes": {"roll": "A", "yaw": "C", "pitch": "B"}, "counts_per_turn": turns}}
    async with first_day(tmp_path, "rake", rig) as day:
        day.resolution = 0.1
        with pytest.raises(ValueError, match="has only roll, yaw, pitch, speed, holes"):
            await day.commission("x")
        found = await day.commission("axes")
        assert covers(found["roll scale"].measurements["gain"], 0.5)
        assert day.follow_advice()["rotary"] == {
            "axes": {"roll": "A", "yaw": "B", "pitch": "C"},
            "counts_per_turn": dict.fromkeys(turns, 3.6e6),
        }


async def test_a_misreading_is_asked_again_and_lost_steps_end_the_axis(tmp_path):
    async with first_day(tmp_path) as day:
        readings = 0

        async def misread(prompt):
            nonlocal readings
            readings += 1
            if readings == 8:
                await day.sim("slip", axis="x", distance=-0.001)
            return {2: "1,5", 5: "3.08"}.get(readings) or await day.truthfully(prompt)

        day.answers = {"What does it read": misread}
        found = await day.commission("x")
    assert sum("Look again" in text for text in day.said) == 2
    assert any("decimals with a point" in text for text in day.said)
    assert states(found) == {"x direction": "right", "x": "wrong"}
    assert "does not follow its count" in found["x"].text


async def test_a_coarse_or_stuck_gauge_lets_the_axis_go_no_farther_than_its_room(tmp_path):
    async with first_day(tmp_path) as day:

        async def stuck(prompt):
            await day.truthfully(prompt)
            return "0"

        day.change({"traverse": {"counts_per_m": [1e8, 1e6, 1e6]}})
        day.room, day.resolution = 10.0, 1.0
        assert (await day.commission("x"))["x scale"].state == "wrong", "though one move is all that fits"
        day.farthest, day.answers = 0.0, {"What does it read": stuck}
        found = await day.commission("z")
    assert 1 < day.farthest <= day.room
    assert (states(found), "Is the motor on" in found["z"].text) == ({"z": "wrong"}, True)


async def test_nothing_moves_without_a_yes_or_after_a_reset_or_beside_a_daemon(tmp_path):
    async with first_day(tmp_path, homed=True) as day:
        typed = iter(["", "ok", "no"])

        async def unwilling(_):
            return next(typed)

        async def pushed(_):
            await day.sim("nudge", axis="y")
            return "yes"

        day.answers = {"Move x": unwilling, "Move y": pushed, "Move z": "skip"}
        found = await day.commission("axes")
        assert states(found) == dict.fromkeys("xyz", "open")
        assert ("other hands" in found["y"].text, exit_code(list(found.values()))) == (True, 4)
        day.answers = {}
        with daemon_lock(tmp_path / "data"), pytest.raises(ValueError, match="beside a survey"):
            await day.commission()
        with socket.create_server(("127.0.0.1", 0)) as daemon:
            day.change({"service": {"address": f"tcp://127.0.0.1:{daemon.getsockname()[1]}"}})
            with pytest.raises(ValueError, match="another rig's daemon"):
                await day.commission()
        assert (await day.sim("state"))["begins"] == 0


async def test_a_switch_or_a_dead_instrument_ends_only_its_own_part(tmp_path):
    async with first_day(tmp_path) as day:
        await day.sim("limit", axis="x")
        await day.sim("unplug", instrument="carriage")
        found = await day.commission("x", "speed")
        assert (await day.sim("state"))["begins"] == 1
    assert "limit switch" in found["x"].text
    assert (found["speed"].state, "cannot reach" in found["speed"].text) == ("wrong", True)


async def test_a_stop_that_fails_is_told_at_once_and_no_other_axis_is_tried(tmp_path, monkeypatch):
    async def unheard(_):
        raise LinkLost("the controller did not answer")

    async def agreed(_):
        monkeypatch.setattr(galil_link._GalilLink, "stop", unheard)
        return "yes"

    async with first_day(tmp_path) as day:
        await day.sim("limit", axis="x")
        day.answers = {"Move x": agreed, "How far": "5mm", "Move y": "no"}
        found = await day.commission("x", "y")
    after = day.said[next(at for at, text in enumerate(day.said) if text.startswith("Move x")) + 1 :]
    assert "COULD NOT BE TOLD TO STOP" in after[0]
    assert not any("stays where" in text or "y: set" in text for text in after)
    assert found["traverse"].state == "wrong"


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
async def test_ctrl_c_stops_a_move_and_a_yes_typed_ahead_is_none(tmp_path):
    crawling = {"traverse": {"speed": 2e-6}}
    async with first_day(tmp_path, rig=crawling, rate=1.0, homed=True) as day:
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = await asyncio.create_subprocess_exec(*COMMAND, "commission", day.rig, "--json", **pipes)
        for prompt, answer in [("20mm:", "20mm"), ("0.1mm:", "0.1mm"), ("[mm]", "0\nyes"), ("[yes/no]", "?")]:
            await process.stderr.readuntil(prompt.encode())
            process.stdin.write(f"{answer}\n".encode())
        await process.stderr.readuntil(b"[yes/no]")
        assert (await day.sim("state"))["begins"] == 0
        process.stdin.write(b"yes\n")

        async def is_moving():
            return (await day.sim("state"))["moving"]

        await until(is_moving)
        process.send_signal(signal.SIGINT)
        printed, said = await process.stdout.read(), await process.stderr.read()
        state = await day.sim("state")
        assert (await process.wait(), state["moving"], b"Traceback" in said) == (130, False, False)
        assert state["last_stop_ns"]
    assert {each["verdict"] for each in json.loads(printed)["findings"]} == {"open"}


async def test_a_wrong_speed_scale_and_sign(tmp_path):
    async with first_day(tmp_path, rig={"carriage": {"scale": -1.25}}) as day:
        found = await day.commission("speed")
        assert states(found) == {"speed zero": "right", "speed sign": "wrong", "speed scale": "wrong"}
        assert covers(found["speed scale"].measurements["ratio"], -1.25)
        assert day.follow_advice() == {"carriage": {"scale": 1}}
        await day.sim("hold")
        assert set(states(await day.commission("speed")).values()) == {"right"}


async def test_a_tachometers_offset_and_an_encoders_counts(tmp_path):
    async with first_day(tmp_path, instruments={"t7": {"model": "t7"}}, rate=20.0) as day:
        t7 = {"driver": "t7-speed", "host": "127.0.0.1", "port": day.tank.ports["t7"]}
        t7 |= {"data_port": day.tank.ports["t7_data"]}
        # The simulated tachometer gives 0.5 V for 1 m/s, and the wheel 10,000 edges in 0.5 m.
        for keys, right in [
            ({"input": 12, "scale": 1.0, "zero_v": 0.1}, {"scale": 2, "zero_v": 0}),
            ({"encoder": 0, "counts_per_m": -5000.0}, {"counts_per_m": 20_000}),
        ]:
            day.tables["carriage"] = t7 | keys
            day.change({})
            await day.sim("hold")
            await day.commission("speed")
            assert day.follow_advice()["carriage"] == pytest.approx(right, abs=1e-3)


class Bench:
    """Transducers on tubes: each channel reads one hole's pressure less another's."""

    def __init__(self, tubes):
        self.tubes, self.pressed = tubes, None

    def say(self, text):
        pass

    async def ask(self, prompt):
        self.pressed = prompt.partition("on the ")[2].partition(" ")[0]
        return "no"

    async def take(self, *_, **__):
        row = tuple(200.0 * ((plus == self.pressed) - (minus == self.pressed)) for plus, minus in self.tubes)
        return {"pressure.s": np.array([row] * 5, [(f"p{n + 1}", "<f4") for n in range(len(row))])}


THREE = {"plumbing": "three", "holes": {"port_starboard": 1, "bottom_top": 2, "centre_static": 3}}
TO_CENTRE = {"plumbing": "to-centre", "holes": {"top": 1, "bottom": 2, "port": 3, "starboard": 4}}


@pytest.mark.parametrize(
    ("keys", "tubes", "state", "channels"),
    [
        (THREE, "port-starboard bottom-top centre-static", "right", None),
        (THREE, "bottom-top port-starboard centre-static", "wrong", [2, 1, 3]),
        (THREE, "starboard-port bottom-top centre-static", "wrong", None),
        (TO_CENTRE, "centre-top centre-bottom centre-port centre-starboard", "right", None),
        (TO_CENTRE, "centre-top centre-port centre-bottom centre-starboard", "wrong", [1, 3, 2, 4]),
        (TO_CENTRE, "top-centre top-bottom top-port top-starboard", "wrong", None),
    ],
)
async def test_differences_get_a_line_only_if_one_can_put_them_right(keys, tubes, state, channels):
    bench, verdicts = Bench([pair.split("-") for pair in tubes.split()]), []
    [plumbing] = planning_for(PitotProbe(kind="pitot", scanner="s", **keys)).plumbing()
    await Head("p", plumbing, bench, Operator(bench)).run(verdicts)
    assert verdicts[0].state == state
    wanted = [dict(zip(keys["holes"], channels, strict=True))] if channels else []
    assert [change.value for change in verdicts[0].changes] == wanted


async def test_swapped_tubes_within_a_head_and_between_heads_and_a_blocked_one(tmp_path):
    order = (1, 3, 2, 4, 6, 5)
    async with first_day(tmp_path, "rake", rake=[(0.05, 0)] * 3, tubes_order=order, rate=50.0) as day:
        heads = day.tables["probes"]["rake"]["heads"]
        day.change({"probes": {"rake": {"heads": dict.fromkeys(list(heads)[3:])}}})

        async def blocked(_):
            return await day.truthfully("leave every hole alone")

        day.answers = {"Hold a light pressure on the port hole of rake r3": blocked, "Try it again": "no"}
        found = await day.commission("holes")
    assert list(states(found).values()) == ["wrong"] * 3
    assert "blocked" in found["rake r3 holes"].text
    assert day.follow_advice()["probes"]["rake"]["heads"] == {
        "r1": {"holes": {"centre": 1, "top": 3, "bottom": 2, "port": 4, "starboard": 6}},
        "r2": {"holes": {"centre": 5, "top": 7, "bottom": 8, "port": 9, "starboard": 10}},
    }
