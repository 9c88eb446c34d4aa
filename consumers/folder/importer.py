"""Writes imported recordings as a survey folder, with the events that a daemon would have published.

The files have no dates, so their windows are laid end to end from the moment of the import.
"""

import csv
import io
import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from wakesurvey.consumers.folder.writer import FolderWriter
from wakesurvey.consumers.formats.drafts import DRAFT, sync_folder, write_whole
from wakesurvey.consumers.kinds import optional_module_for
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.bus.wire import pack
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Angles, Position, explained
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import NS, SPEED, SURVEY, Map, Samples

SOURCES = "import"
"""The topic whose one event lists the files."""
_MARGIN_NS = 1_000_000
_GAP_NS = NS
_PART_BYTES = 32 << 20
_MOST_NAMED = 20

P = TypeVar("P", bound=Probe)


@dataclass(frozen=True)
class Instrument(Generic[P]):
    """What a rig would have told the daemon."""

    probe: P
    name: str
    path: Path | None
    """The file that describes it, or None if the flags do."""
    text: str
    records: dict[str, str] = field(default_factory=dict)
    """The cited records' texts, by key."""
    record_paths: tuple[Path, ...] = ()
    facility: events.Facility | None = None
    speed_u95: float = 0.001
    report_style: Path | None = None


@dataclass(frozen=True)
class ImportOptions:
    """What `wakesurvey import` was told. The fields from `components` on are its flags of the same names."""

    folder: Path
    out: Path
    plan: Plan
    instrument: Instrument[Any] | None
    datums: Mapping[str, Datum]
    """The datums that were stated, by set-up."""
    turning: Map
    """The signs and angles of any other datum."""
    own_files: Sequence[Path]
    """The plan, rig and records, which may lie in `folder` too."""
    progress: Callable[[list[Path]], Iterable[Path]]
    components: str | None
    aligned_with: str
    axes: str
    positions: Path | None
    columns: list[str] | None
    exclude: Sequence[str]
    speed_u95: float | None
    merge_within: float


@dataclass(frozen=True)
class ImportedWindow:
    point: int
    setup: str
    """Empty if the probe has none."""
    position: Position
    """The traverse's position."""
    speed: float
    samples: Mapping[str, Samples]
    """The samples by topic, whose `time` counts from the window's first."""
    angles: Angles | None = None


@dataclass(frozen=True)
class Imported:
    """A survey as a kind's `importing.py` has read it."""

    opened: events.Opened
    windows: Iterable[ImportedWindow]
    """The windows, set-up by set-up."""
    units: Mapping[str, Mapping[str, str]]
    """The units by topic and column, where not m/s or ns."""
    datums: Mapping[str, Datum]
    sources: Sequence[Map]
    """The rows of sources.csv, each with at least its `window` and `file`."""
    passed_over: Mapping[str, str]
    """Why each other file was not imported."""
    provenance: str
    remarks: Sequence[str]
    """Further notes for the logbook, after `provenance` and `omissions`."""
    warnings: Sequence[str]

    @property
    def omissions(self) -> list[str]:
        lines = [f"Passed over {name}, which {reason}." for name, reason in self.passed_over.items()]
        if len(lines) > _MOST_NAMED:
            lines[_MOST_NAMED:] = [f"Passed over {len(lines) - _MOST_NAMED} more; --json names them."]
        return lines


def importer_for(kind: str) -> Callable[[ImportOptions], Imported] | None:
    """Return the kind's `read_files`, or None if it has no `importing.py`."""
    module = optional_module_for(kind, "importing")
    return module.read_files if module else None


def datum_at(origin: Sequence[float], part: str, rest: Mapping[str, object]) -> Datum:
    with explained(f"the datum of {part}" if part else "the datum"):
        return Datum.model_validate({"origin": origin, "setup": part or None, **rest})


def check_free(out: Path) -> None:
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise ValueError(f"{out}: exists already, and is left as it is; choose another --out")


