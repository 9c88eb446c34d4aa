"""Holds the demo's tank to a rate that this PC keeps up with, as the PC gets busy or quiet."""

import asyncio
import statistics
import time
from contextlib import suppress

from wakesurvey.consumers.demo.attendant import Attendant
from wakesurvey.consumers.demo.processes import Processes
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.daemon.bus import BusError
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain.recordings import CAMERA
from wakesurvey.daemon.domain.topics import NS, Map

MOST_LAG_S = 3.0
"""The most lag, in simulated seconds.

A point waits for several replies, and a pass still holds one or two.
"""
MOST_CAMERA_LAG_S = 0.75
"""The most lag with a camera, which drops pairs when further behind."""
_SLOWEST = 0.5
_LARGEST_STEP = 8
_LOOK_S = 0.04
_SPELL_S, _LOOKS_IN_A_SPELL = 0.5, 4
_SPELLS_TO_SLOW, _SPELLS_TO_HURRY = 5, 20


class Pace:
    """Chooses a rate from the lags of the daemon's readings. It has no clock.

    A spell's lag is the mean over its time, and the median spell decides. So frequent hiccups slow the
    tank down, and one stall, which no rate would have helped, does not.
    """

    def __init__(self, fastest: float, most_lag_s: float) -> None:
        self.rate = self._fastest = fastest
        self._most_lag_s = most_lag_s
        self._spells_to_hurry = _SPELLS_TO_HURRY
        self._looks: list[tuple[float, float]] = []
        self._spells: list[float] = []

    @property
    def is_judged(self) -> bool:
        return len(self._spells) > _SPELLS_TO_SLOW // 2

    def note(self, lag_s: float, real_s: float) -> None:
        """Take a lag in simulated seconds, and the real time since the last."""
        self._looks.append((lag_s, real_s))
        lags, times = zip(*self._looks, strict=True)
        if len(lags) >= _LOOKS_IN_A_SPELL and sum(times) >= _SPELL_S:
            self._spells = [*self._spells[-self._spells_to_hurry :], statistics.fmean(lags, times)]
            self._looks = []

    def better_rate(self) -> float | None:
        """Return a rate at which the lag would be half of the most, if that is worth a restart."""
        if not self.is_judged:
            return None
        lag = statistics.median_low(self._spells[-_SPELLS_TO_SLOW:])
        if lag > self._most_lag_s:
            return slower if (slower := self._rate_for(lag)) < self.rate else None
        if len(self._spells) < self._spells_to_hurry:
            return None
        faster = self._rate_for(statistics.quantiles(self._spells, n=10)[-1])
        return faster if faster > self.rate and faster >= min(2 * self.rate, self._fastest) else None

    def change_to(self, rate: float) -> None:
        if rate > self.rate:
            self._spells_to_hurry *= 2  # A load that comes and goes must not cost a restart each time.
        self.rate, self._looks, self._spells = rate, [], []

    def _rate_for(self, lag_s: float) -> float:
        step = min(max(2 * lag_s / self._most_lag_s, 1 / _LARGEST_STEP), _LARGEST_STEP)
        return min(max(float(f"{self.rate / step:.2g}"), _SLOWEST), self._fastest)


async def keep_pace(pace: Pace, attendant: Attendant, processes: Processes) -> None:
    """Adjust the tank's rate until cancelled. No pass begins at a rate that has not been tried."""
    while True:
        attendant.is_holding = True
        await attendant.until_ready()
        rate = await _watch(pace, attendant)
        verb = "is too busy for" if rate < pace.rate else "now has time for more than"
        say(f"This PC {verb} {pace.rate:g}× real time. Restarting the daemon at {rate:g}×.")
        await attendant.bring_to_rest()
        async with processes.changing_rate(rate):
            await attendant.set_tank_rate(rate)
        pace.change_to(rate)


async def _watch(pace: Pace, attendant: Attendant) -> float:
    """Return a better rate, once there is one."""
    noted, reached = time.monotonic(), 0
    while (rate := pace.better_rate()) is None:
        attendant.is_holding = not pace.is_judged
        await asyncio.sleep(_LOOK_S)
        with suppress(BusError):
            asked = time.monotonic()
            status = await attendant.client.request("status")
            if status["survey"] and not status["survey"]["open"]:
                noted = time.monotonic()  # Making a report is a load that no rate would lighten.
            # While an instrument is stalled or dead, all looks are one.
            elif (oldest := _oldest_reading(status)) > reached:
                now = time.monotonic()
                pace.note((now - asked) * pace.rate + (status["time"] - oldest) / NS, now - noted)
                noted, reached = now, oldest
    return rate


def _oldest_reading(status: Map) -> int:
    """Return the time of the instrument that is furthest behind. A camera, always late, is left out."""
    devices = status["devices"].items()
    return int(min(each["watermark"] for topic, each in devices if not is_under(topic, [CAMERA])))
