"""The event of the `alerts` topic, and every rule's defaults. docs/alerts.md says when each is raised."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from wakesurvey.daemon.domain.models import Line, Model
from wakesurvey.daemon.domain.topics import Map

Severity = Literal["warning", "error"]
_Time = Annotated[int, Field(ge=0, lt=2**63)]
_MOST_NAMED = 8


@dataclass(frozen=True)
class Rule:
    """How the alerts of one name are handled. The times come on top of the margins in their own check."""

    hold_off: float = 0.0
    clear_after: float = 0.0
    while_measuring: bool = False
    """Its times run only in windows, since the wait between passes shows nothing either way."""
    is_request: bool = False
    """It asks for the operator's hands, so each one is told at once, however often it comes."""
    folds: bool = False
    """Several of its alerts are likely to have one cause."""
    causes: tuple[str, ...] = ()
    """Rules that would explain it."""
    pause: bool = False
    spoils_pass: bool = False
    """While one of its alerts stands, the verdict on a pass is doubtful."""


_OF_A_PROBE = Rule(while_measuring=True, folds=True)
_SPOILING = replace(_OF_A_PROBE, spoils_pass=True)

RULES = {
    "down": Rule(clear_after=5, folds=True),
    "missed": Rule(folds=True, causes=("down",)),
    "sensor": Rule(clear_after=5, folds=True),
    "water": Rule(clear_after=10),
    "gaps": Rule(hold_off=10, clear_after=10, causes=("down",)),
    "signal": Rule(hold_off=1, causes=("down",)),
    "disk": Rule(),
    "consumer": Rule(clear_after=5),
    "recording": Rule(clear_after=5),
    "journal": Rule(),
    "clock": Rule(),
    "copy": Rule(hold_off=10, clear_after=10),
    "webhook": Rule(),
    "statistics": Rule(),
    "report": Rule(),
    **dict.fromkeys(("paused", "prompt", "zero"), Rule(is_request=True)),
    "windows": Rule(clear_after=10, while_measuring=True, causes=("down",)),
    "speed": Rule(causes=("down",)),
    **dict.fromkeys(("idle", "dwell", "position", "due", "concerns", "reynolds", "span"), Rule()),
    "ripple": _OF_A_PROBE,
    **dict.fromkeys(("encoder", "reference"), _SPOILING),
    **dict.fromkeys(("rate", "pairs"), replace(_SPOILING, causes=("down",))),
    "lost": Rule(folds=True),
    "weights": replace(_OF_A_PROBE, causes=("down", "rate")),
    **dict.fromkeys(("clipped", "fringes", "noise", "spikes"), _SPOILING),
    **dict.fromkeys(("blocked", "slow", "bubble", "leak", "misfit", "free-stream"), _SPOILING),
    "proof": replace(_SPOILING, pause=True),
    "reads-low": _SPOILING,
    "unproved": Rule(),
    **dict.fromkeys(("saturated", "drift"), _SPOILING),
    "range": _OF_A_PROBE,
}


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
