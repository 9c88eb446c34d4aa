"""Writes imported recordings as a survey folder, with the events that a daemon would have published.

The files have no dates, so their windows are laid end to end from the moment of the import.
"""

import csv
import io
import os
import shutil
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from wakesurvey.consumers.folder.files import DRAFT, sync_folder, write_whole
from wakesurvey.consumers.folder.writer import FolderWriter
from wakesurvey.consumers.probes.ldv.imports.placing import Placed
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.bus.wire import pack
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.topics import NS, SPEED, SURVEY, Map, Samples
from wakesurvey.devices.ldv.exports import BurstFile, Channel, burst_rows
from wakesurvey.devices.ldv.exports.recordings import Recording
from wakesurvey.devices.ldv.exports.rows import ROW_UNITS

SOURCES = "import"
"""The topic whose one event lists the files."""
_MARGIN_NS = 1_000_000
_GAP_NS = NS
_LONGEST_S = 1e5
_PART_BYTES = 32 << 20
_UNITS = {"time": "ns", "device_time": "ns", **ROW_UNITS}


def check_free(out: Path) -> None:
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise ValueError(f"{out}: exists already, and is left as it is; choose another --out")


def seconds_of(recording: Recording) -> float:
    """Return the time from its first burst to its last."""
    filled = [channel.arrival for channel in recording.bursts.channels if channel.arrival.size]
    if not filled:
        return 0.0
    first, last = min(each[0] for each in filled), max(each[-1] for each in filled)
    if last - first > _LONGEST_S or abs(last) > 1e4 * _LONGEST_S:
        raise ValueError(f"{recording}: has times beyond the limit of {_LONGEST_S:g} s; is their unit right?")
    return float(last - first)


def write_survey(
    out: Path,
    opened: events.Opened,
    placed: Sequence[Placed],
    points: Sequence[int],
    datums: Mapping[str, Datum],
    notes: Sequence[str],
    passed_over: Mapping[str, str],
) -> None:
    """`points` has the point of each of `placed`, set-up by set-up. The folder is whole or absent."""
    check_free(out)
    target = out.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}{DRAFT}")
    sources = [
        {"window": window, "point": point, "file": name, "run": each.recording.run, "sha256": digest}
        for window, (each, point) in enumerate(zip(placed, points, strict=True), 1)
        for name, digest in each.recording.files.items()
    ]
    about = {"type": "imported", "time": opened.time, "files": sources, "passed_over": dict(passed_over)}
    try:
        writer = FolderWriter(draft)
        try:
            writer.describe(opened)
            write_whole(draft / "sources.csv", _as_csv(sources))
            for part in _parts(opened, placed, points, datums, notes, about):
                writer.write(part)
        finally:
            writer.close()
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

    def samples(self, topic: str, block: Samples, in_hertz: Collection[str] = ()) -> None:
        names, units = block.dtype.names or (), _UNITS | dict.fromkeys(in_hertz, "Hz")
        if len(block):
            fields = [[name, block.dtype[name].str, units.get(name, "m/s")] for name in names]
            self.add(topic, block.tobytes(), fields=fields, count=len(block))

    def add(self, topic: str, payload: bytes, **header: object) -> None:
        self._counts[topic] += 1
        numbers = {"index": self._counts.total(), "seq": self._counts[topic]}
        self.waiting.append(Message(topic, {**self._header, **numbers, **header}, payload))


