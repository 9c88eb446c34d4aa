"""The digitiser's drivers, on signals written here and on the simulated tank's."""

import asyncio
import io
import json
import threading
import wave
from contextlib import aclosing

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from support import until
from support.contracts import TankCable, control, steady_tank
from support.wire import HOST, joined, serving, until_failure
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.daemon.journal.stamping import Stamper
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.contracts import LdvContract, Source
from wakesurvey.devices.ldv.burst_processor import BurstProcessor
from wakesurvey.devices.ldv.digitiser import Digitiser, FrameProcessor
from wakesurvey.devices.ldv.digitiser_recording import DigitiserRecording
from wakesurvey.devices.sim.models import digitiser as simulated

RATE = 100_000
BAND = {"band_hz": [6e3, 42e3]}
KEYS = {"sample_rate_hz": RATE, "processor": BAND, "backlog_s": 60}
TIMES = np.arange(0.0105, 0.59, 0.02)
TRANSIT = 2e-3


def signal(hertz, times=TIMES, seconds=0.6):
    t = np.arange(round(seconds * RATE)) / RATE
    bursts = (np.exp(-8 * ((t - at) / TRANSIT) ** 2) * (1.2 + np.cos(2 * np.pi * hertz * t)) for at in times)
    return (3000 * sum(bursts) + np.random.default_rng(round(hertz)).normal(0, 200, len(t))).astype("<i2")


TWO = np.column_stack([signal(30e3), signal(12e3, TIMES + 0.003)])


def assert_bursts(samples, times, channel, hertz, at=TIMES):
    own = np.isfinite(samples[channel])
    np.testing.assert_allclose(times[own] / 1e9, at, rtol=0, atol=5e-5)
    np.testing.assert_allclose(samples[channel][own], hertz, rtol=1e-3)
    np.testing.assert_allclose(samples["transit"][own], TRANSIT, rtol=0.1)
    assert np.median(samples["snr"][own]) == approx(3000**2 / 2 / 200**2, rel=0.2)


def config(**keys):
    return Digitiser.Config(**{"host": HOST, "port": 1, **KEYS} | keys)


async def sent(data, **keys):
    async def script(reader, writer):
        writer.write(data)
        await writer.drain()

    async with serving(script) as port:
        return await until_failure(Digitiser(config(port=port, **keys), Clock()))


def counted(frames, first):
    counts = ((first + np.arange(len(frames))) % 2**32).astype("<u4")
    return np.hstack([frames, counts[:, None].view("<i2")])


def wav(path, frames, width=2):
    with wave.open(str(path), "wb") as file:
        file.setparams((frames.shape[1], width, RATE, 0, "NONE", ""))
        file.writeframes(frames.tobytes())
    return path


class TestDigitiser(LdvContract):
    short_timeout_s = 0.04
    layout = {"inputs": 2}  # noqa: RUF012

    @pytest.fixture
    async def subject(self):
        # Two particles at once can pass for one of another frequency, which is no fault of the link.
        model = {"model": "digitiser", "snr_db": 30, "overlap": False, **self.layout}
        async with steady_tank(rate=6, instruments={"scope": model}) as tank:

            async def turn_a_disk():
                disk = {"diameter": 0.1, "revolutions_per_s": 4}
                await control(tank, "tell", instrument="scope", action="disk", arguments=disk)
                await asyncio.sleep(0.01)  # for the particles that are in the volume
                return {"u": approx(16e3 + np.pi * 0.4 / 125e-6, rel=0.01)}

            yield Source(
                driver=Digitiser,
                config={"host": HOST, "port": tank.ports["scope"], "channels": {"u": 0, "w": 1}}
                | KEYS
                | self.layout,
                name=f"{HOST}:{tank.ports['scope']}",
                cable=TankCable(tank, "scope"),
                clock=Clock(6),
                truth={"u": approx(16e3 + 2 / 125e-6, rel=0.02), "w": approx(16e3, rel=0.02)},
                change=turn_a_disk,
                samples=10,
            )


class TestDigitiserWithCounter(TestDigitiser):
    layout = {"inputs": 7, "counter": 3, "sample_type": "uint8", "byte_order": "big"}  # noqa: RUF012


