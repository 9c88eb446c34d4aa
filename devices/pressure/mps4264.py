"""A Scanivalve MPS4264 pressure scanner: commands on one TCP port, binary frames on another."""

import asyncio
import contextlib
import math
import re
import time
from collections.abc import AsyncGenerator, Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import DeviceError, LinkLost, Refused
from wakesurvey.devices.pressure.mps_frames import PASCALS_PER_PSI, SLOWEST_HZ, FrameParser, frame_stream
from wakesurvey.devices.pressure.scanning import LONGEST_REPLY, WHAT, each_once, number_in, until_quiet
from wakesurvey.devices.stream import Block

_QUIET_S = 0.1
_REPEAT_S = 0.5
_PARTING_S = 0.25
_RATE_ROUNDING = 0.01
_PROMPT = re.compile(">")
_STATUS = re.compile(r"STATUS: *(\w+)[^>]{0,80}>", re.IGNORECASE)
_LISTING = re.compile(r"SET +UNITS", re.IGNORECASE)
_SETTING = re.compile(r"SET +(\w+) +([ -=?-~]{1,70})")
_ERROR = re.compile(r"ERROR[ -=?-~]{0,200}", re.IGNORECASE)
_COMPLAINT = re.compile(r"(ERROR|INVALID)[ -=?-~]{0,200}", re.IGNORECASE)
_IDLE_S = 0.5


class _Commands:
    """The command port: getting in step with it, and settings that are read back."""

    def __init__(self, link: tcp.Connection, timeout_s: float, clock_rate: float) -> None:
        self._link = link
        self._timeout_s = timeout_s
        self._repeat_s = min(_REPEAT_S, timeout_s / 4)
        self._quiet_s = min(_QUIET_S / clock_rate, self._repeat_s)
        self._sent: dict[str, tuple[str, str]] = {}
        """Each setting's value, and the scanner's complaint, if any."""

    async def stop_old_scan(self) -> None:
        """Stop any scan, and get in step. A prompt only says that it is ready, so it proves nothing."""
        await self._hear(_PROMPT, self._quiet_s)  # a greeting, if there is one
        stopped = await self._stop()
        deadline, status = time.monotonic() + self._timeout_s, ""
        while status != "READY":
            if time.monotonic() > deadline:
                if status:
                    raise Refused(f"{self._link.name} is busy: its status stays {status}")
                raise self._unanswered("STATUS")
            if status:
                await asyncio.sleep(min(0.05, self._repeat_s))
                if time.monotonic() > stopped + self._repeat_s:
                    stopped = await self._stop()
            # A command that comes before the last has been dealt with may be dropped.
            self._send("STATUS")
            if found := await self._hear(_STATUS, self._repeat_s):
                status = found[1].upper()
        await until_quiet(self._link, self._quiet_s, self._timeout_s, "STOP")

    async def set_up(self, rate_hz: float) -> None:
        wanted = {"FORMAT": "B B", "UNITS": "PA", "RATE": f"{rate_hz:g}", "FPS": "0", "TRIG": "0"}
        for name, value in wanted.items():
            await self._set(name, value)

    async def read_back(self) -> float:
        """Check the settings. Return the scanner's unit per psi, which frames of type 0x6D do not state."""
        listed = await self._list()
        # Firmware 4 has no OPTIONS, so it is set only where it is listed, and wrong.
        if (options := listed.get("OPTIONS")) and not _agrees("OPTIONS", "0", options):
            await self._set("OPTIONS", " ".join(["0", *options.split()[1:]]))
            listed = await self._list()
        for name, (value, complaint) in self._sent.items():
            kept = listed.get(name)
            # A command that it does not know is harmless if the setting is right all the same.
            if kept is None and complaint:
                raise Refused(f"{self._link.name} refused SET {name} {value}: {complaint}")
            if kept is not None and not _agrees(name, value, kept):
                why = f" ({complaint})" if complaint else ""
                why += ": fast scan leaves only 16 channels valid" if name == "OPTIONS" else ""
                raise Refused(f"{self._link.name} keeps {name} {kept} after SET {name} {value}{why}")
        return self._per_psi(listed)

    def start_scan(self) -> None:
        """Start the scan, and await no prompt: that may come only when the scan ends."""
        self._send("SCAN")

    async def check_scan(self) -> None:
        if complaint := _COMPLAINT.search((await self._link.receive(0)).decode("latin-1")):
            raise Refused(f"{self._link.name} refused SCAN: {complaint[0]}")

    async def stop_own_scan(self) -> None:
        with contextlib.suppress(DeviceError):
            self._send("STOP")
            # Closing with a reply unread resets the connection, which could cost the scanner the command.
            await self._link.receive(0)
            await self._link.receive(_PARTING_S)

    def _per_psi(self, listed: Mapping[str, str]) -> float:
        unit, factor, *_ = *listed.get("UNITS", "?").split(), ""
        if unit == "PA":
            return PASCALS_PER_PSI
        if unit in ("RAW", "USER") or not 0 < number_in(factor) < math.inf:
            raise Refused(f"{self._link.name} keeps its unit {unit} after SET UNITS PA")
        return float(factor)

    async def _stop(self) -> float:
        """Send STOP, and return the time afterwards. With no scan to end, it may give no prompt."""
        self._send("STOP")
        await self._hear(_PROMPT, self._repeat_s)
        return time.monotonic()

    async def _set(self, name: str, value: str) -> None:
        reply = (await self._ask(f"SET {name} {value}", _PROMPT)).string
        if error := _ERROR.search(reply):
            raise Refused(f"{self._link.name} refused SET {name} {value}: {error[0]}")
        self._sent[name] = value, found[0] if (found := _COMPLAINT.search(reply)) else ""

    async def _list(self) -> dict[str, str]:
        listing = (await self._ask("LIST S", _LISTING)).string.upper()
        return {name: " ".join(value.split()) for name, value in _SETTING.findall(listing) if value.strip()}

    async def _ask(self, command: str, end: re.Pattern[str]) -> re.Match[str]:
        await self._link.receive(0)  # An unasked prompt is not this command's.
        self._send(command)
        if not (found := await self._hear(end, self._timeout_s)):
            raise self._unanswered(command)
        return found

    async def _hear(self, end: re.Pattern[str], wait_s: float) -> re.Match[str] | None:
        heard, deadline = "", time.monotonic() + wait_s
        while (left_s := deadline - time.monotonic()) > 0:
            heard = (heard + (await self._link.receive(left_s)).decode("latin-1"))[-LONGEST_REPLY:]
            if end is not _STATUS:
                heard = _STATUS.sub("", heard)  # the late answer to one that was repeated
            *replies, _ = heard.split(">")
            for reply in replies:
                if found := end.search(f"{reply}>"):
                    return found
        return None

    def _send(self, command: str) -> None:
        self._link.send(f"{command}\r\n".encode("ascii"))

    def _unanswered(self, command: str) -> LinkLost:
        return LinkLost(f"{self._link.name} did not answer {command} within {self._timeout_s:g} s")


