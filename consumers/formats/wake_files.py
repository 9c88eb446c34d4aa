"""The project's own wake files: `wake.csv`, `wake.nc` and the plain wake CSV."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.formats.text import showable
from wakesurvey.devices.files.cells import plain_unit
from wakesurvey.devices.files.tables import Table, read_table

FORMAT = 1
FRAME = (
    "Origin at the propeller centre; x downstream along the shaft, y to starboard, z up. "
    "Velocities are divided by the reference speed. NaN is not measured."
)
_COMPONENTS = {"vx": "axial", "vy": "starboard", "vz": "upward"}
STRESSES = ("stress_xy", "stress_xz", "stress_yz")
_SQUARED = " over the reference speed squared"
_RATIO_UNITS = {"", "-", "1"}
FEWEST_POINTS = 4
MOST_POINTS = 1_000_000
HIGHEST_RATIO = 2.0
_HIGHEST_MEDIAN_VX = 1.25
FARTHEST_M = 15.0
"""A distance beyond any ship's propeller radius, and short of a model's in millimetres."""
_MOST_MODE_VALUES = 20_000_000
Attributes = Mapping[str, str | float | int]
"""What one of our own files says of itself, under the names that `wake.nc` uses."""
_Columns = dict[str, tuple[NDArray[np.generic], str, str]]


def wake_columns(field: WakeField) -> _Columns:
    """Return each column's values, unit and long name, in the order of `wake.csv`."""

    def triple(prefix: str, values: Floats, meaning: str) -> _Columns:
        return {
            prefix + name: (values[:, axis], "1", f"{meaning} {direction} velocity over the reference speed")
            for axis, (name, direction) in enumerate(_COMPONENTS.items())
        }

    stress = np.full_like(field.rms, np.nan) if field.stress is None else field.stress
    surveyed: _Columns = {}
    if field.u95_rms is not None:
        surveyed |= triple("u95_rms_", field.u95_rms, "95 % sampling interval of the rms fluctuation of the")
    if field.converged is not None:
        surveyed["converged"] = field.converged, "1", "1 if it reached the plan's tolerances, 0 if not"
    if field.filled is not None:
        surveyed |= triple("filled_", field.filled.astype(float), "1 where it was not measured, for the")
    return {
        "point": (field.point, "1", "point id"),
        "x": (field.position[:, 0], "m", "distance downstream of the propeller centre"),
        "y": (field.position[:, 1], "m", "distance to starboard of the propeller centre"),
        "z": (field.position[:, 2], "m", "height above the propeller centre"),
        **triple("", field.velocity, "mean"),
        **triple("u95_", field.u95, "95 % uncertainty of the mean"),
        "n": (field.n, "1", "number of samples"),
        **triple("rms_", field.rms, "rms fluctuation of the"),
        "dwell": (field.dwell, "s", "time measured"),
        **triple(
            "u95_common_", field.u95_common, "part that all points share of the 95 % uncertainty of the"
        ),
        **{
            name: (values, "1", f"mean product of the {name[-2]} and {name[-1]} fluctuations{_SQUARED}")
            for name, values in zip(STRESSES, stress.T, strict=True)
        },
        "tke": (field.kinetic_energy, "1", f"turbulent kinetic energy{_SQUARED}"),
        **surveyed,
    }


def write_wake_csv(path: Path, field: WakeField) -> None:
    """Write a row per point, under one line of titles. What was not measured is empty."""
    columns = wake_columns(field)
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, "format"])
        for row in zip(*(values.tolist() for values, _, _ in columns.values()), strict=True):
            writer.writerow([*map(cell, row), FORMAT])


def cell(value: float) -> str:
    if isinstance(value, int):
        return str(value)
    return f"{value + 0.0:.9g}" if np.isfinite(value) else ""


def write_wake_netcdf(path: Path, field: WakeField, attributes: Mapping[str, str | float | int]) -> None:
    """Write netCDF-4, with the columns of `wake.csv` as variables along the dimension `point`."""
    import xarray  # Slow to import, and only this function needs it.

    variables = {
        name: xarray.Variable("point", values, {"units": unit, "long_name": meaning})
        for name, (values, unit, meaning) in wake_columns(field).items()
    }
    if field.modes is not None:
        causes = np.array([*map(showable, field.mode_causes)] or [""] * len(field.modes), str)
        variables["mode_cause"] = xarray.Variable("mode", causes, {"units": "1", "long_name": "its source"})
        for axis, (name, direction) in enumerate(_COMPONENTS.items()):
            variables[f"mode_{name}"] = xarray.Variable(
                ("mode", "point"),
                field.modes[..., axis].astype(np.float32),
                {
                    "units": "1",
                    "long_name": f"signed 95 % error of the {direction} velocity that points share",
                },
                encoding={"zlib": True, "shuffle": True} if field.modes.size else None,
            )
    # netCDF has no boolean attributes.
    given = {key: int(value) if isinstance(value, bool) else value for key, value in attributes.items()}
    given |= {key: showable(value) for key, value in given.items() if isinstance(value, str)}
    dataset = xarray.Dataset(variables, attrs={**given, "format_version": FORMAT, "frame": FRAME})
    dataset.set_coords(["x", "y", "z"]).to_netcdf(path, engine="h5netcdf")


