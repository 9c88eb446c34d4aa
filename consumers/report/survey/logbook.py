"""A survey's amendments, as the entries of its report's logbook."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from wakesurvey.consumers.folder.verify import number_ranges
from wakesurvey.consumers.report.wording import point_numbers, steady_cut, when
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.record import Record

_SETTINGS = (events.Opened, events.Aligned, events.CorrectDatum, events.CorrectSteady)


def logbook(history: Sequence[events.Step]) -> Iterator[tuple[str, str, str]]:
    """Yield each entry's time, author and text."""
    # Without a position check, only a few kinds of event bear on what an entry says.
    has_check = any(isinstance(event, events.PositionCheck) for event in history)
    earlier = None
    for _, run in groupby(history, _act):
        first, *others = steps = list(run)
        if earlier and others and isinstance(first, events.Redo):
            points = number_ranges(each.point for each in steps if isinstance(each, events.Redo))
            yield when(first.time), first.author, f"Redo points {points}: {first.reason}"
        elif earlier and isinstance(first, events.Amended):
            yield when(first.time), first.author, _entry(first, earlier)
        for event in steps:
            if has_check or isinstance(event, _SETTINGS):
                earlier = fold(earlier, event)


def _act(event: events.Step) -> object:
    """Return the key that groups events into entries. The redos of one `requeue` share theirs."""
    return (event.time, event.author, event.reason) if isinstance(event, events.Redo) else object()


def _entry(amendment: events.Amendment, earlier: Record) -> str:
    match amendment:
        case events.Note():
            return amendment.reason
        case events.Reject() | events.Restore():
            what = f"{amendment.type} {amendment.target} {amendment.number}"
            if isinstance(amendment, events.Reject) and amendment.also:
                what += f", and with it {number_ranges(amendment.also)}"
        case events.Skip() | events.Redo():
            what = f"{amendment.type} point {amendment.point}"
        case events.Add():
            places = (f"{each.id} at ({_millimetres(each.position)}) mm" for each in amendment.points)
            what = f"add point {', '.join(places)}"
        case events.CorrectDatum():
            was = earlier.datums[amendment.number - 1]
            what = f"correct datum {amendment.number} from {was} to {amendment.datum}"
        case events.CorrectSteady():
            cuts = steady_cut(earlier.steady), steady_cut(amendment.steady)
            what = "correct the steady cut from {} to {}".format(*cuts)
        case events.CorrectCalibration():
            what = f"correct calibration, replacing the probe's {amendment.key}"
        case events.PositionCheck():
            return _position_check(amendment, earlier)
    return f"{what[0].upper()}{what[1:]}: {amendment.reason}"


def _position_check(check: events.PositionCheck, earlier: Record) -> str:
    """Return a position check's entry. Its reason already has the values and their limits."""
    entry = f"Position check {'passed' if check.good else 'failed'}: {check.reason}"
    after = fold(replace(earlier, doubted_windows=frozenset()), check)
    doubted = after.doubted_points if after else []
    return entry + (f" Points put in doubt: {point_numbers(earlier, doubted)}." if doubted else "")


def _millimetres(position: Sequence[float]) -> str:
    return ", ".join(f"{value * 1000:g}" for value in position)
