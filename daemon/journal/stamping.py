"""Puts a source's samples on the daemon's timeline.

The work per block is a few integer operations. The arrays are touched once, for many blocks together.
"""

import numpy as np

from wakesurvey.devices.stream import Block, Stream

# An instrument's crystal may run slow by up to 1 part in this many.
_DRIFT_ALLOWED = 2000


Stamped = tuple[Block, int, int, int]
"""A block, when it arrived, its clock's offset, and the watermark before it. A plain tuple, for speed."""


class Stamper:
    """Maps one instrument's clock by the least delay seen, which a busy machine can only overstate.

    The offset falls at once to any smaller `arrival - instrument time`, and creeps up by the
    allowed drift, so it follows a crystal that is fast or slow. A sample is never stamped earlier
    than it was taken, nor later than it arrived. A polled or late stream is on the daemon's clock already.
    """

    def __init__(self, stream: Stream, now: int) -> None:
        self.stream = stream
        self.watermark = now
        """The time before which no more samples will come."""
        self._has_own_clock = not (stream.polled or stream.late_s)
        self._offset: int | None = None
        self._instrument_time = 0
        second = "replied" if stream.polled else "device_time"
        self.fields = [["time", "<i8", "ns"], [second, "<i8", "ns"], *map(list, stream.columns)]
        # The source's own fields are copied as one run of bytes, which is much faster than one by one.
        self._layout = np.dtype([("time", "<i8"), ("second", "<i8"), ("rest", f"V{stream.dtype.itemsize}")])
        self.sample_bytes = self._layout.itemsize

    def reconnected(self) -> None:
        self._offset = None

    def stamp(self, block: Block, arrived: int) -> Stamped:
        offset, floor, complete_to = 0, self.watermark, block.complete_to
        if self._has_own_clock:
            offset = arrived - block.age - complete_to
            if self._offset is not None:
                crept = self._offset + (complete_to - self._instrument_time) // _DRIFT_ALLOWED
                if crept < offset:
                    offset = crept
            self._offset, self._instrument_time = offset, complete_to
        if complete_to + offset > floor:
            self.watermark = complete_to + offset
        return block, arrived, offset, floor

    def payload(self, parts: list[Stamped]) -> memoryview:
        """Return the blocks as one array's bytes, in the layout of `fields`."""
        blocks, arrivals, offsets, floors = zip(*parts, strict=True)
        counts = [len(block.times) for block in blocks]
        times = np.concatenate([block.times for block in blocks])
        merged = np.empty(len(times), self._layout)
        merged["second"] = np.repeat(arrivals, counts) if self.stream.polled else times
        times += np.array(offsets).repeat(counts)
        merged["time"] = np.maximum(times, np.array(floors).repeat(counts), out=times)
        own = b"".join([block.samples.tobytes() for block in blocks])
        merged["rest"] = np.frombuffer(own, self._layout["rest"])
        return merged.view(np.uint8).data
