"""The tables beside a PIV campaign's `wake.csv`: each point's error budget, and its stresses."""

from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.piv.plane import STRESSES, Plane
from wakesurvey.consumers.reduction.tables import Row, write_table


def write_budget(path: Path, plane: Plane | None) -> None:
    """As for any survey: a row for each component of each point, with its 95 % errors by cause."""
    budget = plane.budget if plane else {}
    rows: list[Row] = (
        [
            [
                int(plane.field.point[at]),
                f"v{'xyz'[axis]}",
                *(e[at, axis] for e in (plane.field.u95, *budget.values())),
            ]
            for at, axis in np.argwhere(np.isfinite(plane.field.velocity))
        ]
        if plane
        else []
    )
    write_table(path, ["point", "component", "u95", *(cause.replace(" ", "_") for cause in budget)], rows)


def write_stresses(path: Path, plane: Plane | None) -> None:
    """A row for each stress of each point, over the reference speed squared, with its 95 % limits."""
    rows: list[Row] = []
    if plane:
        limits = plane.stress_bias, plane.stress_precision
        columns = plane.stress, *limits, np.hypot(*limits)
        for at, kind in np.argwhere(np.isfinite(plane.stress)):
            place = plane.field.position[at, 1:]
            rows.append([int(plane.field.point[at]), *place, STRESSES[kind], *(c[at, kind] for c in columns)])
    write_table(path, ["point", "y", "z", "stress", "value", "bias", "precision", "u95"], rows)
