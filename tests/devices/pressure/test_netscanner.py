import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import until
from support.contracts import steady_tank
from support.wire import HOST, dribble, joined, outcome, parse_in_pieces, serving, until_failure
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import ProtocolError, Refused
from wakesurvey.devices.pressure.netscanner import NetScanner, Pace, PacketParser

MS = 10**6


def packet(number, prefix=b""):
    return prefix + struct.pack(">BI3f", 1, number, 16, 5, 2)


def parse(data, sizes=(10**6,), prefixed=False):
    return parse_in_pieces(PacketParser((5, 16, 2), 10.0, Pace(20, lambda: 0, 1), prefixed), data, sizes)


@pytest.mark.parametrize(("done", "prefix"), [(b"A", b""), (b"\0\3A", b"\0\x13")])
def test_channels_come_highest_first_and_the_sequence_wraps_and_skips(done, prefix):
    numbers = [2**32 - 1, 0, 4]
    first, *others = (packet(number, prefix) for number in numbers)
    [block], complaint = parse(first + done + b"".join(others), prefixed=bool(prefix))
    assert block.samples.dtype.names == ("frame", "p5", "p16", "p2")
    assert block.samples.tolist() == [(number, 50, 160, 20) for number in numbers]
    assert (block.times.tolist(), block.missed, complaint) == ([20 * MS, 40 * MS, 120 * MS], 3, None)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (b"\2\0\0", "sent 02 00 00 where a NetScanner packet should begin"),
        (b"AAA", "where a NetScanner packet should begin"),
        (b"N08", "will not stream: N08, bad parameter"),
        (packet(1), "fell, stood or leapt"),
        (packet(10**6), "fell, stood or leapt"),
    ],
)
def test_good_packets_come_before_the_complaint(bad, message):
    [block], complaint = parse(b"A" + packet(1) + bad)
    assert len(block.samples) == 1 and message in complaint


@settings(max_examples=60)
@given(st.binary(max_size=6), st.integers(0, 70), st.booleans(), st.lists(st.integers(1, 40), min_size=1))
def test_any_bytes_give_the_same_however_they_are_cut(junk, at, overwrite, sizes):
    data = b"A" + b"".join(map(packet, (1, 2, 5, 6)))
    data = data[:at] + junk + data[at + overwrite * len(junk) :]
    assert outcome(*parse(data, sizes)) == outcome(*parse(data))


def periods_believed(true_ms, delays_ms):
    """A module that says 20 ms, whose packets come in order, each at least so late."""
    now = 0
    pace, believed = Pace(20, lambda: now, 1000 * MS), []
    for index, delay in enumerate(delays_ms):
        now = max(now, round(((index + 1) * true_ms + delay) * MS))
        pace.heard(index)
        believed.append(pace.period_ms)
    return believed


@pytest.mark.parametrize("true_ms", [16, 21, 30])
def test_a_period_that_was_rounded_in_silence_is_found(true_ms):
    believed = periods_believed(true_ms, np.random.default_rng(1).uniform(1, 10, 300))
    assert set(believed) == {20, true_ms} and set(believed[250:]) == {true_ms}


@pytest.mark.parametrize("true_ms", [19.99, 20.002])
@pytest.mark.parametrize(
    "delays_ms",
    [
        np.full(3000, 300),
        500 - np.arange(3000) % 25 * 20,
        np.r_[3000, np.ones(3000)],
        np.r_[np.ones(200), 5 * np.arange(3000)],
    ],
    ids=["slow link", "clumps", "stall", "growing backlog"],
)
def test_delays_and_drift_are_not_taken_for_another_period(true_ms, delays_ms):
    assert set(periods_believed(true_ms, delays_ms)) == {20}


