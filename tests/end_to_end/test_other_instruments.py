"""The example rig that shares no driver with the demos', from `wakesurvey sim RIG` to the report."""

import asyncio
import json
import re
import socket
import sys
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

from support import until
from support.audit import wake_table
from support.day import Day, merged, plan
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.example_probes import CALIBRATION, Kind
from wakesurvey.consumers.runner import run_consumer
from wakesurvey.consumers.storage.consumer import Storage
from wakesurvey.daemon.bus import Client
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.wake import true_wake

EXAMPLE = Path(__file__).parents[2] / "deploy/examples/other-instruments-rig.toml"
NO_REPORT = [sys.executable, "-S", "-c", "print('{}')"]
TANK = {"turbulence_outside": 0.002, "turbulence_core": 0.002, "water_temperature": 15.6}
# In a tunnel, a busy machine cannot make the survey miss a pass or a zero.
TANK |= {"facility": "continuous"}


def drivers(tables):
    inner = (drivers(each) for each in tables.values() if isinstance(each, dict))
    return {tables["driver"]} if "driver" in tables else set().union(*inner)


class ExampleDay(Day):
    """The tank is a process that knows its instruments only from the rig. The daemon is a task."""

    async def _open(self):
        self._stack.push_async_callback(self._stop_all)
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
            scanner, water = ({"port": each.getsockname()[1], "timeout_s": 30} for each in (one, two))
        service = {"address": "tcp://127.0.0.1:0", "publish_port": 0, "disk_warn_gb": 0, "disk_stop_gb": 0}
        changes = {
            "facility": self.tank.facility,
            "simulation": {"rate": self.tank.rate},
            "service": service | {"silence_s": 30},
            "traverse": {"timeout_s": 30},
            "carriage": {"timeout_s": 30},
            "pressure": {"scanner": scanner | {"quiet_s": 0.01}},
            "slow": {"water": water},
        }
        self.rig.write_text(
            tomli_w.dumps(merged(tomllib.loads(EXAMPLE.read_text("utf-8")), changes)), "utf-8"
        )
        settings = self.tank.model_dump(mode="json", exclude_unset=True, exclude={"rate", "truth_dir"})
        settings["instruments.dsa_pressure_scanner.first_stamp"] = 2**32 - 10**6  # it wraps after 1 s
        sim = self._spawn(
            "sim", "sim", self.rig, *(f"--set={k}={json.dumps(v)}" for k, v in settings.items())
        )
        write_probe_calibration(self.folder / CALIBRATION, self.tank)
        self.ports = (await sim.announcement())["ports"]
        await self.start("daemon")
        self.client = await self._stack.enter_async_context(Client(self.address))
        await self.instruments_up()


@pytest.mark.skipif(sys.platform == "win32", reason="the simulated serial ports are pseudo-terminals")
async def test_a_rig_that_shares_no_driver_with_the_demos_surveys_the_true_wake(tmp_path):
    theirs = set().union(*(drivers(tomllib.loads(examples.rig_text(kind))) for kind in get_args(Kind)))
    assert {"galil", "galil-rotary", "modbus-speed", "mps4264", "burst-stream"} <= theirs

    async def has_zero():
        return any(each["type"] == "window_sealed" and each["valid"] for each in await day.events("survey"))

    async with (
        ExampleDay(tmp_path, "pitot", 25.0, TANK, in_process=True) as day,
        Client(day.address) as client,
    ):
        ours = drivers(tomllib.loads(day.rig.read_text("utf-8")))
        assert len(ours) == 4 and not ours & theirs
        with Storage(day.surveys, NO_REPORT) as storage:
            storing = asyncio.create_task(run_consumer(storage, client))
            try:
                await day.wait(lambda s: s["consumers"].get("storage", {}).get("alive"))
                await day.prepare()
                opened = await day.client.request("run", name="test", plan=plan(points=3, dwell=2.0))
                day.survey = day.surveys / opened["survey"]
                await until(has_zero, 90)
                await day.sim("start")
                await day.wait(lambda s: s["survey"]["done"] == 3)
                await day.sim("hold")
                await day.reported()
            finally:
                storing.cancel()
                await asyncio.gather(storing, return_exceptions=True)
        assert not any(device["missed"] for device in (await day.status())["devices"].values())

    # Here, since storage's own process for the report takes seconds to start.
    done = CliRunner().invoke(build_app("report"), ["report", str(day.survey)])
    assert done.exit_code == 0, done.output
    wake = wake_table(day.survey)
    true = true_wake(day.tank)(wake["y"], wake["z"])
    assert len(true) == 3 and np.ptp(true[:, 0]) > 0.2
    np.testing.assert_allclose(np.transpose([wake["vx"], wake["vy"], wake["vz"]]), true, rtol=0, atol=0.008)
    page = (day.survey / "report.html").read_text("utf-8")
    measured = re.search(r"([\d.]+)\s±\s0\.10\s°C, measured by slow\.water", page)
    assert measured and float(measured[1]) == pytest.approx(TANK["water_temperature"], abs=0.05)
    assert "traverse: isel; carriage: text-speed; pressure.scanner: dsa; slow.water: modbus-slow" in page
