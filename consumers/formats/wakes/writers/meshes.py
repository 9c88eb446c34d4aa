"""Writes a wake's points for Tecplot and ParaView, with triangles only where it was measured."""

import base64
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_splines
from wakesurvey.consumers.formats.wake_files import FORMAT, FRAME, wake_columns
from wakesurvey.consumers.formats.wakes.reading import WakeFile
from wakesurvey.consumers.formats.wakes.writers.about import ascii_line, attributes

_NO_VALUE = -9999
_VERTEX, _TRIANGLE = 1, 5
"""VTK's cell types."""


def measured_triangles(wake: WakeFile) -> NDArray[np.int64]:
    """Return (T, 3) rows of the field. No triangle touches a masked point, or spans the hub or a gap."""
    places, measured = wake.field.position[:, 1:], np.isfinite(wake.field.velocity[:, 0])
    places = places / (wake.radius or np.hypot(*places.T).max() or 1.0)
    if (grid := fit_splines(places[measured])) is None:
        return np.empty((0, 3), np.int64)
    triangles = Delaunay(places).simplices.astype(np.int64)
    triangles = triangles[measured[triangles].all(axis=1)]
    y, z = places[triangles].mean(axis=1).T
    return np.asarray(triangles[grid.zones(np.hypot(y, z), np.arctan2(y, z)) == Zone.MEASURED])


def _filled_columns(wake: WakeFile) -> dict[str, NDArray[Any]]:
    columns = wake_columns(wake.field).items()
    return {name: values for name, (values, _, _) in columns if np.isfinite(values).any()}


def write_tecplot(path: Path, wake: WakeFile) -> list[str]:
    """Write Tecplot ASCII. It has no NaN: points without vx are listed apart, and empty cells are −9999."""
    measured, triangles = np.isfinite(wake.field.velocity[:, 0]), measured_triangles(wake)
    columns = _filled_columns(wake)
    columns["point"] = columns.pop("point")  # Tecplot takes the first three variables for the axes.
    values = np.column_stack(list(columns.values()))[measured]
    # Other readers of this format find the axes only under the bare names X, Y and Z.
    titles = [name.upper() if name in "xyz" else name for name in columns]
    zone = f"NODES={len(values)}, ELEMENTS={len(triangles)}, ZONETYPE=FETRIANGLE"
    facts = attributes(wake) | {"frame": FRAME.replace("NaN", str(_NO_VALUE)), "units": "m, s"}
    left_out = np.column_stack([wake.field.point, wake.field.position])[~measured]
    for start in range(0, len(left_out), 3):
        facts[f"no_vx_{start // 3 + 1}"] = " ".join(
            f"{each:.9g}" for each in left_out[start : start + 3].flat
        )
    header = [
        f"TITLE = {_quoted(facts.pop('title', 'Wake'))}",
        f"VARIABLES = {', '.join(map(_quoted, titles))}",
        *(f"DATASETAUXDATA {key}={_quoted(value)}" for key, value in facts.items()),
        f'ZONE T="wake", {zone if triangles.size else f"I={len(values)}"}, DATAPACKING=POINT',
    ]
    with path.open("w", encoding="ascii", newline="\n") as file:
        print(*header, sep="\n", file=file)
        np.savetxt(file, np.where(np.isfinite(values), values + 0.0, _NO_VALUE), "%.9g")
        np.savetxt(file, np.cumsum(measured)[triangles], "%d")
    notes = [] if measured.all() else [f"Points without vx ({(~measured).sum()}) are left out."]
    if not np.isfinite(values).all():
        notes.append(f"Cells with no value hold {_NO_VALUE}; blank them in Tecplot.")
    return notes


def _quoted(value: object) -> str:
    return '"' + ascii_line(str(value))[:250].replace("\\", "/").replace('"', "'") + '"'


