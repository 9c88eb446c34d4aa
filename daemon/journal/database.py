"""The journal: every message, on disk before anyone sees it. Blocking; call it off the event loop."""

import heapq
import json
import sqlite3
import uuid
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain, takewhile
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from wakesurvey.daemon.bus.wire import Buffer, pack, topic_frame, unpack
from wakesurvey.daemon.domain.topics import Map

FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE messages (
    idx INTEGER PRIMARY KEY, topic TEXT NOT NULL, seq INTEGER NOT NULL, time INTEGER NOT NULL,
    key TEXT, header BLOB NOT NULL, payload BLOB NOT NULL
);
CREATE INDEX by_topic ON messages (topic, idx);
CREATE UNIQUE INDEX by_key ON messages (topic, key) WHERE key IS NOT NULL;
CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE pruned (topic TEXT PRIMARY KEY, idx INTEGER NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_INSERT_ROWS = 16
_PRUNE_ROWS = 200
REPLAY_ROWS = 2000
_CRC_BYTES = 4
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class JournalDamaged(ValueError):
    """Raised if the file is not what was written, so that trying again will not help."""

    def __init__(self, path: Path, cause: object) -> None:
        self.fault = f"is damaged ({cause})"
        super().__init__(f"{path} {self.fault}")


class Row(NamedTuple):
    idx: int
    topic: str
    seq: int
    time: int
    """When it was written, which is no earlier than any time inside it."""
    key: str | None
    header: bytes
    payload: bytes | memoryview


class Head(NamedTuple):
    idx: int
    seq: int
    time: int


class Replay(NamedTuple):
    frames: list[bytes]
    through: int
    pruned: dict[str, int]
    lost: Sequence[str] = ()


def sealed_header(header: Map, topic: str, payload_crc: int) -> bytes:
    """Return the packed header, ending in a CRC of the whole message. SQLite has no checksums of its own."""
    body = pack(header | {"crc": 2**32 - 1})[:-_CRC_BYTES]
    return body + zlib.crc32(topic.encode() + body, payload_crc).to_bytes(_CRC_BYTES)


def checked_header(index: int, topic: str, header: bytes, payload: Buffer) -> Map | None:
    """Return the header of a sound row, and None for a damaged one. An older row has no CRC."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        parsed: Map = unpack(header)
        if "crc" in parsed or "start" in parsed:
            crc = zlib.crc32(topic.encode() + header[:-_CRC_BYTES], zlib.crc32(payload))
            is_sound = parsed["crc"] == crc
        else:
            is_sound = "fields" in parsed or isinstance(unpack(payload), dict)
        if is_sound and parsed["index"] == index and isinstance(parsed["latest"], dict):
            return parsed
    return None


def start_of(starts: Sequence[tuple[int, str]], index: int) -> str | None:
    """Return the id of the daemon's start that wrote a message, given each start's first index and id.

    A journal that has gone back uses its indexes again, but under another start. None means not known.
    """
    at = bisect_right(starts, index, key=itemgetter(0))
    return starts[at - 1][1] if at else None


@contextmanager
def _noticing_damage(path: Path) -> Iterator[None]:
    """Raise `JournalDamaged` for the errors that mean so. A full or locked disk is left as it is."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        # Python's own errors have no code. Of those, only text that cannot be decoded is operational.
        is_text = isinstance(error, sqlite3.OperationalError)
        code = getattr(
            error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT if is_text else sqlite3.SQLITE_MISUSE
        )
        if code & 0xFF in _DAMAGE or code == sqlite3.SQLITE_IOERR_READ:
            raise JournalDamaged(path, error) from None
        raise


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=2.0)


@contextmanager
def _transaction(connection: sqlite3.Connection, begin: str = "BEGIN") -> Iterator[None]:
    connection.execute(begin)
    with connection:
        yield


