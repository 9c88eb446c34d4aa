"""What follows when a probe fails a proof: its points queue again, between two sound visits."""

from collections.abc import Iterator

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.plan import MAX_POINTS
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.survey.inputs import ProofFailed

_AUTHOR = "wakesurvey"


def is_news(record: Record, failed: ProofFailed) -> bool:
    """Say whether to act on a failure: not if its window was ever set aside, even if restored since."""
    if not (0 < failed.since <= failed.window <= len(record.windows)):
        return False
    window = record.window(failed.window)
    return bool(window.points) and record.counts(window) and window.id not in record.rejected_by


def rejection(record: Record, failed: ProofFailed) -> events.Reject:
    """Return the rejection of all that rests on the proof, and of what was measured since it failed."""
    later = (each for each in record.windows[failed.since - 1 :] if each.points and record.counts(each))
    return events.Reject(
        time=failed.time,
        id=events.proof_id(failed.window),
        author=_AUTHOR,
        reason=failed.finding,
        target="window",
        number=failed.window,
        also=(
            *_set_aside_just_before(record, failed),
            *(each.id for each in later if each.id != failed.window),
        ),
    )


def _set_aside_just_before(record: Record, failed: ProofFailed) -> list[int]:
    """Return what the last failure set aside, if this visit was to prove its repair.

    An earlier try at the same visit is left out: pooled with this one, it would spoil what is vouched for.
    """
    points = record.window(failed.window).points
    for window in reversed(record.windows[: failed.window - 1] if record.points[points[0]].repeat else ()):
        if last := record.failed_proof(window.id):
            aside = filter(record.failed_proof, (last.number, *last.also))
            return [each for each in aside if record.window(each).points != points]
        if window.points not in ((), points) and record.counts(window):
            break
    return []


def visit_first(record: Record, failed: ProofFailed) -> Iterator[events.Add]:
    """Have the repair proved before any pass is spent on points, unless a visit is next anyway."""
    visit = next((each for each in record.points.values() if each.repeat), None)
    if visit is None or record.next_mounted is None or record.points[record.next_mounted].repeat:
        return
    station = [record.points[each] for each in record.station(visit.id)]
    if len(record.points) + len(station) <= MAX_POINTS:
        yield events.Add(
            time=failed.time,
            id=f"visit-{failed.window}",
            author=_AUTHOR,
            reason="a visit to the reference point, to prove the repair",
            points=tuple(
                each.model_copy(update={"id": number, "row": each.row or each.id})
                for number, each in enumerate(station, len(record.points) + 1)
            ),
        )
