"""Rakes, set-ups and prompts, through the daemon and the simulated tank's own controllers."""

import asyncio
import math
import os
import subprocess
import sys

import pytest
import tomli_w

from support.day import Day, plan
from support.records import grid
from wakesurvey.consumers.commissioning.example_probes import Disc, head_file
from wakesurvey.daemon.bus import RequestRefused
from wakesurvey.daemon.launch.children import COMMAND
from wakesurvey.devices.sim.probe import write_probe_calibration

ON_THE_SHAFT = {"rake": list(Disc().heads.values()), "origin": (0, 0, 0)}


def rake_day(folder, **changes):
    day = Day(folder, "rake", rate=40, tank=ON_THE_SHAFT, in_process=True, **changes)
    for number, name in enumerate(Disc().heads):
        write_probe_calibration(folder / head_file(name, False), day.tank, number)
    return day


async def test_a_rake_needs_no_datum_stops_when_told_and_ends_unwound(tmp_path):
    async with rake_day(tmp_path) as day:
        contents = plan(dwell=1.0, grid=grid("rake", step_deg=90))
        with pytest.raises(RequestRefused, match="the rotary drive's position is unknown"):
            await day.client.request("run", name="test", plan=contents)
        assert await day.act("home") == ""
        with pytest.raises(RequestRefused, match=r"outside motion\.rotary\.roll_deg"):
            await day.client.request("move", roll=math.radians(190))
        await day.client.request("move", roll=math.radians(170))
        await day.wait(lambda s: s["traverse"]["moving"])
        await day.client.request("stop")
        assert "stopped by" in await day.action_ended()
        await day.wait(lambda s: not s["traverse"]["moving"])
        assert (await day.sim("state"))["angles"][0] < 169

        await day.sim("following_error", axis="roll")
        await day.client.request("run", name="test", plan=contents)
        paused = await day.wait(lambda s: s["phase"] == "paused")
        assert "axis roll is at" in paused["survey"]["paused"]
        await day.sim("heal")
        assert await day.act("move", roll=0.0) == ""
        await day.resume()
        await day.sim("start")
        await day.wait(lambda s: s["phase"] == "closed" and s["traverse"]["action"]["name"] == "park")
        assert await day.action_ended() == ""
        assert (await day.sim("state"))["angles"] == [0, 0, 0]
        windows = [
            each for each in await day.events("survey") if each["type"] == "window_opened" and each["point"]
        ]
    assert sorted({round(math.degrees(each["angles"][0])) for each in windows}) == [-180, -90, 0, 90]
    assert {len(each["also"]) for each in windows} == {8}


async def test_a_survey_goes_on_only_once_the_next_set_up_is_aligned(tmp_path):
    async with Day(tmp_path, "setups", rate=40, tank={"ldv_setups": True}, in_process=True) as day:
        await day.prepare()
        with pytest.raises(RequestRefused, match="say which set-up is mounted"):
            await day.client.request("run", name="test", plan=plan(4, 1.0))
        with pytest.raises(RequestRefused, match="it has port, starboard, astern"):
            await day.client.request("align", origin=day.tank.origin, setup="above")
        await day.client.request("align", origin=day.tank.origin, setup="port")
        await day.run(plan(4, 1.0))
        status = await day.wait(lambda s: s["survey"]["prompt"] == "setup")
        assert status["survey"]["done"] == 3
        begins = (await day.sim("state"))["begins"]
        await day.stop("daemon")
        await day.start("daemon")
        await day.instruments_up()
        # Port's points are wanted again, but the probe may have been remounted by now.
        await day.client.request("amend", amendment={"type": "redo", "point": 1, "reason": "test"})
        with pytest.raises(RequestRefused, match="say which set-up is mounted now"):
            await day.client.request("align", origin=day.tank.origin)
        with pytest.raises(RequestRefused, match="first mount the LDV in set-up starboard"):
            await day.client.request("resume")
        assert (await day.sim("state"))["begins"] == begins
        await day.client.request("align", origin=day.tank.origin, setup="astern")
        await day.resume()
        await day.wait(lambda s: s["survey"]["done"] == 6 and s["survey"]["prompt"] == "setup")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
async def test_on_a_terminal_run_asks_for_each_angle_and_enter_goes_on(tmp_path):
    sweep = plan(dwell=1.0, grid=grid("calibration", yaw_deg=10, pitch_deg=10))
    (tmp_path / "sweep.toml").write_text(tomli_w.dumps(sweep))
    async with Day(tmp_path, "pitot", rate=40, in_process=True) as day:
        await day.prepare()
        await day.sim("start")
        keyboard, terminal = os.openpty()
        command = [*COMMAND, "run", tmp_path / "sweep.toml", "--address", day.address]
        with subprocess.Popen(
            command, stdin=terminal, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as run:
            try:
                asked = []
                while len(asked) < 2:
                    line = await asyncio.to_thread(run.stderr.readline)
                    assert line
                    if "Then press Enter" in line:
                        asked.append((line, (await day.status())["survey"]["done"]))
                        os.write(keyboard, b"\n\n" if len(asked) == 1 else b"")
                first = (await day.status())["survey"]["passes"]
                status = await day.wait(lambda s: s["survey"]["passes"] > first)
                assert status["survey"]["prompt"] == "angles"  # The second Enter confirmed nothing.
            finally:
                run.terminate()
                os.close(keyboard)
                os.close(terminal)
    assert [done for _, done in asked] == [0, 1]
    assert "set the probe's yaw to -5° and pitch to -10°" in asked[1][0]
