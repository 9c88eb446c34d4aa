"""Reads a wake from a file of any kind, which is recognised by its contents."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from wakesurvey.consumers.formats.wake_files import Attributes, check_version, plain_wake, read_wake_netcdf
from wakesurvey.consumers.formats.wakes.cells import surrounding_lines, with_exponents
from wakesurvey.consumers.formats.wakes.convert import convert
from wakesurvey.consumers.formats.wakes.grid import read_grid
from wakesurvey.consumers.formats.wakes.labels import label
from wakesurvey.consumers.formats.wakes.reading import ReadOptions, WakeFile, parse_angles
from wakesurvey.consumers.formats.wakes.sections import data_part, headings, read_sections
from wakesurvey.consumers.formats.wakes.source import NotAWake, Source, from_table
from wakesurvey.consumers.formats.wakes.tecplot import from_tecplot, with_unmeasured
from wakesurvey.consumers.formats.wakes.tecplot_zones import is_tecplot, parse_tecplot
from wakesurvey.consumers.formats.wakes.titles import listed
from wakesurvey.consumers.formats.wakes.validity import SHOWN
from wakesurvey.consumers.formats.wakes.workbook import NOT_COMPUTED, read_sheets
from wakesurvey.consumers.formats.wakes.writers.about import UNCERTAINTY
from wakesurvey.devices.files.tables import Table, parse_lines, split_lines
from wakesurvey.devices.files.text import read_text

_UNREADABLE = {
    b"#!TDV": "is a binary Tecplot file; write it as ASCII from Tecplot",
    b"#!SZPLT": "is a binary Tecplot file; write it as ASCII from Tecplot",
    b"CDF\x01": "is not a wake.nc of ours; export its plane as CSV or Tecplot ASCII",
    b"CDF\x02": "is not a wake.nc of ours; export its plane as CSV or Tecplot ASCII",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted workbook; save it as .xlsx with no password, or as CSV",
    b"# vtk": "is a VTK file, which is not read; save its points as CSV from ParaView",
    b"<?xml": "is XML, which is not read; save its points as CSV",
}
_REMARK = re.compile(r'"?# (\w+) = (.*?)[\s,;"]*')


def read_wake(path: Path, stated: ReadOptions) -> WakeFile:
    """Return the wake in our frame, or raise a ValueError that says which flag would settle the file."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror or error}") from error
    for mark, cause in _UNREADABLE.items():
        if start.startswith(mark):
            raise ValueError(f"{path}: {cause}")
    if start.startswith(b"\x89HDF"):
        return from_netcdf(path, stated)
    if start.startswith(b"PK"):
        return _from_workbook(path, stated)
    name, lines = str(path), split_lines(with_exponents(read_text(path)))
    if is_tecplot(lines):
        data = parse_tecplot(lines, name)
        own = _if_ours(data.auxiliary)
        settled = stated
        if own:
            settled = replace(
                _with_own_options(name, stated, own), length_unit=1.0, centre=(0, 0, 0), tilt=0, toe=0
            )
        comments = [line for line in lines[:200] if line.lstrip().startswith("#")]
        wake = convert(with_unmeasured(from_tecplot(data, name, settled, comments), own), settled)
        return _with_particulars(replace(wake, title=data.title), stated, own)
    ends = (_REMARK.fullmatch(line[:500]) for line in lines[:40] + lines[-40:])
    own = _if_ours({found[1]: found[2] for found in ends if found})
    lines = data_part(lines, name, stated.zone)
    return _from_source(_source(lines, name, _with_own_options(name, stated, own)), stated, own)


def _if_ours(facts: dict[str, str]) -> dict[str, str]:
    return facts if facts.get("software", "").startswith("wakesurvey") else {}


def _source(lines: list[str], name: str, stated: ReadOptions, caption: str = "") -> Source | Table:
    """Return the columns of a text table. One of our own is returned as it is."""
    refusal = NotAWake(f"{name}: is not a radius-by-angle table, which --blocks and --rows are for")
    if not (stated.blocks or stated.rows):
        try:
            table = parse_lines(lines, name)
        except ValueError as error:
            refusal = NotAWake(str(error))
        else:
            if all(map(table.has, ("point", "y", "z", "vx", "format"))):
                return table
            try:
                return from_table(table, stated, surrounding_lines(lines, table))
            except NotAWake as error:
                refusal = error
        with suppress(NotAWake):
            return read_sections(lines, name, stated)
    with suppress(NotAWake):
        return read_grid(lines, name, stated, caption)
    raise refusal


