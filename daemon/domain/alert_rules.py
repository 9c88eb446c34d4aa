"""Every rule's name, with its defaults. docs/alerts.md says when each is raised."""

from dataclasses import dataclass, replace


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
