"""The binary packets of a Scanivalve DSA 3217 or 3218, and the text between them, turned into blocks."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.pressure.scanning import LONGEST_SKIP_S, pressure_columns
from wakesurvey.devices.stream import Block, Column, Samples, Stream, first_fault
from wakesurvey.devices.units import ZERO_CELSIUS

_HEAD = [("type", "i2"), ("padding", "i2"), ("frame", "u4"), ("pressure", "(16,)f4")]
_FIELDS = {
    5: [*_HEAD, ("celsius", "(16,)i2")],
    7: [*_HEAD, ("celsius", "(16,)i2"), ("time", "u4"), ("time_unit", "u4")],
    9: [*_HEAD, ("celsius", "(16,)f4")],
}
_LAYOUTS = {
    kind.to_bytes(2, order): np.dtype(fields).newbyteorder(order)
    for kind, fields in _FIELDS.items()
    for order in ("little", "big")
}
_RAW = b"\4\0", b"\0\4", b"\6\0", b"\0\6"
_STATUS, _STATUS_BYTES = (b"\3\0", b"\0\3"), 180
_TEXT = re.compile(rb"[\r\n> ]*([ -~]{0,200})")
_MICROSECONDS, _MILLISECONDS = 1, 2
_WRAP = 2**31
"""The modulus of differences, which is right whether the signed counters wrap to 0 or to −2³¹."""
_LONGEST_STALL_NS = 5 * 10**9


def packet_stream(channels: Sequence[int]) -> Stream:
    return Stream(
        (Column("frame", "<u4", "1"), Column("temperature", "<f4", "K"), *pressure_columns(channels))
    )


class PacketParser:
    """Turns one scan's bytes into blocks, however they are cut into reads.

    Packets have no length or checksum, so every field that can be checked is. Those without a
    time stamp are timed by their numbers and `interval_us`.
    """

    def __init__(self, channels: Sequence[int], interval_us: int) -> None:
        self._channels = channels
        self._dtype = packet_stream(channels).dtype
        self._interval = interval_us * 1000
        self._mark = b""
        """The first packet's type, as sent. The rest must have the same."""
        self._rest = b""
        self._last: Samples | None = None
        self._time = 0

    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound frames as one block, if there are any; then raise if a bad one follows."""
        packets, fault = self._split(self._rest + data)
        if packets:
            yield from self._decode(np.frombuffer(b"".join(packets), _LAYOUTS[self._mark]))
        if fault:
            raise ProtocolError(fault)

    def _split(self, buffer: bytes) -> tuple[list[bytes], str]:
        """Return the whole scan packets, and what is wrong with the bytes after them."""
        packets: list[bytes] = []
        at = 0
        while text := _TEXT.match(buffer, at):
            at, line = text.start(1), text[1].decode()
            mark = buffer[text.end() : text.end() + 2]
            if line and mark:
                # Before the first packet it may be an echo, or the end of the listing.
                if self._mark or "ERROR" in line.upper() or mark[0] not in b"\r\n":
                    return packets, f"sent {line!r} where a DSA packet should begin"
                at = text.end()
                continue
            if len(mark) < 2:
                break
            if mark in _RAW:
                return packets, "sends raw counts, not pressures"
            if mark not in _STATUS:
                if mark not in _LAYOUTS or self._mark not in (b"", mark):
                    return packets, f"sent {mark.hex(' ')} where a DSA packet should begin"
                self._mark = mark
            end = at + (_STATUS_BYTES if mark in _STATUS else _LAYOUTS[mark].itemsize)
            if end > len(buffer):
                break
            if mark not in _STATUS:
                packets.append(buffer[at:end])
            at = end
        self._rest = buffer[at:]
        return packets, ""

    def _decode(self, packets: Samples) -> Iterator[Block]:
        first = packets[:1] if self._last is None else self._last

        def rises(field: str) -> Samples:
            counts = np.append(first[field], packets[field]).astype(np.int64)
            return (counts[1:] - counts[:-1]) % _WRAP

        steps = rises("frame")
        is_new = np.arange(len(packets)) >= (self._last is None)
        leaps = steps > LONGEST_SKIP_S * 1e9 / self._interval
        checks = [(is_new & ((steps == 0) | leaps), "has a frame number that fell, stood or leapt")]
        gaps, origin = steps * self._interval, 0
        if "time" in (packets.dtype.names or ()):
            unit = packets["time_unit"]
            tick = 10**6 if first["time_unit"][0] == _MILLISECONDS else 10**3
            nominal, gaps, origin = gaps, rises("time") * tick, int(first["time"][0]) * tick
            known = (unit == first["time_unit"][0]) & np.isin(unit, (_MICROSECONDS, _MILLISECONDS))
            checks += [
                (gaps > 2 * nominal + _LONGEST_STALL_NS, "has a clock that ran backwards or jumped ahead"),
                (~known, "sent a packet with an unknown unit of time"),
            ]
            # A scanner that stalls may lose frames without skipping their numbers.
            steps = np.maximum(steps, (gaps - tick + self._interval // 2) // self._interval)
        good, fault = first_fault(checks, len(packets))
        if good:
            times = (origin if self._last is None else self._time) + gaps[:good].cumsum()
            self._last, self._time = packets[good - 1 : good], int(times[-1])
            missed = int(steps[:good].sum() - is_new[:good].sum())
            yield Block(self._samples(packets[:good]), times, self._time, missed)
        if fault:
            raise ProtocolError(fault)

    def _samples(self, packets: Samples) -> Samples:
        samples = np.empty(len(packets), self._dtype)
        samples["frame"] = packets["frame"]
        # A failed sensor may read NaN or infinity, and is recorded as it reads.
        with np.errstate(all="ignore"):
            kept = packets["celsius"][:, np.subtract(self._channels, 1)]
            samples["temperature"] = kept.mean(axis=1, dtype=float) + ZERO_CELSIUS
        for channel in self._channels:
            samples[f"p{channel}"] = packets["pressure"][:, channel - 1]
        return samples
