"""A PIV system as the rig describes it: its light sheets, and how each one's images lie in the flow."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.grids.ordering import Station, levels_of, marked, revisiting, toured
from wakesurvey.daemon.domain.grids.places import calmness
from wakesurvey.daemon.domain.models import Channel, Duration, Length, Model, Name, Position
from wakesurvey.daemon.domain.plan import MAX_POINTS, CutsGrid, ListedGrid, Plan
from wakesurvey.daemon.domain.probes.base import Probe, Source

_ROUNDING = 1e-9
Direction = Literal["x", "-x", "y", "-y", "z", "-z"]
_Side = Annotated[int, Field(ge=16, le=16_384)]
_Offset = Annotated[int, Field(ge=-256, le=256)]
_Pixel = Annotated[float, Field(ge=-1e5, le=1e5)]
_Polygon = Annotated[tuple[tuple[_Pixel, _Pixel], ...], Field(min_length=3, max_length=1000)]


class Correlation(Model):
    windows: tuple[Annotated[int, Field(ge=12, le=256, multiple_of=2)], ...] = Field(
        default=(64, 32),
        min_length=1,
        max_length=5,
        description="The window's side in each pass, px. The first of several is twice the rest",
    )
    overlap: float = Field(default=0.5, ge=0, le=0.75, description="Of neighbouring windows, as a fraction")
    offset: tuple[_Offset, _Offset] = Field(
        default=(0, 0), description="Between the first pass's two windows: [right, down], px"
    )
    weighting: Literal["none", "gaussian"] | None = Field(
        default=None, description="The window function, none or gaussian; by default the correlator's own"
    )

    @model_validator(mode="after")
    def _halving(self) -> Self:
        last, count = self.windows[-1], len(self.windows)
        if last > 128 or (count > 1 and self.windows != (2 * last, *[last] * (count - 1))):
            raise ValueError("windows must be like [32], [64, 32] or [64, 32, 32], and end at 128 or less")
        return self


class Sheet(Model):
    """One light sheet. Its datum is where the traverse stands when the image's centre is the propeller's."""

    camera: Name = Field(description="The NAME of its [camera.NAME]")
    right: Direction = Field(
        description="Which way the image's right points: x (aft), y (starboard), z (up), or -x, -y, -z"
    )
    up: Direction = Field(
        description="The same of its top. x with z is a vertical sheet, x with y horizontal"
    )
    size: tuple[_Side, _Side] = Field(description="Of an image: [width, height], px")
    object_length: Length = Field(
        ge=1e-4, le=10, description="A length in the sheet, such as the view's width, m"
    )
    object_length_u95: Length = Field(default=0.00025, ge=0, le=0.1, description="Its 95 % bias limit, m")
    image_length: float = Field(ge=1, le=1e5, description="The same length in the image, px")
    image_length_u95: float = Field(default=0.5, ge=0, le=100, description="Its 95 % bias limit, px")
    interval: Duration = Field(ge=1e-7, le=1, description='Between the two frames, s; or as in "490us"')
    interval_u95: Duration = Field(default=1e-7, ge=0, le=0.01, description="Its 95 % bias limit, s")
    displacement_u95: float = Field(
        default=0.05, ge=0, le=5, description="The 95 % bias limit of a displacement, px"
    )
    bias_gradient: float = Field(
        default=0.02, ge=0, le=0.5, description="The most that this bias changes, per px of displacement"
    )
    random_error: float = Field(default=0.05, ge=0, le=5, description="The rms error of one vector, px")
    camera_distance: Length | None = Field(
        default=None,
        ge=1e-3,
        le=1000,
        description="From the sheet to the lens along the light's path, m. It corrects the perspective",
    )
    camera_side: Literal["y", "-y", "z", "-z"] | None = Field(
        default=None, description="From which the sheet is seen: y (starboard), -y, z (above) or -z"
    )
    mask: tuple[_Polygon, ...] = Field(
        default=(), max_length=64, description="Polygons to leave out, each [[right, down], ...], px"
    )
    correlation: Correlation = Field(default_factory=Correlation)

    @property
    def across(self) -> int:
        """The axis in the sheet that crosses the stream, and along which its zones lie: 1 or 2."""
        return max("xyz".index(way[-1]) for way in (self.right, self.up))

    @property
    def normal(self) -> int:
        """The axis along which its cuts follow one another: 1 or 2."""
        return 3 - self.across

    @property
    def cut(self) -> Literal["vertical", "horizontal"]:
        return "vertical" if self.across == 2 else "horizontal"

    @property
    def scale(self) -> float:
        """The image's scale [m/px]."""
        return self.object_length / self.image_length

    @property
    def span(self) -> float:
        """The image's extent along `across` [m]."""
        return self.size[1 if self.right[-1] == "x" else 0] * self.scale

    @property
    def axes(self) -> NDArray[np.float64]:
        """Unit vectors of the image's right and down, as two rows of x, y, z."""
        right, up = (
            np.eye(3)["xyz".index(way[-1])] * (-1 if "-" in way else 1) for way in (self.right, self.up)
        )
        return np.array([right, -up], np.float64)

    def from_centre(self, right: ArrayLike, down: ArrayLike) -> NDArray[np.float64]:
        """Return x, y, z [m] from the image's centre, on a last axis. The first pixel's centre is (0, 0)."""
        pixels = np.stack(np.broadcast_arrays(right, down), axis=-1) - (np.array(self.size) - 1) / 2
        return np.asarray(pixels @ self.axes * self.scale)

    @model_validator(mode="after")
    def _holds_the_stream(self) -> Self:
        if sorted(way[-1] for way in (self.right, self.up)) not in (["x", "y"], ["x", "z"]):
            raise ValueError("one of right and up must be along x, and the other along y or z")
        if max(self.correlation.windows) > min(self.size):
            raise ValueError("correlation.windows must fit in the image's size")
        if (self.camera_distance is None) != (self.camera_side is None):
            raise ValueError("camera_distance and camera_side go together: give both, or neither")
        if self.camera_side and self.camera_side[-1] != (axis := "xyz"[self.normal]):
            raise ValueError(f"camera_side must be {axis} or -{axis} for a {self.cut} sheet")
        if self.camera_distance and self.camera_distance < (view := max(self.size) * self.scale) / 2:
            raise ValueError(f"camera_distance must be at least half of the view's {1000 * view:.4g} mm")
        return self


