"""Gives the simulated tank one fault at a time; prints each alert, and the windows that it took.

python tests/studies alert_faults [SEEDS] [NAME...]
"""

import asyncio
import logging
import sys
import tempfile
from pathlib import Path

import structlog
from faults.test_probe_alerts import SHORT_RUNS, rake_day, rake_plan, run_zeroed, running, told

from support.day import Day, plan
from wakesurvey.consumers.alerts.consumer import Alerts
from wakesurvey.consumers.statistics.consumer import Statistics

BEFORE, AFTER = 4, 10
"""Points, or rake angles."""
HEADS = ["r2", "r9"]
"""In the turbulent core, on channels 6 to 10, and in calm flow, on 41 to 45."""


def both(command, hole, **arguments):
    return [(command, {"channel": first + hole, **arguments}) for first in (6, 41)]


CASES = {
    "rake": ("rake", {}, []),
    "block": ("rake", {}, both("block", 1)),
    "bubble": ("rake", {}, both("bubble", 3)),
    "saturate": ("rake", {}, both("saturate", 0, pascals=300)),
    "leak-centre": ("rake", {}, both("leak", 0)),
    "leak-side": ("rake", {}, both("leak", 2)),
    "drift": ("rake", {"zero_drift": 100.0}, []),
    "pitot": ("pitot", {}, []),
    "ldv": ("ldv", {}, []),
    "seeding": ("ldv", {}, [("seeding", {"instrument": "ldv_b"})]),
    "noise": ("ldv", {"ldv_noise": 0.3}, []),
    "ripple": ("ldv", {"ripple": 0.002}, []),
}


async def case(folder, seed, probe, tank, faults):
    tank = tank | {"seed": seed, "steady_s": 30.0}
    reference = {"place": [0.0, 0.0, -0.13125], "every": 4}
    if probe == "rake":
        day, contents = rake_day(folder, HEADS, **tank), rake_plan(reference=reference)
    else:
        day = Day(folder, probe, 20.0, SHORT_RUNS | tank, in_process=True)
        contents = plan(points=BEFORE + AFTER, reference=reference)
    each = len(HEADS) if probe == "rake" else 1
    async with day, running(day, Statistics()), running(day, Alerts()):
        await (day.run(contents) if probe == "ldv" else run_zeroed(day, contents))
        began = (await day.wait(lambda s: s["survey"]["done"] >= BEFORE * each, 300))["time"]
        for command, arguments in faults:
            await day.sim(command, **arguments)
        await day.wait(lambda s: s["survey"]["done"] >= (BEFORE + AFTER) * each, 300)
        closed = [event["time"] for event in await day.events("survey") if event["type"] == "window_closed"]
        return [(alert, sum(began < time <= alert["time"] for time in closed)) for alert in await told(day)]


def main(seeds="1", *names):
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    for name in names or CASES:
        for seed in range(int(seeds)):
            with tempfile.TemporaryDirectory() as folder:
                found = asyncio.run(case(Path(folder), seed, *CASES[name]))
            print(name, seed, ", ".join(f"{alert['key']} ({after})" for alert, after in found) or "none")
            for alert, _ in found if seed == 0 else ():
                print("   ", alert["message"])
            sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
