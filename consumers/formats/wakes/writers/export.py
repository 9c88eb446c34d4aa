"""Writes a wake in a named format, whole or not at all."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from wakesurvey.consumers.analysis.wake import USUAL_HUB
from wakesurvey.consumers.analysis.wake.analysis import RATIOS, analyse
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.formats.drafts import drafting
from wakesurvey.consumers.formats.wake_files import write_wake_csv, write_wake_netcdf
from wakesurvey.consumers.formats.wakes.reading import WakeFile
from wakesurvey.consumers.formats.wakes.writers import meshes, polar_tables, propeller_codes
from wakesurvey.consumers.formats.wakes.writers.about import attributes

_POINTS = ("csv", "netcdf", "tecplot", "vtk")
_CODES = {
    "propan": propeller_codes.write_propan,
    "propcav": propeller_codes.write_propcav,
    "openprop": propeller_codes.write_openprop,
}
FORMATS = (*_POINTS, "xlsx", "table", "harmonics", *_CODES)
_BY_ENDING = {
    ".csv": "csv",
    ".nc": "netcdf",
    ".dat": "tecplot",
    ".tec": "tecplot",
    ".vtu": "vtk",
    ".vtk": "vtk",
    ".xlsx": "xlsx",
    ".inp": "propan",
    ".wak": "propcav",
    ".m": "openprop",
}


@dataclass(frozen=True)
class Circles:
    """How a wake is put on circles, for the formats that need it so. Each is a flag of `export`."""

    ratios: tuple[float, ...] = ()
    step_deg: float | None = None
    angles: AngleConvention | None = None
    rotation: Literal["right", "left"] | None = None
    mirror: bool = False
    fill: bool = False


def format_of(path: Path, named: str | None) -> str:
    kind = named.casefold() if named else _BY_ENDING.get(path.suffix.lower())
    if kind is None or kind not in FORMATS:
        cause = (
            f"--format: {named!r} is not known" if named else f"{path}: its ending does not tell the format"
        )
        raise ValueError(f"{cause}; give --format as one of {', '.join(FORMATS)}")
    return kind


def export_wake(path: Path, kind: str, wake: WakeFile, circles: Circles) -> list[str]:
    """Write the wake, and return notes for the user on what was filled, assumed or left out."""
    if not np.isfinite(wake.field.velocity[:, 0]).any():
        raise ValueError(f"{wake.name}: has no measured point")
    if wake.sizeless and kind in (*_POINTS, "xlsx"):
        raise ValueError(f"{wake.name}: has only r/R, and {kind} needs lengths; give --radius")
    if kind in _POINTS and circles != Circles():
        raise ValueError(
            f"{kind} holds the points as measured, in our frame; --ratios, --step, --to-angles, --rotation, "
            f"--mirror and --fill are for {', '.join(FORMATS[len(_POINTS) :])}"
        )
    with drafting(path) as draft:
        if kind in _POINTS:
            return _write_points(draft, kind, wake, legacy=path.suffix.lower() == ".vtk")
        return _write_circles(draft, kind, wake, circles)


def _write_points(path: Path, kind: str, wake: WakeFile, legacy: bool) -> list[str]:
    if kind == "tecplot":
        return meshes.write_tecplot(path, wake)
    if kind == "vtk":
        return (meshes.write_legacy_vtk if legacy else meshes.write_vtu)(path, wake)
    if kind == "netcdf":
        write_wake_netcdf(path, wake.field, attributes(wake))
        return []
    write_wake_csv(path, wake.field)
    return ["CSV does not keep the radius, the speed or the mark of a simulation."] * bool(wake.radius)


def _write_circles(path: Path, kind: str, wake: WakeFile, circles: Circles) -> list[str]:
    wake = replace(wake, rotation=circles.rotation or wake.rotation)
    found, notes = _analysis(kind, wake, circles)
    if kind in _CODES:
        inflow = propeller_codes.whole_inflow(wake.name, found, circles.fill, 2 if kind == "openprop" else 3)
        notes += inflow.notes
        _CODES[kind](path, wake, found, inflow, notes)
        return notes
    if kind == "harmonics":
        polar_tables.write_harmonics(path, wake, found)
        return notes
    if filled := (found.table.status == Status.FILLED).any(axis=2).sum():
        done = (
            "are filled from the points around them" if circles.fill else "are left empty; --fill fills them"
        )
        notes.append(f"Places of the table near measured points but not among them ({filled}) {done}.")
    if not (found.table.status <= Status.FILLED).any():
        raise ValueError(f"{wake.name}: has no points near the table's circles; check --radius and --ratios")
    write = polar_tables.write_workbook if kind == "xlsx" else polar_tables.write_table
    write(path, wake, found, notes, circles.fill)
    return notes


def _analysis(kind: str, wake: WakeFile, circles: Circles) -> tuple[WakeAnalysis, list[str]]:
    radius = wake.required_radius()
    hub = min([USUAL_HUB, *circles.ratios]) * radius if wake.hub is None else wake.hub
    found = analyse(
        wake.field,
        radius,
        hub,
        mirror=circles.mirror,
        shaft_offset=wake.shaft_offset or 0.0,
        ratios=circles.ratios or [ratio for ratio in RATIOS if ratio >= hub / radius - 1e-6],
        step_deg=5.0 if circles.step_deg is None else circles.step_deg,
    )
    notes = list(found.notes)
    if kind in _CODES:
        # The rest are about results that these files lack, or about gaps, which `whole_inflow` tells of.
        notes = [note for note in notes if "mirror" in note or ("orders" in note and kind == "propcav")]
    elif kind == "xlsx" and wake.hub is None:
        notes.append(f"The hub is taken as {hub / radius:g} R; give --hub if it is not.")
    convention = circles.angles or AngleConvention()
    if kind in _CODES and circles.angles is None:
        rotation = wake.rotation
        # In all three codes the angle, and Vt with it, grows against the blades' motion.
        convention = AngleConvention("top", clockwise=rotation == "left")
        assumed = "" if rotation else "; give --rotation left if it is not"
        notes.append(
            f"The angle grows against the rotation of a {rotation or 'right'}-handed propeller{assumed}."
        )
    return found.in_convention(convention), notes
