import contextlib
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import until
from support.contracts import known_head, steady_tank
from support.wire import HOST, dribble, joined, outcome, parse_in_pieces, serving, until_failure
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost, ProtocolError, Refused
from wakesurvey.devices.pressure.dsa import Dsa, PacketParser

STATUS = struct.pack("<h78x20s80x", 3, b"SCAN")


def packet(number, stamp=None, kind=7, order="<", unit=1):
    celsius = struct.pack(f"{order}16{'f' if kind == 9 else 'h'}", *range(11, 27))
    tail = struct.pack(f"{order}2I", number * 8000 if stamp is None else stamp, unit) if kind == 7 else b""
    return struct.pack(f"{order}hHI16f", kind, 0xBEEF, number, *range(1, 17)) + celsius + tail


def parse(data, sizes=(10**6,)):
    return parse_in_pieces(PacketParser((16, 2), 8000), data, sizes)


def test_a_packet_laid_out_by_the_makers_table():
    data = bytes.fromhex("0700 5a5a 01000000" + "00007a44" * 16 + "1900" * 16 + "401f0000 01000000")
    [block], _ = parse(data)
    assert block.samples.dtype.names == ("frame", "temperature", "p16", "p2")
    assert block.samples.tolist() == [(1, pytest.approx(298.15), 1000, 1000)]
    assert (block.times.tolist(), block.missed) == ([8_000_000], 0)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("kind", "bits"), [(5, 31), (7, 31), (7, 32), (9, 32)])
def test_counters_wrap_and_skip_among_text_and_status(order, kind, bits):
    counts = [(2**bits - 1, 2**bits - 3000), (0, 5000), (4, 37_000)]
    first, *others = (packet(number, stamp, kind, order) for number, stamp in counts)
    [block], complaint = parse(b"SET PAGE 0\r\nSCAN\r\n>" + first + b"\r\n>" + STATUS + b"".join(others))
    assert block.samples.tolist() == [(number, pytest.approx(292.15), 16, 2) for number, _ in counts]
    assert (block.times - block.times[0]).tolist() == [0, 8_000_000, 40_000_000]
    assert (block.missed, complaint) == (3, None)


def test_a_stall_that_only_the_stamps_show_is_counted_and_their_jitter_is_not():
    [block], _ = parse(b"".join(packet(n, ms, unit=2) for n, ms in enumerate([8, 17, 24, 48])))
    assert (block.times[-1], block.missed) == (48_000_000, 2)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (b"\xff\xfe", "sent ff fe where a DSA packet should begin"),
        (b"ERROR: Buffer overflow\r\n", "ERROR: Buffer overflow"),
        (packet(2, kind=5), "sent 05 00 where"),
        (b"\6\0", "raw counts"),
        (packet(1), "fell, stood or leapt"),
        (packet(0), "fell, stood or leapt"),
        (packet(2, 0), "ran backwards or jumped"),
        (packet(2, 10**7), "ran backwards or jumped"),
        (packet(2, unit=2), "unknown unit of time"),
    ],
)
def test_good_frames_come_before_the_complaint(bad, message):
    [block], complaint = parse(packet(1) + bad)
    assert len(block.samples) == 1 and message in complaint


@settings(max_examples=60)
@given(
    st.sampled_from([5, 7, 9]),
    st.binary(max_size=12),
    st.integers(0, 640),
    st.booleans(),
    st.lists(st.integers(1, 300), min_size=1),
)
def test_any_bytes_give_the_same_however_they_are_cut(kind, junk, at, overwrite, sizes):
    data = b"SCAN\r\n>" + STATUS + b"\r\n".join(packet(number, kind=kind) for number in (1, 2, 5, 6))
    data = data[:at] + junk + data[at + overwrite * len(junk) :]
    assert outcome(*parse(data, sizes)) == outcome(*parse(data))


