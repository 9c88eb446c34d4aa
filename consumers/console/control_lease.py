"""The open pages, and which of them has control. The daemon's lease decides, and this only follows it."""

import asyncio
import hashlib
import math
import time
from dataclasses import dataclass, replace

from wakesurvey.consumers.console.access import Role
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.bus.subscription import STALE_S
from wakesurvey.daemon.domain.topics import Map


@dataclass(frozen=True, eq=False)
class Seat:
    """One connection of a browser's tab. Its secret outlasts a reload, and no other page is told it."""

    secret: str
    role: Role
    name: str = ""

    def named(self, typed: object) -> "Seat":
        return replace(self, name="".join(filter(str.isprintable, str(typed)[:40])).strip())

    @property
    def author(self) -> str:
        return f"{self.name} (console)" if self.name else "console"

    @property
    def id(self) -> str:
        """What the daemon calls it: a hash of the secret, since every page is shown the holder's."""
        return hashlib.sha256(self.secret.encode()).hexdigest()[:32]


class Seats:
    def __init__(self) -> None:
        self.lease: Map | None = None
        """The daemon's lease, as it last answered."""
        self._holder_name: str | None = None
        self._answered = -math.inf
        self._connected: dict[str, Seat] = {}
        # So that an older answer never replaces a newer one.
        self._one_question = asyncio.Lock()

    def join(self, seat: Seat) -> None:
        """Add a connection. It replaces any with the same secret, as after a break in the network."""
        self._connected[seat.id] = seat

    def leave(self, seat: Seat) -> None:
        if self._connected.get(seat.id) is seat:
            del self._connected[seat.id]

    @property
    def holder(self) -> Seat | None:
        """The page that has control, if it is connected to this console."""
        seat = self._connected.get(self.lease["seat"]) if self.lease else None
        return seat if seat and seat.role == "operator" else None

    def is_replaced(self, seat: Seat) -> bool:
        return self._connected.get(seat.id) is not seat

    def require_control(self, seat: Seat) -> None:
        if self.holder is not seat:
            raise ValueError(f"{self._holder_name} has control" if self.lease else "take control first")

    def author_of(self, seat: Seat) -> str:
        """Return the name to sign with. The holder's is that under which it took control."""
        return str(self.lease["author"]) if self.lease and self.holder is seat else seat.author

    async def ask(self, client: Client, action: str, force: bool = False) -> None:
        """Send the request `control`, and keep its answer."""
        async with self._one_question:
            answer = await client.request("control", action=action, force=force)
            self.lease, self._holder_name = answer["lease"], answer["control"]
            self._answered = time.monotonic()

    def shown_to(self, seat: Seat) -> Map:
        is_known = time.monotonic() - self._answered < STALE_S
        return {
            "role": seat.role,
            "known": is_known,
            "in_control": is_known and self.holder is seat,
            "holder": self._holder_name if is_known else None,
            "replaced": self.is_replaced(seat),
        }