def _vtk_parts(wake: WakeFile) -> tuple[dict[str, Floats], list[NDArray[np.int64]], NDArray[np.uint8]]:
    """Return the point data, the cells by kind, and their types. A point in no triangle is a vertex."""
    triangles, velocity = measured_triangles(wake), wake.field.velocity
    lone = np.setdiff1d(np.flatnonzero(np.isfinite(velocity[:, 0])), triangles)
    data = {name: each.astype(float) for name, each in _filled_columns(wake).items() if name not in "xyz"}
    data["wake_fraction"] = 1 - velocity[:, 0]
    if np.isfinite(velocity).any(axis=0).all():
        data |= {"velocity": velocity, "cross_flow": velocity * [0, 1, 1]}
    types = np.repeat(np.array([_TRIANGLE, _VERTEX], np.uint8), [len(triangles), len(lone)])
    return data, [triangles, lone[:, None]], types


def write_vtu(path: Path, wake: WakeFile) -> list[str]:
    """Write VTK's XML unstructured grid. The arrays are binary, because its text has no portable NaN."""
    data, cells, types = _vtk_parts(wake)

    def array(name: str, values: NDArray[Any], kind: str = "Float64", extra: str = "") -> str:
        raw = values.astype(np.dtype(kind.lower()).newbyteorder("<")).tobytes()
        text = base64.b64encode(len(raw).to_bytes(4, "little") + raw).decode()
        shape = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else extra
        return f'<DataArray type="{kind}" Name={quoteattr(name)}{shape} format="binary">{text}</DataArray>'

    facts = {key: value for key, value in attributes(wake).items() if not isinstance(value, str)}
    lines = [
        '<?xml version="1.0"?>',
        f"<!-- {attributes(wake)['software']}. {FRAME} Lengths are in metres. -->",
        '<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">',
        "<UnstructuredGrid>",
        "<FieldData>",
        *(array(key, np.array([value]), extra=' NumberOfTuples="1"') for key, value in facts.items()),
        "</FieldData>",
        f'<Piece NumberOfPoints="{len(wake.field.point)}" NumberOfCells="{len(types)}">',
        '<PointData Scalars="vx"' + ' Vectors="cross_flow"' * ("cross_flow" in data) + ">",
        *(array(name, values) for name, values in data.items()),
        "</PointData>",
        f"<Points>{array('position', wake.field.position)}</Points>",
        "<Cells>",
        array("connectivity", np.concatenate([each.ravel() for each in cells]), "Int32"),
        array("offsets", np.cumsum(np.where(types == _TRIANGLE, 3, 1)), "Int32"),
        array("types", types, "UInt8"),
        "</Cells>",
        "</Piece>",
        "</UnstructuredGrid>",
        "</VTKFile>\n",
    ]
    path.write_bytes("\n".join(lines).encode("ascii"))
    return []


def write_legacy_vtk(path: Path, wake: WakeFile) -> list[str]:
    """Write the older `.vtk`, whose binary form is big-endian."""
    data, cells, types = _vtk_parts(wake)
    points = len(wake.field.point)
    counted = np.concatenate([np.insert(each, 0, each.shape[1], axis=1).ravel() for each in cells])
    title = f"wakesurvey format {FORMAT}{', simulated' * wake.simulated}: {ascii_line(wake.title)}"
    sections: list[tuple[str, NDArray[Any]]] = [
        (f"POINTS {points} double", wake.field.position.astype(">f8")),
        (f"CELLS {len(types)} {counted.size}", counted.astype(">i4")),
        (f"CELL_TYPES {len(types)}", types.astype(">i4")),
        (f"POINT_DATA {points}\nSCALARS vx double 1\nLOOKUP_TABLE default", data.pop("vx").astype(">f8")),
    ]
    for at, (name, values) in enumerate(data.items()):
        opening = "" if at else f"FIELD FieldData {len(data)}\n"
        sections.append((f"{opening}{name} {values.size // points} {points} double", values.astype(">f8")))
    with path.open("wb") as file:
        file.write(f"# vtk DataFile Version 3.0\n{title[:250]}\nBINARY\nDATASET UNSTRUCTURED_GRID\n".encode())
        for heading, values in sections:
            file.write(f"{heading}\n".encode() + values.tobytes() + b"\n")
    return []