class Journal:
    """The SQLite file of messages and notes. One thread may write while another replays."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with ExitStack() as unless_opened, _noticing_damage(path):
                self._writer = unless_opened.enter_context(closing(_connect(path)))
                self._prepare()
                self._reader = _connect(path)
                unless_opened.pop_all()
        except sqlite3.Error as error:
            raise ValueError(f"{path}: cannot be opened as a journal: {error}") from None

    def _prepare(self) -> None:
        execute = self._writer.execute
        version = execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise ValueError(f"{self.path}: journal format {version} is from a newer wakesurvey")
        # SQLite makes system calls page by page, which at 4 KiB is most of the cost of a flood.
        execute("PRAGMA page_size = 16384")
        if execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":
            raise ValueError(f"{self.path}: this disk cannot hold a journal in WAL mode; use a local one")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA secure_delete = OFF")
        execute("PRAGMA journal_size_limit = 67108864")
        if version == 0:
            self._writer.executescript(_SCHEMA)
        if "id" not in (notes := self.notes()):
            if notes or self.heads():
                raise JournalDamaged(self.path, "it has lost its id")
            self.append([], {"id": uuid.uuid4().hex[:16]})
        self.id: str = self.notes()["id"]

    def close(self) -> None:
        self._reader.close()
        self._writer.close()

    def notes(self) -> dict[str, Any]:
        """Return the small values that outlast a restart but are not messages."""
        with _noticing_damage(self.path):
            rows = self._writer.execute("SELECT * FROM notes").fetchall()
        try:
            return {name: json.loads(value) for name, value in rows}
        except (ValueError, TypeError):
            raise JournalDamaged(self.path, "its notes cannot be read") from None

    def heads(self) -> dict[str, Head]:
        """Return each topic's last message, which is never pruned."""
        heads: dict[str, Head] = {}
        execute, topic = self._writer.execute, ""
        following = "SELECT min(topic) FROM messages WHERE topic > ?"
        last = "SELECT idx, topic, header, payload FROM messages WHERE topic = ? ORDER BY idx DESC LIMIT 1"
        with _noticing_damage(self.path):
            while topic := execute(following, [topic]).fetchone()[0]:
                if topic in heads or not (row := execute(last, [topic]).fetchone()):
                    raise JournalDamaged(self.path, "its index of topics is out of order")
                header = self._header(row)
                heads[topic] = Head(header["index"], header["seq"], header["time"])
        return heads

    def newest_first(self, topic: str) -> Iterator[bytes]:
        query = "SELECT idx, topic, header, payload FROM messages WHERE topic = ? ORDER BY idx DESC"
        expected = None
        with _noticing_damage(self.path):
            for row in self._writer.execute(query, [topic]):
                if expected not in (None, row[0]):
                    raise JournalDamaged(self.path, f"message {expected} is missing")
                expected = self._header(row)["latest"].get(topic)
                yield row[3]

    def has_key(self, topic: str, key: str, through: int) -> bool:
        query = "SELECT 1 FROM messages INDEXED BY by_key WHERE topic = ? AND key = ? AND idx <= ?"
        with _noticing_damage(self.path):
            return self._writer.execute(query, [topic, key, through]).fetchone() is not None

    def _header(self, row: tuple[int, str, bytes, bytes]) -> Map:
        if (header := checked_header(*row)) is None:
            raise JournalDamaged(self.path, f"message {row[0]} is not what was written")
        return header

    def append(self, rows: Sequence[Row], notes: Mapping[str, object]) -> None:
        """Commit all or nothing. Whatever a failed attempt may have left behind is replaced."""
        with _noticing_damage(self.path), _transaction(self._writer, "BEGIN IMMEDIATE"):
            # Many rows a statement: after each statement this thread must queue for the GIL again.
            for at in range(0, len(rows), _INSERT_ROWS):
                some = rows[at : at + _INSERT_ROWS]
                places = ", ".join(["(?, ?, ?, ?, ?, ?, ?)"] * len(some))
                self._writer.execute(f"INSERT OR REPLACE INTO messages VALUES {places}", [*chain(*some)])
            if notes:
                dumped = [(name, json.dumps(value)) for name, value in notes.items()]
                self._writer.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", dumped)

    def prune(self, limits: Mapping[str, int], kept: range) -> bool:
        """Delete some rows of each topic, up to its index or a time in `kept`. True if more are due."""
        more = False
        oldest = "SELECT idx, time FROM messages WHERE topic = ? AND idx <= ? ORDER BY idx LIMIT ?"
        with _noticing_damage(self.path), _transaction(self._writer, "BEGIN IMMEDIATE"):
            for topic, limit in limits.items():
                rows = self._writer.execute(oldest, [topic, limit, _PRUNE_ROWS]).fetchall()
                if due := [index for index, _ in takewhile(lambda row: row[1] not in kept, rows)]:
                    self._writer.execute(
                        "DELETE FROM messages WHERE topic = ? AND idx <= ?", [topic, due[-1]]
                    )
                    self._writer.execute("INSERT OR REPLACE INTO pruned VALUES (?, ?)", [topic, due[-1]])
                    more |= len(due) == _PRUNE_ROWS
        return more

    def replay(self, topics: Sequence[str], after: int, head: int, most_bytes: int) -> Replay:
        """Return what follows `after` in `topics`, in order, up to `head` or about `most_bytes`."""
        query = (
            "SELECT idx, topic, header, payload FROM messages "
            "WHERE topic = ? AND idx > ? AND idx <= ? ORDER BY idx"
        )
        frames: list[bytes] = []
        through, size = max(head, after), 0
        with _noticing_damage(self.path), _transaction(self._reader), ExitStack() as stack:
            pruned = dict(self._reader.execute("SELECT * FROM pruned WHERE idx > ?", [after]))
            cursors = [self._reader.execute(query, [topic, after, head]) for topic in topics]
            for cursor in cursors:
                stack.callback(cursor.close)
            reached = {topic: pruned.get(topic, after) for topic in topics}
            for row in heapq.merge(*cursors, key=itemgetter(0)):
                index, topic, header, payload = row
                for each, last in self._header(row)["latest"].items():
                    if last > reached.get(each, last):
                        raise JournalDamaged(self.path, f"message {last} is missing")
                reached[topic] = index
                frames += (topic_frame(topic), header, payload)
                size += len(header) + len(payload)
                if size >= most_bytes or len(frames) >= 3 * REPLAY_ROWS:
                    through = index
                    break
        return Replay(frames, through, {topic: pruned[topic] for topic in topics if topic in pruned})
