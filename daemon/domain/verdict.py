"""The event of the `verdicts` topic: how a pass went, said during the wait after it."""

from typing import Literal

from pydantic import Field

from wakesurvey.daemon.domain.events import PassKind
from wakesurvey.daemon.domain.models import Line, Model

Level = Literal["good", "doubtful", "bad"]


class Verdict(Model):
    """How one pass went. A value that could not be had is None, and every `u95` is a 95 % interval."""

    type: Literal["verdict"] = "verdict"
    survey: Line
    pass_id: int = Field(ge=1)
    kind: PassKind
    level: Level
    summary: Line
    lines: list[Line] = Field(default_factory=list, max_length=32)
    """A line for each thing that was judged, with what to do about it."""
    faults: list[Line] = Field(default_factory=list, max_length=32)
    """What keeps it from being good, in a few words each."""
    odd: list[int] = Field(default_factory=list)
    """Points that disagree with their neighbours."""
    counted: bool = False
    """Whether it gave the survey any data."""
    done: list[int] = Field(default_factory=list)
    """The points that it finished."""
    unconverged: list[int] = Field(default_factory=list)
    """The finished points that did not reach their tolerance."""
    speed: float | None = None
    """The mean speed [m/s] over the steady run; or what the carriage held, if there was none."""
    speed_u95: float | None = None
    ripple: float | None = None
    """The speed's variation either way, as a fraction of it."""
    steady: float = 0.0
    """The time at steady speed [s]."""
    waited: float | None = None
    """The wait before the pass [s]."""
    calm_wait: float | None = None
    rate: float | None = None
    """Samples a second while measuring, from the slowest instrument."""
    rate_u95: float | None = None
    rate_trend: float | None = None
    """The rate's change from like flow in the passes before, as a fraction."""
    rate_trend_u95: float | None = None
