"""Who has control. The daemon alone decides it, and every console shows what it decides."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.journal.outbox import Outbox

LEASE_S = 600.0
SEAT_LEASE_S = 30.0
"""How long a seat keeps control without renewing it, as while its page reloads."""
_NOTE = "control"


@dataclass(frozen=True)
class Caller:
    """Whom a request is from."""

    author: str
    key: str | None = None
    """The name of its key, if the daemon uses keys."""
    seat: str | None = None
    """Tells one console page, or one run of a program, from all others with its name and key."""

    @property
    def name(self) -> str:
        """The name under which it is journalled."""
        return self.key or self.author

    @property
    def full_name(self) -> str:
        """The name that others are shown. It has the author too, since a console's key serves many."""
        return f"{self.author} with the key {self.key}" if self.key and self.seat else self.name

    def is_same(self, other: "Caller") -> bool:
        """Say whether they are one caller. With no seat the name decides, as each command is a process."""
        if self.seat or other.seat:
            return (self.key, self.seat) == (other.key, other.seat)
        return self.name == other.name


class Lease:
    """The right to command, which one caller has at a time.

    Without a seat, any command takes it if it is free, and it lapses when unused. A seat shows its user
    whether it has control. So it gets control only by asking, and keeps it through a restart of the daemon.
    """

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        kept = outbox.notes.get(_NOTE)
        self._holder = Caller(**kept) if kept else None
        self._expires = time.monotonic() + SEAT_LEASE_S

    @property
    def holder(self) -> Caller | None:
        if self._holder and time.monotonic() >= self._expires:
            self._give(None)
        return self._holder

    def status(self) -> Map:
        """Return the `control` and `lease` of the daemon's status."""
        if (holder := self.holder) is None:
            return {"control": None, "lease": None}
        return {"control": holder.full_name, "lease": asdict(holder)}

    def use(self, caller: Caller) -> None:
        """Admit a command that needs control, or refuse it."""
        if not caller.seat:
            self.take(caller)
        elif not self.renew(caller):
            other = self.holder
            cause = f"{other.full_name} has control" if other else "take control first"
            raise RequestRefused("not_in_control", cause)

    def take(self, caller: Caller, force: bool = False) -> Caller | None:
        """Return the caller who has lost control by this, if any has."""
        loser = self._other_than(caller)
        if loser and not force:
            advice = "" if caller.seat else "; to take it over, run `wakesurvey control take --force`"
            raise RequestRefused("not_in_control", f"{loser.full_name} has control{advice}")
        self._give(caller)
        return loser

    def renew(self, caller: Caller) -> bool:
        """Extend the caller's lease, and say whether it has one."""
        if (holder := self.holder) and holder.is_same(caller):
            self._give(holder)
            return True
        return False

    def release(self, caller: Caller) -> None:
        if other := self._other_than(caller):
            raise RequestRefused("not_in_control", f"{other.full_name} has control, not you")
        self._give(None)

    def end_unless(self, is_member: Callable[[str], bool]) -> None:
        """End the lease if its holder's key has been revoked."""
        if self._holder and self._holder.key and not is_member(self._holder.key):
            self._give(None)

    def _other_than(self, caller: Caller) -> Caller | None:
        holder = self.holder
        return holder if holder and not holder.is_same(caller) else None

    def _give(self, caller: Caller | None) -> None:
        seated = caller if caller and caller.seat else None
        self._holder, self._expires = caller, time.monotonic() + (SEAT_LEASE_S if seated else LEASE_S)
        self._outbox.note(_NOTE, asdict(seated) if seated else None)
