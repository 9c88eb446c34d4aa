"""A traverse and a rake that are cranked by hand, through the daemon, the command line and the console."""

import asyncio
import math
import os
import shutil
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
from playwright.async_api import expect
from pytest import approx

from support import until
from support.audit import audit
from support.console import BarePage, Operator, chromium, console_of, needs_chromium
from support.cranking import CRANKS, crank, figures, next_prompt, obey
from support.day import Day, plan
from support.length import long
from support.records import grid
from wakesurvey.consumers.cli.survey.ready import sign_for
from wakesurvey.consumers.commissioning.example_probes import Disc, head_file
from wakesurvey.consumers.operations.following import follow_survey
from wakesurvey.daemon.bus import Cursor, RequestRefused
from wakesurvey.daemon.launch.children import COMMAND
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.truth import read_truth


def hand_day(folder, **keys):
    rig = {"traverse": {"driver": "manual", **keys}, "service": {"silence_s": 20.0}}
    tank = {"instruments": CRANKS, "homed": False, "burst_rate": 50, "steady_s": 15.0}
    return Day(folder, rate=50, tank=tank, rig=rig, in_process=True)


async def prepare(day):
    await day.client.request("home")
    asked = await obey(day)
    await day.client.request("align", origin=day.tank.origin)
    return asked


async def test_a_survey_is_measured_where_the_operator_was_told_to_crank(tmp_path):
    async with hand_day(tmp_path) as day:
        assert await prepare(day) == [f"set the traverse's {axis} to 0 mm" for axis in "zyx"]
        contents = plan(points=3, dwell=1.0)
        start = Cursor((await day.status())["journal"]["id"], 0)
        opened = await day.client.request("run", name="test", plan=contents)
        prompt = await next_prompt(day)
        # Far longer than any motor would be given.
        asked_at = (await day.status())["time"]
        waiting = await day.wait(lambda s: s["time"] > asked_at + 15e9)
        assert waiting["traverse"]["prompt"] == prompt and waiting["phase"] == "moving"
        assert sign_for(waiting) == ("WAIT", "red", (f"The operator has yet to {prompt['text']}",))
        await obey(day, lambda s: s["ready"]["ready"])

        asked = []

        async def answer(text):
            asked.append(text)
            await crank(day, text)

        following = asyncio.create_task(follow_survey(day.client, opened["survey"], start, answer))
        await day.sim("start")
        await day.wait(lambda s: s["phase"] == "closed" and s["traverse"]["action"]["name"] == "park")
        assert await day.action_ended() == ""
        following.cancel()
        await asyncio.wait([following])
        assert (await day.sim("state"))["position"] == approx([0.15, 0, 0.1])
        events = await day.events("survey")
    assert events[-1]["complete"] and len(asked) >= 3
    windows = [each for each in events if each["type"] == "window_opened"]
    wanted = np.add(contents["grid"]["points"], day.tank.origin)
    assert {each["point"] for each in windows} == {1, 2, 3}
    truth = read_truth(day.truth, "ldv_a")
    for window in windows:
        assert np.abs(wanted - window["position"]).max(axis=1).min() <= 5e-5
        assert (np.abs(truth["position"] - window["position"]).max(axis=1) < 2e-6).sum() > 5


@long
async def test_every_sample_of_a_window_was_taken_at_its_place(tmp_path):
    rig = {"traverse": {"driver": "manual"}}
    async with Day(tmp_path, rate=10, tank={"instruments": CRANKS}, rig=rig) as day:
        await prepare(day)
        opened = await day.client.request("run", name="test", plan=plan(points=4))
        day.survey = day.surveys / opened["survey"]
        await day.sim("start")
        await obey(day, lambda s: s["phase"] == "closed")
        await day.reported()
        await audit(day)


