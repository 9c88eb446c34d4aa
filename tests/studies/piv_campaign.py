"""Measures `wakesurvey piv reduce` on one zone of the paper's 1008 × 1018 px images.

    python tests/studies piv_campaign PAIRS...

Eight pairs are linked again and again, so the disk plays no part. Each run has 200 pairs at most.
"""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil

from support.day import COMMAND
from support.piv.campaigns import image_campaign, write_campaign

DISTINCT, RUN = 8, 200


def campaign(folder, pairs):
    tables = tomllib.loads(image_campaign(folder, DISTINCT, (1008, 1018), object_length=0.0223).read_text())
    names = [f"run{at}" for at in range(-(-pairs // RUN))]
    for number in range(pairs):
        (run := folder / names[number // RUN]).mkdir(exist_ok=True)
        for frame in "ab":
            os.link(folder / f"run/{number % DISTINCT}_{frame}.tif", run / f"{number}_{frame}.tif")
    runs = [tables["runs"][0] | {"folder": name, "speed": 0.15} for name in names]
    return write_campaign(folder, tables["setups"], runs)


def measure(path):
    """Return the seconds, the CPU seconds, and the peak MB of the command and of its largest worker."""
    began, before, peaks = time.monotonic(), os.times(), {}
    with subprocess.Popen([*COMMAND, "piv", "reduce", path], stdout=subprocess.DEVNULL) as job:
        while job.poll() is None:
            with suppress(psutil.Error):
                for each in (parent := psutil.Process(job.pid), *parent.children()):
                    peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss / 1e6)
            time.sleep(0.1)
    assert job.returncode == 0
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return time.monotonic() - began, cpu, peaks.pop(job.pid), max(peaks.values(), default=0)


if __name__ == "__main__":
    for pairs in map(int, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            path = campaign(Path(folder), pairs)
            for name in ("first", "again"):
                figures = "{:.0f} s, {:.1f} CPU s, command {:.0f} MB, worker {:.0f} MB".format(*measure(path))
                print(f"{pairs} pairs, {name}: {figures}", flush=True)
            print(
                f"cache: {sum(each.stat().st_size for each in Path(folder).glob('*/*/*.npz')) / 1e6:.1f} MB"
            )
