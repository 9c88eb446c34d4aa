"""The demo's day in virtual time, for studies of many seeds.

The simulated tank, the operator's calibrations, the state machine, the live statistics and the folder are
the demo's own. Sockets, drivers and the journal are left out, and an axis jumps to where it is sent.
"""

import asyncio
import math
from collections import defaultdict
from functools import partial
from unittest.mock import patch

import numpy as np
import tomli_w

from wakesurvey.consumers.bench.virtual_daemon import EPOCH, VirtualDaemon
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.example_probes import CALIBRATION
from wakesurvey.consumers.commissioning.loading import load_plan
from wakesurvey.consumers.demo.day import demo_rig, demo_tank
from wakesurvey.consumers.demo.operator import CLOSES_WITH_PASSES, Operator, cite_closing_passes
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.writer import FolderWriter
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.report.results import calibration_files
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.points import grid_points
from wakesurvey.daemon.domain.topics import NS, SPEED
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.daemon.survey.state import Settings, Travel
from wakesurvey.devices.sim.commands.server import ControlServer
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.models.mps4264 import PACKET
from wakesurvey.devices.sim.physics.axis import COUNTS_PER_DEGREE, COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.track import Leg
from wakesurvey.devices.sim.probe import write_probe_calibration

STEP_S = 0.5
SPEED_HZ, SCANNER_HZ = 20, 50
SCANNER = "pressure.scanner"
BEAMS = {"ldv.a": ("u", "w"), "ldv.b": ("v",)}
TRAVEL = Travel(lambda apart: math.hypot(*apart) / 0.05, lambda apart: math.hypot(*apart) / 0.5)


def virtual_day(kind, wake, disc, seed, work, dwell=None, **flow):
    """Return the survey's folder, which is in `work`. `dwell` takes the place of that table of its plan."""
    tank = demo_tank(kind, wake, disc, seed).model_copy(update=flow)
    operator = VirtualOperator(kind, tank, disc, work, dwell)
    with patch(
        "wakesurvey.consumers.probes.pitot.live_pressures.read_pressures", operator.client.read_pressures
    ):
        asyncio.run(operator.do_the_day())
    if kind in CLOSES_WITH_PASSES:
        cite_closing_passes(work / "demo", work)
    return work / "demo"


def stamped(seconds, **columns):
    time = EPOCH + np.rint(seconds * NS).astype(np.int64)
    return np.rec.fromarrays([time, *columns.values()], names=["time", *columns]).view(np.ndarray)


class Tap:
    """Stands for a client of one instrument, and keeps what it is sent as samples."""

    def __init__(self, columns):
        self.sent, self._columns = [], columns

    def send(self, packet, parcel):
        self.sent.append(stamped(parcel._rows["time"], **self._columns(packet, parcel._rows)))


def pressures(channels, packet, _rows):
    read = np.frombuffer(packet, PACKET)["pressure"]
    return {f"p{number + 1}": read[:, number] for number in range(channels)}


def bursts(names, _packet, rows):
    return {"transit": rows["transit"], **dict(zip(names, rows["velocity"].T, strict=False))}


class Instruments:
    """The simulated tank, stopped until it is asked to go on."""

    def __init__(self, kind, tank):
        self.seconds, self.taps = 0.0, {}
        self.facility = facility = Facility(tank.model_copy(update={"rate": 1.0}))
        facility.timeline.now = lambda: self.seconds
        self.commands = ControlServer(facility)._commands
        self._tracks = [axis.track for axis in (*facility.controller.axes, *facility.rotary.axes)]
        if kind in ("pitot", "rake"):
            facility.scanner._client = self.taps[SCANNER] = Tap(partial(pressures, 5 * facility.rake.heads))
            facility.scanner.answer(f"SET RATE {SCANNER_HZ}")
            facility.scanner.answer("SCAN")
        else:
            for topic in BEAMS if kind == "ldv" else ["ldv.a"]:
                self.taps[topic] = Tap(partial(bursts, BEAMS[topic]))
                facility.processors[topic.replace(".", "_")]._clients.append(self.taps[topic])

    @property
    def now(self):
        return EPOCH + round(self.seconds * NS)

    def go_on(self, seconds):
        """Return the samples of the next `seconds`, by topic."""
        times = self.seconds + np.arange(round(seconds * SPEED_HZ)) / SPEED_HZ
        speeds = self.facility.carriage.speeds(times) * self.facility.speed_scale
        self.seconds += seconds
        for tap in self.taps.values():
            tap.sent.clear()
        self.facility.advance()
        probed = {topic: np.concatenate(tap.sent) for topic, tap in self.taps.items() if tap.sent}
        return {SPEED: stamped(times, speed=speeds), **probed}

    def jump(self, position, angles):
        counts = [*np.multiply(position, COUNTS_PER_METRE), *np.degrees(angles) * COUNTS_PER_DEGREE]
        for track, count in zip(self._tracks, counts, strict=True):
            track.follow([Leg(self.seconds, round(count))])


