"""A survey whose LDV is a vendor's program that exports a file for each point."""

import asyncio
from contextlib import suppress

import numpy as np
import pytest

from support import until
from support.day import Day, plan
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.devices.sim.timeline import Timeline
from wakesurvey.devices.sim.truth import read_truth
from wakesurvey.devices.sim.vendor import Vendor

RATE = 5.0
DWELL = {"longest": 7.0, "settle": 1.0}


async def operator(day, vendor):
    """Answers each prompt, but once starts too soon, as the traverse leaves for point 2."""
    answered, has_erred = None, False
    while True:
        status = await day.status()
        prompt = next((alert for alert in status["alerts"] if alert["key"] == "prompt:ldv.bsa"), None)
        if not has_erred and status["survey"] and status["survey"]["done"]:
            has_erred = True
            vendor.start()
        elif prompt and not answered:
            vendor.start()
        answered = prompt
        await asyncio.sleep(0.02)


async def interrupt(day, vendor):
    """Stops the flow once, during point 2's recording."""
    await day.wait(lambda s: s["survey"] and s["survey"]["done"])
    await until(lambda: len(vendor.starts) > 1 and vendor.is_busy)
    await day.sim("hold")
    await day.wait(lambda s: s["speed"] == 0)
    await day.sim("start")


@pytest.mark.parametrize("start", ["trigger", "prompt"])
async def test_only_bursts_taken_at_the_point_and_at_speed_count(tmp_path, monkeypatch, start):
    timeline = Timeline(RATE)
    monkeypatch.setattr(Timeline, "now", lambda _, now=timeline.now: now())
    (folder := tmp_path / "exports").mkdir()
    # A burst's U is the time at which it was truly taken.
    program = Vendor(folder, timeline, lambda times: np.column_stack([times, times]), 4.0, 0.3, burst_rate=50)
    async with program as vendor:
        keys = {"driver": "export-folder", "folder": "exports", "channels": ["U", "W"], "start": start}
        keys |= {"record_s": 4, "export_s": 1.5, "start_s": 4, "quiet_s": 0.5}
        if start == "trigger":
            keys |= {"host": "127.0.0.1", "port": vendor.port, "coil": 0}
        probe = {"components": {"x": "bsa.U", "y": None, "z": "bsa.W"}}
        rig = {"ldv": {"b": None, "bsa": keys}, "probes": {"ldv": probe}}
        tank = {"facility": "continuous", "burst_rate": 200.0}
        async with Day(tmp_path, rate=RATE, tank=tank, rig=rig, in_process=True) as day:
            hands = asyncio.create_task((operator if start == "prompt" else interrupt)(day, vendor))
            await day.run(plan(grid={"points": [[0, 0, 0.08], [0, 0.01, 0.08]]}) | {"dwell": DWELL})
            await day.wait(lambda s: s["phase"] == "closed")
            hands.cancel()
            with suppress(asyncio.CancelledError):
                await hands
            record = fold_all(map(events.parse_event, await day.events("survey")))
            bursts = np.concatenate([message.samples async for message in day.client.history("ldv.bsa")])
            await day.sim("state")  # flushes the truth

    truth = read_truth(day.truth, "ldv_a")
    for point in (1, 2):
        count = 0
        for window in record.windows_of(point):
            taken = bursts["U"][(bursts["time"] >= window.start) & (bursts["time"] < window.end)]
            then = truth[truth["time"].searchsorted(taken)]
            assert not then["moving"].any()
            assert np.allclose(then["position"], window.opened.position, rtol=0, atol=2e-4)
            assert np.allclose(then["speed"], 2.0, rtol=2 * record.steady.tolerance, atol=0)
            count += len(taken)
        assert count >= 80
    if start == "trigger":
        assert len(record.windows_by_point[2]) > 1  # the flow stopped during its recording
    else:
        assert any("point 2: wake." in window.reason for window in record.windows if not window.valid)
