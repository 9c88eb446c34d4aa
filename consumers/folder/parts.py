"""A part is a stretch of the bus: `raw/N.h5` for its samples and `events/N.json` for the rest.

The JSON is written second and holds the cursor, so a part counts only once both are on disk.
"""

import hashlib
import io
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote

import h5py
import numpy as np

from wakesurvey.consumers.folder.files import FORMAT, write_checked
from wakesurvey.consumers.formats.drafts import write_whole
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain.events import Opened
from wakesurvey.daemon.domain.topics import Map


def index_path(folder: Path, number: int) -> Path:
    return folder / "events" / f"{number:06}.json"


def samples_path(folder: Path, number: int) -> Path:
    return folder / "raw" / f"{number:06}.h5"


def part_numbers(folder: Path) -> list[int]:
    return sorted(int(path.stem) for path in folder.glob("events/*.json") if path.stem.isdecimal())


def copies(opened: Opened) -> dict[str, str]:
    """Return the texts that a folder also holds as plain files, by their paths in it."""
    found = {"rig.toml": opened.rig}
    for key, text in (opened.calibrations | {"calibration": opened.calibration}).items():
        if text is not None:
            # A channel's name is anyone's text.
            name = quote(key, safe="") + (".json" if text.lstrip().startswith("{") else ".csv")
            found[name if name == "calibration.csv" else f"calibrations/{name}"] = text
    return found


def write_part(folder: Path, number: int, messages: Sequence[Message], about: Map) -> Map:
    """Write a part whose JSON also has the keys of `about`, and return that JSON without its checksum."""
    blocks: dict[str, list[Message]] = {}
    topics: dict[str, Map] = {}
    for message in messages:
        seq = message.header["seq"]
        span = topics.setdefault(message.topic, {"first_seq": seq, "messages": 0})
        span.update(last_seq=seq, messages=span["messages"] + 1)
        if message.has_samples:
            blocks.setdefault(message.topic, []).append(message)
    index: Map = {
        "format": FORMAT,
        "part": number,
        "journal": messages[0].header["journal"],
        "start": messages[0].header.get("start", ""),
        "first_index": messages[0].header["index"],
        "last_index": messages[-1].header["index"],
        "topics": topics,
        "sha256": None,
        "events": [
            {"topic": each.topic, "index": each.header["index"], "event": each.event}
            for each in messages
            if not each.has_samples
        ],
        **about,
    }
    indexes = (each.header["index"] for each in messages)
    if gaps := [[before + 1, after - 1] for before, after in pairwise(indexes) if after > before + 1]:
        index["gaps"] = gaps
    if blocks:
        content = _samples_file(blocks, topics)
        write_whole(samples_path(folder, number), content)
        index["sha256"] = hashlib.sha256(content).hexdigest()
    write_checked(index_path(folder, number), index)
    return index


def _samples_file(blocks: dict[str, list[Message]], topics: dict[str, Map]) -> memoryview:
    """Return the HDF5 file. It is built in memory, because HDF5 does not recover well from a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs["format"] = FORMAT
        for topic, messages in blocks.items():
            samples = np.frombuffer(b"".join([each.payload for each in messages]), messages[0].samples.dtype)
            dataset = file.create_dataset(topic, data=samples)
            dataset.attrs["units"] = [unit for _, _, unit in messages[0].header["fields"]]
            times = samples["time"]
            topics[topic].update(
                samples=len(samples), first_time=int(times.min()), last_time=int(times.max())
            )
    return buffer.getbuffer()
