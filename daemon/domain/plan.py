"""The plan: what to measure, and the particulars of the test."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wakesurvey.daemon.domain.models import (
    Coordinate,
    Duration,
    Fraction,
    Length,
    Line,
    Model,
    Name,
    Position,
    Speed,
    Text,
)

MAX_POINTS = 10_000
CHECK_S = 30.0
"""The dwell that ITTC 7.5-02-03-02.4 asks for at a couple of points."""
Weight = Literal["none", "transit", "arrival", "velocity"]
_Degrees = Annotated[float, Field(ge=-360, le=360)]


class Particulars(Model):
    client: Line = Field(default="", description="Who the test is for")
    model: Line = Field(default="", description="The model's name or number")
    scale: float | None = Field(default=None, ge=1, le=1000, description="Ship length over model length")
    length: Length | None = Field(default=None, gt=0, le=30, description="Of the model, m")
    appendages: Line = Field(default="", description="What is fitted")
    stimulators: Line = Field(
        default="", description='Of turbulence, such as "studs at station 19", or "none"'
    )
    condition: Line = Field(default="", description="The loading condition. One condition is one survey")
    draught: Length | None = Field(default=None, gt=0, le=5, description="Of the model, m")
    trim: Length | None = Field(default=None, ge=-2, le=2, description="Draught aft less draught forward, m")
    speed: Speed = Field(ge=0.05, le=60, description="Of the carriage, or of the tunnel's flow, m/s")
    restraint: Literal["locked", "free"] | None = Field(
        default=None, description="In sinkage and trim: locked or free"
    )
    propeller_radius: Length = Field(ge=0.005, le=1, description="Of the model's propeller, m")
    hub_radius: Length = Field(ge=0, le=1, description="m")
    shaft_offset: Length = Field(
        default=0.0, ge=-5, le=5, description="From the centreplane, positive to starboard, m"
    )
    rotation: Literal["right", "left"] | None = Field(
        default=None, description="right (clockwise seen from astern) or left"
    )
    traverse_mounting: Literal["carriage", "model", "tunnel"] | None = Field(
        default=None, description="What the traverse is fixed to: carriage, model or tunnel"
    )
    traverse_accuracy: Length | None = Field(
        default=None, gt=0, le=0.01, description="Of its movements, as last checked, m"
    )
    focal_ratio: float | None = Field(
        default=None, gt=0, le=100, description="An LDV's focal length over its probe's diameter"
    )
    blackened: bool | None = Field(
        default=None, description="True if all that an LDV's light may strike is painted flat black"
    )
    seeding: Line = Field(default="", description="The particles that an LDV sees, and how they are spread")
    water_depth: Length | None = Field(default=None, gt=0, le=100, description="m")
    water_temperature: float | None = Field(
        default=None, ge=0, le=40, description="°C. A Pitot survey needs it for the density"
    )
    salinity: float = Field(default=0.0, ge=0, le=42, description="g/kg")
    notes: Text = Field(default="", description="Free text for the report")

    @model_validator(mode="after")
    def _hub_inside_disc(self) -> Self:
        if self.hub_radius >= self.propeller_radius:
            raise ValueError("hub_radius must be less than propeller_radius")
        return self


class CartesianGrid(Model):
    kind: Literal["cartesian"]
    step: Length = Field(ge=1e-4, le=1, description="Between neighbours, m")
    reach: float = Field(default=1.1, gt=0, le=10, description="The outermost r/R")
    inner: float | None = Field(default=None, ge=0, description="The innermost r/R; the hub's by default")
    x: Coordinate = Field(default=0.0, description="Of the plane, downstream of the propeller centre, m")


class PolarGrid(Model):
    kind: Literal["polar"]
    radii: tuple[Annotated[float, Field(gt=0, le=10)], ...] = Field(
        min_length=1, max_length=200, description="r/R"
    )
    step_deg: float = Field(default=10.0, ge=0.1, le=180, description="Between angles, from the top")
    x: Coordinate = Field(default=0.0, description="Of the plane, downstream of the propeller centre, m")


class ListedGrid(Model):
    kind: Literal["listed"]
    points: tuple[Position, ...] = Field(
        min_length=1, max_length=MAX_POINTS, description="[x, y, z] in the propeller frame, m"
    )


class RakeGrid(Model):
    kind: Literal["rake"]
    step_deg: float = Field(default=10.0, ge=0.5, le=180, description="Between the rake's angles")
    fine_step_deg: float | None = Field(default=None, ge=0.5, le=180, description="In the wake peak")
    fine_sector_deg: tuple[_Degrees, _Degrees] = Field(
        default=(-30.0, 30.0), description="Where that is: from the top, clockwise seen from astern"
    )
    x: Coordinate = Field(default=0.0, description="Of the plane, downstream of the propeller centre, m")


class CutsGrid(Model):
    """A grid for PIV: each light sheet cuts the disc, and overlapping zones cover each cut."""

    kind: Literal["cuts"]
    step: Length = Field(ge=1e-4, le=1, description="Between cuts, m")
    reach: float = Field(default=1.1, gt=0, le=10, description="The outermost r/R")
    overlap: Fraction = Field(
        default=0.2, ge=0, le=0.9, description="The least share of a zone's vectors that the next also has"
    )
    repeats: int = Field(
        default=8,
        ge=1,
        le=100,
        description="With no [reference], each sheet's calmest zone is measured so many times, "
        "to show how passes differ",
    )
    x: Coordinate = Field(default=0.0, description="Of the plane, downstream of the propeller centre, m")


class CalibrationGrid(Model):
    """A five-hole probe turned through a uniform stream."""

    kind: Literal["calibration"]
    yaw_deg: float = Field(default=30.0, ge=5, le=75, description="To either side")
    pitch_deg: float = Field(default=30.0, ge=5, le=75, description="Up and down")
    step_deg: float = Field(default=5.0, ge=1, le=15, description="Between angles")
    convention: Literal["pitch-yaw", "yaw-pitch"] = Field(
        default="pitch-yaw", description="The order in which the device turns: pitch-yaw or yaw-pitch"
    )
    serial: Line = Field(default="", description="The probe's serial number")
    due_months: int = Field(default=12, ge=1, le=120, description="Until the next calibration")
    place: Position = Field(default=(0.0, 0.0, 0.0), description="Where the probe is held, m")

    @model_validator(mode="after")
    def _makes_a_chart(self) -> Self:
        if min(self.yaw_deg, self.pitch_deg) < 2 * self.step_deg:
            raise ValueError("yaw_deg and pitch_deg must each be at least two steps")
        return self


class FreeStreamGrid(Model):
    """Passes with no model, which show how the probe is aimed."""

    kind: Literal["free-stream"]
    passes: int = Field(
        default=3, ge=2, le=100, description="For each set-up. A rake turns over for half of them"
    )
    place: Position = Field(default=(0.0, 0.0, 0.0), description="Where the probe is held, m")


class Reference(Model):
    place: Position = Field(description="A point to come back to, best in calm flow: [x, y, z], m")
    every: int = Field(
        default=25, ge=1, le=MAX_POINTS, description="Other points, or rake angles, between visits"
    )


class Dwell(Model):
    least: Duration = Field(default=2.0, ge=0.1, le=3600, description="No point ends sooner, s")
    longest: Duration = Field(default=10.0, ge=0.1, le=3600, description="No point takes longer, s")
    tolerance: Fraction | None = Field(
        default=None,
        gt=0,
        le=0.5,
        description="A point ends once the 95 % sampling interval of every component is within this "
        "fraction of the speed. Without it, every point gets the longest dwell",
    )
    rms_tolerance: Fraction | None = Field(
        default=None,
        gt=0,
        le=0.5,
        description="With `tolerance`: an LDV's point also waits until the interval of every rms is "
        "within this fraction of the speed",
    )
    settle: Duration = Field(
        default=0.5, ge=0, le=600, description="After a move, for the strut and a Pitot's tubes, s"
    )
    check_points: int = Field(
        default=0,
        ge=0,
        le=100,
        description="Points that get 30 s whatever the tolerance: in the core, the shear layer and calm flow",
    )

    def limits(self, is_check: bool) -> tuple[float, float]:
        """Return a point's least and longest dwell [s]."""
        floor = CHECK_S if is_check else 0.0
        return max(self.least, floor), max(self.longest, floor)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.tolerance is not None and self.least > self.longest:
            raise ValueError("least must not exceed longest")
        return self


