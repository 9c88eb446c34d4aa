import struct
from contextlib import aclosing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.wire import HOST, dribble, joined, serving, until_failure
from wakesurvey.daemon.journal.stamping import Stamper
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.ldv.counter import Counter, WordParser
from wakesurvey.devices.sim.counter import Counters, Particle

LAYOUT = {
    "words": 3,
    "byte_order": "little",
    "cycles": {"word": 0, "bits": [0, 7]},
    "channel": {"word": 0, "bits": [12, 13]},
    "sync": [{"word": 0, "bits": [14, 15], "value": 2}],
    "mantissa": {"word": 1, "bits": [0, 11]},
    "exponent": {"word": 1, "bits": [12, 15]},
    "between": {"word": 2, "bits": [0, 15], "tick_s": 1e-6},
}
MS = 1_000_000


def config(layout=None, **keys):
    base = {"host": HOST, "port": 1, "mode": "single", "cycles": 8, "channels": {"u": 0, "v": 1}}
    return Counter.Config(**base | keys, layout=LAYOUT | (layout or {}))


def record(cycles=8, mantissa=2048, exponent=0, between=100, tag=0, sync=2):
    return struct.pack("<3H", sync << 14 | tag << 12 | cycles, exponent << 12 | mantissa, between)


def parse(pieces, **keys):
    parser, blocks = WordParser(config(**keys)), []
    try:
        for data, now in pieces:
            blocks.extend(parser.feed(data, now))
    except ProtocolError as error:
        return blocks, str(error)
    return blocks, None


@pytest.mark.parametrize(
    ("mode", "cycles", "frequency", "transit"),
    [
        ("continuous", 8, 1e6, None),
        ("single", 8, 1e6, None),
        ("total-count", 40, 1e6, 40e-6),
        ("total-burst", 40, 5e6, 8e-6),
    ],
)
def test_8000_ns_in_each_mode(mode, cycles, frequency, transit):
    (block,), _ = parse([(record(cycles, 4000, 1, tag=1), 0)], mode=mode)
    (sample,) = block.samples
    assert (sample["mantissa"], sample["exponent"], sample["cycles"]) == (4000, 1, cycles)
    assert np.isnan(sample["u"]) and sample["v"] == pytest.approx(frequency, rel=1e-12)
    assert sample["transit"] == pytest.approx(transit) if transit else "transit" not in sample.dtype.names


def test_another_layout_and_frys_3_9_mhz():
    layout = {
        "words": 2,
        "word_bytes": 4,
        "byte_order": "big",
        "inverted": True,
        "mantissa": {"word": 0, "bits": [20, 31]},
        "exponent": {"word": 0, "bits": [16, 19]},
        "between": {"word": 1, "bits": [0, 11], "exponent": {"word": 1, "bits": [12, 15]}, "tick_s": 1e-6},
        "channel": None,
        "sync": [],
    }
    data = bytes(255 - byte for byte in bytes.fromhex("8000 0008 0000 3fff")) * 2
    (block,), _ = parse([(data, 900 * MS)], layout=layout, channels={"w": 0})
    assert block.samples["w"] == pytest.approx(3.9e6, rel=0.002)
    assert block.times.tolist() == [900 * MS - 4095 * 8000, 900 * MS]


@pytest.mark.parametrize("mode", ["continuous", "single", "total-count", "total-burst"])
async def test_the_simulated_counters_through_a_split_link(mode):
    chance = np.random.default_rng(1)
    particles = [
        Particle(0.05 + 0.002 * k, k % 2, 10 ** chance.uniform(5, 5.9), int(chance.integers(4, 90)))
        for k in range(60)
    ]
    async with Counters(particles, mode) as counters:
        counters.faults.split = True
        driver, blocks = Counter(config(port=counters.port, mode=mode, delay_s=1), Clock()), []
        async with aclosing(driver.blocks()) as stream:
            async for block in stream:
                blocks.append(block)
                if sum(len(each.times) for each in blocks) == len(counters.records) and not len(block.times):
                    break
    samples, times = joined(blocks)
    ready, sent, _ = zip(*counters.records, strict=True)
    _, tag, frequency, fringes = np.array(sent).T
    assert (len(samples) > 200) == (mode == "continuous")
    for name, value in (("u", 0), ("v", 1)):
        np.testing.assert_allclose(samples[name], np.where(tag == value, frequency, np.nan), rtol=1 / 2000)
    if mode.startswith("total"):
        np.testing.assert_allclose(samples["transit"], fringes / frequency, rtol=1 / 2000)
    np.testing.assert_allclose(np.diff(times) / 1e9, np.diff(ready), atol=1.01e-6)
    assert {column.unit for column in driver.stream.columns if column.name in "uv"} == {"Hz"}


