import struct
from contextlib import aclosing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from support import until
from support.daq import TABLES, bench, read, take
from support.wire import until_failure
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.daq.scan import Analog, Encoder
from wakesurvey.devices.daq.t7 import T7Pressure, T7Slow
from wakesurvey.devices.daq.t7_stream import StreamParser, read_calibrations
from wakesurvey.devices.errors import DeviceError, ProtocolError, Refused
from wakesurvey.devices.links import modbus

AIN, WHEEL = Analog("p1", 0, 10.0, False), Encoder("the speed", 0)
NOMINAL = b"".join(
    struct.pack(">4f", 3.158058e-4 / gain, -3.158058e-4 / gain, 33523, -10.586957 / gain)
    for gain in (1, 10, 100, 1000)
)
ONES = 0xFFFF


def packet(*words, status=0, extra=0):
    head = struct.pack(">HHH", 7, 0, 10 + 2 * len(words)) + bytes([1, 76, 16, 0])
    return head + struct.pack(f">{3 + len(words)}H", 0, status, extra, *words)


def scan(number, counts=33523, encoder=0):
    """At 100 Hz. The timer wraps between the second and the third."""
    timer = (number * 400_000 - 900_000) % 2**32
    return counts, encoder % 65536, encoder % 2**32 >> 16, 0, timer % 65536, timer >> 16


def parse(data, size=10**6):
    parser, found = StreamParser([AIN, WHEEL], read_calibrations(NOMINAL), 100.0, 0), []
    try:
        for at in range(0, len(data), size):
            found.extend(parser.feed(data[at : at + size]))
    except ProtocolError as error:
        return found, str(error)
    return found, None


