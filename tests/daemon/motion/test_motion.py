"""Safe motion, against the simulated controller."""

import asyncio

import numpy as np
import pytest
import trimesh

from support import until
from support.day import Day, plan
from wakesurvey.daemon.bus import RequestRefused
from wakesurvey.daemon.safety.workspace import Workspace
from wakesurvey.devices.sim import control
from wakesurvey.devices.sim.truth import read_truth

SLOW = {"traverse": {"speed": 0.002}}
# At this rate, speed readings 0.1 real s apart would be a gap, and on a busy machine the speed never steady.
PATIENT = {"service": {"silence_s": 60.0}}


async def refusal(day, command, **arguments):
    """Return why the daemon refuses, having seen that nothing moved."""
    before = (await day.sim("state"))["begins"]
    with pytest.raises(RequestRefused) as caught:
        await day.client.request(command, **arguments)
    assert (await day.sim("state"))["begins"] == before
    return str(caught.value)


async def test_nothing_absolute_before_homing_and_no_target_is_clamped(tmp_path):
    async with Day(tmp_path, tank={"homed": False}, in_process=True) as day:
        assert "wakesurvey home" in await refusal(day, "move", x=0.0, frame="traverse")
        assert "wakesurvey home" in await refusal(day, "run", name="a", plan=plan())
        assert await day.act("jog", axis="z", distance=-0.002) == ""
        assert await day.act("home") == ""
        assert (await day.sim("state"))["position"] == pytest.approx([0, 0, 0], abs=1e-5)
        assert "without a datum" in await refusal(day, "move", x=0.1, frame="traverse")
        await day.client.request("align", origin=day.tank.origin)
        assert "y = 0.32 m is above the soft limit of 0.25 m" in await refusal(day, "move", y=0.3)
        assert "stern tube" in await refusal(day, "move", x=-0.1, y=0.0, z=0.0)
        assert "at most 5 mm" in await refusal(day, "jog", axis="x", distance=0.006)
        far = plan() | {"grid": {"kind": "listed", "points": [[0, 0, 0.1], [0, 0, 0.4]]}}
        assert "point 2: z = 0.37 m" in await refusal(day, "run", name="a", plan=far)
        assert await day.act("move", park=True) == ""
        assert (await day.sim("state"))["position"] == pytest.approx([0.15, 0, 0.1], abs=1e-5)


async def test_align_takes_the_probes_place_as_the_given_point(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await day.prepare()
        await day.act("move", x=0.1, y=0.05, z=0.02, frame="traverse")
        datum = (await day.client.request("align", at=[0.03, 0.01, 0], signs=[1, -1, 1]))["datum"]
        assert datum["origin"] == pytest.approx([0.07, 0.06, 0.02], abs=1e-5)
        assert (await day.status())["traverse"]["probe"] == pytest.approx([0.03, 0.01, 0], abs=1e-9)


async def test_the_probe_goes_round_a_hull_that_lies_between_two_safe_places(tmp_path):
    skeg = trimesh.creation.box(bounds=[[-500, -2, -150], [40, 2, 400]])
    skeg.export(tmp_path / "hull.stl")
    rig = {"motion": {"keep_out": [{"name": "hull", "shape": "stl", "file": "hull.stl", "unit": "mm"}]}}
    async with Day(tmp_path, rig=rig, tank={"facility": "continuous"}, in_process=True) as day:
        await day.run(plan() | {"grid": {"kind": "listed", "points": [[0, -0.05, 0.05], [0, 0.05, 0.05]]}})
        await day.wait(lambda s: s["phase"] == "closed" and s["traverse"]["action"]["name"] == "park")
        assert await day.action_ended() == ""
        await day.sim("state")
    # Each burst carries where the traverse truly was, which traces its path.
    path = read_truth(day.truth, "ldv_a")["position"] - day.tank.origin
    outside = np.maximum(np.maximum(skeg.bounds[0] / 1000 - path, path - skeg.bounds[1] / 1000), 0)
    assert path[:, 1].min() < -0.049
    assert path[:, 1].max() > 0.049
    assert np.linalg.norm(outside, axis=1).min() >= 0.005


async def test_keep_out_volumes_are_checked_again_after_align(tmp_path):
    wall = {
        "name": "tank wall",
        "shape": "box",
        "frame": "traverse",
        "low": [-1, 0.15, -1],
        "high": [1, 1, 1],
    }
    async with Day(tmp_path, rig={"motion": {"keep_out": [wall]}}, in_process=True) as day:
        await day.prepare()
        await day.client.request("run", name="a", plan=plan(points=4))
        await day.action_ended()
        assert "pause it first" in await refusal(day, "align", origin=[0, 0.1, 0])
        await day.client.request("pause")
        aligned = await day.client.request("align", origin=[0, 0.1, 0], confirmed=True)
        assert "tank wall" in aligned["warning"]
        assert "point 2" in await refusal(day, "resume")


async def test_a_jog_stops_when_its_client_goes_quiet(tmp_path):
    async with Day(tmp_path, rate=1, rig=SLOW, in_process=True) as day:
        assert "went quiet" in await day.act("jog", axis="y", distance=0.005)
        await until(lambda: at_rest(day))
        assert 0 < (stopped_at := (await day.sim("state"))["position"][1]) < 0.004
        assert (await day.cli("jog", "y", "-3mm")).returncode == 0
        assert (await day.sim("state"))["position"][1] == pytest.approx(stopped_at - 0.003, abs=1e-5)


async def at_rest(day):
    return not (await day.sim("state"))["moving"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("limit", "limit switch"), ("following_error", "following error")]
)
async def test_a_move_that_does_not_arrive_stops_the_survey(tmp_path, fault, cause):
    async with Day(tmp_path, tank={"facility": "continuous"}, rig=PATIENT, in_process=True) as day:
        await day.prepare()
        await day.client.request("run", name="test", plan=plan(points=4, dwell=2.0))
        await day.wait(lambda s: s["phase"] == "waiting for steady speed")
        await day.sim(fault, axis="y")
        await day.sim("start")
        reason = (await day.wait(lambda s: s["phase"] == "paused"))["survey"]["paused"]
        assert all(part in reason for part in ("axis y is at", "target of 107.50 mm", cause)), reason
        assert {event.get("point") for event in await day.events("survey")} == {None, 1}
        assert cause in await refusal(day, "resume")
        await day.sim("heal")
        assert await day.act("home") == ""
        await day.resume()
        await day.wait(lambda s: s["survey"]["done"] >= 2)


