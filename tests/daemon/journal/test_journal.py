import asyncio
import sqlite3

import msgpack
import numpy as np
import pytest

from support import until
from wakesurvey.daemon.journal.database import Journal
from wakesurvey.daemon.journal.folder import refuse_network_share
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.journal.stamping import Stamper
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.stream import Block, Column, Stream

STREAM = Stream((Column("u", "<f8", "m/s"),))


def block(times, complete_to=None):
    times = np.asarray(times, np.int64)
    return Block(
        times.astype("<f8").view(STREAM.dtype), times, int(times[-1] if complete_to is None else complete_to)
    )


def stamped_times(stamper, parts):
    return np.frombuffer(stamper.payload(parts), [(name, code) for name, code, _ in stamper.fields])["time"]


class Publisher:
    """Keeps what is sent, and insists that it was on disk first."""

    def __init__(self, path):
        self.path, self.frames = path, []

    def send(self, frame, flags=0, copy=True):
        self.frames.append(frame)
        if not flags:
            reader = sqlite3.connect(self.path)
            assert reader.execute("SELECT 1 FROM messages WHERE header = ?", [self.frames[-2]]).fetchone()
            reader.close()

    @property
    def headers(self):
        return [msgpack.unpackb(frame) for frame in self.frames[1::3]]


@pytest.fixture
async def opening(tmp_path):
    opened = []

    def open_outbox():
        publisher = Publisher(tmp_path / "journal.sqlite")
        outbox = Outbox(Journal(publisher.path), publisher, Clock())
        opened.append((outbox, asyncio.create_task(outbox.run())))
        return outbox, publisher

    yield open_outbox
    for outbox, task in opened:
        assert not task.done(), task.exception()
        task.cancel()
        outbox.close()
        outbox.journal.close()


async def test_blocks_merge_but_never_across_an_event(opening):
    (outbox, publisher), stamper = opening(), Stamper(STREAM, 0)
    for times in ([1, 2], [3], None, [4], range(5, 30_005)):
        if times is None:
            outbox.add_event("survey", {"type": "test"})
        else:
            outbox.add_samples("ldv.a", stamper, stamper.stamp(block(times), times[-1]))
    await outbox.committed()
    most = (256 << 10) // 24
    assert [header.get("count") for header in publisher.headers] == [
        3,
        None,
        1,
        most,
        most,
        30_000 - 2 * most,
    ]
    assert [header.get("watermark") for header in publisher.headers] == [
        3,
        None,
        4,
        4 + most,
        4 + 2 * most,
        30_004,
    ]
    assert publisher.headers[2]["latest"] == {"ldv.a": 1, "survey": 2}


async def test_numbers_and_keys_outlast_a_restart(opening):
    for _ in range(2):
        outbox, publisher = opening()
        for key in ("once", "once", None):
            outbox.add_event("alerts", {}, key)
        await outbox.committed()
    assert [(header["index"], header["seq"]) for header in publisher.headers] == [(3, 3)]


async def test_a_failed_commit_publishes_nothing_and_is_tried_again(opening):
    outbox, publisher = opening()
    outbox.journal._writer.execute("PRAGMA max_page_count = 1")
    outbox.add_event("survey", {"text": "x" * 100_000})
    await outbox.committed()
    outbox.add_event("survey", {"text": "later"})
    assert ("disk is full" in outbox.error, publisher.frames) == (True, [])
    await outbox.on_writer(
        lambda: outbox.journal._writer.execute("PRAGMA max_page_count = 100000").fetchall()
    )
    await until(lambda: not outbox.error)
    assert [len(msgpack.unpackb(frame)["text"]) for frame in publisher.frames[2::3]] == [100_000, 5]


async def test_a_replay_is_capped_and_merges_topics_in_order(opening):
    outbox, _ = opening()
    for number in range(9):
        outbox.add_event("abc"[number % 3], {"text": "x" * 1000})
    await outbox.committed()
    found = outbox.journal.replay(["a", "c"], after=1, head=9, most_bytes=2500)
    assert ([msgpack.unpackb(frame)["index"] for frame in found.frames[1::3]], found.through) == (
        [3, 4, 6],
        6,
    )
    assert outbox.journal.replay(["a"], after=7, head=9, most_bytes=2500)[:2] == ([], 9)


def test_a_foreign_or_newer_journal_is_refused(tmp_path):
    (tmp_path / "text").write_text("not a database" * 100)
    with pytest.raises(ValueError, match=r"is damaged \(file is not a database"):
        Journal(tmp_path / "text")
    newer = sqlite3.connect(tmp_path / "newer")
    newer.execute("PRAGMA user_version = 2")
    newer.close()
    with pytest.raises(ValueError, match="newer wakesurvey"):
        Journal(tmp_path / "newer")


def test_a_network_share_is_caught(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text(
        f"/dev/a / ext4 rw\n//lab/s {tmp_path}/my\\040share cifs rw\n"
        f"/dev/b {tmp_path}/my\\040share/usb vfat rw\n"
    )
    with pytest.raises(ValueError, match="network share"):
        refuse_network_share(tmp_path / "my share" / "data", mounts)
    refuse_network_share(tmp_path / "my share" / "usb" / "data", mounts)


@pytest.mark.parametrize("ppm", [100, -100, 0])
def test_an_hour_of_a_drifting_clock_in_clumps_stays_within_milliseconds(ppm):
    chance, stamper, parts = np.random.default_rng(1), Stamper(STREAM, 0), []
    true = np.arange(1, 36_001) * 10**8
    for clump in true.reshape(-1, 10):
        delay = 200_000 + chance.exponential(5e6) + (2e9 if chance.random() < 0.01 and parts else 0)
        arrived = max(int(clump[-1] + delay), parts[-1][1] if parts else 0)
        parts.append(stamper.stamp(block(clump * (1 + ppm * 1e-6) + 7e12), arrived))
    error = stamped_times(stamper, parts) - true
    assert -0.2e6 <= error.min() <= error[100:].max() < 20e6  # unmapped, it would be 360 ms


def test_a_published_time_is_never_undercut():
    stamper = Stamper(STREAM, 0)
    late, prompt = stamper.stamp(block([100]), 5000), stamper.stamp(block([200, 4000, 4950]), 5050)
    assert stamped_times(stamper, [late, prompt]).tolist() == [5000, 5000, 5000, 5050]
