"""Position checks, against the slips that the simulator is told to make."""

import asyncio
import math

import numpy as np
import pytest
from typer import Typer
from typer.testing import CliRunner

from support import until
from support.day import Day, plan
from support.records import store_all
from wakesurvey.consumers.cli.options import with_option_groups
from wakesurvey.consumers.cli.survey.amend import requeue
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.report.survey.logbook import logbook
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.bus import RequestRefused
from wakesurvey.daemon.domain.events import parse_event
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.daemon.motion.home_switch import Edge
from wakesurvey.daemon.motion.homing import Homing
from wakesurvey.devices.traverse.galil_link import _GalilLink

TUNNEL = {"facility": "continuous"}


def a_day(folder, **options):
    return Day(folder, rate=100.0, in_process=True, **options)


async def checked(day):
    assert await day.act("home", check=True) == ""
    return (await day.status())["traverse"]["action"]["result"]


def drifts(result):
    return {axis: figures["value"] for axis, figures in result["axes"].items()}


async def measure(day, **arguments):
    opened = await day.client.request("run", plan=plan(points=2, dwell=0.5), **arguments)
    await day.wait(lambda s: s["phase"] == "closed" and s["traverse"]["action"]["ended"])
    return opened["survey"]


async def stored(day):
    await day.client.submit("results", {}, "stored")  # so that all before it is in the journal
    store = Store(day.surveys)
    day.surveys.mkdir(exist_ok=True)
    store_all(store, [message async for message in day.client.history()])
    store.write()
    store.release()
    return store


async def test_a_check_measures_each_slip_and_puts_the_count_right(tmp_path):
    async with a_day(tmp_path, tank={"homed": False}) as day:
        with pytest.raises(RequestRefused, match="no count to check"):
            await day.client.request("home", check=True)
        await day.prepare()
        result = await checked(day)
        assert drifts(result) == pytest.approx({"x": 0, "y": 0, "z": 0}, abs=2e-6)
        assert (result["good"], result["realign"], result["survey"]) == (True, False, None)

        await day.act("move", x=0.1, y=-0.05, z=-0.1, frame="traverse")
        await day.sim("slip", axis="y", distance=0.0007)
        await day.sim("slip", axis="z", distance=-0.00013)
        assert (await day.status())["traverse"]["position"] == pytest.approx([0.1, -0.05, -0.1], abs=1e-9)
        result = await checked(day)
        assert drifts(result) == pytest.approx({"x": 0, "y": -0.0007, "z": 0.00013}, abs=2e-6)
        assert (result["good"], result["realign"], result["home_moved"]) == (False, False, [])
        await day.act("move", x=0.1, y=-0.05, z=-0.1, frame="traverse")
        assert (await day.sim("state"))["position"] == pytest.approx([0.1, -0.05, -0.1], abs=1e-6)


async def test_a_coupling_that_slips_takes_home_with_it_and_small_slips_add_up(tmp_path):
    async with a_day(tmp_path) as day:
        await day.prepare()
        await day.sim("slip", axis="x", distance=0.00015, coupling=True)
        assert (await checked(day))["good"]
        await day.stop("daemon")
        await day.start("daemon")
        await day.instruments_up()
        await day.sim("slip", axis="x", distance=0.00015, coupling=True)
        result = await checked(day)
        assert drifts(result)["x"] == pytest.approx(-0.0003, abs=2e-6)
        assert (result["good"], result["realign"], result["home_moved"]) == (False, True, ["x"])
        result = await checked(day)
        assert (result["good"], result["realign"]) == (True, True)
        assert "align` again" in (await day.client.request("preview", plan=plan()))["problem"]
        await day.client.request("align", origin=day.tank.origin)
        await day.sim("slip", axis="z", distance=0.001, coupling=True)
        assert await day.act("home") == ""
        assert (await day.status())["traverse"]["action"]["result"] == {"home_moved": ["z"], "realign": True}


async def test_a_rake_that_has_slipped_round(tmp_path):
    async with a_day(tmp_path, probe="rake") as day:
        assert await day.act("home") == ""
        await day.act("move", roll=1.0)
        await day.sim("slip", axis="roll", distance=0.3)
        result = await checked(day)
        degrees = {axis: math.degrees(value) for axis, value in drifts(result).items()}
        assert degrees == pytest.approx({"roll": -0.3, "yaw": 0, "pitch": 0}, abs=3e-4)
        assert not result["good"]


