"""Writes reduced five-hole readings as a table, with a row for each reading."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.reduction import Flow

TITLES = "yaw,pitch,q,p_static,valid,vx,vy,vz,u95_vx,u95_vy,u95_vz,misfit,line"
_ROW = "%.4f,%.4f,%.7g,%.10g,%d,%.6g,%.6g,%.6g,%.2g,%.2g,%.2g,%.4f,%d\n"
_CHUNK = 10_000


def write_flow(path: Path, flow: Flow, velocity: Floats, u95: Floats, lines: Sequence[int]) -> None:
    """Write the table, with empty cells for what was not found. `lines` are the readings' in their file."""
    values = np.column_stack(
        [flow.yaw, flow.pitch, flow.q, flow.p_static, flow.valid, velocity, u95, flow.misfit, lines]
    )
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(TITLES + "\n")
        for start in range(0, len(values), _CHUNK):
            part = values[start : start + _CHUNK]
            file.write((_ROW * len(part) % tuple(part.ravel().tolist())).replace("nan", ""))
