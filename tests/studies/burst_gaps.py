"""How long a TSI file with empty cells takes to read: python tests/studies burst_gaps"""

import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from wakesurvey.devices.burst_files import read_bursts

COLUMNS = ("Time Ch. {} (sec)", "Velocity Ch. {} (m/sec)", "Gate Time Ch. {} (usec)")
HEAD = "Run1\n" + ", ".join(f'"{title.format(n)}"' for n in (1, 2) for title in COLUMNS) + "\n"


def write(path, count, rest):
    """The second channel has 60 % of the first's bursts, and `rest` stands for the others."""
    rng = np.random.default_rng(0)
    first, second = (
        [
            f"{t:.6f}, {u:.4f}, {gate:.2f}"
            for t, u, gate in zip(
                np.cumsum(rng.exponential(0.004, n)),
                rng.normal(2, 0.3, n),
                rng.uniform(9, 40, n),
                strict=True,
            )
        ]
        for n in (count, count * 6 // 10)
    )
    tails = [f", {each}" for each in second] + [rest] * (count - len(second))
    path.write_text(HEAD + "".join(f"{a}{b}\n" for a, b in zip(first, tails, strict=True)), newline="\r\n")


def seconds(read):
    began = time.process_time()
    read()
    return time.process_time() - began


def main():
    with TemporaryDirectory() as scratch:
        filled, empty, path = (Path(scratch, name) for name in ("filled.csv", "empty.csv", "run.csv"))
        for count, rounds in ((5_000, 15), (100_000, 3)):
            write(filled, count, ", 0, 0, 0")
            write(empty, count, ", , , ")
            for rest in (", , , ", ", Fillin, Fillin, Fillin", "", ", 0, 0, 0"):
                write(path, count, rest)
                readers = (
                    partial(read_bursts, path),
                    partial(np.loadtxt, filled, delimiter=",", skiprows=2),
                    partial(np.genfromtxt, empty, delimiter=",", skip_header=2),
                )
                ours, loadtxt, genfromtxt = np.median(
                    [list(map(seconds, readers)) for _ in range(rounds)], axis=0
                )
                print(
                    f"{count:7,} rows ending {rest!r:27} {ours * 1e3:7.1f} ms: {ours / loadtxt:5.2f} × "
                    f"loadtxt on the filled file, {ours / genfromtxt:4.2f} × genfromtxt on the empty cells"
                )


if __name__ == "__main__":
    main()
