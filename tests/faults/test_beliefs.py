"""Nothing moves on a belief that may be false: a changed rig, a lost position, a dead switch, a far datum."""

import re

import pytest
import tomli_w

from support import until
from support.day import Day, merged, plan
from wakesurvey.daemon.bus import RequestRefused
from wakesurvey.daemon.motion.home_switch import Search
from wakesurvey.daemon.rig.file import load_rig

TUNNEL = {"facility": "continuous"}
PATIENT = {"service": {"silence_s": 60.0}}
BARE = {"motion": {"keep_out": None}}


async def refusal(day, command, **arguments):
    """Return the daemon's refusal, having seen that nothing moved."""
    before = (await day.sim("state"))["begins"]
    with pytest.raises(RequestRefused) as caught:
        await day.client.request(command, **arguments)
    assert (await day.sim("state"))["begins"] == before
    return caught.value


async def question(day, command, **arguments):
    refused = await refusal(day, command, **arguments)
    assert refused.code == "unconfirmed", refused
    return str(refused)


async def restart_with(day, changes):
    await day.stop("daemon")
    day.rig.write_text(tomli_w.dumps(merged(load_rig(day.rig).tables, changes)))
    await day.start("daemon")
    return await day.instruments_up()


async def paused_survey(day, **changes):
    await day.prepare()
    await day.client.request("run", name="a", plan=plan(**changes))
    await day.action_ended()
    await day.client.request("pause")


async def reset(day):
    await day.sim("reset", drop=False)
    await day.wait(lambda s: not s["traverse"]["homed"])


async def closed(day):
    opened_at = (await day.status())["time"]
    await day.client.request("close")
    await day.wait(lambda s: not s["survey"]["open"] and s["time"] > opened_at + 10**9)


def listed(*points):
    return plan() | {"grid": {"kind": "listed", "points": points}}


async def test_a_reversed_axis_voids_the_homing_the_datum_and_the_open_survey(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await paused_survey(day)
        counts = load_rig(day.rig).tables["traverse"]["counts_per_m"]
        status = await restart_with(day, {"traverse": {"counts_per_m": [-counts[0], *counts[1:]]}})
        assert (status["traverse"]["homed"], status["datum"]) == (False, None)
        assert "traverse.counts_per_m" in str(await refusal(day, "resume"))
        assert await day.act("home", confirmed=True) == ""
        assert "traverse.counts_per_m" in str(await refusal(day, "move", x=0.0))
        assert "signs still +++" in await question(day, "align", origin=day.tank.origin, attended=True)

        status = await restart_with(day, {"traverse": {"counts_per_m": counts}})
        assert (status["traverse"]["homed"], bool(status["datum"])) == (False, True)
        assert await day.act("home", confirmed=True) == ""
        await day.client.request("resume")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"ldv": {"a": {"channels": ["w", "u"]}}}, "ldv.a.channels"),
        ({"carriage": {"scale": 1.02}}, "carriage.scale"),
        ({"probes": {"ldv": {"components": {"x": "-a.u"}}}}, "probes.ldv"),
    ],
)
async def test_an_open_survey_does_not_mix_two_meanings_of_a_reading(tmp_path, changes, named):
    async with Day(tmp_path, in_process=True) as day:
        await paused_survey(day)
        assert (await restart_with(day, changes))["traverse"]["homed"]
        assert named in str(await refusal(day, "resume"))


