"""The daemon's watch on its consumers and its disk, with the alerts that stand and the last verdict."""

import shutil
import time
from dataclasses import dataclass

from wakesurvey.daemon.alerts.delivery import Alerting
from wakesurvey.daemon.alerts.webhook import Webhook
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.domain.alert import listed, rule_of
from wakesurvey.daemon.domain.topics import ALERTS, CONSUMERS, NS, STATISTICS, STORAGE, Map
from wakesurvey.daemon.journal.folder import EARLIER
from wakesurvey.daemon.survey import still_water
from wakesurvey.devices.clock import TOLERANCE
from wakesurvey.devices.stream import Prompter

CONSUMER_SILENCE_S = 5.0
_START_GRACE_S = 20.0
UNSTORED_S = 300.0
"""For how long storage may store nothing before measuring stops. It writes at least once a minute."""
_MOST_CONSUMERS = 32
_CONSOLE = "console"
_MEANWHILE = {
    STORAGE: f"It will catch up from the journal. After {UNSTORED_S / 60:g} minutes a survey pauses.",
    STATISTICS: "Until then every point gets the longest dwell.",
    ALERTS: "Until then no probe is checked, and no pass gets a verdict.",
}


@dataclass
class _Consumer:
    due: float
    detail: Map
    seen: bool = False


