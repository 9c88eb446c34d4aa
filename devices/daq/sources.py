"""Pressures, a speed and a slow channel from a DAQ device's scans, whatever its make."""

import math
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wakesurvey.devices.carriage import FASTEST
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.daq.keys import LONGEST_AVERAGE_S, AnalogKeys, PressureKeys, SlowKeys, SpeedKeys
from wakesurvey.devices.daq.scan import Analog, Bridge, Delivery, Encoder, Floats, Input, Scans, Times, share
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.stream import Block, Column, Stream

_RANGE_V = 10.0
_BRIDGE_RANGE_V = 0.1
_BRIDGE_MODULE_RANGE = 0.025
"""A bridge module's usual range [V/V]."""
_EXCITATION_STRAY = 0.2
"""The share by which the supply may stray from its stated voltage before it has failed."""
_SPEED_EVERY_S = 0.05
_SPEED_EVERY_REAL_S = 0.0025
"""The least real time between readings. Acting on each would take a core in a fast simulated rig."""


class _Source:
    Device: ClassVar[Any]
    """The part of `Config` that describes the device."""

    def _join(self, config: DriverConfig, inputs: Sequence[Input], clock: Clock) -> None:
        self._clock = clock
        given = config.model_fields_set & self.Device.model_fields.keys()
        self._scan = share(self.Device, {key: getattr(config, key) for key in given}, inputs, clock)

    def _out_of_range(self, wanted: Analog, keys: AnalogKeys) -> ProtocolError:
        device = self._scan.device
        limits = f"range_v = {wanted.range_v:g}"
        limits += f", valid_v = {list(keys.valid_v)}" if keys.valid_v else ""
        return ProtocolError(
            f"{device.terminals(wanted)[0]} of {device.name} is at the end of its range ({limits}), "
            f"so {wanted.use} is unknown; check the sensor and its wires"
        )


def _valid_volts(scans: Scans, wanted: Analog, keys: AnalogKeys) -> Floats:
    """Return the volts, with NaN where the input, or the sensor, is at the end of its range."""
    volts, (low, high) = scans.volts[wanted], keys.valid_v or (-math.inf, math.inf)
    return np.where(~scans.clipped[wanted] & (low < volts) & (volts < high), volts, np.nan)


class PressureSource(_Source):
    kind = "pressure"

    def __init__(self, config: PressureKeys, clock: Clock, bridge: Bridge | None = None) -> None:
        self._config = config
        is_bridge = config.pa_per_mv_v is not None
        usual_v = (
            _BRIDGE_MODULE_RANGE * bridge.volts if bridge else _BRIDGE_RANGE_V if is_bridge else _RANGE_V
        )
        differential = True if is_bridge and config.differential is None else config.differential
        self._inputs = [
            Analog(f"p{number}", terminal, config.range_v or usual_v, differential, bridge)
            for number, terminal in enumerate(config.inputs, 1)
        ]
        self._scales = np.broadcast_to(np.array(config.pa_per_mv_v or config.pa_per_v), len(self._inputs))
        numbers = range(1, len(self._inputs) + 1)
        columns = [Column(f"p{n}", "<f4", "Pa") for n in numbers]
        columns += [Column(f"v{n}", "<f4", "V") for n in numbers]
        self._supply = None
        if config.excitation_input is not None:
            self._supply = Analog("the excitation", config.excitation_input, _RANGE_V, False)
            columns.append(Column("excitation", "<f4", "V"))
        self.stream = Stream(tuple(columns))
        self._join(config, [*self._inputs, *filter(None, [self._supply])], clock)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        async with aclosing(self._scan.deliveries()) as deliveries:
            async for scans, _ in deliveries:
                samples = np.empty(len(scans.times), self.stream.dtype)
                per_volt = self._per_volt(scans)
                for number, (wanted, scale) in enumerate(zip(self._inputs, self._scales, strict=True), 1):
                    signal = _valid_volts(scans, wanted, self._config) - self._config.zero_v
                    samples[f"p{number}"] = signal * per_volt * scale
                    samples[f"v{number}"] = scans.volts[wanted]
                if self._supply:
                    samples["excitation"] = scans.volts[self._supply]
                yield Block(samples, scans.times, int(scans.times[-1]), scans.missed)

    def _per_volt(self, scans: Scans) -> Floats | float:
        """Return what one volt of signal is in the scales' own unit: V, or mV/V."""
        stated = self._config.excitation_v
        if stated is None:
            return 1.0
        if self._supply is None:
            return 1000 / stated
        volts, device = scans.volts[self._supply], self._scan.device
        if scans.clipped[self._supply].any():
            raise self._out_of_range(self._supply, AnalogKeys())
        if len(strays := volts[np.abs(volts / stated - 1) > _EXCITATION_STRAY]):
            raise ProtocolError(
                f"{device.terminals(self._supply)[0]} of {device.name} reads {strays[0]:z.2f} V, but "
                f"excitation_v is {stated:g}; check the bridges' supply and excitation_input"
            )
        return 1000 / volts


