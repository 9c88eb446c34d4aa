"""A file's channels as the rows of one stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.burst_files.bursts import BurstFile
from wakesurvey.devices.files.tables import Floats
from wakesurvey.devices.stream import check_channel_names

ROW_UNITS = {"transit": "s", "shaft_angle": "rad"}
"""The units of the fields that are not velocities."""


def burst_rows(file: BurstFile) -> tuple[Floats, NDArray[Any]]:
    """Return the arrival times [s], never falling, and a row for each.

    The fields are `transit` [s] and `shaft_angle` [rad] if any channel has them, then each channel [m/s].
    Channels that are not coincident have rows of their own, with NaN in the others' fields.
    Coincident ones have the transit time of the first.
    Raises ValueError if a channel has a reserved name.
    """
    check_channel_names([channel.name for channel in file.channels])
    groups: dict[int, dict[str, Floats]] = {}
    arrivals: dict[int, Floats] = {}
    for channel in file.channels:
        arrivals[id(channel.arrival)] = channel.arrival
        columns = {"transit": channel.transit, "shaft_angle": channel.angle, channel.name: channel.velocity}
        for name, values in columns.items():
            if values is not None:
                groups.setdefault(id(channel.arrival), {}).setdefault(name, values)
    names = [name for name in ROW_UNITS if any(name in group for group in groups.values())]
    names += [channel.name for channel in file.channels]
    arrival = np.concatenate([np.empty(0), *arrivals.values()])
    rows = np.full(len(arrival), np.nan, [(name, "<f8") for name in names])
    start = 0
    for key, group in groups.items():
        end = start + len(arrivals[key])
        for name, values in group.items():
            rows[name][start:end] = values
        start = end
    if len(groups) > 1:
        order = np.argsort(arrival, kind="stable")
        return arrival[order], rows[order]
    return arrival, rows
