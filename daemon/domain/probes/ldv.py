"""An LDV as the rig describes it: its channels' optics, and the set-ups in which it is mounted."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StringConstraints, model_validator

from wakesurvey.daemon.domain.grids.ordering import (
    Station,
    check_stations,
    levels_of,
    marked,
    revisiting,
    toured,
)
from wakesurvey.daemon.domain.grids.places import check_count, grid_places
from wakesurvey.daemon.domain.models import Axis, Channel, Fraction, Length, Line, Model, Name, Position
from wakesurvey.daemon.domain.plan import (
    CalibrationGrid,
    CutsGrid,
    FreeStreamGrid,
    Plan,
    RakeGrid,
)
from wakesurvey.daemon.domain.probes.base import CUTS_REFUSAL, MOVING_WATER, Probe, Source
from wakesurvey.daemon.domain.topics import Map, Samples

_ChannelName = Annotated[str, StringConstraints(pattern=r"^-?[A-Za-z0-9_-]+\..+$", max_length=200)]
_Degrees = Annotated[float, Field(ge=-360, le=360)]
_LEAST_SPAN = 0.02
"""The least singular value that the beams may have: about 1.6° between two that should differ."""


class Optics(Model):
    """One channel's optics. What is left out is left out of the error budget, and the report says so."""

    gives: Literal["velocity", "frequency"] = Field(
        default="velocity", description="velocity in m/s, or the signal's frequency in Hz, as a counter does"
    )
    fringe_spacing: Length | None = Field(
        default=None, ge=1e-7, le=1e-3, description="The nominal one, which the processor works with, m"
    )
    shift: float = Field(
        default=0.0, ge=-1e9, le=1e9, description="The signal's frequency in still water, Hz"
    )
    wavelength: Length | None = Field(default=None, ge=2e-7, le=2e-6, description="In air, m")
    diameter: Length | None = Field(default=None, gt=0, le=0.01, description="Of the measuring volume, m")
    fringes_timed: int | None = Field(default=None, ge=1, le=1024, description="Fewest that make a burst")
    low_pass: float | None = Field(default=None, gt=0, le=1e9, description="The upper filter, Hz")
    high_pass: float | None = Field(default=None, ge=0, le=1e9, description="The lower filter, Hz")
    snr: float | None = Field(default=None, gt=1, le=1e4, description="Signal over noise, as amplitudes")
    fringe: Line | None = Field(default=None, description="A record of the fringe spacing's calibration")
    frequency: Line | None = Field(default=None, description="A record of the processor's calibration")

    @model_validator(mode="after")
    def _has_spacing(self) -> Self:
        if self.fringe_spacing is None and (self.gives == "frequency" or self.fringe or self.shift):
            raise ValueError("needs fringe_spacing, the nominal one")
        return self


class FlatWindow(Model):
    """The flat window through which a probe in air looks into the water."""

    normal: Axis = Field(description="The axis that is square to the glass")
    index: float = Field(default=1.333, ge=1, le=2, description="The water's refractive index")


