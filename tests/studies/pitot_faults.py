"""Does `pitot reduce` refuse or cover a faulty table? Made-up tables of 30 readings from a sphere.

python tests/studies pitot_faults [SEEDS] [FIRST]
"""

import sys

import numpy as np

from support.pitot.tables import FAULTS, calibrated, reduce_table, table


def main(seeds="40", first="101"):
    with calibrated() as folder:
        for name, fault in FAULTS.items():
            refused, spoilt, found = 0, [], [np.empty((2, 0, 3))]
            for seed in range(int(first), int(first) + int(seeds)):
                true, sound, rng = table(seed)
                read = fault(sound.copy(), rng)
                try:
                    velocity, u95 = reduce_table(folder, read)
                except ValueError:
                    refused += 1
                    continue
                spoilt.append((read != sound[: len(read)]).any(axis=1))
                found.append([velocity - true[: len(read)], u95])
            (error, u95), spoilt = np.concatenate(found, axis=1), np.concatenate([[], *spoilt]) > 0
            valid, covered = np.isfinite(error[:, 0]), np.abs(error) <= u95
            shares = (100 * covered[valid & spoilt].sum(axis=0) / max((valid & spoilt).sum(), 1)).round()
            print(
                f"{name:<38} tables refused {refused:>2}; sound rows valid {(valid & ~spoilt).sum()} of "
                f"{(~spoilt).sum()}; faulty rows valid {(valid & spoilt).sum()} of {spoilt.sum()}, "
                f"covered % {shares}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
