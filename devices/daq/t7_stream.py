"""A LabJack T7's stream: how fast it can go, its packets, and the counts in them. No sockets here."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.daq.scan import Analog, Encoder, Floats, Input, Scans
from wakesurvey.devices.errors import ProtocolError

RANGES_V = (10.0, 1.0, 0.1, 0.01)
MOST_PER_PACKET = 512

_HEADER = struct.Struct(">2xHHxBB3xHH")
_ENCODER, _MISCOUNTS, _TIMER, _HIGH_HALF = 3000, 3200, 61520, 4899
_TIMER_HZ = 40e6
_LONGEST_GAP_S = 100.0
"""The longest gap that can be measured, as the timer wraps after 107 s."""
_FULL = 0xFFFF
_SKIPPING, _RECOVERED = 2940, 2941
_ENDINGS = {
    2942: "cannot scan so fast; lower rate_hz, resolution_index or settling_us, or widen range_v",
    2943: "has skipped more scans than it can count",
    2944: "has ended its stream; is another program using it?",
    2945: "has stopped its stream, because its buffer is full",
}


ENCODER_LINES = (0, 2, 6)
SURE_EDGES_PER_S = 20_000
"""The rate of an encoder's edges that its processor is said to keep up with during a fast stream."""

# Samples a second by resolution index from 1, after appendix A-1 of the T-series datasheet.
_ONE_INPUT = (100_000, 48_000, 22_000, 11_000, 5500, 2500, 1200, 600)
_SEVERAL: dict[float, tuple[int, ...]] = {
    10.0: (100_000, 39_600, 19_800, 9800, 4400, 2600, 1300, 630),
    1.0: (8200, 7200, 2800, 2600, 1300, 640, 440, 400),
    0.1: (1700, 800),
    0.01: (),
}


def fastest_scan_hz(inputs: Sequence[Analog], resolution_index: int, settling_us: float) -> float:
    """Return the highest scan rate, or raise ValueError if the inputs cannot be streamed together at all."""
    row, seconds = max(resolution_index, 1) - 1, 0.0
    if len(inputs) < 2:
        return _ONE_INPUT[row if inputs else 0]
    for wanted in inputs:
        if row >= len(rates := _SEVERAL[wanted.range_v]):
            remedy = f", or lower resolution_index to {len(rates)}" if rates else ""
            raise ValueError(
                f"range_v: a T7 cannot stream {wanted.use} at ±{wanted.range_v:g} V beside other analog "
                f"inputs; widen range_v{remedy}"
            )
        seconds += 1 / rates[row]
    # A stated settling time replaces the device's own, and the first input needs none.
    return 1 / max(seconds, (len(inputs) - 1) * settling_us / 1e6 + len(inputs) / _ONE_INPUT[row])


class Calibration(NamedTuple):
    """One range's calibration: the volts of a count above and below the centre."""

    above: float
    below: float
    centre: float

    def volts(self, counts: NDArray[np.uint16]) -> Floats:
        from_centre = counts.astype(np.float64) - self.centre
        return np.where(from_centre < 0, -from_centre * self.below, from_centre * self.above)


def read_calibrations(flash: bytes) -> dict[float, Calibration]:
    """Return each range's calibration from the constants' first 64 bytes, or refuse damaged ones."""
    found = {}
    for range_v, group in zip(RANGES_V, struct.iter_unpack(">3f4x", flash), strict=True):
        found[range_v] = each = Calibration(*group)
        slopes = np.array([each.above, -each.below]) / (3.158e-5 * range_v)
        if not (np.all(np.abs(slopes - 1) < 0.1) and 30_000 < each.centre < 37_000):
            raise ProtocolError(f"has no believable calibration of its ±{range_v:g} V range in its flash")
    return found


def scan_list(inputs: Sequence[Input]) -> list[int]:
    """Return the addresses to stream. The timer, last, dates each scan and shows any slip between them."""
    addresses = []
    for wanted in inputs:
        twice = 2 * int(wanted.terminal)
        addresses += (
            [twice] if isinstance(wanted, Analog) else [_ENCODER + twice, _HIGH_HALF, _MISCOUNTS + twice]
        )
    return [*addresses, _TIMER, _HIGH_HALF]


