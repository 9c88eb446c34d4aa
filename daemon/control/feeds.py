"""The requests that consumers live on: replay, submit and check-in."""

import asyncio
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.bus.wire import is_under
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.alert import Alert
from wakesurvey.daemon.domain.recordings import LOST
from wakesurvey.daemon.domain.topics import ALERTS, STATISTICS, STORAGE, VERDICTS, Map
from wakesurvey.daemon.domain.verdict import Verdict
from wakesurvey.daemon.health import Health
from wakesurvey.daemon.journal.database import JournalDamaged, start_of
from wakesurvey.daemon.journal.folder import EARLIER, ROLLED_BACK
from wakesurvey.daemon.journal.salvage import salvage
from wakesurvey.daemon.survey import inputs

REPLAY_BYTES = 2 << 20
MOST_TOPICS = 64
_MOST_REPLAYS = 8


class Feeds:
    def __init__(self, conductor: Conductor, health: Health) -> None:
        self._conductor = conductor
        self._outbox = conductor.outbox
        self._health = health
        self._reader = ThreadPoolExecutor(1, "replay")
        self._replays = 0

    def close(self) -> None:
        self._reader.shutdown()

    async def replay(self, asked: arguments.Replay, who: str) -> Map:
        outbox, earlier = self._outbox, self._outbox.notes.get(EARLIER, {})
        if asked.journal == earlier.get("id"):
            path = outbox.journal.path.parent / earlier["path"]
            read = partial(salvage, path, asked.topics, asked.after, earlier["index"], REPLAY_BYTES)
            starts = earlier.get("starts", [])
        else:
            self._require_journal(asked.journal)
            topics = [topic for topic in outbox.heads if is_under(topic, asked.topics)]
            read = partial(outbox.journal.replay, topics, asked.after, outbox.index, REPLAY_BYTES)
            starts = outbox.notes["starts"]
        if self._replays >= _MOST_REPLAYS:
            raise RequestRefused("busy", f"{_MOST_REPLAYS} replays are waiting already")
        self._replays += 1
        try:
            found = await asyncio.get_running_loop().run_in_executor(self._reader, read)
        except (sqlite3.Error, JournalDamaged) as error:
            raise self._unreadable(error) from None
        finally:
            self._replays -= 1
        return found._asdict() | {
            "start": start_of(starts, asked.after),
            "through_start": start_of(starts, found.through),
        }

    async def submit(self, asked: arguments.Submit, who: str) -> Map:
        outbox, conductor = self._outbox, self._conductor
        if asked.topic == STORAGE and asked.event.get("type") in ("rolled_back", "unstored"):
            self._heed_storage(asked.event)
            return {}
        is_new_result = asked.topic.startswith("results") and asked.topic not in outbox.heads
        if is_new_result and len(outbox.heads) >= MOST_TOPICS:
            raise ValueError(f"a journal holds at most {MOST_TOPICS} topics")
        alert = Alert.model_validate(asked.event) if asked.topic == ALERTS else None
        event = Verdict.model_validate(asked.event).model_dump() if asked.topic == VERDICTS else asked.event
        if asked.topic == STATISTICS and asked.event.get("converged"):
            word, record = arguments.Convergence.model_validate(asked.event), conductor.state.survey
            if record and record.opened.survey == word.survey and not asked.event.get("final"):
                conductor.tell(inputs.Converged(conductor.clock.now(), word.windows, word.until))
        if asked.topic == LOST:
            lost, record = arguments.Lost.model_validate(asked.event), conductor.state.survey
            if record and record.opened.survey == lost.survey:
                reason = f"{lost.name} of {lost.camera} {lost.reason}"
                conductor.tell(inputs.FileLost(conductor.clock.now(), lost.camera, lost.taken, reason))
        if not outbox.error:
            event = {**event, "time": conductor.clock.now()}
            if alert is None:
                outbox.add_event(asked.topic, event, asked.key)
            elif not await self._is_repeat(asked):
                self._health.alerting.report(alert, asked.key)
            await outbox.committed()
        if outbox.error:
            raise RequestRefused("unavailable", outbox.error)
        if asked.topic == VERDICTS:
            self._health.follow_verdict(event)
        return {}

    def _heed_storage(self, finding: Map) -> None:
        """Act on what only the folders can show. Neither finding is itself journalled."""
        conductor, record = self._conductor, self._conductor.state.survey
        if finding["type"] == "rolled_back":
            self._require_journal(str(finding.get("journal")))
            self._outbox.condemn(ROLLED_BACK)
        elif record and record.opened.survey == finding.get("survey"):
            reject = events.Reject.model_validate(finding.get("amendment"))
            is_new = reject.id not in record.amendment_ids
            is_known = all(0 < each <= len(record.windows) for each in (reject.number, *reject.also))
            if is_new and is_known and reject.target == "window":
                conductor.tell(reject.model_copy(update={"time": conductor.clock.now()}))

    async def _is_repeat(self, asked: arguments.Submit) -> bool:
        outbox = self._outbox
        try:
            return await outbox.on_writer(
                lambda: outbox.journal.has_key(asked.topic, asked.key, outbox.index)
            )
        except (sqlite3.Error, JournalDamaged) as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: Exception) -> RequestRefused:
        if isinstance(error, JournalDamaged):
            self._outbox.condemn(error.fault)
        return RequestRefused("unavailable", f"the journal cannot be read: {error}")

    async def check_in(self, asked: arguments.CheckIn, who: str) -> Map:
        self._require_journal(asked.journal)
        if asked.saved and asked.saved > self._outbox.index:
            raise ValueError("saved is beyond the journal's end")
        detail = asked.detail.model_dump(exclude_none=True)
        reply: Map = {"saved": self._health.check_in(asked.name, detail, asked.saved)}
        reply["time"] = self._conductor.clock.now()
        if asked.name == ALERTS:
            reply["conditions"] = [each.model_dump() for each in self._health.alerting.holding().values()]
        return reply

    def _require_journal(self, journal: str) -> None:
        if journal != self._outbox.journal.id:
            raise RequestRefused(
                "other_journal", "the daemon's journal is not the one that this request names"
            )