class Expected(Model):
    """The flow, as far as it is known beforehand. It serves the forecast and places the check points."""

    turbulence: Fraction = Field(
        default=0.01, ge=0, le=1, description="The rms outside the wake, as a fraction of the speed"
    )
    core_turbulence: Fraction = Field(default=0.12, ge=0, le=1, description="The same in the wake's core")
    time_scale: Duration = Field(
        default=0.02, gt=0, le=60, description="Of the turbulence outside the wake, s"
    )
    core_time_scale: Duration = Field(default=0.05, gt=0, le=60, description="The same in the core, s")
    data_rate: float = Field(
        default=500.0, ge=0.1, le=1e7, description="Samples a second in the slowest channel, outside the wake"
    )
    core_data_rate: float = Field(default=100.0, ge=0.1, le=1e7, description="The same in the core")
    core_share: Fraction = Field(
        default=0.3,
        ge=0,
        le=1,
        description="Of the propeller's disc, where these are nearer the core's values",
    )
    core_deg: _Degrees = Field(
        default=0.0, description="Where the core lies: from the top, clockwise seen from astern"
    )


class Steady(Model):
    tolerance: Fraction = Field(
        default=0.01, gt=0, le=0.2, description="How far the speed may be from the plan's, as a fraction"
    )
    lead_in: Duration = Field(
        default=1.0, ge=0, le=600, description="How long it must hold before measuring begins, s"
    )


