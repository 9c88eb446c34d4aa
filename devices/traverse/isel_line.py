"""The exchange of commands and replies with an Isel controller.

A reply has no frame and no checksum, and a motion's comes only when it has ended. So one command is in
flight at a time, and after anything unusual the line is brought back in step before a reply is trusted.
"""

import contextlib
import re
import time
from collections.abc import Iterator

from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError, Refused
from wakesurvey.devices.tcp import Connection
from wakesurvey.devices.traverse import three

Counts = tuple[int, int, int]

DONE, STOPPED, LIMIT, NO_AXES = "0", "F", "2", "4"
MEANINGS = {
    "1": "a bad number",
    LIMIT: "a limit switch has tripped",
    "3": "a bad axis",
    NO_AXES: "no axes are defined, as after a reset",
    "5": "a command that it does not know",
    "6": "its memory is full",
    "7": "the wrong number of parameters",
    "8": "a bad command to store",
    "9": "a system fault, such as an emergency stop",
    "D": "a speed that it does not allow",
    STOPPED: "it was stopped",
    "G": "an invalid data field",
    "H": "its cover is open",
    "R": "it is not homed",
} | {code: f"error {code}" for code in "ABCE="}

# The only driver known to send these follows them with CR, which a controller may answer with `5`.
_STOP, _ABANDON, _EMPTY_LINE = b"\xfd\r", b"\xff\r", b"5"
_POSITION = re.compile(rb"0([0-9A-Fa-f]{18})(?:[0-9A-Fa-f]{6})?")
"""Three axes, and perhaps a fourth that another program has defined."""
_LONGEST_NOISE = 256


class Refusal(Refused):
    def __init__(self, name: str, command: str, code: str) -> None:
        super().__init__(f"{name} refused {command!r}: {MEANINGS[code]}")
        self.code = code


def parse_counts(digits: bytes) -> Counts:
    raw = bytes.fromhex(digits.decode())
    return three(int.from_bytes(raw[at : at + 3], signed=True) for at in (0, 3, 6))


