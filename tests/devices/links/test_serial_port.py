"""The serial connection against the simulator's pseudo-terminal, and the wire log of it."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from wakesurvey.devices import wire_log
from wakesurvey.devices.errors import LinkLost
from wakesurvey.devices.links.serial_port import SerialLine, open_port, real_port
from wakesurvey.devices.sim.ports.serial import PtyPort
from wakesurvey.devices.sim.settings import TankSettings


async def shout(reader, connection):
    while data := await reader.read(100):
        connection.send(data.upper())


@asynccontextmanager
async def instrument(path):
    port = PtyPort("echo", shout, TankSettings(), path=path, baud=9600)
    port.bind(0)
    await port.plug()
    try:
        yield port
    finally:
        await port.close()


async def echo(link, data):
    link.send(data)
    reply = b""
    async with asyncio.timeout(20):
        while len(reply) < len(data):
            reply += await link.receive(None)
    return reply


async def test_every_byte_passes_and_a_pulled_adapter_is_a_lost_link(tmp_path):
    name, every = str(tmp_path / "tty"), bytes(range(256))
    async with instrument(tmp_path / "tty") as port:
        async with open_port("the echo", name, SerialLine()) as link:
            assert await echo(link, every) == every.upper()
            with pytest.raises(LinkLost, match="another program has the port open"):
                await open_port("the echo", name, SerialLine()).__aenter__()
            port.unplug()
            with pytest.raises(LinkLost, match=r"the echo on .*tty lost the connection"):
                await link.receive(20)
        with pytest.raises(LinkLost, match="there is no such port"):
            await open_port("the echo", name, SerialLine()).__aenter__()
        await port.plug()
        async with open_port("the echo", name, SerialLine(baud=19200)) as link:
            assert await echo(link, b"abc") != b"ABC"
        async with open_port("the echo", name, SerialLine()) as link:
            assert await echo(link, b"abc") == b"ABC"
        assert (real_port(name), real_port("COM3"), real_port("/dev/ttyS9")) == ("", "COM3", "/dev/ttyS9")


async def test_the_wire_log_has_text_as_text_and_keeps_to_two_files(tmp_path, monkeypatch):
    path = tmp_path / "wire" / "echo.log"
    with wire_log.writing_to(path) as log, wire_log.using(log):
        async with instrument(None) as port, open_port("the echo", str(port.path), SerialLine()) as link:
            await echo(link, b"@0p\r")
            await echo(link, b"\xfd")
    said = [line.split(" ", 1)[1] for line in path.read_text().splitlines()]
    assert {"> 4 '@0p\\r'", "> 1 fd", "< 1 fd"} <= set(said)

    monkeypatch.setattr(wire_log, "FILE_BYTES", 50_000)
    with wire_log.writing_to(path) as log:
        for _ in range(30):
            log.received(bytes(100_000))
    assert [each.stat().st_size < 50_100 for each in path.parent.iterdir()] == [True, True]
    assert "< 100000 00 00" in path.read_text()
