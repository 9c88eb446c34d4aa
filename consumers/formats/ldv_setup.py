"""Reads the set-up of an LDV's error budget: a TOML file, or a preset. `ldv_presets` explains the keys."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from wakesurvey.consumers.analysis.ldv.budget import errors
from wakesurvey.consumers.analysis.ldv.budget.bias import EVEN_PHASES
from wakesurvey.consumers.analysis.ldv.budget.setup import AXES, Choices, Component, Range, Setup
from wakesurvey.consumers.formats.ldv_presets import PRESETS
from wakesurvey.daemon.domain.models import (
    Fraction,
    Length,
    Line,
    Model,
    Speed,
    explained,
    in_units,
    read_toml,
)
from wakesurvey.devices.units import ANGLE, FREQUENCY

FORMAT = 1
_WATER_INDEX = 1.333
_LEAST_ANGLE_DEG = 2
_STEPS = tuple(step * 10.0**power for power in range(3, 9) for step in (1, 2, 5))
_SHIFTS = tuple(step for step in _STEPS if 2e3 <= step <= 10e6)


def _rising(ends: Range) -> Range:
    if ends[1] - ends[0] < 1e-3:
        raise ValueError("should be the lowest velocity and then the highest, at least 1 mm/s apart")
    return ends


def _three(value: object) -> object:
    return value if isinstance(value, list) else [value] * 3


def _plausible_frequency(hertz: float) -> float:
    if 0 < abs(hertz) < 100:
        raise ValueError(f'{hertz:g} Hz is too low; if you mean megahertz, write "{hertz:g}MHz"')
    return hertz


def _error_name(name: str) -> str:
    if name not in errors.ERRORS:
        raise ValueError(f"{name!r:.60} is not one of {', '.join(errors.ERRORS)}")
    return name


_Hertz = Annotated[float, in_units(FREQUENCY)]
_Shift = Annotated[_Hertz, Field(ge=-1e9, le=1e9), AfterValidator(_plausible_frequency)]
_LowPass = Annotated[_Hertz, Field(gt=0, le=1e9), AfterValidator(_plausible_frequency)]
_Angle = Annotated[float, in_units(ANGLE)]
_Error = Annotated[Fraction, Field(ge=0, le=0.05)]
_Velocity = Annotated[Speed, Field(ge=-100, le=100)]
_Range = Annotated[tuple[_Velocity, _Velocity], AfterValidator(_rising)]
_Fringes = Annotated[int, Field(ge=1, le=1024, strict=True)]
_Rms = Annotated[Fraction, Field(ge=0, le=1)]
_Gradient = Annotated[float, Field(ge=-1e4, le=1e4)]
_Travel = Annotated[Length, Field(ge=-10, le=10)]
_Slack = Annotated[Length, Field(ge=0, le=0.1)]
_Bending = tuple[_Slack, _Slack, _Slack]


class _Flow(Model):
    u: _Range
    v: _Range
    w: _Range | None = None
    t: _Range | None = None
    fluctuation: Annotated[tuple[_Rms, _Rms, _Rms], BeforeValidator(_three)]
    gradient: Annotated[tuple[_Gradient, _Gradient, _Gradient], BeforeValidator(_three)] = (0, 0, 0)
    phases: tuple[Annotated[_Angle, Field(ge=-7, le=7)], ...] = Field(
        EVEN_PHASES, min_length=1, max_length=36
    )

    @model_validator(mode="after")
    def _magnitude(self) -> Self:
        if self.t and self.t[0] < 0:
            raise ValueError("t is a magnitude, and cannot be negative")
        return self

    def across(self) -> Range:
        nearest = (min(max(low, 0), high) for low, high in (self.u, self.v))
        farthest = (max(-low, high) for low, high in (self.u, self.v))
        return self.t or (math.hypot(*nearest), math.hypot(*farthest))


class _Component(Model):
    spacing: Length = Field(ge=2e-7, le=1e-3)
    diameter: Length = Field(ge=1e-6, le=0.01)
    wavelength: Length = Field(532e-9, ge=2e-7, le=2e-6)
    angle: _Angle | None = Field(None, ge=-math.pi / 2, le=math.pi / 2)
    shift: _Shift
    low_pass: _LowPass | None = None
    fringes_timed: _Fringes = 8
    snr: float | None = Field(None, ge=1, le=1e6, strict=True)
    noise: Fraction | None = Field(None, ge=1e-6, le=0.5)
    samples: int = Field(ge=1, le=10**9, strict=True)
    spacing_error: _Error = 7e-4
    misalignment: _Angle = Field(0.005, ge=0, le=0.1)
    free_stream_error: _Error = 0.001

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.snr is None) == (self.noise is None):
            raise ValueError("give one of snr and noise")
        if self.spacing < self.wavelength / _WATER_INDEX:
            raise ValueError("the spacing is less than the wavelength in water. Are the units right?")
        return self


class _Processor(Model):
    shift_error: _Error = errors.Channel.shift_error
    digitising: _Error = errors.Channel.digitising
    shifts: tuple[_Shift, ...] = Field(
        (0, *_SHIFTS, *(-each for each in _SHIFTS)), min_length=1, max_length=64
    )
    low_passes: tuple[_LowPass, ...] = Field(_STEPS, min_length=1, max_length=64)
    fringe_counts: tuple[_Fringes, ...] = Field((8, 16), min_length=1, max_length=8)


class _Corrections(Model):
    free_stream: bool = False
    transit_weights: bool = False
    bias_left: Fraction = Field(errors.TRANSIT_BIAS_LEFT, ge=0, le=1)


class _Tank(Model):
    speed_variation: _Error = 5e-4
    strut_disturbance: _Error = 2e-3


class _Position(Model):
    setting: _Slack = 1e-3
    travel: tuple[_Travel, _Travel, _Travel] = (0, 0, 0)
    bending: tuple[_Bending, _Bending, _Bending] = ((0, 0, 0),) * 3
    volume_length: _Slack = 0


class _Seeding(Model):
    diameter: Length = Field(errors.Seeding.diameter, gt=0, le=1e-3)
    specific_gravity: float = Field(errors.Seeding.specific_gravity, gt=0, le=25)
    frequency: _Hertz = Field(errors.Seeding.frequency, ge=0, le=1e6)
    boundary_layer: Length = Field(errors.Seeding.boundary_layer, ge=1e-4, le=10)
    viscosity: float = Field(errors.Seeding.viscosity, ge=1e-7, le=1e-3)


class _File(Model):
    format: Literal[1]
    title: Line = ""
    speed: Speed = Field(ge=0.01, le=50)
    leave_out: tuple[Annotated[str, AfterValidator(_error_name)], ...] = Field((), max_length=12)
    flow: _Flow
    components: dict[str, _Component]
    processor: _Processor = Field(default_factory=_Processor)
    corrections: _Corrections = Field(default_factory=_Corrections)
    tank: _Tank = Field(default_factory=_Tank)
    position: _Position = Field(default_factory=_Position)
    seeding: _Seeding = Field(default_factory=_Seeding)


def read_setup(source: str) -> Setup:
    """Return the preset of this name, or else the set-up in this file."""
    if source in PRESETS:
        tables, text = tomllib.loads(PRESETS[source]), PRESETS[source]
    elif Path(source).exists():
        tables, text = read_toml(Path(source))
    else:
        raise ValueError(f"{source}: is neither a file nor a preset ({', '.join(PRESETS)})")
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        raise ValueError(f"{source}: has format {version}, from a newer wakesurvey; this one reads {FORMAT}")
    with explained(source, text):
        return _setup(_File.model_validate(tables), source)


def _fault(cause: object, *place: str) -> ValidationError:
    """Return a fault between keys in the form of a fault in one, so that its line is found."""
    return ValidationError.from_exception_data(
        "setup", [{"type": "value_error", "loc": place, "input": None, "ctx": {"error": str(cause)}}]
    )


def _setup(file: _File, source: str) -> Setup:
    _check_components(file.components)
    flow, position, corrections = file.flow, file.position, file.corrections
    setting = np.hypot(position.setting, [0, 0, position.volume_length / math.sqrt(12)])
    return Setup(
        title=file.title or Path(source).name,
        speed=file.speed,
        components={name: _component(file, name) for name in AXES if name in file.components},
        ranges=(flow.u, flow.v, flow.w or flow.v),
        across_range=flow.across(),
        rms=file.speed * np.array(flow.fluctuation),
        gradient=np.array(flow.gradient, np.float64),
        position_deviation=errors.position_deviation(position.travel, position.bending, setting),
        free_stream_corrected=corrections.free_stream,
        transit_weighted=corrections.transit_weights,
        bias_left=corrections.bias_left if corrections.transit_weights else 1.0,
        carriage_variation=file.tank.speed_variation * file.speed,
        strut_disturbance=file.tank.strut_disturbance,
        seeding=errors.Seeding(**file.seeding.model_dump()),
        phases=flow.phases,
        left_out=frozenset(file.leave_out),
        choices=Choices(file.processor.shifts, file.processor.low_passes, file.processor.fringe_counts),
    )


def _check_components(given: dict[str, _Component]) -> None:
    if not given:
        raise _fault("needs one to three of U, V and W", "components")
    if unknown := sorted(given.keys() - set(AXES)):
        raise _fault("is not one of U, V and W", "components", unknown[0])
    angles = {name: each.angle for name, each in given.items() if each.angle is not None}
    if "V" in angles:
        raise _fault("the probes turn about V, so only U and W have an angle", "components", "V", "angle")
    if angles and ("W" not in angles or "U" not in given):
        cause = "turned probes need both U and W, and an angle for W"
        raise _fault(cause, "components", next(iter(angles)), "angle")
    if angles and abs(math.sin(angles["W"] - angles.get("U", 0))) < math.sin(math.radians(_LEAST_ANGLE_DEG)):
        raise _fault(f"should differ from U's by {_LEAST_ANGLE_DEG}° or more", "components", "W", "angle")


def _component(file: _File, name: str) -> Component:
    given = file.components[name]
    on_axis = name == "W" and given.angle is None
    ratio = given.wavelength / _WATER_INDEX / given.spacing
    channel = errors.Channel(
        spacing=given.spacing,
        shift=given.shift,
        diameter=given.diameter,
        fringes_timed=given.fringes_timed,
        low_pass=given.low_pass,
        snr=given.snr,
        half_angle=2 * math.asin(math.sqrt(ratio) / 2) if on_axis else math.asin(ratio / 2),
        on_axis=on_axis,
        shift_error=file.processor.shift_error,
        digitising=file.processor.digitising,
    )
    angle = given.angle or 0.0
    if given.noise is not None:
        free_stream = 0.0 if on_axis or name == "V" else file.speed * math.cos(angle)
        try:
            channel = replace(
                channel, snr=errors.snr_from_noise(channel, free_stream, given.noise * file.speed)
            )
        except ValueError as error:
            raise _fault(error, "components", name, "noise") from None
    return Component(
        channel, given.samples, given.spacing_error, given.misalignment, given.free_stream_error, angle
    )
