"""The position check: measure each axis's drift, record it, and only then home again, which erases it."""

from collections.abc import Sequence
from typing import Literal

from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import POSITION_CHECK, Drift, signature
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import DEVICE, POSITION, Map
from wakesurvey.devices.traverse import AXES

_MOST_SURVEYS = 100
_Datum = Literal["checked", "unchecked", "doubted"]


class PositionChecks:
    """Homes the drives and checks their positions. It keeps notes in the journal, to outlast a restart."""

    def __init__(self, conductor: Conductor) -> None:
        self._conductor, self._motion, self._outbox = conductor, conductor.motion, conductor.outbox
        if self._counting_since > (now := conductor.clock.now()):  # The timeline has been set back.
            self._outbox.note("counting_since", now)

    def note_alignment(self) -> None:
        self._note_datum("unchecked")

    def require_sound_datum(self) -> None:
        """Raise ValueError if the datum, which places the keep-out volumes, may have slipped."""
        if self._datum == "doubted":
            raise ValueError("the traverse has slipped since its datum was set: run `wakesurvey align` again")
        if axis := self._motion.missing_switch:
            raise ValueError(
                f"the last search for the home switch of {axis} failed, so the axis may have slipped: "
                "see to the switch, and run `wakesurvey home --check`"
            )

    def note_change_of_survey(self) -> None:
        """Note the last survey before the daemon forgets it, since the next check must answer for it too."""
        self._outbox.note("unchecked_surveys", self._closed_surveys()[-_MOST_SURVEYS:])

    def with_unfiled(self, history: Sequence[events.Step]) -> Sequence[events.Step]:
        """Add to a folder's events any amendment of that survey that storage has yet to put there."""
        record = self._conductor.state.record
        if not (record and record.closed and record.opened in history[:1]):
            return history
        known = {step.id for step in history if isinstance(step, events.Amended)}
        return [*history, *(each for each in record.amendments if each.id not in known)]

    async def home(self, is_blind: bool) -> None:
        await self._motion.clear_way_home(self._conductor.sweep)
        self._begin_afresh()
        self._motion.report(await self._home(is_blind, keep_edges=False))

    def require_possible(self) -> None:
        homings = [homing for homing in self._motion.homings if homing.drive.home_order]
        if not homings:
            raise ValueError("the rig has no traverse or rotary drive whose position could be checked")
        for homing in homings:
            homing.require_edges()

    async def check(self, who: str, is_blind: bool) -> None:
        motion, sweep = self._motion, self._conductor.sweep
        drifts: dict[str, Drift] = {}
        await motion.clear_way_home(sweep)
        try:
            for homing in motion.homings:
                if (drive := homing.drive) is motion.rotary:
                    await motion.clear_turn_home(sweep, is_blind)
                for axis in drive.home_order:
                    found = await homing.drift(axis, is_blind)
                    drifts[drive.mechanism.axes[axis]] = Drift(*found, homing.drift_limit)
        except BaseException:
            # With nothing found wrong there is nothing to lose: the counts stand, for the next check.
            if not all(drift.is_within for drift in drifts.values()):
                self._record(drifts, who, complete=False)
            raise
        result = self._record(drifts, who, complete=True)
        await self._outbox.committed()
        motion.report(result | await self._home(is_blind, keep_edges=True))

    async def _home(self, is_blind: bool, keep_edges: bool) -> Map:
        """Home, and find whether home has moved against its switch, as an index does if a coupling slips."""
        homings, moved = self._motion.homings, list[str]()
        before = [homing.edges for homing in homings]
        await self._motion.home(self._conductor.sweep, is_blind)
        for homing, earlier in zip(homings, before, strict=True):
            now, limit = homing.edges, homing.drift_limit
            unmoved = {
                a: edge for a, edge in earlier.items() if a in now and abs(now[a].less(edge)[0]) <= limit
            }
            moved += [axis for axis in now if axis in earlier and axis not in unmoved]
            if keep_edges:  # or slips that are each within the limit would add up unseen
                homing.keep_edges(now | unmoved)
        if self._conductor.state.datum and set(moved) & set(AXES):
            self._note_datum("doubted")
        return {"home_moved": moved, "realign": self._datum == "doubted"}

    def _record(self, drifts: dict[str, Drift], who: str, complete: bool) -> Map:
        conductor, record = self._conductor, self._conductor.state.record
        good, closed = all(drift.is_within for drift in drifts.values()), self._closed_surveys()
        if self._datum == "unchecked":
            is_true = all(axis in drifts and drifts[axis].is_within for axis in AXES)
            self._note_datum("checked" if is_true or not self._motion.traverse.home_order else "doubted")
        ours = record if record and (not record.closed or record.opened.survey in closed) else None
        uncovered = self._homed_over(ours) if ours and good else []
        check = events.PositionCheck.model_validate(
            signature(who, conductor.clock.now())
            | {"discrepancy": {axis: drift.value for axis, drift in drifts.items()}, "good": good}
            | {"reason": _reason(drifts, complete, bool(uncovered))}
        )
        if ours:
            conductor.tell(check)
        filing = {"amendment": events.dump_event(check), "closed_surveys": closed}
        self._outbox.add_event(DEVICE, {"type": POSITION_CHECK, "device": POSITION, **filing})
        self._begin_afresh()
        if not good:
            for drive in self._motion.drives:
                drive.forget_home()
        record = conductor.state.record if ours else None
        result = {
            "good": good,
            "complete": complete,
            "axes": {axis: drift._asdict() for axis, drift in drifts.items()},
            "survey": record.opened.survey if record else None,
            "closed_surveys": closed,
            "doubted": record.doubted_points if record else [],
            "uncovered": uncovered,
            "home_moved": [],
            "realign": self._datum == "doubted",
        }
        self._motion.report(result)
        return result

    def _closed_surveys(self) -> list[str]:
        """Return the surveys that have closed, and were measured by the present counts."""
        record, earlier = self._conductor.state.record, self._outbox.notes.get("unchecked_surveys", [])
        if record is None:
            return list(earlier)
        others = [survey for survey in earlier if survey != record.opened.survey]
        is_ours = record.closed and any(window.start >= self._counting_since for window in record.windows)
        return [*others, record.opened.survey] if is_ours else others

    def _homed_over(self, record: Record) -> list[int]:
        """Return the points whose drift, if they had any, was erased by a homing with no check."""
        windows = filter(record.counts, record.windows[record.checked_windows :])
        return sorted({p for each in windows if each.start < self._counting_since for p in each.points})

    def _begin_afresh(self) -> None:
        self._outbox.note("counting_since", self._conductor.clock.now())
        self._outbox.note("unchecked_surveys", [])

    def _note_datum(self, state: _Datum) -> None:
        self._outbox.note("datum_check", state)

    @property
    def _datum(self) -> object:
        return self._outbox.notes.get("datum_check")

    @property
    def _counting_since(self) -> int:
        return int(self._outbox.notes.get("counting_since", 0))


def _reason(drifts: dict[str, Drift], complete: bool, was_homed: bool) -> str:
    words = "; ".join(f"{axis} {drift.in_words(axis)}" for axis, drift in drifts.items()) + "."
    if not complete:
        words += " It was cut short."
    if was_homed:
        words += " It says nothing of what was measured before the last homing."
    return words
