"""A Pitot probe's part in checking a plan and a rig, and in fitting out the simulated tank."""

from collections.abc import Iterator, Mapping

from wakesurvey.consumers.operations.planning import Planning, Plumbing
from wakesurvey.consumers.probes.pitot.alerts.reynolds import warnings_by_head
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe
from wakesurvey.daemon.domain.topics import Map


class PitotPlanning(Planning[PitotProbe]):
    def plan_warnings(self, plan: Plan, records: Mapping[str, str], clearance: float) -> Iterator[str]:
        for head, warnings in warnings_by_head(self.probe, plan.particulars, records).items():
            yield from (f"{head}: {warning}" if head else warning for warning in warnings)

    def plumbing(self) -> list[Plumbing]:
        return [_plumbing(self.probe, part) for part in self.probe.parts]

    def tank_settings(self) -> Map:
        return {"rake": [(head.radius, head.arm_deg) for head in self.probe.heads.values()]}


def _plumbing(probe: PitotProbe, part: str) -> Plumbing:
    taps = {str(tap): number for tap, number in probe.taps_of(part).items()}

    def reached(hole: str) -> tuple[list[str], int]:
        if probe.plumbing == "three":
            # A difference is named for its two holes, as centre_static is.
            tap = next(each for each in taps if hole in each.split("_"))
            return [tap], 1 if tap.startswith(hole) else -1
        if probe.plumbing == "to-centre":
            return (list(taps), 1) if hole == "centre" else ([hole], -1)
        return [hole], 1

    holes = {hole: reached(hole) for hole in (*HOLES, *["static"] * probe.has_static(part))}
    description = ""
    if head := probe.heads.get(part):
        description = (
            f"the head at a radius of {head.radius * 1000:g} mm. The names of its holes turn with it: "
            f"its {head.outward} hole faces away from the rake's axis."
        )
    key, scanner = probe.key(part, "holes"), probe.scanner_of(part)
    return Plumbing(part, key, scanner, taps, holes, probe.tube_lag, probe.pressure_range, description)


PLANNING = PitotPlanning
