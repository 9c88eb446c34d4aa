"""The request `amend`. One that names the daemon's closed survey amends it, and leaves it closed."""

import asyncio
from collections.abc import Sequence

from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments
from wakesurvey.daemon.control.operations import Operations
from wakesurvey.daemon.control.turns import in_turns
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.drift import requeuing
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import CONTROL, Map

# The others change where the probe may go, which only an open survey or a folder's own checks can judge.
_WHILE_CLOSED = ("note", "reject", "restore", "skip", "redo", "requeue")


async def amend(conductor: Conductor, operations: Operations, asked: arguments.Amend, who: str) -> Map:
    record = conductor.state.record
    if asked.survey is not None and (record is None or record.opened.survey != asked.survey):
        raise ValueError(f"{asked.survey} is no longer the daemon's survey, so nothing was done")
    if asked.survey is None or record is None or record.closed is None:
        return await operations.amend(asked, who)
    drafts = await asyncio.to_thread(_drafted, record, asked.amendment, who, conductor.clock.now())
    made = await _record(conductor, asked.survey, drafts)
    amended = conductor.state.record or record
    is_requeue = asked.amendment["type"] == "requeue"
    return {
        "survey": asked.survey,
        "pending": sum(map(amended.is_pending, amended.points)),
        "closed": True,
        **({"requeued": record.doubted_points} if is_requeue else {"amendment": made[0]}),
    }


def _drafted(record: Record, asked: Map, who: str, now: int) -> Sequence[events.Amendment]:
    if asked.get("type") not in _WHILE_CLOSED:
        raise ValueError(f"{record.opened.survey} has closed, and takes only: {', '.join(_WHILE_CLOSED)}")
    if asked["type"] == "requeue":
        return requeuing(record, arguments.Requeue.model_validate(asked).reason, who, now)
    return [draft_amendment(record, asked, who, now)]


async def _record(conductor: Conductor, survey: str, amendments: Sequence[events.Amendment]) -> list[Map]:
    """Add them to the record, and have storage file them and report again. A stop leaves out the rest."""
    made: list[Map] = []
    try:
        async for draft, now in in_turns(amendments, conductor.clock.now):
            amendment = draft.model_copy(update={"time": now})
            conductor.tell(amendment)
            made.append(events.dump_event(amendment))
    finally:
        conductor.outbox.add_event(
            CONTROL, {"type": "amendments", "amendments": made, "closed_surveys": [survey]}
        )
    return made
