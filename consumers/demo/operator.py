"""What an operator does on the demo's day: calibrates, aligns, runs each plan, and changes the set-up."""

import asyncio
import re
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wakesurvey.consumers.calibration.fits import (
    alignment_calibration,
    displacement_calibration,
    transducer_calibration,
)
from wakesurvey.consumers.calibration.optics_fits import disk_calibration, frequency_calibration
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.example_probes import EXAMPLES, SETUPS, SHEETS, Disc, Kind
from wakesurvey.consumers.commissioning.loading import load_plan
from wakesurvey.consumers.demo.attendant import Attendant, as_tasks
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.operations.following import follow_survey
from wakesurvey.consumers.operations.offline import amend_folder
from wakesurvey.consumers.probes.pitot import live_pressures
from wakesurvey.daemon.bus import Client, Cursor
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.sim.settings import TankSettings

CAMERA = "camera_main"
"""The camera's name in the simulated tank."""
_ZERO = {"duration": 2.0, "wait": 1.0}
_DWELL = {"least": 2.0, "longest": 15.0, "tolerance": 0.032}
_WATCHED_DWELL = {"least": 2.0, "longest": 12.0, "tolerance": 0.04}
_FREE_STREAM: dict[str, Map] = {"dwell": {"longest": 20.0}, "zero": _ZERO}
_HEADS_PA = (-3000, -1500, 0, 1500, 3000, 1500, 0, -1500, -3000)
_MOUNTINGS = 4
_FINDINGS = 5
_TOWING_LOOK_S = 0.08
_AUTHOR = "the demo"
CLOSES_WITH_PASSES = ("pitot", "rake")
"""The days that end in free-stream passes, which alone can tell a small leak from slow flow."""


def cite_closing_passes(survey: Path, work: Path) -> None:
    """Amend the finished Pitot survey with the free-stream passes that followed it."""
    text = (work / "free-stream.json").read_text(encoding="utf-8")
    asked = {"type": "correct_calibration", "calibration": text, "key": "free_stream"}
    if not amend_folder(survey, asked | {"reason": "free-stream passes after the survey"}, _AUTHOR):
        raise ValueError(f"{survey} is being written by another process")


