"""One measured figure, beside its goal, and the timing that most are made from."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Sense = Literal["<=", ">="]


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    sense: Sense
    goal: float
    detail: str = ""
    """What the value was made from, and its spread."""

    @property
    def met(self) -> bool:
        return self.value <= self.goal if self.sense == "<=" else self.value >= self.goal

    def as_map(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in ("name", "value", "goal", "met", "detail")}

    def __str__(self) -> str:
        verdict = "met" if self.met else "MISSED"
        goal = f"goal {self.sense} {self.goal:<4g}"
        return f"{self.name:<62} {self.value:>7.3g}  {goal} {verdict:<6} {self.detail}"


def timed(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """Return the seconds that `work` takes. Never 0, which a coarse clock would give a short run."""
    start = clock()
    work()
    return max(clock() - start, 1e-6)
