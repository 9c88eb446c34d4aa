"""Polls a variable. A subscription tells only of changes, so a steady speed would look like a dead link."""

from collections.abc import AsyncGenerator

import numpy as np

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.opcua.config import OpcuaConfig
from wakesurvey.devices.stream import Block, Scaling


class OpcuaSource:
    """The base of a driver whose `Config` is also a `Scaling`: a speed's or a slow channel's."""

    def __init__(self, config: OpcuaConfig, clock: Clock) -> None:
        assert isinstance(config, Scaling)
        # Now and not on connecting: the import takes a second, which a running daemon cannot spare.
        try:
            from wakesurvey.devices.opcua.session import Server
        except ImportError as error:
            raise ValueError(f"OPC UA needs {error.name}: pip install 'wakesurvey[opcua]'") from None
        self.stream = config.stream()
        self._server, self._clock = Server(config), clock
        self._scaling: Scaling = config

    async def blocks(self) -> AsyncGenerator[Block, None]:
        clock = self._clock
        async with self._server.connect() as session:
            while True:
                await session.renew_if_due()
                asked = clock.now()
                raw = await session.read()
                replied = clock.now()
                with tcp.naming(session):
                    sample = self._scaling.sample(raw)
                yield Block(np.array([sample], self.stream.dtype), np.array([asked], np.int64), replied)
                await clock.sleep(min(self._scaling.poll_s, session.longest_pause_s * clock.rate))
