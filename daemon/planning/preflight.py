"""Checks that a plan can be carried out and reduced, before anything moves."""

from collections.abc import Mapping

from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import LdvProbe, Probe
from wakesurvey.devices.stream import SampleSource, Stream


def probe_named(plan: Plan, probes: Mapping[str, Probe]) -> str:
    name = plan.probe or (next(iter(probes)) if len(probes) == 1 else None)
    if name is None or name not in probes:
        raise ValueError(f"the plan's `probe` must name one of the rig's: {', '.join(probes)}")
    return name


def choose_probe(plan: Plan, probes: Mapping[str, Probe], sources: Mapping[str, SampleSource]) -> str:
    """Return the name of the probe that the plan uses, having checked that the two go together."""
    name = probe_named(plan, probes)
    probe = probes[name]
    streams = {topic: sources[topic].stream for topic in probe.topics}
    for topic, stream in streams.items():
        if stream.late_s and plan.dwell.tolerance is not None:
            raise ValueError(f"dwell.tolerance: {topic} records for a fixed time, so leave the tolerance out")
        if stream.late_s and plan.dwell.check_points:
            raise ValueError(f"dwell.check_points: {topic} records for a fixed time, so set it to 0")
    if probe.kind == "ldv":
        _check_ldv(plan, probe, streams)
    elif probe.kind == "piv":
        _check_piv(plan, streams)
    elif plan.particulars.water_temperature is None:
        raise ValueError(
            "particulars.water_temperature is required: a Pitot survey needs the water's density"
        )
    elif plan.purpose == "calibration":
        if plan.dwell.tolerance is not None:
            raise ValueError(
                "dwell.tolerance: a calibration gives every angle the longest dwell, so leave it out"
            )
    else:
        for part, head in probe.parts.items():
            if head.calibration is None:
                raise ValueError(
                    f"probes.{name}.{probe.key(part, 'calibration')} is not given: "
                    'make one with `wakesurvey pitot fit`, or a plan with a grid of kind "calibration"'
                )
    return name


def _check_piv(plan: Plan, streams: Mapping[str, Stream]) -> None:
    dwell = plan.dwell
    if dwell.tolerance is not None or dwell.check_points:
        key = "check_points" if dwell.check_points else "tolerance"
        raise ValueError(f"dwell.{key}: PIV gives every point the longest dwell, so leave it out")
    for topic, stream in streams.items():
        if dwell.longest < 2 * stream.lag_s:
            raise ValueError(
                f"dwell.longest: must be at least twice the lag_s of {topic}, "
                f"since the pairs of a window's first {stream.lag_s:g} s do not count"
            )


def _check_ldv(plan: Plan, probe: LdvProbe, streams: Mapping[str, Stream]) -> None:
    for topic, stream in streams.items():
        columns = [column.name for column in stream.columns]
        if plan.weight == "transit" and "transit" not in columns:
            raise ValueError(f"weight: {topic} gives no transit times; use none or arrival")
        if plan.shaft_bins and "shaft_angle" not in columns:
            raise ValueError(f"shaft_bins: {topic} gives no shaft angles")
    for name, setup in probe.parts.items() if plan.weight == "velocity" else ():
        with_x = setup.channels[0].topic if 0 in setup.channels else None
        if lacking := [each.topic for each in setup.channels.values() if each.topic != with_x]:
            raise ValueError(
                f"weight: velocity needs each burst's speed, and {lacking[0]} does not measure x"
                + (f" in set-up {name}" if name else "")
            )
