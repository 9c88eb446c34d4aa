"""The report's section on what was measured twice: the reference point, and where set-ups overlap."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.reduction.point import PointResult
from wakesurvey.consumers.report.layout.model import Picture, Section, Table
from wakesurvey.consumers.report.plots import curves
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, percent

_FEWEST_VISITS_DRAWN = 4


Plotter = Callable[[Mapping[str, Floats]], Picture]


def repeat_section(evidence: Evidence, beside: Plotter | None = None) -> Section:
    """Return the section. `beside` draws the visits' differences, by component, next to their history."""
    return Section("Repeatability", [*_reference(evidence, beside), _overlaps(evidence)])


def _reference(evidence: Evidence, beside: Plotter | None) -> Iterator[Table | Picture]:
    repeats, part = evidence.reduced.repeats, evidence.probe.part_noun
    if not repeats:
        return
    has_many = bool(evidence.probe.simultaneous_parts)
    names = [f"{name} of a {part}'s own axes" if has_many else name for name in COMPONENTS]
    rows = [
        (names[axis], str(each.deviations.size), percent(np.abs(each.deviations).max()), percent(each.u95))
        for axis, each in repeats.items()
    ]
    how = "is added to every point"
    if any(each.by_pass for each in repeats.values()):
        how = f"is taken as each pass's offset, which its points share, and {how}"
    yield Table(
        f"Visits to the reference point, in % of U. Their scatter beyond sampling {how}.",
        ("component", "readings", "largest difference from the mean", "scatter beyond sampling, 95 %"),
        rows,
    )
    most_visits = max(each.deviations.size for each in repeats.values())
    if not evidence.is_worth_drawing or most_visits < _FEWEST_VISITS_DRAWN:
        return
    over_time = curves.reference_figure(visits(evidence, has_many), evidence.record.opened.time)
    shown = f" Only the {part} in the calmest flow is shown." * has_many
    yield Picture(
        f"The reference point through the survey. The bars are 95 % intervals for sampling.{shown}",
        curves.paired(over_time) if beside else over_time,
    )
    if beside:
        yield beside({names[at]: each.deviations for at, each in repeats.items()})


def visits(evidence: Evidence, calmest_only: bool = False) -> dict[str, Floats]:
    """Return (N, 3) for each component: a visit's time [ns], difference from its like, and u95."""
    alike: dict[tuple[int, str], list[PointResult]] = {}
    for point, result in evidence.reduced.results.items():
        if np.isfinite(result.estimate.velocity).any():
            alike.setdefault((evidence.record.points[point].row or point, result.part), []).append(result)
    groups = [group for group in alike.values() if len(group) > 1]
    if calmest_only:
        groups = sorted(groups, key=lambda group: np.mean([each.estimate.u95_sampling for each in group]))[:1]
    found: dict[str, list[Floats]] = {name: [] for name in COMPONENTS}
    for group in groups:
        times = [each.window.start for each in group]
        velocity = np.array([each.estimate.velocity for each in group])
        u95 = np.array([each.estimate.u95_sampling for each in group])
        for axis, name in enumerate(COMPONENTS):
            rows = np.column_stack([times, velocity[:, axis], u95[:, axis]])
            if len(rows := rows[np.isfinite(rows[:, 1])]) > 1:
                found[name].append(rows - [0, rows[:, 1].mean(), 0])
    return {name: np.vstack(each) for name, each in found.items() if each}


def _overlaps(evidence: Evidence) -> Table:
    rows = []
    for each in evidence.reduced.overlaps:
        where = COMPONENTS[each.axis], " less ".join(each.setups), str(each.points)
        mean = with_uncertainty(100 * each.mean, 100 * each.u95_mean)
        rows.append((*where, mean, percent(each.rms), str(each.within)))
    return Table(
        "Mismatch where two set-ups overlap, in % of U. About 95 % of the points should agree within "
        "their combined uncertainty.",
        ("component", "set-ups", "points", "mean", "rms", "points that agree"),
        rows,
    )