class Daemon(VirtualDaemon):
    """Also answers what the operator asks."""

    def __init__(self, instruments):
        super().__init__(instruments.taps, Settings(travel=TRAVEL), instruments.jump)
        self.instruments = instruments

    async def request(self, name, **given):
        if name == "align":
            self.tell(events.Aligned(time=self.instruments.now, author="study", datum=Datum(**given)))

    async def read_pressures(self, _client, _scanner, seconds, **_):
        samples = self.instruments.go_on(seconds)[SCANNER]
        return {int(name[1:]): float(samples[name].mean(dtype=float)) for name in samples.dtype.names[1:]}

    def let_pass(self):
        blocks = self.instruments.go_on(STEP_S)
        self.go_on(self.instruments.now, blocks)


class VirtualOperator(Operator):
    def __init__(self, kind, tank, disc, work, dwell):
        self._instruments, self._dwell = Instruments(kind, tank), dwell
        super().__init__(Daemon(self._instruments), kind, tank, disc, 0, work)
        if kind == "pitot":
            write_probe_calibration(work / CALIBRATION, tank)
            self._instruments.facility.rake.remount(on_shaft=tank.systematic)
        rig = demo_rig(kind, tank, disc, defaultdict(lambda: 1024), console=False)
        (work / "rig.toml").write_text(tomli_w.dumps(rig), encoding="utf-8")

    async def _tank(self, command, /, **arguments):
        return await self._instruments.commands[command](**arguments)

    async def _let_pass(self, seconds):
        self._instruments.go_on(seconds)

    async def _home(self):
        await self._at_rest()

    async def _at_rest(self):
        await self._let_pass(60.0)

    async def _run(self, name, grid, tables):
        path, daemon = self.work / f"{name}.toml", self.client
        if self._dwell and name == "demo":
            tables = {**tables, "dwell": self._dwell}
        path.write_text(examples.plan_text(self.disc, grid, tables), encoding="utf-8")
        opened = self._opening(name, load_plan(path))
        daemon.bus.waiting = []
        daemon.tell(opened)
        daemon.tell(events.Resumed(time=opened.time, author="study"))
        while self._instruments.now < opened.time + 15 * NS:  # for the first zero
            daemon.let_pass()
        await self._tank("start")
        while daemon.state.survey:
            if paused := daemon.state.survey.paused:
                await self._tank("hold")
                await self._change_setup(paused.reason)
                daemon.tell(events.Resumed(time=self._instruments.now, author="study"))
                await self._tank("start")
            daemon.let_pass()
        await self._tank("hold")
        return self._store(self.work / name, opened)

    def _opening(self, name, plan):
        rig = load_rig(self.work / "rig.toml")
        [(probe_name, probe)] = rig.file.probes.items()
        return events.Opened(
            time=self._instruments.now,
            survey=name,
            author="study",
            plan=plan,
            points=grid_points(plan, probe),
            facility=rig.file.facility,
            probe_name=probe_name,
            probe=probe,
            calibrations=rig.record_texts(probe, plan.purpose),
            rotary=("roll", "yaw", "pitch") if self.kind == "rake" else (),
            speed_u95=rig.file.speed_u95,
            datum=self.client.state.datum,
            rig=rig.text,
            simulated=True,
            software="virtual day",
        )

    def _store(self, folder, opened):
        writer = FolderWriter(folder)
        try:
            writer.describe(opened)
            writer.write(self.client.bus.waiting)
        finally:
            writer.close()
        if opened.plan.purpose == "survey":
            return {}
        survey = open_survey(folder)
        files, names = calibration_files(survey.record.opened, reducer_for(survey.record).records(survey))
        for name in names.values():
            (folder / name).write_text(files[name], encoding="utf-8")
        return {"records": {key: folder / name for key, name in names.items()}}
