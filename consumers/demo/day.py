"""The demo's day at the tank: it starts the processes, and keeps what they stored."""

import asyncio
import shutil
import sys
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path

import numpy as np

from wakesurvey.consumers.commissioning import example_probes, examples
from wakesurvey.consumers.commissioning.example_probes import CALIBRATION, IMAGE_SIZE, IMAGES, Disc, Kind
from wakesurvey.consumers.demo.attendant import as_tasks
from wakesurvey.consumers.demo.console import host_the_day
from wakesurvey.consumers.demo.operator import CAMERA, CLOSES_WITH_PASSES, Operator, cite_closing_passes
from wakesurvey.consumers.demo.pace import MOST_CAMERA_LAG_S, MOST_LAG_S, Pace, keep_pace
from wakesurvey.consumers.demo.processes import running_demo
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.launch.children import unless_stopped
from wakesurvey.daemon.launch.output import restore_output
from wakesurvey.daemon.launch.process import configure_logging, run_until_stopped
from wakesurvey.devices.sim.physics.carriage import Carriage
from wakesurvey.devices.sim.physics.flow import Flow
from wakesurvey.devices.sim.physics.particles import SHEETS, Particles
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.settings import TankSettings

RATE = 160.0
_RAKE_RATE = 120.0
# A real tank waits minutes for calm water.
_QUICK_CARRIAGE = {"wait_s": 7.0, "return_speed": 12.0, "acceleration": 4.0}
_WATCHED = {"rate": 8.0, "wait_s": 0.0, "return_speed": 8.0, "acceleration": 2.0}
_WATCHED_TOWING = {"steady_length": 60.0, "calm_water": [[2.0, 30.0]]}
_SERVICE = {
    "address": "tcp://127.0.0.1:0",
    "publish_port": 0,
    "silence_s": 5.0,
    "disk_warn_gb": 0.3,
    "disk_stop_gb": 0.05,
}
_PAIRS_HZ = 10.0
_SLOWEST, _FASTEST = 2, 14
_RENDERING_SHARE = 0.35
"""The share of a core for rendering. The rest is for writing the images and reading them back."""
_TRIAL_S = 0.5


def demonstrate(
    kind: Kind, wake: Path | None, disc: Disc, folder: Path, seed: int, console: bool = False
) -> Map | None:
    """Return the report's summary, or None if interrupted. Whatever was stored is kept in `folder`."""
    configure_logging("demo")
    reports: dict[str, Map] = {}
    with tempfile.TemporaryDirectory(prefix="wakesurvey-demo-") as scratch:
        work = Path(scratch)
        tank = demo_tank(kind, _plain_copy(wake, disc.radius, work) if wake else None, disc, seed)
        tank = tank.model_copy(update=_WATCHED) if console else tank
        if kind == "piv":
            tank = _with_camera(tank, disc, work)
        was_there = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        survey = partial(_survey, kind, tank, disc, work, console, reports)
        try:
            run_until_stopped(lambda stopping: unless_stopped(stopping, survey()))
        finally:
            # Whoever had the console may have run more surveys.
            surveys = sorted(work.glob("data/surveys/*-????????-??????"), key=lambda path: path.name[-15:])
            own = next((path for path in surveys if path.name.startswith("demo-")), None)
            stored, runs = [*own.glob("[!.]*")] if own else [], [path for path in surveys if path != own]
            for path in stored:
                shutil.move(path, folder)
            for path in runs:
                (folder / "runs").mkdir(exist_ok=True)
                shutil.move(path, folder / "runs")
            if not (stored or runs or was_there):
                folder.rmdir()
            # Every process has stopped, so the last lines can wait for their reader.
            restore_output()
        outcome = reports.get(own.name) if own else None
        if outcome and kind in CLOSES_WITH_PASSES and not console:
            from wakesurvey.consumers.report.results import write_results

            say("Citing the closing passes, and making the report again.")
            cite_closing_passes(folder, work)
            outcome = write_results(folder)
    if outcome is None:
        kept = f" `wakesurvey report {folder}` reports what was measured." if stored else ""
        print(f"Interrupted; every process has stopped.{kept}", file=sys.stderr)
        return None
    return {**outcome, "report": (folder / "report.html").resolve()}


def demo_tank(kind: Kind, wake: Path | None, disc: Disc, seed: int) -> TankSettings:
    return TankSettings.model_validate(
        {
            "rate": _RAKE_RATE if kind == "rake" else RATE,
            "seed": seed,
            "radius": disc.radius,
            "hub": disc.hub,
            "travel": 1.1 * disc.radius + 0.25,
            "autostart": False,
        }
        | _QUICK_CARRIAGE
        | _flaws(kind, disc)
        | ({"wake": wake} if wake else {})
    )


