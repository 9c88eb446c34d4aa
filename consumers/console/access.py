"""Who may see the console and who may command from it: host names, origins, tokens and rates."""

import hmac
import ipaddress
import os
import re
import secrets
import socket
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from wakesurvey.daemon.domain.models import read_toml

Role = Literal["operator", "observer"]
_ROLES: tuple[Role, ...] = ("operator", "observer")
_TOKEN = re.compile(r"[A-Za-z0-9_-]{20,200}")
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_local(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def load_tokens(path: Path) -> dict[Role, str]:
    """Return each role's token. A file that is missing is made, readable by its owner alone."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.writelines(f'{role} = "{secrets.token_hex(16)}"\n' for role in _ROLES)
    tables, _ = read_toml(path)
    for role in _ROLES:
        if not (isinstance(tables.get(role), str) and _TOKEN.fullmatch(tables[role])):
            raise ValueError(
                f"{path}: {role}: should be 20 to 200 letters, digits, - and _. Without the file, one is made"
            )
    if tables["operator"] == tables["observer"]:
        raise ValueError(f"{path}: the two tokens are the same, so every observer could command")
    return {role: tables[role] for role in _ROLES}


class Access:
    """The console's host names and tokens. With no tokens all are operators, so it must be on loopback."""

    def __init__(self, host: str, tokens: Mapping[Role, str] | None, names: Iterable[str] = ()) -> None:
        self._local, self._tokens = is_local(host), tokens
        own = [] if self._local else [host, socket.gethostname(), f"{socket.gethostname()}.local"]
        self._names = {name.lower() for name in ("localhost", *own, *names)}
        if tokens is None and (not self._local or self._names != {"localhost"}):
            raise ValueError("a console that can be reached from beyond loopback needs tokens")

    def knows_host(self, header: str) -> bool:
        """Say whether a Host header is ours. Another site can point a name here, but not a bare address."""
        if not (match := _HOST_HEADER.fullmatch(header.lower())):
            return False
        host = match[1] or match[2]
        address = _address(host)
        return host in self._names or (address is not None and (address.is_loopback or not self._local))

    def role(self, token: str) -> Role | None:
        if self._tokens is None:
            return "operator"
        given = token.encode(errors="replace")
        matches = [role for role, own in self._tokens.items() if hmac.compare_digest(given, own.encode())]
        return matches[0] if matches else None


def is_own_origin(origin: str, host_header: str) -> bool:
    return origin.lower() in (f"http://{host_header.lower()}", f"https://{host_header.lower()}")


@dataclass
class Allowance:
    """A rate limit: so many a second, of which up to `burst` may be saved up."""

    per_s: float
    burst: float
    _spent: float = 0.0
    _then: float = 0.0

    def spend(self) -> bool:
        now = time.monotonic()
        self._spent, self._then = max(self._spent - (now - self._then) * self.per_s, 0.0), now
        if self._spent + 1 > self.burst:
            return False
        self._spent += 1
        return True