async def test_an_edit_that_changes_no_meaning_voids_nothing(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await paused_survey(day)
        await restart_with(day, {"traverse": {"speed": 0.04}, "name": "renamed"})
        await day.client.request("resume")


@pytest.mark.parametrize("restart", [False, True])
async def test_homing_after_a_reset_is_checked_from_where_the_probe_was(tmp_path, restart):
    # Home is under the stern tube, so a probe that stands over it would come down through it.
    rig = {"motion": {"park": None, "home_order": ["z", "y", "x"]}}
    async with Day(tmp_path, tank={"origin": (0.05, 0.0, 0.05)}, rig=rig, in_process=True) as day:
        await day.prepare()
        assert await day.act("move", x=-0.05, y=0.0, z=0.04) == ""
        if restart:
            await day.stop("daemon")
            await day.sim("reset")
            await day.start("daemon")
            await day.instruments_up()
        else:
            await reset(day)
        assert "homing z would pass through or near keep-out volume" in await question(day, "home")
        refused = await day.cli("home")
        assert (refused.returncode, "--yes" in refused.stderr) == (1, True)
        assert await day.act("jog", axis="z", distance=-0.005) == ""
        assert "could come near" in await day.act("jog", axis="z", distance=-0.005)
        for _ in range(7):
            assert await day.act("jog", axis="y", distance=0.005) == ""
        # Down is clear now, and so is the way back under the tube.
        assert await day.act("home") == ""
        assert (await day.sim("state"))["position"] == pytest.approx([0, 0, 0], abs=1e-5)


async def test_with_nothing_known_a_person_is_asked_whether_the_way_is_clear(tmp_path):
    async with Day(tmp_path, tank={"homed": False}, in_process=True) as day:
        assert "Is it clear?" in await question(day, "home", attended=True)
        assert await day.act("home", attended=True, confirmed=True) == ""
        await day.client.request("align", origin=day.tank.origin)
        await reset(day)
        assert await day.act("home", attended=True) == ""


@pytest.mark.parametrize("stuck", ["off", "on"])
async def test_a_dead_home_switch_stops_its_axis_soon_past_where_it_should_be(tmp_path, stuck):
    async with Day(tmp_path, tank={"travel": 10.0}, in_process=True) as day:
        await day.prepare()
        await day.sim("dead_switch", axis="x", stuck=stuck)
        # The daemon or the controller's own soft limit stops it, whichever is first.
        assert re.search("home (switch )?of x", await day.act("home"))
        await until(lambda: at_rest(day))
        # It set off from the park, at 0.15 m, and either way it may go that far and 30 mm more.
        assert abs((await day.sim("state"))["position"][0] - 0.15) < 0.19
        assert "search for the home switch of x failed" in await question(day, "home")
        await day.sim("heal")
        assert await day.act("home", confirmed=True) == ""


async def at_rest(day):
    return not (await day.sim("state"))["moving"]


async def test_the_shaft_is_guarded_with_no_volume_in_the_rig(tmp_path):
    async with Day(tmp_path, tank=TUNNEL, rig=BARE | PATIENT, in_process=True) as day:
        await day.prepare()
        assert "'the shaft'" in str(await refusal(day, "move", x=-0.04, y=0.0, z=0.0))
        assert "point 2" in str(
            await refusal(day, "run", name="a", plan=listed([0, 0, 0.05], [-0.04, 0.02, 0]))
        )
        await day.client.request("run", name="a", plan=listed([-0.04, 0.06, 0], [0, 0, 0]))
        await day.action_ended()
        added = {"type": "add", "points": [[-0.01, 0, 0.024]], "reason": "test"}
        assert "'the shaft'" in str(await refusal(day, "amend", amendment=added))


async def test_check_says_what_is_not_guarded_and_refuses_the_shaft_with_no_datum(tmp_path):
    async with Day(tmp_path, rig=BARE, in_process=True) as day:
        path = tmp_path / "plan.toml"
        path.write_text(tomli_w.dumps(listed([-0.04, 0.06, 0], [-0.04, 0, 0])))
        done = await day.cli("check", day.rig, path)
    assert done.returncode == 1
    for words in ("point 2 is inside", "the model is not guarded", "only the measuring point is guarded"):
        assert words in done.stdout


async def test_a_large_change_of_datum_in_mid_survey_is_shown_and_must_be_confirmed(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await paused_survey(day)
        x, y, z = origin = day.tank.origin
        assert "moves by 125.00 mm" in await question(day, "align", origin=[x, y, z + 0.125])
        assert "y is reversed" in await question(day, "align", origin=origin, signs=[1, -1, 1])
        assert "tilt changes by +2.86°" in await question(day, "align", origin=origin, tilt=0.05)
        correction = {"type": "correct_datum", "datum": {"origin": [x, y, z + 0.125]}, "reason": "test"}
        assert "125.00 mm" in await question(day, "amend", amendment=correction)
        assert (await day.status())["datum"]["origin"] == list(origin)
        assert "4.00 mm" in (await day.client.request("align", origin=[x, y, z + 0.004]))["change"]
        assert "8.00 mm" in await question(day, "align", origin=[x, y, z + 0.008])
        far = "align", "--origin", x, y, "95mm"
        assert (await day.cli(*far)).returncode == 1
        assert "The datum moves by 121.00 mm" in (await day.cli(*far, "--yes")).stdout


async def test_an_old_datum_is_not_used_for_another_model_unasked(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await paused_survey(day, particulars={"model": "M1"})
        await closed(day)
        await restart_with(day, {})
        other = plan(particulars={"model": "M2"})
        assert "model 'M1', where this plan has 'M2'" in await question(day, "run", name="b", plan=other)
        await day.client.request("align", origin=day.tank.origin)
        await day.client.request("run", name="b", plan=other)


@pytest.mark.parametrize("with_host", [True, False])
async def test_a_stuck_switch_does_not_send_the_probe_the_wrong_way_into_a_volume(tmp_path, with_host):
    # The probe stands 10 mm to port of the stern tube, and home lies further to port.
    tank, rig = {"origin": (0.05, 0.1, 0.0)}, {"traverse": {"home_speed": 0.005}, "motion": {"body": None}}
    async with Day(tmp_path, tank=tank, rig=rig, in_process=True) as day:
        await day.prepare()
        assert await day.act("move", x=-0.03, y=-0.035, z=0.0) == ""
        await reset(day)
        await day.sim("dead_switch", axis="y", stuck="off")
        with pytest.MonkeyPatch.context() as patch:
            if not with_host:  # It then neither watches nor stops the axis.
                patch.setattr(Search, "allows", lambda *_: True)
            assert "of y" in await day.act("home")
        await until(lambda: at_rest(day))
        assert -0.035 < (await day.sim("state"))["position"][1] - 0.1 < -0.025


async def test_a_datum_that_was_corrected_in_the_folder_or_in_small_steps_is_asked_about(tmp_path):
    def corrected(by):
        return {"type": "correct_datum", "datum": {"origin": [x, y, z + by]}, "reason": "test"}

    async with Day(tmp_path, in_process=True) as day:
        await paused_survey(day)
        x, y, z = day.tank.origin
        await day.client.request("amend", amendment=corrected(0.004))
        assert "8.00 mm" in await question(day, "amend", amendment=corrected(0.008))
        await closed(day)
        history = (await day.events("survey"))[1:]
        made = next(each for each in history if each["type"] == "correct_datum")
        history.append(made | {"id": "later", "datum": made["datum"] | {"origin": [x, y, z + 0.064]}})
        assert "moves by 60.00 mm" in await question(day, "resume", history=history)
        await day.client.request("resume", history=history, confirmed=True)


async def test_the_shaft_is_guarded_again_after_a_run_with_no_model(tmp_path):
    async with Day(tmp_path, rig=BARE, in_process=True) as day:
        await paused_survey(day)
        await closed(day)
        await day.client.request("run", name="b", plan=plan() | {"grid": {"kind": "free-stream"}})
        await day.action_ended()
        await closed(day)
        assert "'the shaft'" in str(await refusal(day, "move", x=-0.03, y=0.0, z=0.01))
        await day.client.request("align", origin=[0.05, 0.02, -0.031])
        assert "'the shaft'" in str(await refusal(day, "move", x=-0.03, y=0.0, z=0.01))
