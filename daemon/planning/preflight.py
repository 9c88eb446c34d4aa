"""Checks that a plan can be carried out and reduced, before anything moves."""

from collections.abc import Mapping

from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes.base import Probe, Source
from wakesurvey.devices.stream import SampleSource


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
    offered = {
        topic: Source([column.name for column in stream.columns], stream.lag_s)
        for topic, stream in streams.items()
    }
    probe.check_plan(plan, name, offered)
    return name
