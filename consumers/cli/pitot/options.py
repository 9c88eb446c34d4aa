"""What `pitot fit` and `pitot reduce` share: typed values, and care for files that exist."""

import datetime
import math
from pathlib import Path

from wakesurvey.consumers.analysis import water
from wakesurvey.consumers.formats.pitot.calibration import PASCALS, Columns, parse_column_map, parse_columns
from wakesurvey.consumers.formats.typed import quantity
from wakesurvey.devices.files.tables import plain_unit
from wakesurvey.devices.units import LENGTH, SPEED

_WIDEST_HEAD_M = 0.2


def iso_date(flag: str, text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{flag}: {text!r} is not a date such as 2027-03-31") from None


def diameter(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (value := quantity(flag, text, LENGTH)) <= _WIDEST_HEAD_M:
        raise ValueError(f"{flag}: {text} is {value:g} m; give up to {_WIDEST_HEAD_M} m, as in 6mm")
    return value


def towing_speed(text: str | None) -> float | None:
    if text is None:
        return None
    if (value := quantity("--speed", text, SPEED)) <= 0:
        raise ValueError(f"--speed: must be above 0 m/s, not {text}")
    return value


def checked_density(given: float | None) -> float | None:
    if given is not None and not 0 < given < math.inf:
        raise ValueError(f"--density: must be above 0 kg/m³, not {given:g}")
    return given


def kinematic_viscosity(given: float | None, temperature: float | None, salinity: float) -> float | None:
    if given is None:
        return None if temperature is None else water.viscosity(temperature, salinity)
    if not 1e-8 < given < 1e-4:
        raise ValueError(f"--viscosity: {given:g} m²/s is neither water's (1e-6) nor air's (1.5e-5)")
    return given


def mapped_columns(text: str, file: Path, column_map: str, unit: str) -> Columns:
    if unit and plain_unit(unit) not in PASCALS:
        raise ValueError(f"--unit: {unit!r} is not one of {', '.join(PASCALS)}")
    try:
        sources = parse_column_map(column_map)
    except ValueError as error:
        raise ValueError(f"--columns: {error}") from None
    return parse_columns(text, str(file), sources, unit)


def replaces(out: Path, mark: str, kind: str) -> bool:
    """Return whether `out` is an earlier file of this `kind`, by a `mark` near its top. Refuse others."""
    if not out.parent.is_dir():
        raise ValueError(f"{out}: the folder {out.parent} does not exist")
    if not out.exists():
        return False
    if out.is_file():
        with out.open("rb") as file:
            top = file.read(1000)
        if not top or mark.encode() in top:
            return bool(top)
    raise ValueError(f"{out} exists and is not {kind}; nothing was written, so choose another name")
