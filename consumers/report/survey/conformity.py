"""The requirements that several procedures share. docs/conformity.md gives each rule.

A check returns what was found and whether that meets the requirement, or None if the record does not say.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.harmonics import means_and_harmonics
from wakesurvey.consumers.analysis.wake.model.rings import ON_THE_RING
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.calibration.records import months_after
from wakesurvey.consumers.report.survey import statements
from wakesurvey.consumers.report.survey.evidence import Evidence, Preparation
from wakesurvey.consumers.report.wording import counted, listed, percent

Finding = tuple[str, bool | None]
Line = tuple[str, str, Finding]
"""A clause of a procedure, what it asks for, and the finding."""
NOTHING: Finding = "no point has a result", False
LONG_DWELL_S = 30
"""The dwell that shows convergence, which a plan's check points get."""
_UNDUE_MONTHS = 12
"""How long a record with no due date is taken to hold."""
_RATIOS = np.arange(2, 11) / 10


@dataclass(frozen=True)
class Requirement:
    """One line of the conformity table."""

    clause: str
    """Where it is laid down, such as `7.5-02-03-02.3, 3.2.2`."""
    wanted: str
    found: str
    met: bool | None
    """Whether it is met; None if the record does not say."""


def requirements(procedure: str, lines: Iterable[Line]) -> list[Requirement]:
    """Return the lines as requirements. `procedure` is the number that goes before each clause, if any."""
    prefix = f"{procedure}, " if procedure else ""
    return [
        Requirement(prefix + clause, wanted, found, None if met is None else bool(met))
        for clause, wanted, (found, met) in lines
    ]


def not_given(key: str) -> Finding:
    return f"the plan gives no particulars.{key}", None


def stimulators(prepared: Preparation) -> Finding:
    text = prepared.plan.particulars.stimulators.strip()
    if not text:
        return not_given("stimulators")
    if (fitted := statements.affirms(text, statements.STIMULATORS)) is None:
        return f'"{text}" does not say plainly what was fitted. Begin it with "yes" if any was', None
    return f"{text}, as stated", fitted


def calibrated(prepared: Preparation, keys: Sequence[str]) -> Finding:
    """Check that each of the rig's `keys` cites a record, and that none was overdue."""
    cited = {key: prepared.records[key] for key in keys if key in prepared.records}
    if overdue := [f"{key} was due on {cited[key].due}" for key in cited if prepared.is_overdue(key)]:
        return "; ".join(overdue), False
    if missing := [key for key in keys if key not in cited]:
        return f"no record is cited as {listed(missing)}", None
    # Imported files have no dates, so they may be of any day up to the import.
    last = prepared.days[1] if prepared.days else prepared.opened_on
    for key, record in cited.items():
        if record.date and record.date > months_after(last, _UNDUE_MONTHS):
            return f"{key} is dated {record.date}, over a year after the survey", None
        if getattr(record, "u95", None) == 0:
            return f"{key} states an uncertainty of 0, which no calibration gives", None
        if concerns := getattr(record, "concerns", ()):
            return f"{key} is in doubt: {concerns[0]}", None
        if record.due and record.due < last:
            return f"{key} was due on {record.due}, and the files do not say when they were measured", None
        if record.date and not record.due and months_after(record.date, _UNDUE_MONTHS) < last:
            return f"{key} is of {record.date}, and does not say how long it holds", None
    dates = sorted(str(each.date or "an unknown date") for each in cited.values())
    return f"{counted(len(cited), 'record')} of {listed(dates)}", True


def whole_circles(prepared: Preparation, to_the_twelfth: bool) -> Finding:
    """Check that the points cover each circle outside the hub, as the harmonics need."""
    given, field = prepared.plan.particulars, prepared.field
    if not np.isfinite(field.velocity).any(axis=0).all():
        return "not all three components were measured", False
    ratios = _RATIOS[given.hub_radius / given.propeller_radius - ON_THE_RING <= _RATIOS]
    means, waves = means_and_harmonics(Sampler(field, given.propeller_radius), ratios)
    if lacking := [f"{ratio:.1f}" for ratio in ratios[np.isnan(means.value).any(axis=1)]]:
        return f"the points do not cover r/R = {listed(lacking)}", False
    if to_the_twelfth and (coarse := [f"{ratio:.1f}" for ratio in ratios[~waves.resolved.all(axis=(1, 2))]]):
        return f"the points are too far apart for the 12th at r/R = {listed(coarse)}", False
    hidden = "; the hub covers the rest" if len(ratios) < len(_RATIOS) else ""
    return f"every circle from r/R = {ratios[0]:.1f} to 1.0{hidden}", True


def uncertainty_found(evidence: Evidence, assumed: Sequence[str]) -> Finding:
    """Check that every point has its uncertainty. `assumed` names the errors that rest on a default."""
    field = evidence.field
    if not evidence.measured.any():
        return NOTHING
    if unknown := int((np.isfinite(field.velocity) & np.isnan(field.u95)).any(axis=1).sum()):
        return f"not known at {counted(unknown, 'point')}", False
    found = f"median ± {percent(float(np.nanmedian(field.u95)))} % of U"
    if not evidence.reduced.has_gradients:
        return f"{found}, without the errors of position: the points span no area", False
    if assumed:
        return f"{found}, but the error of {listed(assumed)} is assumed, not found", None
    return found, True


def widest_gap_deg(places: Floats) -> float:
    """Return the largest angle about the shaft in which none of `places` (N, 3) lies."""
    angles = np.sort(np.degrees(np.arctan2(places[:, 1], places[:, 2])))
    return float(np.diff(angles, append=angles[0] + 360).max()) if len(angles) else 360.0


def certain_dwells(prepared: Preparation) -> list[float]:
    """Return the least time [s] that each of the grid's own points will get."""
    dwell, points = prepared.plan.dwell, prepared.points.values()
    return [dwell.limits(point.check)[0 if dwell.tolerance else 1] for point in points if not point.repeat]


def long_dwells(prepared: Preparation, fewest: int) -> Finding:
    count = sum(each >= LONG_DWELL_S for each in certain_dwells(prepared))
    found = f"{counted(count, 'point')} will get {LONG_DWELL_S} s for certain; set dwell.check_points"
    return found, count >= fewest