class PivProbe(Probe):
    """A planar PIV system. Each of its `setups` is a light sheet with its camera."""

    noun = "PIV system"
    sample_noun = "pairs"

    kind: Literal["piv"]
    aligned_with: Literal["carriage", "shaft"] = Field(
        default="carriage", description="What the sheets are square to. With a tilted shaft it must be shaft"
    )
    position_u95: Length = Field(
        default=0.0005, ge=0, le=0.1, description="Of a datum that has none of its own, on each axis, m"
    )
    setups: dict[Name, Sheet] = Field(min_length=1, max_length=16)

    @property
    def parts(self) -> dict[str, Sheet]:
        return self.setups

    @property
    def mountings(self) -> tuple[str, ...]:
        return tuple(self.setups)

    def channels_of(self, part: str) -> list[Channel]:
        return [Channel(self.camera_topic(part), "name_a", 1)]

    def camera_topic(self, part: str) -> str:
        return f"camera.{self.setups[part].camera}"

    def measured_axes(self, part: str | None = None) -> list[int]:
        return sorted({0, *(sheet.across for name, sheet in self.setups.items() if part in (None, name))})

    def stations(self, plan: Plan) -> list[Station]:
        """Return the stations sheet by sheet. A point is where the image's centre stands."""
        grid, found = plan.grid, list[Station]()
        if not isinstance(grid, CutsGrid | ListedGrid):
            raise ValueError(f'grid: a PIV probe needs kind = "cuts" or "listed", not "{grid.kind}"')
        for name in self.planned_setups(plan):
            sheet = self.setups[name]
            if isinstance(grid, CutsGrid):
                places = zone_centres(grid, sheet, plan.particulars.propeller_radius)
                # Every other cut comes first, so that an early end still spans the disc.
                levels = np.array([round(place[sheet.normal] / grid.step) % 2 for place in places])
            else:
                places = list(grid.points)
                levels = levels_of(plan, places)
            stations = toured(plan, [self.points_at(place, name) for place in places], levels)
            if reference := plan.reference:
                stations = revisiting(stations, self.points_at(reference.place, name), reference.every)
            elif isinstance(grid, CutsGrid):
                stations = _repeating(plan, stations, grid.repeats)
            found += stations
        return found

    def check_plan(self, plan: Plan, name: str, sources: Mapping[str, Source]) -> None:
        dwell = plan.dwell
        if dwell.tolerance is not None or dwell.check_points:
            key = "check_points" if dwell.check_points else "tolerance"
            raise ValueError(f"dwell.{key}: PIV gives every point the longest dwell, so leave it out")
        for topic, source in sources.items():
            if dwell.longest < 2 * source.lag_s:
                raise ValueError(
                    f"dwell.longest: must be at least twice the lag_s of {topic}, "
                    f"since the pairs of a window's first {source.lag_s:g} s do not count"
                )

    def check_datum(self, datum: Datum) -> None:
        if self.aligned_with == "carriage" and (datum.tilt or datum.toe):
            raise ValueError(
                "with the datum's tilt or toe the light sheets must lie along the shaft: "
                'align them so, and set aligned_with = "shaft"'
            )

    @model_validator(mode="after")
    def _named(self) -> Self:
        if "default" in self.setups:
            raise ValueError('a set-up cannot be called "default", which in a plan means all of them')
        return self


