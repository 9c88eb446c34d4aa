"""What `commission` concludes, and the rig lines that would put it right."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from wakesurvey.consumers.commissioning.wording import toml_value
from wakesurvey.daemon.domain.topics import Map

State = Literal["right", "wrong", "open", "none"]
_HEADINGS: dict[State, str] = {
    "right": "Right",
    "wrong": "WRONG",
    "open": "Not confirmed",
    "none": "Nothing to confirm",
}


class Measurement(NamedTuple):
    value: float
    u95: float
    unit: str
    """SI, or 1 for a ratio."""


class Change(NamedTuple):
    table: str
    key: str
    value: object
    note: str = ""

    @property
    def line(self) -> str:
        return f"{self.key} = {toml_value(self.value, 'z.12g')}"


@dataclass
class Verdict:
    subject: str
    state: State
    text: str
    measurements: Mapping[str, Measurement] = field(default_factory=dict)
    changes: Sequence[Change] = ()
    """The rig's lines to change. A later change of the same key takes in the earlier ones."""


def roundest(value: float, u95: float) -> float:
    """Return the number of fewest digits within the uncertainty: a true scale is mostly a round one."""
    near = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(each for each in near if abs(each - value) <= u95)


def rounded_up(value: float) -> float:
    """Return the value, rounded up to two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.2g}")


def changes_of(verdicts: Sequence[Verdict]) -> list[Change]:
    last = {(change.table, change.key): change for verdict in verdicts for change in verdict.changes}
    return sorted(last.values(), key=lambda change: change.table)


def exit_code(verdicts: Sequence[Verdict]) -> int:
    states = {verdict.state for verdict in verdicts}
    return 1 if "wrong" in states else 4 if "open" in states else 0


def published(verdicts: Sequence[Verdict]) -> Map:
    return {
        "findings": [
            {
                "subject": each.subject,
                "verdict": each.state,
                "text": each.text,
                "figures": {name: value._asdict() for name, value in each.measurements.items()},
            }
            for each in verdicts
        ],
        "changes": [each._asdict() | {"line": each.line} for each in changes_of(verdicts)],
    }


def summary(verdicts: Sequence[Verdict], rig: Path) -> str:
    lines = []
    width = max((len(each.subject) for each in verdicts), default=0)
    for state, heading in _HEADINGS.items():
        if found := [f"  {each.subject:<{width}}  {each.text}" for each in verdicts if each.state == state]:
            lines += ["", f"{heading}:", *found]
    if changes := changes_of(verdicts):
        lines += ["", f"Put these lines in {rig}, each in place of its key's, and run this again:"]
        for before, change in zip([None, *changes], changes, strict=False):
            if before is None or before.table != change.table:
                lines.append(f"  [{change.table}]")
            lines.append(f"  {change.line}" + (f"  # {change.note}" if change.note else ""))
    return "\n".join(lines)