async def test_a_failed_check_doubts_the_points_since_the_last_one_until_they_are_redone(tmp_path):
    async with a_day(tmp_path, tank=TUNNEL) as day:
        await day.run(plan(points=40, dwell=1.0))

        async def measured_more():
            await day.resume()
            await day.acquiring(done=(await day.status())["survey"]["done"] + 2)
            await day.client.request("pause")
            await day.action_ended()
            return {each["point"] for each in await day.events("survey") if each["type"] == "point_done"}

        early = await measured_more()
        assert (await checked(day))["good"]
        await day.sim("slip", axis="y")
        late = await measured_more() - early
        printed = await day.cli("home", "--check")
        assert printed.returncode == 1
        assert "y     -1.000 ± 0.001 mm, beyond the limit of 0.2 mm" in printed.stdout
        assert "`wakesurvey requeue`" in printed.stdout
        assert "align" not in printed.stdout
        doubted = (await day.status())["traverse"]["action"]["result"]["doubted"]
        assert late <= set(doubted) <= late | {max(late) + 1}
        assert (await checked(day))["doubted"] == doubted

        answer = await day.client.request("amend", amendment={"type": "requeue"})
        assert (answer["requeued"], answer["pending"]) == (doubted, 40 - len(early))
        assert (await day.status())["survey"]["doubted"] == 0
        with pytest.raises(RequestRefused, match="is in doubt"):
            await day.client.request("amend", amendment={"type": "requeue"})
        await stored(day)
    entries = [text for *_, text in logbook(open_survey(day.survey).history)]
    span = f"{doubted[0]}-{doubted[-1]}"
    assert [text.partition(":")[0] for text in entries] == [
        *(f"Position check {word}" for word in ("passed", "failed", "passed")),
        f"Redo points {span}",
    ]
    assert "y -1.000 ± 0.001 mm, beyond" in entries[1]
    assert entries[1].endswith(f"Points put in doubt: {span}.")


async def test_a_check_at_the_end_of_the_day_reaches_every_survey_since_the_last_homing(tmp_path):
    async with a_day(tmp_path, tank=TUNNEL) as day:
        await day.sim("start")
        await day.prepare()
        before_homing = await measure(day, name="a")
        await day.prepare()
        surveys = [await measure(day, name="b"), await measure(day, name="c")]
        await day.sim("slip", axis="z")
        result = await checked(day)
        assert (result["closed_surveys"], result["doubted"], result["realign"]) == (surveys, [1, 2], True)
        assert (await checked(day))["closed_surveys"] == []
        store = await stored(day)
        assert [survey for survey, _ in store.reports_due] == [before_homing, *surveys, *surveys]
        assert open_survey(day.surveys / before_homing).record.amendments == ()
        for survey in map(open_survey, (day.surveys / name for name in surveys)):
            assert (survey.record.doubted_points, verify(survey).faults) == ([1, 2], [])

        app = Typer()
        app.command()(with_option_groups(requeue))
        answer = CliRunner().invoke(app, ["--survey", str(day.surveys / surveys[0])])
        assert "points 1-2" in answer.stdout
        record = open_survey(day.surveys / surveys[0]).record
        assert (record.doubted_points, record.done) == ([], {})

        # As from a folder that storage has not yet amended.
        history = [each for each in survey.events() if each["type"] != "position_check"]
        with pytest.raises(RequestRefused, match="slipped since its datum was set"):
            await day.client.request("resume", history=history)
        await day.client.request("align", origin=day.tank.origin)
        await day.client.request("resume", history=history)
        await day.client.submit("results", {}, "resumed")  # so that all before it is in the journal
        reopened = next(each for each in await day.events("survey") if each["type"] == "reopened")
        assert reopened["history"][-1]["type"] == "position_check"


async def test_a_check_that_is_cut_short_neither_passes_nor_loses_the_doubt(tmp_path, monkeypatch):
    drift = Homing.drift

    async def stopped_at(name):
        """Return the checks that were recorded. That axis crawls to its switch, so the stop is in time."""

        async def crawling(self, axis, is_blind):
            if "xyz"[axis] == name:
                await self.drive.link.start_edge_search(axis, 1e-4)
                begun.set()
                await asyncio.Event().wait()
            return await drift(self, axis, is_blind)

        begun = asyncio.Event()
        monkeypatch.setattr(Homing, "drift", crawling)
        await day.client.request("home", check=True)
        await until(begun.is_set)
        assert (await day.sim("state"))["moving"]
        await day.client.request("stop")
        assert "stopped by" in await day.action_ended()
        await day.wait(lambda s: not s["traverse"]["moving"])
        await day.client.submit("results", {}, name)  # so that all before it is in the journal
        return [each["amendment"] for each in await day.events("device") if "amendment" in each]

    async with a_day(tmp_path, tank=TUNNEL, rig={"motion": {"park": [0.15, 0.05, 0.1]}}) as day:
        await day.sim("start")
        await day.prepare()
        await measure(day, name="a")
        await day.sim("slip", axis="y")
        assert await stopped_at("y") == []
        assert (await day.status())["traverse"]["homed"]

        [check] = await stopped_at("x")
        assert check["discrepancy"] == pytest.approx({"z": 0, "y": -0.001}, abs=2e-6)
        assert not check["good"]
        status = await day.status()
        assert (status["survey"]["doubted"], status["traverse"]["homed"]) == (2, False)


