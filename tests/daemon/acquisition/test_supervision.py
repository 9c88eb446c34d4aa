import asyncio
from types import SimpleNamespace

import numpy as np
import pytest

from wakesurvey.daemon.acquisition.supervision import Inlet, pump
from wakesurvey.daemon.domain import events
from wakesurvey.devices.errors import ProtocolError
from wakesurvey.devices.stream import Block, Column, Stream

NS = 10**9
COLUMNS = (Column("u", "<f8", "m/s"),)


def block(times, complete_to):
    return Block(np.zeros(len(times), Stream(COLUMNS).dtype), np.array(times, np.int64), complete_to)


def channel(stream):
    clock, told, queued = SimpleNamespace(rate=1.0, time=0, skipped=0, on_skip=[]), [], []
    clock.now = lambda: clock.time
    outbox = SimpleNamespace(error="", is_busy=False, add_event=lambda *_: None)
    outbox.add_samples = lambda topic, stamper, stamped: not outbox.error and not queued.append(stamped)
    return Inlet("ldv.a", stream, clock, outbox, told.append), told, queued


@pytest.mark.parametrize("first_after", [[], [35]])
def test_nothing_is_sealed_past_dropped_samples_until_their_hole_is_recorded(first_after):
    ldv, told, _ = channel(Stream(COLUMNS))
    ldv.take(block([5], 10), 10)
    ldv.outbox.error = "the disk is full"
    ldv.take(block([15], 20), 20)
    ldv.take(block([], 30), 30)
    assert (ldv.sealed_to, ldv.stamper.watermark) == (10, 30)
    ldv.outbox.error = ""
    ldv.take(block(first_after, 40), 40)
    assert ldv.sealed_to == 40
    assert [(each.start, each.time) for each in told if isinstance(each, events.Hole)] == [(10, 20), (10, 40)]


async def test_a_late_stream_keeps_its_times_and_lags_only_past_what_it_declares():
    ldv, _, queued = channel(stream := Stream(COLUMNS, late_s=30))

    async def blocks():
        for second in range(1, 200):
            ldv.clock.time = second * NS
            yield block([2 * NS], 3 * NS) if second == 25 else block([], NS if second < 25 else 3 * NS)
            await asyncio.sleep(0)

    with pytest.raises(ProtocolError, match="ever later"):
        await pump(SimpleNamespace(stream=stream, blocks=blocks), ldv, silence_s=2)
    assert np.frombuffer(ldv.stamper.payload(queued), "<i8")[0] == 2 * NS
    assert 3 + 30 < ldv.clock.time / NS < 3 + 30 + 15
