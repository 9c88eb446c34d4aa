"""Sends alerts where they go: the bus, the log and the webhook. It also pauses the survey."""

from collections.abc import Callable

import structlog

from wakesurvey.daemon.alerts.lifecycle import Change, Lifecycle
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.alerts.webhook import Webhook
from wakesurvey.daemon.domain.alert import Alert, Severity, rule_of
from wakesurvey.daemon.domain.events import Paused
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import ALERTS, CONTROL, NS, Map
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.survey.inputs import ProofFailed, Tell

_FRESH_REAL_S = 30.0

log = structlog.get_logger()


class Alerting:
    """The daemon's alerts. `survey` gives the open survey, and `tell` reaches the state machine."""

    def __init__(
        self,
        config: AlertConfig,
        outbox: Outbox,
        survey: Callable[[], Record | None],
        tell: Tell,
        webhook: Webhook | None,
    ) -> None:
        self._config, self._outbox, self._webhook = config, outbox, webhook
        self._survey, self._tell, self._now = survey, tell, outbox.clock.now
        saved = self._outbox.notes.get("alerts", {})
        self._lifecycle = Lifecycle(self._config, saved, self._now(), self._publish, self._pause)
        self._survey_id = self._open_id()
        self._has_changed = False

    def standing(self) -> dict[str, Map]:
        return {key: alert.model_dump() for key, alert in self._lifecycle.standing().items()}

    def holding(self) -> dict[str, Alert]:
        return self._lifecycle.holding()

    def report(self, alert: Alert, receipt: str | None = None) -> None:
        now, survey = self._now(), self._survey()
        fresh_from = now - int(_FRESH_REAL_S * self._outbox.clock.rate * NS)
        is_fresh = survey is not None and (alert.observed or now) >= max(fresh_from, survey.opened.time)
        is_proof = rule_of(alert.key) == "proof"
        self._lifecycle.report(alert, now, receipt, may_pause=is_fresh and not is_proof)
        self._save()
        rule = self._config.of(alert.key)
        # However old it is: every point since rests on it too.
        is_of_survey = survey is not None and (alert.observed or now) >= survey.opened.time
        has_failed = is_proof and is_of_survey and alert.state == "raised"
        if has_failed and alert.windows and rule.enabled and rule.pause:
            self._tell(ProofFailed(now, *alert.windows, alert.message, alert.advice))

    def set(self, key: str, message: str, advice: str = "", severity: Severity = "error") -> None:
        """Report one of the daemon's own conditions, which has ended if `message` is empty."""
        held, message = self.holding().get(key), message[:2000]
        if message != (held.message if held else ""):
            state = "raised" if message else "cleared"
            self.report(Alert(key=key, state=state, severity=severity, message=message, advice=advice))

    def acknowledge(self, key: str | None, who: str) -> list[str]:
        if keys := self._lifecycle.acknowledge(key, who):
            self._save()
            # Not on `alerts`, whose readers know only raised and cleared.
            event = {"type": "command", "command": "ack", "who": who, "arguments": {"key": key}}
            self._outbox.add_event(CONTROL, {**event, "refusal": "", "acknowledged": keys})
            log.info("alert acknowledged", alerts=keys, by=who)
            for alert in map(self.standing().__getitem__, keys):
                self._post({**alert, "state": "acknowledged"})
        return keys

    def tick(self) -> None:
        survey = self._survey()
        self._lifecycle.advance(self._now(), None if survey is None else survey.open_window is not None)
        if self._has_changed:
            self._save()
        if self._survey_id != self._open_id():
            self._survey_id = self._open_id()
            # A survey's folder has only what was published while it was open.
            for alert in self.standing().values():
                if survey and alert["raised_at"] < survey.opened.time and alert["key"] in self.holding():
                    self._outbox.add_event(ALERTS, alert)

    def review_webhook(self) -> None:
        failure = self._webhook.failure if self._webhook else ""
        advice = (
            "Check the network, and the URL that [alerts] names. A new URL needs a restart of the daemon."
        )
        self.set("webhook", failure and f"Alerts are not reaching the webhook: {failure}", advice, "warning")

    def _open_id(self) -> str | None:
        survey = self._survey()
        return survey.opened.survey if survey else None

    def _save(self) -> None:
        self._has_changed = False
        self._outbox.note("alerts", self._lifecycle.saved())

    def _publish(self, change: Change) -> None:
        alert, self._has_changed = change.alert, True
        self._outbox.add_event(ALERTS, alert.model_dump(), change.receipt)
        if alert.state == "raised":
            getattr(log, alert.severity)(alert.message, alert=alert.key, advice=alert.advice)
        else:
            log.info("alert cleared", alert=alert.key)
        if change.is_news:
            self._post(alert.model_dump())

    def _post(self, event: Map) -> None:
        # A recording's prompt comes at every point, and is over before anybody could walk to the carriage.
        is_local = rule_of(event["key"]) == "webhook" or event["key"].startswith("prompt:")
        if self._webhook and not is_local and event["severity"] in (self._config.webhook_severity, "error"):
            self._webhook.send(event)

    def _pause(self, reason: str) -> bool:
        survey = self._survey()
        if is_running := bool(survey and survey.running):
            self._tell(Paused(time=self._now(), reason=reason, fault=True))
        return is_running
