"""The report's uncertainty budget: each cause's part in each component, over the points."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.budget.errors import ERRORS
from wakesurvey.consumers.formats.rounding import NOT_MEASURED
from wakesurvey.consumers.report.layout.model import Block, Picture, Section, Table
from wakesurvey.consumers.report.plots import budget_figures
from wakesurvey.consumers.report.survey.budget_notes import remarks
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import COMPONENTS, counted, percent


def budget_section(evidence: Evidence) -> Section:
    field, is_ldv = evidence.reduced.field, evidence.record.opened.probe.kind == "ldv"
    known = np.isfinite(field.velocity)
    axes = [axis for axis in range(3) if known[:, axis].any()]
    if not axes:
        return Section("", [])
    rows, none = evidence.reduced.rows.values(), np.zeros(3)
    budget = {
        cause: np.array([row.budget.get(cause, none) for row in rows])
        for cause in dict.fromkeys(cause for row in rows for cause in row.budget)
    }
    said = remarks(evidence)

    def cells(errors: Floats | None) -> list[str]:
        return [NOT_MEASURED if errors is None else _spread(errors[known[:, axis], axis]) for axis in axes]

    lines = []
    for cause in dict.fromkeys([*(ERRORS if is_ldv else ()), *budget, *said]):
        number = f"{ERRORS.index(cause) + 1}. " if is_ldv and cause in ERRORS else ""
        remark, errors = said.get(cause, ""), budget.get(cause)
        unknown = errors is None or (remark.startswith("not assessed") and not np.nansum(errors))
        lines.append((number + cause, *cells(None if unknown else errors), remark))
    lines.append(("all together", *cells(field.u95), "root sum of squares at each point"))
    fry = " The numbers are those of Fry's thirteen errors." * is_ldv
    parts: list[Block] = [
        Table(
            f"95 % errors in % of U: the median over the points, and the largest in brackets.{fry} "
            "budget.csv has each point's.",
            ("cause", *(COMPONENTS[axis] for axis in axes), "remarks"),
            lines,
        ),
        " ".join(_largest(budget, known[:, axis], axis) for axis in axes).strip(),
    ]
    if is_ldv and evidence.is_worth_drawing:
        figure = budget_figures.total_error_figure(dict(zip(COMPONENTS, field.u95.T, strict=True)))
        parts.append(Picture("Distribution of the total error over the points.", figure))
    return Section("Uncertainty budget", [part for part in parts if part])


def _spread(errors: Floats) -> str:
    errors = errors[np.isfinite(errors)]
    if not errors.size:
        return "?"
    median, largest = percent(float(np.median(errors))), percent(errors.max())
    return median if median == largest and median in ("0", percent(1e-12)) else f"{median} ({largest})"


def _largest(budget: Mapping[str, Floats], known: NDArray[np.bool_], axis: int) -> str:
    """Name the cause that is most often a point's largest."""
    errors = np.array([each[known, axis] for each in budget.values()])
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    if not errors.size:
        return ""
    ((at, count),) = Counter(errors.argmax(axis=0).tolist()).most_common(1)
    share = f"{count} of {counted(errors.shape[1], 'point')}"
    return f"The largest cause in {COMPONENTS[axis]} is {list(budget)[at]}, at {share}."
