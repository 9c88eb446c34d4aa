"""The simulated tank's faults reach the operator by name, and healthy heads and channels stay quiet."""

import numpy as np

from support import until
from support.day import Day, plan
from support.length import long
from support.tasks import running
from wakesurvey.consumers.alerts.consumer import Alerts
from wakesurvey.consumers.calibration.cited import read_record
from wakesurvey.consumers.commissioning.example_probes import HEAD_DIAMETER, Disc, head_file
from wakesurvey.consumers.statistics.consumer import Statistics
from wakesurvey.devices.files.text import read_text
from wakesurvey.devices.sim.probe import write_probe_calibration

HEADS = Disc().heads
RAKE = {"rake": list(HEADS.values()), "head_diameter": HEAD_DIAMETER, "origin": (0.0, 0.0, 0.0)}
SHORT_RUNS = {"steady_s": 16.0, "wait_s": 8.0, "acceleration": 4.0, "truth_dir": None}
OF_THE_MACHINE = ("zero", "windows", "speed", "paused", "consumer:", "down:")


def rake_day(folder, heads, rate=20.0, **tank):
    """Of the example's heads, only these are in the rig. It goes on past a failed proof."""
    unused = {"probes": {"rake": {"heads": {name: None for name in HEADS if name not in heads}}}}
    rules = {"alerts": {"rules": {"proof": {"pause": False}}}}
    day = Day(folder, "rake", rate, SHORT_RUNS | RAKE | tank, unused | rules, in_process=True)
    for name in heads:
        write_probe_calibration(path := folder / head_file(name, False), day.tank, list(HEADS).index(name))
        # Fitted later, it would hold up the tank and the daemon, which share this event loop.
        fitted = read_record(f"heads.{name}.calibration", read_text(path)).reduction()
        fitted.solve(np.eye(5)), fitted.u95_near(np.zeros((1, 2)))
    return day


def rake_plan(**changes):
    contents = plan(dwell=3.0, **changes)
    return contents | {"grid": {"kind": "rake", "step_deg": 10.0}}


async def run_zeroed(day, contents):
    """Hold the carriage for the first zero, without which the first points are not judged."""

    async def has_zero():
        return any(each["type"] == "window_sealed" and each["valid"] for each in await day.events("survey"))

    await day.prepare()
    await day.client.request("run", name="test", plan=contents)
    await until(has_zero, 90)
    await day.sim("start")


async def standing(day, *keys):
    status = await day.wait(lambda s: set(keys) <= {alert["key"] for alert in s["alerts"]})
    return {alert["key"]: alert["message"] for alert in status["alerts"]}


async def told(day):
    """Return each alert that has been raised, but for those that a busy machine gives."""
    found = (each for each in await day.events("alerts") if each["state"] == "raised")
    return [each for each in found if not each["key"].startswith(OF_THE_MACHINE)]


async def raised(day):
    return [each["key"] for each in await told(day)]


@long
async def test_each_fault_of_a_rake_is_named_and_a_purge_clears_the_bubble(tmp_path):
    contents = rake_plan(reference={"place": [0.0, 0.0, -0.025], "every": 3})
    async with rake_day(tmp_path, ["r1", "r2", "r9"]) as day, running(day, Statistics()):
        async with running(day, Alerts()):
            await run_zeroed(day, contents)
            await day.wait(lambda s: s["survey"]["done"] >= 6)
            assert await raised(day) == []
            await day.sim("block", channel=7)
            await day.sim("bubble", channel=9)
            # Below even the wake's core, where the alert would otherwise rightly clear.
            await day.sim("saturate", channel=1, pascals=100)
            await day.sim("leak", channel=41)
            keys = "blocked:r2.top", "saturated:r1.centre", "leak:r9.centre"
            messages = await standing(day, *keys)
            # Which name a bubble gets depends on where the windows fall.
            of_bubble = {"slow:r2.port", "blocked:r2.port"}
            await day.wait(lambda s: of_bubble & {alert["key"] for alert in s["alerts"]})
        assert "top hole of head r2 (channel 7) is blocked" in messages["blocked:r2.top"]
        assert "flat at 100 Pa" in messages["saturated:r1.centre"]

        async with running(day, Alerts()):
            await day.client.request("purge")
            assert "purge the probe's tubes" in (await standing(day, "prompt"))["prompt"]
            await day.sim("purge")
            await day.resume()
            gone = {"prompt", "bubble:r2.port", *of_bubble}
            await day.wait(lambda s: gone.isdisjoint(alert["key"] for alert in s["alerts"]))
            await standing(day, "blocked:r2.top", "saturated:r1.centre", "leak:r9.centre")
        every = await raised(day)
    assert [every.count(key) for key in keys] == [1] * len(keys)
    # Either fault shows first in its zero, if a zero comes first.
    assert {key for key in every if "." in key} - {"bubble:r2.top", "bubble:r2.port", *of_bubble} == set(keys)


async def test_an_ldv_with_a_rough_carriage_a_slipping_axis_and_a_low_filter(tmp_path):
    optics = {"fringe_spacing": 4e-6, "shift": 1e6, "low_pass": 1.3e6}
    rig = {"probes": {"ldv": {"optics": {"a.u": optics}}}, "motion": {"tolerance": 0.0005}}
    tank = SHORT_RUNS | {"ripple": 0.004, "steady_s": 30.0}
    async with Day(tmp_path, tank=tank, rig=rig, in_process=True) as day, running(day, Alerts()):
        await day.run(plan(dwell=200.0, grid={"points": [[0.0, 0.0, -0.12]]}))
        await day.acquiring()
        await day.sim("nudge", axis="z", distance=0.0001)
        await standing(day, "ripple", "clipped:a.u")
        await day.client.submit("results", {}, "stored")  # so that all before it is in the journal
        messages = {each["key"]: each["message"] for each in await told(day)}
    assert set(messages) == {"ripple", "encoder", "clipped:a.u"}
    assert "z encoder changed by +0.100 mm" in messages["encoder"]
    assert "low-pass filter at 1.3 MHz" in messages["clipped:a.u"]
