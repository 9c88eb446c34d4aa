"""Commit, then publish: the queue between everything that happens and the journal and PUB socket."""

import asyncio
import os
import sqlite3
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar

import structlog
import zmq

from wakesurvey.daemon.bus.wire import FORMAT, pack, topic_frame
from wakesurvey.daemon.domain.topics import HEARTBEAT, Map
from wakesurvey.daemon.journal.database import Head, Journal, JournalDamaged, Row, sealed_header, start_of
from wakesurvey.daemon.journal.folder import Mark, MarkFile
from wakesurvey.daemon.journal.stamping import Stamped, Stamper
from wakesurvey.devices.clock import Clock

MESSAGE_BYTES = 256 << 10
QUEUE_BYTES = 48 << 20
"""The most that is held while the journal cannot be written. Samples past it are dropped, and counted."""
_BUSY_BYTES = 4 << 20
_BLOCK_OVERHEAD = 600  # the Python objects round a queued block
_COMMIT_EVERY_S = 0.008
# Each commit rewrites a few whole pages, so a trickle that was committed as often would only wear the disk.
_TRICKLE_BYTES = 8 << 10
_TRICKLE_EVERY_S = 0.1
_RETRY_S = 0.5
_MOST_STARTS = 200

log = structlog.get_logger()
T = TypeVar("T")


@dataclass
class _Event:
    topic: str
    payload: bytes
    key: str | None
    crc: int


@dataclass
class _Samples:
    topic: str
    stamper: Stamper
    parts: list[Stamped] = field(default_factory=list)
    count: int = 0
    watermark: int = 0
    payload: bytes | memoryview = b""
    crc: int = 0

    def finish(self) -> None:
        if self.parts:
            self.payload, self.parts = self.stamper.payload(self.parts), []
            self.crc = zlib.crc32(self.payload)


