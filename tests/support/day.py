"""A day at the simulated tank: its processes, and what an operator does with them."""

import asyncio
import json
import subprocess
import tomllib
from contextlib import AsyncExitStack, suppress

import numpy as np
import psutil
import tomli_w

from support import until
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.example_probes import CALIBRATION
from wakesurvey.consumers.folder import open_survey
from wakesurvey.daemon.bus import Client, DaemonUnreachable, RequestRefused
from wakesurvey.daemon.control.keyring import Keyring
from wakesurvey.daemon.domain.topics import CONSUMERS
from wakesurvey.daemon.launch.children import COMMAND, Child
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.daemon.service import serve
from wakesurvey.devices.sim import control
from wakesurvey.devices.sim.probe import write_probe_calibration
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.tank import Tank

QUICK_TANK = {"autostart": False, "homed": True, "wait_s": 5.0, "return_speed": 12.0, "acceleration": 2.0}


def wakesurvey(*arguments, **options):
    """Run the command as a user would. Whatever happens, it must not show a traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def merged(base, changes):
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        else:
            both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
            # Another driver has other keys.
            is_same = both_tables and value.get("driver") in (None, base[key].get("driver"))
            result[key] = merged(base[key], value) if is_same else value
    return result


def plan(points=6, dwell=3.0, **changes):
    """Return a plan of points round a circle of 0.7 R, each with a fixed dwell."""
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    places = [[0.0, round(0.0875 * np.sin(a).item(), 6), round(0.0875 * np.cos(a).item(), 6)] for a in angles]
    particulars = {"speed": 2.0, "propeller_radius": 0.125, "hub_radius": 0.025, "water_temperature": 15.0}
    base = {"particulars": particulars, "grid": {"kind": "listed", "points": places}}
    zero = {"duration": 1.5, "wait": 1.0, "leak_check_every": 0}
    return merged(base | {"dwell": {"longest": dwell}, "zero": zero}, changes)


class Day:
    """Real processes, or with `in_process` the tank and daemon as tasks, which start far sooner.

    `rig` has changes to the rig's tables, or makes them from the day once its tank has `ports` and `serial`.
    """

    def __init__(self, folder, probe="ldv", rate=20.0, tank=None, rig=None, consumers=None, in_process=False):
        self.folder, self.probe, self.in_process = folder, probe, in_process
        self.truth, self.rig = folder / "truth", folder / "rig.toml"
        self.surveys = folder / "data" / "surveys"
        self.tank = TankSettings(**QUICK_TANK | {"rate": rate, "truth_dir": self.truth} | (tank or {}))
        self.consumers = consumers if consumers is not None else () if in_process else CONSUMERS
        self.children, self.port, self.key, self._daemon = {}, 0, None, None
        self._rig_changes = rig or {}

    async def __aenter__(self):
        self._stack = AsyncExitStack()
        try:
            await self._open()
        except BaseException:
            await self._stack.aclose()
            raise
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()
        for log in self.folder.glob("*.log"):
            assert "Traceback" not in log.read_text(), log.read_text()[-3000:]

    async def _open(self):
        self.folder.mkdir(exist_ok=True)
        if self.in_process:
            tank = await self._stack.enter_async_context(Tank(self.tank))
            self.ports, self.serial, self.fitted = tank.ports, tank.serial, tank.fitted
        self._stack.push_async_callback(self._stop_all)
        if not self.in_process:
            settings = self.tank.model_dump(mode="json", exclude_unset=True)
            sim = self._spawn("sim", "sim", *(f"--set={k}={json.dumps(v)}" for k, v in settings.items()))
            announced = await sim.announcement()
            self.ports, self.serial = announced["ports"], announced["serial"]
        service = {"address": "tcp://127.0.0.1:0", "publish_port": 0, "disk_warn_gb": 0, "disk_stop_gb": 0}
        tables = tomllib.loads(examples.rig_text(self.probe, self.ports, self.tank.rate, service=service))
        changes = self._rig_changes(self) if callable(self._rig_changes) else self._rig_changes
        tables = merged(tables | {"facility": self.tank.facility}, changes)
        self.rig.write_text(tomli_w.dumps(tables))
        if self.probe == "pitot":
            write_probe_calibration(self.folder / CALIBRATION, self.tank)
        await self.start("daemon")
        if "keys" in tables["service"]:
            self.key = Keyring(self.folder / tables["service"]["keys"]).local_key
        self.client = await self._stack.enter_async_context(Client(self.address, key=self.key))
        for name in self.consumers:
            await self.start(name)
        await self.instruments_up()
        await self.wait(lambda s: all(s["consumers"].get(name, {}).get("alive") for name in self.consumers))

    @property
    def address(self):
        return f"tcp://127.0.0.1:{self.port}"

    async def start(self, name):
        if name != "daemon":
            self._spawn(name, "consume", name, "--rig", self.rig, "--address", self.address)
            return
        if self.in_process:
            stopping, bound = asyncio.Event(), asyncio.get_running_loop().create_future()
            task = asyncio.create_task(serve(load_rig(self.rig), stopping, bound.set_result, self.port))
            self._daemon = stopping, task
            await asyncio.wait([task, bound], return_when=asyncio.FIRST_COMPLETED)
            address = task.result() if task.done() else bound.result()
        else:
            daemon = self._spawn(name, "serve", self.rig, "--port", self.port)
            address = (await daemon.announcement())["address"]
        self.port = int(address.rpartition(":")[2])

    async def stop(self, name):
        if name == "daemon" and self._daemon:
            (stopping, task), self._daemon = self._daemon, None
            stopping.set()
            await task
        elif name in self.children:
            await self.children.pop(name).stop()

    async def kill(self, name):
        self.children[name].process.kill()
        await self.stop(name)

    def process(self, name):
        return psutil.Process(self.children[name].process.pid)

    async def sim(self, name, /, **arguments):
        return await asyncio.to_thread(control.command, self.ports["control"], name, **arguments)

    async def cli(self, *arguments):
        return await asyncio.to_thread(wakesurvey, *arguments, "--address", self.address)

    async def status(self):
        return await self.client.request("status")

    async def wait(self, condition, timeout=90.0):
        """Return the first status that meets the condition."""
        last = {}

        async def met():
            with suppress(DaemonUnreachable):
                last.update(await self.status())
                return condition(last)

        try:
            await until(met, timeout)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{last}") from None
        return last

    async def instruments_up(self):
        return await self.wait(lambda s: all(device["up"] for device in s["devices"].values()))

    async def acquiring(self, done=0):
        return await self.wait(lambda s: s["phase"] == "acquiring" and s["survey"]["done"] >= done)

    async def alert(self, key):
        status = await self.wait(lambda s: any(alert["key"] == key for alert in s["alerts"]))
        return next(alert for alert in status["alerts"] if alert["key"] == key)

    async def act(self, command, **arguments):
        """Carry out a motion command, and return the cause of its failure or an empty string."""
        await self.client.request(command, **arguments)
        return await self.action_ended()

    async def action_ended(self):
        return (await self.wait(lambda s: s["traverse"]["action"]["ended"]))["traverse"]["action"]["failure"]

    async def prepare(self):
        assert await self.act("home") == ""
        tank = self.tank
        angles = {"tilt": np.radians(tank.tilt_deg).item(), "toe": np.radians(tank.toe_deg).item()}
        await self.client.request("align", origin=tank.origin, signs=tank.signs, **angles)

    async def run(self, contents=None, **arguments):
        await self.prepare()
        opened = await self.client.request("run", name="test", plan=contents or plan(), **arguments)
        self.survey = self.surveys / opened["survey"]
        await self.sim("start")

    async def resume(self):
        """As an operator would: ask until the instruments are back and the daemon agrees."""

        async def agreed():
            with suppress(RequestRefused, DaemonUnreachable):
                return await self.client.request("resume")

        await until(agreed, 60)

    async def events(self, topic):
        return [message.event async for message in self.client.history(topic)]

    async def reported(self, times=1):
        """Wait for storage's report, and return the opened folder."""
        await self.wait(lambda s: s["journal"]["seq"].get("storage", 0) >= times, 240)
        assert "error" not in (outcome := (await self.events("storage"))[-1]), outcome
        return open_survey(self.survey)

    def _spawn(self, name, *arguments):
        self.children[name] = Child(name, arguments, self.folder / f"{name}.log")
        self.children[name].start()
        return self.children[name]

    async def _stop_all(self):
        await asyncio.gather(*(self.stop(name) for name in {"daemon", *self.children} - {"sim"}))
        await self.stop("sim")
