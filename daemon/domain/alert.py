"""The event of the `alerts` topic."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from wakesurvey.daemon.domain.models import Line, Model
from wakesurvey.daemon.domain.topics import Map

Severity = Literal["warning", "error"]
_Time = Annotated[int, Field(ge=0, lt=2**63)]
_MOST_NAMED = 8


class Alert(Model):
    type: Literal["alert"] = "alert"
    key: Line
    """The condition's name. The alert stands from `raised` until the same key is `cleared`."""
    state: Literal["raised", "cleared"]
    severity: Severity
    message: Annotated[str, StringConstraints(max_length=2000)]
    advice: Line
    """What to do about it."""
    observed: _Time | None = None
    """When the condition began or ended [ns]. Long ago, if a consumer is catching up."""
    windows: tuple[int, int] | None = None
    """For a failed proof, the first window that rests on it, and its own."""

    # The daemon fills in the rest.
    raised_at: _Time | None = None
    acknowledged: Line | None = None
    """Who acknowledged it."""
    follows: Line | None = None
    """The key of a standing alert that has the same cause, and under which this one is best shown."""
    flapping: bool = False
    """Whether it comes and goes, and so is left standing."""


def rule_of(key: str) -> str:
    return key.partition(":")[0]


def in_words(alert: Map) -> str:
    comes_and_goes = " (it comes and goes)" if alert.get("flapping") else ""
    return f"{alert['message']}{comes_and_goes}. {alert['advice']}".strip()


def folded(alerts: Iterable[Map]) -> list[tuple[Map, str]]:
    """Return the alerts that follow none of the others, each with a sentence on those that follow it."""
    by_key = {alert["key"]: alert for alert in alerts}
    followers: dict[str, list[str]] = {}
    for key, alert in by_key.items():
        followers.setdefault(alert["follows"] if alert.get("follows") in by_key else key, []).append(key)
    others = {leader: [key for key in keys if key != leader] for leader, keys in followers.items()}
    return [(by_key[leader], f" With it: {listed(keys)}." if keys else "") for leader, keys in others.items()]


def listed(names: Iterable[object]) -> str:
    names = [str(name) for name in names]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
