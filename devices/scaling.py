"""What a source of one number needs to know of its kind, to serve as a speed or a slow channel."""

from typing import Annotated, Protocol, runtime_checkable

from pydantic import AfterValidator

from wakesurvey.devices.stream import Stream


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("cannot be 0")
    return scale


Scale = Annotated[float, AfterValidator(_not_zero)]


@runtime_checkable
class Scaling(Protocol):
    @property
    def poll_s(self) -> float: ...

    def stream(self) -> Stream: ...

    def sample(self, raw: float) -> tuple[float, float]:
        """Return the value in SI and the raw reading, or raise ProtocolError if it cannot be believed."""
        ...