class _Cut(NamedTuple):
    values: NDArray[Any]
    """The input's values, shaped (spans, scans of each)."""
    starts: Times
    missed: int


class _Spans:
    """Cuts an input's scans into spans of `length_s` or just over, one each `every_s`. None bridges a gap.

    A span's mean was the true value at some moment within it. So it is given as a polled reading that was
    asked for when the span began, and the daemon takes the cautious end as it does with any other.
    """

    def __init__(self, length_s: float, every_s: float, now: int) -> None:
        self._length_s, self._every_s, self._joined = length_s, every_s, now
        self._values: NDArray[Any] | None = None
        self._times = np.empty(0, np.int64)
        self._to_pass = self._missed = self._latest = 0

    def cut(self, delivery: Delivery, values: NDArray[Any]) -> _Cut | None:
        scans, times = delivery.scans, delivery.scans.times
        length = math.ceil(self._length_s / scans.period_s - 1e-3) + 1
        stride = max(1, round(self._every_s / scans.period_s))
        if scans.missed:
            self._missed += math.ceil(max(0, len(self._times) + scans.missed - self._to_pass) / stride)
            self._to_pass = 0
        elif self._values is not None:
            values, times = np.concatenate([self._values, values]), np.concatenate([self._times, times])
        firsts = np.arange(self._to_pass, len(values) - length + 1, stride)
        following = self._to_pass + len(firsts) * stride
        self._values, self._times = values[following:], times[following:]
        self._to_pass = max(0, following - len(values))
        starts = np.maximum(times[firsts] + delivery.offset, max(self._latest, scans.began))
        # One who joins a running scan is not given what was already on its way.
        firsts, starts = firsts[starts >= self._joined], starts[starts >= self._joined]
        if not len(firsts):
            return None
        missed, self._missed, self._latest = self._missed, 0, int(starts[-1])
        return _Cut(sliding_window_view(values, length)[firsts], starts, missed)


def _block(stream: Stream, cut: _Cut, *columns: NDArray[Any]) -> Block:
    samples = np.empty(len(cut.starts), stream.dtype)
    for column, values in zip(stream.columns, columns, strict=True):
        samples[column.name] = values
    return Block(samples, cut.starts, int(cut.starts[-1]), cut.missed)


