"""Turns conditions that come and go into alerts that are raised, acknowledged and cleared. No sockets.

The daemon's checks and the consumers' only report conditions. The rig's rules are applied here, to all alike.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from wakesurvey.daemon.alerts.settings import AlertConfig, RuleConfig
from wakesurvey.daemon.domain.alert import RULES, Alert, Rule, rule_of
from wakesurvey.daemon.domain.topics import NS, Map

MOST_ALERTS = 200
_FLAPS = 3
_FLAPS_WITHIN = 1800 * NS
_LEAST_CALM = 60 * NS
_RESTATE_EVERY = 60 * NS


class Change(NamedTuple):
    alert: Alert
    receipt: str | None
    """The key under which it was submitted."""
    is_news: bool
    """False if it only rewords an alert that stands."""


@dataclass
class _Condition:
    alert: Alert
    """The alert as last reported. It stands once it has `raised_at`."""
    settings: RuleConfig
    holds: bool = True
    has_paused: bool = False
    may_pause: bool = False
    receipt: str | None = None
    lasted: int = 0
    """The time [ns] since `holds` changed."""
    calm: int = 0
    """The time [ns] for which it must be gone, if it flaps."""
    began: int = 0
    """When it was raised, by the daemon's own clock."""
    told: tuple[int, str] = (0, "")
    """When it was last published, and in what words."""

    @property
    def stands(self) -> bool:
        return self.alert.raised_at is not None

    @property
    def rule(self) -> Rule:
        return RULES.get(rule_of(self.alert.key), Rule())

    def update(self, **changes: object) -> None:
        self.alert = self.alert.model_copy(update=changes)


