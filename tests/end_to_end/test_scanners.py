"""The 16-channel scanners in the simulated tank, from the transducers' calibration to the wake."""

import asyncio
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from support import until
from support.audit import audit
from support.day import Day, plan
from support.length import LONG, long
from support.tasks import running
from support.wire import HOST
from wakesurvey.consumers.alerts.consumer import Alerts
from wakesurvey.consumers.calibration import cited
from wakesurvey.consumers.cli.calibrate.job import read_record
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.commissioning.example_probes import CALIBRATION
from wakesurvey.consumers.probes.pitot import live_pressures
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.storage.consumer import Storage
from wakesurvey.devices.files.text import read_text
from wakesurvey.devices.sim import control
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.wake import true_wake

CALM = {"turbulence_outside": 0.002, "turbulence_core": 0.002}
NO_REPORT = [sys.executable, "-S", "-c", "print('{}')"]
# The NetScanner has the fewest columns.
each_driver = pytest.mark.parametrize("driver", ["netscanner", "dsa"] if LONG else ["netscanner"])


def scanner_day(folder, driver, options=None, **tank):
    def rig(day):
        keys = {"driver": driver, "host": HOST, "port": day.ports["it"], "quiet_s": 0.01}
        return {"pressure": {"scanner": keys}, "traverse": {"speed": 0.1, "acceleration": 0.5}}

    # In a tunnel, a busy machine cannot make the survey miss a pass or a zero.
    tank |= {"facility": "continuous", "instruments": {"it": {"model": driver, **(options or {})}}}
    day = Day(folder, "pitot", 20.0, tank, rig, in_process=True)
    # Fitted later, it would hold up the tank and the daemon, which share this event loop.
    write_probe_calibration(folder / CALIBRATION, day.tank)
    cited.read_record("calibration", read_text(folder / CALIBRATION)).reduction().solve(np.eye(5))
    return day


async def run_zeroed(day, contents):
    async def has_zero():
        return any(each["type"] == "window_sealed" and each["valid"] for each in await day.events("survey"))

    await day.prepare()
    day.survey = day.surveys / (await day.client.request("run", name="test", plan=contents))["survey"]
    await until(has_zero, 90)
    await day.sim("start")


@long
@each_driver
async def test_a_survey_recovers_the_wake_after_a_counter_has_wrapped(tmp_path, driver):
    wraps = {"dsa": {"first_stamp": 2**32 - 10**6}, "netscanner": {"first_frame": 2**32 - 50}}
    async with scanner_day(tmp_path, driver, wraps[driver], **CALM) as day:
        with Storage(day.surveys, NO_REPORT) as storage:
            async with running(day, storage):
                await run_zeroed(day, plan(points=3))
                await day.wait(lambda s: s["survey"]["done"] == 3)
                await day.sim("hold")
                survey = await day.reported()
        await audit(day)
    field = reduce_survey(survey).field
    _, y, z = field.position.T
    np.testing.assert_allclose(field.velocity, true_wake(day.tank)(y, z), rtol=0, atol=0.008)


@long
@each_driver
async def test_faults_are_named_and_skipped_frames_counted(tmp_path, driver):
    async with scanner_day(tmp_path, driver) as day, running(day, Alerts()):
        await run_zeroed(day, plan(points=40))
        await day.sim("saturate", channel=1, pascals=200)
        await day.sim("block", channel=4)
        await day.sim("tell", instrument="it", action="skip", arguments={"count": 7})
        assert "flat at 200 Pa" in (await day.alert("saturated:centre"))["message"]
        assert "port hole (channel 4) is blocked" in (await day.alert("blocked:port"))["message"]
        assert (await day.status())["devices"]["pressure.scanner"]["missed"] == 7


@each_driver
async def test_the_transducers_gains_are_found(tmp_path, monkeypatch, driver):
    heads, read = [0, 1000, 2000, 1000], live_pressures.read_pressures
    async with scanner_day(tmp_path, driver, systematic=True, zero_drift=0.0) as day:
        to_set = iter(heads)

        async def set_and_read(*arguments):
            control.command(day.ports["control"], "head", pascals=next(to_set))
            await asyncio.sleep(0.01)
            return await read(*arguments)

        monkeypatch.setattr(live_pressures, "read_pressures", set_and_read)
        command = f"calibrate transducers scanner --channels 1-16 --seconds 2s --address {day.address}"
        typed = "".join(f"{head}Pa\n" for head in heads) + "done\n"
        arguments = [*command.split(), "-o", str(tmp_path / "t.json")]
        done = await asyncio.to_thread(CliRunner().invoke, build_app("calibrate"), arguments, input=typed)
        assert done.exit_code == 0, done.output
        true = np.array((await day.sim("errors"))["transducer_gain"])[[*range(15), 60]]
    found = [each.gain for each in read_record(tmp_path / "t.json").channels.values()]
    assert np.ptp(true) > 0.01 and found == pytest.approx(1 / true, abs=0.003)
