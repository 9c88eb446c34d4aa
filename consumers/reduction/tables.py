"""The tables beside `wake.csv`: the error budget, and the velocities by shaft angle."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.formats.wake_files import cell
from wakesurvey.consumers.reduction.velocity import PointVelocity

_FORMAT = 1
_COMPONENTS = ("vx", "vy", "vz")
Row = Sequence[float | str]


def write_budget(field: WakeField, budget: Mapping[str, Floats], path: Path) -> None:
    """Write a line for each component of each point: 95 % errors over the reference speed, by cause."""
    errors = np.stack([field.u95, *budget.values()], axis=-1)
    rows: Iterable[Row] = (
        [int(field.point[at]), _COMPONENTS[axis], *errors[at, axis].tolist()]
        for at, axis in np.argwhere(np.isfinite(field.velocity))
    )
    write_table(path, ["point", "component", "u95", *(cause.replace(" ", "_") for cause in budget)], rows)


def write_by_angle(field: WakeField, velocities: Sequence[PointVelocity], path: Path) -> None:
    """Write each row's velocity by shaft angle. A bin's interval holds the row's other errors too."""
    rows: list[Row] = []
    for point, row, (_, y, z) in zip(field.point.tolist(), velocities, field.position, strict=True):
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
