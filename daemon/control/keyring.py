"""The daemon's CURVE key, and the keys that it accepts."""

import asyncio
import contextlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import filelock
import structlog
import zmq
import zmq.asyncio
from zmq.utils import z85

from wakesurvey.daemon.bus.keyfile import KeyFile

FORMAT = 1
LOCAL = "local"
Role = Literal["observer", "operator"]
_LOOK_EVERY_S = 0.5
_BIND_EVERY_S = 0.01

log = structlog.get_logger()


@dataclass(frozen=True)
class Member:
    name: str
    role: Role


class Keyring:
    """A folder that holds `daemon.key`, `local.key` for this machine's own processes, and `accepted.json`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.local_key = folder / f"{LOCAL}.key"
        self._accepted = folder / "accepted.json"
        self._lock = filelock.FileLock(folder / ".lock", timeout=10)
        self._cached: tuple[object, dict[str, Member]] = (None, {})
        self._admitted: dict[str, Member] = {}

    def prepare(self) -> KeyFile:
        """Return the daemon's own key, making it and the local one the first time."""
        own = self.folder / "daemon.key"
        self._make_folder()
        with self._lock:  # the daemon and its consumers may all be starting for the first time
            if not own.exists():
                key = _new_key("daemon", "")
                replace(key, server=key.public).write(own)
                self.add(LOCAL, "operator", self.local_key)
            return KeyFile.read(own)

    def add(self, name: str, role: Role, path: Path) -> None:
        """Accept a new key, and write it to `path` for its holder. Its secret is not kept."""
        key = _new_key(name, self.prepare().public)
        members = self.members()
        if any(member.name == name for member in members.values()):
            raise ValueError(f"there is a key called {name} already; revoke it first")
        key.write(path)
        self._save({**members, key.public: Member(name, role)})

    def revoke(self, name: str) -> None:
        members = self.members()
        kept = {public: member for public, member in members.items() if member.name != name}
        if len(kept) == len(members):
            raise ValueError(f"{self._accepted}: there is no key called {name}")
        self._save(kept)

    def members(self) -> dict[str, Member]:
        """Return who is accepted now, by public key. A change to the file applies at once."""
        try:
            stat = self._accepted.stat()
        except FileNotFoundError:
            return {}
        version = (stat.st_mtime_ns, stat.st_size, stat.st_ino)
        if version != self._cached[0]:
            try:
                stored = json.loads(self._accepted.read_bytes())
                if stored["format"] != FORMAT:
                    raise ValueError
                self._cached = (
                    version,
                    {public: Member(**member) for public, member in stored["keys"].items()},
                )
            except (ValueError, LookupError, TypeError, AttributeError):
                raise ValueError(f"{self._accepted}: not a list of keys that this version can read") from None
        return self._cached[1]

    def member(self, public: str) -> Member | None:
        """Return the holder of a public key, if it is accepted. An unreadable list accepts nobody."""
        try:
            return self.members().get(public)
        except (ValueError, OSError):
            return None

    def has_member(self, name: str) -> bool:
        """Say whether a key of this name is in the list as it was last read."""
        return any(member.name == name for member in self._cached[1].values())

    async def authenticate(self, zap: zmq.asyncio.Socket) -> None:
        """Answer libzmq's questions about new connections (ZeroMQ RFC 27)."""
        while True:
            version, request, _, _, _, mechanism, *credentials = await zap.recv_multipart()
            public = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            if member := self.member(public.decode()):
                self._admitted[public.decode()] = member
            verdict = b"200" if member else b"400"
            await zap.send_multipart([version, request, verdict, b"", public, b""])

    def newly_revoked(self) -> list[str]:
        """Return, once, the name of each key that has connected and is no longer accepted."""
        gone = [public for public in self._admitted if self.member(public) is None]
        return [self._admitted.pop(public).name for public in gone]

    def _make_folder(self) -> None:
        # On Windows mkdir(0o700) admits only its maker, who is either the service or the operator.
        # Any other mode inherits the parent's access list there, and chmod leaves that alone.
        try:
            self.folder.mkdir(mode=0o750, parents=True)
        except FileExistsError:
            if not self.folder.is_dir():
                raise
        else:
            with contextlib.suppress(PermissionError):  # a file system that has no modes
                self.folder.chmod(0o700)

    def _save(self, members: dict[str, Member]) -> None:
        draft = self._accepted.with_suffix(".tmp")
        keys = {public: vars(member) for public, member in members.items()}
        draft.write_text(json.dumps({"format": FORMAT, "keys": keys}, indent=1))
        draft.replace(self._accepted)


def _new_key(name: str, server: str) -> KeyFile:
    public, secret = zmq.curve_keypair()
    return KeyFile(name, public.decode(), secret.decode(), server)


async def drop_revoked(keyring: Keyring, publisher: zmq.asyncio.Socket) -> None:
    """End the subscriptions of each key that is revoked.

    ZeroMQ checks a key only as it connects, and cannot drop one peer, so all are dropped.
    Those that are still accepted reconnect by themselves, and replay what they missed.
    """
    endpoint = publisher.getsockopt_string(zmq.LAST_ENDPOINT)
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        if names := keyring.newly_revoked():
            log.warning("dropping the subscribers, because a key was revoked", keys=names)
            publisher.unbind(endpoint)
            await _bind_again(publisher, endpoint)


async def _bind_again(publisher: zmq.asyncio.Socket, endpoint: str) -> None:
    """Bind once the port is free, which libzmq sees to a moment after `unbind` returns."""
    while True:
        await asyncio.sleep(_BIND_EVERY_S)
        try:
            publisher.bind(endpoint)
        except zmq.ZMQError as error:
            if error.errno != zmq.EADDRINUSE:
                raise
        else:
            return
