"""A slow channel as the rig describes it. It is copied into each survey."""

import math

from wakesurvey.daemon.domain.models import Line, Model

SLOW = "slow"


def is_slow(topic: str) -> bool:
    return topic.partition(".")[0] == SLOW


class SlowChannel(Model):
    topic: Line
    field: Line
    quantity: Line = ""
    unit: Line
    """The unit in which it is shown. A value in it, times `factor` plus `zero`, is SI, as samples are."""
    factor: float = 1.0
    zero: float = 0.0
    u95: float | None = None
    """Its 95 % uncertainty, in `unit`."""

    @property
    def name(self) -> str:
        return self.topic if self.field == "value" else f"{self.topic}.{self.field}"

    def shown(self, si: float) -> float:
        return (si - self.zero) / self.factor


def reading_text(value: float, u95: float | None, unit: str) -> str:
    """Return, say, `15.20 ± 0.10 °C`: the uncertainty to two digits, and the value to the same place."""
    decimals = max(1 - math.floor(math.log10(u95)), 0) if u95 else 0
    number = f"{value:z.{decimals}f} ± {u95:.{decimals}f}" if u95 else f"{value:z.6g} ± ?"
    return number if unit == "1" else f"{number} {unit}"
