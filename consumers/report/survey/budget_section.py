"""The report's uncertainty budget: each cause's part in each component, and what the intervals lack."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.rounding import NOT_MEASURED
from wakesurvey.consumers.report.layout.model import Section, Table
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, counted, listed, percent

TITLE = "Uncertainty budget"
NO_AREA = "not assessed: the points span no area, so they show no gradient"


def budget_section(
    evidence: Evidence, remarks: Mapping[str, str], numbered: Sequence[str] = (), note: str = ""
) -> Section:
    """Return the budget. The `numbered` causes come first, and `note` says whose numbers they are."""
    field, budget = evidence.field, evidence.reduced.budget
    known = np.isfinite(field.velocity)
    axes = [axis for axis in range(3) if known[:, axis].any()]
    if not axes:
        return Section("", [])

    def cells(errors: Floats | None) -> list[str]:
        return [NOT_MEASURED if errors is None else _spread(errors[known[:, axis], axis]) for axis in axes]

    lines = []
    for cause in dict.fromkeys([*numbered, *budget, *remarks]):
        number = f"{numbered.index(cause) + 1}. " if cause in numbered else ""
        remark, errors = remarks.get(cause, ""), budget.get(cause)
        unknown = errors is None or (remark.startswith("not assessed") and not np.nansum(errors))
        lines.append((number + cause, *cells(None if unknown else errors), remark))
    lines.append(("all together", *cells(field.u95), "root sum of squares at each point"))
    caption = "95 % errors in % of U: the median over the points, and the largest in brackets."
    caption = " ".join(filter(None, [caption, note, "budget.csv has each point's."]))
    titles = ("cause", *(COMPONENTS[axis] for axis in axes), "remarks")
    largest = " ".join(_largest(budget, known[:, axis], axis) for axis in axes).strip()
    return Section(TITLE, [Table(caption, titles, lines), largest])


def _spread(errors: Floats) -> str:
    errors = errors[np.isfinite(errors)]
    if not errors.size:
        return "?"
    median, largest = percent(float(np.median(errors))), percent(errors.max())
    return median if median == largest and median in ("0", percent(1e-12)) else f"{median} ({largest})"


def _largest(budget: Mapping[str, Floats], known: NDArray[np.bool_], axis: int) -> str:
    """Return a sentence that names the cause that is most often a point's largest."""
    errors = np.array([each[known, axis] for each in budget.values()])
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    if not errors.size:
        return ""
    ((at, count),) = Counter(errors.argmax(axis=0).tolist()).most_common(1)
    share = f"{count} of {counted(errors.shape[1], 'point')}"
    return f"The largest cause in {COMPONENTS[axis]} is {list(budget)[at]}, at {share}."


def shared_remarks(evidence: Evidence) -> dict[str, str]:
    """Return a remark for each cause that any probe has. If one is left out, it begins `not assessed`."""
    opened, reduced = evidence.record.opened, evidence.reduced
    said = {
        "carriage speed": f"{100 * opened.speed_u95:g} % of U, as stated",
        "position": "the datum's uncertainty times the gradient" if reduced.has_gradients else NO_AREA,
        "repeatability": "scatter at the reference point, beyond sampling"
        if reduced.repeats
        else "not assessed: no reference point was repeated",
    }
    causes = {cause for row in reduced.rows.values() for cause in row.budget}
    now_and_then = {
        "set-up offset": "from moving readings to the place that they share",
        "water density": "from the thermometer's uncertainty; the salinity is taken as stated",
        "shaft angle": "the measured uncertainty of the datum's tilt and toe, which turn every velocity",
        "outliers": "what they would add if they were flow, where the bursts are too sparse to tell",
        "unmeasured component": "what tilted beams take in of it",
    }
    said |= {cause: text for cause, text in now_and_then.items() if cause in causes}
    return said


def shared_notes(
    evidence: Evidence, remarks: Mapping[str, str], in_scatter: Collection[str] = ()
) -> Iterator[str]:
    """Yield what the intervals hold and lack. The causes `in_scatter` are part of the sampling error."""
    record, reduced = evidence.record, evidence.reduced
    yield "Each point's sampling error is measured from its own samples, allowing for their correlation."
    held = (
        cause
        for row in reduced.rows.values()
        for cause, u95 in row.budget.items()
        if (u95 > 0).any() and cause not in ("sampling", *in_scatter)
    )
    if causes := listed(held):
        yield f"The intervals also hold the errors of {causes}."
    yield "Errors that points share, such as a calibration's or the speed's, are not averaged away."
    if any((each.tilt and not each.u95_tilt) or (each.toe and not each.u95_toe) for each in record.datums):
        yield "The shaft's tilt or toe was stated, not measured, so no error of it is included."
    if evidence.imported:
        yield "The reference speed was stated, not measured, so any change of it in a recording is missing."
    if reduced.has_gradients:
        yield "One plane shows no gradient along x, so an error of position along x is not included."
    else:
        yield "The points span no area and show no gradient, so no error of position is included."
    if not reduced.repeats:
        yield "No reference point was repeated, so scatter from pass to pass is not included."
    told = ("position", "repeatability")
    if lacking := listed(key for key, text in remarks.items() if "not assessed" in text and key not in told):
        yield f"Not assessed, or not for every channel: {lacking}. The budget says what each needs."
