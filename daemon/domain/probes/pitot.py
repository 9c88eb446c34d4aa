"""A five-hole probe or a rake of them, as the rig describes it: heads, tubes and transducers."""

import math
from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.grids.levels import angle_levels
from wakesurvey.daemon.domain.grids.ordering import Station, marked, revisiting, swept, with_checks
from wakesurvey.daemon.domain.grids.places import calmness, check_count, multiples
from wakesurvey.daemon.domain.models import Angles, Channel, Duration, Length, Line, Model, Name, Position
from wakesurvey.daemon.domain.plan import CalibrationGrid, CutsGrid, FreeStreamGrid, Plan, RakeGrid
from wakesurvey.daemon.domain.probes.base import MOVING_WATER, Arm, Probe, Source
from wakesurvey.daemon.domain.topics import Map, Samples

HOLES = ("centre", "top", "bottom", "port", "starboard")
Tap = Literal[
    "centre", "top", "bottom", "port", "starboard", "static", "port_starboard", "bottom_top", "centre_static"
]
Method = Literal["spline", "horizontal-vertical", "omni", "modified"]
_LEAST_FLOW_PA = 10.0
_DENSITY = 1000.0
_SAME_RADIUS_M = 0.001
_SETTLING_LAGS = 5
"""The time constants that are waited, which leave under 1 % of a step."""

# What one pascal at each transducer makes of centre, top, bottom, port, starboard and static.
_PLUMBING: dict[str, dict[Tap, tuple[float, ...]]] = {
    "absolute": {
        "centre": (1, 0, 0, 0, 0, 0),
        "top": (0, 1, 0, 0, 0, 0),
        "bottom": (0, 0, 1, 0, 0, 0),
        "port": (0, 0, 0, 1, 0, 0),
        "starboard": (0, 0, 0, 0, 1, 0),
        "static": (0, 0, 0, 0, 0, 1),
    },
    "to-centre": {
        "top": (0, -1, 0, 0, 0, 0),
        "bottom": (0, 0, -1, 0, 0, 0),
        "port": (0, 0, 0, -1, 0, 0),
        "starboard": (0, 0, 0, 0, -1, 0),
        "static": (0, 0, 0, 0, 0, -1),
    },
    "three": {
        "centre_static": (1, 0, 0, 0, 0, 0),
        "bottom_top": (0, -0.5, 0.5, 0, 0, 0),
        "port_starboard": (0, 0, 0, 0.5, -0.5, 0),
    },
}
_ROLLS_DEG = {"top": 0.0, "starboard": -90.0, "bottom": 180.0, "port": 90.0}


class PitotHead(Model):
    holes: dict[Tap, int] = Field(
        default_factory=dict,
        description="The scanner's channel for centre, top, bottom, port, starboard and perhaps static",
    )
    calibration: Line | None = Field(
        default=None,
        description="From `pitot fit` or a calibration plan; or a CSV of angles, pressures and q",
    )


class RakeHead(PitotHead):
    radius: Length = Field(gt=0, le=2, description="From the rake's axis, m")
    arm_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Where it is at a roll of 0: clockwise from the top"
    )
    outward: Literal["top", "starboard", "bottom", "port"] = Field(
        default="top", description="The hole that faces away from the rake's axis"
    )
    scanner: Name | None = Field(default=None, description="If it is not the rake's")
    transducers: Line | None = Field(default=None, description="That scanner's record")

    def place(self, roll: float) -> Position:
        """Return where it is from the rake's centre [m] at a roll [rad]."""
        theta = roll + math.radians(self.arm_deg)
        return 0.0, self.radius * math.sin(theta), self.radius * math.cos(theta)