class LdvSetup(Model):
    """One mounting of an LDV: what it measures, how it is turned and what it reaches."""

    components: dict[Axis, _ChannelName] = Field(
        default_factory=dict,
        description='PROCESSOR.CHANNEL for each of x (aft), y (starboard) and z (up); "-a.w" reverses one',
    )
    directions: dict[Axis, Position] = Field(
        default_factory=dict,
        description="For beams that are not along their axis, what each measures: { x = [0.87, 0, 0.5] }",
    )
    tilt_deg: tuple[_Degrees, _Degrees, _Degrees] = Field(
        default=(0.0, 0.0, 0.0), description="Right-handed turns of the probe about x, then y, then z"
    )
    optical_axis: Axis | None = Field(
        default=None, description="Which way it looks; by default along the one axis not measured, or else y"
    )
    sector_deg: tuple[_Degrees, _Degrees] = Field(
        default=(0.0, 360.0), description="What it can reach: from the top, clockwise seen from astern"
    )
    window: FlatWindow | None = Field(default=None, description='For a probe in air: { normal = "y" }')
    free_stream: Line | None = Field(default=None, description="A record of its free-stream passes")
    bending: Line | None = Field(default=None, description="A record of the strut's bending")

    @property
    def channels(self) -> dict[int, Channel]:
        """The channel of each component, by axis: 0, 1 or 2."""
        found = {}
        for axis, name in sorted(self.components.items()):
            processor, _, field = name.removeprefix("-").partition(".")
            found["xyz".index(axis)] = Channel(f"ldv.{processor}", field, -1 if name[0] == "-" else 1)
        return found

    @property
    def looks_along(self) -> int:
        unmeasured = [axis for axis in "xyz" if axis not in self.components]
        along = self.window.normal if self.window else unmeasured[0] if len(unmeasured) == 1 else "y"
        return "xyz".index(self.optical_axis or along)

    @property
    def turn(self) -> NDArray[np.float64]:
        """The matrix that turns a vector that is fixed to the probe by `tilt_deg`."""
        turn = np.eye(3)
        for axis, angle in enumerate(map(math.radians, self.tilt_deg)):
            about, (i, j) = np.eye(3), ((axis + 1) % 3, (axis + 2) % 3)
            about[i, i] = about[j, j] = math.cos(angle)
            about[i, j], about[j, i] = -math.sin(angle), math.sin(angle)
            turn = about @ turn
        return turn

    def beam(self, axis: int) -> NDArray[np.float64]:
        """Return the unit vector that a component measures along before the probe is tilted."""
        given = {"xyz".index(name): vector for name, vector in self.directions.items()}
        vector = np.array(given.get(axis, np.eye(3)[axis]), np.float64)
        return np.asarray(vector / np.linalg.norm(vector))

    def reaches(self, place: Position) -> bool:
        first, last = self.sector_deg
        if last - first >= 360 or math.hypot(place[1], place[2]) < 1e-9:
            return True
        past_first = (math.degrees(math.atan2(place[1], place[2])) - first + 1e-4) % 360
        return past_first <= (last - first) % 360 + 2e-4

    def seen_by(self, part: str, place: Position) -> Map:
        """Return the fields of its point at a place. Behind a window the volume outruns the probe."""
        fields: Map = {"position": place, "part": part or None}
        if window := self.window:
            fields["stand"] = [
                value / window.index if axis == window.normal else value
                for axis, value in zip("xyz", place, strict=True)
            ]
        return fields

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if len({channel[:2] for channel in self.channels.values()}) < len(self.components):
            raise ValueError("two components name the same channel")
        for axis, vector in self.directions.items():
            if axis not in self.components or not any(vector):
                raise ValueError(f"directions.{axis} must be a vector, for one of its components")
        if self.window and any(self.beam(axis)["xyz".index(self.window.normal)] for axis in self.channels):
            raise ValueError(
                f"behind this window no beam can measure along {self.window.normal}, but by tilt_deg"
            )
        if axes := list(self.channels):
            beams = np.array([(self.turn @ self.beam(axis))[axes] for axis in axes])
            if np.linalg.svd(beams, compute_uv=False).min() < _LEAST_SPAN:
                raise ValueError("with these directions and this tilt, its components cannot be told apart")
        return self


