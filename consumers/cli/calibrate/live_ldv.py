"""A calibration's mean frequency and data rate, read through the daemon: a digitiser has no display."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.calibrate.job import Job
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.bus.blocking import new_event_loop
from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS
from wakesurvey.devices.units import DURATION

Live = Annotated[
    str | None, typer.Option(help="Read this channel, such as a.u, through the daemon. It must be in Hz.")
]
Seconds = Annotated[str, typer.Option(help="With --live, how long to average each reading.")]


class LiveChannel:
    def __init__(self, name: str, seconds: str, address: str | None, key: Path | None) -> None:
        self._name = name
        self._seconds = Quantity("--seconds", DURATION, 0.1, 120).parse(seconds)
        self._address, self._key = address or DEFAULT_ADDRESS, key
        with options.connect(address, key) as daemon:
            devices = daemon.request("status")["devices"]
        in_hertz = [
            f"{topic.removeprefix('ldv.')}.{field}"
            for topic, device in devices.items()
            for field, _, unit in device["fields"]
            if topic.startswith("ldv.") and unit == "Hz"
        ]
        if name not in in_hertz:
            raise ValueError(
                f"--live: the rig has no channel {name!r} in Hz; it has {', '.join(in_hertz) or 'none'}"
            )

    def read(self) -> tuple[float, float]:
        """Return the mean frequency and the data rate [Hz] from now on, or raise ValueError."""
        say(f"  Averaging {self._name} for {self._seconds:g} s.")
        with asyncio.Runner(loop_factory=new_event_loop) as runner:
            return runner.run(self._average())

    async def _average(self) -> tuple[float, float]:
        from wakesurvey.consumers.probes.ldv.live_frequency import read_frequency

        async with Client(self._address, key=self._key) as client:
            mean, u95, count = await read_frequency(client, self._name, self._seconds)
        say(f"  Read {mean:.10g} ± {u95:.2g} Hz from {count:,} bursts.")
        return mean, count / self._seconds


def live_channel(
    job: Job, name: str | None, seconds: str, address: str | None, key: Path | None
) -> LiveChannel | None:
    if name and job.readings:
        raise ValueError("give --live or --readings, not both")
    return LiveChannel(name, seconds, address, key) if name else None
