"""What is wired to a DAQ device, in keys that are the same for every make."""

from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Field,
    StrictInt,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from wakesurvey.devices.config import DriverConfig, Scale
from wakesurvey.devices.slow import SlowConfig

MOST_PRESSURES = 64
LEAST_RATE_HZ = 20
LEAST_AVERAGE_S = 0.1
LONGEST_AVERAGE_S = 1.0


def _rising(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("give the lower limit first")
    return limits


def _or_else(wanted: str) -> WrapValidator:
    """Return a validator with one complaint, where pydantic would make one for each member of a union."""

    def validate(given: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(given)
        except ValidationError:
            raise ValueError(f"should be {wanted}, not {given!r:.60}") from None

    return WrapValidator(validate)


Scales = Annotated[Scale | tuple[Scale, ...], _or_else("a number other than 0, or a list of them")]
Terminal = Annotated[
    Annotated[StrictInt, Field(ge=0, le=255)] | Annotated[str, Field(pattern=r"^[\w-]+/\w+$")],
    _or_else('a number from 0 to 255, or for NI a name such as "cDAQ1Mod2/ai0"'),
]
Rate = Annotated[
    float, Field(ge=LEAST_RATE_HZ, le=5000, description="Scans a second, for all of the device's tables")
]


class AnalogKeys(DriverConfig):
    neutral_keys = frozenset({"valid_v"})

    range_v: float | None = Field(
        default=None, gt=0, le=100, description="The input's range, ± V: 10 by default, and less for a bridge"
    )
    differential: bool | None = Field(default=None, description="Between two terminals, not one and ground")
    valid_v: Annotated[tuple[float, float], AfterValidator(_rising)] | None = Field(
        default=None, description="The sensor's own limits [V]. At or beyond them it gives no reading"
    )


class PressureKeys(AnalogKeys):
    inputs: tuple[Terminal, ...] = Field(
        min_length=1, max_length=MOST_PRESSURES, description="The analog inputs of p1, p2 and so on"
    )
    pa_per_mv_v: Scales | None = Field(
        default=None, description="For bridges: the pressure [Pa] that gives 1 mV/V; one for all, or one each"
    )
    excitation_v: float | None = Field(default=None, gt=0, le=30, description="Across the bridges [V]")
    excitation_input: Terminal | None = Field(
        default=None, description="An analog input that measures it against ground, so that it may drift"
    )
    pa_per_v: Scales | None = Field(
        default=None, description="For amplified transducers: Pa for 1 V; one for all, or one each"
    )
    zero_v: float = Field(default=0.0, description="The signal at no pressure [V]")

    @model_validator(mode="after")
    def _one_kind_of_transducer(self) -> Self:
        if (self.pa_per_mv_v is None) == (self.pa_per_v is None):
            raise ValueError("give either pa_per_mv_v, for bridges, or pa_per_v, for amplified transducers")
        if self.pa_per_mv_v is not None and self.excitation_v is None:
            raise ValueError("bridges need excitation_v")
        if self.pa_per_v is not None and (self.excitation_v, self.excitation_input) != (None, None):
            raise ValueError("excitation_v and excitation_input are for bridges, and go with pa_per_mv_v")
        scales = self.pa_per_v if self.pa_per_mv_v is None else self.pa_per_mv_v
        if isinstance(scales, tuple) and len(scales) != len(self.inputs):
            raise ValueError(f"there are {len(self.inputs)} inputs, but {len(scales)} scales")
        return self


class SpeedKeys(AnalogKeys):
    neutral_keys = frozenset({"resolution"})

    encoder: Terminal | None = Field(default=None, description="Where a quadrature encoder is wired")
    counts_per_m: Scale | None = Field(
        default=None, description="Four for each of its pulses; negative if it counts down going ahead"
    )
    resolution: float = Field(default=0.001, gt=0, le=0.1, description="The most that one count may be [m/s]")
    input: Terminal | None = Field(default=None, description="Or the analog input of a speed signal")
    scale: Scale | None = Field(default=None, description="Its m/s for 1 V; negative to turn it round")
    zero_v: float = Field(default=0.0, description="Its signal at rest [V]")

    @property
    def average_s(self) -> float:
        """The time over which each reading is the mean."""
        if self.counts_per_m is None:
            return LEAST_AVERAGE_S
        return max(LEAST_AVERAGE_S, 1 / abs(self.counts_per_m) / self.resolution)

    @model_validator(mode="after")
    def _one_kind_of_sensor(self) -> Self:
        wheel = (self.encoder is not None, self.counts_per_m is not None)
        analog = (self.input is not None, self.scale is not None)
        if not (all(wheel) and not any(analog)) and not (all(analog) and not any(wheel)):
            raise ValueError("give either encoder and counts_per_m, or input and scale")
        if self.counts_per_m and self.average_s > LONGEST_AVERAGE_S:
            raise ValueError(
                f"{abs(self.counts_per_m):g} counts a metre need {self.average_s:.3g} s to resolve "
                f"{self.resolution:g} m/s, and a reading may take {LONGEST_AVERAGE_S:g} s. Use a finer "
                f"encoder, or raise resolution above {1 / abs(self.counts_per_m) / LONGEST_AVERAGE_S:.3g} "
                "m/s and keep the plan's steady.tolerance and zero.rest well above it"
            )
        return self


class SlowKeys(AnalogKeys, SlowConfig):
    input: Terminal = Field(description="The analog input. Its raw reading is in V")
