"""The wait for calm water, the driver's sign, and a second condition."""

import pytest
from pydantic import ValidationError

from support.carriage import TOWING, Carriage
from support.day import Day, plan
from support.records import PITOT, opened
from support.towing_tank import survey
from wakesurvey.consumers.cli.survey.ready import sign_for
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.state import restored
from wakesurvey.daemon.survey.tank_settings import Towing


@pytest.mark.parametrize(("speed", "wait"), [(0.5, 150), (1, 300), (2, 600), (3, 900), (5, 900)])
def test_the_table_is_read_between_its_rows(speed, wait):
    assert TOWING.calm_wait(speed) == pytest.approx(wait)


def test_a_table_out_of_order_is_refused():
    assert Towing().calm_wait(2.0) is None
    with pytest.raises(ValidationError, match="must rise"):
        Towing(calm_water=[[2, 600], [1, 300]])


def test_the_sign_counts_down_and_each_pass_stores_its_wait():
    carriage = Carriage(opened(50))
    assert carriage.hold(0.0, 3)["ready"]
    assert carriage.hold(2.0, 10)["running"]
    carriage.hold(0.0, 1)
    assert carriage.hold(-1.0, 60)["holds"] == ["the carriage is moving"]
    waiting = carriage.hold(0.0, 40)
    assert (waiting["left"], waiting["holds"]) == (500, ["the water is calming"])
    assert sign_for({"ready": waiting, "survey": None}).word == "8:20"
    assert not carriage.hold(0.0, 499)["ready"]
    assert carriage.hold(0.0, 1)["ready"]
    carriage.hold(0.0, 19)
    carriage.hold(2.0, 5)
    assert [(each.waited, each.calm_wait) for each in carriage.state.record.passes] == [
        (None, None),
        (620, 600),
    ]


def test_a_run_with_no_survey_counts_and_creeping_does_not_shorten_its_wait():
    carriage = Carriage()
    carriage.hold(3.0, 10)
    carriage.hold(0.0, 91)
    carriage.hold(0.1, 9)
    waiting = carriage.hold(0.0, 1)
    assert (waiting["left"], waiting["holds"][-2:]) == (800, ["the water is calming", "no survey is open"])


def test_the_timer_outlasts_a_restart():
    carriage = Carriage(opened(50))
    carriage.hold(2.0, 10)
    carriage.hold(0.0, 101)
    carriage.state = restored(carriage.state.settings, carriage.log)
    carriage.tell(inputs.Interrupted(carriage.now, carriage.now, "the daemon was not running"))
    waiting = carriage.hold(0.0, 100)
    assert waiting["left"] == 400
    assert "the survey is paused: the daemon was not running" in waiting["holds"]


def test_a_pitot_is_not_ready_before_its_zero():
    carriage = Carriage(opened(probe=PITOT, zero={"wait": 20.0}))
    assert carriage.hold(0.0, 10)["holds"] == ["a zero is still to be taken"]
    assert carriage.hold(0.0, 20)["ready"]


async def test_a_second_condition_takes_the_plan_and_needs_its_own_datum(tmp_path):
    async with Day(tmp_path, in_process=True) as day:
        await day.prepare()
        await day.client.request(
            "run", name="design", plan=plan(3, particulars={"draught": 0.3, "trim": 0.0})
        )
        assert "READY: Pass 1: survey" in (await day.cli("ready", "--wait")).stdout
        await day.client.request("close")
        await day.wait(lambda s: not s["survey"]["open"])
        ballast = ("condition", "light ballast", "--draught", "210mm", "--detach")
        assert "the datum is still that of design-" in (await day.cli(*ballast)).stderr
        said = await day.cli(*ballast, "--at", "0", "0", "80mm")
        assert (said.returncode, "with its trim 0 m, speed 2 m/s" in said.stdout) == (0, True), said.stderr
        first, second = (each for each in await day.events("survey") if each["type"] == "opened")
    assert second["survey"].startswith("light-ballast-")
    assert second["points"] == first["points"]
    assert second["datum"]["origin"] != first["datum"]["origin"]
    assert second["plan"]["particulars"] == first["plan"]["particulars"] | {
        "condition": "light ballast",
        "draught": 0.21,
    }


async def test_a_run_outside_any_survey_is_waited_for_after_a_restart_too(tmp_path):
    async with Day(
        tmp_path, rate=100.0, rig={"towing": {"calm_water": [[1, 80000]]}}, in_process=True
    ) as day:
        await day.sim("start")
        await day.wait(lambda s: s["ready"]["left"])
        await day.stop("daemon")
        await day.sim("hold")
        await day.start("daemon")
        assert (await day.status())["ready"]["left"] > 70000


def test_the_sign_waits_for_the_strut_to_settle():
    carriage = Carriage(survey({"settle": 60.0}))
    assert carriage.hold(0.0, 50)["holds"] == ["the probe is settling"]
    assert carriage.hold(0.0, 12)["ready"]


def test_the_wait_does_not_run_on_to_a_wrong_date():
    carriage = Carriage(opened())
    carriage.now = 400 * 86400 * 10**9
    carriage.hold(2.0, 10)
    carriage.hold(0.0, 1)
    carriage.tell(inputs.Close(carriage.now))
    carriage.state, carriage.now = restored(carriage.state.settings, carriage.log), 0
    carriage.tell(inputs.Interrupted(0, 0, "the daemon was not running"))
    assert carriage.hold(0.0, 100)["left"] == 500
