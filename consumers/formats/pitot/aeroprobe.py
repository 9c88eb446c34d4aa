"""Reads Aeroprobe's calibration files (`.pcf`) of five-hole probes. Built from one real file."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.formats.pitot.calibration import Columns, Readings, parse_column_map
from wakesurvey.devices.files.tables import parse_lines, split_lines

# P2, P4, P3 and P5 face the flow at a roll of 0°, 90°, 180° and −90°. All are read from static.
_COLUMNS = parse_column_map(
    "cone=Theta,roll=Phi,p_centre=P1,p_port=P2,p_starboard=P3,p_bottom=P4,p_top=P5,q=Pt"
)
_SETTING = re.compile(r'\s*"?(\w+)=([^\t;,"]*)')
_HEAD_LINES = 100


@dataclass(frozen=True)
class AeroprobeFile:
    readings: Readings
    checks: Readings
    """The maker's separate test points, which are not for fitting."""
    serial: str
    date: datetime.date | None


def is_aeroprobe(text: str) -> bool:
    return "filetype=pcf" in text[:2000].casefold()


def parse_aeroprobe(text: str, name: str, convention: str) -> AeroprobeFile:
    """Return what is in `text`, which messages call `name`, with yaw and pitch in `convention`."""
    lines = split_lines(text)
    found = [
        (number, match) for number, line in enumerate(lines[:_HEAD_LINES]) if (match := _SETTING.match(line))
    ]
    settings = {match[1].casefold(): match[2].strip() for _, match in found}
    if settings.get("filetype", "").casefold() != "pcf":
        raise ValueError(f"{name}: has no line FileType=PCF, so it is not an Aeroprobe calibration")
    # The sixth port of an air-data probe is its own static ring, which is not used.
    if settings.get("np") not in ("5", "6"):
        raise ValueError(
            f"{name}: NP is {settings.get('np')!r}, and only five-hole probes (NP=5 or 6) are read"
        )
    if (numbering := settings.get("portnumbering", "AP Standard")).casefold() != "ap standard":
        raise ValueError(
            f"{name}: PortNumbering is {numbering!r}, not 'AP Standard'; name the holes with --columns"
        )
    table = parse_lines(lines, name, start=found[-1][0] + 1)
    if not table.unit("Pt"):
        raise ValueError(f"{name}: column 'Pt' has no unit; read the file with --columns and --unit")
    every = Columns(table, _COLUMNS).readings(convention)
    counts = settings.get("calpts", str(len(table))), settings.get("tstpts", "0")
    if not all(re.fullmatch("[0-9]{1,9}", count) for count in counts) or sum(map(int, counts)) != len(table):
        raise ValueError(
            f"{name}: has {len(table)} rows, where CalPts={counts[0]} and TstPts={counts[1]}: cut short?"
        )
    values = np.column_stack([every.values, np.zeros(len(table))])
    fitted, checks = (
        Readings(values[part], every.lines[part])
        for part in (slice(int(counts[0])), slice(int(counts[0]), None))
    )
    return AeroprobeFile(fitted, checks, settings.get("serial", ""), _date(settings.get("date", "")))


def _date(text: str) -> datetime.date | None:
    """Return the date, if any. The maker is American, so the month is taken to come first."""
    for form in ("%m/%d/%y", "%m/%d/%Y"):
        with suppress(ValueError):
            return datetime.datetime.strptime(text.partition(" ")[0], form).date()
    return None