def write_survey(out: Path, imported: Imported) -> None:
    """Write the folder, which is then whole or absent."""
    check_free(out)
    target = out.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}{DRAFT}")
    try:
        with closing(FolderWriter(draft)) as writer:
            writer.describe(imported.opened)
            write_whole(draft / "sources.csv", _as_csv(imported.sources))
            for part in _parts(imported):
                writer.write(part)
        if target.exists():
            target.rmdir()
        draft.rename(target)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    sync_folder(target.parent)


class OfflineBus:
    """Numbers messages as a daemon would, and holds them until they make a part."""

    def __init__(self, time: int) -> None:
        self.waiting: list[Message] = []
        self._header = {"journal": os.urandom(8).hex(), "time": time}
        self._counts: Counter[str] = Counter()

    def events(self, *steps: events.Step) -> None:
        for step in steps:
            self.add(SURVEY, pack(events.dump_event(step)))

    def samples(self, topic: str, block: Samples, units: Mapping[str, str] | None = None) -> None:
        names, units = block.dtype.names or (), {"time": "ns", "device_time": "ns", **(units or {})}
        if len(block):
            fields = [[name, block.dtype[name].str, units.get(name, "m/s")] for name in names]
            self.add(topic, block.tobytes(), fields=fields, count=len(block))

    def add(self, topic: str, payload: bytes, **header: object) -> None:
        self._counts[topic] += 1
        numbers = {"index": self._counts.total(), "seq": self._counts[topic]}
        self.waiting.append(Message(topic, {**self._header, **numbers, **header}, payload))


def _parts(imported: Imported) -> Iterator[list[Message]]:
    opened = imported.opened
    now = start = opened.time
    bus, held = OfflineBus(now), 0
    bus.events(opened)
    files = {"files": imported.sources, "passed_over": dict(imported.passed_over)}
    bus.add(SOURCES, pack({"type": "imported", "time": now, **files}))
    for note in filter(None, [imported.provenance, " ".join(imported.omissions)[:10_000], *imported.remarks]):
        bus.events(events.Note(time=now, id=os.urandom(8).hex(), author=opened.author, reason=note))
    datum, setup = 0, None
    for window, each in enumerate(imported.windows, 1):
        if each.setup != setup:
            if datum:
                bus.events(events.Aligned(time=now, author=opened.author, datum=imported.datums[each.setup]))
            datum, setup = datum + 1, each.setup
        last = max(int(block["time"].max(initial=-_MARGIN_NS)) for block in each.samples.values())
        end = start + last + 2 * _MARGIN_NS
        bus.events(
            events.WindowOpened(
                time=now,
                window=window,
                kind="point",
                point=each.point,
                pass_id=None,
                probe=opened.probe_name,
                setup=each.setup or opened.plan.setup,
                start=start,
                position=each.position,
                datum=datum,
                angles=each.angles,
            )
        )
        for topic, block in each.samples.items():
            shifted = block.copy()
            shifted["time"] += start + _MARGIN_NS
            bus.samples(topic, shifted, imported.units.get(topic))
        speeds = [(start, each.speed), (end - 1, each.speed)]
        bus.samples(SPEED, np.array(speeds, [("time", "<i8"), ("speed", "<f8")]))
        bus.events(
            events.WindowClosed(time=now, window=window, end=end, valid=True, reason="end of file"),
            events.WindowSealed(time=now, window=window, valid=True),
            # By each window alone, so that the point stays done while any of them counts.
            events.PointDone(time=now, point=each.point, converged=False, windows=(window,)),
        )
        start, held = end + _GAP_NS, held + sum(block.nbytes for block in each.samples.values())
        if held >= _PART_BYTES:
            yield bus.waiting
            bus.waiting, held = [], 0
    bus.events(events.Closed(time=now, complete=True))
    yield bus.waiting


def _as_csv(sources: Sequence[Map]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(sources[0])
    for source in sources:
        # A spreadsheet would take such a name for a formula.
        writer.writerow(
            f"'{cell}" if str(cell).startswith(tuple("=+-@")) else cell for cell in source.values()
        )
    return text.getvalue().encode()
