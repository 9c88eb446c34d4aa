"""What `check` says of instruments that are well, and of the usual mistakes."""

import asyncio
import socket
import sys
import tomllib

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

from support.commissioning import first_day
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.check.checks import run_checks
from wakesurvey.consumers.commissioning.check.instruments import try_instruments
from wakesurvey.consumers.commissioning.rig_to_tank import apply_setting
from wakesurvey.daemon.domain.topics import ANGLES, POSITION
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.pressure.mps4264 import Mps4264

RUNNING = {"autostart": True, "acceleration": 1e4, "rate": 20.0}
UNCALIBRATED = {"probes": {"pitot": {"calibration": None}}}


async def check(day):
    """Return each subject's first finding."""
    return {each.subject: each for each in reversed(await asyncio.to_thread(run_checks, day.rig, None, None))}


def at(driver, port, **keys):
    return {"driver": driver, "host": "127.0.0.1", "port": port, **keys}


async def test_a_good_instrument_shows_its_reading_and_rate_and_the_wire_log_its_bytes(tmp_path):
    async with first_day(
        tmp_path, "pitot", UNCALIBRATED, instruments={"m": {"model": "modbus"}}, **RUNNING
    ) as day:
        day.change({"slow": {"water": at("modbus-slow", day.tank.ports["m"], unit="°C", u95=0.5)}})
        await day.sim("head", pascals=5000.0)
        found = await check(day)
        arguments = ["check", str(day.rig), "--wire-log", str(tmp_path / "wire")]
        done = await asyncio.to_thread(CliRunner().invoke, build_app("check"), arguments)
    assert done.exit_code == 0, done.output
    assert "reads x 0.00, y 0.00, z 0.00 ± 0.1 mm, and needs homing" in done.stdout
    assert "reads 2.000 ± 0.002 m/s" in done.stdout
    assert "± 0.50 °C" in done.stdout
    assert found["slow.water"].figures["channels"]["value"]["mean"] == pytest.approx(288.15, abs=0.1)
    scanner = found["pressure.scanner"].figures
    assert scanner["rate_hz"] == pytest.approx(50, rel=1e-3)
    assert [each["mean"] for each in scanner["channels"].values()] == pytest.approx([5000] * 5, abs=80)
    logs = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / "wire").iterdir()}
    assert set(logs) == {"traverse", "carriage", "pressure.scanner", "slow.water"}
    assert r"> 5 'EO 0\r'" in logs["traverse"]
    assert ("SCAN" in logs["pressure.scanner"], "SCAN" in logs["traverse"]) == (True, False)


async def test_each_mistake_of_address_or_setting_is_named(tmp_path):
    async with first_day(tmp_path, instruments={"m": {"model": "modbus"}}, **RUNNING) as day:
        ports = day.tank.ports
        with socket.socket() as deaf:
            deaf.bind(("127.0.0.1", 0))
            del day.tables["simulation"]
            day.change(
                {
                    "traverse": {"port": ports["scanner"]},
                    "carriage": {"scale": 1000.0},
                    "ldv": {"a": {"port": deaf.getsockname()[1]}},
                    "slow": {
                        "water": at("modbus-slow", ports["m"], unit="K", u95=0.5),
                        "line": {"driver": "text-slow", "serial": "absent", "unit": "V", "u95": 0.1},
                    },
                    "water_temperature": {"channel": "slow.water"},
                }
            )
            findings = await asyncio.to_thread(run_checks, day.rig, None, None)
    failed = {each.subject: f"{each.text} {each.advice}" for each in findings if not each.ok}
    assert "like a Scanivalve's command port" in failed.pop("traverse.position")
    assert "no believable speed" in failed.pop("carriage.speed")
    assert "nothing listens on that port" in failed.pop("ldv.a")
    assert "no such port" in failed.pop("slow.line")
    assert "cannot be the water's temperature" in failed.pop("slow.water")
    assert not failed


async def test_no_bursts_are_a_warning_and_a_missing_extra_hides_no_other_instrument(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    monkeypatch.delitem(sys.modules, "wakesurvey.devices.opcua.session", raising=False)
    async with first_day(tmp_path, **RUNNING) as day:
        day.tables["carriage"] = at("opcua-speed", day.tank.ports["carriage"], node="ns=2;s=Speed")
        day.change({})
        await day.sim("seeding", instrument="ldv_b", factor=0.0)
        found = await check(day)
    assert (found["carriage.speed"].ok, "wakesurvey[opcua]" in found["carriage.speed"].text) == (False, True)
    assert found["ldv.a"].figures["rate_hz"] > 100
    assert found["ldv.b"].ok
    assert found["ldv.b"].text.startswith("WARNING: is connected, but gave no burst")


def test_a_hand_scale_coarser_than_twice_the_tolerance_fails_as_the_daemon_would(tmp_path):
    def verdicts(tolerance, tolerance_deg):
        (rig := tmp_path / "rig.toml").write_text(
            tomli_w.dumps(
                tomllib.loads(examples.rig_text("ldv"))
                | {"traverse": {"driver": "manual", "resolution": 0.001}}
                | {"rotary": {"driver": "manual-rotary", "resolution_deg": 1.0}}
            ).replace(
                "[motion]\n", f"[motion]\ntolerance = {tolerance}\nrotary.tolerance_deg = {tolerance_deg}\n"
            )
        )
        loaded, clock = load_rig(rig), Clock()
        built = loaded.build(clock)
        return try_instruments(loaded, {POSITION: built.traverse, ANGLES: built.rotary}, clock, None)

    assert [each.ok for each in verdicts(0.0006, 0.6)] == [True, True]
    assert [(each.ok, each.advice) for each in verdicts(0.0005, 0.5)] == [
        (False, "Set motion.tolerance to a whole step, 0.001"),
        (False, "Set motion.rotary.tolerance_deg to a whole step, 1"),
    ]


def test_a_dotted_setting_changes_one_option_of_one_simulated_instrument():
    given = {"instruments": {"stage": {"model": "isel"}, "it": {"model": "dsa"}}}
    apply_setting(given, "instruments.stage.backlash=[0.1, 0, 0]")
    assert given["instruments"] == {
        "stage": {"model": "isel", "backlash": [0.1, 0, 0]},
        "it": {"model": "dsa"},
    }
    with pytest.raises(ValueError, match=r"no table instruments\.isel; it has stage, it"):
        apply_setting(given, "instruments.isel.baud=9600")


async def test_channels_that_are_dead_or_full_and_a_driver_that_breaks(tmp_path, monkeypatch):
    blocks = Mps4264.blocks

    async def damaged(self):
        async for block in blocks(self):
            block.samples["p2"], block.samples["p3"], block.samples["p5"] = np.nan, 0.0, -7000.0
            yield block

    async def broken(self):
        yield {}["frame"]

    async with first_day(tmp_path, "pitot", UNCALIBRATED, **RUNNING) as day:
        day.change({"probes": {"pitot": {"pressure_range": 7000.0}}})
        monkeypatch.setattr(Mps4264, "blocks", damaged)
        finding = (await check(day))["pressure.scanner"]
        monkeypatch.setattr(Mps4264, "blocks", broken)
        found = await check(day)
    assert (finding.ok, list(finding.figures["channels"])) == (False, ["p1", "p4"])
    for fault in (
        "p2 (top) has no reading",
        "p3 (bottom) stays at exactly 0 Pa",
        "p5 (starboard) is at its full",
    ):
        assert fault in finding.text
    assert "KeyError('frame'), at test_check.py line" in found["pressure.scanner"].text
    assert (found["pressure.scanner"].ok, found["carriage.speed"].ok) == (False, True)