async def paused_with_data(day):
    async def sealed():
        record = fold_all(map(parse_event, await day.events("survey")))
        return record.windows and not record.unsealed and record

    began = (await day.acquiring())["time"]
    await day.wait(lambda s: s["time"] > began + 5e9)
    await day.client.request("pause")
    return (await until(sealed)).windows_of(1)


async def test_a_good_check_does_not_vouch_for_what_came_before_a_plain_homing(tmp_path):
    async with a_day(tmp_path, tank=TUNNEL, rig={"service": {"silence_s": 60.0}}) as day:
        await day.run(plan(points=1, dwell=3000.0))
        while not await paused_with_data(day):  # a short stall of the PC spoils a window at this rate
            await day.resume()
        await day.sim("slip", axis="y")
        assert await day.act("home") == ""
        result = await checked(day)
        assert (result["good"], result["uncovered"]) == (True, [1])


async def test_a_check_is_refused_where_homing_would_be_and_fails_at_a_limit_switch(tmp_path):
    box = {"low": [0.04, -0.01, -0.01], "high": [0.06, 0.01, 0.01]}
    plate = {"name": "plate", "shape": "box", "frame": "traverse", **box}
    async with a_day(tmp_path, rig={"motion": {"keep_out": [plate], "park": None}}) as day:
        await day.prepare()
        await day.act("move", x=0.1, frame="traverse")
        begins = (await day.sim("state"))["begins"]
        assert "keep-out volume 'plate'" in await day.act("home", check=True)
        assert (await day.sim("state"))["begins"] == begins
        await day.act("move", x=0.0, z=0.1, frame="traverse")
        await day.sim("limit", axis="z")
        assert "did not find the home switch of z" in await day.act("home", check=True)
        assert "result" not in (await day.status())["traverse"]["action"]


async def test_a_driver_that_cannot_find_edges_still_homes(tmp_path, monkeypatch):
    class Released:
        def __init__(self, *arguments):
            link = _GalilLink(*arguments)
            for name in "read start_move start_homing finish_homing set_reference stop set_formats".split():  # noqa: SIM905
                setattr(self, name, getattr(link, name))

    monkeypatch.setattr("wakesurvey.devices.traverse.galil_link._GalilLink", Released)
    async with a_day(tmp_path) as day:
        await day.prepare()
        with pytest.raises(RequestRefused, match="driver cannot find a home switch's edge"):
            await day.client.request("home", check=True)


def test_the_uncertainty_is_students_for_two_pairs():
    # scipy.stats.ttest_ind([10, 14], [1, 3]).confidence_interval() is 0.379 to 19.621.
    assert Edge(10, 14, 0).less(Edge(1, 3, 0)) == pytest.approx((10, 9.621), abs=2e-3)


async def test_homing_and_the_check_keep_to_the_way_that_was_checked(tmp_path):
    """z's switch is 4 mm below its index, and a shelf lies 3 mm below the way that y takes home."""
    shelf = {"low": [-0.01, 0.02, -0.02], "high": [0.01, 0.08, -0.003]}
    keep_out = [{"name": "shelf", "shape": "box", "frame": "traverse", **shelf}]
    motion = {"keep_out": keep_out, "clearance": 0.002, "park": [0, 0.1, 0.02], "body": None}
    # Slowly enough for a busy machine to read the traverse on its way over the shelf.
    async with Day(tmp_path, rate=10.0, rig={"motion": motion}, in_process=True) as day:
        await day.sim("slip", axis="z", distance=0.004, coupling=True)
        await day.prepare()
        began = (await day.status())["time"]
        assert (await checked(day))["good"]
        read = np.concatenate([each.samples async for each in day.client.history("traverse.position")])
    over = read[(read["time"] > began) & (read["y"] > 0.02) & (read["y"] < 0.08)]
    assert over["z"].min() == pytest.approx(0, abs=1e-5)


async def test_homing_is_refused_if_the_switch_lies_in_a_volume_that_home_is_clear_of(tmp_path):
    floor = {"low": [-0.01, -0.01, -0.02], "high": [0.01, 0.01, -0.003]}
    keep_out = [{"name": "floor", "shape": "box", "frame": "traverse", **floor}]
    async with a_day(
        tmp_path, rig={"motion": {"keep_out": keep_out, "clearance": 0.002, "body": None}}
    ) as day:
        await day.sim("slip", axis="z", distance=0.004, coupling=True)
        await day.prepare()
        assert "homing z would pass through or near keep-out volume 'floor'" in await day.act(
            "home", check=True
        )
