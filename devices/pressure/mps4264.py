"""A Scanivalve MPS4264 pressure scanner: commands on one TCP port, binary frames on another."""

from collections.abc import AsyncGenerator
from typing import Annotated

from pydantic import AfterValidator, Field

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig, Port
from wakesurvey.devices.errors import LinkLost
from wakesurvey.devices.pressure.mps_commands import Commands
from wakesurvey.devices.pressure.mps_frames import SLOWEST_HZ, FrameParser, frame_stream
from wakesurvey.devices.pressure.scanning import WHAT, each_once
from wakesurvey.devices.stream import Block

_IDLE_S = 0.5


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
            commands = Commands(command_link, config.timeout_s, self._clock.rate)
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
