"""Drops from the journal the samples that storage has, that are old, and that no unfinished point needs."""

import sqlite3
from collections import deque
from collections.abc import Collection

from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, STORAGE
from wakesurvey.daemon.journal.database import JournalDamaged
from wakesurvey.daemon.journal.outbox import Outbox

_PAUSE_KEPT = 3600 * NS
_STEPS_PER_RETENTION = 1000


class Pruning:
    """Prunes by how long this start of the daemon has seen a sample there, since a date may be wrong."""

    def __init__(self, outbox: Outbox, topics: Collection[str], retention_s: float) -> None:
        self._outbox, self._topics, self._clock = outbox, topics, outbox.clock
        self._retention = int(retention_s * self._clock.rate * NS)
        self._began = self._clock.now()
        self._ends: deque[tuple[int, int]] = deque()
        """The journal's last index, at times since the start."""
        self._old_to = 0

    async def prune(self, survey: Record | None, may_prune: bool) -> bool:
        """Drop some that the open `survey` does not need. Return True if more are due."""
        outbox, now = self._outbox, self._clock.now()
        running = now - self._clock.skipped - self._began
        if not self._ends or running - self._ends[-1][0] >= self._retention // _STEPS_PER_RETENTION:
            self._ends.append((running, outbox.index))
        while self._ends and running - self._ends[0][0] >= self._retention:
            self._old_to = self._ends.popleft()[1]
        last = min(outbox.notes.get(f"consumer:{STORAGE}", 0), self._old_to)
        if not (may_prune and last):
            return False
        limits = {
            topic: min(last, head.idx - 1) for topic, head in outbox.heads.items() if topic in self._topics
        }
        kept = range(self._needed_from(survey, now, running), now + 1)
        try:
            return await outbox.on_writer(lambda: outbox.journal.prune(limits, kept))
        except JournalDamaged as damage:
            outbox.condemn(damage.fault)
        except sqlite3.Error:
            pass  # The outbox reports a journal that cannot be written, and pruning may yet free room.
        return False

    def _needed_from(self, record: Record | None, now: int, running: int) -> int:
        # Only live statistics read those again, and a weekend's pause must not fill the disk for their sake.
        paused_for = min(now - record.paused.time, running) if record and record.paused else 0
        if record is None or paused_for > self._retention + _PAUSE_KEPT:
            return now + 1
        pending = filter(record.is_pending, record.windows_by_point)
        needed = (
            *map(record.window, record.unsealed),
            *(w for each in pending for w in record.windows_of(each)),
        )
        return min((window.start for window in needed), default=now + 1)