@pytest.mark.parametrize("drop", [True, False])
async def test_a_controller_that_resets_is_not_trusted_until_it_is_homed(tmp_path, drop):
    async with Day(tmp_path, rig=PATIENT, in_process=True) as day:
        await day.run(plan(points=2, dwell=100.0))
        await day.acquiring()
        await day.sim("reset", drop=drop)
        await day.wait(lambda s: s["phase"] == "paused" and "unknown" in s["traverse"]["trouble"])
        assert "wakesurvey home" in await refusal(day, "resume")
        assert await day.act("home") == ""
        await day.resume()
        await day.acquiring()
        assert (await day.sim("state"))["position"] == pytest.approx([0.05, 0.02, 0.0575], abs=1e-4)


@pytest.mark.parametrize(
    ("fault", "arguments", "cause"),
    [
        ("nudge", {"axis": "z"}, "moved without being told to"),
        ("unplug", {"instrument": "traverse"}, "traverse.position is down"),
        ("garbage", {"instrument": "traverse"}, "traverse.position is down"),
        ("late", {"instrument": "traverse", "seconds": 0.7}, "traverse.position is down"),
    ],
)
async def test_trouble_with_the_traverse_spoils_the_window_and_waits_for_the_operator(
    tmp_path, fault, arguments, cause
):
    rig = {"traverse": {"timeout_s": 0.5}}
    async with Day(tmp_path, tank={"facility": "continuous"}, rig=rig, in_process=True) as day:
        await day.run(plan(points=1, dwell=600.0))
        await day.acquiring()
        await day.sim(fault, **arguments)
        assert cause in (await day.wait(lambda s: s["phase"] == "paused"))["survey"]["paused"]
        await day.sim("heal")
        status = await day.instruments_up()
        assert status["phase"] == "paused"
        assert status["traverse"]["position"] == pytest.approx((await day.sim("state"))["position"], abs=1e-6)
        assert not [e for e in await day.events("survey") if e["type"] == "window_closed"][-1]["valid"]
        await day.resume()
        await day.acquiring()


async def test_stop_halts_a_move_and_overtakes_a_request_in_hand(tmp_path):
    async with Day(tmp_path, rig=SLOW, in_process=True) as day:
        await day.prepare()
        await day.client.request("move", y=0.2)
        await day.wait(lambda s: s["traverse"]["moving"])
        await day.client.request("stop")
        assert "stopped by" in await day.action_ended()
        await until(lambda: at_rest(day))
        assert (await day.sim("state"))["position"][1] < 0.2

        large = plan() | {"grid": {"kind": "cartesian", "step": 0.0025}}
        running = asyncio.create_task(day.client.request("run", name="a", plan=large))
        while not running.done():
            await day.client.request("stop")
            await asyncio.sleep(0.01)
        assert "a stop overtook" in str(running.exception())
        assert (await day.status())["survey"] is None


