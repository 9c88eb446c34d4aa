"""A made-up hot film, which gives the axial velocity as one column of a stream."""

from typing import ClassVar, Literal

from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes.base import Probe


class FilmProbe(Probe):
    kind: Literal["film"]
    aligned_with: Literal["carriage", "shaft"] = "shaft"
    position_u95: float = 0.0005
    topic: str
    column: str
    gain: float
    """The velocity [m/s] for a reading of 1."""

    noun: ClassVar[str] = "hot film"

    def channels_of(self, part: str) -> list[Channel]:
        return [Channel(self.topic, self.column, 1)]

    def measured_axes(self, part: str | None = None) -> list[int]:
        return [0]
