"""Processes that are killed, frozen, late or doubled."""

import asyncio
import json
import os
import random
import signal
import subprocess
import sys
from collections import Counter
from contextlib import aclosing

import psutil
import pytest

from support import until
from support.audit import audit
from support.day import Day, plan, wakesurvey
from support.length import LONG, long, skip_the_rest
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.topics import CONSUMERS
from wakesurvey.daemon.launch.children import COMMAND

KILLS = int(os.environ.get("WAKESURVEY_KILLS", "8" if LONG else "4"))
SEED = int(os.environ.get("WAKESURVEY_SEED", "1"))


async def assert_one_final_each(day):
    points = (await day.status())["survey"]["done"]

    async def finals():
        found = Counter(event["point"] for event in await day.events("statistics") if event["final"])
        return found if len(found) >= points else None

    assert set((await until(finals)).values()) == {1}


@pytest.mark.timeout(300 + 10 * KILLS)
async def test_random_kills_lose_nothing_that_was_seen_and_double_nothing(tmp_path):
    chance, seen, killed = random.Random(SEED), [], Counter()
    async with Day(tmp_path, tank={"seed": SEED}) as day:

        async def witness():
            async with aclosing(day.client.subscribe(fill_gaps=False)) as messages:
                async for message in messages:
                    seen.append((message.header["index"], message.topic, hash(message.payload)))

        watching = asyncio.create_task(witness())
        await day.run(plan(points=min(20 * KILLS, 3000)))
        for number in range(KILLS):
            name = ("daemon", *CONSUMERS)[number % 4] if number < 4 else chance.choice(["daemon", *CONSUMERS])
            # Anywhere in a pass: the timing is the point of this test.
            target = (await day.status())["time"] + chance.uniform(2, 30) * 1e9
            await day.wait(lambda s, target=target: s["time"] > target)
            await day.kill(name)
            killed[name] += 1
            await day.start(name)
            if name == "daemon":
                begins = (await day.sim("state"))["begins"]
                status = await day.instruments_up()
                assert (status["phase"], (await day.sim("state"))["begins"]) == ("paused", begins)
                await day.resume()
        await day.acquiring()
        await day.client.request("pause")
        await skip_the_rest(day)
        await day.resume()
        record = (await day.reported()).record
        lost = await audit(day, lossless=False)
        watching.cancel()
        journalled = {(m.header["index"], m.topic, hash(m.payload)) async for m in day.client.history()}
        await assert_one_final_each(day)
    assert seen
    assert set(seen) <= journalled
    assert [index for index, _, _ in seen] == sorted({index for index, _, _ in seen})
    assert len(record.holes) == killed["daemon"]
    print(f"{dict(killed)}; {len(record.done)} points; {lost} bursts were sent to a dying daemon")


@long
async def test_a_daemon_killed_mid_point_resumes_there_on_the_operators_word(tmp_path):
    async with Day(tmp_path) as day:
        await day.run(plan(points=3, dwell=15.0))
        await day.acquiring(done=1)
        await day.kill("daemon")
        await day.start("daemon")
        status = await day.instruments_up()
        assert (status["phase"], status["survey"]["done"], status["traverse"]["homed"]) == ("paused", 1, True)
        assert "daemon was not running" in (await day.alert("paused"))["message"]
        await day.resume()
        record = (await day.reported()).record
        await audit(day, lossless=False)
        await assert_one_final_each(day)
    (hole,) = record.holes
    assert next(w for w in record.windows if w.start > hole.time).opened.point == 2
    assert not any(w.valid and w.start < hole.time and w.end > hole.start for w in record.windows)
    assert "the daemon was not running" in wakesurvey("verify", day.survey).stdout


@long
async def test_consumers_that_are_frozen_or_started_late_catch_up(tmp_path):
    tank = {"burst_rate": 4000.0}
    async with Day(tmp_path, tank=tank, consumers=["storage", "alerts"]) as day:
        await day.run(plan(points=100))
        start = await day.acquiring()
        await day.start("statistics")
        await day.wait(lambda s: s["consumers"].get("statistics", {}).get("alive"))
        for name in CONSUMERS:
            day.process(name).suspend()
        try:
            assert "not running" in (await day.alert("consumer:storage"))["message"]
            memory = day.process("daemon").memory_info().rss
            later = await day.wait(
                lambda s: s["time"] - start["time"] > 32 * 20e9 and s["survey"]["done"] > 30
            )
            grown = day.process("daemon").memory_info().rss - memory
        finally:
            for name in CONSUMERS:
                day.process(name).resume()
        missed_bytes = 32 * (later["devices"]["ldv.a"]["samples"] - start["devices"]["ldv.a"]["samples"])
        assert missed_bytes > 30e6
        assert grown < 20e6
        await day.reported()
        await audit(day)
        await assert_one_final_each(day)
        await day.wait(lambda s: not s["alerts"])


@long
async def test_a_second_daemon_or_storage_is_refused(tmp_path):
    async with Day(tmp_path, consumers=["storage"]) as day:
        daemon = await asyncio.to_thread(wakesurvey, "serve", day.rig)
        same = await day.cli("consume", "storage", "--rig", day.rig)
        other = await day.cli("consume", "storage", "--surveys", tmp_path / "other")
        assert (await day.status())["consumers"]["storage"]["alive"]
    assert (daemon.returncode, "in use by another daemon" in daemon.stderr) == (1, True)
    assert (same.returncode, "in use by another storage" in same.stderr) == (1, True)
    assert (other.returncode, "another storage consumer is running" in other.stderr) == (1, True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@long
async def test_up_restarts_a_process_and_ends_on_ctrl_c_whatever_is_stuck(tmp_path):
    async with Day(tmp_path, consumers=[]) as day:
        await day.stop("daemon")
        with subprocess.Popen(
            [*COMMAND, "up", day.rig], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as up:
            try:
                started = json.loads(await asyncio.to_thread(up.stdout.readline))
                async with Client(started["address"], timeout=60) as day.client:
                    all_alive = lambda s: sum(each["alive"] for each in s["consumers"].values()) == 3  # noqa: E731
                    await day.wait(all_alive)
                    os.kill(started["pids"]["daemon"], signal.SIGKILL)
                    await until(lambda: not psutil.pid_exists(started["pids"]["daemon"]))
                async with Client(started["address"], timeout=1) as day.client:
                    await day.wait(all_alive)
                children = psutil.Process(up.pid).children()
                os.kill(started["pids"]["alerts"], signal.SIGSTOP)
                await day.sim("silent", instrument="traverse")
            finally:
                up.send_signal(signal.SIGINT)
            _, log = await asyncio.to_thread(up.communicate, timeout=20)
    lines = [json.loads(line) for line in log.splitlines()]
    assert up.returncode == 0
    assert [child for child in children if child.is_running()] == []
    assert [line["name"] for line in lines if "restarting" in line["event"]] == ["daemon"]
    assert [line["name"] for line in lines if "was killed" in line["event"]] == ["alerts"]
    done = wakesurvey("status", "--address", started["address"], timeout=20)
    assert (done.returncode, "no answer from a daemon" in done.stderr) == (1, True)
