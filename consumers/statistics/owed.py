"""Finds the final figures that the journal lacks, as when samples were pruned while the consumer was away."""

from collections.abc import Sequence
from contextlib import aclosing

from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.runner import Session
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import STATISTICS

_CORRECTIONS = ("correct_datum", "correct_calibration")


async def owed(session: Session, record: Record, so_far: Sequence[Message]) -> dict[int, bool]:
    """Return the points that have no current figures since the opening, and whether each has had any."""
    if record.closed or not (points := reducer_for(record).compared_points()):
        return {}
    corrected = max((m.header["index"] for m in so_far if m.event["type"] in _CORRECTIONS), default=0)
    lacking = {point: [each.id for each in record.windows_of(point)] for point in points}
    # What was finished before a reopening has had its figures, perhaps in another journal.
    unheard = {m.event["point"] for m in so_far if m.event["type"] == "point_done"}
    async with aclosing(session.client.history(STATISTICS, start=so_far[0].cursor)) as messages:
        async for message in messages:
            event = message.event
            is_ours = event.get("final") and event.get("survey") == record.opened.survey
            point = event.get("point") if is_ours else None
            if isinstance(point, int) and point in lacking and event.get("windows") == lacking[point]:
                unheard.discard(point)
                if message.header["index"] > corrected:
                    del lacking[point]
    return {point: point not in unheard for point in lacking}
