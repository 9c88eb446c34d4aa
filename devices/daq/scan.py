"""One scan of a DAQ device, shared by every table of the rig that uses it.

A device has one converter and one sample clock: a T7 cannot be polled while it streams, and NI allows
one analog-input task. So the drivers name their inputs when they are built, and all read the same scans.
"""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Callable, Hashable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost

Floats = NDArray[np.float64]
Times = NDArray[np.int64]
Terminal = int | str

MOST_SAMPLES_PER_S = 100_000
MOST_WAITING_SAMPLES = 2_000_000
BATCH_S = 0.025
"""How often a device hands over its scans."""
# The device's crystal may run slow by up to 1 part in this many.
_DRIFT_ALLOWED = 2000
# A start that was slow must not put a whole day's readings early: after so long, some batch was this prompt.
_SETTLED_REAL_S, _PROMPT_REAL_S = 1.0, 0.025


class Bridge(NamedTuple):
    """A full bridge that the device itself excites."""

    volts: float
    ohms: float


@dataclass(frozen=True)
class Analog:
    use: str
    """What it measures, for messages."""
    terminal: Terminal
    range_v: float
    differential: bool | None
    bridge: Bridge | None = None


@dataclass(frozen=True)
class Encoder:
    use: str
    terminal: Terminal


Input = Analog | Encoder


@dataclass(frozen=True)
class Scans:
    """One or more scans, a period apart."""

    times: Times
    """The scans' times on the device's clock [ns], which was 0 when the scan began."""
    began: int
    """The daemon's time just before that."""
    period_s: float
    volts: dict[Analog, Floats] = field(default_factory=dict)
    clipped: dict[Analog, NDArray[np.bool_]] = field(default_factory=dict)
    """Where an input was at the end of its range."""
    counts: dict[Encoder, NDArray[np.uint32]] = field(default_factory=dict)
    missed: int = 0
    """Scans that were lost just before these."""
    miscounts: dict[Encoder, NDArray[np.uint16]] = field(default_factory=dict)
    """A running count of the edges that it knows it has missed, if the device keeps one."""


class Delivery(NamedTuple):
    scans: Scans
    offset: int
    """What to add to the scans' times to get the daemon's, erring early [ns]."""


class Device(Protocol):
    """The keys that a kind of device adds to each of its tables, and what it does with them."""

    rate_hz: float

    @property
    def name(self) -> str: ...

    @property
    def address(self) -> Hashable: ...

    def terminals(self, wanted: Input) -> Sequence[str]:
        """Return the terminals that an input takes, or raise ValueError if the device has no such input."""
        ...

    def check(self, inputs: Sequence[Input]) -> None:
        """Raise ValueError if it cannot scan these together, whatever keys a later table adds."""
        ...

    def scan(self, inputs: Sequence[Input], clock: Clock) -> AsyncGenerator[Scans, None]:
        """Connect, and yield scans until the link fails; then raise `DeviceError`."""
        ...


@dataclass(eq=False)
class _Reader:
    log: wire_log.WireLog
    waiting: deque[Delivery] = field(default_factory=deque)
    samples: int = 0
    failure: Exception | None = None
    changed: asyncio.Event = field(default_factory=asyncio.Event)


class _ReadersLogs(wire_log.WireLog):
    """A log that passes the shared link's traffic to the log of each table that has one."""

    def __init__(self, readers: list[_Reader]) -> None:
        self._readers = readers

    def sent(self, data: bytes) -> None:
        for reader in tuple(self._readers):
            reader.log.sent(data)

    def received(self, data: bytes) -> None:
        for reader in tuple(self._readers):
            reader.log.received(data)

    def note(self, text: str) -> None:
        for reader in tuple(self._readers):
            reader.log.note(text)


