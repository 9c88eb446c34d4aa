"""The one clock that the daemon and its drivers read."""

import asyncio
import time
from collections.abc import Callable

NS = 1_000_000_000
TOLERANCE = 600 * NS
"""How far [ns] the timeline may be from the PC's clock and still count as the right time."""


class Clock:
    """Integer nanoseconds on a timeline that never goes back.

    It begins at `start`, by default the PC's time, and then follows `perf_counter_ns`, which is
    fine-grained on Windows too. Only a simulated rig has a `rate` other than 1, or a `lead`.
    """

    def __init__(self, rate: float = 1.0, start: int | None = None, lead: int = 0) -> None:
        self.rate = rate
        self.skipped = 0
        """How much time [ns] `catch_up` has passed over."""
        self.on_skip: list[Callable[[], None]] = []
        self._anchor = time.time_ns() if start is None else start
        self._first_lead = lead
        self._started = time.perf_counter_ns()

    def now(self) -> int:
        """Return the time [ns]."""
        return self._anchor + int((time.perf_counter_ns() - self._started) * self.rate)

    @property
    def lead(self) -> int:
        """How far [ns] running fast has rightly put the timeline ahead of the PC's clock."""
        return self._first_lead + int((time.perf_counter_ns() - self._started) * (self.rate - 1))

    @property
    def error(self) -> int:
        """How far [ns] the timeline is ahead of the PC's clock, beyond its `lead`."""
        # Not `now() - lead`: a stall between those two readings would count `rate` times over.
        return self._anchor - self._first_lead + time.perf_counter_ns() - self._started - time.time_ns()

    def catch_up(self, not_before: int = 0) -> None:
        """Skip forward to `not_before`, and to the PC's time if that is far ahead. No window may be open."""
        behind = -self.error
        skip = max(not_before - self.now(), behind if behind > TOLERANCE else 0)
        if skip > 0:
            self._anchor += skip
            self.skipped += skip
            for tell in self.on_skip:
                tell()

    async def sleep(self, seconds: float) -> None:
        """Wait for `seconds` of the timeline, but at least 3 ms of real time.

        The floor keeps a polling loop from taking a whole core when the rate is high.
        """
        await asyncio.sleep(max(seconds / self.rate, 0.003))