def test_an_overflowed_count_is_kept_raw_and_counted():
    (block,), complaint = parse([(record(260 % 256) + record(0) + record(9), 0)], mode="total-count")
    assert (block.missed, complaint, block.samples["cycles"].tolist()) == (2, None, [4, 0, 9])
    assert np.isnan(block.samples["u"]).tolist() == [True, True, False]


@pytest.mark.parametrize("between", [LAYOUT["between"], None, LAYOUT["between"] | {"tick_s": 0.5e-6}])
def test_stamps_stay_near_the_truth_through_idle_spells_and_jitter(between):
    chance, settings = np.random.default_rng(2), config({"between": between})
    true = np.cumsum(np.where(chance.random(1500) < 0.005, 700_000, chance.integers(20, 4000, 1500))) * 1000
    gaps = np.minimum(np.diff(true, prepend=-(10**9)) // 1000, 65535)
    parser, stamper, parts, sent = WordParser(settings), Stamper(settings.stream, 0), [], 0
    for read in range(0, true[-1] + 20 * MS, 10 * MS):
        due, arrived = true.searchsorted(read), read + int(chance.uniform(0, 5 * MS))
        (block,) = parser.feed(b"".join(record(between=gap) for gap in gaps[sent:due]), arrived)
        assert not parts or min([block.complete_to, *block.times]) >= parts[-1][0].complete_to
        parts.append(stamper.stamp(block, arrived))
        sent = due
    stamped = np.frombuffer(stamper.payload(parts), [field[:2] for field in map(tuple, stamper.fields)])
    error = stamped["time"] - true
    # Never early, unless the rig's tick is wrong, and then by no more than `delay_s`.
    assert error.min() >= (-50 * MS if between and between["tick_s"] < 1e-6 else 0)
    assert error.max() < 20 * MS
    if between == LAYOUT["between"]:
        assert np.mean(np.diff(stamped["device_time"]) == np.diff(true)) > 0.98


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (record(sync=1), "4008 0800 0064 has wrong sync bits"),
        (record(tag=3), "tag that is not in `channels`"),
        (record(mantissa=0), "mantissa of 0"),
        (record(mantissa=2000, exponent=1), "automatic exponent"),
        (record(cycles=16), "has not 8 cycles"),
        (record()[1:] + record(), "out of step"),
        (record()[:4], "stopped 4 bytes into a record of 6"),
    ],
)
async def test_good_records_come_before_the_loss_of_step(bad, message):
    async def script(reader, writer):
        await dribble(writer, record(mantissa=2047, exponent=1))
        writer.write(bad)
        await reader.read()

    async with serving(script) as port:
        blocks, error = await until_failure(Counter(config(port=port, timeout_s=0.3), Clock()))
    assert joined(blocks)[0]["mantissa"].tolist() == [2047]
    assert isinstance(error, ProtocolError) and message in str(error) and f"{HOST}:{port}" in str(error)


@settings(max_examples=40)
@given(st.lists(st.integers(2048, 4095)), st.binary(max_size=9), st.integers(0, 60), st.integers(1, 20))
def test_any_bytes_give_the_same_however_they_are_cut(mantissas, junk, at, size):
    def outcome(size):
        blocks, complaint = parse([(data[k : k + size], k) for k in range(0, len(data), size)])
        return b"".join(block.samples.tobytes() for block in blocks), complaint

    data = b"".join(record(mantissa=mantissa) for mantissa in mantissas)
    data = data[:at] + junk + data[at:]
    assert outcome(size) == outcome(10**6)


@pytest.mark.parametrize(
    ("layout", "keys", "message"),
    [
        ({"words": 2}, {}, "between lies outside 2 words"),
        ({"exponent": {"word": 1, "bits": [11, 14]}}, {}, "mantissa and exponent share bit 11 of word 1"),
        ({"cycles": {"word": 0, "bits": [7, 0]}}, {}, "lowest, highest"),
        ({"channel": None}, {}, "need `layout.channel`"),
        ({}, {"channels": {"u": 0, "v": 4}}, "tag 4 of v does not fit"),
        ({}, {"channels": {"u": 1, "v": 1}}, "same tag"),
        ({}, {"channels": {"cycles": 0}}, "cannot be called"),
    ],
)
def test_unusable_settings(layout, keys, message):
    with pytest.raises(ValueError, match=message):
        config(layout, **keys)
