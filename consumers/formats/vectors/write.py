"""Our own CSV: `x,y,u,v,valid`, with units in the titles unless all are pixels."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.piv.vectors import VectorMap
from wakesurvey.consumers.formats.vectors.load import UNKNOWN


def write_vectors(
    path: Path, vectors: VectorMap, further: Mapping[str, Floats] | None = None, w: Floats | None = None
) -> None:
    """Write the map, with any `w` and the `further` grids as columns under their titles."""
    units = [vectors.length_unit or UNKNOWN] * 2 + [vectors.velocity_unit or UNKNOWN] * 2
    titles = [
        name if set(units) == {"px"} else f"{name} [{unit}]" for name, unit in zip("xyuv", units, strict=True)
    ]
    further = ({} if w is None else {titles[2].replace("u", "w", 1): w}) | dict(further or {})
    grids = [*np.meshgrid(vectors.x, vectors.y), vectors.u, vectors.v, vectors.valid, *further.values()]
    rows = np.column_stack([grid.ravel() for grid in grids])
    np.savetxt(
        path, rows, "%.10g", ",", header=",".join([*titles, "valid", *further]), comments="", encoding="utf-8"
    )
