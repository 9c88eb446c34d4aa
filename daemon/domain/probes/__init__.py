"""Which channels of which streams make a probe. Part of the rig, and copied into each survey.

A probe has *parts*: an LDV's set-ups, PIV's light sheets, or a rake's heads. A plain probe has one,
whose name is empty.
"""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Channel
from wakesurvey.daemon.domain.probes.ldv import LdvProbe
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe
from wakesurvey.daemon.domain.probes.piv import PivProbe

__all__ = ["HOLES", "LdvProbe", "PitotProbe", "PivProbe", "Probe"]

Probe = Annotated[LdvProbe | PitotProbe | PivProbe, Field(discriminator="kind")]


def channels_of(probe: Probe) -> list[Channel]:
    return [channel for part in probe.parts for channel in probe.channels_of(part)]


def setup_names(probes: Iterable[Probe]) -> list[str]:
    """A rake's heads are parts too, but are not mounted one at a time."""
    return [name for probe in probes if probe.kind != "pitot" for name in probe.setups]


def topics_of(probe: Probe) -> tuple[str, ...]:
    return tuple(sorted({channel.topic for channel in channels_of(probe)}))


def measured_axes(probe: Probe, part: str | None = None) -> list[int]:
    """Return the components that one part measures, or that all of them together do."""
    if probe.kind == "pitot":
        return [0, 1, 2]
    if probe.kind == "piv":
        return sorted({0, *(sheet.across for name, sheet in probe.setups.items() if part in (None, name))})
    setups = probe.parts.values() if part is None else [probe.parts[part]]
    return sorted({axis for setup in setups for axis in setup.channels})


def is_mounted(probe: Probe, part: str | None, datum: Datum) -> bool:
    """Of a probe's set-ups, only the one that the datum was aligned for is."""
    return probe.kind == "pitot" or part in (None, datum.setup)


def check_components(probe: Probe, datum: Datum) -> None:
    """Refuse a datum that would turn a measured component into one that needs an unmeasured one."""
    if probe.aligned_with == "carriage":
        if probe.kind == "pitot" and probe.heads and (datum.tilt or datum.toe):
            raise ValueError(
                "with the datum's tilt or toe a rake must turn about the shaft: "
                'align it so, and set aligned_with = "shaft"'
            )
        if probe.kind == "piv" and (datum.tilt or datum.toe):
            raise ValueError(
                "with the datum's tilt or toe the light sheets must lie along the shaft: "
                'align them so, and set aligned_with = "shaft"'
            )
        measured = measured_axes(probe)
        missing = [axis for axis in range(3) if axis not in measured]
        if np.any(np.abs(datum.rotation[np.ix_(measured, missing)]) > 1e-9):
            names = " and ".join("xyz"[axis] for axis in missing)
            raise ValueError(
                f"the datum's tilt or toe needs the {names} velocity, "
                'which this probe does not measure; align it with the shaft and set aligned_with = "shaft"'
            )
