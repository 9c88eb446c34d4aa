"""One hole or transducer of a five-hole head that is saturated, blocked or slow, from its raw readings."""

from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check, dotted, keyed
from wakesurvey.consumers.alerts.probe_checks import piled_at_top
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.probes.pitot.pressures import transducers_of
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.probes.pitot import HOLES, PitotProbe
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import NS

REPAIR = "Run `wakesurvey purge`, then `wakesurvey redo` the points since it began."
_FEWEST_FRAMES = 20
_QUICK_S = 0.1
"""The time scale of the changes that a tube with air in it loses."""
_QUIET = 0.2
"""The share of its fellows' quick changes below which a hole is quiet. Lags that differ by half give 0.6."""
_LIVELY, _STILL, _MOVED = 2.5, 2.0, 30.0
"""Thresholds, in units of a transducer's noise."""
_FULL_SCALE, _AT_FULL_SCALE = 0.99, 0.01
_PAST_SPAN = 0.1
"""How far past its calibrated span a transducer may read, as a share of that span."""
_LAST_FRAMES = 5
_FAULTS = ("saturated", "blocked", "slow")


def hole_name(part: str, tap: str) -> str:
    name = f"The {tap} hole" if tap in HOLES else f"The {tap} tap"
    return f"{name} of head {part}" if part else name


def has_fault(board: Board, part: str, taps: tuple[str, ...] = HOLES) -> bool:
    """Say whether an alert stands that would explain any other about these holes."""
    return any(f"{kind}:{dotted(part, tap)}" in board for kind in _FAULTS for tap in taps)


@dataclass(frozen=True)
class _Look:
    """One window of one head. Each array has a pressure [Pa] for each transducer."""

    window: Window
    mean: Floats
    rms: Floats
    noise: Floats
    """The scatter from one frame to the next; it may hold some flow too."""
    quick: Floats
    last: Floats


