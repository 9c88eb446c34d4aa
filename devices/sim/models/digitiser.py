"""A digitiser that streams photodetectors' signals: of the tank's flow, a rotating disk or a generator."""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from wakesurvey.devices.sim.models import Instrument, ModelOptions
from wakesurvey.devices.sim.models.burst_stream import FRINGE_SPREAD, REFERENCE_SPEED, TRANSIT_SCATTER
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.physics.setups import Mounting, Setup, X, Y, Z
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.ports.tcp import Port, ignore_input
from wakesurvey.devices.sim.timeline import Floats

MEMORY_FRAMES = 1 << 21
"""The most frames that wait to be sent. Older ones are lost, as when a digitiser's memory overflows."""
LONGEST_TRANSIT_S = 0.05
BURST_SPAN = 1.8
"""A burst's length in transits. Beyond it the envelope is under 0.2 % of its peak."""
AMPLITUDE, AMPLITUDE_SCATTER, VISIBILITY = 0.1, 0.3, 0.8
"""A burst's oscillation over the full scale, its scatter, and that oscillation over its pedestal."""
DARK_LEVEL = -0.3


class Options(ModelOptions):
    port: int = Field(default=0, ge=0, le=65535)
    sample_rate_hz: float = Field(default=100e3, ge=1e3, le=1e7)
    clock_ppm: float = Field(default=45.0, ge=-1e4, le=1e4)
    sample_type: Literal["int8", "uint8", "int16", "uint16", "int32", "float32"] = "int16"
    byte_order: Literal["little", "big"] = "little"
    inputs: int = Field(default=2, ge=1, le=256)
    counter: int | None = Field(default=None, ge=0)
    fringe_spacing: float = Field(default=125e-6, ge=1e-7, le=1e-3)
    shift_hz: float = Field(default=16e3, ge=0)
    volume_diameter: float = Field(default=2e-3, gt=0, le=0.02)
    volume_length: float = Field(default=8e-3, gt=0, le=0.1)
    burst_rate: float = Field(default=100.0, ge=0, le=1e5)
    snr_db: float = Field(default=15.0, ge=-10, le=100)
    overlap: bool = True

    @model_validator(mode="after")
    def _counter_fits(self) -> Self:
        size = np.dtype(self.sample_type).itemsize
        if self.counter is not None and (self.inputs - self.counter) * size < 4:
            raise ValueError("the counter's 4 bytes do not fit in the frame")
        return self


class _Flow(ModelOptions):
    action: Literal["flow"] = "flow"


class _Generator(ModelOptions):
    action: Literal["generator"]
    hertz: float = Field(gt=0, le=1e9)


class _Disk(ModelOptions):
    action: Literal["disk"]
    diameter: float = Field(gt=0, le=1)
    revolutions_per_s: float = Field(gt=0, le=500)
    position: float = Field(default=0.0, ge=-1, le=1)


class _Lose(ModelOptions):
    action: Literal["lose"]
    count: int = Field(ge=1, lt=2**31)


class _Errors(ModelOptions):
    action: Literal["errors"]


_Action = _Flow | _Generator | _Disk | _Lose | _Errors
_ACTIONS: TypeAdapter[_Action] = TypeAdapter(Annotated[_Action, Field(discriminator="action")])


