"""A wake on circles as rows of cells: the radius-by-angle table, means and harmonics, in CSV or .xlsx."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.harmonics import FIGURES
from wakesurvey.consumers.analysis.wake.model.sampling import Sample, sample
from wakesurvey.consumers.analysis.wake.result import COMPONENTS, WakeAnalysis
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number
from wakesurvey.consumers.formats.wake_files import FORMAT, FRAME, cell, wake_columns
from wakesurvey.consumers.formats.wakes.reading import WakeFile, angles_text
from wakesurvey.consumers.formats.wakes.writers.about import UNCERTAINTY, attributes, one_line

Row = Sequence[str | float]
SOURCES = "measured is 0 / mirrored is 1 / filled is 2"
_MOST_SHEET_POINTS = 50_000


def remarks(wake: WakeFile, found: WakeAnalysis, notes: Iterable[str]) -> list[tuple[str, str | float]]:
    facts = attributes(wake) | {"angles": angles_text(found.convention)}
    if found.has_u95:
        facts[UNCERTAINTY] = "in full only at the measured points"
    meaning = f"{found.convention}. Vt is positive with the angle, Vr outward, and V is the reference speed."
    return [*facts.items(), *(("note", one_line(note)) for note in (meaning, *notes))]


def lone_components(found: WakeAnalysis) -> Sample | None:
    """Return Vy and Vz (radii, angles, 2) at the table's places that have no Vt; None if there are none."""
    table, measured = found.table, np.isfinite(found.field.velocity[:, 1:])
    if (measured[:, 0] == measured[:, 1]).all():
        return None
    theta = np.radians(found.convention.to_ours(table.theta_deg))
    places = table.ratios[:, None, None] * np.column_stack([np.sin(theta), np.cos(theta)])
    at = sample(found.field, found.radius, places)
    cells = np.arange(places.size // 2).reshape(places.shape[:2])
    wanted = (table.status[..., 1:] == Status.MISSING) & (table.status[..., :1] != Status.MISSING)
    status = np.where(wanted, at.status[cells, 1:], Status.MISSING)
    if (status == Status.MISSING).all():
        return None
    return Sample(at.velocity[:, 1:][cells].where(status != Status.MISSING), status)


def table_rows(found: WakeAnalysis, with_filled: bool) -> Iterator[Row]:
    """Yield a block for each component that has values, then their uncertainties, then their sources."""
    table, worst = found.table, Status.FILLED if with_filled else Status.MIRRORED
    parts = [(name, table.velocity[..., at], table.status[..., at]) for at, name in enumerate(COMPONENTS)]
    if lone := lone_components(found):
        parts += [
            (name, lone.velocity[..., at], lone.status[..., at]) for at, name in enumerate(("vy", "vz"))
        ]
    values, u95, sources = {}, {}, {}
    for name, estimate, status in parts:
        if (shown := status <= worst).any():
            title = f"{name.capitalize()}/V [-]"
            values[title], u95[f"U95 of {title}"] = estimate.where(shown).value, estimate.where(shown).u95
            if status[shown].any():
                sources[f"Source of {name.capitalize()}: {SOURCES}"] = np.where(shown, status, np.nan)
    for title, block in (values | (u95 if found.has_u95 else {}) | sources).items():
        yield []
        yield [title]
        yield ["angle [deg] \\ r/R", *table.ratios.tolist()]
        yield from np.column_stack([table.theta_deg, block.T]).tolist()


def _source(found: WakeAnalysis, circle: int, axis: int | list[int]) -> str:
    return Status(min(found.table.status[circle, :, axis].max(), Status.FILLED)).name.lower()


def mean_rows(found: WakeAnalysis) -> Iterator[Row]:
    titles = [f"{prefix}{name.capitalize()}/V [-]" for name in COMPONENTS for prefix in ("", "U95 of ")]
    yield ["r/R", *titles, "from"]
    for at, ratio in enumerate(found.table.ratios.tolist()):
        known = np.isfinite(found.means.value[at, 0])
        pairs = [number for axis in range(3) for number in Number.of(found.means[at, axis])]
        shown = np.flatnonzero(np.isfinite(found.means.value[at])).tolist()
        yield [ratio, *pairs, _source(found, at, shown) if known else "missing"]
    yield ["hub to tip", *(number for axis in range(3) for number in Number.of(found.volume_means[axis]))]
    yield []
    yield ["nominal wake fraction [-]", found.fraction.value, found.fraction.u95]


def harmonic_rows(found: WakeAnalysis) -> Iterator[Row]:
    """Yield the harmonics, with the mean as order 0. Circles that the points do not cover have no rows."""
    titles = ("a [-]", "b [-]", "amplitude [-]", "phase [deg]")
    yield ["r/R", "component", "order", *titles, *(f"u95_{title}" for title in titles), "resolved", "from"]
    waves = found.harmonics
    values, u95 = (
        np.stack([getattr(getattr(waves, name), part) for name in FIGURES], -1) for part in ("value", "u95")
    )
    for at, axis in np.argwhere(np.isfinite(found.means.value)).tolist():
        start, source = (float(found.table.ratios[at]), COMPONENTS[axis]), _source(found, at, axis)
        mean, mean_u95 = Number.of(found.means[at, axis])
        yield [*start, 0, mean, 0.0, math.nan, math.nan, mean_u95, 0.0, math.nan, math.nan, 1, source]
        for index, order in enumerate(waves.orders.tolist()):
            numbers = [*values[at, axis, index].tolist(), *u95[at, axis, index].tolist()]
            yield [*start, order, *numbers, int(waves.resolved[at, axis, index]), source]


def _write_csv(path: Path, preamble: Iterable[str], rows: Iterable[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(preamble)
        cells = ([each if isinstance(each, str) else cell(each) for each in row] for row in rows)
        csv.writer(file, lineterminator="\n").writerows(cells)


def write_table(path: Path, wake: WakeFile, found: WakeAnalysis, notes: list[str], with_filled: bool) -> None:
    preamble = (f"# {key} = {value}\n" for key, value in remarks(wake, found, notes))
    _write_csv(path, preamble, table_rows(found, with_filled))


def write_harmonics(path: Path, wake: WakeFile, found: WakeAnalysis) -> None:
    titles, *rows = harmonic_rows(found)
    if not rows:
        raise ValueError(
            f"{wake.name}: covers no whole circle, so it has no harmonics; for half a plane give --mirror"
        )
    same = {
        "angles": angles_text(found.convention),
        "simulated": str(int(wake.simulated)),
        "format": str(FORMAT),
    }
    _write_csv(path, [], [[*titles, *same], *([*row, *same.values()] for row in rows)])


def write_workbook(
    path: Path, wake: WakeFile, found: WakeAnalysis, notes: list[str], with_filled: bool
) -> None:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(wake.field.point) > _MOST_SHEET_POINTS:
        raise ValueError(
            f"{wake.name}: has more than a workbook's limit of {_MOST_SHEET_POINTS:,} points; use CSV"
        )
    columns = wake_columns(wake.field)
    titles = [f"{name} [{'-' if unit == '1' else unit}]" for name, (_, unit, _) in columns.items()]
    points = zip(*(values.tolist() for values, _, _ in columns.values()), strict=True)
    frame = FRAME.replace("NaN", "An empty cell")
    sheets: dict[str, Iterable[Row]] = {
        "About": [*remarks(wake, found, notes), ("frame", frame)],
        "Points": [[*titles, "format"], *([*row, FORMAT] for row in points)],
        "Polar table": list(table_rows(found, with_filled))[1:],
        "Means": mean_rows(found),
        "Harmonics": harmonic_rows(found),
    }
    book, bold = openpyxl.Workbook(), Font(bold=True)
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        widths: dict[int, int] = {}
        for line, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                if isinstance(value, str):
                    text = sheet.cell(line, column, value)
                    text.data_type, text.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
                    widths[column] = max(widths.get(column, 10), min(len(value), 100))
                    if column == 1 or (line == 1 and title != "About"):
                        text.font = bold
                elif math.isfinite(value):
                    sheet.cell(line, column, value)
        for column, width in widths.items():
            sheet.column_dimensions[get_column_letter(column)].width = width + 2
        if title in ("Points", "Means", "Harmonics"):
            sheet.freeze_panes = "A2"
    book.save(path)
