"""What the datum holds for: the traverse as it was described, and the model that was mounted."""

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.rig.changes import changed_keys, noted_table, table_in
from wakesurvey.daemon.rig.file import Rig
from wakesurvey.daemon.survey.state import State

_TRAVERSE, _MODEL = "datum_traverse", "datum_model"
_HUB, _VOUCHED = "hub_radius", "datum_vouched_for"
_OF_THE_MODEL = {"model", "scale", "length", "propeller_radius", "hub_radius", "shaft_offset"}
_OF_THE_LOADING = {"condition", "draught", "trim"}


class DatumValidity:
    """Judges whether the datum still holds. Its memory is the journal's notes, to outlast a restart."""

    def __init__(self, rig: Rig, outbox: Outbox, state: State) -> None:
        self._rig, self._outbox, record = rig, outbox, state.record
        changed = changed_keys(rig, "traverse", noted_table(rig, "traverse", _TRAVERSE, outbox, record))
        self.void = ""
        """Why the datum no longer holds; empty if it does."""
        if changed and state.datum:
            self.void = (
                f"the rig's {' and '.join(changed)} has changed since the datum was set: "
                "put it back, or run `wakesurvey home` and `wakesurvey align` again"
            )
        if _MODEL not in outbox.notes and record and record.datums[-1] == state.datum:
            self.note_use(record.plan)

    def note_alignment(self, plan: Plan | None) -> None:
        """Note what a new datum was set for. `plan` is the open survey's."""
        self.void = ""
        self._outbox.note(_TRAVERSE, [table_in(self._rig.tables, "traverse")])
        self._outbox.note(_MODEL, {})
        if plan:
            self.note_use(plan)

    def note_use(self, plan: Plan) -> None:
        if plan.purpose == "survey":
            self._outbox.note(_HUB, plan.particulars.hub_radius)
            self._outbox.note(_MODEL, self._outbox.notes.get(_MODEL, {}) | _stated(plan))

    @property
    def hub_radius(self) -> float:
        """The hub's radius [m] on the last model that was surveyed; 0 before the first."""
        return float(self._outbox.notes.get(_HUB, 0.0))

    @property
    def vouched_for(self) -> Datum | None:
        """The datum as it was last set or confirmed. Corrections count from it, so small ones add up."""
        noted = self._outbox.notes.get(_VOUCHED)
        return Datum.model_validate(noted) if noted else None

    def vouch_for(self, datum: Datum) -> None:
        self._outbox.note(_VOUCHED, datum.model_dump(mode="json"))

    def differences(self, plan: Plan) -> list[str]:
        """Return, in words, each particular in which the plan's model is not the one that was aligned."""
        if plan.purpose != "survey" or self._rig.file.traverse is None:
            return []
        earlier: Map = self._outbox.notes.get(_MODEL, {})
        # A traverse that rides on the model sinks and trims with it.
        ignored = _OF_THE_LOADING if plan.particulars.traverse_mounting == "model" else ()
        return [
            f"{key} {earlier[key]!r}, where this plan has {value!r}"
            for key, value in _stated(plan).items()
            if key not in ignored and earlier.get(key, value) != value
        ]


def _stated(plan: Plan) -> Map:
    given = plan.particulars.model_dump(include=_OF_THE_MODEL | _OF_THE_LOADING)
    return {
        key: round(value, 6) if isinstance(value, float) else value
        for key, value in given.items()
        if value not in (None, "")
    }
