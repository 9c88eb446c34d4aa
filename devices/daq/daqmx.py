"""An NI device through NI-DAQmx: one analog-input task, for all of the rig's tables that name it."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncGenerator, Sequence
from typing import Self

from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.daq.daqmx_tasks import Job
from wakesurvey.devices.daq.keys import PressureKeys, Rate, SlowKeys, SpeedKeys, Terminal
from wakesurvey.devices.daq.scan import Analog, Bridge, Encoder, Input, Scans
from wakesurvey.devices.daq.sources import PressureSource, SlowSource, SpeedSource
from wakesurvey.devices.errors import LinkLost

_PARTING_S = 1.0
_LOADING_S = 6.0
"""The extra time that NI's library is allowed for its first task."""


class Daqmx(DriverConfig):
    neutral_keys = frozenset({"device", "rate_hz", "clock_input"})

    device: str = Field(pattern=r"^[\w-]+$", description="Its name in NI MAX; for CompactDAQ, the chassis's")
    rate_hz: Rate = 100.0
    clock_input: Terminal = Field(
        default=0, description="An analog input to scan if no table has one, since a counter needs its clock"
    )
    timeout_s: tcp.Timeout = 2.0

    @property
    def name(self) -> str:
        return f"the NI device {self.device}"

    @property
    def real_hardware(self) -> str:
        return self.name

    @property
    def address(self) -> str:
        return self.device.lower()

    def terminals(self, wanted: Input) -> list[str]:
        return [self._physical(wanted).lower()]

    def check(self, inputs: Sequence[Input]) -> None:
        """Do nothing: only NI's driver knows what a card can do."""

    def _physical(self, wanted: Input) -> str:
        if isinstance(wanted.terminal, str):
            return wanted.terminal
        return f"{self.device}/{'ctr' if isinstance(wanted, Encoder) else 'ai'}{wanted.terminal}"

    async def scan(self, inputs: Sequence[Input], clock: Clock) -> AsyncGenerator[Scans, None]:
        wanted = [each for each in inputs if isinstance(each, Analog)]
        wanted = wanted or [Analog("the clock", self.clock_input, 5, None)]
        analogs = [(each, self._physical(each)) for each in wanted]
        encoders = [(each, self._physical(each)) for each in inputs if isinstance(each, Encoder)]
        job = Job(self.name, self.device, analogs, encoders, self.rate_hz, self.timeout_s, clock)
        loop, stop, ended = asyncio.get_running_loop(), threading.Event(), asyncio.Event()
        arrived: asyncio.Queue[Scans | Exception] = asyncio.Queue()

        def hand_over(item: Scans | Exception) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(arrived.put_nowait, item)

        def work() -> None:
            try:
                job.run(hand_over, stop)
            except Exception as error:
                hand_over(error)
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(ended.set)

        # Not an executor's thread: a call that never returns must not keep the daemon from ending.
        threading.Thread(target=work, name=self.name, daemon=True).start()
        try:
            # The job has timeouts of its own, which say more. This one is for a call that does not return.
            allowed_s = _LOADING_S + self.timeout_s
            while True:
                try:
                    async with asyncio.timeout(allowed_s):
                        item = await arrived.get()
                except TimeoutError:
                    raise LinkLost(
                        f"{self.name}: NI's library has not answered for {allowed_s:g} s"
                    ) from None
                if isinstance(item, Exception):
                    raise item
                yield item
        finally:
            stop.set()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PARTING_S):
                    await ended.wait()


class DaqmxPressureConfig(PressureKeys, Daqmx):
    bridge_ohms: float | None = Field(
        default=None, gt=0, description="Given for a bridge module, which then supplies excitation_v itself"
    )

    @model_validator(mode="after")
    def _a_module_takes_bridges(self) -> Self:
        if self.bridge_ohms and (self.pa_per_mv_v is None or self.excitation_input is not None):
            raise ValueError("bridge_ohms goes with pa_per_mv_v, and with no excitation_input")
        return self


class DaqmxSpeedConfig(SpeedKeys, Daqmx):
    pass


class DaqmxSlowConfig(SlowKeys, Daqmx):
    pass


class DaqmxPressure(PressureSource):
    Config, Device = DaqmxPressureConfig, Daqmx

    def __init__(self, config: DaqmxPressureConfig, clock: Clock) -> None:
        volts, ohms = config.excitation_v, config.bridge_ohms
        super().__init__(config, clock, Bridge(volts, ohms) if volts and ohms else None)


class DaqmxSpeed(SpeedSource):
    Config, Device = DaqmxSpeedConfig, Daqmx


class DaqmxSlow(SlowSource):
    Config, Device = DaqmxSlowConfig, Daqmx