def read_plain_wake(path: Path) -> WakeField:
    """Read any table with `y,z,vx` and optionally the other columns of `wake.csv`.

    Positions are in metres unless a title says otherwise, as `y [mm]`. Velocities are divided by
    the reference speed. Without their columns, `x` and `n` are 0 and points are numbered from 0.
    """
    table = read_table(path)
    field = plain_wake(table)
    _refuse_repeats(table, np.round(field.position[:, 1:], 7) + 0.0, "the position y, z")
    return field


def plain_wake(table: Table) -> WakeField:
    """Return the table's wake as `read_plain_wake` does, but allow a position to be repeated."""
    if len(table) > MOST_POINTS:
        raise ValueError(f"{table.name}: has more than the limit of {MOST_POINTS:,} points")
    if table.has("format") and (newest := table.numbers("format").max(initial=0)) > FORMAT:
        raise ValueError(f"{table.name}: is in format {newest:g}, and this version reads {FORMAT}; upgrade")
    position = np.column_stack([_position(table, axis) for axis in "xyz"])
    point = _whole_numbers(table, "point", required=True) if table.has("point") else np.arange(len(table))
    _refuse_repeats(table, point[:, None], "the point id")

    velocity = _ratios(table, "", -HIGHEST_RATIO)
    table.unit("vx")  # Refuses a table that lacks it.
    if not 0 < (median := median_vx(table.name, velocity[:, 0])) <= _HIGHEST_MEDIAN_VX:
        raise ValueError(
            f"{table.name}: the median of vx is {median:.3g}; it must be positive downstream, "
            "and divided by the reference speed"
        )
    stress = np.column_stack(
        [table.numbers(title) if table.has(title) else np.full(len(table), np.nan) for title in STRESSES]
    )
    return WakeField(
        point=point,
        position=position,
        velocity=velocity,
        u95=_ratios(table, "u95_", 0),
        u95_common=_ratios(table, "u95_common_", 0),
        rms=_ratios(table, "rms_", 0),
        n=_whole_numbers(table, "n") if table.has("n") else np.zeros(len(table), np.int64),
        dwell=_dwell(table),
        stress=stress if np.isfinite(stress).any() else None,
        u95_rms=_ratios(table, "u95_rms_", 0) if table.has("u95_rms_vx") else None,
        converged=table.numbers("converged") if table.has("converged") else None,
        filled=_ratios(table, "filled_", 0) > 0 if table.has("filled_vx") else None,
    )


def median_vx(name: str, vx: Floats) -> float:
    """Return the median of the values that the file `name` has. Raises ValueError if they are too few."""
    if (vx := vx[np.isfinite(vx)]).size < FEWEST_POINTS:
        raise ValueError(f"{name}: a wake needs vx at {FEWEST_POINTS} points or more, not {vx.size}")
    return float(np.median(vx))