class SpeedSource(_Source):
    kind = "carriage"
    sure_edges_per_s: ClassVar[float] = math.inf

    def __init__(self, config: SpeedKeys, clock: Clock) -> None:
        self._config = config
        self._input: Input
        if config.encoder is not None:
            self._input, raw = Encoder("the speed", config.encoder), Column("raw", "<u4", "1")
        else:
            assert config.input is not None
            self._input = Analog("the speed", config.input, config.range_v or _RANGE_V, config.differential)
            raw = Column("raw", "<f8", "V")
        self.stream = Stream((Column("speed", "<f8", "m/s"), raw), polled=True)
        self._join(config, [self._input], clock)

    def doubt_at(self, speed: float) -> str:
        edges = abs(speed * (self._config.counts_per_m or 0))
        if edges <= self.sure_edges_per_s:
            return ""
        return (
            f"at {abs(speed):.3g} m/s the encoder gives {edges:.0f} edges a second, and "
            f"{self._scan.device.name} may miss some above {self.sure_edges_per_s:.0f}, which spoils the "
            f"pass; use an encoder of {self.sure_edges_per_s / abs(speed):.0f} counts a metre or fewer"
        )

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, wanted = self._config, self._input
        miscounts: int | None = None
        every_s = max(_SPEED_EVERY_S, _SPEED_EVERY_REAL_S * self._clock.rate)
        spans = _Spans(config.average_s, every_s, self._clock.now())
        async with aclosing(self._scan.deliveries()) as deliveries:
            async for delivery in deliveries:
                scans = delivery.scans
                if isinstance(wanted, Encoder):
                    if (running := scans.miscounts.get(wanted)) is not None:
                        miscounts = int(running[0]) if miscounts is None else miscounts
                        if (running != miscounts).any():
                            raise self._miscounted()
                    if cut := spans.cut(delivery, scans.counts[wanted]):
                        yield _block(self.stream, cut, self._rolled(cut, scans.period_s), cut.values[:, 0])
                elif cut := spans.cut(delivery, _valid_volts(scans, wanted, config)):
                    if np.isnan(volts := cut.values.mean(axis=1)).any():
                        raise self._out_of_range(wanted, config)
                    assert config.scale is not None
                    yield _block(self.stream, cut, (volts - config.zero_v) * config.scale, volts)

    def _miscounted(self) -> ProtocolError:
        sure = self.sure_edges_per_s / abs(self._config.counts_per_m or 1)
        return ProtocolError(
            f"{self._scan.device.name} has missed edges of the encoder, so the speed is unknown. Above "
            f"{sure:.3g} m/s ({self.sure_edges_per_s:.0f} edges a second) use a coarser encoder; "
            "below that, check its wires and their screen"
        )

    def _rolled(self, cut: _Cut, period_s: float) -> Floats:
        assert self._config.counts_per_m is not None
        # Taken round 2³², a step is the same whether the device calls its count signed or not.
        steps = np.diff(cut.values, axis=1).view(np.int32).astype(np.float64)
        one_count = 1 / self._config.counts_per_m / period_s
        if ((leap := np.abs(steps).max()) - 1) * abs(one_count) > FASTEST:
            raise ProtocolError(
                f"the encoder on {self._scan.device.name} leapt by {leap:.0f} counts in {period_s:.3g} s, "
                f"or over {FASTEST:g} m/s; check counts_per_m, and that no other program resets the count"
            )
        return np.asarray(steps.mean(axis=1) * one_count)


class SlowSource(_Source):
    kind = "slow"

    def __init__(self, config: SlowKeys, clock: Clock) -> None:
        self._config = config
        use = config.quantity or f"the value in {config.unit}"
        self._input = Analog(use, config.input, config.range_v or _RANGE_V, config.differential)
        self.stream = config.stream("V")
        self._join(config, [self._input], clock)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config = self._config
        spans = _Spans(min(config.poll_s, LONGEST_AVERAGE_S), config.poll_s, self._clock.now())
        async with aclosing(self._scan.deliveries()) as deliveries:
            async for delivery in deliveries:
                if cut := spans.cut(delivery, _valid_volts(delivery.scans, self._input, config)):
                    if np.isnan(volts := cut.values.mean(axis=1)).any():
                        raise self._out_of_range(self._input, config)
                    yield _block(self.stream, cut, *np.transpose([config.sample(each) for each in volts]))