class Operator(Attendant):
    """Does the day's work on the example rig in the folder `work`."""

    def __init__(
        self,
        client: Client,
        kind: Kind,
        tank: TankSettings,
        disc: Disc,
        control_port: int,
        work: Path,
        tank_starts: Callable[[], int] = lambda: 1,
    ) -> None:
        super().__init__(client, control_port, tank_starts)
        self.kind, self.tank, self.disc, self.work = kind, tank, disc, work
        self._has_mended = False

    async def do_the_day(self) -> Map:
        """Calibrate and survey, and return the summary of the survey's report."""
        await self._home()
        tables: dict[str, Map] = {"dwell": _DWELL, "zero": _ZERO}
        if self.kind == "rake":
            await self._calibrate_rake()
            radius, arm = next(iter(self.disc.heads.values()))
            # The outer heads of the first arm are then in the calm flow below the shaft.
            tables["reference"] = {"place": [0.0, 0.0, -radius if arm == 0 else radius], "every": 12}
            tables["dwell"] = {"longest": 20.0}
        elif self.kind == "setups":
            await self._calibrate_ldv()
            tables["reference"] = {
                "place": [0.0, 0.0, round(-self.disc.ratios[-1] * self.disc.radius, 9)],
                "every": 40,
            }
            # Fixed, since at this pace a busy machine would decide when a point stops.
            tables["dwell"] = {"longest": 5.0}
        elif self.kind == "piv":
            await self._mount(next(iter(SHEETS)))
            tables["dwell"] = {"longest": 6.0, "settle": 0.2}
        else:
            await self._ask("align", origin=self.tank.origin)
            # Without these, every interval must allow for the aim and scale of an unchecked probe.
            await self._tank("model", fitted=False)
            await self._calibration_run("free-stream", _FREE_STREAM)
            await self._tank("model", fitted=True)
        outcome = await self._run("demo", EXAMPLES[self.kind].grid, tables)
        if self.kind in CLOSES_WITH_PASSES:
            await self._at_rest()
            await self._tank("model", fitted=False)
            await self._calibration_run("free-stream", _FREE_STREAM, "closing")
        return outcome

    async def open_a_survey(self) -> None:
        """Open a survey with a plain probe, for someone else to follow."""
        plan = self._plan("demo", "polar", {"dwell": _WATCHED_DWELL, "zero": _ZERO})
        await self._home()
        await self._ask("align", origin=self.tank.origin)
        await self._persist(partial(self._open, "demo", plan))

    def _plan(self, name: str, grid: str, tables: dict[str, Map]) -> Map:
        plan = self.work / f"{name}.toml"
        plan.write_text(examples.plan_text(self.disc, grid, tables), encoding="utf-8")
        return load_plan(plan).model_dump(mode="json")

    async def _calibrate_rake(self) -> None:
        async def read_at(pascals: float) -> dict[int, float]:
            starts = self._tank_starts()
            await self._tank("head", pascals=pascals)
            await self._let_pass(1.0)
            found = await live_pressures.read_pressures(self.client, "scanner", 4.0, tolerance=5.0)
            if self._tank_starts() != starts:
                raise ValueError("the simulated tank was restarted under a known head")
            return found

        readings = [await self._persist(partial(read_at, pascals)) for pascals in _HEADS_PA]
        await self._tank("head", pascals=None)
        columns = {channel: [each[channel] for each in readings] for channel in readings[0]}
        fitted = transducer_calibration(
            _HEADS_PA, columns, scanner="scanner", u95_scale=0.001, author=_AUTHOR
        )
        self._keep("transducers.json", fitted)

        await self._tank("model", fitted=False)
        grid = {"yaw_deg": 36.0, "pitch_deg": 36.0, "step_deg": 6.0, "serial": "simulated"}
        await self._calibration_run("calibration", {"grid": grid, "dwell": {"longest": 1.5}, "zero": _ZERO})
        await self._tank("remount")
        await self._calibration_run("free-stream", _FREE_STREAM)
        await self._tank("model", fitted=True)

    async def _calibrate_ldv(self) -> None:
        read = await self._tank("generator")
        processor = frequency_calibration(read["set_hz"], read["read_hz"], author=_AUTHOR)
        self._keep("frequency.json", processor)
        for number, channel in enumerate(("a.u", "a.w"), 1):
            scans = [await self._tank("disk", channel=number) for _ in range(_MOUNTINGS)]
            position, frequency, rate = (
                np.concatenate([scan[key] for scan in scans])
                for key in ("position", "frequency_hz", "rate_hz")
            )
            mounting = np.repeat(np.arange(_MOUNTINGS), len(position) // _MOUNTINGS)
            revolutions = np.array([scan["revolutions_per_s"] for scan in scans])[mounting]
            given = {
                "diameter": scans[0]["diameter"],
                "u95_diameter": 4e-5,
                "processor": processor,
                "author": _AUTHOR,
            }
            self._keep(
                f"fringe-{channel}.json",
                disk_calibration(mounting, position, revolutions, frequency, rate, **given),
            )
        for name in SETUPS:
            await self._tank("setup", name=name)
            out, back = await self._tank("displacements"), await self._tank("displacements")
            encoder, error = (
                np.column_stack([out[prefix + axis] + back[prefix + axis][::-1] for axis in "xyz"])
                for prefix in ("", "d")
            )
            self._keep(f"bending-{name}.json", displacement_calibration(encoder, -error, author=_AUTHOR))

        first = next(iter(SETUPS))
        await self._tank("model", fitted=False)
        await self._mount(first)
        await self._calibration_run("free-stream", {"dwell": {"longest": 20.0}})
        await self._tank("model", fitted=True)
        await self._mount(first)

    async def _mount(self, setup: str) -> None:
        if self.kind == "piv":
            sheet = await self._tank("tell", instrument=CAMERA, action="sheet", arguments={"name": setup})
            say(f"The light sheet is {setup}.")
            await self._ask("align", setup=setup, origin=sheet["origin"])
            return
        await self._tank("setup", name=setup)
        found = [(await self._tank("target"))["position"] for _ in range(_FINDINGS)]
        looking = (1, 0, 0) if setup == "astern" else (0, 1, 0)
        record = alignment_calibration(
            [(0, 0, 0)] * _FINDINGS,
            found,
            volume_length=self.tank.volume_length,
            optical_axis=looking,
            author=_AUTHOR,
        )
        say(f"Set-up {setup}: {record.summary()}.")
        source = f"{_FINDINGS} findings of the target, {record.date}"
        await self._ask("align", setup=setup, origin=record.origin, u95=record.u95, source=source)

    async def _change_setup(self, request: str) -> None:
        if not (wanted := re.search(r"--setup ([\w-]+)", request)):
            raise ValueError(f"the demo cannot {request}")
        await self._mount(wanted[1])

    async def _calibration_run(self, grid: str, tables: dict[str, Map], name: str = "") -> None:
        outcome = await self._run(name or grid, grid, tables)
        for path in outcome["records"].values():
            shutil.copy(path, self.work)
        await self._at_rest()

    async def _run(self, name: str, grid: str, tables: dict[str, Map]) -> Map:
        journal = (await self._status())["journal"]
        survey = await self._persist(partial(self._open, name, self._plan(name, grid, tables)))
        say(f"{'Surveying' if name == 'demo' else f'A {grid} run of'} {survey['points']} points.")
        start = Cursor(journal["id"], journal["index"])
        following = follow_survey(self.client, survey["id"], start, is_tended=True)
        async with as_tasks(following, self._tend_the_survey()) as tasks:
            outcome: Map = (await asyncio.gather(*tasks))[0]
            return outcome

    async def _open(self, name: str, plan: Map) -> Map:
        """Open the survey, unless an earlier try did and lost the answer. Return its status."""
        survey = (await self._status())["survey"]
        if not (survey and survey["open"]):
            await self._request("run", name=name, plan=plan)
        return dict((await self._status())["survey"])

    async def _tend_the_survey(self) -> None:
        """Tow, change the set-up, and resume after a fault, until the survey has closed."""
        is_zeroed = has_no_zeros = self.kind not in ("pitot", "rake")
        while (survey := (status := await self._status())["survey"])["open"]:
            if survey["prompt"]:
                await self._tank("hold")
                await self._change_setup(survey["paused"])
                await self.resume()
            elif survey["paused"] and not survey["closing"]:
                await self._tank("hold")
                if not await self.is_paused_by_mishap():
                    raise ValueError(f"the survey has paused: {survey['paused']}")
                if proof := re.search(r"restore window (\d+)", survey["paused"]):
                    await self._see_to_tubes(int(proof[1]))
                await self.resume()
                is_zeroed = has_no_zeros
            elif not is_zeroed:
                if is_zeroed := status["phase"] == "waiting for steady speed":
                    await self._let_pass(2 * sum(_ZERO.values()))
                    await self._wait_for(lambda status: status["phase"] != "zeroing")
            elif survey["done"] + survey["skipped"] < survey["points"]:
                await self.tow()
            else:
                await self._tank("hold")
            await asyncio.sleep(_TOWING_LOOK_S)
        await self._tank("hold")

    async def _see_to_tubes(self, window: int) -> None:
        """Mend the tubes, or accept a proof that fails even so: the wake then reaches the calm place."""
        if self._has_mended:
            reason = "the simulated tubes are tight"
            restore = {"type": "restore", "target": "window", "number": window, "reason": reason}
            await self._ask("amend", amendment=restore)
        await self._tank("heal", instrument="scanner")
        self._has_mended = True

    def _keep(self, name: str, record: Any) -> None:
        (self.work / name).write_text(record.to_json(), encoding="utf-8")
        say(f"Calibrated: {record.summary()}.")
