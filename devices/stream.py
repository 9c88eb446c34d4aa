"""The interface of every instrument that yields samples: LDV, pressure, camera and speed."""

from collections.abc import AsyncGenerator, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]

_RESERVED = ("time", "device_time", "replied", "number", "transit", "shaft_angle")


class Column(NamedTuple):
    """One scalar field of a sample."""

    name: str
    type: str
    """A little-endian numpy type code, such as `<f4`; or `S64` for so many bytes of text."""
    unit: str
    """An SI unit, or `1` for a count."""


@dataclass(frozen=True)
class Stream:
    """What a source's samples hold. The daemon puts the time fields in front of these."""

    columns: tuple[Column, ...]
    polled: bool = False
    """True if each sample answers a request; false if the instrument's own clock stamps it."""
    late_s: float = 0.0
    """The longest after a window's end that a `Recorder` hands over its samples; 0 if it is not late.

    Its times are the daemon's own. Its dwell is fixed, and no window opens until the last is sealed.
    """
    lag_s: float = 0.0
    """The longest after they are taken that a camera's files come; 0 for any other source.

    Its `complete_to` may trail by three times as much.
    """

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype([(column.name, column.type) for column in self.columns])

    def idle(self, complete_to: int) -> "Block":
        """Return a block with no samples."""
        return Block(np.empty(0, self.dtype), np.empty(0, np.int64), complete_to)


@dataclass(slots=True)
class Block:
    """Samples in time order. An empty block says that the instrument is alive but idle."""

    samples: Samples
    """A structured array of the stream's `dtype`."""
    times: NDArray[np.int64]
    """Each sample's time [ns]: the instrument's, unwrapped, or the daemon's at the request if polled."""
    complete_to: int
    """A time, on the clock of `times`, before which no later block of this connection has a sample."""
    missed: int = 0
    """How many samples the instrument's own counter skipped before or within this block."""
    age: int = 0
    """How long ago `complete_to` was at the least, if the driver holds samples back [ns]."""


class SampleSource(Protocol):
    """A driver of samples. It is built as `Driver(config, clock)`, and its class has `kind` and `Config`."""

    @property
    def stream(self) -> Stream: ...

    def blocks(self) -> AsyncGenerator[Block, None]:
        """Connect, yield blocks until the link fails, then raise `DeviceError`.

        Never reconnect: the daemon calls this again. It also ends a source that yields
        nothing for the rig's `silence_s`, so an idle source yields empty blocks.
        """
        ...


@runtime_checkable
class Recorder(Protocol):
    """What a source has as well if it records point by point rather than all the time."""

    def start_recording(self, point: int) -> None:
        """Note that a window has opened on the point with this id (the first is 1). Must not block."""

    def stop_recording(self) -> None:
        """Note that the window has closed. Must not block."""


@runtime_checkable
class Prompter(Protocol):
    """What a source has as well if it needs the operator's hands."""

    @property
    def prompt(self) -> str:
        """What the operator must do now, which stands as an alert; empty if nothing."""
        ...


def check_channel_names(names: Sequence[str]) -> None:
    """Raise ValueError unless an LDV's channels can be columns of these names."""
    for name in names:
        if name in _RESERVED:
            raise ValueError(f"a channel cannot be called {name!r}; {', '.join(_RESERVED)} are taken")
        if names.count(name) > 1:
            raise ValueError(f"the channel {name!r} is named twice")


class Numbering:
    """Fills the column `number` of each block in turn, for a source with no count of its own."""

    def __init__(self) -> None:
        self._next = 0

    def __call__(self, samples: Samples) -> None:
        samples["number"] = (self._next + np.arange(len(samples))) % 2**32
        self._next += len(samples)


def first_fault(checks: Iterable[tuple[Samples, str]], count: int) -> tuple[int, str]:
    """Return how many of `count` samples come before the first that a check marks, and its complaint."""
    faults = [(int(wrong.argmax()), complaint) for wrong, complaint in checks if wrong.any()]
    return min(faults, key=lambda fault: fault[0], default=(count, ""))


@runtime_checkable
class Scaling(Protocol):
    """What a source of one number needs to know of its kind, to serve as a speed or a slow channel."""

    @property
    def poll_s(self) -> float: ...

    def stream(self) -> Stream: ...

    def sample(self, raw: float) -> tuple[float, float]:
        """Return the value in SI and the raw reading, or raise ProtocolError if it cannot be believed."""
        ...