def _agrees(name: str, value: str, kept: str) -> bool:
    if name == "UNITS":
        return True  # Another is converted.
    if name == "FORMAT":
        return dict(re.findall(r"(\w) (\w)", kept)).get("B") == "B"
    return math.isclose(number_in(kept.split()[0]), float(value.split()[0]), rel_tol=_RATE_ROUNDING)


class Mps4264Config(DriverConfig):
    neutral_keys = frozenset({"rate_hz"})

    host: tcp.Host
    port: Port = Field(default=23, description="The TCP port for commands")
    data_port: Port = Field(default=503, description="The TCP port of the binary server")
    rate_hz: float = Field(default=50.0, ge=SLOWEST_HZ, le=850, description="The frame rate [Hz]")
    channels: Annotated[tuple[Annotated[int, Field(ge=1, le=64)], ...], AfterValidator(each_once)] = Field(
        default=tuple(range(1, 65)), min_length=1, description="The pressure channels to keep, of 1 to 64"
    )
    timeout_s: tcp.Timeout = 2.0


class Mps4264:
    kind = "pressure"
    Config = Mps4264Config

    def __init__(self, config: Mps4264Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self.stream = frame_stream(config.channels)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config = self._config
        async with tcp.connect(WHAT, config.host, config.port, config.timeout_s) as command_link:
            commands = _Commands(command_link, config.timeout_s, self._clock.rate)
            await commands.stop_old_scan()
            await commands.set_up(config.rate_hz)
            async with tcp.connect(WHAT, config.host, config.data_port, config.timeout_s) as link:
                # This exchange also gives the scanner time to take in its new client.
                parser = FrameParser(config.channels, await commands.read_back())
                commands.start_scan()
                try:
                    allowed_s = 1 / config.rate_hz / min(self._clock.rate, 1) + config.timeout_s
                    silent_s = 0.0
                    while silent_s < allowed_s:
                        wait_s = min(_IDLE_S, allowed_s - silent_s)
                        data = await link.receive(wait_s)
                        silent_s = 0.0 if data else silent_s + wait_s
                        with tcp.naming(link):
                            for block in parser.feed(data):
                                yield block
                        if not data and silent_s < allowed_s:
                            await commands.check_scan()
                            yield parser.idle()
                    await commands.check_scan()
                    raise LinkLost(f"{link.name} has sent no frame for {allowed_s:.3g} s")
                finally:
                    await commands.stop_own_scan()
