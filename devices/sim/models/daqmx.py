"""An NI card. It has no wire, so this is a stand-in for `nidaqmx.Task`, in the tank's own process.

Put `tank.fitted[name].Task` in that class's place. Tasks may be used from any thread.
"""

import math
import re
import threading
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Literal, Self

import numpy as np

from wakesurvey.devices.sim.models import Instrument
from wakesurvey.devices.sim.models.daq_sensors import SensorOptions, Sensors, Signals, Ticker
from wakesurvey.devices.sim.models.facility import Facility
from wakesurvey.devices.sim.timeline import Floats

RANGES_V = (0.2, 1.0, 5.0, 10.0)
BRIDGE_RANGE = 0.025
TIMEBASE_HZ = 100e6
MODULE_FASTEST_HZ = 50_000.0
PLUGGED, UNPLUGGED, STALLED = "plug", "unplug", "stall"


class Options(SensorOptions):
    device: str = "Dev1"
    rounding: Literal["divisor", "module"] = "divisor"
    """How it rounds a rate up: to a whole divisor of its timebase, or to a bridge module's 50 kHz / n."""
    ticks: Literal["signed", "unsigned"] = "signed"
    has_counter: bool = True


def _error(code: int, text: str) -> Exception:
    from nidaqmx.errors import DaqError  # type: ignore[import-untyped, unused-ignore]

    error: Exception = DaqError(text, code)
    return error


def _is(constant: Any, *names: str) -> bool:
    return getattr(constant, "name", constant) in names


class Card(Instrument):
    def __init__(self, name: str, options: Options, facility: Facility) -> None:
        self.options = options
        self.now = facility.timeline.now
        self.changed = threading.Condition()
        self.tasks: list[FakeTask] = []
        self.cable = PLUGGED
        self.random = np.random.default_rng([facility.settings.seed, 9])
        self._sensors = Sensors(options, facility)
        self._scanning: Ticker | None = None

    def Task(self) -> "FakeTask":
        with self.changed:
            self.tasks.append(task := FakeTask(self))
        return task

    def heal(self) -> None:
        self._sensors.heal()
        self.cable = PLUGGED

    def command(self, action: str, arguments: Mapping[str, Any]) -> None:
        with self.changed:
            if action in (UNPLUGGED, STALLED):
                self.cable = action
            elif action != "overflow":
                self._sensors.command(action, arguments)
            if code := {UNPLUGGED: -88709, "overflow": -200279}.get(action):
                for task in self.tasks:
                    task.failure = code
            self.changed.notify_all()

    def advance(self) -> None:
        with self.changed:
            ticker = next((task.ticker for task in self.tasks if task.ticker), None)
            if ticker is None or not len(times := ticker.due(self.now())):
                return
            if ticker is not self._scanning:
                self._scanning = ticker
                self._sensors.begin()
            signals = self._sensors.at(times)
            if self.cable == PLUGGED:
                for task in self.tasks:
                    task.take(signals)
                self.changed.notify_all()

    def number(self, physical: str, kind: str, count: int) -> int:
        device, _, terminal = physical.partition("/")
        if device.lower() != self.options.device.lower():
            raise _error(-200220, "Device identifier is invalid.")
        if self.cable == UNPLUGGED:
            raise _error(-88705, "The specified device is not present or is not active in the system.")
        if not (match := re.fullmatch(rf"{kind}(\d+)", terminal)) or int(match[1]) >= count:
            raise _error(-200170, f"Physical channel specified does not exist on this device: {physical}")
        return int(match[1])


