"""`commission` of a traverse or a rotary drive: each axis's direction, scale and backlash."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from wakesurvey.consumers.commissioning.first_connection.dialogue import Operator, Skipped
from wakesurvey.consumers.commissioning.first_connection.drive import (
    LINEAR,
    AxisKind,
    Mover,
    WouldNotStart,
    slowed,
)
from wakesurvey.consumers.commissioning.first_connection.trial import Seen, Trial, Uneven
from wakesurvey.consumers.commissioning.first_connection.verdicts import (
    Change,
    Measurement,
    Verdict,
    rounded_up,
    roundest,
)
from wakesurvey.consumers.commissioning.wording import shown
from wakesurvey.daemon.journal.database import Journal
from wakesurvey.daemon.rig.file import Device, Rig
from wakesurvey.daemon.safety.detours import moved
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost, Refused
from wakesurvey.devices.traverse import LimitAware, Remembering

_GAUGE_ERROR = 0.002
"""The share of a travel within which a scale is not called wrong. A gauge 3° off the axis is 0.14 % out."""
_COARSEST = 0.1
"""A scale that is known no better than this is not called right."""
_SCALE_KEY = re.compile(r"(counts|steps)_per_\w+")


class Axes:
    """The axes of one controller. `verdicts` grows as they are tried, so a break loses none."""

    def __init__(
        self,
        rig: Rig,
        device: Device,
        kind: AxisKind,
        signs: Sequence[int],
        operator: Operator,
        verdicts: list[Verdict],
    ) -> None:
        self._rig, self._device, self._kind, self._signs = rig, device, kind, signs
        self._operator, self._verdicts = operator, verdicts
        self._seen: dict[int, Seen] = {}
        self._has_homed = False
        keys = device.config.model_dump()
        self._scale_key = next((key for key in keys if _SCALE_KEY.fullmatch(key)), "")
        scales = keys.get(self._scale_key)
        self._scales: Any = list(scales) if isinstance(scales, tuple) else scales
        self._notes: dict[str, str] = {}

    async def run(self, names: Sequence[str], clock: Clock) -> None:
        kind, motion = self._kind, self._rig.file.motion
        config = slowed(self._device.config, kind)
        driver = self._device.driver(config, clock)
        if kind is LINEAR and isinstance(driver, LimitAware):
            driver.take_limits(motion.limits.spans)
        speed = getattr(config, next(iter(kind.slow)), None)
        pace = "the driver's own speed: its table has no key by which to slow it"
        if isinstance(speed, float):
            pace = f"{kind.plain(speed if kind is LINEAR else math.radians(speed))}/s, if its scale is right"
        tolerance = motion.tolerance if kind is LINEAR else math.radians(motion.rotary.tolerance_deg)
        async with driver.connect() as link:
            self._operator.say(
                f"\n[{kind.table}] will move at {pace}. Until an axis is confirmed it may go either way, and "
                "keep-out volumes cannot guard it.\nWatch the whole probe, with a hand at the emergency stop."
            )
            mover = Mover(driver, link, kind, clock, tolerance)
            try:
                for name in names:
                    await self._axis(mover, kind.axes.index(name))
                    if mover.unstopped:
                        raise LinkLost(f"{name} could not be told to stop")
            finally:
                if mover.unstopped:
                    self._operator.say("\nTHE CONTROLLER COULD NOT BE TOLD TO STOP. Use the emergency stop.")

    async def _axis(self, mover: Mover, axis: int) -> None:
        if not mover.driver.travel_time(moved((0, 0, 0), axis, self._kind.longest)):
            self._verdicts.append(Verdict(self._kind.axes[axis], "none", "the rig gives it no motor"))
            return
        self._seen[axis] = seen = Seen()
        try:
            try:
                await self._try(mover, axis, seen)
            except WouldNotStart as refusal:
                if self._has_homed or (seen.ladder and seen.ladder.taut):
                    raise
                await self._home(mover, refusal)
                await self._try(mover, axis, seen)
        except (Skipped, Refused) as error:
            seen.unfinished = str(error)
        except Uneven as error:
            seen.uneven = str(error)
        except BaseException:
            seen.unfinished = "it was cut short"
            raise
        finally:
            self._verdicts += (found := list(self._judge(axis, seen)))
            if seen.unfinished and seen.ladder and seen.ladder.asked and not mover.unstopped:
                self._operator.say(f"\n{self._kind.axes[axis]} stays where it is: {seen.unfinished}.")
            # The daemon's homing went by the old scale, or rests on a memory that lacks these moves.
            is_wrong = any(each.state == "wrong" and not each.subject.endswith("backlash") for each in found)
            if is_wrong or (isinstance(mover.driver, Remembering) and seen.ladder):
                self._void_homing()

    def _void_homing(self) -> None:
        if (path := self._rig.file.service.data / "journal.sqlite").exists():
            with closing(Journal(path)) as journal:
                if journal.notes().get(self._kind.note):
                    journal.append([], {self._kind.note: 0})
                    self._operator.say(f"The daemon will ask for [{self._kind.table}] to be homed again.")

    def _limits(self, axis: int) -> tuple[float, float]:
        motion = self._rig.file.motion
        if self._kind is LINEAR:
            return motion.limits.spans[axis]
        low, high = getattr(motion.rotary, f"{self._kind.axes[axis]}_deg")
        return math.radians(low), math.radians(high)

    async def _try(self, mover: Mover, axis: int, seen: Seen) -> None:
        is_homed = self._has_homed or bool((await mover.read()).reference)
        await Trial(mover, axis, self._operator, seen).run(self._limits(axis), is_homed)

    async def _home(self, mover: Mover, refusal: Refused) -> None:
        kind = self._kind
        order = (
            self._rig.file.motion.home_order if kind is LINEAR else getattr(mover.driver, "axes", kind.axes)
        )
        self._operator.say(
            f"Nothing moved: {refusal}.\nSome controllers move only once they are homed.\nHOMING IS NOT A "
            "SMALL MOVE: each axis runs to its switch, perhaps over its whole travel, and nothing checks its "
            "path.\n"
            "Take the gauge away, and take off the probe or the model unless the whole travel is clear."
        )
        for name in order:
            if (
                await self._operator.answer(f"Type home to home {name}, or anything else not to:", str)
                != "home"
            ):
                raise Skipped(f"it was not homed, and {refusal}")
            await mover.forget_home()
            await mover.home(axis := kind.axes.index(name), self._limits(axis))
        self._has_homed = True

    def _judge(self, axis: int, seen: Seen) -> Iterator[Verdict]:
        kind, name, ladder = self._kind, self._kind.axes[axis], seen.ladder
        wanted, reverse = kind.ways[axis][:: self._signs[axis]]
        if seen.way and seen.way not in (wanted, reverse):
            yield self._crossed(axis, seen)
            return
        if seen.way:
            text = f"a rising count moves the probe {seen.way}"
            if seen.way == wanted:
                yield Verdict(f"{name} direction", "right", text)
            else:
                changes = self._rescale(axis, -1.0)
                advice = "" if changes else "Turn it round in the driver's table. "
                text += f", and should move it {wanted}. {advice}{self._afterwards()}"
                yield Verdict(f"{name} direction", "wrong", text, changes=changes)
        if seen.uneven:
            causes = "lost steps, a loose coupling, or a gauge that has slipped or run out of travel"
            yield Verdict(name, "wrong", f"it does not follow its count: {seen.uneven}. Look for {causes}")
        elif ladder and (gain := ladder.gain()):
            yield self._scale(axis, *gain, ladder.taut[-1].seen - ladder.taut[0].seen, ladder.resolution)
            if seen.backlash is not None:
                yield self._backlash(name, seen.backlash, ladder.resolution)
            else:
                why = seen.unfinished or "the way back was too short to take it up; give it more room"
                yield Verdict(f"{name} backlash", "open", why)
        elif seen.unfinished or not ladder:
            yield Verdict(name, "open", seen.unfinished)
        else:
            travel, gauged = ladder.rungs[-1]
            text = (
                f"{kind.plain(travel)} by the count was {kind.show(gauged, ladder.resolution)} by the gauge"
            )
            if gauged + ladder.resolution + kind.slack < ladder.asked:
                scale = f"`{self._scale_key}`" if self._scale_key else "the scale"
                text = f"asked for {kind.plain(ladder.asked)}: {text}. Is the motor on and coupled? "
                yield Verdict(name, "wrong", f"{text}If so, {scale} is far too small: look at its unit")
            elif gauged - ladder.resolution > travel * (1 + _GAUGE_ERROR):
                advice = "Its scale is too large. To learn by how much, use a finer gauge or more room"
                yield Verdict(f"{name} scale", "wrong", f"{text}. {advice}")
            else:
                yield Verdict(f"{name} scale", "open", f"{text}, which is too little to measure it by")

    def _crossed(self, axis: int, seen: Seen) -> Verdict:
        kind = self._kind
        drives = {
            next(at for at, pair in enumerate(kind.ways) if each.way in pair): tried
            for tried, each in self._seen.items()
            if each.way
        }
        other = next(name for name, pair in zip(kind.axes, kind.ways, strict=True) if seen.way in pair)
        text = f"it moves the probe {seen.way}, as {other} should. Put `axes` or the motors' cables right"
        letters, changes = getattr(self._device.config, "axes", None), []
        if set(drives) == set(drives.values()):
            order = [drives.get(at, at) for at in range(3)]
            if isinstance(letters, str):
                changes = [Change(kind.table, "axes", "".join(letters[at] for at in order))]
            elif isinstance(letters, dict):
                named = {name: kind.axes[at] for name, at in zip(kind.axes, order, strict=True)}
                changes = [Change(kind.table, "axes", {name: letters[named[name]] for name in letters})]
        return Verdict(f"{kind.axes[axis]} direction", "wrong", text, changes=changes)

    def _scale(self, axis: int, gain: float, u95: float, over: float, resolution: float) -> Verdict:
        subject, measurements = f"{self._kind.axes[axis]} scale", {"gain": Measurement(gain, u95, "1")}
        text = (
            f"it moves {shown(gain, u95, '')} times what it counts, over {self._kind.show(over, resolution)}"
        )
        if abs(gain - 1) > u95 + _GAUGE_ERROR:
            changes = self._rescale(axis, gain, u95 / gain) if gain > 2 * u95 else []
            advice = "" if changes else "Divide the driver's counts for a unit of travel by that. "
            return Verdict(subject, "wrong", f"{text}. {advice}{self._afterwards()}", measurements, changes)
        if u95 > _COARSEST:
            return Verdict(subject, "open", f"{text}; use a finer gauge, or give it more room", measurements)
        return Verdict(subject, "right", text, measurements)

    def _rescale(self, axis: int, gain: float, share: float = 0.0) -> list[Change]:
        name = self._kind.axes[axis]
        if not isinstance(self._scales, list | dict):
            return []
        at = name if isinstance(self._scales, dict) else axis
        scales: Any = self._scales.copy()
        self._scales = scales
        value = scales[at] / gain
        scales[at] = roundest(value, u95 := abs(value) * share / (1 - share))
        if share:
            self._notes[name] = f"{name} measured as {shown(value, u95, '')}"
        return [Change(self._kind.table, self._scale_key, scales, "; ".join(self._notes.values()))]

    def _afterwards(self) -> str:
        if self._kind is LINEAR:
            return "The limits, park, home position and datum go by it: review them, then home and align"
        return "The limits and the home angle go by it: review them, then home"

    def _backlash(self, name: str, backlash: float, u95: float) -> Verdict:
        """Judge the backlash. No move makes up for it, so the rig must own to it in its uncertainty."""
        kind, file = self._kind, self._rig.file
        subject, measurements = f"{name} backlash", {"backlash": Measurement(backlash, u95, kind.si)}
        text = kind.show(backlash, u95)
        if backlash <= 1.001 * u95:
            return Verdict(subject, "right", f"{text}: none that this gauge can show", measurements)
        key = "position_u95" if kind is LINEAR else "roll_u95_deg" if name == "roll" else "direction_u95_deg"
        per_si = 1.0 if kind is LINEAR else kind.per_si
        # One key serves several axes, and must take in the worst of them.
        most = max(
            each.backlash + each.ladder.resolution
            for at, each in self._seen.items()
            if each.ladder and each.backlash and (kind is LINEAR or (at == 0) == (name == "roll"))
        )
        changes = [
            Change(f"probes.{title}", key, rounded_up(most * per_si), "takes in the backlash")
            for title, probe in file.probes.items()
            if getattr(probe, key, math.inf) < (backlash - u95) * per_si
        ]
        if kind is LINEAR and backlash + u95 >= file.motion.clearance:
            changes.append(Change("motion", "clearance", rounded_up(file.motion.clearance + most)))
        text += ". A survey comes to a point from either side, so it may be that far from its recorded place"
        if not changes:
            return Verdict(subject, "right", f"{text}. The probe's `{key}` covers that", measurements)
        text += f". Take up the play, or else `{key}` must carry it into the report's uncertainty"
        if name == "roll":
            text += '; a plan with order = "shortest" turns one way only'
        elif kind is LINEAR:
            text += "; a datum from `calibrate target` has its own instead, which leaves the backlash out"
        return Verdict(subject, "wrong", text, measurements, changes)