class LdvProbe(LdvSetup, Probe):
    """A laser-Doppler velocimeter. It is its own one set-up, unless it has `setups`."""

    noun = "LDV"
    sample_noun = "bursts"
    gives_bursts = True

    kind: Literal["ldv"]
    aligned_with: Literal["carriage", "shaft"] = Field(
        default="carriage", description="carriage: the datum's tilt and toe turn its velocities. shaft: not"
    )
    scale_u95: Fraction = Field(
        default=0.01,
        ge=0,
        le=0.5,
        description="95 % uncertainty of a channel that has no record, as a fraction",
    )
    direction_u95_deg: float = Field(
        default=0.6, ge=0, le=10, description="95 % uncertainty of each beam's direction"
    )
    position_u95: Length = Field(
        default=0.001, ge=0, le=0.1, description="Of a datum that has none of its own: the target's hole, m"
    )
    volume_length: Length | None = Field(
        default=None, ge=0, le=0.1, description="Of the measuring volume; by default from its optics, m"
    )
    strut_u95: Fraction = Field(
        default=0.004, ge=0, le=0.2, description="The strut's disturbance, until free-stream passes remove it"
    )
    bias_left: Fraction = Field(
        default=0.5, ge=0, le=1, description="The share of velocity bias that weights leave, as one deviation"
    )
    optics: dict[_ChannelName, Optics] = Field(default_factory=dict, max_length=16)
    setups: dict[Name, LdvSetup] = Field(default_factory=dict, max_length=16)

    @property
    def parts(self) -> dict[str, LdvSetup]:
        return self.setups or {"": self}

    @property
    def mountings(self) -> tuple[str, ...]:
        return tuple(self.setups)

    def channels_of(self, part: str) -> list[Channel]:
        return list(self.parts[part].channels.values())

    def measured_axes(self, part: str | None = None) -> list[int]:
        setups = self.parts.values() if part is None else [self.parts[part]]
        return sorted({axis for setup in setups for axis in setup.channels})

    def points_at(self, place: Position, setup: str = "") -> list[Map]:
        names = [name for name in self.chosen_parts(setup) if self.parts[name].reaches(place)]
        if not names:
            raise ValueError(f"no set-up's sector_deg reaches y = {place[1]:g} m, z = {place[2]:g} m")
        return [self.parts[name].seen_by(name, place) for name in names]

    def stations(self, plan: Plan) -> list[Station]:
        """Return the stations set-up by set-up, each with the places that its sector reaches."""
        grid, found = plan.grid, list[Station]()
        if isinstance(grid, RakeGrid | CalibrationGrid):
            raise ValueError(f"grid: a {grid.kind} grid is for a Pitot probe, and this one is an LDV")
        if isinstance(grid, CutsGrid):
            raise ValueError(CUTS_REFUSAL)
        setups = {name: self.parts[name] for name in self.planned_setups(plan)}
        places = grid_places(plan)
        if len(setups) == len(self.parts):
            for place in places:
                self.points_at(place)
        check_count(sum(setup.reaches(place) for setup in setups.values() for place in places))
        levels = levels_of(plan, places)
        checks = check_stations(plan, [[{"position": place}] for place in places])
        for name, setup in setups.items():
            if isinstance(grid, FreeStreamGrid):
                found += [[setup.seen_by(name, grid.place)]] * grid.passes
                continue
            reached = [at for at, place in enumerate(places) if setup.reaches(place)]
            if not reached:
                raise ValueError(f"grid: the sector_deg of set-up {name!r} reaches none of its points")
            stations = [marked([setup.seen_by(name, places[at])], check=at in checks) for at in reached]
            stations = toured(plan, stations, levels[reached])
            if (reference := plan.reference) and setup.reaches(reference.place):
                stations = revisiting(stations, [setup.seen_by(name, reference.place)], reference.every)
            found += stations
        return found

    def flow_levels(
        self, topic: str, samples: Samples, speed: float, mounted: str | None
    ) -> NDArray[np.float64] | None:
        setup = self._mounted(mounted)
        channel = setup.channels.get(0) if setup else None
        if channel is None or channel.topic != topic:
            return None
        values, optics = samples[channel.field].astype(np.float64), self.optics_of(channel)
        if optics.gives == "frequency" and optics.fringe_spacing:
            values = (values - optics.shift) * optics.fringe_spacing
        return np.asarray(channel.sign * values / (math.sqrt(MOVING_WATER) * speed))

    def check_channel(self, channel: Channel, unit: str) -> None:
        if (unit == "Hz") != (self.optics_of(channel).gives == "frequency"):
            gives = '"frequency", with fringe_spacing and shift' if unit == "Hz" else '"velocity"'
            raise ValueError(f'{channel.name} is in {unit}, so optics."{channel.name}" needs gives = {gives}')

    def check_plan(self, plan: Plan, name: str, sources: Mapping[str, Source]) -> None:
        for topic, source in sources.items():
            if plan.weight == "transit" and "transit" not in source.columns:
                raise ValueError(f"weight: {topic} gives no transit times; use none or arrival")
            if plan.shaft_bins and "shaft_angle" not in source.columns:
                raise ValueError(f"shaft_bins: {topic} gives no shaft angles")
        for part, setup in self.parts.items() if plan.weight == "velocity" else ():
            with_x = setup.channels[0].topic if 0 in setup.channels else None
            if lacking := [each.topic for each in setup.channels.values() if each.topic != with_x]:
                raise ValueError(
                    f"weight: velocity needs each burst's speed, and {lacking[0]} does not measure x"
                    + (f" in set-up {part}" if part else "")
                )

    def check_target(self, setup: str | None, target: Position) -> None:
        mounted = self._mounted(setup)
        if mounted and mounted.window and target["xyz".index(mounted.window.normal)]:
            raise ValueError(f"behind a window the target must be at {mounted.window.normal} = 0")

    def _mounted(self, setup: str | None) -> LdvSetup | None:
        return self.setups.get(setup or "") if self.setups else self

    def optics_of(self, channel: Channel) -> Optics:
        return self.optics.get(channel.name) or Optics()

    def cited(self) -> dict[str, str | None]:
        keys = {
            f"optics.{name}.{key}": getattr(optics, key)
            for name, optics in self.optics.items()
            for key in ("fringe", "frequency")
        }
        for name, setup in self.parts.items():
            keys |= {self.key(name, key): getattr(setup, key) for key in ("free_stream", "bending")}
        return keys

    @model_validator(mode="after")
    def _whole(self) -> Self:
        defaults = LdvSetup()
        own = [key for key in LdvSetup.model_fields if getattr(self, key) != getattr(defaults, key)]
        if self.setups and own:
            raise ValueError(f"with setups, {own[0]} belongs in each of them")
        if "default" in self.setups:
            raise ValueError('a set-up cannot be called "default", which in a plan means all of them')
        for name, setup in self.parts.items():
            if not setup.components:
                raise ValueError(f"{self.key(name, 'components')} must name at least one channel")
        used = {channel.name for channel in self.all_channels}
        if unused := sorted(set(self.optics) - used):
            raise ValueError(f"optics names {unused[0]}, but its channels are {', '.join(sorted(used))}")
        return self