async def test_a_route_round_the_hub_is_asked_for_leg_by_leg_and_each_answer_counts_once(tmp_path):
    async with hand_day(tmp_path, home_position=[0.0, -0.05, -0.03]) as day:
        await day.client.request("jog", axis="x", distance=0.001)
        assert "position is unknown" in await day.action_ended()
        await prepare(day)
        with pytest.raises(RequestRefused, match="stern tube"):
            await day.client.request("move", y=0.0)
        await day.client.request("move", y=0.07)
        first = await next_prompt(day)
        with pytest.raises(RequestRefused, match=f"first set .* `wakesurvey confirm {first['number']}`"):
            await day.client.request("home")
        await day.client.request("confirm", number=first["number"])
        second = await next_prompt(day)
        with pytest.raises(RequestRefused, match=f"awaited is {second['number']}, not {first['number']}"):
            await day.client.request("confirm", number=first["number"])
        here = {"x": 0, "y": -50, "z": -30}
        for text in [first["text"], *await obey(day)]:
            there = here | figures(text)
            # The tube's axis is at y = 20, z = -30, and it ends at x = 40.
            y, z = (np.clip(at, *sorted((here[a], there[a]))) - at for a, at in (("y", 20), ("z", -30)))
            assert math.hypot(y, z) >= 25 or min(here["x"], there["x"]) > 40
            here = there
        assert here == {"x": 0, "y": 90, "z": -30}
        with pytest.raises(RequestRefused, match="no move by hand is awaited"):
            await day.client.request("confirm", number=second["number"])


@pytest.mark.parametrize("ending", ["stop", pytest.param("restart", marks=long), "crash"])
async def test_a_prompt_that_is_cut_short_leaves_the_position_unknown(tmp_path, ending):
    journal = tmp_path / "data" / "journal.sqlite"
    async with hand_day(tmp_path) as day:
        await prepare(day)
        await day.client.request("move", x=0.15, frame="traverse", z=0.1)
        await obey(day)
        await (day.client.request("stop") if ending == "stop" else restart(day))
        assert (await day.status())["traverse"]["homed"]
        await day.client.request("move", y=0.05, frame="traverse")
        prompt = await next_prompt(day)
        if ending == "stop":
            await day.client.request("stop")
        elif ending == "restart":
            await restart(day)
        else:
            # What is on disk while the prompt shows is all that a killed daemon would leave.
            mark = journal.with_name("published.json")
            published = mark.read_bytes()
            with (
                closing(sqlite3.connect(journal)) as live,
                closing(sqlite3.connect(tmp_path / "left")) as left,
            ):
                live.backup(left)
            await restart(day, lambda: (shutil.copy(tmp_path / "left", journal), mark.write_bytes(published)))
        # The status is of the last reading, which may be from before the move began.
        lost = (await day.wait(lambda s: not (s["traverse"]["moving"] or s["traverse"]["homed"])))["traverse"]
        assert (lost["probe"], lost["prompt"]) == (None, None)
        with pytest.raises(RequestRefused, match="position is unknown"):
            await day.client.request("move", park=True)
        await day.client.request("home")
        assert (await next_prompt(day))["number"] > prompt["number"]
        assert [figures(text) for text in await obey(day)] == [{"z": 100}, {"y": 0}, {"x": 150}]
        assert (await day.status())["traverse"]["homed"]


async def restart(day, meanwhile=lambda: None):
    await day.stop("daemon")
    meanwhile()
    await day.start("daemon")
    await day.instruments_up()


async def test_the_forecast_allows_for_the_operator(tmp_path):
    async with hand_day(tmp_path, setting_s=20.0) as day:
        forecast = (await day.client.request("preview", plan=plan(points=8, dwell=5.0)))["forecast"]
    # Two axes take 40 s, which no pass of 30 s has room for.
    assert forecast["passes"] == 8


async def test_a_tolerance_finer_than_the_scales_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"steps of 1\.00 mm, so its tolerance in \[motion\] must be"):
        async with hand_day(tmp_path, resolution=0.001):
            pass