class Holes(Check):
    """Judges the holes of one head."""

    keys = ("saturated:", "blocked:", "slow:", "span")

    def __init__(self, board: Board, probe: PitotProbe, part: str) -> None:
        super().__init__(board)
        self._probe, self._part = probe, part
        self._taps = list(probe.taps_of(part))
        self._channels = probe.channels_of(part)
        self._at_rest: _Look | None = None
        self._before: _Look | None = None
        self._coarse: set[int] = set()
        """Transducers whose noise is less than their last digit, so that any steady reading is flat."""
        self._quiet: dict[int, _Look] = {}
        """Each hole's last window under way, if it was quiet in that."""

    def on_event(self, record: Record, event: events.Event) -> None:
        if isinstance(event, events.CorrectCalibration) and event.key.endswith("transducers"):
            self._board.set("span", None)

    def on_window(self, record: Record, segment: Segment) -> None:
        window, frames = segment.window, segment.samples[self._channels[0].topic]
        if not len(frames):
            return
        readings = np.array([frames[channel.field] for channel in self._channels], np.float64)
        if "valve" in (frames.dtype.names or ()):
            readings = readings[:, frames["valve"] == 0]
        if readings.shape[1] < _FEWEST_FRAMES:
            return
        # A driver gives NaN beyond its range. The mean leaves those frames out, and so is biased.
        is_read = np.isfinite(readings)
        unread = 1 - is_read.mean(axis=1)
        for at in np.flatnonzero(unread > _AT_FULL_SCALE).tolist():
            self._weigh_saturation(at, window, f"{unread[at] * 100:.0f} % of its readings are out of range")
        readings = readings[:, is_read.all(axis=0)]
        if unread.max() > _AT_FULL_SCALE or readings.shape[1] < _FEWEST_FRAMES:
            return
        look = _look(window, readings, (frames["time"][-1] - frames["time"][0]) / NS / (len(frames) - 1))
        is_zero = window.opened.kind == "zero"
        if not is_zero:
            self._judge_saturation(look, readings)
            self._judge_span(record, look)
        else:
            self._coarse = {at for at, row in enumerate(readings) if np.mean(row == np.median(row)) > 0.5}
        # A transducer between two holes goes on moving while either does.
        if self._probe.plumbing == "absolute" and not is_zero:
            self._judge_response(look)
        elif self._probe.plumbing == "absolute":
            self._judge_rest(look)
        self._before, self._at_rest = look, look if is_zero else self._at_rest

    def _name(self, at: int) -> str:
        return f"{hole_name(self._part, self._taps[at])} (channel {self._channels[at].field[1:]})"

    def _key(self, kind: str, at: int) -> str:
        return f"{kind}:{dotted(self._part, self._taps[at])}"

    def _where(self, window: Window) -> str:
        if not (points := window.points):
            return f"in window {window.id}"
        own = f" (point {points[0]})" if len(points) == 1 else f" (points {min(points)} to {max(points)})"
        return f"in window {window.id}{own}"

    def _clear_explained(self, kind: str, at: int) -> None:
        """Clear the alerts that this fault was first mistaken for."""
        if self._key(kind, at) in self._board:
            for other in ("leak",) if kind == "slow" else ("slow", "bubble", "leak"):
                self._board.set(self._key(other, at), None)
            for other in ("range", "misfit", "reference", "free-stream", "reads-low"):
                self._board.set(keyed(other, self._part), None)

    def _judge_saturation(self, look: _Look, readings: Floats) -> None:
        full, rest = self._probe.pressure_range, self._at_rest
        for at, ordered in enumerate(np.sort(readings, axis=1)):
            message, flat = None, None
            # Nearly all of it may be at the limit. A blocked hole would still show its noise.
            ends = [end for end in ordered[[0, -1]] if np.mean(ordered == end) > 0.95]
            if piled_at_top(ordered):
                flat = ordered[-1]
            elif piled_at_top(-ordered[::-1]):
                flat = ordered[0]
            elif rest and rest.quick[at] > 0 and abs(look.mean[at] - rest.mean[at]) > _MOVED * rest.quick[at]:
                flat = ends[0] if ends and at not in self._coarse else None
            if full and (share := np.mean(np.abs(ordered) >= _FULL_SCALE * full)) > _AT_FULL_SCALE:
                message = f"{share * 100:.0f} % of its readings are at the range of {full:g} Pa"
            elif flat is not None:
                message = f"{np.mean(ordered == flat) * 100:.0f} % of its readings are flat at {flat:z.0f} Pa"
            elif ends and rest is None:
                continue  # With no zero to compare with, as after a restart, this shows nothing either way.
            self._weigh_saturation(at, look.window, message)

    def _weigh_saturation(self, at: int, window: Window, message: str | None) -> None:
        self._board.weigh(
            self._key("saturated", at),
            message and f"{self._name(at)} is saturated {self._where(window)}: {message}",
            "Use a transducer of wider range, or lower the speed; then `wakesurvey redo` the points.",
            "error",
            raise_after=1,
        )
        self._clear_explained("saturated", at)

    def _judge_span(self, record: Record, look: _Look) -> None:
        if (calibrated := transducers_of(self._probe, self._part, record.calibrations)) is None:
            return
        for at, each in enumerate(calibrated[0]):
            read, margin = each.gain * (look.mean[at] - each.zero), _PAST_SPAN * (each.highest - each.lowest)
            if not each.lowest - margin <= read <= each.highest + margin:
                self._board.set(
                    "span",
                    f"{self._name(at)} reads {read:.0f} Pa {self._where(look.window)}, beyond the "
                    f"{each.lowest:z.0f} to {each.highest:z.0f} Pa over which its transducer was calibrated",
                    "Calibrate over more heads, and `wakesurvey correct calibration FILE --as transducers`.",
                )

    def _judge_response(self, look: _Look) -> None:
        before, count = self._before, len(HOLES)
        noise = self._at_rest.quick if self._at_rest else np.full(len(look.rms), look.noise[:count].min())
        flow = np.sqrt(np.maximum(look.quick**2 - np.minimum(noise, look.noise) ** 2, 0))
        moved = np.abs(look.mean - before.mean) if before else np.zeros(len(look.mean))
        for at in range(count):
            if self._key("saturated", at) in self._board:
                continue
            own = max(noise[at], look.noise[at] if look.quick[at] < _STILL * look.noise[at] else 0.0)
            is_still, fellows = look.rms[at] < _STILL * own, _lesser_fellow(flow, at)
            # Smooth flow or long tubes leave no quick changes, and then only a change of place tells.
            is_lively = fellows > _LIVELY * noise[at]
            if is_lively:
                is_quiet = flow[at] < _QUIET * fellows
            elif _lesser_fellow(moved, at) > _MOVED * noise[at]:
                is_quiet = is_still and moved[at] < _STILL * own
            else:
                continue
            earlier = self._quiet.pop(at, None)
            if not is_quiet:
                for kind in ("blocked", "slow"):
                    self._board.weigh(self._key(kind, at), None, clear_after=2)
                continue
            self._quiet[at] = look
            if earlier is None or not (is_lively or earlier.window.points != look.window.points):
                continue
            if is_still and abs(look.mean[at] - earlier.mean[at]) < _STILL * own:
                self._raise_blocked(at, f"it stays at {look.mean[at]:z.0f} Pa {self._where(look.window)}")
            elif is_lively and self._key("blocked", at) not in self._board:
                self._board.set(
                    self._key("slow", at),
                    f"{self._name(at)} responds slowly, as with air in its tube: it changes by "
                    f"{flow[at]:.1f} Pa rms in {_QUICK_S:g} s {self._where(look.window)}, "
                    f"and its fellows by {fellows:.1f} Pa",
                    REPAIR,
                    "error",
                )
                self._clear_explained("slow", at)

    def _judge_rest(self, look: _Look) -> None:
        """Look for a hole that keeps its pressure at rest, having been blocked under way."""
        before, rest = self._before, self._at_rest
        if not (before and before.window.opened.kind != "zero" and rest):
            return
        for at in range(len(HOLES)):
            noise = rest.quick[at]
            holds = abs(look.mean[at] - before.last[at]) < _STILL * noise
            if holds and abs(look.mean[at] - rest.mean[at]) > _MOVED * noise:
                self._raise_blocked(at, f"at rest it keeps the {look.mean[at]:z.0f} Pa that it had under way")

    def _raise_blocked(self, at: int, evidence: str) -> None:
        message = f"{self._name(at)} is blocked: {evidence}, while its fellows change"
        self._board.set(self._key("blocked", at), message, f"Clear the hole. {REPAIR}", "error")
        self._clear_explained("blocked", at)


def _look(window: Window, readings: Floats, interval_s: float) -> _Look:
    lag = int(np.clip(round(_QUICK_S / max(interval_s, 1e-9)), 1, readings.shape[1] // 4))
    # Second differences, since a slow tube is still settling from the start of the run.
    noise, quick = (
        np.std(readings[:, 2 * n :] - 2 * readings[:, n:-n] + readings[:, : -2 * n], axis=1) / np.sqrt(6)
        for n in (1, lag)
    )
    last = readings[:, -_LAST_FRAMES:].mean(axis=1)
    return _Look(window, readings.mean(axis=1), readings.std(axis=1), noise, quick, last)


def _lesser_fellow(by_tap: Floats, at: int) -> float:
    """Return the second least of the other holes': one may be faulty too, and sway stirs only two."""
    return float(np.sort(np.delete(by_tap[: len(HOLES)], at))[1])