class PitotProbe(PitotHead, Probe):
    """A five-hole probe. It is its own one head, unless it is a rake and has `heads`."""

    noun = "Pitot probe"
    part_noun = "head"
    sample_noun = "frames"
    takes_zeros = has_tubes = can_turn = True

    kind: Literal["pitot"]
    scanner: Name = Field(description="The pressure device that its tubes go to")
    plumbing: Literal["absolute", "to-centre", "three"] = Field(
        default="absolute",
        description="absolute: each hole less one reference. to-centre: the centre less each other hole. "
        "three: the differences port_starboard, bottom_top and centre_static, which `holes` then names",
    )
    method: Method | None = Field(
        default=None,
        description="spline, horizontal-vertical, omni or modified; the calibration's by default",
    )
    aligned_with: Literal["carriage", "shaft"] = Field(
        default="carriage", description="carriage: the datum's tilt and toe turn its velocities. shaft: not"
    )
    head_diameter: Length | None = Field(
        default=None, gt=0, le=0.1, description="For the Reynolds number and the error from shear, m"
    )
    hole_diameter: Length | None = Field(default=None, gt=0, le=0.02, description="m")
    tubes: Literal["water", "air"] = Field(default="water", description="What fills them: water or air")
    transducers_on: Literal["carriage", "traverse"] = Field(
        default="carriage", description="carriage: at a fixed level. traverse: they rise and sink with it"
    )
    tube_lag: Duration = Field(
        default=0.0, ge=0, le=120, description="The tubes' time constant, s. Measuring waits five of them"
    )
    transducers: Line | None = Field(default=None, description="A record of the transducers' calibration")
    pressure_u95: float = Field(
        default=2.0, ge=0, description="95 % uncertainty of each transducer that has no record, Pa"
    )
    pressure_range: float | None = Field(default=None, gt=0, description="Where the transducers saturate, Pa")
    free_stream: Line | None = Field(default=None, description="A record of its free-stream passes")
    direction_u95_deg: float = Field(
        default=1.0, ge=0, le=10, description="95 % uncertainty of its yaw and pitch, without those passes"
    )
    roll_u95_deg: float = Field(default=0.5, ge=0, le=10, description="95 % uncertainty of its roll")
    position_u95: Length = Field(
        default=0.0005, ge=0, le=0.1, description="Of a head's place, if the datum has none of its own, m"
    )
    heads: dict[Name, RakeHead] = Field(default_factory=dict, max_length=32)

    @property
    def parts(self) -> dict[str, PitotHead]:
        return {**self.heads} or {"": self}

    @property
    def simultaneous_parts(self) -> tuple[str, ...]:
        return tuple(self.heads)

    @property
    def arms(self) -> list[Arm]:
        return [Arm(head.arm_deg, head.radius) for head in self.heads.values()]

    @property
    def settling_s(self) -> float:
        return _SETTLING_LAGS * self.tube_lag

    def taps_of(self, part: str) -> dict[Tap, int]:
        holes = self.parts[part].holes
        return {tap: holes[tap] for tap in _PLUMBING[self.plumbing] if tap in holes}

    def scanner_of(self, part: str) -> str:
        return (self.heads[part].scanner if part else None) or self.scanner

    def transducers_key(self, part: str) -> str:
        return self.key(part, "transducers") if part and self.heads[part].scanner else "transducers"

    def channels_of(self, part: str) -> list[Channel]:
        topic = f"pressure.{self.scanner_of(part)}"
        return [Channel(topic, f"p{number}", 1) for number in self.taps_of(part).values()]

    def plumbing_of(self, part: str) -> NDArray[np.float64]:
        """Return the matrix (channels, 6) that turns readings into the five holes and static."""
        return np.array([_PLUMBING[self.plumbing][tap] for tap in self.taps_of(part)], np.float64)

    def has_static(self, part: str) -> bool:
        return self.plumbing == "three" or "static" in self.parts[part].holes

    def turn_of(self, part: str, roll: float) -> NDArray[np.float64]:
        """Return the matrix that turns a head's own vectors, at a roll [rad], to the unrolled frame."""
        if head := self.heads.get(part):
            roll += math.radians(head.arm_deg + _ROLLS_DEG[head.outward])
        cos, sin = math.cos(roll), math.sin(roll)
        return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])

    def cited(self) -> dict[str, str | None]:
        keys = {"transducers": self.transducers, "free_stream": self.free_stream}
        keys |= {self.key(name, "calibration"): head.calibration for name, head in self.parts.items()}
        return keys | {
            self.key(name, "transducers"): head.transducers
            for name, head in self.heads.items()
            if head.scanner
        }

    def key(self, part: str, key: str) -> str:
        return f"heads.{part}.{key}" if part else key

    def station(self, centre: Position, angles: Angles) -> list[Map]:
        """Return the fields of a point for each head, with the probe at `centre` and turned by `angles`."""
        found: list[Map] = []
        for name, head in self.heads.items():
            place = [round(a + b, 9) for a, b in zip(centre, head.place(angles[0]), strict=True)]
            found.append({"position": place, "part": name, "stand": centre, "angles": angles})
        return found or [{"position": centre, "angles": angles}]

    def points_at(self, place: Position, setup: str = "") -> list[Map]:
        if not self.heads:
            return super().points_at(place)
        radius = math.hypot(place[1], place[2])
        head = min(self.heads.values(), key=lambda head: abs(head.radius - radius))
        if abs(head.radius - radius) > _SAME_RADIUS_M:
            radii = ", ".join(f"{head.radius * 1000:g}" for head in self.heads.values())
            raise ValueError(
                f"the rake has no head at a radius of {radius * 1000:.1f} mm, only at {radii} mm"
            )
        roll = _within_half_a_turn(math.degrees(math.atan2(place[1], place[2])) - head.arm_deg)
        return self.station((place[0], 0.0, 0.0), (math.radians(roll), 0.0, 0.0))

    def stations(self, plan: Plan) -> list[Station]:
        reference = plan.reference
        match plan.grid:
            case CalibrationGrid() as grid:
                return [self.station(grid.place, angles) for angles in _calibration_angles(grid)]
            case FreeStreamGrid() as grid:
                # Half of a rake's are upside down, lest an error of its axis be taken for one of its heads'.
                rolls = [0.0, -math.pi] if self.heads else [0.0]
                each = math.ceil(grid.passes / len(rolls))
                return [self.station(grid.place, (roll, 0.0, 0.0)) for roll in rolls for _ in range(each)]
            case RakeGrid() as grid if self.heads:
                rolls = _rolls(grid, {head.arm_deg for head in self.heads.values()})
                stations = [self.station((grid.x, 0.0, 0.0), (roll, 0.0, 0.0)) for roll in rolls]
                check_count(len(rolls) * len(self.heads))
                levels = angle_levels(np.degrees(rolls), grid.step_deg)
                stations = swept(plan, with_checks(plan, stations), levels)
                if reference:
                    stations = revisiting(stations, self.points_at(reference.place), reference.every)
            case RakeGrid():
                raise ValueError("grid: a rake grid needs a probe with `heads`")
            case grid if self.heads and not isinstance(grid, CutsGrid):
                raise ValueError('grid: a rake measures where its heads are; use kind = "rake"')
            case _:
                stations = super().stations(plan)
        if reference or not (every := plan.zero.leak_check_every):
            return stations
        # One of the grid's own, so the probe goes nowhere that the plan does not name.
        calmest = max(stations, key=lambda each: sum(calmness(plan, point["position"]) for point in each))
        return revisiting(stations, marked(calmest, check=False, level=None), every)

    def flow_levels(
        self, topic: str, samples: Samples, speed: float, mounted: str | None
    ) -> NDArray[np.float64] | None:
        """Return the centre less the sides, which waves and depth leave alone. Medians ignore a bad tube."""
        heads = {part: self.channels_of(part) for part in self.parts}
        if topic != next(iter(heads.values()))[0].topic:
            return None
        excesses = []
        for part, channels in heads.items():
            if channels[0].topic == topic:
                holes = np.column_stack([samples[each.field] for each in channels]) @ self.plumbing_of(part)
                excesses.append(holes[:, 0] - np.median(holes[:, 1:5], axis=1))
        threshold = max(MOVING_WATER * _DENSITY / 2 * speed**2, _LEAST_FLOW_PA)
        return np.asarray(np.median(excesses, axis=0) / threshold)

    def check_plan(self, plan: Plan, name: str, sources: Mapping[str, Source]) -> None:
        if plan.particulars.water_temperature is None:
            raise ValueError(
                "particulars.water_temperature is required: a Pitot survey needs the water's density"
            )
        if plan.purpose == "calibration":
            if plan.dwell.tolerance is not None:
                raise ValueError(
                    "dwell.tolerance: a calibration gives every angle the longest dwell, so leave it out"
                )
        elif bare := [part for part, head in self.parts.items() if head.calibration is None]:
            raise ValueError(
                f"probes.{name}.{self.key(bare[0], 'calibration')} is not given: "
                'make one with `wakesurvey pitot fit`, or a plan with a grid of kind "calibration"'
            )

    def check_datum(self, datum: Datum) -> None:
        if self.aligned_with == "carriage" and self.heads and (datum.tilt or datum.toe):
            raise ValueError(
                "with the datum's tilt or toe a rake must turn about the shaft: "
                'align it so, and set aligned_with = "shaft"'
            )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.heads and (self.holes or self.calibration):
            raise ValueError("with heads, holes and calibration belong in each of them")
        taps = _PLUMBING[self.plumbing]
        needed = [tap for tap in taps if tap != "static"]
        for name, head in self.parts.items():
            if not set(needed) <= set(head.holes) <= set(taps):
                raise ValueError(
                    f"{self.key(name, 'holes')}: {self.plumbing} plumbing has {', '.join(needed)}"
                    + (", and perhaps static" if "static" in taps else "")
                )
            if self.method == "modified" and not self.has_static(name):
                raise ValueError(f"{self.key(name, 'holes')}: the modified method needs a static channel")
        # One static tube may serve every head.
        used = [
            (self.scanner_of(name), number)
            for name in self.parts
            for tap, number in self.taps_of(name).items()
            if tap != "static"
        ]
        static = {(self.scanner_of(name), head.holes.get("static")) for name, head in self.parts.items()}
        if len(set(used) - static) < len(used):
            raise ValueError("two holes name the same channel")
        if self.plumbing == "three" and self.method not in (None, "modified"):
            raise ValueError("three differences can be reduced by the modified method only")
        if self.tubes == "air" and self.heads and self.head_diameter is None:
            raise ValueError("a rake with air in its tubes needs head_diameter: its holes' depths change")
        for name, rake_head in self.heads.items():
            if rake_head.transducers and not rake_head.scanner:
                raise ValueError(f"heads.{name}: only a head with its own scanner has its own transducers")
        return self