class StreamParser:
    def __init__(
        self, inputs: Sequence[Input], calibrations: dict[float, Calibration], rate_hz: float, began: int
    ) -> None:
        self._inputs, self._calibrations = inputs, calibrations
        self._period_s, self._began = 1 / rate_hz, began
        self._width = len(scan_list(inputs))
        self._unread = b""
        self._part_scan = b""
        self._timer: int | None = None
        self._number = 0
        self._after_gap = False

    def feed(self, data: bytes) -> Iterator[Scans]:
        """Yield the scans that these bytes complete; then raise if something is wrong with the rest."""
        words, fault = self._unpack(self._unread + data)
        words = self._part_scan + words
        count = len(words) // (2 * self._width)
        self._part_scan = words[2 * self._width * count :]
        rows = np.frombuffer(words, ">u2", count * self._width).astype(np.uint16).reshape(count, self._width)
        # With the timer in it, no true scan is all ones: not with every input full, nor a count of -1.
        first = 0
        for marker in np.flatnonzero((rows == _FULL).all(axis=1)):
            yield from self._date(rows[first:marker])
            first, self._after_gap = int(marker) + 1, True
        yield from self._date(rows[first:])
        if fault:
            raise ProtocolError(fault)

    def _unpack(self, data: bytes) -> tuple[bytes, str]:
        words, at = [], 0
        fault = ""
        while not fault and len(data) - at >= _HEADER.size:
            protocol, length, function, kind, status, extra = _HEADER.unpack_from(data, at)
            if (
                (protocol, function, kind) != (0, 76, 16)
                or length % 2
                or not 10 <= length <= 10 + 2 * MOST_PER_PACKET
            ):
                fault = f"sent something that is not a stream packet: {data[at : at + _HEADER.size].hex(' ')}"
            elif status not in (0, _SKIPPING, _RECOVERED):
                fault = _ENDINGS.get(status, f"reports error {status} in its stream")
            elif status == _RECOVERED and extra * self._period_s > _LONGEST_GAP_S:
                fault = f"has skipped {extra} scans"
            elif len(data) - at < 6 + length:
                break
            else:
                words.append(data[at + _HEADER.size : at + 6 + length])
                at += 6 + length
        self._unread = data[at:]
        return b"".join(words), fault

    def _date(self, rows: NDArray[np.uint16]) -> Iterator[Scans]:
        """Number scans by the timer, which does not leave open whether a gap's marker counts as skipped."""
        if not len(rows):
            return
        timer, ticks = _joined(rows, self._width - 2), _TIMER_HZ * self._period_s
        before = (int(timer[0]) - round(ticks)) % 2**32 if self._timer is None else self._timer
        periods = np.diff(timer, prepend=np.uint32(before)) / ticks
        missed = max(0, round(periods[0]) - 1) if self._after_gap else 0
        periods[0] -= missed
        slips = np.flatnonzero(np.abs(periods - 1) > 0.4)
        if good := int(slips[0]) if len(slips) else len(rows):
            numbers = self._number + missed + np.arange(1, good + 1)
            self._timer, self._number, self._after_gap = int(timer[good - 1]), int(numbers[-1]), False
            yield self._scans(rows[:good], numbers, missed)
        if len(slips):
            raise ProtocolError(
                f"sent scans {periods[good]:.3g} periods apart by its own timer: data are damaged or lost, "
                "or its core clock is not 80 MHz"
            )

    def _scans(self, rows: NDArray[np.uint16], numbers: NDArray[np.int64], missed: int) -> Scans:
        times = np.rint(numbers * (self._period_s * 1e9)).astype(np.int64)
        scans, at = Scans(times, self._began, self._period_s, missed=missed), 0
        for wanted in self._inputs:
            if isinstance(wanted, Encoder):
                scans.counts[wanted] = _joined(rows, at)
                scans.miscounts[wanted] = rows[:, at + 2]  # Its low half shows any rise.
                at += 3
            else:
                counts = rows[:, at]
                scans.volts[wanted] = volts = self._calibrations[wanted.range_v].volts(counts)
                scans.clipped[wanted] = (np.abs(volts) >= wanted.range_v) | (counts == 0) | (counts == _FULL)
                at += 1
        return scans


def _joined(rows: NDArray[np.uint16], low: int) -> NDArray[np.uint32]:
    return np.asarray(rows[:, low] | rows[:, low + 1].astype(np.uint32) << 16, np.uint32)
