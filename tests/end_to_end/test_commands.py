"""A first day, from the command line alone."""

import asyncio
import json
import os
import socket
import subprocess
import sys

import pytest

from support.day import Day, wakesurvey
from support.length import long
from wakesurvey.consumers.commissioning import examples
from wakesurvey.daemon.launch.children import COMMAND


@long
async def test_from_check_to_report(tmp_path):
    plan = tmp_path / "my ballast.toml"
    plan.write_text(
        examples.plan_text(tables={"dwell": {"longest": 1.0}}).replace("#step_deg = 10.0", "step_deg = 180"),
        encoding="utf-8",
    )
    async with Day(tmp_path, rate=50, tank={"autostart": False, "homed": False}) as day:

        async def says(*command):
            done = await day.cli(*command)
            assert done.returncode == 0, done.stderr
            return done.stdout

        assert "run `wakesurvey home`; no datum" in await says("status")
        assert "0.00 ± 0.1 mm in the traverse frame" in await says("home")
        assert "(50.00, 20.00, -30.00) mm" in await says("align", "--origin", "50mm", "0.02", "-3cm")
        assert "y 40.00, z -25.00" in await says("move", "--x", "0", "--y", "40mm", "--z", "-25mm")
        assert "write decimals with a point" in (await day.cli("move", "--y", "1,5")).stderr
        assert "18 points; every point and move" in await says("check", day.rig, plan)
        assert "Opened my-ballast-" in await says("run", plan, "--detach")
        assert "still open" in (await day.cli("run", plan)).stderr
        await says("pause")
        await says("arm", "free-stream")
        assert "m/s" in await says("tail", "carriage.speed", "-n", 1)
        first = json.loads(await says("tail", "survey", "--from-start", "-n", 1, "--json"))
        assert first["event"]["type"] == "aligned"
        assert "no topic" in (await day.cli("tail", "lvd")).stderr
        assert json.loads(await says("status", "--json"))["phase"] == "paused"
        await day.sim("start")
        report = (await says("resume")).splitlines()[-1].removeprefix("Report: ")
        assert "no survey is open" in (await day.cli("close")).stderr
    (folder,) = day.surveys.glob("my-ballast-*")
    assert report == str(folder / "report.html")
    assert json.loads(wakesurvey("report", folder, "--json").stdout)["points_measured"] == 18
    assert json.loads(wakesurvey("verify", folder, "--json").stdout)["whole"]


async def test_status_and_stop_load_nothing_slow(tmp_path):
    timed = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    async with Day(tmp_path, in_process=True) as day:
        for command in ("status", "stop"):
            done = await asyncio.to_thread(wakesurvey, command, "--address", day.address, env=timed)
            loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
            assert done.returncode == 0 and "zmq" in loaded
            assert not loaded & {"numpy", "scipy", "matplotlib"}


async def test_check_names_every_instrument_that_fails(tmp_path):
    async with Day(tmp_path, "pitot", in_process=True) as day:
        await day.stop("daemon")
        assert (await asyncio.to_thread(wakesurvey, "check", day.rig)).returncode == 0
        for instrument in ("traverse", "scanner"):
            await day.sim("unplug", instrument=instrument)
        done = await asyncio.to_thread(wakesurvey, "check", day.rig, "--json")
        assert (await day.sim("state"))["begins"] == 0
    failed = [finding["subject"] for finding in json.loads(done.stdout) if not finding["ok"]]
    assert (done.returncode, failed) == (1, ["traverse.position", "pressure.scanner"])


@pytest.mark.skipif(sys.platform == "win32", reason="systemd's socket")
async def test_the_daemon_tells_systemd_how_it_is(tmp_path, monkeypatch):
    async with Day(tmp_path, in_process=True) as day:
        await day.stop("daemon")
        monkeypatch.chdir(tmp_path)  # the name of a socket must be short
        monkeypatch.setenv("NOTIFY_SOCKET", "notify")
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.bind("notify")
            systemd.settimeout(30)
            with subprocess.Popen([*COMMAND, "serve", day.rig], stdout=subprocess.DEVNULL) as daemon:
                for expected in (b"READY=1", b"WATCHDOG=1", b"STOPPING=1"):
                    if expected == b"STOPPING=1":
                        daemon.terminate()
                    while await asyncio.to_thread(systemd.recv, 100) != expected:
                        pass
                assert await asyncio.to_thread(daemon.wait) == 0