class Digitiser(Instrument):
    """A digitiser whose first three inputs see the beams for x, z and y, in one volume. The rest are dark."""

    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        settings = facility.settings
        self._options, self._timeline, self._flow = options, facility.timeline, facility.flow
        self._random = np.random.default_rng([settings.seed, 11, zlib.crc32(name.encode())])
        self._rate_hz = options.sample_rate_hz * (1 + options.clock_ppm * 1e-6)
        beams = (X, Z, Y)[: options.inputs]
        self._setup = Setup(settings, name, Mounting(beams, Y))
        errors = draw(settings, f"spacing {name}", settings.fringe_spacing_sd, len(beams))
        self._spacings = options.fringe_spacing * (1 + errors)
        self._source: _Flow | _Generator | _Disk = _Flow()
        self._frames = self._to_lose = self._clear_from = 0
        self._first_count = int(self._random.integers(2**32))
        self._tails = np.zeros((math.ceil(BURST_SPAN * LONGEST_TRANSIT_S * self._rate_hz) + 2, len(beams)))
        """What bursts that have begun will add to the next frames."""
        self._port = Port(name, ignore_input, settings, most=4, number=options.port)
        self.ports = [self._port]

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        try:
            told = _ACTIONS.validate_python({**arguments, "action": action})
        except ValidationError as error:
            fault = error.errors()[0]
            raise ValueError(f"{'.'.join(map(str, fault['loc'])) or 'action'}: {fault['msg']}") from None
        if isinstance(told, _Errors):
            return {"clock_ppm": self._options.clock_ppm, "fringe_spacing": self._spacings.tolist()}
        if isinstance(told, _Lose):
            self._to_lose += told.count
        else:
            self._source = told
        return None

    def heal(self) -> None:
        self._to_lose = 0

    def advance(self) -> None:
        due = int(self._timeline.now() * self._rate_hz)
        skipped_to = max(self._frames, due - MEMORY_FRAMES) if self._port.connections else due
        if skipped_to > self._frames:
            self._frames, self._tails[:] = skipped_to, 0
        if due > self._frames:
            frames = self._digitised(self._signal(due - self._frames))
            lost = min(self._to_lose, len(frames))
            self._frames, self._to_lose = due, self._to_lose - lost
            for connection in self._port.connections:
                connection.send(frames[lost:].tobytes())

    def _signal(self, count: int) -> Floats:
        """Return the beams' next (count, beams) samples, over the full scale and without noise."""
        start, source = self._frames / self._rate_hz, self._source
        signal = np.concatenate([self._tails, np.zeros((count, len(self._spacings)))])
        if isinstance(source, _Generator):
            times = start + np.arange(count) / self._rate_hz
            signal[:count] += AMPLITUDE * np.sin(math.tau * source.hertz * times)[:, None]
        else:
            end = start + count / self._rate_hz
            particles = (
                self._rim(source, start, end) if isinstance(source, _Disk) else self._seeds(start, end)
            )
            for entry, speed, doppler in zip(*particles, strict=True):
                self._add_burst(signal, entry - start, speed, self._options.shift_hz + doppler)
        self._tails = signal[count:]
        return signal[:count]

    def _arrivals(self, start: float, end: float, per_second: float) -> Floats:
        return np.sort(self._random.uniform(start, end, self._random.poisson(per_second * (end - start))))

    def _seeds(self, start: float, end: float) -> tuple[Floats, Floats, Floats]:
        """Return when particles enter, their speeds and Doppler frequencies. Fast flow brings more."""
        fastest = self._flow.ceiling(start, end, self._setup)
        times = self._arrivals(start, end, self._options.burst_rate * fastest / REFERENCE_SPEED)
        if not len(times):
            return times, times, times
        flow = self._flow.sample(times, self._setup)
        speeds = self._setup.sweep(flow.velocity)
        comes = (self._random.uniform(0, fastest, len(times)) < speeds) & (flow.speed > 0)
        return times[comes], speeds[comes], flow.velocity[comes] @ self._setup.directions.T / self._spacings

    def _rim(self, disk: _Disk, start: float, end: float) -> tuple[Floats, Floats, Floats]:
        """Return as `_seeds` does for the specks on a disk's rim, which runs along each component."""
        speed = math.pi * disk.diameter * disk.revolutions_per_s
        along = 2 * disk.position / self._options.volume_length
        per_second = self._options.burst_rate * speed / REFERENCE_SPEED * math.exp(-2 * along**2)
        times = self._arrivals(start, end, per_second)
        doppler = speed / (self._spacings * (1 + FRINGE_SPREAD * along))
        return times, np.full(len(times), speed), np.tile(doppler, (len(times), 1))

    def _add_burst(self, signal: Floats, entry_s: float, speed: float, hertz: Floats) -> None:
        random = self._random
        transit = self._options.volume_diameter / speed * random.lognormal(0, TRANSIT_SCATTER)
        if transit > LONGEST_TRANSIT_S:
            return
        first, count = int(entry_s * self._rate_hz), int(BURST_SPAN * transit * self._rate_hz)
        if self._frames + first < self._clear_from and not self._options.overlap:
            return
        self._clear_from = self._frames + first + count
        from_peak = (np.arange(count) - count / 2)[:, None] / self._rate_hz
        envelope = (
            AMPLITUDE * random.lognormal(0, AMPLITUDE_SCATTER) * np.exp(-8 * (from_peak / transit) ** 2)
        )
        phases = math.tau * (hertz * from_peak + random.uniform(size=len(hertz)))
        signal[first : first + count] += envelope * (1 / VISIBILITY + np.cos(phases))

    def _digitised(self, signal: Floats) -> np.ndarray[Any, Any]:
        options, count = self._options, len(signal)
        order = "<" if options.byte_order == "little" else ">"
        levels = self._random.standard_normal((count, options.inputs), np.float32).astype(np.float64)
        levels *= AMPLITUDE / math.sqrt(2 * 10 ** (options.snr_db / 10))
        levels[:, : signal.shape[1]] += signal
        levels = (levels + DARK_LEVEL).clip(-1, 1)
        if options.sample_type != "float32":
            limits = np.iinfo(options.sample_type)
            levels = np.rint(limits.min + (levels + 1) / 2 * (limits.max - limits.min))
        samples = levels.astype(order + np.dtype(options.sample_type).str[1:])
        frames = samples.view(np.uint8)
        if options.counter is not None:
            counts = ((self._first_count + self._frames + np.arange(count)) % 2**32).astype(f"{order}u4")
            at = options.counter * samples.itemsize
            frames[:, at : at + 4] = counts[:, None].view(np.uint8)
        return frames


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    table = tables[0]
    layout = {key: table[key] for key in ("port", "sample_type", "byte_order", "counter")}
    return layout | {"inputs": table["inputs"] or max(table["channels"].values()) + 1}
