"""A small tank's one DAQ device, for pressures, encoder wheel and thermometer."""

import asyncio
import sys

import numpy as np
import pytest
import tomli_w

from support import REPOSITORY, until
from support.daq import TABLES
from support.day import Day, plan
from wakesurvey.consumers.commissioning.check.checks import plan_warnings
from wakesurvey.consumers.commissioning.loading import load_plan
from wakesurvey.consumers.commissioning.rig_to_tank import settings_for
from wakesurvey.consumers.probes.pitot.live_pressures import read_pressures
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.runner import run_consumer
from wakesurvey.consumers.storage.consumer import Storage
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.plan import RakeGrid
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.sim.wake import true_wake

CALM = {"turbulence_outside": 0.002, "turbulence_core": 0.002, "pass_scatter": 0.007}
NO_REPORT = [sys.executable, "-S", "-c", "print('{}')"]


def tables(make, address, **device):
    def table(sensor):
        role, keys = TABLES[sensor]
        return {"driver": f"{make}-{role}", **address, **keys}

    return {
        "carriage": table("wheel"),
        "pressure": {"scanner": table("bridges") | {"excitation_input": 11, **device}},
        "slow": {"water": table("thermometer") | {"poll_s": 2.0}},
        "water_temperature": {"channel": "slow.water"},
    }


async def test_a_pitot_survey_on_one_t7_recovers_the_wake(tmp_path):
    def rig(day):
        address = {"host": "127.0.0.1", "port": day.ports["daq"], "timeout_s": 30}
        daq = tables("t7", address, data_port=day.ports["daq_data"], rate_hz=50)
        # A busy machine must not pass for a gap in the readings.
        return daq | {
            "service": {"silence_s": 30},
            "traverse": {"speed": 0.2, "home_speed": 0.1, "acceleration": 1, "timeout_s": 30},
        }

    async def has_zero():
        return any(each["type"] == "window_sealed" and each["valid"] for each in await day.events("survey"))

    t7 = {"model": "t7", "connections": 1, "excitation_v": 2.4, "encoder_start": 2**31 - 100_000}
    tank = CALM | {"instruments": {"daq": t7}, "water_temperature": 15.6, "steady_s": 19.0}
    async with Day(tmp_path, "pitot", 20.0, tank, rig, in_process=True) as day, Client(day.address) as client:
        with Storage(day.surveys, NO_REPORT) as storage:
            storing = asyncio.create_task(run_consumer(storage, client))
            try:
                await day.wait(lambda s: s["consumers"].get("storage", {}).get("alive"))
                await day.prepare()
                opened = await day.client.request("run", name="test", plan=plan(points=4, dwell=2.0))
                day.survey = day.surveys / opened["survey"]
                await until(has_zero, 90)
                await day.sim("start")
                survey = await day.reported()
            finally:
                storing.cancel()
                await asyncio.gather(storing, return_exceptions=True)
        # What `calibrate transducers` reads at two heads.
        means = []
        for head in (0.0, 1500.0):
            await day.sim("head", pascals=head)
            means.append(await read_pressures(day.client, "scanner", 2.0, tolerance=50.0))
        devices = (await day.status())["devices"]
    assert list(means[0]) == [1, 2, 3, 4, 5]
    assert [means[1][n] - means[0][n] for n in means[0]] == pytest.approx([1500] * 5, rel=0.01)
    assert not any(device["missed"] for device in devices.values())
    field = reduce_survey(survey).field
    _, y, z = field.position.T
    np.testing.assert_allclose(field.velocity, true_wake(day.tank)(y, z), rtol=0, atol=0.008)
    windows = [window for window in survey.record.windows if window.points and window.valid]
    assert [each.opened.water_temperature for each in windows] == pytest.approx(
        [15.6] * len(windows), abs=0.01
    )


def write_rig(folder, make, address, **device):
    holes = dict(zip(("centre", "top", "bottom", "port", "starboard"), range(1, 6), strict=True))
    head = {"radius": 0.1, "holes": holes}
    probes = {"rake": {"kind": "pitot", "scanner": "scanner", "heads": {"a": head}}}
    rig = tables(make, address, **device) | {"probes": probes, "simulation": {}}
    (path := folder / "rig.toml").write_text(tomli_w.dumps(rig))
    return path


def test_the_simulated_tank_fits_one_t7_for_all_its_tables(tmp_path):
    path = write_rig(tmp_path, "t7", {"host": "127.0.0.1", "port": 1502}, data_port=1702)
    [fitted] = settings_for(path)["instruments"].values()
    assert fitted == {"model": "t7", "port": 1502, "data_port": 1702, "transducers": "bridge"}


def test_a_simulated_rig_cannot_have_an_ni_card(tmp_path):
    with pytest.raises(ValueError, match="the NI device Dev1 is real hardware"):
        settings_for(write_rig(tmp_path, "daqmx", {"device": "Dev1"}))


def test_a_plan_too_fast_for_the_encoder_is_pointed_out_before_any_pass(tmp_path):
    rig = load_rig(write_rig(tmp_path, "t7", {"host": "127.0.0.1", "port": 1502}, data_port=1702))
    example = load_plan(REPOSITORY / "deploy" / "examples" / "plan.toml")
    said = []
    for speed in (0.9, 1.5):
        particulars = example.particulars.model_copy(update={"speed": speed})
        towed = example.model_copy(
            update={"particulars": particulars, "grid": RakeGrid(kind="rake", step_deg=90)}
        )
        warnings = plan_warnings(rig, towed, grid_points(towed, rig.file.probes["rake"]))
        said.append([text for text in warnings if "edges a second" in text])
    assert not said[0] and "gives 30000 edges a second" in said[1][0]