def _refuse(table: Table, column: str, values: Floats, wrong: NDArray[np.bool_], cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(f"{table.name}, line {table.lines[row]}, column {column!r}: {values[row]:g} {cause}")


def _position(table: Table, axis: str) -> Floats:
    if axis == "x" and not table.has(axis):
        return np.zeros(len(table))
    values = table.lengths(axis, required=axis != "x")
    cause = f"m is too far from the propeller centre; give metres, or a title such as '{axis} [mm]'"
    _refuse(table, axis, values, np.abs(values) > FARTHEST_M, cause)
    return values


def _ratios(table: Table, prefix: str, lowest: float) -> Floats:
    ratios = np.full((len(table), 3), np.nan)
    for axis, title in enumerate(prefix + name for name in _COMPONENTS):
        if not table.has(title):
            continue
        unit = plain_unit(table.unit(title))
        if unit not in {*_RATIO_UNITS, "%"}:
            raise ValueError(
                f"{table.name}, column {title!r}: is in {table.unit(title)!r}; "
                "divide it by the reference speed, and take the unit out of the title"
            )
        values = ratios[:, axis] = table.numbers(title) / (100 if unit == "%" else 1)
        # An interval from a handful of samples can be of any width.
        highest = np.inf if prefix in ("u95_", "u95_rms_") else HIGHEST_RATIO
        cause = "cannot be a velocity divided by the reference speed; leave unmeasured cells empty"
        _refuse(table, title, values, (values < lowest) | (values > highest), cause)
    return ratios


def _whole_numbers(table: Table, title: str, *, required: bool = False) -> NDArray[np.int64]:
    values = np.nan_to_num(table.numbers(title, required=required))
    _refuse(
        table, title, values, (values % 1 != 0) | (values < 0) | (values > 2**53), "is not a count or an id"
    )
    return values.astype(np.int64)


def _dwell(table: Table) -> Floats:
    if not table.has("dwell"):
        return np.full(len(table), np.nan)
    if plain_unit(table.unit("dwell")) not in ("", "s"):
        raise ValueError(f"{table.name}, column 'dwell': must be in s, not {table.unit('dwell')!r}")
    values = table.numbers("dwell")
    _refuse(table, "dwell", values, values < 0, "is a negative time")
    return values


def _refuse_repeats(table: Table, keys: NDArray[np.generic], what: str) -> None:
    seen: dict[tuple[float, ...], int] = {}
    for line, key in zip(table.lines, map(tuple, keys.tolist()), strict=True):
        if seen.setdefault(key, line) != line:
            raise ValueError(
                f"{table.name}, line {line}: repeats {what} of line {seen[key]}; keep one of them"
            )


def read_wake_netcdf(path: Path) -> tuple[WakeField, Attributes]:
    """Return the field, and the file's attributes."""
    import h5py  # Far quicker to import than xarray, and a CSV needs neither.

    try:
        with h5py.File(path, "r", locking=False) as file:
            single = {
                key: np.asarray(value).item() for key, value in file.attrs.items() if np.size(value) == 1
            }
            attributes = {
                key: value.decode(errors="replace") if isinstance(value, bytes) else value
                for key, value in single.items()
                if isinstance(value, bytes | str | int | float)
            }
            if "format_version" not in attributes:
                raise ValueError("is not a wake.nc of ours; export its plane as CSV or Tecplot ASCII")
            check_version(attributes)
            return _netcdf_field(file), attributes
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (OSError, LookupError, TypeError, RuntimeError, AttributeError) as error:
        raise ValueError(f"{path}: is damaged, or not a wake.nc of ours: {error}") from error


def _netcdf_field(file: Any) -> WakeField:
    points = file["point"].size
    modes = file["mode_cause"].size if "mode_cause" in file else None
    if points > MOST_POINTS or max(points, 100) * (modes or 0) > _MOST_MODE_VALUES:
        raise ValueError(
            f"has more than the limit of {MOST_POINTS:,} points, or {_MOST_MODE_VALUES:,} in modes"
        )

    def read(*names: str, shape: tuple[int, ...] = (points,)) -> Floats:
        for name in names:
            if file[name].shape != shape:
                raise ValueError(f"is damaged: {name} has the shape {file[name].shape}, not {shape}")
        return np.stack([file[name][()] for name in names], axis=-1).astype(np.float64)

    def triple(prefix: str, shape: tuple[int, ...] = (points,)) -> Floats:
        return read(*(prefix + name for name in _COMPONENTS), shape=shape)

    stress = read(*STRESSES) if STRESSES[0] in file else np.empty(0)
    if not np.isfinite(position := read("x", "y", "z")).all():
        raise ValueError("is damaged: a point has no position")
    return WakeField(
        point=read("point")[:, 0].astype(np.int64),
        position=position,
        velocity=triple(""),
        u95=triple("u95_"),
        u95_common=triple("u95_common_"),
        rms=triple("rms_"),
        n=read("n")[:, 0].astype(np.int64),
        dwell=read("dwell")[:, 0],
        stress=stress if np.isfinite(stress).any() else None,
        modes=None if modes is None else triple("mode_", (modes, points)),
        mode_causes=tuple(file["mode_cause"].asstr()[()]) if modes else (),
        u95_rms=triple("u95_rms_") if "u95_rms_vx" in file else None,
        converged=read("converged")[:, 0] if "converged" in file else None,
        filled=triple("filled_") > 0 if "filled_vx" in file else None,
    )


def check_version(attributes: Attributes) -> None:
    if (version := str(attributes["format_version"])) not in (str(FORMAT), f"{FORMAT}.0"):
        raise ValueError(f"is in format {version[:20]}, and this version reads {FORMAT}; upgrade")