def _from_source(source: Source | Table, stated: ReadOptions, own: Attributes) -> WakeFile:
    if isinstance(source, Table):
        return _with_particulars(
            WakeFile(source.name, plain_wake(source)), stated, own or {"format_version": 1}
        )
    wake = convert(source, _with_own_options(source.name, stated, own))
    if own and (own.get(UNCERTAINTY) or np.isfinite(wake.field.u95).any()):
        wake = _with_errors_shared(wake)
    return _with_particulars(wake, stated, own)


def _with_errors_shared(wake: WakeFile) -> WakeFile:
    """Return the wake with all errors shared, as our tables' cells are interpolated from the same points."""
    note = (
        "This table does not hold all that its source knew of the errors, so the intervals of means are "
        "upper bounds, or none. Pass a wake on as netCDF to keep them."
    )
    field = replace(wake.field, u95_common=np.nan_to_num(wake.field.u95))
    return replace(wake, field=field, notes=(*wake.notes, note))


def _from_workbook(path: Path, stated: ReadOptions) -> WakeFile:
    sheets, aside = read_sheets(path, shown_only=stated.valid.casefold() == SHOWN)
    try:
        return _from_sheets(path, sheets, aside, stated)
    except ValueError as error:
        uncomputed = any(NOT_COMPUTED in line for lines in sheets.values() for line in lines)
        if not uncomputed:
            raise
        raise ValueError(
            f"{error}. The workbook has formulas that were never computed; "
            "open it in a spreadsheet and save it"
        ) from None


def _from_sheets(
    path: Path, sheets: dict[str, list[str]], aside: dict[str, int], stated: ReadOptions
) -> WakeFile:
    own = _if_ours(dict(line.split("\t")[:2] for line in sheets.get("About", []) if "\t" in line))
    choices = ", ".join(map(repr, sheets))
    if wanted := (stated.sheet or ("Points" if own else "")).casefold():
        titles = [title for title in sheets if title.casefold() == wanted]
        titles = titles or [title for number, title in enumerate(sheets, 1) if str(number) == wanted]
        if not titles:
            raise ValueError(
                f"{path}: has no sheet {stated.sheet or 'Points'!r}, only {choices}; give --sheet"
            )
        sheets = {titles[0]: sheets[titles[0]]}
    for title in sheets:
        if title in aside and stated.valid.casefold() not in ("all", SHOWN):
            raise ValueError(
                f"{path}, sheet {title!r}, line {aside[title]}: has numbers that are hidden or struck out; "
                f"give --valid {SHOWN} to leave out all such, or --valid all to use them"
            )
    labelled = {title: lines for title, lines in sheets.items() if label(title)}
    if len(labelled) > 1 and len(set(map(label, labelled))) == len(labelled):
        with suppress(NotAWake):
            lines = [line for title, rows in labelled.items() for line in (title, *rows)]
            source = read_grid(lines, f"{path}, sheets {', '.join(map(repr, labelled))} end to end", stated)
            return replace(_from_source(source, stated, {}), name=str(path))
    if at_places := [list(sheets)[at] for at in headings(list(sheets))[1]]:
        with suppress(NotAWake):
            lines = [line for title in at_places for line in (title, *sheets[title])]
            source = read_sections(lines, f"{path}, sheets {listed(at_places)} end to end", stated)
            return replace(_from_source(source, stated, {}), name=str(path))
    found: dict[str, Source | Table | ValueError] = {}
    refusals = []
    for title, lines in sheets.items():
        try:
            found[title] = _source(
                lines, f"{path}, sheet {title!r}", _with_own_options(str(path), stated, own), title
            )
        except NotAWake as error:
            refusals.append((len(lines), str(error)))
        except ValueError as error:
            found[title] = error
    if len(found) > 1:
        raise ValueError(
            f"{path}: has wakes on the sheets {', '.join(map(repr, found))}; choose one with --sheet"
        )
    if not found:
        raise ValueError(max(refusals)[1] if refusals else f"{path}: is empty")
    title, only = found.popitem()
    if isinstance(only, ValueError):
        raise only
    wake = _from_source(only, stated, own)
    return replace(wake, name=str(path), notes=(f"Read the sheet {title!r}.", *wake.notes))


