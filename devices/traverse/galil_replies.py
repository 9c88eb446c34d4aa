"""What a Galil DMC's replies mean. Nothing here sees a socket."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wakesurvey.devices.errors import ProtocolError

HOMED = 10
"""The stop code of an axis that has found its home."""
AT_EDGE = 9
RUNNING, ON_TARGET, STOPPED = 0, 1, 4
LIMIT_STOPS = {2: 1, 3: -1}
"""The way to the switch or soft limit that stopped the axis, by stop code."""

_LONGEST_REPLY = 1000
_NUMBER = re.compile(r"-?\d{1,10}(\.0*)?", re.ASCII)
_ERROR_LIMIT, _MOTOR_OFF, _FORWARD_CLEAR, _REVERSE_CLEAR, _HOME_INPUT = 64, 32, 8, 4, 2
_NORMAL_STOPS = {
    RUNNING: "running",
    ON_TARGET: "at its target",
    STOPPED: "stopped by command",
    AT_EDGE: "at an edge",
    HOMED: "at home",
}
_FAULT_STOPS = {
    2: "stopped by the forward limit switch or soft limit",
    3: "stopped by the reverse limit switch or soft limit",
    6: "stopped by the abort input",
    7: "stopped by an abort command",
    8: "stopped by a following error",
    11: "stopped by its own abort input",
    12: "stopped by an encoder failure",
    15: "stopped by an amplifier fault",
    16: "stopped by a stepper position error",
    99: "timed out before it was in position",
}


class ReplyParser:
    """Splits one connection's bytes into replies, however they are cut into reads."""

    def __init__(self) -> None:
        self.rest = b""

    def feed(self, data: bytes) -> Iterator[str | None]:
        """Yield each accepted command's text, and None for each refusal."""
        parts = re.split(rb"([:?])", self.rest + data)
        self.rest = parts.pop()
        for text, end in zip(parts[::2], parts[1::2], strict=True):
            _check_text(text)
            yield text.decode("ascii").strip() if end == b":" else None
        _check_text(self.rest)


def _check_text(text: bytes) -> None:
    if stray := re.search(rb"[^ -~\r\n]", text[: _LONGEST_REPLY + 1]):
        raise ProtocolError(f"sent the byte 0x{stray[0].hex()}, which is no part of any reply")
    if len(text) > _LONGEST_REPLY:
        raise ProtocolError(f"sent more than {_LONGEST_REPLY} characters without ending its reply")


def parse_integers(reply: str, count: int) -> list[int]:
    """Return the whole numbers that `MG` printed."""
    # A minus sign takes the place of the space before a value.
    words = reply.replace(",", " ").replace("-", " -").split()
    if len(words) != count or not all(_NUMBER.fullmatch(word) for word in words):
        raise ProtocolError(f"answered {reply[:80]!r} where {count} whole numbers were due")
    return [int(word.partition(".")[0]) for word in words]


class AxisState(NamedTuple):
    running: int
    counts: int
    stop_code: int
    switches: int

    @property
    def motor_off(self) -> bool:
        return bool(self.switches & _MOTOR_OFF)

    @property
    def home_input(self) -> bool:
        return bool(self.switches & _HOME_INPUT)

    def on_limit(self, way: int, limits_inverted: bool) -> bool:
        """Say whether the forward (1) or the reverse (-1) limit switch is active."""
        return bool(self.switches & (_FORWARD_CLEAR if way > 0 else _REVERSE_CLEAR)) == limits_inverted

    def how_stopped(self) -> str:
        words = (_NORMAL_STOPS | _FAULT_STOPS).get(self.stop_code, "stopped for an unknown reason")
        return f"{words} (stop code {self.stop_code})"

    def fault(self, forward_is_positive: bool, limits_inverted: bool) -> str:
        """Return what is wrong with the axis now, in words; empty if nothing is."""
        forward, reverse = ("positive", "negative") if forward_is_positive else ("negative", "positive")
        faults = [
            f"the {switch} limit switch, at the {end} end, is active"
            for way, switch, end in ((1, "forward", forward), (-1, "reverse", reverse))
            if self.on_limit(way, limits_inverted)
        ]
        if len(faults) == 1 and self.running and self.stop_code == RUNNING:
            faults = []  # It is leaving that switch, or the controller would have stopped it.
        if len(faults) == 2:
            faults = ["both limit switches read as active: check their cable, and the rig's limits_inverted"]
        if self.switches & _ERROR_LIMIT:
            faults.append("the following error is over its limit")
        if self.stop_code not in _NORMAL_STOPS:
            faults.append(self.how_stopped())
        if faults and self.motor_off:
            faults.append("the motor is off")
        return "; ".join(faults)
