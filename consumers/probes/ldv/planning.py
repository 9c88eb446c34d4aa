"""An LDV's part in checking a plan, and in fitting out the simulated tank."""

from collections.abc import Iterator, Mapping

import numpy as np

from wakesurvey.consumers.calibration.cited import cited
from wakesurvey.consumers.calibration.records import BendingCalibration
from wakesurvey.consumers.operations.planning import Planning
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes.ldv import LdvProbe
from wakesurvey.daemon.domain.topics import Map


class LdvPlanning(Planning[LdvProbe]):
    def plan_warnings(self, plan: Plan, records: Mapping[str, str], clearance: float) -> Iterator[str]:
        reach = plan.particulars.propeller_radius * np.vstack([np.eye(3)[1:], -np.eye(3)[1:]])
        for part in self.probe.parts:
            if bending := cited(records, key := self.probe.key(part, "bending"), BendingCalibration):
                bends = bending.error(bending.middle + reach) - bending.error(bending.middle)
                if (most := np.linalg.norm(bends, axis=1).max()) > clearance:
                    yield f"{key}: the strut bends by about {most * 1000:.0f} mm, more than motion.clearance"

    def tank_settings(self) -> Map:
        return {"ldv_setups": bool(self.probe.setups)}


PLANNING = LdvPlanning
