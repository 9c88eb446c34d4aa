"""The report's uncertainty budget: each cause's part in each component, over the points."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.formats.rounding import NOT_MEASURED
from wakesurvey.consumers.report.layout.model import Block, Section, Table
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, counted, percent

TITLE = "Uncertainty budget"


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
    parts: list[Block] = [
        Table(
            f"95 % errors in % of U: the median over the points, and the largest in brackets. {note}"
            + " " * bool(note)
            + "budget.csv has each point's.",
            ("cause", *(COMPONENTS[axis] for axis in axes), "remarks"),
            lines,
        ),
        " ".join(_largest(budget, known[:, axis], axis) for axis in axes).strip(),
    ]
    return Section(TITLE, parts)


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
