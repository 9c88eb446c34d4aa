"""What an imported survey says of itself: its probe and its first event, checked against the files."""

import re
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from statistics import median

import numpy as np

from wakesurvey.consumers.folder.importer import Instrument
from wakesurvey.consumers.probes.ldv.imports.placing import Placed, aimed_at
from wakesurvey.daemon.bus.requests import local_user
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import explained
from wakesurvey.daemon.domain.plan import MAX_POINTS, Dwell, ListedGrid, Plan
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.devices.burst_files import Channel
from wakesurvey.devices.burst_files.recordings import Recording

PROCESSOR = "import"
"""The processor's name with `--components`, which makes the bursts' topic `ldv.import`."""
_NO_RIG = "# This survey was imported from a processor's files, which sources.csv lists. It had no rig.\n"
_FARTHEST_RADII = 20
_LONGEST_S = 1e5
_LOWEST_SIGNAL_HZ = 1000
"""No velocity [m/s] is as large, and no Doppler signal as slow."""


def instrument_of(components: dict[str, str], aligned_with: str, name: str) -> Instrument[LdvProbe]:
    """Return the LDV that the flags describe. `components` is what `read_components` returns."""
    with explained("--components"):
        probe = LdvProbe.model_validate(
            {"kind": "ldv", "components": components, "aligned_with": aligned_with}
        )
    return Instrument(probe, name, None, _NO_RIG)


def read_components(text: str | None, recordings: Sequence[Recording]) -> dict[str, str]:
    """Turn `x=U,z=-W` into a probe's `components`."""
    names = _names(recordings)
    example = ",".join(
        f"{axis}={name}" for axis, name in zip("xyz" if len(names) > 2 else "xz", names, strict=False)
    )
    advice = (
        f"The files have {', '.join(names)}. Say which is x (aft), y (to starboard) and z (up), "
        f"with a minus for one that counts the other way, as in --components {example}"
    )
    if not text:
        raise ValueError(f"--components is needed. {advice}")
    components: dict[str, str] = {}
    for each in text.split(","):
        match = re.fullmatch(r"\s*([xyz])\s*=\s*([-+]?)\s*(.*?)\s*", each, re.IGNORECASE)
        if not match or match[1].lower() in components:
            raise ValueError(f"--components: {each!r} is not one further component. {advice}")
        alike = [name for name in names if name.casefold() == match[3].casefold()]
        if match[3] not in names and len(alike) != 1:
            raise ValueError(f"--components: there is no channel {match[3]!r}. {advice}")
        name = match[3] if match[3] in names else alike[0]
        components[match[1].lower()] = f"{match[2].strip('+')}{PROCESSOR}.{name}"
    return components


def named_as_in(probe: LdvProbe, placed: Placed) -> Placed:
    """Give a file's channel `U` the name of the probe's `u`, unless another differs from it only in case."""
    fields = [channel.field for channel in probe.channels_of(placed.part)]
    bursts, names = placed.recording.bursts, _names([placed.recording])

    def renamed(name: str) -> str:
        ours, theirs = ([e for e in side if e.casefold() == name.casefold()] for side in (fields, names))
        return ours[0] if len(ours) == len(theirs) == 1 else name

    channels = [channel._replace(name=renamed(channel.name)) for channel in bursts.channels]
    return replace(placed, recording=replace(placed.recording, bursts=replace(bursts, channels=channels)))


def used_channels(probe: LdvProbe, placed: Placed) -> list[Channel]:
    names = {channel.field for channel in probe.channels_of(placed.part)}
    return [channel for channel in placed.recording.bursts.channels if channel.name in names]


def check_import(
    plan: Plan, instrument: Instrument[LdvProbe], datums: Mapping[str, Datum], placed: Sequence[Placed]
) -> None:
    if len(placed) > MAX_POINTS:
        raise ValueError(f"there are {len(placed):,} recordings, and the limit is {MAX_POINTS:,}")
    for part, datum in datums.items():
        try:
            instrument.probe.check_datum(datum)
        except ValueError as error:
            if instrument.path:
                raise ValueError(f"{instrument.path}: {error}") from None
            raise ValueError(
                str(error).replace('set aligned_with = "shaft"', "give --aligned-with shaft")
            ) from None
        if instrument.path:
            _check_setup(instrument, part, [each.recording for each in placed if each.part == part])
    _check_channels(plan, instrument, placed)
    for each in placed:
        far = np.linalg.norm(aimed_at(instrument.probe.parts[each.part], datums[each.part], each.position))
        if far > _FARTHEST_RADII * plan.particulars.propeller_radius:
            unit = "the units in the table's titles, as in y [mm]" if each.listed else "--axes"
            raise ValueError(
                f"{each.recording}: lies {far:.3g} m from the propeller centre, beyond the limit of "
                f"{_FARTHEST_RADII} radii; check --origin or --datum, and {unit}"
            )


