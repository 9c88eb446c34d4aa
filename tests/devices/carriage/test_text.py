import asyncio
import socket
from contextlib import aclosing
from types import SimpleNamespace

import pytest

from support.contracts import steady_tank
from support.wire import HOST, joined, serving, until_failure
from wakesurvey.devices.carriage.text import TextSpeed
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost, ProtocolError
from wakesurvey.devices.text.lines import Arrivals, Splitter, reading_in

MS = 10**6


def config(port=1, **keys):
    return TextSpeed.Config(host=HOST, port=port, **keys)


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        (b"  +2.196", {}, 2.196),
        (b"\x02-2.196E+00", {}, -2.196),
        (b"12:00:01\t-   1.5 m/s", {"field": 3}, -1.5),
        (b"a;;2,196", {"field": 3, "decimal": ","}, 2.196),
        (b"$VMVHW,,T,4.27,N", {"field": 4, "separator": ","}, 4.27),
        (b"$X,2,196", {"pattern": r"X,(\d+)", "separator": ","}, 2),
        ("T=17.5°C".encode("latin-1"), {"pattern": "T=(.*)°C"}, 17.5),
        ("T=17.5°C".encode(), {"pattern": "T=(.*)°C"}, 17.5),
        (b"STATUS 3", {"pattern": r"V=(\S+)"}, None),
        (b"#01", {"request": "#01\r"}, None),
    ],
)
def test_readings(line, keys, expected):
    assert reading_in(line, config(**keys)) == expected


@pytest.mark.parametrize(
    ("line", "keys", "message"),
    [
        (b"2,196", {}, 'set decimal = ","'),
        (b"2.196", {"decimal": ","}, 'set decimal = "."'),
        (b"V=2,196", {"pattern": r"V=([\d.]+)"}, "takes only '2'"),
        (b"V=-2.196", {"pattern": r"([\d.]+)"}, "takes only '2.196'"),
        (b"V=2.1e-03", {"pattern": r"V=([\d.]+)"}, "takes only '2.1'"),
        (b"V=", {"pattern": r"V=(\d+)?"}, "not a number"),
        (b"1 2", {"field": 3}, "no field 3"),
        (b"5 \x01\x93", {}, "not plain text"),
        *((text, {}, "not a number") for text in (b"nan", b"1e999", b"1_0", b"2.1.9", "٢".encode(), b"-")),
    ],
)
def test_what_could_be_misread_is_refused(line, keys, message):
    with pytest.raises(ProtocolError, match=message):
        reading_in(line, config(**keys))


@pytest.mark.parametrize(
    ("unit", "raw"), [("kn", 3.6), ("km/h", 6.6672), ("m/min", 111.12), ("ft/s", 6.076115)]
)
def test_units(unit, raw):
    assert config(unit=unit, scale=-1).sample(raw) == (pytest.approx(-1.852), raw)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"serial": "COM3"}, "host is for a network"),
        ({"baud": 9600}, "baud is for a serial port"),
        ({"port": None}, "give serial, or host and port"),
        ({"separator": ",", "decimal": ","}, "decimal mark"),
        ({"pattern": r"\d+"}, "one group"),
        ({"pattern": "(("}, "not a regular expression"),
        ({"pattern": "(.*)", "field": 1}, "not both"),
        ({"request": r"V?\r\n"}, "double quotes"),
        ({"listen": HOST}, "only for UDP"),
    ],
)
def test_settings_that_cannot_work(keys, message):
    with pytest.raises(ValueError, match=message):
        config(**keys)


@pytest.mark.parametrize("size", [1, 2, 5, 100])
def test_lines_do_not_depend_on_the_cuts_and_the_first_may_be_a_part(size):
    data, splitter = b"96\r\n2.196\r\n\r\n2.197\x032.198\n2.1", Splitter(mid_line=True)
    lines = [line for at in range(0, len(data), size) for line in splitter.feed(data[at : at + size])]
    assert lines == [b"2.196", b"2.197", b"2.198"]


@pytest.mark.parametrize(("byte_s", "drain_ms"), [(0, 0), (0, 1), (10 / 2400, 29)])
def test_no_line_of_a_backlog_is_dated_after_it_was_sent(byte_s, drain_ms):
    """Lines of 7 bytes go every 100 ms, and the link stands still from 1 s to 3 s."""
    arrivals, arrived, earliness = Arrivals(0, 1.0, byte_s), 0, []
    for sent in range(100, 6000, 100):
        arrived = max(3000 if 1000 <= sent < 3000 else sent, arrived) + drain_ms
        earliness.append(sent - arrivals.sent_after(arrived * MS, 7, 1) / MS)
    assert min(earliness) >= 0
    assert max(earliness[:9] + earliness[-9:]) <= 100


def test_a_rapid_stream_is_not_taken_for_a_backlog():
    arrivals = Arrivals(0, 1.0, 0)
    assert [arrivals.sent_after(ms * MS, 7, 1) for ms in range(2, 2000, 2)][-1] == 1996 * MS


