"""One axis's moves out and back, each agreed to, and the operator's readings of them."""

import math
from dataclasses import dataclass

from wakesurvey.consumers.commissioning.first_connection.dialogue import Operator, Skipped
from wakesurvey.consumers.commissioning.first_connection.drive import Mover
from wakesurvey.consumers.commissioning.first_connection.ladder import Ladder, Rung
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.devices.errors import Refused

_RESOLUTIONS_OF_ROOM = 10
_LEAST_RETURN = 0.5
"""The share of the travel, on the way back, at which the backlash has been taken up and is read."""


class Uneven(Exception):
    """The gauge did not follow the count."""


@dataclass
class Seen:
    """What a trial has shown so far."""

    ladder: Ladder | None = None
    way: str = ""
    """Where the probe goes when the count rises."""
    backlash: float | None = None
    unfinished: str = ""
    uneven: str = ""


class Trial:
    """One axis's trial. It stays on one side of its start, and ends there unless it is cut short."""

    def __init__(self, mover: Mover, axis: int, operator: Operator, seen: Seen) -> None:
        self._mover, self._axis, self._operator, self._seen = mover, axis, operator, seen
        self._kind, self._name = mover.kind, mover.kind.axes[axis]
        self._zero = self._gauge_sign = 0.0

    async def run(self, limits: tuple[float, float], is_homed: bool) -> None:
        kind, operator = self._kind, self._operator
        operator.say(f"\n{self._name}: set {kind.gauge} to show how far {self._name} moves the probe.")
        room = await operator.quantity(
            f"How far can it go either way, touching nothing, with the gauge in range? As in 20{kind.unit}:",
            Quantity("room", kind.units, kind.least_room, 10, needs_unit=True),
        )
        resolution = await operator.quantity(
            f"The smallest step that you can read? As in 0.1{kind.unit}:",
            Quantity("resolution", kind.units, 1e-7, room / _RESOLUTIONS_OF_ROOM, needs_unit=True),
        )
        self._zero = await operator.answer(f"What does it read now? [{kind.unit}]", self._parse)
        self._reading = await self._mover.read()
        if self._reading.moving:
            raise Refused("it is moving already: is another program driving it?")
        self._start = self._reading.position[self._axis]
        # Home is mostly at one end of the travel, so the way is towards the farther limit.
        below, above = self._start - limits[0], limits[1] - self._start
        self._sign = -1 if below > above + self._mover.tolerance else 1
        reach = min(kind.longest, max(below, above) if is_homed else math.inf)
        if reach <= 0:
            raise Skipped("its soft limits leave it no travel")
        self._seen.ladder = ladder = Ladder(room, reach, resolution, kind.slack, kind.first)
        if await self._outward(ladder):
            await self._back(ladder)

    async def _outward(self, ladder: Ladder) -> bool:
        """Climb the ladder. Return False if the probe has moved, but not along the gauge."""
        while travel := ladder.next_travel():
            ladder.asked = travel
            counted = await self._move(travel, ladder)
            seen = await self._read_gauge(ladder, ladder.expects(counted))
            if seen is None or (ladder.is_movement(seen) and not self._seen.way):
                pairs = self._kind.ways
                words = [word for pair in pairs for word in pair]
                word = await self._operator.choose(f"Which way has the probe gone{self._kind.legend}?", words)
                self._seen.way = word if self._sign > 0 else words[words.index(word) ^ 1]
            if seen is None:
                self._seen.unfinished = "the gauge was not along its travel"
                return False
            ladder.rungs.append(Rung(counted, seen))
        return True

    async def _back(self, ladder: Ladder) -> None:
        """Go back. The same count, reached from both sides, gives the backlash whatever the scale."""
        *inner, last = ladder.rungs
        if found := ladder.gain():
            taut = [rung for rung in inner if rung in ladder.taut]
            again = ([rung for rung in taut if rung.travel <= _LEAST_RETURN * last.travel] or taut[:1])[-1]
            await self._move(again.travel, ladder)
            allowed = ladder.allowance(last.seen - again.seen)
            middle, half = (last.seen + again.seen) / 2, (last.seen - again.seen) / 2
            seen = await self._read_gauge(ladder, (middle, half + allowed))
            if seen is not None and ladder.is_movement(last.seen - seen):
                self._seen.backlash = seen - again.seen
            await self._move(0.0, ladder)
            if seen is not None and self._seen.backlash is not None:
                await self._read_gauge(
                    ladder, (seen - found[0] * again.travel, allowed + found[1] * again.travel)
                )
        else:
            await self._move(0.0, ladder)

    async def _move(self, travel: float, ladder: Ladder) -> float:
        """Move if the operator agrees, and return the travel that the controller has counted."""
        plain, place = self._kind.plain, self._start + self._sign * travel
        step = place - self._reading.position[self._axis]
        where = f"to {plain(travel)} from its start" if travel else "back to its start"
        truly = ""
        if (found := ladder.gain()) and abs(found[0] - 1) > max(found[1], 0.1):
            truly = f", which is truly {self._kind.show(abs(step) * found[0], abs(step) * found[1])}"
        question = f"Move {self._name} by {'+' * (step > 0)}{plain(step)}{truly}, {where}?"
        if not await self._operator.agrees(question):
            raise Skipped("a move was declined")
        self._reading = await self._mover.go(self._reading, self._axis, place)
        return self._sign * (self._reading.position[self._axis] - self._start)

    async def _read_gauge(self, ladder: Ladder, expected: tuple[float, float] | None) -> float | None:
        """Return how far it is from its first reading, or None if the probe went some other way."""
        hint = "" if ladder.taut else ", or other if anything else has moved"
        queried = None
        while True:
            reading = await self._operator.answer(
                f"What does it read now? [{self._kind.unit}{hint}]",
                lambda text: None if hint and text.casefold() == "other" else self._parse(text),
            )
            if reading is None:
                return None
            change = reading - self._zero
            seen = change * self._gauge_sign if self._gauge_sign else abs(change)
            if not (objection := self._objection(ladder, seen, expected)):
                if not self._gauge_sign and ladder.is_movement(change):
                    self._gauge_sign = math.copysign(1, change)
                return seen
            if queried is not None and not ladder.is_movement(reading - queried):
                raise Uneven(objection)
            queried = reading
            self._operator.say(f"  Look again: {objection}.")

    def _objection(self, ladder: Ladder, seen: float, expected: tuple[float, float] | None) -> str:
        found = f"the gauge is {self._kind.show(seen, ladder.resolution)} from its first reading"
        if expected:
            wanted = self._kind.show(*expected)
            return f"{found}, where {wanted} was expected" if abs(seen - expected[0]) > expected[1] else ""
        if ladder.taut and seen <= ladder.rungs[-1].seen:
            return f"{found}, which is no farther than before"
        return ""

    def _parse(self, text: str) -> float:
        """Return a gauge's reading. A bare one is in the unit that the prompt names."""
        bare = text[-1:] in tuple("0123456789.")
        return Quantity("reading", self._kind.units, -10, 10).parse(text + self._kind.unit * bare)
