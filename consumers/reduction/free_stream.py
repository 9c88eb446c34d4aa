"""Makes the records that a rig cites from the channels' responses in a free-stream run."""

import datetime
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.calibration.records import FreeStreamCalibration, free_stream_calibration
from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.daemon.domain.topics import NS


class PassReading(NamedTuple):
    """What one channel read in one free-stream pass [m/s]."""

    key: str
    """The key of the rig that is to cite its record."""
    channel: str
    speed: float
    mean: float
    u95: float
    rms: float = math.nan


def free_stream_records(survey: Survey, readings: Iterable[PassReading]) -> dict[str, FreeStreamCalibration]:
    """Return the records, by the key of the rig that is to cite each."""
    passes: dict[str, dict[str, list[PassReading]]] = {}
    for each in readings:
        if math.isfinite(each.mean):
            passes.setdefault(each.key, {}).setdefault(each.channel, []).append(each)
    if not passes:
        raise ValueError(f"{survey.folder}: no free-stream pass has a result")
    opened = survey.record.opened
    about = {"date": date_of(opened.time), "author": opened.author, "notes": f"From {opened.survey}."}
    return {
        key: free_stream_calibration({name: _pooled(each) for name, each in channels.items()}, **about)
        for key, channels in passes.items()
    }


def date_of(time: int) -> datetime.date:
    return datetime.datetime.fromtimestamp(time // NS, datetime.UTC).date()


def _pooled(passes: list[PassReading]) -> list[tuple[float, float, float, float]]:
    """Return speed, mean, u95 and rms with one interval for all, lest a pass outweigh another by chance."""
    u95 = math.sqrt(np.mean([each.u95**2 for each in passes]))
    return [(each.speed, each.mean, u95, each.rms) for each in passes]
