"""An operator for `commission`, who reads a gauge on the simulated tank's truth."""

import asyncio
import math
import re
import tomllib
from contextlib import asynccontextmanager

import tomli_w

from support import until
from support.day import merged
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.first_connection.session import Session
from wakesurvey.consumers.commissioning.first_connection.verdicts import summary
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.sim import control
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.tank import Tank

NAMES = ("x", "y", "z", "roll", "yaw", "pitch")
# From docs/simulator.md: where a rising true position or angle takes the probe, or its tip.
WAYS = [("aft", "forward"), ("starboard", "port"), ("up", "down")]
WAYS += [("clockwise", "anticlockwise"), ("starboard", "port"), ("up", "down")]
HOLES = ("centre", "top", "bottom", "port", "starboard")
TANK = {"facility": "continuous", "autostart": False, "acceleration": 100.0, "rate": 100.0}
TANK |= {"ripple": 0.0, "pass_scatter": 0.0}


class FirstDay:
    """Gauges read in mm or degrees. `answers` overrides: by a prompt's beginning, a text or a function."""

    def __init__(self, folder, tank, tables):
        self.tank, self.tables, self.rig = tank, tables, folder / "rig.toml"
        self.room, self.resolution, self.answers = 20.0, 0.01, {}
        self.said, self.farthest = [], 0.0
        self.change({})

    def change(self, tables):
        self.tables = merged(self.tables, tables)
        self.rig.write_text(tomli_w.dumps(self.tables))

    async def sim(self, name, /, **arguments):
        return await asyncio.to_thread(control.command, self.tank.ports["control"], name, **arguments)

    async def commission(self, *only, signs=(1, 1, 1)):
        """Return the verdicts by subject."""
        self.session = Session(load_rig(self.rig), only, signs, self)
        await self.session.run()
        return {verdict.subject: verdict for verdict in self.session.verdicts}

    def follow_advice(self):
        """Paste the lines as they were printed, and return them."""
        _, _, lines = summary(self.session.verdicts, self.rig).partition("run this again:\n")
        self.change(tables := tomllib.loads(lines))
        return tables

    def say(self, text):
        self.said.append(text)
        if found := re.match(r"\s*(\w+): set a", text):
            self._axis, self._start = NAMES.index(found[1]), None

    async def ask(self, prompt):
        self.said.append(prompt)
        for beginning, answer in self.answers.items():
            if prompt.startswith(beginning):
                return answer if isinstance(answer, str) else await answer(prompt)
        return await self.truthfully(prompt)

    async def place(self):
        state = await self.sim("state")
        return [1000 * metres for metres in state["position"]] + state["angles"]

    async def truthfully(self, prompt):
        if prompt.startswith(("How far", "The smallest step that")):
            value = self.room if prompt.startswith("How far") else self.resolution
            return f"{value}{'mm' if self._axis < 3 else 'deg'}"
        if prompt.startswith(("What does it read", "Which way")):
            return await self._look(prompt)
        if prompt.startswith(("Move", "It read")):
            return "y"
        if prompt.startswith("The smallest step of"):
            return "1mm/s"
        if prompt.startswith("Have the flow"):
            phase = "held" if "rest" in prompt else "steady"
            await self.sim("hold" if "rest" in prompt else "start")

            async def reached():
                return (await self.sim("state"))["phase"] == phase

            await until(reached)
        elif prompt.startswith("What did the display"):
            return f"{(await self.sim('state'))['speed']:.3f} m/s"
        elif "hole" in prompt:
            await self._press(prompt)
        else:
            raise SystemExit(f"no answer to {prompt!r}")
        return ""

    async def _look(self, prompt):
        place = await self.place()
        self._start = self._start or place
        moves = [now - start for now, start in zip(place, self._start, strict=True)]
        most = max(range(6), key=lambda axis: abs(moves[axis]))
        self.farthest = max(self.farthest, abs(moves[most]))
        if prompt.startswith("Which way"):
            return WAYS[most][moves[most] < 0]
        if most != self._axis and abs(moves[most]) > 0.5:
            return "other"
        # The gauge counts backwards, from nowhere in particular.
        return f"{round((31.4159 - moves[self._axis]) / self.resolution) * self.resolution:.4f}"

    async def _press(self, prompt):
        await self.sim("purge")
        if found := re.search(r"on the (\w+) hole of \w+(?: r(\d))?", prompt):
            hole = 5 * (int(found[2] or 1) - 1) + HOLES.index(found[1]) + 1
            order = self.tank.settings.tubes_order
            await self.sim("bubble", channel=order.index(hole) + 1 if hole in order else hole, pascals=300.0)
        # What was sent before may still be on its way, as it would not be by the time a hand is on Enter.
        sent = (await self.sim("state"))["time"]

        async def passed():
            return (await self.sim("state"))["time"] > sent + 1

        await until(passed)


@asynccontextmanager
async def first_day(folder, probe="ldv", rig=None, **settings):
    async with Tank(TankSettings(**TANK | settings)) as tank:
        service = {"address": "tcp://127.0.0.1:0", "publish_port": 0}
        tables = tomllib.loads(examples.rig_text(probe, tank.ports, tank.settings.rate, service=service))
        yield FirstDay(folder, tank, merged(tables | {"facility": "continuous"}, rig or {}))


def states(verdicts):
    return {subject: verdict.state for subject, verdict in verdicts.items()}


def covers(figure, truth):
    return math.isclose(figure.value, truth, abs_tol=figure.u95 * 1.001)
