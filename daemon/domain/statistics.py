"""The event of the `statistics` topic: what has been measured at one point, so far or in all."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from wakesurvey.daemon.domain.topics import Map


def _finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


_Number = Annotated[float | None, AfterValidator(_finite_or_none)]
"""None if it is not known, since JSON has no NaN."""
_Vector = tuple[_Number, _Number, _Number]
_UNKNOWN = (None, None, None)


class _Lenient(BaseModel):
    """Ignores unknown keys, such as the time that the daemon adds."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class ChannelStatistics(_Lenient, extra="allow"):
    """One of the instrument's own channels, in its own unit. It publishes just the keys it was given."""

    name: str
    source: str = ""
    unit: str = ""
    weight: str = ""
    n: int
    outliers: int = 0
    mean: _Number
    rms: _Number = None
    u95_mean: _Number = None
    u95_rms: _Number = None
    rate_hz: _Number = None
    skewness: _Number = None
    flatness: _Number = None


class Flow(_Lenient, extra="allow"):
    """The flow that a head's pressures fit. It publishes just the keys it was given."""

    yaw: _Number = None
    pitch: _Number = None
    q: _Number = None
    p_static: _Number = None
    misfit: _Number = None


class PointStatistics(_Lenient):
    """A point's live statistics. Vectors are x, y and z in the propeller frame, over the reference speed."""

    type: Literal["point"] = "point"
    survey: str
    point: int
    windows: tuple[int, ...] = ()
    until: int = 0
    """The end of the samples used [ns]."""
    final: bool = False
    part: str = ""
    converged: bool = False
    position: _Vector = _UNKNOWN
    """[m]"""
    speed: float = Field(gt=0, allow_inf_nan=False)
    """The mean reference speed [m/s]."""
    dwell: float = 0.0
    n: int = 0
    mean: _Vector = _UNKNOWN
    rms: _Vector = _UNKNOWN
    u95_rms: _Vector = _UNKNOWN
    stress: _Vector = _UNKNOWN
    """The mean products of the fluctuations: xy, xz and yz."""
    u95: _Vector = _UNKNOWN
    u95_sampling: _Vector = _UNKNOWN
    channels: tuple[ChannelStatistics, ...] = ()
    flow: Flow = Field(default_factory=Flow)
    revised: bool = False
    """Whether these final statistics were made again, after an amendment or a reopening."""
    over_tolerance: float = Field(default=math.nan, exclude=True)
    """The worst interval over its target; NaN if either is unknown. It is not published."""

    @classmethod
    def of(cls, **fields: Any) -> "PointStatistics":
        """Return one made from arrays for its vectors, and dicts for its channels and flow."""
        return cls.model_validate(fields)

    def event(self) -> Map:
        """Return it as it is published."""
        return self.model_dump(mode="json", exclude=None if self.final else {"revised"}) | {
            "channels": [each.model_dump(exclude_unset=True) for each in self.channels],
            "flow": self.flow.model_dump(exclude_unset=True),
        }
