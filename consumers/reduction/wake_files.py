"""Writes `wake.csv`, `wake.nc`, `budget.csv` and the tables beside them. It needs no report."""

from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path

from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.formats.drafts import drafting
from wakesurvey.consumers.formats.wake_files import write_wake_csv, write_wake_netcdf
from wakesurvey.consumers.reduction.reduced import Reduced, Writer
from wakesurvey.consumers.reduction.tables import write_budget


def write_wake_files(folder: Path, reduced: Reduced[object], wake: WakeAnalysis | None = None) -> list[str]:
    """Write them, and return a fault for each that could not be replaced.

    `wake.nc` states the wake fraction of `wake`, which is by default the analysis with no mirror image.
    """
    field, given = reduced.field, reduced.particulars
    wake = wake or analyse(field, given.propeller_radius, given.hub_radius, shaft_offset=given.shaft_offset)
    attributes: dict[str, str | float | int] = {
        "survey": reduced.name,
        "title": reduced.title,
        "simulated": int(reduced.simulated),
        "complete": int(reduced.complete),
        "propeller_radius_m": given.propeller_radius,
        "hub_radius_m": given.hub_radius,
        "shaft_offset_m": given.shaft_offset,
        "rotation": given.rotation or "",
        "reference_speed_m_s": reduced.speed,
        "w_nominal": wake.fraction.value,
        "u95_w_nominal": wake.fraction.u95,
        "w_nominal_mirrored": int(wake.is_mirrored),
        "software": f"wakesurvey {version('wakesurvey')}",
    }
    writers: dict[str, Writer] = {
        "wake.csv": lambda path: write_wake_csv(path, field),
        "wake.nc": lambda path: write_wake_netcdf(path, field, attributes),
        "budget.csv": partial(write_budget, field, reduced.budget),
    }
    return replace_files(folder, {**writers, **reduced.tables})


def replace_files(folder: Path, writers: Mapping[str, Writer]) -> list[str]:
    """Write each file whole, and return a fault for each old one that another program holds.

    The new one is then kept beside it.
    """
    faults = []
    for name, write in writers.items():
        path, draft = folder / name, None
        try:
            with drafting(path) as draft:
                write(draft)
        except PermissionError:
            if draft is None or not draft.exists():
                raise
            kept = draft.replace(path.with_name(f"{path.stem}.new{path.suffix}"))
            faults.append(f"{path} cannot be replaced; is it open in another program? The new one is {kept}")
    return faults
