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
    """In which it is shown. A figure in it, times `factor` and plus `zero`, is SI, as the samples are."""
    factor: float = 1.0
    zero: float = 0.0
    u95: float | None = None
    """In `unit`."""

    @property
    def name(self) -> str:
        return self.topic if self.field == "value" else f"{self.topic}.{self.field}"

    def shown(self, si: float) -> float:
        return (si - self.zero) / self.factor


def reading_text(value: float, u95: float | None, unit: str) -> str:
    """Return, say, `15.20 ± 0.10 °C`: the uncertainty to two digits, and the value to the same place."""
    decimals = max(1 - math.floor(math.log10(u95)), 0) if u95 else 0
    figures = f"{value:z.{decimals}f} ± {u95:.{decimals}f}" if u95 else f"{value:z.6g} ± ?"
    return figures if unit == "1" else f"{figures} {unit}"