class Zero(Model):
    duration: Duration = Field(
        default=5.0, ge=0, le=600, description="Of a Pitot's zero window, s. 0 takes none"
    )
    wait: Duration = Field(
        default=30.0, ge=0, le=3600, description="At rest before it, for the water to calm, s"
    )
    rest: Fraction = Field(
        default=0.005, gt=0, le=0.02, description="A speed within this fraction of the plan's is rest"
    )
    every: Duration | None = Field(
        default=None,
        ge=1,
        le=86400,
        description="Between zeros, s: 60 by default while a carriage rests, 1800 in a tunnel",
    )
    purge_every: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="Passes after which the operator is asked to purge the tubes",
    )
    leak_check_every: int = Field(
        default=40,
        ge=0,
        le=MAX_POINTS,
        description="With no [reference], a Pitot visits the grid's calmest place first, last, and after "
        "so many points or rake angles. 0 makes no visits",
    )


class Plan(Model):
    format: Literal[1] = Field(default=1, description="The version of this file's layout")
    probe: Name | None = Field(default=None, description="One of the rig's probes, if it has several")
    setup: Name = Field(
        default="default",
        description="Names the probe's set-up in the record. Of an LDV's several, it picks one",
    )
    weight: Weight | None = Field(
        default=None,
        description="Of LDV bursts: none, transit, arrival or velocity. "
        "By default transit, or none if the processor gives no transit times",
    )
    outliers: Literal["none", "chauvenet", "robust"] = Field(
        default="none", description="The rule that sets LDV bursts aside: none, chauvenet or robust"
    )
    coincidence: Duration | None = Field(
        default=None, gt=0, le=1, description="Bursts of two channels this close give a Reynolds stress, s"
    )
    shaft_bins: int | None = Field(
        default=None, ge=2, le=720, description="For a turning propeller: also give figures by shaft angle"
    )
    order: Literal["coarse-first", "shortest", "as-given"] | None = Field(
        default=None,
        description="Of the points: coarse-first, so that an early end still gives a whole disc; "
        "shortest, for the least travel; or as-given. By default coarse-first, but a listed grid as-given",
    )
    particulars: Particulars
    grid: CartesianGrid | PolarGrid | ListedGrid | RakeGrid | CutsGrid | CalibrationGrid | FreeStreamGrid = (
        Field(discriminator="kind")
    )
    reference: Reference | None = None
    dwell: Dwell = Field(default_factory=Dwell)
    expected: Expected = Field(default_factory=Expected)
    steady: Steady = Field(default_factory=Steady)
    zero: Zero = Field(default_factory=Zero)

    @property
    def purpose(self) -> Literal["survey", "calibration", "free-stream"]:
        """The kind of pass in which it measures."""
        return self.grid.kind if isinstance(self.grid, CalibrationGrid | FreeStreamGrid) else "survey"
