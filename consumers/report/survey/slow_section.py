"""The water's temperature, measured or stated, and the other slow channels."""

from statistics import fmean

import numpy as np

from wakesurvey.consumers.folder import Survey
from wakesurvey.consumers.folder.reader import DamagedFile
from wakesurvey.consumers.formats.rounding import NOT_MEASURED, decimals_for, with_uncertainty
from wakesurvey.consumers.reduction.water import measured_temperatures, used_windows
from wakesurvey.consumers.report.layout.model import Section, Table
from wakesurvey.consumers.report.wording import counted, span, stated
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.slow import SlowChannel


def temperature_text(record: Record) -> str:
    """Return the particulars' entry; empty if it was neither measured nor stated."""
    thermometer, planned = record.opened.thermometer, stated(record.plan.particulars.water_temperature, "°C")
    if thermometer is None:
        return planned and f"{planned}, as stated"
    windows = used_windows(record)
    if not (measured := measured_temperatures(windows)):
        given = f"{planned}, as stated" if planned else "not known"
        return f"{given}: no window has a reading of {thermometer.name}"
    u95 = thermometer.u95 or np.nan
    text = (
        f"{with_uncertainty(fmean(measured), u95)} °C, measured by {thermometer.name}; "
        f"range {span(measured, decimals_for(u95))} °C"
    )
    if lacking := len(windows) - len(measured):
        text += f"; not measured in {lacking:,} of {counted(len(windows), 'window')}"
        return text + (f", which take the stated {planned}" if planned else "")
    return text + (f"; the plan stated {planned}" if planned else "")


def slow_section(survey: Survey) -> Section:
    opened = survey.record.opened
    known = {opened.thermometer.name: "water temperature"} if opened.thermometer else {}
    rows = [
        [each.name, each.quantity or known.get(each.name, ""), *_cells(survey, each)] for each in opened.slow
    ]
    caption = "Each slow channel's readings while the survey was open. The uncertainty is the rig's, at 95 %."
    titles = ("channel", "what it measures", "mean", "range", "unit", "readings")
    return Section("Slow channels", [Table(caption, titles, rows)] if rows else [])


def _cells(survey: Survey, channel: SlowChannel) -> list[str]:
    values = np.empty(0)
    try:
        if channel.topic in survey.topics:
            values = survey.samples(channel.topic)[channel.field]
    except DamagedFile:
        return [NOT_MEASURED, NOT_MEASURED, channel.unit, "in a damaged file"]
    except ValueError:
        return [NOT_MEASURED, NOT_MEASURED, channel.unit, "its columns changed"]
    if not len(values := values[np.isfinite(values)]):
        return [NOT_MEASURED, NOT_MEASURED, channel.unit, "none"]
    mean, least, most = (channel.shown(float(each)) for each in (values.mean(), values.min(), values.max()))
    u95 = channel.u95 or np.nan
    return [
        with_uncertainty(mean, u95),
        span([least, most], decimals_for(u95)),
        channel.unit,
        f"{len(values):,}",
    ]
