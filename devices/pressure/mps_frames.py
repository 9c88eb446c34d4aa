"""The binary frames of a Scanivalve MPS4264, in either byte order, turned into blocks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.pressure.scanning import pressure_columns
from wakesurvey.devices.stream import Block, Column, Samples, Stream, first_fault
from wakesurvey.devices.units import ZERO_CELSIUS

PASCALS_PER_PSI = 6894.759766
"""The scanner's own factor, by which it makes its pascals."""
SLOWEST_HZ = 0.25

_FIRST_GENERATION, _FIRMWARE_4, _FIRMWARE_4_RAW = 0x0A, 0x6D, 0x69
_UNIT_PASCAL, _UNIT_USER = 23, 26
_LAYOUTS: dict[int, tuple[int, dict[str, tuple[str, int]]]] = {
    _FIRST_GENERATION: (
        348,
        {
            "type": ("u4", 0),
            "size": ("u4", 4),
            "frame": ("u4", 8),
            "valve": ("u4", 20),
            "unit": ("u4", 24),
            "per_psi": ("f4", 28),
            "celsius": ("(8,)f4", 44),
            "pressure": ("(64,)f4", 76),
            "s": ("u4", 332),
            "ns": ("u4", 336),
        },
    ),
    _FIRMWARE_4: (
        304,
        {
            "type": ("u4", 0),
            "frame": ("u4", 4),
            "s": ("u4", 8),
            "ns": ("u4", 12),
            "celsius": ("(8,)f4", 16),
            "pressure": ("(64,)f4", 48),
        },
    ),
}


def frame_stream(channels: Sequence[int]) -> Stream:
    fixed = Column("frame", "<u4", "1"), Column("temperature", "<f4", "K"), Column("valve", "<u1", "1")
    return Stream((*fixed, *pressure_columns(channels)))


def _layout(start: bytes) -> tuple[int, np.dtype[Any]]:
    for order in ("little", "big"):
        kind = int.from_bytes(start, order)
        if kind in _LAYOUTS:
            size, fields = _LAYOUTS[kind]
            formats = [np.dtype(code).newbyteorder(order) for code, _ in fields.values()]
            offsets = [offset for _, offset in fields.values()]
            return kind, np.dtype(
                {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
            )
        if kind == _FIRMWARE_4_RAW:
            raise ProtocolError("sends raw counts, not pressures")
    raise ProtocolError(f"sent {start.hex(' ')} where an MPS4264 frame should begin")


class FrameParser:
    """Turns one scan's bytes into blocks, however they are cut into reads.

    Frames have no checksum, so every field that can be checked is. `per_psi` is the unit of
    those frames that do not state their own.
    """

    def __init__(self, channels: Sequence[int], per_psi: float = PASCALS_PER_PSI) -> None:
        self._ports = np.array(channels) - 1
        self._dtype = frame_stream(channels).dtype
        # The same bytes as a sample, with the pressures as one field, so that they are copied at once.
        self._packed = np.dtype([*self._dtype.descr[:3], ("pressure", "<f4", (len(channels),))])
        self._per_psi = per_psi
        self._layout: tuple[int, np.dtype[Any]] | None = None
        self._rest = b""
        self._last: tuple[int, int] | None = None
        """The last frame's number and time [ns]."""

    def idle(self) -> Block:
        return Block(np.empty(0, self._dtype), np.empty(0, np.int64), self._last[1] if self._last else 0)

    def feed(self, data: bytes) -> Iterator[Block]:
        """Yield the sound frames as one block, if there are any; then raise if a bad one follows."""
        buffer = self._rest = self._rest + data
        if len(buffer) < 4:
            return
        kind, wire = self._layout = self._layout or _layout(buffer[:4])
        frames = np.frombuffer(buffer, wire, len(buffer) // wire.itemsize)
        self._rest = buffer[frames.nbytes :]
        if frames.size:
            yield from self._decode(frames, kind)
        if len(self._rest) >= 4 and np.frombuffer(self._rest, wire["type"], 1)[0] != kind:
            raise ProtocolError("sent something else where a frame should begin")

    def _decode(self, frames: Samples, kind: int) -> Iterator[Block]:
        numbers = frames["frame"].astype(np.int64)
        times = frames["s"].astype(np.int64) * 10**9 + frames["ns"]
        last_number, last_time = self._last or (numbers[0] - 1, times[0])
        steps = np.diff(numbers, prepend=last_number).astype(np.int32)
        gaps_s = np.diff(times, prepend=last_time) / 1e9
        checks = [
            (frames["type"] != kind, "sent something else where a frame should begin"),
            (frames["ns"] >= 10**9, "sent a frame with an impossible time"),
            (steps < 1, "has a frame number that did not rise"),
            (gaps_s < 0, "has a clock that ran backwards"),
            (gaps_s > steps / SLOWEST_HZ + 1, "has a clock that jumped ahead"),
        ]
        if kind == _FIRST_GENERATION:
            known = (frames["unit"] < _UNIT_USER) & (frames["per_psi"] > 0) & np.isfinite(frames["per_psi"])
            checks += [
                ((frames["size"] != frames.itemsize) | (frames["valve"] > 1), "sent a damaged frame"),
                (~known, "sends raw counts, or a unit that cannot be turned into Pa"),
            ]
        good, fault = first_fault(checks, len(frames))
        if good:
            self._last = int(numbers[good - 1]), int(times[good - 1])
            missed = int(steps[:good].sum(dtype=np.int64)) - good
            yield Block(self._samples(frames[:good], kind), times[:good], self._last[1], missed)
        if fault:
            raise ProtocolError(fault)

    def _samples(self, frames: Samples, kind: int) -> Samples:
        samples = np.zeros(len(frames), self._packed)
        samples["frame"] = frames["frame"]
        per_psi = np.full(len(frames), self._per_psi)
        # A failed sensor may read NaN or infinity, and is recorded as it reads.
        with np.errstate(all="ignore"):
            if kind == _FIRST_GENERATION:
                samples["valve"] = frames["valve"]
                per_psi = np.where(
                    frames["unit"] == _UNIT_PASCAL, PASCALS_PER_PSI, frames["per_psi"].astype(float)
                )
            samples["temperature"] = frames["celsius"].mean(axis=1, dtype=float) + ZERO_CELSIUS
            samples["pressure"] = frames["pressure"][:, self._ports] * (PASCALS_PER_PSI / per_psi)[:, None]
        return samples.view(self._dtype)