class IselLine:
    """The line to a controller. Calls must not overlap, but for `send_stop`. Times are real seconds."""

    def __init__(self, connection: Connection, timeout_s: float, braking_s: float, quiet_s: float) -> None:
        self.name = connection.name
        self.stops = 0
        self._connection = connection
        self._timeout_s, self._braking_s, self.quiet_s = timeout_s, braking_s, quiet_s
        self._digits = 18
        self._failure: DeviceError | None = None
        self._is_running = False
        """Whether the reply to a motion is still to come."""
        self._stops_seen_to = 0
        self._is_in_step = False
        self._may_be_suspended = True
        """Whether a stopped motion, perhaps an earlier connection's, may be waiting to be resumed."""

    def send_stop(self) -> None:
        self.stops += 1
        self._connection.send(_STOP)

    def fail(self, error: DeviceError) -> DeviceError:
        """End the line for good, so that a late reply is never taken for another."""
        self._failure = self._failure or error
        return self._failure

    async def order(self, command: str) -> None:
        await self._ask(command, has_position=False)

    async def offer(self, command: str) -> bool:
        """Send a command that not every controller has, and say whether it was taken."""
        try:
            await self.order(command)
        except Refusal:
            return False
        return True

    async def counts(self) -> Counts:
        reply = await self._ask("P", has_position=True)
        if not (found := _POSITION.fullmatch(reply)):
            raise self._nonsense(reply)
        return parse_counts(found[1])

    async def begin(self, command: str, stops: int) -> None:
        """Start a motion, unless there has been a stop since their count was `stops`."""
        await self._require_silence()
        # Nothing is awaited between this check and the write, so a motion can never follow a stop.
        if self.stops != stops:
            raise Refused(f"{self.name} was told to stop before the motion began")
        self._connection.send(f"@0{command}\r".encode())
        self._is_running = True

    async def ending(self, wait_s: float) -> str | None:
        """Return the reply to the motion, or None if it goes on. After a stop, wait for that."""
        deadline = time.monotonic() + self._braking_s + self._timeout_s
        with self._failing():
            reply = await self._connection.receive(wait_s)
            while self.stops != self._stops_seen_to and not (reply := reply.lstrip(_EMPTY_LINE)[:1]):
                if time.monotonic() > deadline:
                    raise LinkLost(f"{self.name} did not confirm the stop within {self._timeout_s:g} s")
                reply = await self._connection.receive(self.quiet_s)
                if not reply.lstrip(_EMPTY_LINE):
                    # A stop that came before the motion had quite begun may have been ignored.
                    self._connection.send(_STOP)
            if not reply:
                return None
            if (code := reply.decode("latin-1")) != DONE and code not in MEANINGS:
                raise self._nonsense(reply)
        self._is_running = False
        self._may_be_suspended = code == STOPPED
        return code

    async def get_in_step(self) -> None:
        """With no motion's reply to come: drop whatever else is on its way, and see the axes stand still."""
        assert not self._is_running
        with self._failing():
            while not self._is_in_step or self._may_be_suspended or self.stops != self._stops_seen_to:
                stops, self._is_in_step = self.stops, False
                await self._hear_position_twice()
                if self._may_be_suspended:
                    # Only now, since it might cut the braking short.
                    self._connection.send(_ABANDON)
                    self._may_be_suspended = False
                else:
                    self._is_in_step, self._stops_seen_to = True, stops

    async def _hear_position_twice(self) -> None:
        """Ask for the position until it is the same twice, and all that is heard."""
        deadline, last, heard = time.monotonic() + self._braking_s + self._timeout_s, b"", b""
        patience_s = 10 * self.quiet_s
        while time.monotonic() < deadline:
            self._connection.send(b"@0P\r")
            reply = await self._gather(deadline, patience_s)
            if len(reply) <= 18:
                patience_s *= 2  # One that is braking may ignore a query, and a slow line needs longer.
            if reply == NO_AXES.encode():
                self._connection.send(b"@07\r")
                await self._connection.receive(patience_s)
            elif _POSITION.fullmatch(reply) and last.endswith(reply):
                self._digits = len(reply) - 1
                return
            last, heard = reply, reply or heard
        if heard:
            raise self._nonsense(heard)
        raise LinkLost(
            f"{self.name} did not answer within {self._timeout_s:g} s: check its power, cable and baud"
        )

    async def _gather(self, deadline: float, patience_s: float) -> bytes:
        """Read until the line is quiet."""
        reply = b""
        while len(reply) < _LONGEST_NOISE and (left := deadline - time.monotonic()) > 0:
            is_whole = len(reply) > 18 or reply == NO_AXES.encode()
            more = await self._connection.receive(self.quiet_s if is_whole else min(patience_s, left))
            if not more:
                break
            reply += more
        return reply

    async def _ask(self, command: str, has_position: bool) -> bytes:
        await self._require_silence()
        with self._failing():
            self._is_in_step = False  # and it stays so if this call is cancelled
            self._connection.send(f"@0{command}\r".encode())
            deadline, reply, size = time.monotonic() + self._timeout_s, b"", 1
            while len(reply) < size:
                more = await self._connection.receive(max(deadline - time.monotonic(), 0))
                if not more:
                    raise LinkLost(f"{self.name} did not answer within {self._timeout_s:g} s")
                reply += more
                size = 1 + self._digits if has_position and reply.startswith(DONE.encode()) else 1
            code = chr(reply[0])
            is_too_long = len(reply) > size and self.stops == self._stops_seen_to
            if is_too_long or (code != DONE and code not in MEANINGS):
                raise self._nonsense(reply)
            self._is_in_step = True
        if code != DONE:
            raise Refusal(self.name, f"@0{command}", code)
        return reply[:size]

    async def _require_silence(self) -> None:
        while True:
            await self.get_in_step()
            with self._failing():
                unasked = await self._connection.receive(0)
            if not unasked and self.stops == self._stops_seen_to:
                return
            self._is_in_step = False

    def _nonsense(self, reply: bytes) -> DeviceError:
        said = f"{self.name} sent {reply[:40]!r}, which is no Isel's reply: check the baud and the cable"
        return self.fail(ProtocolError(said))

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        if self._failure:
            raise type(self._failure)(str(self._failure))
        try:
            yield
        except DeviceError as error:
            self.fail(error)
            raise
