"""Replays what is sound in a journal that has been set aside. Blocking; call it off the event loop."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from wakesurvey.daemon.bus.wire import is_under, topic_frame
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.journal.database import REPLAY_ROWS, Replay, checked_header

_SINGLE_STEPS = 1000
_Sound = tuple[int, str, Map, bytes, bytes]


def salvage(path: Path, prefixes: Sequence[str], after: int, head: int, most_bytes: int) -> Replay:
    """Replay as `Journal.replay` does, but trust no index, and step over rows that cannot be read.

    The result is a run with nothing missing. If what comes first is lost, it names the topics `lost` instead.
    `through` is `after` once nothing more can be read.
    """
    frames: list[bytes] = []
    through, size, pruned = after, 0, dict[str, int]()
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db,
    ):
        with suppress(sqlite3.Error):
            pruned = dict(db.execute("SELECT * FROM pruned WHERE idx > ?", [after]))
        pruned = {topic: index for topic, index in pruned.items() if is_under(str(topic), prefixes)}
        for count, (index, topic, header, *raw) in enumerate(_sound_rows(db, after, head), 1):
            lost = [
                each
                for each, last in header["latest"].items()
                if last > max(through, pruned.get(each, 0)) and is_under(each, prefixes)
            ]
            if lost:
                if frames:
                    break
                return Replay([], index - 1, pruned | {each: header["latest"][each] for each in lost}, lost)
            if is_under(topic, prefixes):
                frames += (topic_frame(topic), *raw)
            through, size = index, size + sum(map(len, raw))
            if size >= most_bytes or count >= REPLAY_ROWS:
                break
    return Replay(frames, through, pruned)


def _sound_rows(db: sqlite3.Connection, after: int, head: int) -> Iterator[_Sound]:
    query = "SELECT idx, topic, header, payload FROM messages WHERE idx > ? ORDER BY idx LIMIT 1"
    failures = 0
    while after < head:
        # One row a query, since Python reads a row ahead and would lose a sound one with the next.
        try:
            row = db.execute(query, [after]).fetchone()
        except sqlite3.DatabaseError:
            # In ever longer strides, or a page near the root would cost a query for each message under it.
            after, failures = after + 1 + failures // _SINGLE_STEPS, failures + 1
            continue
        if row is None:
            return
        index, topic, header, payload = row
        if after < index <= head and (parsed := checked_header(*row)):
            yield index, topic, parsed, header, payload
            after, failures = index, 0
        else:
            after += 1
