"""How often each interval of `ldv stats` holds the truth. Prints a table of docs/ldv/statistics.md.

python tests/studies burst_figures [RECORDS [SEED]]
"""

import sys

from support.ldv.burst_trials import study

# The share of the time in bulges, time scales in a record, and bursts in a time scale.
CASES = [
    (0, 600, 5),
    (0, 600, 0.5),
    (0, 100, 5),
    (0.3, 600, 5),
    (0.3, 100, 5),
    (0.08, 600, 5),
    (0.08, 100, 5),
]


def cell(coverage, ratio, without):
    if without > 0.5:
        return "none"
    text = f"{100 * coverage:.0f}, {ratio:.1f}"
    return text if 90 <= round(100 * coverage) <= 99 and round(ratio, 1) <= 2.5 else f"**{text}**"


def main(count=600, seed=31):
    found = [study(length, density, bulges, count, seed) for bulges, length, density in CASES]
    print("| bulges, % of the time |", " | ".join(f"{100 * case[0]:g}" for case in CASES), "|")
    print("|---" * (1 + len(CASES)) + "|")
    print("| record, T; bursts per T |", " | ".join(f"{case[1]}; {case[2]}" for case in CASES), "|")
    for name in found[0]:
        print(f"| {name} |", " | ".join(cell(*each[name]) for each in found), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