async def test_queued_lines_bear_a_time_from_before_they_were_sent():
    """The clock moves only when the instrument says, and the stall ends in the middle of a line."""
    settled, taken = asyncio.Event(), asyncio.Queue()

    async def sleep(_):
        settled.set()

    clock = SimpleNamespace(rate=1.0, time=0, sleep=sleep, now=lambda: clock.time)

    async def script(reader, writer):
        await settled.wait()
        await asyncio.sleep(0.01)
        for ms, data in [(100, b"9\n1\n"), (200, b"2\n"), (900, b"3\n4\n5"), (1000, b".5\n6\n")]:
            clock.time = ms * MS
            writer.write(data)
            await taken.get()

    blocks = []
    async with serving(script) as port:
        with pytest.raises(LinkLost, match="closed"):
            async for block in TextSpeed(config(port, timeout_s=30, delay_s=0.01), clock).blocks():
                blocks.append(block)
                taken.put_nowait(None)
    samples, times = joined(blocks)
    assert samples["speed"].tolist() == [1, 2, 3, 4, 5.5, 6]
    assert (times // MS).tolist() == [0, 90, 190, 190, 190, 890]


@pytest.mark.parametrize(
    ("last", "keys", "kind", "message"),
    [
        (b"x" * 1025, {}, ProtocolError, "more than 1024 bytes"),
        (b"2196\n", {}, ProtocolError, "check unit and scale"),
        (b"2\n" * 200_000, {}, ProtocolError, "1000 lines a second"),
        (b"ALARM\n", {"pattern": r"^(\d)$"}, LinkLost, "its last line was 'ALARM'"),
    ],
    ids=["long", "unbelievable", "flood", "no match"],
)
async def test_failures_follow_the_good_readings(last, keys, kind, message):
    flowing, clock = asyncio.Event(), Clock()
    clock.sleep = lambda _: asyncio.sleep(0)

    async def script(reader, writer):
        while not flowing.is_set():
            writer.write(b"2\n")
            await asyncio.sleep(0.005)
        writer.write(b"3\n" + last)
        await reader.read()

    speeds = []
    async with serving(script) as port:
        with pytest.raises(kind, match=message):
            timeout_s = 0.3 if kind is LinkLost else 30
            async for block in TextSpeed(config(port, timeout_s=timeout_s, **keys), clock).blocks():
                speeds += block.samples["speed"].tolist()
                flowing.set()
    assert 3 in speeds or "lines" in message


async def test_an_answer_that_comes_after_reconnecting_is_not_taken_for_a_new_one():
    """As through a converter, whose serial instrument answers whoever is connected by then."""
    connections = []

    async def script(reader, writer):
        connections.append(writer)
        if len(connections) == 2:
            await asyncio.sleep(0.05)
            writer.write(b"1.0\n")
        while await reader.read(100):
            await asyncio.sleep(0.01)
            writer.write(b"2.0\n" * (len(connections) - 1))

    async with serving(script) as port:
        driver = TextSpeed(config(port, request="?", timeout_s=30), Clock(20))
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(None) as limit:
                waiting = asyncio.ensure_future(until_failure(driver))
                while not driver._is_owed_a_reply:
                    await asyncio.sleep(0.003)
                limit.reschedule(0)
                await waiting
        async with aclosing(driver.blocks()) as blocks:
            assert (await anext(blocks)).samples["speed"].tolist() == [2.0]


async def test_two_readings_for_one_request_are_refused():
    async def script(reader, writer):
        await reader.read(100)
        writer.write(b"1.0\n2.0\n")
        await reader.read()

    async with serving(script) as port:
        blocks, error = await until_failure(TextSpeed(config(port, request="?", timeout_s=30), Clock(20)))
    assert not blocks and "not asked for" in str(error)


async def test_the_wrong_baud_rate_is_named():
    async with steady_tank(
        instruments={"it": {"model": "text", "link": "serial", "baud": 4800, "line": "{}" + " " * 200}}
    ) as tank:
        keys = TextSpeed.Config(serial=tank.serial["it"], timeout_s=30)
        blocks, error = await until_failure(TextSpeed(keys, Clock(20)))
    assert not blocks and "baud" in str(error)


async def test_udp_takes_bare_datagrams_and_only_from_its_host():
    with socket.socket(type=socket.SOCK_DGRAM) as ours, socket.socket(type=socket.SOCK_DGRAM) as other:
        try:
            other.bind(("127.0.0.2", 0))
        except OSError:
            pytest.skip("this system has one loopback address")
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind((HOST, 0))
            address = free.getsockname()
        async with aclosing(
            TextSpeed(config(address[1], protocol="udp", timeout_s=30), Clock()).blocks()
        ) as blocks:
            first = asyncio.ensure_future(anext(blocks))
            while not first.done():
                other.sendto(b"9.0", address)
                ours.sendto(b"2.5", address)
                await asyncio.sleep(0.005)
            _, error = await until_failure(TextSpeed(config(address[1], protocol="udp"), Clock()))
    assert set(first.result().samples["speed"]) == {2.5}
    assert "another program or table has that UDP port" in str(error)
