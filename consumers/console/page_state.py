"""All that pages show, as JSON by key. A reader gets a snapshot and then changes, at its own pace.

Nothing is queued for a reader: one that falls behind gets the latest value of each key that it missed.
"""

import json
from collections.abc import Mapping
from typing import NamedTuple


class _Entry(NamedTuple):
    version: int
    value: object
    text: str


class PageState:
    def __init__(self) -> None:
        self.version = 0
        self._entries: dict[str, _Entry] = {}
        """The entries, in the order of their versions."""
        self._groups: dict[str, set[str]] = {}

    def put(self, key: str, value: object) -> None:
        """Set a key, or remove it with None. The value must not be changed afterwards."""
        if value == (self._entries[key].value if key in self._entries else None):
            return
        text = json.dumps({key: value}, separators=(",", ":"), allow_nan=False)[1:-1]
        self.version += 1
        self._entries.pop(key, None)
        self._entries[key] = _Entry(self.version, value, text)

    def put_group(self, group: str, members: Mapping[int, object]) -> None:
        """Make these the only keys of the form `group:number`."""
        keyed = {f"{group}:{number}": value for number, value in members.items()}
        for key in self._groups.get(group, set()) - keyed.keys():
            self.put(key, None)
        for key, value in keyed.items():
            self.put(key, value)
        self._groups[group] = set(keyed)

    def since(self, version: int) -> str:
        """Return a JSON object of what has changed after that version. 0 gives everything."""
        texts = []
        for entry in reversed(self._entries.values()):
            if entry.version <= version:
                break
            texts.append(entry.text)
        return "{" + ",".join(reversed(texts)) + "}"