@contextlib.asynccontextmanager
async def scripted(listed, data=b"", **keys):
    heard = []

    async def script(reader, writer):
        writer.write(b"\xff\xfb\x01Welcome\r\n" + packet(77)[50:])
        while True:
            heard.append((await reader.readuntil(b"\r\n")).decode().strip())
            await dribble(writer, {"LIST S": listed, "SCAN": data}.get(heard[-1], b""), 200)

    async with serving(script) as port:
        yield Dsa(Dsa.Config(host=HOST, port=port, quiet_s=0.002, **keys), Clock()), heard


@pytest.mark.parametrize(("rate_hz", "period", "average"), [(500, 125, 1), (125, 500, 1), (12.5, 500, 10)])
async def test_it_stops_an_old_scan_sets_up_and_stops_its_own(rate_hz, period, average):
    listed = f"SET PERIOD {period}\r\nSET AVG {average}\r\nSET UNITSCAN PA\r\n".encode()
    async with scripted(listed, packet(1, kind=5) + packet(2, kind=5) + b"\0\0", rate_hz=rate_hz) as (
        dsa,
        heard,
    ):
        blocks, error = await until_failure(dsa)
        await until(lambda: heard[-1] == "STOP")
    assert isinstance(error, ProtocolError) and HOST in str(error)
    assert joined(blocks)[1].tolist() == [0, 1e9 / rate_hz]
    fixed = ["BIN 1", "EU 1", "TIME 1", "UNITSCAN PA", "XSCANTRIG 0", "QPKTS 0", "SIM 0"]
    sets = [f"SET {each}" for each in (*fixed, f"PERIOD {period}", f"AVG {average}", "FPS 0")]
    assert heard == ["STOP", *sets, "LIST S", "SCAN", "STOP"]


async def test_a_factor_that_belies_the_unit_is_refused():
    async with scripted(b"SET CVTUNIT 1.0\r\nSET PERIOD 625\r\nSET AVG 2\r\nSET UNITSCAN PA\r\n") as (dsa, _):
        _, error = await until_failure(dsa)
    assert isinstance(error, Refused) and "its CVTUNIT is 1.0" in str(error)


async def test_a_slow_scan_yields_empty_blocks_until_a_frame_is_overdue():
    listed = b"SET PERIOD 500\r\nSET AVG 25\r\nSET UNITSCAN PA\r\n"
    async with scripted(listed, packet(1), rate_hz=5, timeout_s=0.35) as (dsa, _):
        blocks, error = await until_failure(dsa)
    assert [(len(block.samples), block.complete_to) for block in blocks] == [(1, 8_000_000), (0, 8_000_000)]
    assert isinstance(error, LinkLost) and "no frame for 0.55 s" in str(error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stuck": {"UNITSCAN": "KPA"}}, "keeps UNITSCAN KPA after SET UNITSCAN PA"),
        ({"stuck": {"BIN": 0}}, "keeps BIN 0"),
        ({"least_period_us": 700}, "keeps PERIOD 500 after SET PERIOD 625"),
    ],
)
async def test_a_setting_that_did_not_take_is_named(options, message):
    async with steady_tank(instruments={"dsa": {"model": "dsa", **options}}) as tank:
        config = Dsa.Config(host=HOST, port=tank.ports["dsa"], quiet_s=0.002, timeout_s=20)
        _, error = await until_failure(Dsa(config, Clock(20)))
    assert isinstance(error, Refused) and message in str(error)


async def test_a_scanner_that_greets_and_drops_hasty_commands_is_set_up_slowly():
    async with steady_tank(
        instruments={"dsa": {"model": "dsa", "greets": True, "drops_hasty": True}}
    ) as tank:
        truth = await known_head(tank, 500, ["p2"], 0.01)
        config = Dsa.Config(host=HOST, port=tank.ports["dsa"], quiet_s=0.02, timeout_s=20)
        async with contextlib.aclosing(Dsa(config, Clock(20)).blocks()) as blocks:
            assert (await anext(blocks)).samples["p2"][0] == truth["p2"]