def _flaws(kind: Kind, disc: Disc) -> Map:
    """Return the errors that a day's calibrations must find, which each seed draws afresh."""
    if kind == "setups":
        lean = {"ldv_tilt_deg": example_probes.LDV_TILT_DEG, "volume_length": example_probes.VOLUME_LENGTH}
        return {"systematic": True, "ldv_setups": True, **lean}
    if kind == "rake":
        rake: Map = {"rake": list(disc.heads.values()), "head_diameter": example_probes.HEAD_DIAMETER}
        rake |= {"cross_turbulence": 0.65, "shear_correlation": 0.45, "mounting_speed_sd": 0.01}
        return {"systematic": True, "homed": True, "origin": (0.0, 0.0, 0.0), "wait_s": 18.0, **rake}
    if kind == "piv":
        return {"steady_s": 60.0, "wait_s": 2.0, "return_speed": 30.0, "acceleration": 12.0}
    return {}


def _plain_copy(wake: Path, radius: float, work: Path) -> Path:
    from wakesurvey.consumers.formats.wake_files import read_plain_wake, write_wake_csv

    field = read_plain_wake(wake)
    reach = float(np.hypot(field.position[:, 1], field.position[:, 2]).max())
    if not 0.9 * radius <= reach <= 20 * radius:
        raise ValueError(
            f"{wake}: reaches {reach:g} m from the shaft, which does not fit a --radius of {radius:g} m"
        )
    write_wake_csv(work / "true-wake.csv", field)
    return work / "true-wake.csv"


def demo_rig(kind: Kind, tank: TankSettings, disc: Disc, ports: dict[str, int], console: bool) -> Map:
    """Return the tables of the rig that describes `tank`."""
    text = examples.rig_text(kind, ports, tank.rate, disc, tank.travel - 0.05, _SERVICE, not console)
    tables = tomllib.loads(text)
    if kind == "pitot":
        tables["probes"][kind]["tube_lag"] = tank.tube_lag_s
    return tables | ({"console": {"port": 0}, "towing": _WATCHED_TOWING} if console else {})


async def _survey(
    kind: Kind, tank: TankSettings, disc: Disc, work: Path, console: bool, reports: dict[str, Map]
) -> None:
    say(f"Starting the simulated tank at {tank.rate:g}× real time, the daemon and its consumers.")
    if kind == "pitot":
        write_probe_calibration(work / CALIBRATION, tank)
    rig = partial(demo_rig, kind, tank, disc, console=console)
    async with running_demo(tank, rig, work) as processes, Client(processes.stack.address) as client:
        say(f"Any of these may be killed, and is started again: {processes}.")
        operator = Operator(client, kind, tank, disc, processes.control_port, work, processes.tank_starts)
        pace = Pace(tank.rate, MOST_CAMERA_LAG_S if kind == "piv" else MOST_LAG_S)
        day = _day(operator, processes.stack.console, reports)
        async with as_tasks(day, processes.keep_running(), keep_pace(pace, operator, processes)) as tasks:
            await next(asyncio.as_completed(tasks))


async def _day(operator: Operator, console: str | None, reports: dict[str, Map]) -> None:
    if console:
        await host_the_day(operator, console, reports)
    else:
        outcome = await operator.do_the_day()
        reports[outcome["survey"]] = outcome


def _with_camera(tank: TankSettings, disc: Disc, work: Path) -> TankSettings:
    """Return the tank with a camera, and a rate at which this machine renders every pair."""
    particles = Particles(Flow(tank, Carriage(tank), []), IMAGE_SIZE, disc.pixel, disc.interval, tank.seed)
    began, pairs = time.perf_counter(), 0
    while (taken := time.perf_counter() - began) < _TRIAL_S:
        particles.pair(SHEETS["vertical"], np.zeros(3), 0.0, tank.speed)
        pairs += 1
    rate = min(max(round(_RENDERING_SHARE * pairs / taken / _PAIRS_HZ), _SLOWEST), _FASTEST)
    optics = {
        "size": IMAGE_SIZE,
        "pixel": disc.pixel,
        "interval": disc.interval,
        "distance": disc.camera_distance,
    }
    camera = {"model": "camera", "folder": str(work / IMAGES), "rate_hz": _PAIRS_HZ, **optics}
    return tank.model_copy(update={"rate": float(rate), "instruments": {CAMERA: camera}})