def _within_half_a_turn(degrees: float) -> float:
    """Return the same angle from -180° to under 180°, so that a rake's tubes never wind up."""
    return round((round(degrees, 6) + 180) % 360 - 180, 6)


def _rolls(grid: RakeGrid, arms_deg: set[float]) -> list[float]:
    """Return the rolls [rad], one way through one turn. Each arm has its own in the fine sector."""
    rolls = multiples(grid.step_deg, -180, 180)
    if grid.fine_step_deg:
        first, last = grid.fine_sector_deg
        fine = multiples(grid.fine_step_deg, first, first + ((last - first) % 360 or 360))
        rolls += [theta - arm for theta in fine for arm in arms_deg]
    return [math.radians(roll) for roll in sorted(set(map(_within_half_a_turn, rolls)))]


def _calibration_angles(grid: CalibrationGrid) -> list[Angles]:
    """Return a calibration's angles: yaw to and fro, pitch by pitch."""
    yaws, pitches = (multiples(grid.step_deg, -reach, reach) for reach in (grid.yaw_deg, grid.pitch_deg))
    check_count(len(yaws) * len(pitches))
    return [
        (0.0, math.radians(yaw), math.radians(pitch))
        for row, pitch in enumerate(pitches)
        for yaw in (reversed(yaws) if row % 2 else yaws)
    ]
