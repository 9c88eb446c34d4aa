"""Keeps an instrument connected, and says truthfully whether it is."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing

import structlog

from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.recordings import CAMERA
from wakesurvey.daemon.domain.topics import DEVICE, NS, SPEED, Map
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.journal.stamping import Stamped, Stamper
from wakesurvey.daemon.survey import inputs
from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError
from wakesurvey.devices.stream import Block, SampleSource, Stream

MOST_LAGS = 3
"""By how many of its `lag_s` a camera's watermark may trail."""
_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0  # every second of waiting may be a second of a pass
_HELD_UP_S = 1.0
_CONNECT_S = 10.0
_LAGGING_SILENCES = 5
_LONGEST_TURN_S = 0.002
_MISSED_EVERY_S = 0.5

log = structlog.get_logger()


class Inlet:
    """One instrument's way into the daemon: its health, its timeline and its topic."""

    def __init__(self, topic: str, stream: Stream, clock: Clock, outbox: Outbox, tell: inputs.Tell) -> None:
        self.topic = topic
        self.stamper = Stamper(stream, clock.now())
        self.up = False
        self.error = ""
        self.samples = 0
        self.missed = 0
        self.clock = clock
        self.outbox = outbox
        self.tell = tell
        self.wire = wire_log.WireLog()
        self.pause_s = 0.0
        """For how long [real s] it may be silent beyond the rig's limit, as a slow channel is."""
        self.listener: Callable[[Stamped], None] | None = None
        """What is called with each block that has samples."""
        self._latest: Stamped | None = None
        self._missed_reported = 0
        self._next_missed_report = 0.0
        self._dropping_since: int | None = None

    @property
    def sealed_to(self) -> int:
        """The time before which every sample is on its way to the journal, or in a recorded hole."""
        return self.stamper.watermark if self._dropping_since is None else self._dropping_since

    def latest(self, field: str) -> tuple[int, float] | None:
        """Return when the last sample arrived, and one of its fields."""
        if self._latest is None:
            return None
        block, arrived, *_ = self._latest
        return arrived, float(block.samples[field][-1])

    def status(self) -> Map:
        return {
            "up": self.up,
            "error": self.error,
            "watermark": self.stamper.watermark,
            "samples": self.samples,
            "missed": self.missed,
            "fields": self.stamper.fields,
        }

    async def supervise(self, connection: Callable[[], Awaitable[None]]) -> None:
        """Run `connection` again and again, backing off while it keeps failing."""
        delay = _FIRST_RETRY_S
        while True:
            began = time.monotonic()
            self.stamper.reconnected()
            try:
                with wire_log.using(self.wire):
                    await connection()
                reason = "its driver ended"
            except DeviceError as error:
                reason = str(error)
            except Exception as error:
                reason = f"its driver failed with {error!r}"
                if reason != self.error:
                    log.exception("a driver failed", device=self.topic)
            if self.up and time.monotonic() - began > _HELD_UP_S:
                delay = _FIRST_RETRY_S
            self.wire.note(reason)
            self._go_down(reason[:1000])
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LONGEST_RETRY_S)

    def take(self, block: Block, arrived: int) -> None:
        if not self.up:
            self.up, self.error = True, ""
            log.info("device up", device=self.topic)
            self.outbox.add_event(DEVICE, {"type": "up", "device": self.topic})
            self.tell(inputs.DeviceUp(arrived, self.topic))
        stamped = self.stamper.stamp(block, arrived)
        self.missed += block.missed
        count = len(block.times)
        self.samples += count
        if count:
            self._latest = stamped
            if self.listener:
                self.listener(stamped)
        if count and not self.outbox.add_samples(self.topic, self.stamper, stamped):
            if self._dropping_since is None:
                *_, self._dropping_since = stamped
                self._record_hole(self._dropping_since, arrived, "the journal's queue is full")
        elif self._dropping_since is not None and (count or not self.outbox.error):
            self._record_hole(self._dropping_since, arrived, "samples were dropped until now")
            self._dropping_since = None

    def report_missed(self) -> None:
        """Journal the skips of the instrument's counter, gathered so that a bad cable is no flood."""
        if self.missed > self._missed_reported and time.monotonic() >= self._next_missed_report:
            count, self._missed_reported = self.missed - self._missed_reported, self.missed
            self._next_missed_report = time.monotonic() + _MISSED_EVERY_S
            log.warning("an instrument's counter skipped", device=self.topic, samples=count)
            self.outbox.add_event(DEVICE, {"type": "missed", "device": self.topic, "count": count})

    def _record_hole(self, start: int, now: int, reason: str) -> None:
        self.tell(events.Hole(time=now, start=start, topic=self.topic, reason=reason))

    def _go_down(self, reason: str) -> None:
        is_news = self.up or not self.error
        self.up, self.error = False, reason
        if is_news:
            log.warning("device down", device=self.topic, reason=reason)
            self.outbox.add_event(DEVICE, {"type": "down", "device": self.topic, "reason": reason})
            self.tell(inputs.DeviceDown(self.clock.now(), self.topic, reason))


