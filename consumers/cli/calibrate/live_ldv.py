"""A calibration's mean frequency and data rate, read through the daemon: a digitiser has no display."""

import asyncio
from contextlib import aclosing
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
from wakesurvey.daemon.domain.topics import NS
from wakesurvey.devices.units import DURATION

Live = Annotated[
    str | None, typer.Option(help="Read this channel, such as a.u, through the daemon. It must be in Hz.")
]
Seconds = Annotated[str, typer.Option(help="With --live, how long to average each reading.")]

_SILENCE_S = 10.0
_LEAD_NS = NS
"""What was measured before the line was typed may be stamped a little after it."""
_LEAST_BURSTS = 16
_MOST_WANDER = 1e-3


class LiveChannel:
    def __init__(self, name: str, seconds: str, address: str | None, key: Path | None) -> None:
        processor, _, self._field = name.partition(".")
        self._name, self._topic = name, f"ldv.{processor}"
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
        import numpy as np

        from wakesurvey.consumers.analysis.ldv.calibration import mean_u95
        from wakesurvey.consumers.analysis.transducers import wander

        blocks, span = [], self._seconds * NS
        try:
            async with Client(self._address, key=self._key) as client:
                start = (await client.request("status"))["time"] + _LEAD_NS
                async with (
                    aclosing(client.subscribe(self._topic)) as messages,
                    asyncio.timeout(_SILENCE_S) as silence,
                ):
                    async for message in messages:
                        if not message.has_samples:
                            continue
                        rows = message.samples
                        if len(rows := rows[(rows["time"] >= start) & np.isfinite(rows[self._field])]):
                            silence.reschedule(asyncio.get_running_loop().time() + _SILENCE_S)
                            blocks.append(rows)
                            if rows["time"][-1] - blocks[0]["time"][0] > span:
                                break
        except TimeoutError:
            raise ValueError(
                f"{self._name} gave no burst for {_SILENCE_S:g} s. Is the frequency in its band? "
                "For a generator, a digitiser needs processor.tone_gate_s"
            ) from None
        rows = np.concatenate(blocks)
        # The first burst only opens the interval, or the rate would be high by one.
        values = rows[self._field][rows["time"] - rows["time"][0] <= span][1:]
        if len(values) < _LEAST_BURSTS:
            raise ValueError(
                f"{self._name} gave {len(values)} bursts, and {_LEAST_BURSTS} are needed; raise --seconds"
            )
        mean = float(values.mean())
        if wander(values) > _MOST_WANDER * mean:
            raise ValueError(f"{self._name} moved by over {_MOST_WANDER:.1%} meanwhile; wait, and try again")
        say(f"  Read {mean:.10g} ± {mean_u95(values):.2g} Hz from {len(values):,} bursts.")
        return mean, len(values) / self._seconds


def live_channel(
    job: Job, name: str | None, seconds: str, address: str | None, key: Path | None
) -> LiveChannel | None:
    if name and job.readings:
        raise ValueError("give --live or --readings, not both")
    return LiveChannel(name, seconds, address, key) if name else None
