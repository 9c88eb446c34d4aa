"""Ties one window to the file of its recording, or refuses. No clock, no disk.

A file's times count from a start that it does not state, so the start is bracketed. Bursts are stamped
from the latest start that is possible: one that lands before the window's end was truly taken before it.
Those that the earliest start would put before the window are left out.
"""

import fnmatch
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wakesurvey.devices.clock import NS
from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.ldv.export_config import ExportFolderConfig, with_point
from wakesurvey.devices.ldv.folder_watch import Bursts, Change

_OVERRUN = 1.02
"""The factor by which a recording may outlast its set time, as a processor stops a little late."""
_SAME_PLACE_M = 1e-4


class Match(NamedTuple):
    name: str
    bursts: Bursts
    latest_start: int
    doubtful: int
    """How much of the recording's beginning [ns] may predate the window."""


@dataclass
class Recording:
    """The one recording that a window asks for. Times are the daemon's [ns]."""

    config: ExportFolderConfig
    point: int
    opened: int
    complete_to: int
    closed: int | None = None
    is_asked: bool = False
    """Whether the start has been attempted, so the vendor's program may be recording."""
    told: int | None = None
    """The time by which the start had been given."""
    follows_failure: bool = False
    follows_missing: bool = False
    is_over: bool = False
    """Whether its file has come, and the vendor's program is free."""
    match: Match | None = None

    @property
    def deadline(self) -> int:
        return self.opened + int(self.config.late_s * NS)

    def is_answered(self, changes: Collection[Change]) -> bool:
        """Say whether a file has come that can be this recording's."""
        return self.is_over or any(each.bursts and not self._predates(each, each.bursts) for each in changes)

    def judge(
        self, changes: Collection[Change], now: int, earlier: Mapping[bytes, str], last: "Recording | None"
    ) -> Match | None:
        """Return the match once it is sure, and only once. Raise DeviceError if it never can be.

        `changes` are all since the start was given, up to `now`. `earlier` names the files of
        earlier recordings by their beginnings, and `last` is the last that got its file.
        """
        unclear = [each for each in changes if not each.is_understood]
        # A file that is written again, or grows after it was taken, is nothing new.
        files = [
            (each, each.bursts)
            for each in changes
            if each.bursts and earlier.get(each.bursts.beginning) != each.name
        ]
        names = sorted({each.name for each, _ in files} | ({self.match.name} if self.match else set()))
        if len(names) > 1:
            raise self._refusal(f"{names[0]} and {names[1]} are both new, and only one can be its recording")
        if self.match and files and files[0][1].beginning != self.match.bursts.beginning:
            raise self._refusal(f"{names[0]} was written twice, with different bursts")
        found = None
        if files and not self.match:
            self._check(*files[0], earlier)
            if not unclear and self.told is not None:
                found = self.match = self._match(*files[0], now, last)
        if self.match and not unclear:
            self.complete_to = now
        elif now - self.complete_to > self.config.late_s * NS:
            raise self._refusal(self._overdue(unclear))
        return found

    def _predates(self, change: Change, bursts: Bursts) -> bool:
        return change.was_growing or change.before - bursts.span < self.opened

    def _check(self, change: Change, bursts: Bursts, earlier: Mapping[bytes, str]) -> None:
        name, config, seconds = change.name, self.config, bursts.span / NS
        if not fnmatch.fnmatch(name, with_point(config.pattern, self.point)):
            raise self._refusal(f"{name} is named for another point")
        if bursts.beginning in earlier:
            raise self._refusal(f"{name} holds the same bursts as {earlier[bursts.beginning]}")
        if seconds > config.record_s * _OVERRUN:
            raise self._refusal(f"{name} lasts {seconds:.2f} s, but `record_s` is {config.record_s:g}")
        if change.was_growing:
            raise self._refusal(f"{name} was already being written when the window opened")
        if self._predates(change, bursts):
            raise self._refusal(
                f"{name} lasts {seconds:.2f} s and was there {(change.before - self.opened) / NS:.2f} s "
                "after the window opened, so its recording began too early"
            )
        if self.follows_missing:
            raise self._refusal(f"{name} may be the late file of the window before, which had none")

    def _match(self, change: Change, bursts: Bursts, now: int, last: "Recording | None") -> Match | None:
        config = self.config
        length = max(int(config.record_s * NS), bursts.span)
        earliest = change.after - int(config.export_s * NS) - length
        latest = change.before - bursts.span
        if config.lag_s is not None and self.told is not None:
            promised = self.told + int(config.lag_s * NS)
            if earliest > promised:
                raise self._refusal(
                    f"{change.name} came {(earliest - promised) / NS:.2f} s later than `lag_s`, `record_s` "
                    "and `export_s` allow"
                )
            latest = min(latest, promised)
        # A file that grows may only be resting between bursts.
        if now < min(latest + length, self.deadline):
            return None
        self.is_over = True
        # A command or a trigger cannot be obeyed before it is given. An operator can be early.
        doubtful = max(self.opened - earliest, 0) if config.start == "prompt" else 0
        match = Match(change.name, bursts, latest, doubtful)
        if config.positions:
            self._check_position(match, last)
        if len(bursts.times):
            self._check_share(match, length, self.closed or now)
        return match

    def _check_position(self, match: Match, last: "Recording | None") -> None:
        if match.bursts.position is None:
            raise self._refusal(f"{match.name} states no position, but the rig has `positions = true`")
        # Only once, because two points may truly share a place.
        if last and last.match and last.match.bursts.position and not self.follows_failure:
            has_moved = math.dist(match.bursts.position, last.match.bursts.position) > _SAME_PLACE_M
            if has_moved == (last.point == self.point):
                raise self._refusal(
                    f"{match.name} states {'another position than' if has_moved else 'the same position as'} "
                    f"{last.match.name}, of point {last.point}"
                )

    def _check_share(self, match: Match, length: int, end: int) -> None:
        certain = max(min(length, end - match.latest_start) - match.doubtful, 0)
        if certain < min(length, end - self.opened) / 2:
            raise self._refusal(
                f"only {certain / NS:.2f} s of {match.name} is certain to lie in its window of "
                f"{(end - self.opened) / NS:.2f} s. Unless the pass ended, start it sooner "
                "or lengthen the dwell"
            )

    def _overdue(self, unclear: list[Change]) -> str:
        config = self.config
        if unclear:
            trouble = unclear[0].fault or f"{unclear[0].name} is still changing"
            return f"{trouble}. If that is no burst file, leave it out with `pattern`"
        if self.told is None:
            return f"the {config.start} has not ended after {config.late_s:g} s"
        return f"no new recording came to {config.folder / config.pattern} within {config.late_s:g} s"

    def _refusal(self, cause: str) -> DeviceError:
        return DeviceError(f"point {self.point}: {cause}")
