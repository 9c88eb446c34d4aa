"""Works out what it takes for this daemon to carry on with a survey. It changes nothing itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import check_amendment
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, Map
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.state import State

NO_DATUM = "there is no datum yet: run `wakesurvey align`"
_CENTURY = 36525 * 86400 * NS
_Order = inputs.Order | inputs.Interrupted


@dataclass(frozen=True)
class Takeover:
    """A survey to carry on with, and the orders that bring the state machine to it."""

    record: Record
    datum: Datum
    """The datum under which the remaining points will be measured."""
    orders: Sequence[_Order] = ()
    not_before: int = 0
    """The time to which the timeline must skip if it is behind, as after a start under a wrong date."""

    def timed(self, order: _Order, now: int) -> inputs.Input:
        """Return the order dated `now`, since the checks take time and a record's times never go back."""
        if isinstance(order, inputs.Interrupted):
            return replace(order, time=now)
        order = order.model_copy(update={"time": now})
        return inputs.Reopening(now, order, self.record) if isinstance(order, events.Reopened) else order

    def dumped(self) -> Map | None:
        """Return the published form of `Reopened`. Made step by step, it leaves the event loop its turns."""
        if not (self.orders and isinstance(first := self.orders[0], events.Reopened)):
            return None
        history = [events.dump_event(step) for step in first.history]
        return events.dump_event(first.model_copy(update={"history": ()})) | {"history": history}


def take_over(
    state: State, theirs: Record, history: Sequence[events.Step], who: str, now: int, new_datum: bool
) -> Takeover:
    """Return how to carry on with a folder's survey, whose `history` folds to `theirs`."""
    if state.survey:
        return _catch_up(state.survey, theirs)
    last = max(event.time for event in history)
    if last - now > _CENTURY:
        raise ValueError("the survey's last event is over a century ahead of this daemon's clock")
    ours = state.record
    if ours and ours.opened.survey == theirs.opened.survey and len(ours.windows) > len(theirs.windows):
        raise ValueError("storage has not finished writing this survey's folder; try again when it has")
    if state.datum is None:
        raise ValueError(f"{NO_DATUM}. The survey's last was {theirs.datums[-1]}")
    orders: list[_Order] = [events.Reopened(time=now, history=tuple(history))]
    if theirs.closed is None:
        orders.append(inputs.Interrupted(now, last, "the survey was left unfinished"))
    if state.datum in _versions_of_last_datum(history, len(theirs.datums)):
        return Takeover(theirs, theirs.datums[-1], orders, last + 1)
    if not new_datum:
        raise ValueError(
            f"the survey's last datum ({theirs.datums[-1]}) is not the daemon's ({state.datum}). "
            "If the daemon's is right for the model as now mounted, add --new-datum; if not, align first"
        )
    orders.append(events.Aligned(time=now, author=who, datum=state.datum))
    return Takeover(theirs, state.datum, orders, last + 1)


def _catch_up(ours: Record, theirs: Record) -> Takeover:
    """Return how to give the open survey the amendments that its folder has had meanwhile."""
    if ours.opened.survey != theirs.opened.survey:
        raise ValueError(f"the survey {ours.opened.survey} is still open: close it first")
    unseen = [each for each in theirs.amendments if each.id not in ours.amendment_ids]
    for amendment in unseen:
        check_amendment(ours, amendment)
        ours = fold(ours, amendment) or ours
    return Takeover(ours, ours.datums[-1], unseen)


def _versions_of_last_datum(history: Sequence[events.Step], number: int) -> list[Datum]:
    """Return the last datum as set and as corrected. A daemon with an old one takes the correction."""
    as_set = [event.datum for event in history if isinstance(event, events.Opened | events.Aligned)]
    corrected = [
        event.datum for event in history if isinstance(event, events.CorrectDatum) and event.number == number
    ]
    return [as_set[-1], *corrected]
