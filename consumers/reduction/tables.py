"""The tables beside `wake.csv`: error budgets, each point's own channels, and figures by shaft angle."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from wakesurvey.consumers.formats.wake_files import cell
from wakesurvey.consumers.reduction.survey import Reduced

_FORMAT = 1
_COMPONENTS = ("vx", "vy", "vz")
_LDV = ("n", "outliers", "mean", "u95_mean", "rms", "skewness", "flatness", "rate_hz", "u95_rms")
_PITOT = ("yaw", "pitch", "q", "p_static", "misfit")
Row = Sequence[float | str]


def write_budget(path: Path, reduced: Reduced) -> None:
    """A row for each component of each point: 95 % errors over the reference speed, by cause."""
    causes = list(dict.fromkeys(name for row in reduced.rows.values() for name in row.budget))
    zero = np.zeros(3)
    rows: Iterable[Row] = (
        [point, name, row.u95[axis], *(row.budget.get(cause, zero)[axis] for cause in causes)]
        for point, row in reduced.rows.items()
        for axis, name in enumerate(_COMPONENTS)
        if np.isfinite(row.velocity[axis])
    )
    write_table(path, ["point", "component", "u95", *(cause.replace(" ", "_") for cause in causes)], rows)


def write_points(path: Path, reduced: Reduced, row_of: dict[int, int], is_ldv: bool) -> None:
    """Every point as it was measured, before set-ups and repeats are merged."""
    titles = ["point", "row", "part", "x", "y", "z", "speed", "dwell"]
    rows: list[Row] = []
    for point, result in sorted(reduced.results.items()):
        start: Row = [point, row_of[point], result.part, *result.position, result.speed, result.dwell]
        if is_ldv:
            rows += [
                [*start, each["source"], each["weight"], *(each[key] for key in _LDV)]
                for each in result.channels
            ]
        else:
            rows.append([*start, result.figures.n, *(result.details[key] for key in _PITOT)])
    write_table(path, titles + (["channel", "weight", *_LDV] if is_ldv else ["n", *_PITOT]), rows)


def write_by_angle(path: Path, reduced: Reduced) -> None:
    """The intervals are the bins' own sampling errors together with the point's other errors."""
    rows: list[Row] = []
    for (point, row), (_, y, z) in zip(reduced.rows.items(), reduced.field.position, strict=True):
        if row.by_angle is None:
            continue
        mean, sampling, count = row.by_angle.T
        u95 = np.sqrt(sampling**2 + np.maximum(row.u95**2 - row.u95_sampling**2, 0))
        fewest = count[:, np.isfinite(row.velocity)].min(axis=1, initial=np.inf)
        middles = (np.arange(len(mean)) + 0.5) * 360 / len(mean)
        rows += [[point, y, z, middles[at], *mean[at], *u95[at], fewest[at]] for at in range(len(mean))]
    write_table(
        path,
        ["point", "y", "z", "shaft_deg", *_COMPONENTS, *(f"u95_{name}" for name in _COMPONENTS), "n"],
        rows,
    )


def write_table(path: Path, titles: list[str], rows: Iterable[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*titles, "format"])
        writer.writerows(
            [*(each if isinstance(each, str) else cell(each) for each in row), _FORMAT] for row in rows
        )