async def pump(source: SampleSource, inlet: Inlet, silence_s: float) -> None:
    """Carry one connection's blocks to the outbox, until it fails or falls silent."""
    loop, outbox, dtype = asyncio.get_running_loop(), inlet.outbox, source.stream.dtype
    silence_s, connect_s = silence_s + inlet.pause_s, _CONNECT_S + inlet.pause_s
    now, is_speed = inlet.clock.now, inlet.topic == SPEED
    is_camera = is_under(inlet.topic, [CAMERA])
    turn, turn_ends = int(_LONGEST_TURN_S * inlet.clock.rate * NS), 0
    prompt, last_prompt = int(silence_s * inlet.clock.rate * NS), now()
    late = int((source.stream.late_s + MOST_LAGS * source.stream.lag_s) * NS)
    skipped = inlet.clock.skipped

    def reconnect() -> None:
        """End the connection, since a driver's own reckoning does not hold across a skip of time."""
        if not deadline.expired():
            deadline.reschedule(0)

    inlet.clock.on_skip.append(reconnect)
    try:
        async with asyncio.timeout(connect_s) as deadline, aclosing(source.blocks()) as blocks:
            async for block in blocks:
                if inlet.clock.skipped != skipped:
                    raise TimeoutError
                if block.samples.dtype != dtype or len(block.samples) != len(block.times):
                    raise TypeError("a block that does not match the driver's own stream")
                arrived = now()
                inlet.take(block, arrived)
                if is_speed:
                    _tell_speeds(inlet, block, arrived)
                elif is_camera and len(block.times):
                    spans = zip(block.times.tolist(), block.samples["seen"].tolist(), strict=True)
                    inlet.tell(inputs.PairsCame(now(), inlet.topic, tuple(spans)))
                # The timer moves once a turn: at full rate, moving it would cost more than the block.
                if arrived > turn_ends or outbox.is_busy:
                    deadline.reschedule(None)
                    if outbox.is_busy or arrived - inlet.stamper.watermark < prompt + late:
                        last_prompt = arrived
                    elif arrived - last_prompt > _LAGGING_SILENCES * prompt:
                        raise ProtocolError("its clock has stopped or runs slow, or its data come ever later")
                    await (outbox.room() if outbox.is_busy else asyncio.sleep(0))
                    deadline.reschedule(loop.time() + silence_s)
                    turn_ends = now() + turn
    except TimeoutError:
        if inlet.clock.skipped != skipped:
            raise LinkLost("it is being reconnected, because the daemon's clock was set forward") from None
        raise LinkLost(f"silent for {silence_s if inlet.up else connect_s:g} s") from None
    finally:
        inlet.clock.on_skip.remove(reconnect)


def _tell_speeds(inlet: Inlet, block: Block, arrived: int) -> None:
    offset = inlet.stamper.watermark - block.complete_to
    polled = inlet.stamper.stream.polled
    for taken, speed in zip(block.times.tolist(), block.samples["speed"].tolist(), strict=True):
        asked = taken if polled else min(taken + offset, arrived)
        inlet.tell(inputs.SpeedRead(max(arrived, inlet.clock.now()), asked, speed))
