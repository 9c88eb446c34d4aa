"""A Scanivalve DSA 3217 or 3218 pressure scanner: commands and binary packets on one TCP connection."""

import contextlib
import math
import re
import time
from collections.abc import AsyncGenerator

from pydantic import Field

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import LinkLost, Refused
from wakesurvey.devices.pressure import scanning
from wakesurvey.devices.pressure.dsa_packets import PacketParser, packet_stream
from wakesurvey.devices.stream import Block
from wakesurvey.devices.units import PRESSURE

_REPEAT_S = 0.5
_CHANNELS = len(scanning.ALL_CHANNELS)
_USUAL_PERIOD_US = 500
_SETTING = re.compile(rb"SET +(\w+) +([!-~]+) *[\r\n]", re.IGNORECASE)
_MUST_BE_LISTED = {"PERIOD", "AVG", "UNITSCAN"}
"""The settings that must be read back, since packets say nothing of them."""
_ALSO_READ = {"TIME": ("0", "2"), "EU": ("2",), "QPKTS": ("1",)}
"""What a scanner may keep in place of the value that it was given."""


class DsaConfig(DriverConfig):
    neutral_keys = frozenset({"rate_hz", "quiet_s"})

    host: tcp.Host
    port: Port = Field(default=23, description="The TCP port")
    rate_hz: float = Field(default=50.0, ge=1, le=500, description="The frame rate [Hz]")
    channels: scanning.Channels = scanning.ALL_CHANNELS
    quiet_s: scanning.Quiet = 0.2
    timeout_s: tcp.Timeout = 2.0


class Dsa:
    kind = "pressure"
    Config = DsaConfig

    def __init__(self, config: DsaConfig, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self.stream = packet_stream(config.channels)
        per_channel_us = 1e6 / config.rate_hz / _CHANNELS
        average = max(int(per_channel_us / _USUAL_PERIOD_US), 1)
        period_us = round(per_channel_us / average)
        self._interval_us = _CHANNELS * period_us * average
        self._settings = {"BIN": "1", "EU": "1", "TIME": "1", "UNITSCAN": "PA", "XSCANTRIG": "0"}
        self._settings |= {
            "QPKTS": "0",
            "SIM": "0",
            "PERIOD": f"{period_us}",
            "AVG": f"{average}",
            "FPS": "0",
        }

    async def blocks(self) -> AsyncGenerator[Block, None]:
        config = self._config
        async with tcp.connect(scanning.WHAT, config.host, config.port, config.timeout_s) as link:
            link.send(b"STOP\r\n")
            await scanning.until_quiet(link, config.quiet_s, config.timeout_s, "STOP")
            await self._set_up(link)
            link.send(b"SCAN\r\n")
            parser = PacketParser(config.channels, self._interval_us)
            allowed_s = self._interval_us / 1e6 / min(self._clock.rate, 1) + config.timeout_s
            try:
                async with contextlib.aclosing(scanning.read_scan(link, parser, allowed_s)) as blocks:
                    async for block in blocks:
                        yield block
            finally:
                await scanning.stop_scan(link, b"STOP\r\n", config.quiet_s)

    async def _set_up(self, link: tcp.Connection) -> None:
        """Send the settings, and read them back, since nothing is known to acknowledge a command."""
        config = self._config
        commands = [f"SET {name} {value}" for name, value in self._settings.items()]
        for command in commands:
            link.send(f"{command}\r\n".encode())
        listed, was_repeated = await self._list_settings(link)
        if was_repeated or self._complaint(listed):
            # It may drop a command that comes hard on the last, and does not list every setting.
            for command in commands:
                link.send(f"{command}\r\n".encode())
                await scanning.until_quiet(link, config.quiet_s, config.timeout_s, command)
            listed, _ = await self._list_settings(link)
        if complaint := self._complaint(listed):
            raise Refused(f"{link.name} {complaint}")

    async def _list_settings(self, link: tcp.Connection) -> tuple[dict[str, str], bool]:
        """Return the settings, and whether it was asked again. Prompts and old packets are passed over."""
        config = self._config
        link.send(b"LIST S\r\n")
        heard, deadline = b"", time.monotonic() + config.timeout_s
        repeat_s, was_repeated = min(_REPEAT_S, config.timeout_s / 4), False
        while missing := _MUST_BE_LISTED - set(_listed(heard)):
            if (left_s := deadline - time.monotonic()) <= 0:
                lack = f"with {', '.join(sorted(missing))} " if _listed(heard) else ""
                raise LinkLost(f"{link.name} did not answer LIST S {lack}within {config.timeout_s:g} s")
            data = await link.receive(min(left_s, repeat_s))
            heard = (heard + data)[-scanning.LONGEST_REPLY :]
            if not data and not _listed(heard):
                link.send(b"LIST S\r\n")
                was_repeated = True
        heard += await scanning.until_quiet(link, config.quiet_s, config.timeout_s, "LIST S")
        return _listed(heard), was_repeated

    def _complaint(self, listed: dict[str, str]) -> str:
        for name, value in self._settings.items():
            if (kept := listed.get(name, value)) not in (value, *_ALSO_READ.get(name, ())):
                return f"keeps {name} {kept} after SET {name} {value}"
        factor = listed.get("CVTUNIT")
        if factor and not math.isclose(scanning.number_in(factor), PRESSURE["psi"], rel_tol=1e-4):
            return f"names its unit PA, but its CVTUNIT is {factor}, not 6894.76"
        return ""


def _listed(text: bytes) -> dict[str, str]:
    return {name.decode().upper(): value.decode().upper() for name, value in _SETTING.findall(text)}
