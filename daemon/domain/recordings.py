"""A camera's samples, which are references to files. Anything may be on the bus, so none is trusted."""

import re
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakesurvey.daemon.domain.topics import Samples

CAMERA = "camera"
RECORDINGS = "recordings"
"""The folder, within a survey's, that holds the files."""
LOST = "lost"
"""The topic on which storage tells of a file that it could not bring there."""
_FIELDS = frozenset(("seen", "name_a", "sha256_a", "name_b", "sha256_b"))


class Reference(NamedTuple):
    name: str
    """The file's name in the camera's folder."""
    sha256: str

    @property
    def is_sound(self) -> bool:
        """True if the name is one file's, with no folder, drive or stream, and the checksum is one."""
        is_plain = re.fullmatch(r"[^/\\:\x00-\x1f]+", self.name) and self.name.strip(". ")
        return bool(is_plain and re.fullmatch(r"[0-9a-f]{64}", self.sha256))

    @property
    def stored(self) -> PurePosixPath:
        """Its path in a survey folder. That is made from its content, so a reused name harms nothing."""
        if not self.is_sound:
            raise ValueError(f"{self.name[:100]!r} with its checksum is not a reference to a file")
        suffix = re.search(r"\.[a-z0-9]{1,8}$", self.name.lower())
        kept = suffix[0] if suffix and suffix[0] != ".draft" else ""
        return PurePosixPath(RECORDINGS, self.sha256[:2], self.sha256 + kept)


def has_references(topic: str, samples: Samples) -> bool:
    return topic.startswith(f"{CAMERA}.") and _FIELDS.issubset(samples.dtype.names or ())


def references(sample: np.void) -> tuple[Reference, ...]:
    """Return an image pair's two files, or a vector map's one."""
    found = (
        Reference(*(bytes(sample[f"{key}_{frame}"]).decode(errors="replace") for key in ("name", "sha256")))
        for frame in "ab"
    )
    return tuple(each for each in found if each.name)


def taken_within(samples: Samples, start: int, end: int) -> NDArray[np.bool_]:
    """Say which pairs were surely taken from `start` to `end` [ns]; each lies between `time` and `seen`."""
    if not len(samples):
        return np.zeros(0, np.bool_)
    return np.asarray((samples["time"] >= start) & (samples["seen"] < end))