def opening(
    out: Path,
    plan: Plan,
    instrument: Instrument[LdvProbe],
    datum: Datum,
    placed: Sequence[Placed],
    points: tuple[events.Point, ...],
) -> events.Opened:
    """Return the first event. The plan's grid and dwell give way to those of the files."""
    seconds = min(max(median(_seconds_of(each.recording) for each in placed), 0.1), 3600)
    grid = ListedGrid(kind="listed", points=tuple(each.position for each in points if not each.row))
    in_tunnel = plan.particulars.traverse_mounting == "tunnel"
    return events.Opened(
        time=time.time_ns(),
        survey=re.sub(r"[^A-Za-z0-9_-]+", "-", out.resolve().name).strip("-_")[:100] or "imported",
        author=local_user(),
        plan=plan.model_copy(update={"grid": grid, "dwell": Dwell(longest=float(f"{seconds:.3g}"))}),
        points=points,
        facility=instrument.facility or ("continuous" if in_tunnel else "towed"),
        probe_name=instrument.name,
        probe=instrument.probe,
        calibrations=instrument.records,
        speed_u95=instrument.speed_u95,
        datum=datum,
        rig=instrument.text,
        simulated=False,
        software=f"wakesurvey {version('wakesurvey')}",
    )


def _seconds_of(recording: Recording) -> float:
    """Return the time [s] from its first burst to its last."""
    filled = [channel.arrival for channel in recording.bursts.channels if channel.arrival.size]
    if not filled:
        return 0.0
    first, last = min(each[0] for each in filled), max(each[-1] for each in filled)
    if last - first > _LONGEST_S or abs(last) > 1e4 * _LONGEST_S:
        raise ValueError(f"{recording}: has times beyond the limit of {_LONGEST_S:g} s; is their unit right?")
    return float(last - first)


def _names(recordings: Iterable[Recording]) -> list[str]:
    return list(dict.fromkeys(channel.name for each in recordings for channel in each.bursts.channels))


def _check_setup(instrument: Instrument[LdvProbe], part: str, recordings: Sequence[Recording]) -> None:
    probe, names = instrument.probe, _names(recordings)
    key = f"{instrument.path}: probes.{instrument.name}.{probe.key(part, 'components')}"
    wanted = probe.channels_of(part)
    for channel in wanted:
        if sum(other.field == channel.field for other in wanted) > 1:
            raise ValueError(
                f"{key}: two processors have a channel {channel.field}, and a file does not say whose it is"
            )
        if channel.field not in names:
            files = f"the files of {part}" if part else "the files"
            raise ValueError(f"{key}: names {channel.name}, but {files} have only {', '.join(names)}")
        own = (c.velocity for each in recordings for c in each.bursts.channels if c.name == channel.field)
        readings = next((each for each in own if each.size), None)
        in_hertz = probe.optics_of(channel).gives == "frequency"
        if readings is not None and in_hertz != (np.median(np.abs(readings)) > _LOWEST_SIGNAL_HZ):
            unit, gives = ("m/s", '"velocity"') if in_hertz else ("Hz", '"frequency"')
            raise ValueError(
                f"{instrument.path}: the files' {channel.field} is in {unit}, to judge by its size, "
                f'so optics."{channel.name}" needs gives = {gives}'
            )


def _check_channels(plan: Plan, instrument: Instrument[LdvProbe], placed: Sequence[Placed]) -> None:
    wanted = "the probe's components" if instrument.path else "--components"
    timed: dict[bool, Recording] = {}
    for each in placed:
        if not (used := used_channels(instrument.probe, each)):
            has = ", ".join(_names([each.recording]))
            raise ValueError(f"{each.recording}: has {has}, and none of {wanted}; --exclude it, or name one")
        for channel in used:
            if channel.velocity.size:
                timed.setdefault(channel.transit is not None and bool(channel.transit.any()), each.recording)
    if not timed:
        raise ValueError(f"the files have no bursts of the channels in {wanted}")
    if False in timed and (plan.weight == "transit" or (plan.weight is None and True in timed)):
        raise ValueError(f"{timed[False]}: has no transit times to weight by; give --weight none or arrival")
