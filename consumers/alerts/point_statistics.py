"""A finished point's figures, as the statistics consumer publishes them."""

from collections.abc import Iterator

from pydantic import BaseModel, Field, ValidationError

from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map

_Vector = tuple[float | None, float | None, float | None]


class _Finite(BaseModel, allow_inf_nan=False):
    pass


class Figures(_Finite):
    """Of an LDV's channel [m/s], or a transducer [Pa]."""

    name: str
    source: str = ""
    n: int
    mean: float | None
    rms: float | None = None
    u95_mean: float | None = None


class Flow(BaseModel):
    q: float | None = None
    p_static: float | None = None
    misfit: float | None = None


class Final(_Finite):
    point: int
    part: str = ""
    windows: tuple[int, ...] = ()
    converged: bool = False
    revised: bool = False
    speed: float = Field(gt=0)
    mean: _Vector
    u95_sampling: _Vector
    channels: list[Figures]
    flow: Flow = Field(default_factory=Flow)


def final_of(record: Record, event: Map) -> Final | None:
    """Return None for figures that prove nothing, and for anything else that a client has submitted."""
    if not event.get("final") or event.get("survey") != record.opened.survey:
        return None
    try:
        final = Final.model_validate(event)
    except ValidationError:
        return None
    is_known = final.point in record.points and final.part in record.opened.probe.parts
    is_known &= all(1 <= number <= len(record.windows) for number in final.windows)
    return final if is_known and not _lacks_a_zero(record, final.point) else None


def _lacks_a_zero(record: Record, point: int) -> bool:
    """Such live figures hold the transducers' offsets. The report takes those off by a later zero."""
    if record.opened.probe.kind != "pitot" or not record.plan.zero.duration:
        return False
    last = max(record.windows_by_point.get(point, ()), default=len(record.windows))
    return not any(each.opened.kind == "zero" and record.counts(each) for each in record.windows[:last])


def means(record: Record, final: Final) -> Iterator[tuple[str, float, float]]:
    """Yield names, means and sampling intervals, over the speed. Systematic errors are the same each time."""
    if record.opened.probe.kind == "ldv":
        # Oblique beams give no components without another set-up's.
        for each in final.channels:
            if each.mean is not None and each.u95_mean is not None:
                yield each.source, each.mean / final.speed, each.u95_mean / final.speed
    else:
        for axis, mean, u95 in zip("xyz", final.mean, final.u95_sampling, strict=True):
            if mean is not None and u95 is not None:
                yield f"v{axis}", mean, u95
