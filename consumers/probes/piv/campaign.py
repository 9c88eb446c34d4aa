"""What a campaign consists of, whether a survey folder or a campaign file describes it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.correlation import Correlation
from wakesurvey.consumers.analysis.piv.perspective import NEAREST_VIEWS, Lens
from wakesurvey.daemon.domain.models import Line
from wakesurvey.daemon.domain.plan import Particulars
from wakesurvey.daemon.domain.probes.piv import Sheet

CACHE = "piv-cache"
LIMITS = (
    "object_length_u95",
    "image_length_u95",
    "interval_u95",
    "displacement_u95",
    "bias_gradient",
    "random_error",
)
"""The keys of a set-up from which its bias limits come."""


class Setup(Sheet):
    """A rig's light sheet, and how its files are evaluated."""

    peak_ratio: float = Field(default=Correlation.peak_ratio, ge=1, le=100)
    median_threshold: float = Field(default=Correlation.median_threshold, ge=0, le=100)
    through_time: bool = True
    least_valid: float = Field(default=0.5, ge=0.05, le=1)
    """A place whose vector is valid in a smaller share of the maps is left empty."""
    units: Line | None = None
    y_axis: Literal["up", "down"] | None = None
    format: Line | None = None
    columns: Line | None = None
    """The titles of the columns. This and the three keys before it are for vector maps that do not say."""

    @property
    def correlator(self) -> Correlation:
        asked = self.correlation
        return Correlation(
            window=asked.windows[-1],
            overlap=asked.overlap,
            passes=len(asked.windows),
            offset=asked.offset,
            weighting=asked.weighting or Correlation.weighting,
            peak_ratio=self.peak_ratio,
            median_threshold=self.median_threshold,
        )

    @property
    def lens(self) -> Lens:
        if self.camera_distance and self.camera_side:
            return Lens(self.camera_distance, -1 if "-" in self.camera_side else 1)
        return Lens(NEAREST_VIEWS * max(self.size) * self.scale)

    def guessed(self, written: Collection[str]) -> list[str]:
        """Return the keys of the bias limits that are defaults, and not among those `written` in a file."""
        return [
            key
            for key in (*LIMITS, "camera_distance")
            if key not in written and getattr(self, key) == Sheet.model_fields[key].default
        ]

    @model_validator(mode="after")
    def _can_be_correlated(self) -> Self:
        _ = self.correlator
        return self


class Source(NamedTuple):
    """One image pair or vector map."""

    folder: Path
    """An absolute path, which sources share since there are many."""
    files: tuple[str, ...]
    marks: tuple[str, ...]
    """For each file, what changes if it does: its SHA-256, or else its path, size and time."""

    @property
    def identity(self) -> str:
        """Its key in the cache, without the folder, so that a survey which has been moved keeps its cache."""
        return repr((self.files, self.marks))


@dataclass(frozen=True)
class Run:
    """Maps that follow one another in one pass."""

    speed: float
    """Its own reference speed [m/s]."""
    seconds: float
    """Its length; NaN if not known."""
    sources: list[Source]
    pass_id: int | None = None
    """Its pass in a survey, where one pass may give a zone several runs."""


@dataclass(frozen=True, eq=False)
class Station:
    """One zone of one cut. Vectors are in the propeller frame."""

    name: str
    setup: str
    centre: Floats
    """The image's centre [m]."""
    axes: Floats
    """(2, 3) the image's right and down."""
    position_u95: tuple[float, float, float]
    runs: list[Run]

    @property
    def maps(self) -> int:
        return sum(len(run.sources) for run in self.runs)

    @property
    def passes(self) -> list[list[int]]:
        """Which of `runs` each pass gave."""
        found: dict[object, list[int]] = {}
        for at, run in enumerate(self.runs):
            found.setdefault((at,) if run.pass_id is None else run.pass_id, []).append(at)
        return list(found.values())

    @property
    def main_pass(self) -> int | None:
        """The one that gave most of its maps."""
        most = max(self.passes, key=lambda own: sum(len(self.runs[at].sources) for at in own))
        return self.runs[most[0]].pass_id

    @property
    def speed(self) -> float:
        speeds, counts = zip(*((run.speed, len(run.sources)) for run in self.runs), strict=True)
        return float(np.average(speeds, weights=counts))


@dataclass(frozen=True)
class Campaign:
    particulars: Particulars
    setups: Mapping[str, Setup]
    stations: list[Station]
    """Each has at least one run, and each run a source."""
    speed_u95: float
    """The 95 % error of the reference speed, as a share of it."""
    plane: float
    """The x of the wake's plane [m]."""
    spacing: float | None
    """The distance between the field's points along a cut [m], if it was chosen."""
    cache: Path
    guessed: Mapping[str, list[str]]
    """By set-up, the keys behind the bias limits that nobody stated."""

    @property
    def maps(self) -> int:
        return sum(station.maps for station in self.stations)
