"""Where a PIV plan and its light sheets would disappoint."""

from collections.abc import Iterator, Mapping

from wakesurvey.consumers.operations.planning import Planning
from wakesurvey.daemon.domain.plan import CutsGrid, Plan
from wakesurvey.daemon.domain.probes import PivProbe

_LEAST_SHIFT_PX = 2.0


class PivPlanning(Planning[PivProbe]):
    follows_procedure = False
    why_no_suggestions = "points are suggested from live velocities, and PIV has none"

    def plan_warnings(self, plan: Plan, records: Mapping[str, str], clearance: float) -> Iterator[str]:
        sheets = {name: self.probe.setups[name] for name in self.probe.chosen_parts(plan.setup)}
        for cut, component in (("vertical", "vz"), ("horizontal", "vy")):
            if all(sheet.cut != cut for sheet in sheets.values()):
                yield f"with no {cut} sheet the report will lack {component}."
        if not (plan.reference or (isinstance(plan.grid, CutsGrid) and plan.grid.repeats > 1)):
            yield (
                "no zone is repeated, so there will be no intervals unless zones overlap or take several "
                "passes: add a [reference]."
            )
        for name, sheet in sheets.items():
            shift = plan.particulars.speed * sheet.interval / sheet.scale
            moved = f"in set-up {name} the free stream moves {shift:.1f} px between the frames"
            # One pass finds a shift of up to a quarter of its window.
            beyond = abs(shift * sheet.axes[:, 0] - sheet.correlation.offset).max()
            if beyond > sheet.correlation.windows[0] / 4:
                yield f"{moved}, which is too far for its first window: check interval, windows and offset."
            elif shift < _LEAST_SHIFT_PX:
                yield f"{moved}, which is too little to measure well: check interval."


PLANNING = PivPlanning
