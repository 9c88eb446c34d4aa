"""The stream packets of a NetScanner, which have no time stamp, turned into timed blocks."""

import math
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.pressure.scanning import LONGEST_SKIP_S, pressure_columns
from wakesurvey.devices.stream import Block, Column, Samples, Stream

STREAM = 1
ERROR = re.compile(rb"N[0-9A-F]{2}")
_ERRORS = {
    b"N01": "unknown command",
    b"N03": "input overrun",
    b"N04": "bad character",
    b"N05": "bad data field",
    b"N07": "bad limits",
    b"N08": "bad parameter",
}
_MS = 10**6
_FAST_CLOCK, _SLACK_MS = 1.0005, 0.25
_STEADY_OVER = 4
"""The factor by which packets must grow while a bound holds, as a delay's share falls as 1 / packets."""


def packet_stream(channels: Sequence[int]) -> Stream:
    return Stream((Column("frame", "<u4", "1"), *pressure_columns(channels)))


def error_text(reply: bytes) -> str:
    return f"{reply.decode()}, {_ERRORS.get(reply, 'an error')}"


class Pace:
    """Finds a stream's true period, in case the module has rounded it without saying so.

    No packet comes before it is measured. So the time since the stream was asked for, over the periods
    counted, is a bound on the period that a busy machine can only overstate, and that falls to the truth.
    `now` gives nanoseconds, and a new period must hold for `patience_ns` before it is believed.
    """

    def __init__(self, period_ms: int, now: Callable[[], int], patience_ns: int) -> None:
        self.period_ms = period_ms
        self._now = now
        self._patience_ns = patience_ns
        self._asked = now()
        self._bound_ms: float = math.inf
        self._bound_since = 0, 0
        """The periods counted, and the time, when the bound last fell."""

    def heard(self, periods: int) -> None:
        """Note that a packet has come, this many periods after the first."""
        if not periods:
            return
        now = self._now()
        bound_ms = int((now - self._asked) / periods / _MS * _FAST_CLOCK + _SLACK_MS)
        counted, since = self._bound_since
        if bound_ms < self._bound_ms:
            self._bound_ms, self._bound_since = bound_ms, (periods, now)
        elif periods >= _STEADY_OVER * counted and now - since >= self._patience_ns:
            self.period_ms = max(int(self._bound_ms), 1)


class PacketParser:
    """Turns all that follows the command to start a stream into blocks, however it is cut into reads.

    With `prefixed`, each message begins with two bytes of length that count themselves.
    """

    def __init__(self, channels: Sequence[int], pascals_per_unit: float, pace: Pace, prefixed: bool) -> None:
        self._highest_first = sorted(channels, reverse=True)
        self._dtype = packet_stream(channels).dtype
        self._scale = pascals_per_unit
        self._pace = pace
        self._prefix = 2 * prefixed
        self._wire = np.dtype([("frame", ">u4"), ("pressure", ">f4", (len(channels),))])
        self._mark = self._framed(bytes([STREAM]), self._wire.itemsize)
        self._acknowledgement: bytes | None = self._framed(b"A")
        self._rest = b""
        self._last_number: int | None = None
        self._periods = self._time = 0

    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound packets as one block, if there are any; then raise if a bad one follows."""
        buffer, at, bodies = self._rest + data, 0, []
        size = len(self._mark) + self._wire.itemsize
        while True:
            if self._acknowledgement and buffer.startswith(self._acknowledgement, at):
                at, self._acknowledgement = at + len(self._acknowledgement), None
            if at + size > len(buffer) or not buffer.startswith(self._mark, at):
                break
            bodies.append(buffer[at + len(self._mark) : at + size])
            at += size
        self._rest = buffer[at:]
        if bodies:
            yield from self._decode(np.frombuffer(b"".join(bodies), self._wire))
        start = self._rest[: self._prefix + 3]
        if len(start) == self._prefix + 3 and not start.startswith(self._mark):
            if ERROR.fullmatch(reply := start[self._prefix :]):
                raise ProtocolError(f"will not stream: {error_text(reply)}")
            raise ProtocolError(f"sent {start.hex(' ')} where a NetScanner packet should begin")

    def _framed(self, start: bytes, more: int = 0) -> bytes:
        return (2 + len(start) + more).to_bytes(2, "big")[: self._prefix] + start

    def _decode(self, packets: Samples) -> Iterator[Block]:
        numbers = packets["frame"].astype(np.int64)
        last = int(numbers[0]) - 1 if self._last_number is None else self._last_number
        steps = (numbers - np.append(last, numbers[:-1])) % 2**32
        wrong = (steps == 0) | (steps > LONGEST_SKIP_S * 1000 / self._pace.period_ms)
        if good := int(wrong.argmax()) if wrong.any() else len(packets):
            risen = steps[:good].cumsum()
            before, self._periods = self._periods, self._periods + int(risen[-1])
            self._pace.heard(self._periods - 1)
            period = self._pace.period_ms * _MS
            # A period that proves longer makes up the time that was lost. Time never falls.
            times = max(self._time, before * period) + risen * period
            self._last_number, self._time = int(numbers[good - 1]), int(times[-1])
            yield Block(self._samples(packets[:good]), times, self._time, int(risen[-1]) - good)
        if good < len(packets):
            raise ProtocolError("has a sequence number that fell, stood or leapt")

    def _samples(self, packets: Samples) -> Samples:
        samples = np.empty(len(packets), self._dtype)
        samples["frame"] = packets["frame"]
        # A failed sensor may read NaN or infinity, and is recorded as it reads.
        with np.errstate(all="ignore"):
            for channel, values in zip(self._highest_first, packets["pressure"].T, strict=True):
                samples[f"p{channel}"] = values.astype(float) * self._scale
        return samples
