"""The rig's `[towing]` table: how long a run is, and how long the water takes to calm after it."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from wakesurvey.daemon.domain.models import Duration, Length, Model, Speed

_Row = tuple[Annotated[Speed, Field(gt=0, le=60)], Annotated[Duration, Field(ge=0, le=86400)]]
_USUAL_CALM_WATER = ((2.0, 600.0),)


class Towing(Model):
    steady_length: Length | None = Field(
        default=None,
        ge=1,
        le=5000,
        description="Of the run at steady speed, m. Without it a first forecast assumes 30 s",
    )
    calm_water: tuple[_Row, ...] = Field(
        default=(),
        max_length=100,
        description="Rows of [speed, wait] in m/s and s, such as [[1, 300], [2, 600]]: from the end of a run "
        "at that speed until the water is calm. Without it, 5 min for each m/s, up to 10 min",
    )
    signed_speed: bool = Field(
        default=True,
        description="false if the speed reads positive astern too. A move from the far end is then a return",
    )

    @field_validator("calm_water")
    @classmethod
    def _rising(cls, rows: tuple[_Row, ...]) -> tuple[_Row, ...]:
        if any(slower[0] >= faster[0] for slower, faster in pairwise(rows)):
            raise ValueError("the speeds must rise from row to row")
        return rows

    def calm_wait(self, speed: float) -> float | None:
        """Return the wait [s] that the rig's own table asks for; None if it has none."""
        return self.wait_after(speed) if self.calm_water else None

    def wait_after(self, speed: float) -> float:
        """Return the wait for calm water [s]: straight between rows, 0 at rest, and level past the last."""
        rows = self.calm_water or _USUAL_CALM_WATER
        for (slow, short), (fast, long) in pairwise([(0.0, 0.0), *rows]):
            if speed <= fast:
                return short + (long - short) * (speed - slow) / (fast - slow)
        return rows[-1][1]
