"""The readings of a text instrument, each between the earliest that it can be true of and its arrival."""

import re
import time
from collections.abc import AsyncGenerator, Iterator
from contextlib import AbstractAsyncContextManager, aclosing

import numpy as np

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import NS, Clock
from wakesurvey.devices.errors import LinkLost, ProtocolError
from wakesurvey.devices.links import serial_port, udp
from wakesurvey.devices.stream import Block, Scaling
from wakesurvey.devices.text.config import TextConfig
from wakesurvey.devices.text.lines import Arrivals, Splitter, quoted, reading_in

MOST_LINES_A_SECOND = 1000
_MOST_LINES_QUEUED = 10_000
_STALE_S = 0.05
"""The time after connecting in which a converter may be handing over what it had kept."""
_WHAT = "the text instrument"

_Link = tcp.Connection | udp.Datagrams
_Reading = tuple[int, tuple[float, float]]


class _Deadline:
    def __init__(self, seconds: float) -> None:
        self._due, self._has_passed = time.monotonic() + seconds, False

    def next_wait(self) -> float | None:
        """Return the time left, or None. One look is allowed late, as this process may have been held up."""
        if self._has_passed:
            return None
        left = self._due - time.monotonic()
        self._has_passed = left <= 0
        return max(left, 0)


class TextSource:
    """The base of a driver whose `Config` is also a `Scaling`: a speed's or a slow channel's."""

    def __init__(self, config: TextConfig, clock: Clock) -> None:
        assert isinstance(config, Scaling)
        self.stream = config.stream()
        self._config: TextConfig = config
        self._scaling: Scaling = config
        self._clock = clock
        self._is_owed_a_reply = False
        self._passed_over = b""

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config, earliest = self._config, self._clock.now()
        delay, self._passed_over = int(config.delay_s * NS), b""
        async with self._open() as link:
            reads = self._asked(link, config.request) if config.request else self._unasked(link)
            try:
                async with aclosing(reads):
                    async for readings in reads:
                        times = np.maximum([since - delay for since, _ in readings], earliest, dtype=np.int64)
                        samples = np.array([sample for _, sample in readings], self.stream.dtype)
                        yield Block(samples, times, int(times[-1]))
            except ProtocolError as error:
                hint = "; check baud, data_bits and parity" if config.serial and "\\x" in str(error) else ""
                raise ProtocolError(f"{link.name} {error}{hint}") from None

    def _open(self) -> AbstractAsyncContextManager[_Link]:
        config = self._config
        if config.serial:
            return serial_port.open_port(_WHAT, config.serial, config)
        assert config.host and config.port
        if config.protocol == "tcp":
            return tcp.connect(_WHAT, config.host, config.port, config.timeout_s)
        listens = not config.request
        return udp.open_socket(_WHAT, config.host, config.port, config.timeout_s, listens, config.listen)

    async def _unasked(self, link: _Link) -> AsyncGenerator[list[_Reading], None]:
        config, clock = self._config, self._clock
        begun = clock.now()
        splitter = Splitter(mid_line=not isinstance(link, udp.Datagrams))
        if not isinstance(link, udp.Datagrams):
            await self._drop_stale(link)
        arrivals, limit = Arrivals(clock.now(), clock.rate, config.byte_s), _RateLimit(clock)
        wait_s = self._scaling.poll_s / clock.rate + config.timeout_s
        # The first line may be only a part.
        deadline = _Deadline(wait_s + self._scaling.poll_s / clock.rate)
        while True:
            data = await self._receive(link, deadline, splitter, f"sent no reading for {wait_s:g} s")
            was_begun = bool(splitter.rest)
            lines: list[bytes] = []
            readings: list[_Reading] = []
            fault = None
            try:
                lines.extend(splitter.feed(data))
            except ProtocolError as error:
                fault = error
            since = arrivals.sent_after(clock.now(), len(data), len(lines))
            try:
                limit.count(len(lines))
                readings.extend(self._readings(lines, begun if was_begun else since, since))
            except ProtocolError as error:
                fault = error
            if not was_begun or len(splitter.rest) < len(data):
                begun = since
            if readings:
                yield readings
                deadline = _Deadline(wait_s)
            if fault:
                raise fault

    async def _asked(self, link: _Link, request: str) -> AsyncGenerator[list[_Reading], None]:
        config, clock, splitter = self._config, self._clock, Splitter()
        if not isinstance(link, udp.Datagrams):
            if self._is_owed_a_reply:
                # Drop the answer that was given up on, which a serial line or its converter can still bring.
                self._is_owed_a_reply = False
                await link.receive(config.timeout_s)
            await self._drop_stale(link)
        while True:
            asked, self._is_owed_a_reply = clock.now(), True
            link.send(request.encode("latin-1"))
            deadline = _Deadline(config.timeout_s)
            silent = f"did not answer {request!r} within {config.timeout_s:g} s"
            readings: list[_Reading] = []
            while not readings:
                data = await self._receive(link, deadline, splitter, silent)
                readings.extend(self._readings(list(splitter.feed(data)), asked, asked))
            self._is_owed_a_reply = False
            # A second reading shows that the first may have been the answer to an earlier request.
            if len(readings) == 1:
                yield readings
                await clock.sleep(self._scaling.poll_s)
                readings.extend(self._readings(list(splitter.feed(await link.receive(0))), asked, asked))
            if len(readings) > 1 or (not config.pattern and re.search(rb"\d", splitter.rest)):
                raise ProtocolError(
                    "sent a reading that was not asked for; if it sends freely, give no request"
                )

    def _readings(self, lines: list[bytes], first_since: int, since: int) -> Iterator[_Reading]:
        for at, line in enumerate(lines):
            if (raw := reading_in(line, self._config)) is None:
                self._passed_over = line
            else:
                self._passed_over = b""
                yield since if at else first_since, self._scaling.sample(raw)

    async def _receive(self, link: _Link, deadline: _Deadline, splitter: Splitter, silent: str) -> bytes:
        if (left := deadline.next_wait()) is not None and (data := await link.receive(left)):
            return data
        if self._passed_over:
            silent += f"; its last line was {quoted(self._passed_over)}, which has none"
        elif splitter.rest:
            silent += f"; it sent {quoted(splitter.rest)} and no line's end"
            silent += ". Check baud, data_bits and parity" * bool(self._config.serial)
        raise LinkLost(f"{link.name} {silent}")

    async def _drop_stale(self, link: _Link) -> None:
        """Drop what comes at once, which may be of any age."""
        await self._clock.sleep(_STALE_S)
        await link.receive(0)


class _RateLimit:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._last, self._queued = clock, clock.now(), 0.0

    def count(self, lines: int) -> None:
        last, self._last = self._last, self._clock.now()
        self._queued = max(self._queued - (self._last - last) / NS * MOST_LINES_A_SECOND, 0) + lines
        if self._queued > _MOST_LINES_QUEUED:
            raise ProtocolError(f"sends more than the limit of {MOST_LINES_A_SECOND} lines a second")
