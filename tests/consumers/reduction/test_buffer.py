import numpy as np
import pytest

from support.records import window
from wakesurvey.consumers.reduction.buffer import KeepAll, KeepEven, KeepLatest, WindowBuffer
from wakesurvey.daemon.domain.record import Window

ROWS = 300_000
WINDOW = Window(window(1, 1, 0, 1)[0], end=ROWS)


def filled(policy):
    buffer = WindowBuffer(["a", "silent"], policy)
    for block in np.array_split(np.arange(ROWS).astype([("time", "<i8")]), 701):
        buffer.take("a", block)
        buffer.take("unasked", block)
    return buffer


def test_an_even_share_stays_small_and_even():
    segment = filled(KeepEven).segment(WINDOW)
    times = segment.samples["a"]["time"]
    assert KeepEven.LIMIT / 2 <= len(times) <= KeepEven.LIMIT + 1
    assert np.array_equal(times, np.arange(0, ROWS, segment.strides["a"]))
    assert segment.count("a") == pytest.approx(ROWS, rel=1e-3)


def test_the_latest_blocks_are_kept_whole():
    times = filled(KeepLatest).segment(WINDOW).samples["a"]["time"]
    assert KeepLatest.LIMIT <= len(times) < KeepLatest.LIMIT + ROWS / 700
    assert np.array_equal(times, np.arange(ROWS - len(times), ROWS))


def test_a_segment_ends_where_it_is_asked_to_and_has_only_its_own_topics():
    segment = filled(KeepAll).segment(WINDOW, end=1000)
    assert {topic: len(rows) for topic, rows in segment.samples.items()} == {"a": 1000, "silent": 0}