class FakeTask:
    """An NI task, which is its own `ai_channels`, `ci_channels` and `timing`. Arguments have NI's names."""

    def __init__(self, card: Card) -> None:
        self._card = card
        self.ai_channels = self.ci_channels = self.timing = self
        self.ticker: Ticker | None = None
        self.failure = 0
        self.samp_clk_rate = 1000.0
        self.reserves_analog = False
        self._analogs: list[SimpleNamespace] = []
        self._per_tick: float | None = None
        self._source, self._size, self._is_finite = "", 1000, True
        self._left = 0.0
        self._buffer: Floats = np.empty((0, 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._card.changed:
            self._card.tasks.remove(self)

    def add_ai_voltage_chan(
        self,
        physical_channel: str,
        *,
        terminal_config: Any = "DEFAULT",
        min_val: float = -5.0,
        max_val: float = 5.0,
    ) -> SimpleNamespace:
        number = self._card.number(physical_channel, "ai", 14)
        limit = next((each for each in RANGES_V if each >= max(max_val, -min_val)), None)
        is_paired = _is(terminal_config, "DIFF")
        if limit is None or (is_paired and number % 2):
            raise _error(-200077, "Requested value is not a supported value for this property.")
        return self._add(number, is_paired, limit, is_ratio=False, step=limit / 32768)

    def add_ai_bridge_chan(
        self,
        physical_channel: str,
        *,
        min_val: float = -0.002,
        max_val: float = 0.002,
        units: Any = "VOLTS_PER_VOLT",
        bridge_config: Any = "FULL_BRIDGE",
        voltage_excit_source: Any = "INTERNAL",
        voltage_excit_val: float = 2.5,
        nominal_bridge_resistance: float = 350.0,
    ) -> SimpleNamespace:
        number = self._card.number(physical_channel, "ai", 14)
        is_played = _is(units, "VOLTS_PER_VOLT") and _is(bridge_config, "FULL_BRIDGE") and number % 2 == 0
        is_offered = _is(voltage_excit_source, "INTERNAL") and voltage_excit_val in (2.5, 3.3, 5, 10)
        if not (is_played and is_offered) or max(max_val, -min_val) > BRIDGE_RANGE:
            raise _error(-200077, "Requested value is not a supported value for this property.")
        return self._add(number, True, BRIDGE_RANGE, is_ratio=True, step=BRIDGE_RANGE / 2**23)

    def _add(
        self, number: int, is_paired: bool, limit: float, is_ratio: bool, step: float
    ) -> SimpleNamespace:
        channel = SimpleNamespace(
            ai_min=-limit, ai_max=limit, number=number, is_paired=is_paired, is_ratio=is_ratio, step=step
        )
        self._analogs.append(channel)
        return channel

    def add_ci_ang_encoder_chan(
        self, counter: str, *, decoding_type: Any = "X_4", units: Any = "DEGREES", pulses_per_rev: int = 24
    ) -> None:
        self._card.number(counter, "ctr", int(self._card.options.has_counter))
        if not (_is(decoding_type, "X_4") and _is(units, "TICKS", "DEGREES")):
            raise _error(-200077, "Requested value is not a supported value for this property.")
        self._per_tick = 1 if _is(units, "TICKS") else 90 / pulses_per_rev

    def cfg_samp_clk_timing(
        self, rate: float, source: str = "", *, sample_mode: Any = "FINITE", samps_per_chan: int = 1000
    ) -> None:
        if self._card.options.rounding == "module":
            self.samp_clk_rate = MODULE_FASTEST_HZ / min(max(math.floor(MODULE_FASTEST_HZ / rate), 1), 31)
        else:
            self.samp_clk_rate = TIMEBASE_HZ / math.floor(TIMEBASE_HZ / rate)
        self._source, self._size, self._is_finite = source, samps_per_chan, not _is(sample_mode, "CONTINUOUS")

    def control(self, action: Any) -> None:
        with self._card.changed:
            if self._analogs and any(task.reserves_analog for task in self._card.tasks if task is not self):
                raise _error(-50103, "The specified resource is reserved.")
            self.reserves_analog = bool(self._analogs)

    def start(self) -> None:
        card = self._card
        self.control("TASK_COMMIT")
        if not self._analogs and self._source.lower() != f"/{card.options.device}/ai/SampleClock".lower():
            raise _error(-200303, "External sample clock source must be specified for this application.")
        with card.changed:
            self._buffer = np.empty((len(self._analogs) or 1, 0))
            self._left = self._size if self._is_finite else math.inf
            if self._analogs:
                self.ticker = Ticker(card.now(), 1 / self.samp_clk_rate, card.options.clock_ppm)

    def take(self, signals: Signals) -> None:
        if self._left <= 0 or self.failure:
            return
        if self._per_tick is None:
            rows = [self._convert(signals.volts, channel) for channel in self._analogs]
        else:
            lowest = -(2**31) if self._card.options.ticks == "signed" else 0
            ticks = (signals.counts - lowest) % 2**32 + lowest
            rows = [np.asarray(ticks * self._per_tick, np.float64)]
        taken = np.array(rows)[:, : int(min(self._left, len(signals.counts)))]
        self._buffer, self._left = np.hstack([self._buffer, taken]), self._left - taken.shape[1]
        if self._buffer.shape[1] > self._size:
            self.failure = -200279

    def _convert(self, volts: Floats, channel: SimpleNamespace) -> Floats:
        plus, minus = volts[:, channel.number], volts[:, channel.number + 1] if channel.is_paired else 0
        # A bridge's two outputs add up to its excitation.
        signal = (plus - minus) / np.maximum(plus + minus, 1e-9) if channel.is_ratio else plus - minus
        steps = np.rint(signal / channel.step + self._card.random.normal(0, 1, len(signal)))
        return np.asarray(np.clip(steps * channel.step, channel.ai_min, channel.ai_max - channel.step))

    def read(self, number_of_samples_per_channel: int, timeout: float = 10.0) -> list[Any]:
        with self._card.changed:
            count = (
                self._buffer.shape[1] if number_of_samples_per_channel < 0 else number_of_samples_per_channel
            )
            if not self._card.changed.wait_for(
                lambda: self.failure or self._buffer.shape[1] >= count, timeout
            ):
                raise _error(-200284, "Some or all of the samples requested have not yet been acquired.")
            if self.failure:
                raise _error(self.failure, "The acquisition has ended.")
            data, self._buffer = self._buffer[:, :count], self._buffer[:, count:]
        values: list[Any] = (data if len(data) > 1 else data[0]).tolist()
        return values


def from_rig(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    raise ValueError("an NI device has no wire, so the simulated tank cannot play one for another process")