class Lifecycle:
    """Raises and clears alerts by the rig's rules. `pause` takes a reason, and says if a survey ran."""

    def __init__(
        self,
        config: AlertConfig,
        saved: Map,
        now: int,
        publish: Callable[[Change], None],
        pause: Callable[[str], bool],
    ) -> None:
        self._config, self._publish, self._pause = config, publish, pause
        self._now = now
        self._conditions: dict[str, _Condition] = {}
        self._spells: dict[str, deque[tuple[int, int]]] = {}
        """By key: when its last few alerts were raised and cleared."""
        for key, kept in saved.items():
            alert = Alert.model_validate({"raised_at": now, **kept}, extra="ignore")
            condition = _Condition(alert, config.of(key), kept.get("holds", True), kept.get("paused", False))
            condition.told, condition.calm = (now, alert.message), _LEAST_CALM if alert.flapping else 0
            self._conditions[key] = condition

    def saved(self) -> Map:
        return {
            key: {**each.alert.model_dump(), "holds": each.holds, "paused": each.has_paused}
            for key, each in self._conditions.items()
        }

    def standing(self) -> dict[str, Alert]:
        alerts = {key: each.alert for key, each in self._conditions.items() if each.stands}
        leaders: dict[str, str] = {}
        for key in alerts:
            leaders.setdefault(rule_of(key), key)
        return {
            key: each.model_copy(update={"follows": _leader(key, leaders)}) for key, each in alerts.items()
        }

    def holding(self) -> dict[str, Alert]:
        """Return the conditions that hold as far as it has been told, whether or not they are raised."""
        return {key: each.alert for key, each in self._conditions.items() if each.holds}

    def report(self, alert: Alert, now: int, receipt: str | None = None, may_pause: bool = True) -> None:
        key, holds = alert.key, alert.state == "raised"
        observed = min(alert.observed or now, now)
        if (condition := self._conditions.get(key)) is None:
            if not holds:
                return
            if len(self._conditions) >= MOST_ALERTS and rule_of(key) not in RULES:
                raise ValueError(f"at most {MOST_ALERTS} alerts may stand")
            fresh = Alert(**alert.model_dump(include={"key", "state", "severity", "message", "advice"}))
            condition = self._conditions[key] = _Condition(fresh, self._config.of(key), holds=False)
        if holds != condition.holds:
            condition.holds, condition.lasted, condition.may_pause = holds, 0, may_pause
            condition.update(observed=observed)
        if holds:
            severity = condition.settings.severity or alert.severity
            condition.update(message=alert.message, advice=alert.advice, severity=severity)
        condition.receipt = receipt
        self._settle(condition, now)

    def advance(self, now: int, is_measuring: bool | None) -> None:
        """Let time pass. `is_measuring` is None if no survey is open."""
        elapsed, self._now = now - self._now, now
        for condition in list(self._conditions.values()):
            waits_for_windows = condition.rule.while_measuring
            if is_measuring or not waits_for_windows:
                condition.lasted += elapsed
            self._settle(condition, now, is_moot=waits_for_windows and is_measuring is None)

    def acknowledge(self, key: str | None, who: str) -> list[str]:
        """Return the keys that awaited it: this one and those that follow it, or all."""
        standing = self.standing()
        if key is not None and key not in standing:
            those = f"these do: {', '.join(standing)}" if standing else "none does"
            raise ValueError(f"no alert {key!r} stands; {those}")
        keys = [
            each.key
            for each in standing.values()
            if each.acknowledged is None and (key is None or key in (each.key, each.follows))
        ]
        for each in keys:
            self._conditions[each].update(acknowledged=who)
        return keys

    def _settle(self, condition: _Condition, now: int, is_moot: bool = False) -> None:
        settings, key = condition.settings, condition.alert.key
        if not condition.stands:
            if not condition.holds:
                del self._conditions[key]
            elif settings.enabled and condition.lasted >= settings.hold_off * NS:
                self._raise(condition, now)
        elif not settings.enabled:
            self._clear(condition, now)
        elif not condition.holds:
            if is_moot or condition.lasted >= max(settings.clear_after * NS, condition.calm):
                self._clear(condition, now)
        elif condition.alert.message != condition.told[1]:
            if condition.rule.is_request:
                condition.update(observed=now, acknowledged=None)
                self._raise(condition, now)
            elif now - condition.told[0] >= _RESTATE_EVERY:
                self._tell(condition, now, is_news=False)

    def _raise(self, condition: _Condition, now: int) -> None:
        key = condition.alert.key
        spells = self._spells.get(key, deque())
        if len(spells) == _FLAPS and now - spells[0][0] < _FLAPS_WITHIN:
            returns = [*(raised for raised, _ in spells), now][1:]
            longest_gap = max(back - cleared for (_, cleared), back in zip(spells, returns, strict=True))
            condition.calm = max(_LEAST_CALM, 2 * longest_gap)
            if condition.rule.while_measuring:
                condition.calm = _LEAST_CALM  # The gaps were mostly waits, which do not count for it.
        condition.began = now
        condition.update(raised_at=condition.alert.observed or now, flapping=condition.calm > 0)
        self._tell(condition, now, is_news=True)
        if condition.settings.pause:
            alike = (each for other, each in self._conditions.items() if rule_of(other) == rule_of(key))
            condition.has_paused = any(each.has_paused for each in alike) or (
                condition.may_pause and self._pause(f"{condition.alert.message} (the rule {rule_of(key)})")
            )

    def _clear(self, condition: _Condition, now: int) -> None:
        key = condition.alert.key
        self._publish(
            Change(self.standing()[key].model_copy(update={"state": "cleared"}), condition.receipt, True)
        )
        condition.update(raised_at=None, acknowledged=None)
        if not condition.holds:
            del self._conditions[key]
        if not condition.rule.is_request:
            self._spells = {k: each for k, each in self._spells.items() if now - each[-1][1] < _FLAPS_WITHIN}
            self._spells.setdefault(key, deque(maxlen=_FLAPS)).append((condition.began, now))

    def _tell(self, condition: _Condition, now: int, is_news: bool) -> None:
        self._publish(Change(self.standing()[condition.alert.key], condition.receipt, is_news))
        condition.told, condition.receipt = (now, condition.alert.message), None


def _leader(key: str, leaders: dict[str, str]) -> str | None:
    """Return the key of the alert that this one follows. `leaders` has each rule's first standing alert."""
    rule = RULES.get(rule_of(key), Rule())
    leader = next((leaders[cause] for cause in rule.causes if cause in leaders), None)
    if leader is None and rule.folds:
        leader = leaders[rule_of(key)]
    return None if leader == key else leader