@long
async def test_a_rake_is_turned_by_hand_through_a_survey(tmp_path):
    heads = Disc().heads
    tank = {"rake": list(heads.values()), "origin": (0, 0, 0), "instruments": CRANKS}
    rig = {"rotary": {"driver": "manual-rotary"}, "service": {"silence_s": 20.0}}
    day = Day(tmp_path, "rake", rate=40, tank=tank, rig=rig, in_process=True)
    for number, name in enumerate(heads):
        write_probe_calibration(tmp_path / head_file(name, False), day.tank, number)
    async with day:
        await day.client.request("home")
        assert await obey(day) == ["set the probe's roll to 0°"]
        contents = plan(dwell=1.0, grid=grid("rake", step_deg=90), zero={"duration": 0})
        await day.client.request("run", name="test", plan=contents)
        await day.sim("start")
        asked = await obey(day, lambda s: not s["survey"]["open"] or s["survey"]["done"] == 36)
        windows = [each for each in await day.events("survey") if each["type"] == "window_opened"]
    assert {figures(text)["roll"] for text in asked} >= {-180, -90, 90}
    assert sorted({round(math.degrees(each["angles"][0])) for each in windows}) == [-180, -90, 0, 90]


@long
async def test_a_page_confirms_only_with_control(tmp_path):
    async with hand_day(tmp_path) as day, console_of(day) as url, BarePage(url, "deck") as page:
        await day.client.request("home")
        prompt = await next_prompt(day)
        assert "control" in await page.ask("confirm", number=prompt["number"])
        await page.ask("take", force=True)
        assert await page.ask("confirm", number=prompt["number"]) == {"answered": prompt["text"]}


@long
@needs_chromium
async def test_the_console_shows_a_prompt_and_takes_its_answer(tmp_path):
    async with hand_day(tmp_path) as day, console_of(day) as url, chromium() as browser:
        page = await browser.new_page()
        user = Operator(page)
        await page.goto(url)
        await user.press("Take control")
        await user.answer("Take control", {"Your name": "deck"})
        await user.press("Home…")
        await user.answer("Home")
        for axis in "zyx":
            await user.sees("#by-hand", f"Set the traverse's {axis} to 0 mm.")
            await user.sees("#sign", f"has yet to set the traverse's {axis}")
            await page.screenshot(path=tmp_path / "prompt.png")
            await user.press("Confirm…")
            await user.answer("Done")
        await user.sees("#traverse-state", "Homed")
        await expect(page.locator("#by-hand")).to_be_hidden()


@long
async def test_status_shows_a_prompt_and_the_command_confirms_it(tmp_path):
    async with hand_day(tmp_path, axes=["z"]) as day:
        homing = asyncio.create_task(day.cli("home"))
        await next_prompt(day)
        told = "set the traverse's z to 0 mm, then run `wakesurvey confirm 1`"
        assert told in (await day.cli("status")).stdout
        wrong = await day.cli("confirm", 2)
        assert wrong.returncode and "awaited is 1, not 2" in wrong.stderr
        assert (await day.cli("confirm", 1)).stdout == "Taken as done: set the traverse's z to 0 mm.\n"
        assert ((await homing).returncode, (await homing).stderr) == (0, f"Please {told}.\n")


@long
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
async def test_enter_at_a_terminal_confirms_a_move(tmp_path):
    async with hand_day(tmp_path, axes=["z"]) as day:
        keyboard, terminal = os.openpty()
        process = await asyncio.create_subprocess_exec(
            *COMMAND, "home", "--address", day.address, stdin=terminal, stdout=-1, stderr=-1
        )
        try:
            line = await asyncio.wait_for(process.stderr.readline(), 60)
            assert line == b"Please set the traverse's z to 0 mm. Then press Enter.\n"
            assert not (await day.status())["traverse"]["homed"]
            os.write(keyboard, b"\n")
            await until(lambda: process.returncode is not None, 60)
            assert process.returncode == 0 and (await day.status())["traverse"]["homed"]
        finally:
            if process.returncode is None:
                process.kill()
            await process.communicate()
            os.close(keyboard)
            os.close(terminal)
