"""What the journal needs to know of its disk."""

import ctypes
import sys
from pathlib import Path

import filelock

_NETWORK_TYPES = (
    "nfs",
    "cifs",
    "smb",
    "afs",
    "ceph",
    "9p",
    "fuse.sshfs",
    "fuse.glusterfs",
    "fuse.rclone",
    "davfs",
)
_WINDOWS_DRIVE_REMOTE = 4


def daemon_lock(folder: Path) -> filelock.BaseFileLock:
    """Return the lock that a daemon holds on its folder. Taking it meanwhile raises `filelock.Timeout`."""
    return filelock.FileLock(folder / "daemon.lock", timeout=0)


def refuse_network_share(folder: Path, mounts: Path = Path("/proc/mounts")) -> None:
    """Raise ValueError for a network share, which lacks the shared memory that SQLite's WAL mode needs."""
    folder = folder.resolve()
    if sys.platform == "win32":
        remote = ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _WINDOWS_DRIVE_REMOTE
    else:
        remote = _file_system(folder, mounts).startswith(_NETWORK_TYPES)
    if remote:
        raise ValueError(
            f"{folder} is on a network share, where the journal is not safe; set service.data to a local disk"
        )


def _file_system(folder: Path, mounts: Path) -> str:
    if not mounts.exists():
        return ""
    entries = (line.split() for line in mounts.read_text(errors="replace").splitlines())
    kinds = {Path(entry[1].replace("\\040", " ")): entry[2] for entry in entries if len(entry) > 2}
    return next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")