def from_netcdf(path: Path, stated: ReadOptions, recorded: Attributes | None = None) -> WakeFile:
    """Return the wake in a `wake.nc`. `recorded` overrules the file's own attributes."""
    field, attributes = read_wake_netcdf(path)
    return _with_particulars(WakeFile(str(path), field), stated, {**attributes, **(recorded or {})})


def _particulars(stated: ReadOptions) -> ReadOptions:
    return ReadOptions(
        stated.radius,
        stated.hub,
        stated.hub_ratio,
        stated.speed,
        stated.shaft_offset,
        sheet=stated.sheet,
        rotation=stated.rotation,
        fill=stated.fill,
    )


def _with_own_options(name: str, stated: ReadOptions, own: Attributes) -> ReadOptions:
    """Return how to read a file. Our own say that themselves, whatever the flags say."""
    if "format_version" not in own:
        return stated
    try:
        check_version(own)
        angles = parse_angles(str(own["angles"])) if "angles" in own else None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    radius = stated.radius or _number(own, "propeller_radius_m")
    return replace(_particulars(stated), radius=radius, angles=angles, velocity_unit="ratio", ours=True)


def _number(own: Attributes, key: str) -> float | None:
    with suppress(ValueError, KeyError):
        if math.isfinite(value := float(own[key])):
            return value
    return None


def _with_particulars(wake: WakeFile, stated: ReadOptions, own: Attributes) -> WakeFile:
    """Add the particulars: the user's where there are any, else the file's own."""
    notes = list(wake.notes)
    if own and stated != _particulars(stated):
        notes.append(
            "The file is one of ours and in our frame, "
            "so the flags for units, axes, tilt and columns are not used."
        )
    if _number(own, "complete") == 0:
        notes.append("The survey is not complete.")
    if wake.field.filled is not None and (filled := wake.field.filled.any(axis=1).sum()):
        notes.append(f"{filled} points hold a value that the file marks as filled, and not measured.")
    if np.isfinite(wake.field.u95).any() and not np.isfinite(wake.field.u95_common).any():
        notes.append(
            "The file does not say how much of its uncertainty all points share, as a calibration's. It is "
            "taken as independent, so the intervals of means and of the wake fraction may be too narrow."
        )

    def either(given: float | None, key: str, what: str, unit: str = "m") -> float | None:
        filed = _number(own, key)
        if given is not None and filed is not None and not math.isclose(given, filed, rel_tol=1e-6):
            notes.append(f"The {what} is taken as {given:g} {unit}, though the file has {filed:g} {unit}.")
        return filed if given is None else given

    radius = either(stated.radius, "propeller_radius_m", "radius") or wake.radius
    in_radii = None if stated.hub_ratio is None or radius is None else stated.hub_ratio * radius
    hub = either(stated.hub if in_radii is None else in_radii, "hub_radius_m", "hub's radius")
    if hub is not None and radius is not None and not 0 <= hub < radius:
        raise ValueError(
            f"{wake.name}: the hub's radius ({hub:g} m) must be less than the propeller's ({radius:g} m); "
            "give --hub with a unit, as in 25mm or 0.2R"
        )
    speed = either(stated.speed, "reference_speed_m_s", "speed", "m/s") or wake.speed
    offset = either(stated.shaft_offset, "shaft_offset_m", "shaft's offset")
    rotation = own.get("rotation")
    return replace(
        wake,
        radius=radius,
        hub=hub,
        speed=speed,
        shaft_offset=offset,
        rotation="right" if rotation == "right" else "left" if rotation == "left" else wake.rotation,
        title=str(own.get("title", wake.title)),
        simulated=bool(_number(own, "simulated")),
        notes=tuple(notes),
    )