async def test_time_catches_up_with_a_longer_period_and_a_reconnect_remembers_it(monkeypatch):
    monkeypatch.setattr("wakesurvey.devices.pressure.netscanner._PATIENCE_S", 0.1)
    options = {"model": "netscanner", "period_step_ms": 8, "states_period": "asked"}
    async with steady_tank(rate=10, instruments={"it": options}) as tank:
        config = NetScanner.Config(host=HOST, port=tank.ports["it"], rate_hz=500, quiet_s=0.002, timeout_s=20)
        driver = NetScanner(config, Clock(10))
        async with contextlib.aclosing(driver.blocks()) as blocks:
            assert (await anext(blocks)).times[0] == 2 * MS
            async for block in blocks:
                if len(block.times) > 1 and block.times[-1] - block.times[-2] == 8 * MS:
                    break
        assert block.times[-1] >= int(block.samples["frame"][-1]) * 8 * MS
        async with contextlib.aclosing(driver.blocks()) as blocks:
            assert (await anext(blocks)).times[0] == 8 * MS


@contextlib.asynccontextmanager
async def scripted(changes):
    heard = []
    replies = {"q00": b"9116", "u01101": b" 1.000000", "c 04 1": b" 1 001F 1 12 7 0 0 -1 0.0.0.0 0010"}
    replies |= {"c 01 1": b"A" + bytes.fromhex("01 00000001 3f800000") + bytes(16) + b"junk"} | changes

    async def script(reader, writer):
        writer.write(packet(9)[3:])
        while command := (await reader.read(100)).decode():
            heard.append(command)
            await dribble(writer, replies.get(command, b"A"))

    async with serving(script) as port:
        keys = {"channels": [1, 2, 3, 4, 5], "rate_hz": 100, "quiet_s": 0.002, "timeout_s": 20}
        yield NetScanner(NetScanner.Config(host=HOST, port=port, **keys), Clock()), heard


@pytest.mark.parametrize(
    ("factor", "written", "pascals"),
    [(b" 1.000000", [], 6894.757), (b" 6.894757", [], 1000), (b" 0.000689", ["v01101 1.000000"], 6894.757)],
)
async def test_what_it_sends_and_the_unit_and_period_that_it_reads(factor, written, pascals):
    async with scripted({"u01101": factor}) as (driver, heard):
        blocks, _ = await until_failure(driver)
        await until(lambda: heard[-1] == "c 02 0")
    samples, times = joined(blocks)
    assert (samples.tolist(), times.tolist()) == ([(1, 0, 0, 0, 0, pytest.approx(pascals))], [12 * MS])
    stream = ["c 00 1 001F 1 10 7 0", "c 05 1 0010", "c 06 0 0", "c 04 1", "q00", "c 01 1"]
    assert heard == ["c 02 0", "q00", "u01101", "q00", *written, *stream, "c 02 0"]


@pytest.mark.parametrize(
    ("replies", "kind", "message"),
    [
        ({"q00": b"9046"}, Refused, "is a model 9046"),
        ({"u01101": b" nan"}, ProtocolError, "as its pressure scale factor"),
        ({"c 00 1 001F 1 10 7 0": b"N07"}, Refused, "refused c 00 1 001F 1 10 7 0: N07, bad limits"),
        ({"c 04 1": b"1 1F 1 10 7 0 1 9000 10.0.0.2 10"}, Refused, "still sends its streams by UDP"),
        ({"c 04 1": b"1 FFFF 1 10 7 0"}, Refused, "keeps its stream's channels at FFFF, not 1F"),
        ({"c 04 1": b"1 1F 0 10 7 0"}, Refused, "trigger at 0, not 1"),
        ({"c 04 1": b"1 1F 1 10 8 0"}, Refused, "format at 8, not 7"),
        ({"c 04 1": b"1 1F 1 10 7 0 0 -1 10.0.0.2 0020"}, Refused, "contents at 0020, not 10"),
        ({"c 05 1 0010": b"??A"}, ProtocolError, "answered c 05 1 0010 with"),
    ],
)
async def test_a_module_that_will_not_stream(replies, kind, message):
    async with scripted(replies) as (driver, _):
        _, error = await until_failure(driver)
    assert isinstance(error, kind) and message in str(error) and HOST in str(error)


@pytest.mark.parametrize("mask", ["1F", "01f", "001F"])
async def test_the_period_is_read_however_many_digits_the_mask_has(mask):
    async with scripted({"c 04 1": f"1 {mask} 1 16 7 0 0 -1 10.0.0.2 10".encode()}) as (driver, _):
        blocks, _ = await until_failure(driver)
    assert joined(blocks)[1].tolist() == [16 * MS]
