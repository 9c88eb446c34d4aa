"""Finds the edits to a rig that change what a position or a reading means."""

from collections.abc import Iterable, Sequence

from wakesurvey.daemon.domain.models import parse_toml
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.rig.file import Rig, read_device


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