class _Offset:
    """Follows the device's clock by the least delay seen, as the daemon does, and takes that delay off.

    The delay cannot be seen, but is no more than it would be had the scan begun the moment it was asked to.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._late: int | None = None
        self._last = 0
        self._delay = 2**62

    def after(self, scans: Scans) -> int:
        end = int(scans.times[-1])
        late = self._clock.now() - end
        self._delay = max(0, min(self._delay, late - scans.began + end // _DRIFT_ALLOWED))
        if end > _SETTLED_REAL_S * self._clock.rate * 1e9:
            self._delay = min(self._delay, int(_PROMPT_REAL_S * self._clock.rate * 1e9))
        if self._late is not None:
            late = min(late, self._late + (end - self._last) // _DRIFT_ALLOWED)
        self._late, self._last = late, end
        return late - self._delay


class SharedScan:
    """A scan that runs while anyone reads it. The device's failure ends it for all; a reader's does not."""

    def __init__(self, make: Callable[..., Device], clock: Clock) -> None:
        self._make = make
        self._clock = clock
        self._settings: dict[str, Any] = {}
        self._inputs: list[Input] = []
        self._readers: list[_Reader] = []
        self._running: asyncio.Task[None] | None = None
        self._ending: asyncio.Task[None] | None = None

    @property
    def device(self) -> Device:
        return self._make(**self._settings)

    def add(self, settings: dict[str, Any], inputs: Sequence[Input]) -> None:
        """Take a table's inputs, and what it says of the device. Raises ValueError if they cannot be had."""
        if "timeout_s" in settings and "timeout_s" in self._settings:
            self._settings["timeout_s"] = max(self._settings["timeout_s"], settings["timeout_s"])
            settings = settings | {"timeout_s": self._settings["timeout_s"]}
        device = self._make(**self._settings | settings)
        for key, value in settings.items():
            if (other := self._settings.get(key, value)) != value:
                raise ValueError(
                    f"{key} is {value} here and {other} in another table, but {device.name} has only one; "
                    "give it in one table, or the same in each"
                )
        joined = list(dict.fromkeys([*self._inputs, *inputs]))
        taken: dict[str, Input] = {}
        for wanted in joined:
            for terminal in device.terminals(wanted):
                if (first := taken.setdefault(terminal, wanted)) != wanted:
                    raise ValueError(
                        f"{terminal} of {device.name} is wanted for both {first.use} and {wanted.use}"
                    )
        if len(joined) * device.rate_hz > MOST_SAMPLES_PER_S:
            raise ValueError(
                f"rate_hz: {len(joined)} inputs at {device.rate_hz:g} Hz are more than the limit of "
                f"{MOST_SAMPLES_PER_S} samples a second"
            )
        device.check(joined)
        if self._running and joined != self._inputs:
            raise ValueError(f"{device.name} is scanning already, and cannot take further inputs")
        self._settings |= settings
        self._inputs = joined

    async def deliveries(self) -> AsyncGenerator[Delivery, None]:
        """Yield the scans from now on. Those that came before a failure are handed over first."""
        reader = _Reader(wire_log.current())
        if self._running is None:
            self._readers = []
            self._running = asyncio.create_task(self._run(self._readers, self._ending))
        running, readers = self._running, self._readers
        readers.append(reader)
        try:
            while True:
                while reader.waiting:
                    delivery = reader.waiting.popleft()
                    reader.samples -= len(delivery.scans.times) * len(self._inputs)
                    yield delivery
                if reader.failure:
                    raise reader.failure
                reader.changed.clear()
                await reader.changed.wait()
        finally:
            try:
                if readers == [reader] and self._running is running:
                    self._running, self._ending = None, running
                    running.cancel()
                    await asyncio.wait([running])
            finally:
                readers.remove(reader)

    async def _run(self, readers: list[_Reader], before: asyncio.Task[None] | None) -> None:
        try:
            if before:
                await _outlast(before)
            with wire_log.using(_ReadersLogs(readers)):
                await self._hand_out(readers)
        except Exception as error:
            for reader in readers:
                reader.failure = reader.failure or error
                reader.changed.set()
        finally:
            if self._running is asyncio.current_task():
                self._running = None

    async def _hand_out(self, readers: list[_Reader]) -> None:
        device, offset = self.device, _Offset(self._clock)
        async with aclosing(device.scan(self._inputs, self._clock)) as source:
            async for scans in source:
                delivery = Delivery(scans, offset.after(scans))
                for reader in readers:
                    if reader.failure is None:
                        reader.waiting.append(delivery)
                        reader.samples += len(scans.times) * len(self._inputs)
                        if reader.samples > MOST_WAITING_SAMPLES:
                            reader.failure = LinkLost(f"{device.name} scans faster than its data are taken")
                        reader.changed.set()


async def _outlast(task: asyncio.Task[None]) -> None:
    """Wait for the scan before to let go of the device, even if cancelled: the next one waits only for us."""
    try:
        await asyncio.wait([task])
    except asyncio.CancelledError:
        await asyncio.wait([task])
        raise


# The drivers of one rig are built with one clock, and they alone keep their scan alive.
_shared: WeakValueDictionary[tuple[Clock, Hashable], SharedScan] = WeakValueDictionary()


def share(
    make: Callable[..., Device], settings: dict[str, Any], inputs: Sequence[Input], clock: Clock
) -> SharedScan:
    """Return the scan of the device with these settings, which now takes in `inputs` too."""
    scan = _shared.setdefault((clock, make(**settings).address), SharedScan(make, clock))
    scan.add(settings, inputs)
    return scan
