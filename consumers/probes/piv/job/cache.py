"""The job's finished work: files named by all that went into them, written whole and then renamed.

A changed input or setting is another name, so nothing is ever stale. A damaged file counts as absent.
"""

import hashlib
import io
import json
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.formats.drafts import DRAFT, drafting
from wakesurvey.daemon.domain.topics import Map

FORMAT = 1
_ABANDONED_S = 3600
_CODE = (
    "consumers/analysis/limits.py",
    "consumers/analysis/piv/*.py",
    "consumers/formats/vectors/*.py",
    "consumers/formats/frames.py",
    "consumers/formats/masks.py",
    "consumers/formats/no_value.py",
    "consumers/probes/piv/campaign.py",
    "consumers/probes/piv/job/*.py",
    "daemon/domain/probes/piv.py",
    "devices/files/*.py",
    "devices/units.py",
)
"""The source files that can change what is cached, within the package."""
Arrays = Mapping[str, NDArray[Any]]


def entry_path(folder: Path, kind: str, *inputs: object) -> Path:
    """Return the path of the entry that is made from `inputs`, which must be such as JSON can hold."""
    key = hashlib.sha256(json.dumps([FORMAT, _software(), inputs], sort_keys=True).encode()).hexdigest()
    return folder / f"{kind}-{key[:32]}.npz"


def save(path: Path, about: Map, arrays: Arrays) -> None:
    text = np.frombuffer(json.dumps({"format": FORMAT, **about}).encode(), np.uint8)
    with drafting(path) as draft, draft.open("wb") as file:
        np.savez(file, **{"about": text, **arrays})  # type: ignore[arg-type]


def load(path: Path) -> tuple[Map, Arrays] | None:
    """Return an entry, or None if it is absent or damaged.

    Each member is read whole first, which checks its CRC before numpy trusts its header.
    """
    try:
        with zipfile.ZipFile(path) as stored:
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(stored.read(name)), allow_pickle=False)
                for name in stored.namelist()
            }
        about = json.loads(arrays.pop("about").tobytes())
        return (about, arrays) if about["format"] == FORMAT else None
    except (OSError, ValueError, EOFError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None


def prepare(folder: Path) -> None:
    """Make it, and clear away what a killed job left half written. A new draft may be another job's."""
    folder.mkdir(parents=True, exist_ok=True)
    for draft in folder.glob(f"*{DRAFT}"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_S:
                draft.unlink()


@cache
def _software() -> str:
    """Return the version and a hash of the code.

    An install from the repository changes without a new version, so the code itself counts.
    """
    package = Path(__file__).parents[4]
    code = "".join(path.read_text("utf-8") for each in _CODE for path in sorted(package.glob(each)))
    return f"{version('wakesurvey')} {hashlib.sha256(code.encode()).hexdigest()}"