async def test_shutting_down_stops_the_traverse(tmp_path):
    async with Day(tmp_path, rate=1, rig=SLOW, in_process=True) as day:
        await day.client.request("jog", axis="x", distance=0.005)
        await day.wait(lambda s: s["traverse"]["moving"])
        await day.stop("daemon")
        await until(lambda: at_rest(day))
        assert (await day.sim("state"))["position"][0] < 0.004


async def test_a_plan_that_could_not_be_reduced_is_refused_before_any_towing(tmp_path):
    rig = {"probes": {"ldv": {"components": {"z": None}}}}
    async with Day(tmp_path, rig=rig, tank={"tilt_deg": 3.0}, in_process=True) as day:
        await day.prepare()
        assert "needs the z velocity" in await refusal(day, "run", name="a", plan=plan())
        assert "one of the rig's: ldv" in await refusal(day, "run", name="a", plan=plan(probe="other"))
        await day.client.request("align", origin=day.tank.origin, tilt=0.0)
        await day.sim("unplug", instrument="ldv_b")
        await day.wait(lambda s: not s["devices"]["ldv.b"]["up"])
        assert "ldv.b is down" in await refusal(day, "run", name="a", plan=plan())


async def test_a_reset_while_the_route_is_being_checked_moves_nothing(tmp_path, monkeypatch):
    route = Workspace.route
    async with Day(tmp_path, in_process=True) as day:
        await day.prepare()
        await day.act("move", x=0.1, frame="traverse")
        begins, routed = (await day.sim("state"))["begins"], []

        def interrupted(self, start, target):
            routed.append(target)
            if len(routed) == 2:  # the first is the request's own check
                control.command(day.ports["control"], "reset", drop=False)
            return route(self, start, target)

        monkeypatch.setattr(Workspace, "route", interrupted)
        assert "reset after its route was checked" in await day.act("move", x=0.12, frame="traverse")
        assert (await day.sim("state"))["begins"] == begins


async def test_homing_from_a_known_position_is_checked_too(tmp_path):
    plate = {
        "name": "plate",
        "shape": "box",
        "frame": "traverse",
        "low": [0.04, -0.01, -0.01],
        "high": [0.06, 0.01, 0.01],
    }
    async with Day(tmp_path, rig={"motion": {"keep_out": [plate], "park": None}}, in_process=True) as day:
        await day.prepare()
        assert await day.act("move", x=0.1, frame="traverse") == ""
        assert "homing x would pass through or near keep-out volume 'plate'" in await day.act("home")
        assert (await day.status())["traverse"]["homed"]
        assert (await day.sim("state"))["position"][0] == pytest.approx(0.1)


async def test_a_survey_does_not_resume_on_another_rig(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        assert "ldv.b does not measure x" in await refusal(day, "run", name="a", plan=plan(weight="velocity"))
        await day.run(plan(dwell=100.0))
        await day.stop("daemon")
        day.rig.write_text(day.rig.read_text().replace('"a.w"', '"-a.w"'))
        await day.start("daemon")
        await day.instruments_up()
        assert "not what the survey began with" in await refusal(day, "resume")
        await day.stop("daemon")
        day.rig.write_text(day.rig.read_text().replace("[simulation]\nrate = 20.0", ""))
        with pytest.raises(ValueError, match="a simulated rig's journal"):
            await day.start("daemon")
        day._daemon = None


async def test_resuming_a_folder_keeps_its_corrected_datum(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await day.run(plan(dwell=100.0))
        await day.client.request("close")
        await day.wait(lambda s: s["phase"] == "closed" and s["traverse"]["action"]["ended"])
        history = (await day.events("survey"))[1:]
        datum = history[0]["datum"] | {"tilt": 0.05}
        about = {"id": "a", "time": history[-1]["time"], "author": "test", "reason": "measured"}
        history.append({"type": "correct_datum", "number": 1, "datum": datum, **about})
        await day.client.request("align", origin=[0.05, 0.02, -0.031])
        assert "--new-datum" in await refusal(day, "resume", history=history)
        await day.client.request("align", origin=day.tank.origin)
        assert "tilt changes by +2.86°" in await refusal(day, "resume", history=history)
        await day.client.request("resume", history=history, confirmed=True)
        assert (await day.status())["datum"] == datum
