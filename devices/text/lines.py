"""Splits bytes into lines, finds the reading in each, and says how early it was sent. No sockets."""

import math
import re
from collections.abc import Iterator

from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.text.config import TextConfig

LONGEST_LINE = 1024
_BACKLOG_GAP_REAL_S = 0.02
_ENDING = re.compile(rb"[\r\n\x03]")
_START_OF_TEXT = "\x02"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_USUAL_SEPARATOR = re.compile(r"\s*;\s*|\s+")
_NUMBERS = {
    mark: re.compile(rf"(?:[-+] *)?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
    for mark in ".,"
}


class Splitter:
    """Splits at CR, LF or ETX. With `mid_line`, all before the first ending is dropped."""

    def __init__(self, mid_line: bool = False) -> None:
        self.rest = b""
        """The line that has begun."""
        self._mid_line = mid_line

    def feed(self, data: bytes) -> Iterator[bytes]:
        *lines, self.rest = _ENDING.split(self.rest + data)
        for line in lines:
            _check_length(line)
            if self._mid_line:
                self._mid_line = False
            elif line.strip():
                yield line
        _check_length(self.rest)


def _check_length(line: bytes) -> None:
    if len(line) > LONGEST_LINE:
        raise ProtocolError(f"sent more than {LONGEST_LINE} bytes with no line's end: {quoted(line)}")


def quoted(line: bytes) -> str:
    return repr(line[:60])[1:] + "…" * (len(line) > 60)


def reading_in(line: bytes, config: TextConfig) -> float | None:
    """Return the line's number; None for a line that the pattern does not match, or the request's echo."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")
    text = text.strip(" \t").removeprefix(_START_OF_TEXT)
    if config.request and text.strip() == config.request.strip("\r\n\x02\x03 "):
        return None
    if config.pattern:
        if not (found := re.search(config.pattern, text)):
            return None
        cell = _whole_group(found, config.separator, line)
    else:
        cells = text.split(config.separator) if config.separator else _USUAL_SEPARATOR.split(text.strip())
        if len(cells) < config.field:
            raise ProtocolError(f"sent {quoted(line)}, which has no field {config.field}")
        cell = cells[config.field - 1].strip()
        if config.field > 1 and cells[config.field - 2].strip() == "-" and not config.separator:
            cell = f"-{cell}"  # Displays put the sign at the left of a padded field.
    if _CONTROL.search(text):
        raise ProtocolError(f"sent {quoted(line)}, which is not plain text")
    return _number(cell, config.decimal, line)


def _whole_group(found: re.Match[str], separator: str | None, line: bytes) -> str:
    """Return the group, unless it cuts a number: the 2 of `2,196`, or a lost minus, would be believable."""
    cell = (found[1] or "").strip()
    if cell:
        marks = ".,".replace(separator or " ", "")
        before, after = found.string[: found.start(1)], found.string[found.end(1) :]
        cuts_end = found[1][-1] != " " and re.match(rf"[{marks}]?\d|[eE][-+]\d", after)
        cuts_start = found[1][0] != " " and re.search(rf"(?:-|\d[{marks}]?)$", before)
        # A pattern that itself matches the neighbouring characters means to cut there.
        if (cuts_end and found.end(1) == found.end()) or (cuts_start and found.start(1) == found.start()):
            raise ProtocolError(f"sent {quoted(line)}, and the pattern takes only {cell!r} of its number")
    return cell


def _number(cell: str, decimal: str, line: bytes) -> float:
    if _NUMBERS[decimal].fullmatch(cell):
        if math.isfinite(value := float(cell.replace(",", ".").replace(" ", ""))):
            return value
    elif _NUMBERS[other := ".,".replace(decimal, "")].fullmatch(cell):
        raise ProtocolError(f'sent {quoted(line)}; if that is a decimal mark, set decimal = "{other}"')
    raise ProtocolError(f"sent {quoted(line)}, where {cell[:30]!r} is not a number")


class Arrivals:
    """Bounds the time at which a line that came unasked was sent.

    A line has no time of its own, and may have waited in a converter, the network or this PC.
    It was sent after the bytes before it came, unless those were part of the same backlog. A backlog
    drains as fast as the wire allows, and at over twice the usual rate of lines.
    """

    def __init__(self, now: int, clock_rate: float, byte_s: float) -> None:
        self._first = self._last = self._since = now
        self._real_second, self._byte_s = clock_rate * 10**9, byte_s
        self._lines = 0

    def sent_after(self, now: int, size: int, lines: int) -> int:
        """Take note of a read, and return a time [ns] before any of its bytes were sent."""
        gap = now - self._last
        wire = (_BACKLOG_GAP_REAL_S + 1.5 * size * self._byte_s) * self._real_second
        usual = (self._last - self._first) / max(self._lines, 1) * max(lines, 1)
        if gap >= min(wire, usual / 2):
            self._since = self._last
        self._last, self._lines = now, self._lines + lines
        return self._since
