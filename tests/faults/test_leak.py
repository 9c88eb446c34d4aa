"""A leak in the simulated tank, from the pause to the values that are measured once it is mended."""

import re

import numpy as np
from faults.test_probe_alerts import SHORT_RUNS, run_zeroed

from support import until
from support.day import Day, plan
from support.length import long
from support.tasks import running
from wakesurvey.consumers.alerts.consumer import Alerts
from wakesurvey.consumers.statistics.consumer import Statistics
from wakesurvey.daemon.domain.events import dump_event
from wakesurvey.devices.sim.wake import true_wake

PLACES = [[0.0, 0.07, -0.1], [0.0, 0.08, -0.1], [0.0, 0.09, -0.1]]


def default_plan():
    contents = plan(dwell=2.0, grid={"points": PLACES})
    del contents["zero"]["leak_check_every"]
    return contents


async def paused(day):
    """Return why, and how many points are done."""
    await day.wait(lambda s: "failed its proof" in (s["survey"]["paused"] or ""), 90)
    survey = (await day.client.request("status"))["survey"]
    return survey["paused"], survey["done"]


@long
async def test_a_leak_pauses_a_default_plan_at_its_first_visit_until_it_is_mended(tmp_path):
    day = Day(tmp_path, "pitot", 20.0, SHORT_RUNS, in_process=True)
    async with day, running(day, Statistics()), running(day, Alerts()):
        await day.sim("leak", channel=1)
        await run_zeroed(day, default_plan())
        reason, done = await paused(day)
        assert "at point 1" in reason and "centre hole" in reason and "wakesurvey resume" in reason
        assert done == 0
        await day.client.request("resume")
        again, done = await paused(day)
        assert (again != reason, done) == (True, 0)

        await day.sim("heal")
        await day.client.request("resume")
        await day.wait(lambda s: not s["survey"]["open"], 120)
        finals = {each["point"]: each for each in await day.events("statistics") if each.get("final")}
    assert sorted(finals) == [1, 2, 3, 4, 5]
    for each in finals.values():
        # The leak would take 0.13.
        assert np.abs(each["mean"] - true_wake(day.tank)(*each["position"][1:])).max() < 0.03


@long
async def test_a_survey_whose_proof_is_vouched_for_runs_to_its_end(tmp_path):
    day = Day(tmp_path, "pitot", 20.0, SHORT_RUNS, in_process=True)
    async with day, running(day, Statistics()), running(day, Alerts()):
        await day.sim("misread", share=0.85)
        await run_zeroed(day, default_plan())
        number = int(re.search(r"restore window (\d+)", (await paused(day))[0])[1])
        restore = {"type": "restore", "target": "window", "number": number, "reason": "tight"}
        await day.client.request("amend", amendment=restore)
        await day.wait(lambda s: all(each["key"] != "proof" for each in s["alerts"]))
        await day.client.request("resume")
        assert (await day.wait(lambda s: not s["survey"]["open"], 120))["survey"]["done"] == 5


@long
async def test_a_leak_in_a_reopened_survey_costs_only_the_points_since_its_last_sound_visit(tmp_path):
    day = Day(tmp_path, "pitot", 10.0, SHORT_RUNS, consumers=["storage"], in_process=True)
    visits = {1, 6, 11, 16}

    async def finished():
        """A visit may come out of turn, when the move to it does not fit in what is left of a pass."""
        return [each["point"] for each in await day.events("survey") if each["type"] == "point_done"]

    async def past_two_visits():
        return len(visits.intersection((await finished())[:-1])) >= 2

    async with day, running(day, Statistics()), running(day, Alerts()):
        places = [[0.0, 0.07 + n / 200, -0.1] for n in range(12)]
        await run_zeroed(day, plan(dwell=2.0, grid={"points": places}, zero={"leak_check_every": 4}))
        await day.wait(lambda s: s["survey"]["done"] >= 7)
        await until(past_two_visits, 90)
        day.survey = next(day.surveys.glob("test-*"))
        await day.client.request("close")
        history = [dump_event(step) for step in (await day.reported()).history]
        before = await finished()
        await day.sim("misread", share=0.92)
        await day.client.request("resume", history=history)
        reason, done = await paused(day)
        after = (await finished())[len(before) :]
    sound = [point for point in before if point in visits]
    failed = next(point for point in after if point in visits)
    assert f"at point {failed}:" in reason and f"since point {sound[0]}," in reason
    assert done == before.index(sound[-1]) + 1
