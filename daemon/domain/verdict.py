"""The event of the `verdicts` topic: how a pass went, said during the wait after it."""

from typing import Literal

from pydantic import Field

from wakesurvey.daemon.domain.events import PassKind
from wakesurvey.daemon.domain.models import Line, Model

Level = Literal["good", "doubtful", "bad"]


class Verdict(Model):
    """A figure that could not be had is None. Every `u95` is a 95 % interval."""

    type: Literal["verdict"] = "verdict"
    survey: Line
    pass_id: int = Field(ge=1)
    kind: PassKind
    level: Level
    summary: Line
    lines: list[Line] = Field(default_factory=list, max_length=32)
    """One for each thing that was judged, with what to do about it."""
    faults: list[Line] = Field(default_factory=list, max_length=32)
    """What keeps it from being good, in a few words each."""
    odd: list[int] = Field(default_factory=list)
    """Points that disagree with their neighbours."""
    counted: bool = False
    """Whether it gave the survey any data."""
    done: list[int] = Field(default_factory=list)
    """The points that it finished."""
    unconverged: list[int] = Field(default_factory=list)
    """Those of them that did not reach their tolerance."""
    speed: float | None = None
    """[m/s], over the steady run; or what the carriage held, if there was none."""
    speed_u95: float | None = None
    ripple: float | None = None
    """Either way, over the speed."""
    steady: float = 0.0
    """[s]"""
    waited: float | None = None
    """[s]"""
    calm_wait: float | None = None
    rate: float | None = None
    """Samples a second while measuring, from the slowest instrument."""
    rate_u95: float | None = None
    rate_trend: float | None = None
    """Its change from like flow in the passes before, as a fraction."""
    rate_trend_u95: float | None = None