def _parts(
    opened: events.Opened,
    placed: Sequence[Placed],
    points: Sequence[int],
    datums: Mapping[str, Datum],
    notes: Sequence[str],
    about: Map,
) -> Iterator[list[Message]]:
    now = start = opened.time
    bus, held = OfflineBus(now), 0
    bus.events(opened)
    bus.add(SOURCES, pack(about))
    bus.events(
        *(events.Note(time=now, id=os.urandom(8).hex(), author=opened.author, reason=n) for n in notes)
    )
    probe = opened.probe
    assert probe.kind == "ldv"
    layouts, datum = _layouts(probe, placed), 1
    in_hertz = [each for each in probe.all_channels if probe.optics_of(each).gives == "frequency"]
    for window, (each, point) in enumerate(zip(placed, points, strict=True), 1):
        if window > 1 and each.part != placed[window - 2].part:
            bus.events(events.Aligned(time=now, author=opened.author, datum=datums[each.part]))
            datum += 1
        blocks = _blocks(_by_topic(probe, each), layouts, start + _MARGIN_NS)
        end = max(int(block["time"].max(initial=start)) for block in blocks.values()) + _MARGIN_NS
        speed = each.speed or opened.plan.particulars.speed
        bus.events(
            events.WindowOpened(
                time=now,
                window=window,
                kind="point",
                point=point,
                pass_id=None,
                probe=opened.probe_name,
                setup=each.part or opened.plan.setup,
                start=start,
                position=each.position,
                datum=datum,
            )
        )
        for topic, block in blocks.items():
            bus.samples(topic, block, [channel.field for channel in in_hertz if channel.topic == topic])
        bus.samples(SPEED, np.array([(start, speed), (end - 1, speed)], [("time", "<i8"), ("speed", "<f8")]))
        bus.events(
            events.WindowClosed(time=now, window=window, end=end, valid=True, reason="end of file"),
            events.WindowSealed(time=now, window=window, valid=True),
            # By each window alone, so that the point stays done while any of them counts.
            events.PointDone(time=now, point=point, converged=False, windows=(window,)),
        )
        start, held = end + _GAP_NS, held + sum(block.nbytes for block in blocks.values())
        if held >= _PART_BYTES:
            yield bus.waiting
            bus.waiting, held = [], 0
    bus.events(events.Closed(time=now, complete=True))
    yield bus.waiting


def _by_topic(probe: LdvProbe, placed: Placed) -> dict[str, list[Channel]]:
    """A channel that the set-up does not use is kept too, with its first processor's."""
    topics = {each.field: each.topic for each in probe.channels_of(placed.part)}
    found: dict[str, list[Channel]] = {}
    for channel in placed.recording.bursts.channels:
        found.setdefault(topics.get(channel.name) or next(iter(topics.values())), []).append(channel)
    return found


def _layouts(probe: LdvProbe, placed: Sequence[Placed]) -> dict[str, np.dtype[np.void]]:
    """One for all of a topic's windows, so that it reads as one array. What a file lacks is NaN."""
    by_topic: dict[str, list[Channel]] = {}
    for each in placed:
        for topic, channels in _by_topic(probe, each).items():
            by_topic.setdefault(topic, []).extend(channels)
    layouts = {}
    for topic, channels in by_topic.items():
        names = ["transit"] * any(each.transit is not None for each in channels)
        names += ["shaft_angle"] * any(each.angle is not None for each in channels)
        names += dict.fromkeys(each.name for each in channels)
        layouts[topic] = np.dtype(
            [("time", "<i8"), ("device_time", "<i8"), *((name, "<f8") for name in names)]
        )
    return layouts


def _blocks(
    by_topic: Mapping[str, list[Channel]], layouts: Mapping[str, np.dtype[np.void]], first_at: int
) -> dict[str, Samples]:
    """Return one recording's bursts, the earliest of them at the time `first_at`."""
    blocks = {}
    for topic, channels in by_topic.items():
        arrival, rows = burst_rows(BurstFile(None, channels))
        block = blocks[topic] = np.empty(len(rows), layouts[topic])
        for name in (block.dtype.names or ())[2:]:
            block[name] = rows[name] if name in (rows.dtype.names or ()) else np.nan
        block["device_time"] = np.rint(arrival * NS)
    earliest = min((block["device_time"][0] for block in blocks.values() if len(block)), default=0)
    for block in blocks.values():
        block["time"] = block["device_time"] - earliest + first_at
    return blocks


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
