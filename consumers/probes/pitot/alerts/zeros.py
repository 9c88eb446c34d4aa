"""Zeros that jump, as an air bubble makes them, or that drift."""

import math

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check, dotted
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.probes.pitot.alerts.holes import REPAIR, has_fault, hole_name
from wakesurvey.consumers.probes.pitot.pressures import zero_of
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.consumers.reduction.water import water_density
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS

_DRIFT_OVER = 1800 * NS
_DRIFT_CLEARS_AT = 0.7
_ALONE = 3
"""How many times more than its fellows', and than the drift so far, a step must be to count as a jump."""
_SIGMAS = 5


class ZeroChanges(Check):
    keys = ("bubble:", "drift")

    def __init__(self, board: Board, probe: PitotProbe, purges: int) -> None:
        super().__init__(board)
        self._probe, self._purges = probe, purges
        self._last: dict[str, tuple[int, Floats]] = {}
        self._steps: dict[str, list[tuple[int, Floats]]] = {}
        """Each head's steps that were no jump: when each began, and its size [Pa] at each transducer."""
        self._jumped: dict[str, float] = {}

    def on_event(self, record: Record, event: events.Event) -> None:
        purged, self._purges = len(record.purges) > self._purges, len(record.purges)
        # No zero holds across a purge, or a new calibration of the transducers.
        if purged or isinstance(event, events.CorrectCalibration):
            self._last, self._steps, self._jumped = {}, {}, {}
        if purged:
            self._board.clear("bubble:")

    def on_window(self, record: Record, segment: Segment) -> None:
        if segment.window.opened.kind != "zero" or (zero := zero_of(self._probe, record, segment)) is None:
            return
        q = water_density(record, [segment.window]) / 2 * record.plan.particulars.speed**2
        drifts = []
        for part, readings in zero.readings.items():
            taps, channels = list(self._probe.taps_of(part)), self._probe.channels_of(part)
            frames = segment.samples[channels[0].topic]
            noise = float(np.median([np.nanstd(frames[each.field]) for each in channels]))
            limit = max(self._board.settings["zero_change"] * q, _SIGMAS * noise * math.sqrt(2 / len(frames)))
            sound = np.where([has_fault(self._board, part, (tap,)) for tap in taps], np.nan, readings)
            last, self._last[part] = self._last.get(part), (zero.time, sound)
            if last is None:
                continue
            step, steps = np.nan_to_num(sound - last[1]), self._steps.setdefault(part, [])
            # As fast as any of the head's zeros drifted before.
            drifting = np.abs(steps[-1][1]).max() / (last[0] - steps[-1][0]) if steps else None
            expected = None if drifting is None else float(drifting) * (zero.time - last[0])
            if self._judge_jumps(part, step, expected, limit, zero.window):
                step = 0 * step
            steps[:] = [*(each for each in steps if zero.time - each[0] <= _DRIFT_OVER), (last[0], step)]
            total = np.sum([each for _, each in steps], axis=0)
            at = int(np.abs(total).argmax())
            message = (
                f"{hole_name(part, taps[at])} (channel {channels[at].field[1:]}): its zero has drifted by "
                f"{total[at]:+.1f} Pa in {(zero.time - steps[0][0]) / NS / 60:.1f} min, "
                f"{abs(total[at]) / q * 100:.1f} % of the dynamic pressure"
            )
            drifts.append((abs(total[at]) / limit, message))
        if not drifts:
            return
        excess, message = max(drifts)
        advice = "Let the transducers warm up, shield them and the tubes from draughts, and zero more often."
        if not _DRIFT_CLEARS_AT <= excess <= 1:
            self._board.weigh("drift", message if excess > 1 else None, advice, raise_after=1)

    def _judge_jumps(
        self, part: str, step: Floats, expected: float | None, limit: float, window: int
    ) -> bool:
        probe = self._probe
        taps: list[str] = list(probe.taps_of(part))
        if probe.plumbing != "three":
            taps = [*HOLES, "static"][: len(HOLES) + probe.has_static(part)]
            # A change in the water's level moves them all alike.
            holes = (step @ probe.plumbing_of(part))[: len(taps)]
            step = holes - np.median(holes)
        found = False
        for at, tap in enumerate(taps):
            key, size = f"bubble:{dotted(part, tap)}", float(step[at])
            # A second hole may have jumped too, but that takes an earlier step to tell from drift.
            *_, second, most = np.sort(np.abs(np.delete(step, at)))
            usual = most if expected is None else max(second, expected)
            if key in self._board:
                found |= abs(size) > limit
                self._jumped[key] = self._jumped.get(key, math.nan) + size
                if abs(self._jumped[key]) < limit / 2 and not has_fault(self._board, part, (tap,)):
                    self._board.set(key, None)
            elif abs(size) > max(limit, _ALONE * usual):
                found, self._jumped[key] = True, size
                cause = f"{hole_name(part, tap)} has an air bubble in its tube, or is blocked"
                evidence = f"its zero jumped by {size:+.1f} Pa, alone, in window {window}"
                self._board.set(key, f"{cause}: {evidence}", REPAIR, "error")
        return found
