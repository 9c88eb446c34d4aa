"""`commission` of a probe with tubes: which channel answers to each hole."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.commissioning.first_connection.dialogue import Operator, Skipped
from wakesurvey.consumers.commissioning.first_connection.samples import Sampler, mean_of
from wakesurvey.consumers.commissioning.first_connection.verdicts import Change, Measurement, Verdict
from wakesurvey.consumers.commissioning.wording import shown
from wakesurvey.consumers.operations.planning import Plumbing

_AVERAGE_S = 1.0
_LEAST_PA = 20.0
"""The least change that counts, 2 mm of water. A zero may drift by less meanwhile."""
_RIVAL = 1 / 3
"""The share of the largest change below which a channel is taken for a neighbour that felt it."""

Place = tuple[str, int]
"""A scanner's name, and a channel's number."""


class Answer(NamedTuple):
    place: Place
    change: float
    u95: float

    def __str__(self) -> str:
        verb = "rose" if self.change > 0 else "fell"
        return f"{self.place[0]} channel {self.place[1]} {verb} by {shown(abs(self.change), self.u95, 'Pa')}"


class Head:
    """Traces one head's tubes. Every channel of every scanner is watched, since a tube may go to any."""

    def __init__(self, name: str, plumbing: Plumbing, sampler: Sampler, operator: Operator) -> None:
        self._plumbing, self._sampler, self._operator = plumbing, sampler, operator
        self._title = f"{name} {plumbing.part}".strip()
        self._table, _, self._key = f"probes.{name}.{plumbing.key}".rpartition(".")
        self._scanner, self._taps, self._holes = plumbing.scanner, plumbing.taps, plumbing.holes

    async def run(self, verdicts: list[Verdict]) -> None:
        subject, answers = f"{self._title} holes", {}
        try:
            if self._plumbing.description:
                self._operator.say(f"\n{self._title} is {self._plumbing.description}")
            await self._operator.enter(f"{self._title}: leave every hole alone, in still water or air.")
            zeros = await self._read()
            for hole in self._holes:
                answers[hole] = await self._press(hole, zeros)
        except Skipped as error:
            verdicts.append(Verdict(subject, "open", str(error)))
        else:
            verdicts.append(self._judge(subject, answers))

    async def _read(self) -> dict[Place, tuple[float, float]]:
        await self._sampler.take(self._plumbing.lag_s, least=1)
        return {
            (topic.partition(".")[2], int(name[1:])): mean_of(samples[name])
            for topic, samples in (await self._sampler.take(_AVERAGE_S)).items()
            for name in samples.dtype.names or ()
            if name[0] == "p" and name[1:].isdigit() and np.isfinite(samples[name]).all()
        }

    async def _press(self, hole: str, zeros: Mapping[Place, tuple[float, float]]) -> list[Answer]:
        while True:
            await self._operator.enter(f"Hold a light pressure on the {hole} hole of {self._title} alone.")
            now = await self._read()
            changes = [
                Answer(place, now[place][0] - zero, math.hypot(u95, now[place][1]))
                for place, (zero, u95) in zeros.items()
                if place in now
            ]
            clear = [each for each in changes if abs(each.change) > max(_LEAST_PA, each.u95)]
            largest = max((abs(each.change) for each in clear), default=0.0)
            answers = [each for each in clear if abs(each.change) > _RIVAL * largest]
            if hole == "static":
                # One static tube may serve every head.
                own = self._scanner, self._taps[self._holes[hole][0][0]]
                answers = [each for each in answers if each.place == own] or answers
            self._operator.say(f"  {_told(answers)}.")
            if len(answers) == len(self._holes[hole][0]) or not await self._operator.agrees("Try it again?"):
                return answers

    def _judge(self, subject: str, answers: Mapping[str, list[Answer]]) -> Verdict:
        measurements = {
            f"{hole} {each.place[0]}.p{each.place[1]}": Measurement(each.change, each.u95, "Pa")
            for hole, found in answers.items()
            for each in found
        }
        if not (wrong := [hole for hole in answers if not self._fits(hole, answers[hole], self._taps)]):
            channels = ", ".join(f"{tap} {number}" for tap, number in self._taps.items())
            return Verdict(
                subject, "right", f"each answers on its channel of {self._scanner}: {channels}", measurements
            )
        text = "; ".join(f"{hole}: {_told(answers[hole])}, {self._rig_says(hole)}" for hole in wrong)
        taps = self._taps | {
            self._holes[hole][0][0]: found[0].place[1]
            for hole, found in answers.items()
            if len(found) == len(self._holes[hole][0]) == 1
        }
        if len(set(taps.values())) == len(taps) and all(self._fits(*each, taps) for each in answers.items()):
            note = "or move the tubes. A calibration made through the wrong order must be made again"
            return Verdict(subject, "wrong", text, measurements, [Change(self._table, self._key, taps, note)])
        return Verdict(subject, "wrong", f"{text}. {self._advice(wrong, answers)}", measurements)

    def _fits(self, hole: str, found: list[Answer], taps: Mapping[str, int]) -> bool:
        reached, sign = self._holes[hole]
        wanted = {((self._scanner, taps[tap]), sign > 0) for tap in reached}
        return {(each.place, each.change > 0) for each in found} == wanted

    def _rig_says(self, hole: str) -> str:
        reached, sign = self._holes[hole]
        numbers = " and ".join(str(self._taps[tap]) for tap in reached)
        return f"but by the rig {self._scanner} channel {numbers} should {'rise' if sign > 0 else 'fall'}"

    def _advice(self, wrong: list[str], answers: Mapping[str, list[Answer]]) -> str:
        if not all(answers[hole] for hole in wrong):
            return "Look for a tube that is blocked, off, or on a channel that the scanner's table leaves out"
        found = [(hole, each) for hole in wrong for each in answers[hole]]
        if any(each.place[0] != self._scanner for _, each in found):
            return "A head's tubes must all go to the one `scanner` that the rig gives it"
        if any((each.change > 0) != (self._holes[hole][1] > 0) for hole, each in found):
            return "A tube is on a transducer's other side, or `plumbing` or a scale's sign is wrong"
        return (
            "Look for tubes that are joined or leak into each other, and let go of each hole before the next"
        )


def _told(answers: list[Answer]) -> str:
    return " and ".join(map(str, answers)) or f"no channel moved by over {_LEAST_PA:g} Pa and its own scatter"
