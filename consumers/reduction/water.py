"""The water in which windows were taken: at its measured temperature if they have one, else the plan's."""

import math
from collections.abc import Iterable
from statistics import fmean

from wakesurvey.consumers.analysis.water import density
from wakesurvey.daemon.domain.record import Record, Window

_NUDGE_K = 0.01


def used_windows(record: Record) -> list[Window]:
    return [each for each in record.windows if each.points and record.counts(each)]


def measured_temperatures(windows: Iterable[Window]) -> list[float]:
    """Return those [°C] of the windows that have one."""
    return [found for each in windows if (found := each.opened.water_temperature) is not None]


def water_temperature(record: Record, windows: Iterable[Window] | None = None) -> float | None:
    """Return the mean [°C] over these windows, or over the whole survey's."""
    stated = record.plan.particulars.water_temperature
    if record.opened.thermometer is None:
        return stated
    own = (each.opened.water_temperature for each in (used_windows(record) if windows is None else windows))
    known = [found for each in own if (found := stated if each is None else each) is not None]
    return fmean(known) if known else stated


def water_density(record: Record, windows: Iterable[Window] | None = None) -> float:
    if (temperature := water_temperature(record, windows)) is None:
        raise ValueError("a Pitot survey needs the water's temperature")
    return density(temperature, record.plan.particulars.salinity)


def density_error(record: Record, windows: Iterable[Window]) -> float | None:
    """Return the signed share by which the thermometer's u95 changes the density; None if it was not read."""
    thermometer, measured = record.opened.thermometer, measured_temperatures(windows)
    if not (thermometer and thermometer.u95 and measured):
        return None
    temperature, salinity = fmean(measured), record.plan.particulars.salinity
    nudge = math.copysign(_NUDGE_K, 20 - temperature)  # away from the ends of the formula's range
    slope = (density(temperature + nudge, salinity) / density(temperature, salinity) - 1) / nudge
    return slope * thermometer.u95