class TestDigitiserRecording(LdvContract):
    test_split_messages_are_put_together = None
    test_silence_ends_in_an_error_that_names_it = None
    test_a_late_reply_is_not_taken_for_a_new_one = None
    test_it_fails_when_cut_off_and_connects_again = None
    test_cancelling_a_wait_for_the_instrument_leaves_nothing_behind = None

    @pytest.fixture
    def subject(self, tmp_path):
        return Source(
            driver=DigitiserRecording,
            config={"files": [wav(tmp_path / "run.wav", TWO)], **KEYS},
            name="run.wav",
            clock=Clock(5),
            truth={"u": approx(30e3, rel=1e-3)},
            period_s=approx(0.02, rel=0.01),
        )


@pytest.mark.parametrize(
    ("sample_type", "order"), [("int16", "little"), ("int32", "big"), ("float32", "big")]
)
async def test_every_burst_before_the_stream_ends_is_kept(sample_type, order):
    data = TWO.astype(np.dtype(sample_type).newbyteorder(order)).tobytes() + b"\x01"
    keys = {"channels": {"w": 1, "u": 0}, "processor_of": {"w": {"band_hz": [4e3, 20e3]}}}
    blocks, error = await sent(data, sample_type=sample_type, byte_order=order, **keys)
    samples, times = joined(blocks)
    assert_bursts(samples, times, "u", 30e3)
    assert_bursts(samples, times, "w", 12e3, TIMES + 0.003)
    assert np.all(np.diff(times) > 0) and samples["number"].tolist() == list(range(2 * len(TIMES)))
    assert "closed the connection" in str(error)


@pytest.mark.parametrize("piece", [21_050, 60_000])
def test_lost_frames_are_counted_and_move_no_burst(piece):
    # From the middle of one burst to the middle of another, and across the counter's wrap.
    frames = np.delete(counted(TWO, 2**32 - 22_000), slice(21_050, 25_050), axis=0)
    processor, blocks = FrameProcessor(config(inputs=4, counter=2)), []
    for start in range(0, len(frames), piece):
        found, fault = processor.feed(frames[start : start + piece].tobytes())
        blocks += found
        assert not fault
    assert sum(block.missed for block in blocks) == 4000
    assert_bursts(*joined([*blocks, processor.finish()]), "u", 30e3, np.delete(TIMES, [10, 11, 12]))


def test_a_damaged_count_is_not_taken_for_lost_frames():
    """They would put the digitiser's clock hours ahead, and so date the bursts before them too early."""
    frames = counted(TWO, 5)
    frames[30_000, 3] = 20_000
    processor = FrameProcessor(config(inputs=4, counter=2))
    blocks, fault = processor.feed(frames.tobytes())
    assert "does not count" in fault
    assert (processor.frames, sum(block.missed for block in blocks)) == (30_000, 0)


