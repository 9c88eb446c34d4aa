"""Reads the burst files that LDV processors export. No burst is dropped.

Each layout has a module here, and `read_runs` chooses among them. See docs/ldv/burst-files.md.
"""

from collections.abc import Sequence
from pathlib import Path

from wakesurvey.devices.burst_files import dantec, headerless, mse, tsi
from wakesurvey.devices.burst_files.bursts import BurstFile, Channel, NotBursts, burst_rows
from wakesurvey.devices.files.tables import split_lines
from wakesurvey.devices.files.text import read_text

__all__ = ["BurstFile", "Channel", "NotBursts", "burst_rows", "read_bursts", "read_runs"]


def read_bursts(path: Path | str, columns: Sequence[str] | None = None) -> BurstFile:
    """Return a file's bursts in SI units, or raise ValueError naming file, line and cause.

    `columns` describes a file with no header, such as `row, arrival_ms, transit_us, u, v`.
    A file that carries Dantec's signature is read by its own titles regardless.
    """
    runs = read_runs(path, columns)
    if len(runs) > 1:
        raise ValueError(
            f"{path}: holds {len(runs)} runs, where one is wanted; export each to a file of its own"
        )
    return runs[0]


def read_runs(path: Path | str, columns: Sequence[str] | None = None) -> list[BurstFile]:
    """Return each run of a file that may hold several, as FlowSizer's do. Otherwise as `read_bursts`."""
    runs = parse_runs(read_text(path), str(path), columns)
    return [mse.placed(run, Path(path)) for run in runs] if mse.is_named(str(path)) else runs


def parse_runs(text: str, name: str, columns: Sequence[str] | None = None) -> list[BurstFile]:
    mse.refuse_summary(name)
    lines = split_lines(text)
    if dantec.is_signed(lines):
        return [dantec.parse(lines, name)]
    if columns:
        return [headerless.parse(lines, name, columns)]
    if tsi.is_export(lines):
        return tsi.parse(lines, name)
    if dantec.title_line(lines) is not None:
        return [dantec.parse(lines, name)]
    if mse.is_named(name) or mse.looks_like(lines):
        return [mse.parse(lines, name)]
    if not text.strip():
        raise ValueError(f"{name}: is empty")
    raise ValueError(
        f"{name}: has no header of a known burst file; name its columns in order, "
        "for example --columns row,arrival_ms,transit_us,u,v (in a rig, the key `columns`)"
    )