def zone_centres(grid: CutsGrid, sheet: Sheet, radius: float) -> list[Position]:
    """Return the places of the image's centre, cut by cut and to and fro."""
    outer = grid.reach * radius
    # Vectors stop half a window short of the image's edges.
    seen = sheet.span - sheet.correlation.windows[-1] * sheet.scale
    if seen <= 0:
        raise ValueError("grid: the last of the sheet's correlation.windows leaves it one row of vectors")
    last = math.floor(outer / grid.step + _ROUNDING)
    if (2 * last + 1) * outer / (seen * (1 - grid.overlap)) > MAX_POINTS:
        raise ValueError(
            f"grid: has more zones than the limit of {MAX_POINTS:,}; is the sheet's scale right?"
        )
    places = []
    for number, index in enumerate(range(-last, last + 1)):
        cut = index * grid.step
        # A cut also serves the half steps beside it, where the disc may be wider.
        chord = 2 * math.sqrt(outer**2 - max(abs(cut) - grid.step / 2, 0) ** 2)
        gaps = max(math.ceil((chord - seen) / (seen * (1 - grid.overlap)) - _ROUNDING), 0)
        zones = [(at / gaps - 0.5) * (chord - seen) for at in range(gaps + 1)] if gaps else [0.0]
        for zone in reversed(zones) if number % 2 else zones:
            y, z = (cut, zone) if sheet.cut == "vertical" else (zone, cut)
            places.append((grid.x, round(y, 9) + 0.0, round(z, 9) + 0.0))
    return places


def _repeating(plan: Plan, stations: list[Station], times: int) -> list[Station]:
    """Spread visits to the calmest station evenly, so that they fall in different passes."""
    calmest = max(stations, key=lambda each: calmness(plan, each[0]["position"]))
    visit, found = marked(calmest, repeat=True, level=None), list(stations)
    for number in range(times - 1, 0, -1):
        found.insert(math.ceil(number * len(stations) / (times - 1)), visit)
    return found
