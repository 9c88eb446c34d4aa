"""The calls to NI's library. Any of them may block, so none of this may run on the event loop."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.daq.scan import BATCH_S, Analog, Encoder, Scans
from wakesurvey.devices.errors import DeviceError, LinkLost, Refused

_BUFFER_S = 30.0
_MOST_BUFFERED = 1_000_000
_END_OF_RANGE = 0.999
"""The share of its range at which an input is clipped. A converter's last count may fall just short."""
_LOST = {
    -200220: "there is no such device; its name is in NI MAX",
    -201003: "it cannot be reached; check its cable",
    -88705: "it is not plugged in",
    -88709: "it was unplugged or reset",
    -200279: "samples were overwritten before they were read",
    -200284: "the encoder's samples did not come in time",
}
_REFUSED = {
    -50103: "it is in use. A device has one analog-input task, so close other programs, "
    "and give all its tables the same `device`: for CompactDAQ, the chassis",
    -200170: "it has no such input",
}


@dataclass(frozen=True)
class Job:
    name: str
    device: str
    analogs: Sequence[tuple[Analog, str]]
    """The analog inputs, each with its physical channel."""
    encoders: Sequence[tuple[Encoder, str]]
    rate_hz: float
    timeout_s: float
    clock: Clock
    log: wire_log.WireLog = field(default_factory=wire_log.current)

    def run(self, hand_over: Callable[[Scans], None], stop: threading.Event) -> None:
        """Scan until told to stop, or raise DeviceError."""
        try:
            import nidaqmx  # type: ignore[import-untyped, unused-ignore]
        except ImportError as error:
            raise DeviceError(f"{self.name} needs the package nidaqmx: install wakesurvey[daqmx]") from error
        with self._in_plain_words(nidaqmx.errors), contextlib.ExitStack() as stack:
            analog, *counters = (stack.enter_context(nidaqmx.Task()) for _ in range(1 + len(self.encoders)))
            limits = self._set_up_analog(nidaqmx.constants, analog)
            rate_hz = float(analog.timing.samp_clk_rate)
            self.log.note(f"samp_clk_rate is {rate_hz!r}; the inputs' limits are {limits.tolist()}")
            # The counters wait for the analog task's clock, so they start first and share its every tick.
            for counter, (_, channel) in zip(counters, self.encoders, strict=True):
                self._start_counter(nidaqmx.constants, counter, channel, rate_hz)
            began = self.clock.now()
            self._call(analog.start)
            done, heard = 0, time.monotonic()
            while not stop.wait(max(BATCH_S / self.clock.rate, 0.003)):
                asked = time.monotonic()
                read = analog.read(nidaqmx.constants.READ_ALL_AVAILABLE, timeout=self.timeout_s)
                values = np.array(read, np.float64).reshape(len(self.analogs), -1)
                if count := values.shape[1]:
                    times = np.rint((done + np.arange(count)) * (1e9 / rate_hz)).astype(np.int64)
                    hand_over(self._filled(Scans(times, began, 1 / rate_hz), values, limits, counters))
                    done, heard = done + count, time.monotonic()
                elif asked - heard > self.timeout_s + 1 / rate_hz / min(self.clock.rate, 1):
                    raise LinkLost(f"{self.name} has given no sample for {self.timeout_s:g} s")

    def _set_up_analog(self, constants: Any, task: Any) -> Any:
        """Return each input's lowest and highest reading, which the card chooses to cover what is asked."""
        wiring, channels = constants.TerminalConfiguration, []
        wirings = {True: wiring.DIFF, False: wiring.RSE, None: wiring.DEFAULT}
        for wanted, physical in self.analogs:
            if bridge := wanted.bridge:
                channel = self._call(
                    task.ai_channels.add_ai_bridge_chan,
                    physical,
                    min_val=-round(wanted.range_v / bridge.volts, 12),
                    max_val=round(wanted.range_v / bridge.volts, 12),
                    units=constants.BridgeUnits.VOLTS_PER_VOLT,
                    bridge_config=constants.BridgeConfiguration.FULL_BRIDGE,
                    voltage_excit_source=constants.ExcitationSource.INTERNAL,
                    voltage_excit_val=bridge.volts,
                    nominal_bridge_resistance=bridge.ohms,
                )
            else:
                channel = self._call(
                    task.ai_channels.add_ai_voltage_chan,
                    physical,
                    terminal_config=wirings[wanted.differential],
                    min_val=-wanted.range_v,
                    max_val=wanted.range_v,
                )
            channels.append(channel)
        self._clock_it(constants, task, self.rate_hz, "")
        # So that starting takes next to no time, and the first sample's time is known.
        self._call(task.control, constants.TaskMode.TASK_COMMIT)
        return np.array([(channel.ai_min, channel.ai_max) for channel in channels])

    def _start_counter(self, constants: Any, task: Any, physical: str, rate_hz: float) -> None:
        self._call(
            task.ci_channels.add_ci_ang_encoder_chan,
            physical,
            decoding_type=constants.EncoderType.X_4,
            units=constants.AngleUnits.TICKS,
        )
        self._clock_it(constants, task, rate_hz, f"/{self.device}/ai/SampleClock")
        self._call(task.start)

    def _clock_it(self, constants: Any, task: Any, rate_hz: float, source: str) -> None:
        self._call(
            task.timing.cfg_samp_clk_timing,
            rate_hz,
            source=source,
            sample_mode=constants.AcquisitionType.CONTINUOUS,
            # A card that cannot go so slowly takes its own least rate, so the buffer allows for that.
            samps_per_chan=min(int(_BUFFER_S * max(rate_hz, 2000)), _MOST_BUFFERED),
        )

    def _filled(self, scans: Scans, values: Any, limits: Any, counters: Sequence[Any]) -> Scans:
        count = len(scans.times)
        self.log.note(f"read {count} scans, the last {values[:, -1].tolist()}")
        for (wanted, _), read, (low, high) in zip(self.analogs, values, limits, strict=True):
            scans.volts[wanted] = read * (wanted.bridge.volts if wanted.bridge else 1)
            scans.clipped[wanted] = ~(np.abs(read - (high + low) / 2) < _END_OF_RANGE * (high - low) / 2)
        for (encoder, _), counter in zip(self.encoders, counters, strict=True):
            ticks = np.array(counter.read(count, timeout=self.timeout_s), np.float64)
            if ticks.shape != (count,):
                raise LinkLost(f"{self.name} gave {ticks.size} counts for {count} scans")
            self.log.note(f"read {count} counts, the last {ticks[-1]:.0f}")
            scans.counts[encoder] = np.rint(ticks).astype(np.int64).astype(np.uint32)
        return scans

    def _call(self, method: Callable[..., Any], *arguments: object, **keywords: object) -> Any:
        shown = [*map(repr, arguments), *(f"{key}={value}" for key, value in keywords.items())]
        self.log.note(f"{method.__name__}({', '.join(shown)})")
        return method(*arguments, **keywords)

    @contextlib.contextmanager
    def _in_plain_words(self, errors: Any) -> Iterator[None]:
        try:
            yield
        except errors.DaqError as error:
            self.log.note(said := " ".join(str(error).split()))
            if cause := _LOST.get(code := error.error_code):
                raise LinkLost(f"{self.name}: {cause} (NI error {code})") from error
            cause = f": {_REFUSED[code]}" if code in _REFUSED else ""
            raise Refused(f"{self.name} refuses{cause}. NI says: {said}") from error
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError) as error:
            raise DeviceError(
                f"{self.name} needs NI's own driver, NI-DAQmx, which is not installed. "
                "It is for Windows and Linux"
            ) from error
        except errors.Error as error:
            raise DeviceError(f"{self.name}: {error}") from error
