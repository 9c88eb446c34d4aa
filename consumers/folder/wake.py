"""Reads the wake that a survey's report left in its folder."""

from dataclasses import replace
from pathlib import Path

from wakesurvey.consumers.folder.reader import open_survey
from wakesurvey.consumers.formats.wake_files import Attributes
from wakesurvey.consumers.formats.wakes.load import from_netcdf
from wakesurvey.consumers.formats.wakes.reading import ReadOptions, WakeFile

STALE = "An amendment is newer than wake.nc; run `wakesurvey report` to take it in."


def read_survey_wake(folder: Path, stated: ReadOptions) -> WakeFile:
    """Return the folder's `wake.nc`, with the particulars as the record now has them."""
    particulars = open_survey(folder).record.plan.particulars
    if not (path := folder / "wake.nc").is_file():
        raise ValueError(f"{folder}: has no wake.nc yet; make it with: wakesurvey report {folder}")
    recorded: Attributes = {
        "propeller_radius_m": particulars.propeller_radius,
        "hub_radius_m": particulars.hub_radius,
        "shaft_offset_m": particulars.shaft_offset,
        "rotation": particulars.rotation or "",
    }
    wake = from_netcdf(path, stated, recorded)
    stale = any(each.stat().st_mtime > path.stat().st_mtime for each in folder.glob("amendments/*.json"))
    notes = [STALE] * stale
    return replace(wake, name=str(folder), speed=wake.speed or particulars.speed, notes=(*wake.notes, *notes))
