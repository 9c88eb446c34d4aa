"""Acquisition with ten open pages against acquisition with no console at all, turn and turn about.

    python tests/studies console_pages [--chromium] [--rounds N]

The pages are websockets that take every frame, as tablets elsewhere would. With --chromium they are real
pages, drawn on this machine's own cores.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from contextlib import AsyncExitStack, aclosing
from pathlib import Path

import numpy as np

from support.console import BarePage, chromium
from support.day import Day, plan

PAGES = 10
TURN_S = 10.0
SETTLING_S = 2.0
TUNNEL = {"facility": "continuous", "burst_rate": 20_000}
# All in calm flow, so that the data rate is the same in every turn.
PLACES = [[0.0, 0.00002 * number, -0.12] for number in range(1000)]


async def watch(day):
    """Return one turn's figures."""
    await asyncio.sleep(SETTLING_S)
    delays, opened, samples = [], [], 0
    daemon, began = day.process("daemon"), time.monotonic()
    cpu = sum(daemon.cpu_times()[:2])
    async with aclosing(day.client.subscribe("ldv", "survey")) as messages:
        async for message in messages:
            if message.has_samples:
                samples += len(message.samples)
                delays.append((time.time_ns() - message.samples["time"][0]) / 1e6)
            elif message.event["type"] == "window_opened":
                opened.append(message.event["start"] / 1e9)
            if (seconds := time.monotonic() - began) > TURN_S:
                break
    return {
        "samples journalled, thousand/s": samples / seconds / 1000,
        "from one point to the next, s": np.diff(opened).mean(),
        "sample to subscriber, p50, ms": np.percentile(delays, 50),
        "sample to subscriber, p99, ms": np.percentile(delays, 99),
        "daemon's CPU, % of a core": 100 * (sum(daemon.cpu_times()[:2]) - cpu) / seconds,
    }


async def watch_with_pages(day, browser):
    async with AsyncExitStack() as stack:
        stack.push_async_callback(day.stop, "console")
        await day.start("console")
        url = (await day.children["console"].announcement())["console"].rstrip("/")
        if browser:
            context = await stack.enter_async_context(await browser.new_context())
            for _ in range(PAGES):
                page = await context.new_page()
                await page.goto(url)
                await page.wait_for_selector("#map .done", state="attached", timeout=120_000)
        else:
            for _ in range(PAGES):
                await stack.enter_async_context(BarePage(url))
        console, began = day.process("console"), time.monotonic()
        cpu = sum(console.cpu_times()[:2])
        figures = await watch(day)
        return figures, 100 * (sum(console.cpu_times()[:2]) - cpu) / (time.monotonic() - began)


def spread(values):
    return f"{np.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


async def main(rounds, in_chromium):
    alone, watched, console_cpu = [], [], []
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rig = {"console": {"port": 0}, "service": {"silence_s": 10.0}}
        day = await stack.enter_async_context(
            Day(folder, rate=1.0, tank=TUNNEL | {"truth_dir": None}, rig=rig)
        )
        browser = await stack.enter_async_context(chromium()) if in_chromium else None
        await day.run(plan(dwell=1.0, grid={"points": PLACES}))
        await day.acquiring(done=1)
        for number in range(rounds):
            print(f"Round {number + 1} of {rounds}...", file=sys.stderr)
            for with_pages in (number % 2, 1 - number % 2):
                if with_pages:
                    figures, cpu = await watch_with_pages(day, browser)
                    watched.append(figures)
                    console_cpu.append(cpu)
                else:
                    alone.append(await watch(day))
        status = await day.status()
    print(f"| median of {rounds} rounds (range) | no console | {PAGES} pages | ratio |\n|---|---|---|---|")
    for name in alone[0]:
        without, within = (np.array([each[name] for each in turns]) for turns in (alone, watched))
        print(f"| {name} | {spread(without)} | {spread(within)} | {spread(within / without)} |")
    lost = status["journal"]["dropped_samples"] + sum(each["missed"] for each in status["devices"].values())
    print(f"The console's CPU: {spread(console_cpu)} % of a core. Samples lost: {lost}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--chromium", action="store_true")
    asked = parser.parse_args()
    asyncio.run(main(asked.rounds, asked.chromium))