class Outbox:
    """Commits messages to the journal and publishes them, in the order in which they were added."""

    def __init__(
        self, journal: Journal, publisher: zmq.Socket[bytes], clock: Clock, marks: MarkFile | None = None
    ) -> None:
        self.journal = journal
        self.heads = journal.heads()
        """Each topic's last message that has been committed and published."""
        self.notes = journal.notes()
        self.error = ""
        """Why the journal cannot be written; empty while it can."""
        self.fault = ""
        """Why the journal must be replaced; empty while it is sound."""
        self.queued_bytes = 0
        self.dropped = 0
        self._writing_bytes = 0
        self._publisher = publisher
        self.clock = clock
        self._writer = ThreadPoolExecutor(1, "journal")
        self._queue: list[_Event | _Samples] = []
        self._growing: dict[str, _Samples] = {}
        self._changed_notes: Map = {}
        self._waiting: list[asyncio.Future[None]] = []
        self._has_work = asyncio.Event()
        self._is_worth_a_commit = asyncio.Event()
        self._is_urgent = asyncio.Event()
        self._has_room = asyncio.Event()
        self._marks = marks
        self._start = os.urandom(4).hex()
        earlier = self.notes.get("starts", [[0, ""]])
        self.note("starts", [*earlier, [self.index + 1, self._start]][-_MOST_STARTS:])

    @property
    def index(self) -> int:
        return max((head.idx for head in self.heads.values()), default=0)

    def condemn(self, fault: str) -> None:
        """Have the journal replaced. `fault` completes the words "the journal"."""
        self.fault = self.fault or fault

    @property
    def is_busy(self) -> bool:
        """True if a source should wait, and let the instrument's own buffer take the strain."""
        return self.queued_bytes - self._writing_bytes > _BUSY_BYTES and not self.error

    def add_event(self, topic: str, event: Map, key: str | None = None) -> None:
        payload = pack(event if "time" in event else {**event, "time": self.clock.now()})
        self._queue.append(_Event(topic, payload, key, zlib.crc32(payload)))
        self.queued_bytes += len(payload)
        self._growing.clear()  # no later sample may be merged into a message before this event
        self._hurry()

    def add_samples(self, topic: str, stamper: Stamper, stamped: Stamped) -> bool:
        """Queue a block. False if there is no room for it, and it was dropped."""
        count = len(stamped[0].times)
        if self.queued_bytes > QUEUE_BYTES:
            self.dropped += count
            return False
        message = self._growing.get(topic)
        if message is None or (message.count + count) * stamper.sample_bytes > MESSAGE_BYTES:
            if count > 1 and count * stamper.sample_bytes > MESSAGE_BYTES:
                self._add_in_pieces(topic, stamper, stamped)
                return True
            message = self._growing[topic] = _Samples(topic, stamper)
            self._queue.append(message)
            self._has_work.set()
        message.parts.append(stamped)
        message.count += count
        message.watermark = stamper.watermark
        self.queued_bytes += count * stamper.sample_bytes + _BLOCK_OVERHEAD
        if self.queued_bytes > _TRICKLE_BYTES:
            self._is_worth_a_commit.set()
        return True

    def _add_in_pieces(self, topic: str, stamper: Stamper, stamped: Stamped) -> None:
        block, arrived, offset, floor = stamped
        most = max(1, MESSAGE_BYTES // stamper.sample_bytes)
        for at in range(0, len(block.times), most):
            piece = replace(block, samples=block.samples[at : at + most], times=block.times[at : at + most])
            watermark = max(floor, int(piece.times[-1]) + offset)
            self._queue.append(
                _Samples(topic, stamper, [(piece, arrived, offset, floor)], len(piece.times), watermark)
            )
        self._growing.pop(topic, None)
        self.queued_bytes += len(block.times) * stamper.sample_bytes
        self._hurry()

    def _hurry(self) -> None:
        for flag in (self._has_work, self._is_worth_a_commit, self._is_urgent):
            flag.set()

    def note(self, name: str, value: object) -> None:
        """Keep a small value across restarts."""
        if self.notes.get(name) != value:
            self.notes[name] = self._changed_notes[name] = value
            self._has_work.set()

    async def committed(self) -> None:
        """Wait until all that was added so far is published, or until an attempt at that has failed."""
        future = asyncio.get_running_loop().create_future()
        self._waiting.append(future)
        self._hurry()
        await future

    async def room(self) -> None:
        """Wait only until the queue is handed to the writer, so that the next fills while the disk works."""
        while self.is_busy:
            self._has_room.clear()
            await self._has_room.wait()

    def heartbeat(self, status: Map) -> None:
        header = {"format": FORMAT, "journal": self.journal.id, "index": self.index}
        header["start"] = start_of(self.notes["starts"], self.index)
        header["latest"] = {topic: head.idx for topic, head in self.heads.items()}
        self._publisher.send_multipart([topic_frame(HEARTBEAT), pack(header), pack(status)])

    async def on_writer(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._writer, work)

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            started = time.monotonic()
            await self._commit_and_publish()
            if self.error:
                await asyncio.sleep(_RETRY_S)
                continue
            await _set_or_past(self._is_urgent, started + _COMMIT_EVERY_S)
            await _set_or_past(self._is_worth_a_commit, started + _TRICKLE_EVERY_S / self.clock.rate)

    def close(self) -> None:
        self._writer.shutdown()

    async def _commit_and_publish(self) -> None:
        batch, notes, waiting, size = self._queue, self._changed_notes, self._waiting, self.queued_bytes
        self._queue, self._changed_notes, self._waiting, self._growing = [], {}, [], {}
        self._has_work.clear()
        self._is_urgent.clear()
        self._is_worth_a_commit.clear()
        self._writing_bytes = size
        self._has_room.set()
        # Here rather than on the writer's thread, which would queue for the GIL after every numpy call.
        for message in batch:
            if isinstance(message, _Samples):
                message.finish()
        try:
            rows, self.heads = await self.on_writer(lambda: self._write(batch, notes))
        except (sqlite3.Error, OSError, JournalDamaged) as error:
            if isinstance(error, JournalDamaged):
                self.condemn(error.fault)
            if not self.error:
                log.error("the journal cannot be written", path=str(self.journal.path), cause=str(error))
            self.error = f"{self.journal.path} cannot be written: {error}"
            self._queue[:0], self._changed_notes = batch, notes | self._changed_notes
            self._has_work.set()
        else:
            self.error = ""
            self.queued_bytes -= size
            for row in rows:
                self._publisher.send(topic_frame(row.topic), zmq.SNDMORE)
                self._publisher.send(row.header, zmq.SNDMORE)
                self._publisher.send(row.payload, copy=False)
        self._writing_bytes = 0
        self._has_room.set()
        for future in waiting:
            if not future.done():
                future.set_result(None)

    def _write(self, batch: list[_Event | _Samples], notes: Map) -> tuple[list[Row], dict[str, Head]]:
        """Number the messages and commit them. The numbers count as used only if that succeeds."""
        heads, now = dict(self.heads), self.clock.now()
        index = committed = self.index
        latest = {topic: head.idx for topic, head in heads.items()}
        rows: list[Row] = []
        keys: set[tuple[str, str]] = set()
        for message in batch:
            topic, key = message.topic, None
            if isinstance(message, _Samples):
                about = {
                    "count": message.count,
                    "watermark": message.watermark,
                    "fields": message.stamper.fields,
                }
            else:
                key, about = message.key, {}
                if key is not None:
                    if (topic, key) in keys or self.journal.has_key(topic, key, committed):
                        continue
                    keys.add((topic, key))
            index += 1
            seq = heads[topic].seq + 1 if topic in heads else 1
            header = {"format": FORMAT, "journal": self.journal.id, "index": index, "seq": seq, "time": now}
            header |= about | {"start": self._start, "latest": latest}
            sealed = sealed_header(header, topic, message.crc)
            rows.append(Row(index, topic, seq, now, key, sealed, message.payload))
            heads[topic], latest[topic] = Head(index, seq, now), index
        if rows or notes:
            self.journal.append(rows, notes)
        if rows and self._marks:
            self._marks.write(Mark(self.journal.id, index, now, self.clock.lead))
        return rows, heads


async def _set_or_past(flag: asyncio.Event, deadline: float) -> None:
    if not flag.is_set() and (left := deadline - time.monotonic()) > 0:
        with suppress(TimeoutError):
            async with asyncio.timeout(left):
                await flag.wait()
