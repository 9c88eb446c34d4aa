"""Finds the edits to a rig, or to the model, that change what a position, a reading or the datum means."""

from collections.abc import Iterable, Sequence

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.rig.file import Rig, read_device
from wakesurvey.daemon.survey.state import State

_TRAVERSE, _MODEL = "datum_traverse", "datum_model"
_HUB, _VOUCHED = "hub_radius", "datum_vouched_for"
_OF_THE_MODEL = {"model", "scale", "length", "propeller_radius", "hub_radius", "shaft_offset"}
_OF_THE_LOADING = {"condition", "draught", "trim"}


def table_in(tables: Map, name: str) -> Map | None:
    """Return an instrument's table, such as `traverse` or `ldv.a`, from a rig's TOML."""
    kind, _, own = name.partition(".")
    found: Map | None = tables.get(kind, {}).get(own) if own else tables.get(kind)
    return found


def changed_keys(rig: Rig, name: str, earlier: Map | None) -> list[str]:
    """Return the keys by which an instrument's earlier table gave its readings another meaning."""
    present = table_in(rig.tables, name)
    if present == earlier:
        return []
    if present is None or earlier is None:
        return [name]
    if present.get("driver") != earlier.get("driver"):
        return [f"{name}.driver"]
    context = {"folder": rig.path.absolute().parent}
    try:
        now, before = (read_device(name, each, context).config.meaning() for each in (present, earlier))
    except ValueError:
        return [name]
    return [f"{name}.{key}" for key in now if now[key] != before[key]]


def noted_table(rig: Rig, name: str, note: str, outbox: Outbox, record: Record | None) -> Map | None:
    """Return the table that a note holds. A journal without that note has only its last survey's rig."""
    if note not in outbox.notes:
        tables = parse_toml(record.opened.rig, "the last survey's rig") if record else rig.tables
        outbox.note(note, [table_in(tables, name)])
    table: Map | None = outbox.notes[note][0]
    return table


def drive_changes(rig: Rig, name: str, outbox: Outbox, record: Record | None) -> list[str]:
    """Return the keys of a drive that have changed its positions since the daemon's last start."""
    earlier = noted_table(rig, name, f"{name}_table", outbox, record)
    outbox.note(f"{name}_table", [table_in(rig.tables, name)])
    return changed_keys(rig, name, earlier)


def require_same_rig(record: Record, rig: Rig, rotary_axes: Sequence[str]) -> None:
    """Raise ValueError unless the survey's next readings would mean what its earlier ones do."""
    opened, file = record.opened, rig.file
    if lacking := [axis for axis in opened.rotary if axis not in rotary_axes]:
        raise ValueError(f"the survey began with a motor for {lacking[0]}, which the rig no longer has")
    if (file.simulation is not None) != opened.simulated:
        raise ValueError("a simulated survey and a real rig, or the reverse, cannot be mixed")
    earlier = parse_toml(opened.rig, "the survey's rig")
    changed = [
        *["facility"] * (file.facility != opened.facility),
        *[f"probes.{opened.probe_name}"] * (file.probes.get(opened.probe_name) != opened.probe),
        *(key for name in _used(record, rig) for key in changed_keys(rig, name, table_in(earlier, name))),
    ]
    if changed:
        raise ValueError(
            f"the rig's {' and '.join(changed)} is not what the survey began with, so new readings would "
            "not mean the same: put it back, or close this survey and run another"
        )


def _used(record: Record, rig: Rig) -> Iterable[str]:
    opened = record.opened
    # A slow channel that has been taken out gives no readings to mix.
    slow = (each.topic for each in opened.slow if each.topic in rig.devices)
    return ("traverse", *["rotary"] * bool(opened.rotary), "carriage", *opened.topics, *slow)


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
