"""The request `amend`. One that names the daemon's closed survey amends it, and leaves it closed."""

import asyncio
from collections.abc import Sequence

from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control import arguments, questions
from wakesurvey.daemon.control.large import in_turns
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.drift import requeuing
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import CONTROL, Map

# The others change where the probe may go, which only an open survey or a folder's own checks can judge.
_WHILE_CLOSED = ("note", "reject", "restore", "skip", "redo", "requeue")


async def amend(conductor: Conductor, asked: arguments.Amend, who: str) -> Map:
    """Record an amendment. Requeuing thousands takes seconds, and a stop leaves the rest in doubt."""
    record, now = conductor.state.record, conductor.clock.now
    if asked.survey is not None and (record is None or record.opened.survey != asked.survey):
        raise ValueError(f"{asked.survey} is no longer the daemon's survey, so nothing was done")
    if record is None or asked.survey is None:
        record = conductor.open_survey()
    drafts = await asyncio.to_thread(_drafted, record, asked.amendment, who, now())
    await _check(conductor, record, drafts[0], asked)
    survey, made = record.opened.survey, list[Map]()
    try:
        async for draft, time in in_turns(drafts, now):
            if not record.closed:
                conductor.open_survey()  # It may have been closing.
            conductor.tell(amendment := draft.model_copy(update={"time": time}))
            made.append(events.dump_event(amendment))
    finally:
        if record.closed:  # Storage then files them, and reports again.
            filing = {"type": "amendments", "amendments": made, "closed_surveys": [survey]}
            conductor.outbox.add_event(CONTROL, filing)
    is_requeue = asked.amendment["type"] == "requeue"
    return {
        "survey": survey,
        **({"requeued": record.doubted_points} if is_requeue else {"amendment": made[0]}),
        "pending": len((conductor.state.record or record).pending),
        **({"closed": True} if record.closed else {}),
    }


def _drafted(record: Record, asked: Map, who: str, now: int) -> Sequence[events.Amendment]:
    if record.closed and asked.get("type") not in _WHILE_CLOSED:
        raise ValueError(f"{record.opened.survey} has closed, and takes only: {', '.join(_WHILE_CLOSED)}")
    if asked.get("type") == "position_check":
        raise ValueError("a position check is measured, not stated: ask for `home` with `check`")
    if asked.get("type") == "requeue":
        return requeuing(record, arguments.Requeue.model_validate(asked).reason, who, now)
    return [draft_amendment(record, asked, who, now)]


async def _check(
    conductor: Conductor, record: Record, draft: events.Amendment, asked: arguments.Amend
) -> None:
    """Refuse an amendment that is unsafe, or whose calibration is unfit."""
    if isinstance(draft, events.CorrectDatum) and draft.number == len(record.datums):
        conductor.require_free_traverse()
        questions.before_correcting(conductor, draft.datum, asked)
    if isinstance(draft, events.CorrectCalibration) and (check := conductor.rig.check_records):
        await asyncio.to_thread(check, record.opened.probe, {draft.key: draft.calibration}, {})
    if isinstance(draft, events.Add):
        await conductor.check_plan(record.opened, record.datums[-1], draft.points)