@pytest.mark.parametrize("size", [1, 7, 10**6])
@pytest.mark.parametrize("said", [3, 4])
def test_scans_across_packets_and_a_gap_that_is_not_a_full_input_or_a_count_of_minus_one(size, said):
    words = [*scan(1, 0), *scan(2, ONES, -1), *scan(3, 43523, 70_000), *[ONES] * 6, *scan(7, 23523)]
    data = (
        packet(*words[:7]) + packet(*words[7:13], status=2940) + packet(*words[13:], status=2941, extra=said)
    )
    found, complaint = parse(data, size)
    assert complaint is None and sum(each.missed for each in found) == found[-1].missed == 3
    assert np.concatenate([each.times for each in found]).tolist() == [1e7, 2e7, 3e7, 7e7]
    # LabJack gives the ends of this range as about -10.6 and +10.1 V.
    volts = np.concatenate([each.volts[AIN] for each in found])
    assert volts == approx([-10.587, 10.110, 3.158, -3.158], abs=1e-3)
    assert np.concatenate([each.clipped[AIN] for each in found]).tolist() == [True, True, False, False]
    assert np.concatenate([each.counts[WHEEL] for each in found]).tolist() == [0, 2**32 - 1, 70_000, 0]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (packet(*scan(3)), "2 periods apart"),
        (packet(*scan(2)[1:], *scan(3)), "periods apart"),
        (packet(status=2942), "lower rate_hz"),
        (packet(status=2943), "more scans than it can count"),
        (packet(status=2945), "buffer is full"),
        (packet(status=2941, extra=11_000), "skipped 11000 scans"),
        (packet(status=1234), "error 1234"),
        (packet(*[0] * 513), "not a stream packet"),
        (b"HTTP/1.1 400 Bad Request", "not a stream packet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_comes_after_the_good_scans_before_it(bad, message):
    found, complaint = parse(packet(*scan(1)) + bad)
    assert sum(len(each.times) for each in found) == 1 and message in complaint


@settings(max_examples=15)
@given(st.lists(st.sampled_from([0, 1, 6, 6784, ONES]), max_size=40), st.integers(1, 30))
def test_whatever_the_words_time_rises(words, size):
    times = [time for each in parse(packet(*words), size)[0] for time in each.times]
    assert times == sorted(set(times))


@pytest.mark.parametrize("marker_is_skipped", [False, True])
async def test_skipped_scans_are_counted_and_no_speed_bridges_them(marker_is_skipped):
    async with bench("t7", marker_is_skipped=marker_is_skipped) as daq:
        bridges, wheel = daq.driver("bridges"), daq.driver("wheel")
        async with aclosing(bridges.blocks()) as blocks, aclosing(wheel.blocks()) as speeds:
            before = [(await take(each, 1))[1] for each in (blocks, speeds)]
            await daq.tell("skip", count=37)
            enough = (await daq.tell("state"))["scans"] + 60
            samples, times, missed = await take(blocks, enough)
            readings, _, lost = await take(speeds, enough // 5)
    assert missed == 37 and set(np.diff([*before[0], *times])) == {1e7, 38e7}
    assert samples["p1"] == approx(1200, abs=10)
    assert readings["speed"] == approx(2, abs=0.001) and 37 // 5 < lost <= (37 + 15) // 5


async def test_times_follow_the_rate_as_the_device_rounds_it():
    async with bench("t7") as daq:
        _, times, _ = await read(daq.driver("amplified", rate_hz=3000), 10)
    # By LabJack's formula, 10 MHz over 3333.
    assert np.diff(times) == approx(333_300, abs=1)


@pytest.mark.parametrize(
    ("options", "sensor", "changes", "message"),
    [
        ({"most_samples_per_s": 500}, "bridges", {}, "error 2608.*lower rate_hz"),
        ({"most_samples_per_s": 500, "overlaps": True}, "bridges", {}, "so fast; lower rate_hz"),
        ({"product": 4}, "bridges", {}, "product number 4, and not a T7"),
        ({"blank_flash": True}, "bridges", {}, "no believable calibration"),
        ({}, "amplified", {"range_v": 1, "resolution_index": 8}, "80 times a second, not 100"),
    ],
)
async def test_what_only_the_device_can_tell_ends_the_first_connection(options, sensor, changes, message):
    async with bench("t7", **options) as daq:
        with pytest.raises(DeviceError, match=f"T7 at 127.0.0.1:{daq.address['port']}.*{message}"):
            await read(daq.driver(sensor, **changes), 1)


async def test_nothing_is_written_to_another_modbus_device():
    async with bench("t7") as daq:
        with pytest.raises(ProtocolError, match="not as a LabJack does"):
            await read(daq.driver("wheel", port=daq.tank.ports["carriage"]), 1)


async def test_one_device_under_two_names_is_refused_and_the_first_goes_on():
    async with bench("t7") as daq, aclosing(daq.driver("wheel").blocks()) as blocks:
        await take(blocks, 1)
        with pytest.raises(Refused, match=r"is the same device as the LabJack T7 at 127\.0\.0\.1"):
            await read(daq.driver("bridges", host="localhost"), 1)
        state = await daq.tell("state")
    assert state["streaming"] and state["streams"] == 1


@pytest.mark.parametrize("polls_in_stream", [False, True])
async def test_it_stops_a_stream_left_running_and_its_own(polls_in_stream):
    async with bench("t7", polls_in_stream=polls_in_stream) as daq:
        async with modbus.connect("the T7", "127.0.0.1", daq.address["port"], 1, 30) as link:
            for address, value in ((4002, 0x42C80000), (4004, 1), (4006, 1), (4016, 1), (4018, 0), (4990, 1)):
                await link.write(address, divmod(value, 65536))
            if polls_in_stream:
                assert struct.unpack(">f", struct.pack(">2H", *await link.read(26, 2))) == approx([1.75])
            else:
                with pytest.raises(Refused):
                    await link.read(26, 2)
        assert (await read(daq.driver("thermometer"), 1))[0]["raw"] == approx(1.75, abs=0.001)

        async def stopped():
            return not (await daq.tell("state"))["streaming"]

        await until(stopped)


async def test_too_fine_an_encoder_gives_no_speed_and_a_coarser_one_the_true_speed():
    """At 2 m/s the two wheels give 40,000 and 10,000 edges a second."""
    async with bench("t7", most_edges_per_s=20_000) as daq:
        fine, coarse = daq.driver("wheel"), daq.driver("wheel", encoder=2, counts_per_m=5000)
        blocks, error = await until_failure(fine)
        samples, *_ = await read(coarse, 5)
    assert not blocks and "missed edges of the encoder" in str(error) and "Above 1 m/s" in str(error)
    assert samples["speed"] == approx(2, abs=0.001)
    assert "40000 edges a second" in fine.doubt_at(2) and not coarse.doubt_at(2)


async def test_one_missed_edge_ends_the_speed_alone_and_is_not_held_against_the_next_connection():
    async with bench("t7") as daq:
        bridges, wheel = daq.driver("bridges"), daq.driver("wheel")
        async with aclosing(bridges.blocks()) as blocks, aclosing(wheel.blocks()) as speeds:
            await take(blocks, 1)
            await take(speeds, 1)
            await daq.tell("glitch")
            with pytest.raises(ProtocolError, match="missed edges"):
                await take(speeds, np.inf)
            assert (await read(wheel, 3))[0]["speed"] == approx(2, abs=0.001)
            assert (await take(blocks, 20))[2] == 0 and (await daq.tell("state"))["streams"] == 1


async def test_an_index_input_that_was_left_on_does_not_zero_the_count():
    async with bench("t7", z_phase=True) as daq:
        samples, *_ = await read(daq.driver("wheel"), 20)
    assert samples["speed"] == approx(2, abs=0.001)


def test_a_later_table_may_give_the_rate_that_an_earlier_ones_inputs_need():
    clock, slow = Clock(), {"host": "127.0.0.1", "range_v": 1, "resolution_index": 8}
    pressure = T7Pressure(T7Pressure.Config(**slow, **TABLES["amplified"][1]), clock)
    thermometer = {"host": "127.0.0.1", **TABLES["thermometer"][1]}
    # Five inputs at 400 samples a second, and one at 630.
    with pytest.raises(ValueError, match="6 analog inputs 70 times a second, not 75"):
        T7Slow(T7Slow.Config(**thermometer, rate_hz=75), clock)
    T7Slow(T7Slow.Config(**thermometer, rate_hz=70), clock)
    del pressure