@pytest.mark.parametrize(
    ("data", "keys", "complaint"),
    [
        (counted(TWO, 5), {"inputs": 4, "counter": 1}, "counter that does not count"),
        (counted(TWO, 5), {"inputs": 4, "counter": 2, "byte_order": "big"}, "counter that does not count"),
        (np.full(100, np.nan, "<f4"), {"sample_type": "float32"}, "no usable signal"),
    ],
)
async def test_another_layout_is_an_error(data, keys, complaint):
    _, error = await sent(data.tobytes(), **keys)
    assert complaint in str(error) and f"the digitiser at {HOST}" in str(error)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"channels": {"snr": 0}}, "cannot be called"),
        ({"channels": {"u": 2}, "inputs": 2}, "count from 0"),
        ({"counter": 1}, "room of inputs 1 to 2"),
        ({"processor_of": {"v": BAND}}, "names v"),
        ({"sample_rate_hz": 50e3}, "needs more than 84000"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        Digitiser(config(**keys), Clock())


class HeldClock(Clock):
    seconds = 100.0

    def now(self):
        return round(self.seconds * 1e9)


async def paced(clock, seconds_each, on_block, **keys):
    """Send TWO again and again, each once the last has given a block."""
    taken = asyncio.Event()

    async def script(reader, writer):
        for _ in range(4):
            clock.seconds += seconds_each
            taken.clear()
            writer.write(TWO.tobytes())
            await taken.wait()

    async with serving(script) as port:
        driver, searched = Digitiser(config(port=port, inputs=2, timeout_s=60, **keys), clock), 0
        async with aclosing(driver.blocks()) as blocks:
            async for block in blocks:
                on_block(block)
                # A block's age reaches from its end to the last frame that has come.
                if block.complete_to + block.age >= searched + 0.599e9:
                    searched += 0.6e9
                    taken.set()
                if searched > 2e9:
                    return


async def test_bursts_are_stamped_when_they_passed_and_not_when_they_were_found():
    clock, stamped = HeldClock(), []
    stamper = Stamper(config().stream, clock.now())
    await paced(clock, 0.6, lambda block: stamped.append(stamper.stamp(block, clock.now())))
    # The first of the four is left out, since TCP may hand it over in parts that all seem to end at once.
    times = np.frombuffer(stamper.payload(stamped), [tuple(f[:2]) for f in stamper.fields])["time"]
    np.testing.assert_allclose(times[len(TIMES) : 2 * len(TIMES)] / 1e9, 100.6 + TIMES, rtol=0, atol=1e-3)


@pytest.mark.parametrize("seconds_each", [0.0, 1.2])
async def test_a_wrong_sample_rate_is_an_error(seconds_each):
    with pytest.raises(Exception, match="where sample_rate_hz makes it"):
        await paced(HeldClock(), seconds_each, lambda block: None, backlog_s=1.0)


async def test_a_processor_that_cannot_keep_up_says_so_and_holds_up_no_task(monkeypatch):
    entered, overrun, feed = threading.Event(), threading.Event(), BurstProcessor.feed

    def stuck(self, samples):
        entered.set()
        overrun.wait(60)
        return feed(self, samples)

    async def script(reader, writer):
        writer.write(TWO[:100].tobytes())
        await until(entered.is_set)
        writer.write(bytes(400_004))
        await until(lambda: not any("fill" in repr(task.get_coro()) for task in asyncio.all_tasks()))
        overrun.set()
        await reader.read()

    monkeypatch.setattr(BurstProcessor, "feed", stuck)
    async with serving(script) as port:
        driver = Digitiser(config(port=port, inputs=2, backlog_s=1, timeout_s=60), Clock())
        _, error = await until_failure(driver)
    assert f"cannot keep up with the digitiser at {HOST}:{port}: 1 s of signal" in str(error)


async def test_the_simulator_loses_frames_when_told_and_takes_no_scale_from_a_rig():
    options = simulated.from_rig([config(inputs=4, counter=2, sample_rate_hz=1e6).model_dump()])
    assert "sample_rate_hz" not in options
    async with steady_tank(
        rate=5, instruments={"scope": {"model": "digitiser", **options, "port": 0}}
    ) as tank:
        driver = Digitiser(config(port=tank.ports["scope"], inputs=4, counter=2, timeout_s=60), Clock(5))
        async with aclosing(driver.blocks()) as blocks:
            await anext(blocks)
            await control(tank, "tell", instrument="scope", action="lose", arguments={"count": 777})
            assert await anext(block.missed async for block in blocks if block.missed) == 777
        with pytest.raises(ValueError, match="hertz"):
            await control(tank, "tell", instrument="scope", action="generator", arguments={})


def recording(clock, *files, **keys):
    return DigitiserRecording(DigitiserRecording.Config(files=files, **KEYS | keys), clock)


async def play(blocks, clock, seconds):
    clock.seconds += seconds
    played = [await anext(blocks)]
    while played[-1].complete_to < clock.now():
        played.append(await anext(blocks))
    return played


async def test_a_recording_plays_in_its_points_windows_and_each_burst_once(tmp_path):
    np.save(tmp_path / "2.npy", TWO[:, 1])
    clock = HeldClock()
    driver = recording(clock, wav(tmp_path / "1.wav", TWO), tmp_path / "2.npy")
    async with aclosing(driver.blocks()) as blocks:
        await anext(blocks)

        async def window(point, seconds):
            opened = clock.now()
            driver.start_recording(point)
            played = await play(blocks, clock, seconds)
            driver.stop_recording()
            samples, times = joined(played + await play(blocks, clock, 5))
            return samples, times - opened

        # It closes just before a burst's peak.
        assert_bursts(*await window(1, 0.4103), "u", 30e3, TIMES[:20])
        assert_bursts(*await window(2, 1), "u", 12e3, TIMES + 0.003)
        assert_bursts(*await window(1, 1), "u", 30e3, TIMES[20:] - 0.4103)
        assert [len((await window(point, 1))[0]) for point in (1, 3)] == [0, 0]


async def test_recordings_play_back_to_back_and_carry_on_after_a_reconnect(tmp_path):
    clock, path, played = HeldClock(), wav(tmp_path / "1.wav", TWO), []
    driver = recording(clock, path, path, start="connect")
    for seconds in (0.3, 2):
        async with aclosing(driver.blocks()) as blocks:
            played += [await anext(blocks), *await play(blocks, clock, seconds)]
    assert_bursts(*joined(played), "u", 30e3, 100 + np.append(TIMES, TIMES + 0.6))


@pytest.mark.parametrize("complaint", ["cannot keep up", "has it been cut"])
async def test_a_recording_that_falls_behind_or_is_cut_says_so(tmp_path, complaint):
    clock, path = HeldClock(), wav(tmp_path / "1.wav", TWO)
    driver = recording(clock, path, backlog_s=1)
    async with aclosing(driver.blocks()) as blocks:
        await anext(blocks)
        driver.start_recording(1)
        if "cut" in complaint:
            path.write_bytes(path.read_bytes()[:1000])
        with pytest.raises(Exception, match=complaint) as failure:
            await play(blocks, clock, 2)
    assert str(path) in str(failure.value)


def ldv(*arguments):
    return CliRunner().invoke(build_app("ldv"), ["ldv", *map(str, arguments)], catch_exceptions=False).stdout


def npy(array):
    np.save(saved := io.BytesIO(), array)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.npy", npy(TWO), ""),
        ("by-rows.NPY", npy(np.ascontiguousarray(TWO.T / 1e4)), ""),
        ("transposed.npy", npy(TWO.astype(">f4").T), ""),
        ("a.bin", TWO.astype(">i2").tobytes(), "--sample-type int16 --inputs 2 --byte-order big"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_of_file_gives_the_same_bursts(tmp_path, name, content, options):
    (tmp_path / name).write_bytes(content)
    options += " --band 6kHz 42kHz --input 1 --sample-rate 100kHz --json"
    found = json.loads(ldv("bursts", tmp_path / name, *options.split()))
    assert (found["n"], found["mean_hz"]) == (len(TIMES), approx(12e3, abs=3))


def test_a_recordings_table_is_read_by_ldv_stats(tmp_path):
    table = tmp_path / "run.csv"
    options = ["--band", "6kHz", "42kHz", "--shift", "10kHz", "--fringe-spacing", "0.1mm", "-o", table]
    assert "29 bursts in 0.6 s" in ldv("bursts", wav(tmp_path / "run.wav", TWO), *options)
    ((channel,),) = (
        each["channels"] for each in json.loads(ldv("stats", table, "--weight", "transit", "--json"))
    )
    assert (channel["name"], channel["n"], channel["mean"]) == ("u", 29, approx(2.0, abs=3e-4))
    with pytest.raises(ValueError, match="must be a new file"):
        ldv("bursts", tmp_path / "run.wav", *options)


@pytest.mark.parametrize(
    ("name", "content", "options", "complaint"),
    [
        ("a.wav", None, "", "No such file"),
        ("a.wav", b"", "", "is empty"),
        ("a.wav", b"RIFF\0\1", "", "cannot be read as .wav"),
        ("a.npy", b"time,volts\n0,1\n", "", "cannot be read as .npy"),
        ("a.npy", npy(TWO)[:-2], "", "has it been cut"),
        ("a.npy", npy(TWO * 1j), "", "not a signal of real numbers"),
        ("a.npy", npy(TWO), "", "does not state its sample rate"),
        ("a.npy", npy(TWO), "--input 2", "has inputs 0 to 1"),
        ("a.npy", npy(TWO), "--sample-rate 50kHz", "needs more than"),
        ("a.npy", npy(np.full(99, np.nan)), "--sample-rate 1e5", "finite"),
        ("a.npy", npy(np.zeros(9999)), "--sample-rate 1e5", "has 0 bursts"),
        ("a.csv", b"1,2\n", "", "give sample_type"),
        ("a.csv", b"5,0061\n4,9923\n" * 9, "--sample-type int16", "is text"),
        (
            "a.txt",
            ("Time\tCH1\r\n" + "1e-6\t-0.25\r\n" * 9).encode("utf-16"),
            "--sample-type int16",
            "is text",
        ),
        ("a.dat", b"0.25, " * 99, "--sample-type int16", "is text"),
        ("a.dat", b"TDSm" + bytes(96), "--sample-type int16", "is a TDMS file"),
        ("a.dat", npy(TWO), "--input 2", "has inputs 0 to 1"),
        ("a.bin", b"123", "--sample-type int16", "1 bytes into a frame"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_recording_is_named_with_its_fault(tmp_path, name, content, options, complaint):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}.*{complaint}"):
        ldv("bursts", tmp_path / name, "--band", "6kHz", "42kHz", *options.split())


def test_a_wav_of_24_bits_is_refused_with_advice(tmp_path):
    with pytest.raises(ValueError, match="save it with 8, 16 or 32 bits"):
        recording(Clock(), wav(tmp_path / "a.wav", np.zeros((30, 1), "u1"), width=3))
