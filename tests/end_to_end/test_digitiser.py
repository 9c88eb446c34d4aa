"""From a simulated photodetector's signal, through the daemon, to calibration records and a wake."""

import asyncio
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from support import until
from support.audit import wake_table
from support.day import Day, plan
from support.length import LONG
from support.wire import HOST
from wakesurvey.consumers.cli.calibrate.job import read_record
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.devices.sim import control
from wakesurvey.devices.sim.wake import true_wake

BAND = {"band_hz": [6e3, 42e3]}
OPTICS = {"gives": "frequency", "fringe_spacing": 125e-6, "shift": 16e3}
CLOCK_PPM = 800


def day_with_digitiser(folder, channels, processor, tank=None, clock_ppm=0, **more):
    def rig(day):
        scope = {"driver": "digitiser", "host": HOST, "port": day.ports["scope"], "sample_rate_hz": 100e3}
        scope |= {"channels": channels, "processor": processor, "backlog_s": 60, "timeout_s": 60}
        components = {"x": "a.u", "y": None, "z": "a.w" if "w" in channels else None}
        probe = {"components": components, "optics": {f"a.{name}": OPTICS for name in channels}}
        quick = {"traverse": {"speed": 0.3, "acceleration": 5.0}}
        return quick | {
            "ldv": {"a": scope, "b": None},
            "probes": {"ldv": probe},
            "service": {"silence_s": 30},
        }

    model = {"model": "digitiser", "inputs": len(channels), "clock_ppm": clock_ppm}
    return Day(
        folder, tank={"instruments": {"scope": model}, **(tank or {})}, rig=rig, in_process=True, **more
    )


async def calibrate(day, monkeypatch, command, steps):
    """At each prompt, do to the bench what the step says, and type its line."""
    steps = iter([*steps, ("done", None)])

    def readline():
        line, told = next(steps, (None, None))
        if told:
            control.command(
                day.ports["control"], "tell", instrument="scope", action=told[0], arguments=told[1]
            )
        return f"{line}\n" if line else ""

    monkeypatch.setattr(sys, "stdin", SimpleNamespace(readline=readline))
    arguments = ["calibrate", *command.split(), "--address", day.address]

    def run():
        try:
            build_app("calibrate")(arguments, standalone_mode=False)
        except SystemExit:
            pytest.fail("it did not accept the readings")

    await asyncio.to_thread(run)


async def test_the_ittc_calibrations_find_the_clocks_error_and_the_fringe_spacing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = {"tank": {"systematic": True, "seed": 1}, "rate": 6, "clock_ppm": CLOCK_PPM}

    async with day_with_digitiser(tmp_path / "tone", {"u": 0}, BAND | {"tone_gate_s": 0.02}, **bench) as day:
        with pytest.raises(ValueError, match=r"no channel 'a\.v' in Hz; it has a\.u"):
            await calibrate(day, monkeypatch, "frequency --live a.v", [])
        steps = [(f"{khz}kHz", ("generator", {"hertz": khz * 1e3})) for khz in (10, 17, 24, 31, 38)]
        await calibrate(day, monkeypatch, "frequency --live a.u --seconds 0.4 -o clock.json", steps)
    clock = read_record(tmp_path / "clock.json")
    assert clock.gain == approx(1 + CLOCK_PPM * 1e-6, abs=10e-6) and clock.u95 < 40e-6

    async with day_with_digitiser(tmp_path / "disk", {"u": 0}, BAND, **bench) as day:
        disk = {"diameter": 0.15, "revolutions_per_s": 5}
        places = [(1, mm) for mm in (-3, 0, 3)] + [(2, 0), (3, 0)]
        steps = [(f"{k} {mm}mm 5Hz", ("disk", disk | {"position": mm / 1e3})) for k, mm in places]
        shift = f"{OPTICS['shift'] / clock.gain}Hz"  # as this processor reads it
        options = f"--diameter 150mm --shift {shift} --processor clock.json --live a.u --seconds 2"
        await calibrate(day, monkeypatch, f"fringe-disk {options} -o fringes.json", steps)
        (true,) = (await day.sim("tell", instrument="scope", action="errors"))["fringe_spacing"]
    fringes = read_record(tmp_path / "fringes.json")
    assert abs(true / 125e-6 - 1) > 0.005
    assert fringes.spacing == approx(true, rel=6e-4)
    # The rim brings 118 specks a second to the middle, and some overlap.
    assert 75 < np.mean([each["rate"] for each in fringes.readings[3:]]) < 140


async def test_a_survey_recovers_the_true_wake(tmp_path):
    tank = {"turbulence_outside": 0.002, "turbulence_core": 0.002, "wait_s": 1.0}
    contents, consumers = plan(points=3, dwell=1.5), ["statistics", "storage"] if LONG else ["statistics"]
    async with day_with_digitiser(tmp_path, {"u": 0, "w": 1}, BAND, tank, rate=6, consumers=consumers) as day:

        async def finals():
            events = [event for event in await day.events("statistics") if event["final"]]
            return len(events) == 3 and sorted(events, key=lambda event: event["point"])

        await day.run(contents)
        await day.wait(lambda s: s["survey"]["done"] == 3)
        measured = np.array([event["mean"][::2] for event in await until(finals, 90)])
        if LONG:
            await day.reported()
            np.testing.assert_allclose(wake_table(day.survey)["vx"], measured[:, 0], atol=1e-6)
    _, y, z = np.transpose(contents["grid"]["points"])
    true = true_wake(day.tank)(y, z)[:, ::2]
    assert np.ptp(true[:, 0]) > 0.2
    np.testing.assert_allclose(measured, true, rtol=0, atol=0.003)