class Health:
    """Judges whether samples can be recorded, and raises the daemon's own alerts."""

    def __init__(self, conductor: Conductor, webhook: Webhook | None = None, set_back: int = 0) -> None:
        """Begin to watch. This start's timeline begins `set_back` [ns] before the last one ended."""
        self._conductor = conductor
        self._outbox = conductor.outbox
        self._service = conductor.rig.file.service
        alerts, tell = conductor.rig.file.alerts, conductor.tell
        self.alerting = Alerting(alerts, self._outbox, lambda: conductor.state.survey, tell, webhook)
        self._set = self.alerting.set
        # Storage is expected even if it has never run: without it no survey folder is written.
        ours = (*CONSUMERS, _CONSOLE) if conductor.rig.file.console else CONSUMERS
        known = [name for name in ours if name == STORAGE or name in self._outbox.notes.get("consumers", ())]
        self._consumers = {name: _Consumer(time.monotonic() + _START_GRACE_S, {}) for name in known}
        self._stored_at = time.monotonic()
        self._set_back = set_back
        sources = conductor.instruments.sources.items()
        self._prompters = [(topic, source) for topic, source in sources if isinstance(source, Prompter)]
        self.free_bytes = 0
        self.measure_disk()
        # A lab's own consumers are missed only once they have been seen by this start of the daemon.
        for key in self.alerting.holding():
            is_foreign = rule_of(key) == "consumer" and key.partition(":")[2] not in ours
            if is_foreign or key.startswith("prompt:"):
                self._set(key, "")

    @property
    def verdict(self) -> Map | None:
        """The verdict on the latest pass of the latest survey."""
        verdict: Map | None = self._outbox.notes.get("verdict")
        record = self._conductor.state.record
        return verdict if verdict and record and verdict["survey"] == record.opened.survey else None

    def follow_verdict(self, verdict: Map) -> None:
        record, last = self._conductor.state.record, self.verdict
        is_ours = record and verdict["survey"] == record.opened.survey
        if is_ours and (last is None or verdict["pass_id"] >= last["pass_id"]):
            self._outbox.note("verdict", verdict)

    @property
    def trouble(self) -> str:
        """Why measuring now would risk losing the samples; empty if it would not."""
        if self._clock_is_to_be_set():
            return "the daemon is about to set its clock by the PC's; ask again once the traverse is at rest"
        return self._recording_trouble()

    @property
    def storage_is_sound(self) -> bool:
        """True while storage is there to say that its folders still hold what it has stored."""
        return bool(self.consumers()[STORAGE]["alive"] and not self._outbox.notes.get("storage_error"))

    def need_to_start_afresh(self) -> str:
        """Return why the daemon should now do as it does at a start; empty if it should not."""
        if self._outbox.fault:
            return f"the journal {self._outbox.fault}"
        if self._clock_is_to_be_set() and not self._conductor.motion.is_busy:
            return f"the daemon's clock is {self._clock_error()}"
        return ""

    def _clock_is_to_be_set(self) -> bool:
        return not self._conductor.state.survey and abs(self._conductor.clock.error) > TOLERANCE

    def _clock_error(self) -> str:
        error = self._conductor.clock.error
        return f"{_in_words(abs(error))} {'ahead of' if error > 0 else 'behind'} the PC's"

    def _recording_trouble(self) -> str:
        if self._outbox.fault:
            return f"the journal {self._outbox.fault}"
        if self._outbox.error:
            return self._outbox.error
        # It stands until storage itself withdraws it, through a restart of either.
        if error := self._outbox.notes.get("storage_error"):
            return f"storage: {error}"
        if time.monotonic() - self._stored_at > UNSTORED_S:
            return f"storage has stored nothing for {UNSTORED_S / 60:g} minutes: start it, or read its log"
        storage = self._consumers[STORAGE]
        detail = storage.detail if time.monotonic() < storage.due else {}
        free = min(self.free_bytes, detail.get("free_bytes", self.free_bytes))
        if free < self._service.disk_stop_gb * 1e9:
            return f"only {free / 1e9:.2f} GB of disk is free, less than service.disk_stop_gb"
        return ""

    def consumers(self) -> Map:
        now = time.monotonic()
        return {
            name: {**each.detail, "alive": each.seen and now < each.due}
            for name, each in self._consumers.items()
        }

    def check_in(self, name: str, detail: Map, saved: int | None) -> int | None:
        """Take a consumer's word that it is alive. Returns what it last saved here."""
        if name not in self._consumers and len(self._consumers) >= _MOST_CONSUMERS:
            raise ValueError(f"at most {_MOST_CONSUMERS} consumers may check in")
        other = self.consumers().get(name, {})
        if other.get("alive") and other.get("folder") != detail.get("folder"):
            raise ValueError(f"another {name} consumer is running, on {other.get('folder')}")
        self._consumers[name] = _Consumer(time.monotonic() + CONSUMER_SILENCE_S, detail, seen=True)
        self._outbox.note("consumers", sorted(self._consumers))
        self._set(f"consumer:{name}", "")
        if name == STORAGE:
            self._outbox.note("storage_error", detail.get("error"))
            if saved not in (None, self._outbox.notes.get(f"consumer:{name}")) or saved == self._outbox.index:
                self._stored_at = time.monotonic()
        if saved is not None:
            self._outbox.note(f"consumer:{name}", saved)
        return self._outbox.notes.get(f"consumer:{name}")

    def measure_disk(self) -> None:
        try:
            self.free_bytes = shutil.disk_usage(self._service.data).free
        except OSError:
            self.free_bytes = 0

    def review(self) -> None:
        self._review_consumers()
        self._review_position()
        self._review_water()
        self._set("gaps", *self._conductor.speed_gaps.complaint())
        self._set("signal", *still_water.complaint(self._conductor.state))
        self.alerting.review_webhook()
        self._review_journal()
        self._review_clock()
        trouble, survey = self._recording_trouble(), self._conductor.state.survey
        self._set("recording", trouble and f"Cannot record: {trouble}", "Put that right, then resume.")
        if trouble and survey and survey.running:
            self._conductor.pause(trouble, fault=True)

    def _review_consumers(self) -> None:
        survey = self._conductor.state.survey
        if survey and survey.running:
            # It needs these, even if they have never got as far as checking in.
            for name in (ALERTS, STATISTICS) if survey.plan.dwell.tolerance else (ALERTS,):
                self._consumers.setdefault(name, _Consumer(time.monotonic() + _START_GRACE_S, {}))
        for name, consumer in self._consumers.items():
            if time.monotonic() > consumer.due:
                advice = f"Start it again: `wakesurvey consume {name}`. {_MEANWHILE.get(name, '')}".strip()
                self._set(f"consumer:{name}", f"The {name} consumer is not running", advice)
        if (storage := self._consumers[STORAGE]).seen:
            failure = storage.detail.get("copy_error")
            advice = "Reconnect or free the disk of service.copy_to. The survey goes on; the copy catches up."
            self._set("copy", f"The second copy is failing: {failure}" if failure else "", advice, "warning")

    def _review_journal(self) -> None:
        """Report a replaced journal, until a survey is opened or resumed in the new one."""
        earlier, message = self._outbox.notes.get(EARLIER), ""
        if earlier and self._conductor.state.record is None:
            kept = self._service.data / earlier["path"]
            message = f"The journal {earlier['fault']}. A new one was begun, and the old one is {kept}"
        advice = "Home and align again. `wakesurvey resume FOLDER` then carries on with an unfinished survey."
        self._set("journal", message, advice)

    def _review_clock(self) -> None:
        """Report a clock at odds with the PC's. Only the operator can tell which date is true."""
        message, advice = "", "Check the PC's date."
        if self._conductor.state.survey:
            self._set_back = 0
            if abs(self._conductor.clock.error) > TOLERANCE:
                message = f"The daemon's clock is {self._clock_error()}"
                advice += " The daemon goes forward to it at `resume`, or back once the survey has closed."
        elif self._set_back > TOLERANCE:
            message = f"The PC's clock has gone back {_in_words(self._set_back)}, and the daemon's with it"
        self._set("clock", message, advice, "warning")

    def _review_position(self) -> None:
        survey = self._conductor.state.survey
        doubted = survey.doubted_points if survey else []
        message = f"A failed position check puts these points in doubt: {listed(doubted)}"
        advice = "Find what slipped. `wakesurvey requeue --reason …` then measures them again."
        self._set("position", message if doubted else "", advice)

    def _review_water(self) -> None:
        water, survey = self._conductor.water, self._conductor.state.survey
        held = self.alerting.holding().get("water")
        planned = survey.plan.particulars.water_temperature if survey else None
        message, advice = water.complaint(planned, stands=held is not None) if water else ("", "")
        # Its value would otherwise be restated with every reading.
        if not (held and held.advice == advice):
            self._set("water", message, advice, "warning")

    def show_prompts(self) -> None:
        """Raise the instruments' prompts. It runs more often than `review`, as a delay costs the pass."""
        for topic, source in self._prompters:
            key, prompt = f"prompt:{topic}", source.prompt
            if (held := self.alerting.holding().get(key)) and held.message != prompt[:2000]:
                self._set(key, "")
            self._set(key, prompt, "The survey is waiting for it.", "warning")


def _in_words(span: int) -> str:
    hours = span / NS / 3600
    return f"{hours / 24:.0f} days" if hours > 48 else f"{hours:.1f} h"
