"""What one survey's u95 holds and what it lacks, and where each part of it comes from."""

from collections.abc import Collection, Iterator, Mapping

from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.wording import listed

NO_AREA = "not assessed: the points span no area, so they show no gradient"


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
