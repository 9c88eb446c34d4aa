"""The latest survey as the pages show it, made from the bus's messages. No sockets."""

import asyncio
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wakesurvey.consumers.analysis.ldv.moments import histogram
from wakesurvey.consumers.console.page_state import PageState
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.reduction.buffer import KeepLatest, WindowBuffer
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.report.survey.logbook import logbook
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import NS, SPEED, STATISTICS, SURVEY, VERDICTS, Map

_MOST_STEPS = 200
_MOST_WINDOWS = 8


class _Final(NamedTuple):
    event: Map
    shown: Map


class ViewModel:
    def __init__(self) -> None:
        self.record: Record | None = None
        self._begin([])

    def _begin(self, history: Iterable[events.Step]) -> None:
        self._history = list(history)
        self._logbook: list[tuple[str, str, str]] = []
        self._logbook_is_due = True
        self.last_amended = 0
        """When an amendment last came from the daemon."""
        self._finals: dict[int, list[_Final]] = {}
        self._verdicts: dict[int, Map] = {}
        self._buffers: dict[int, WindowBuffer] = {}
        """The samples of the last few windows."""
        self._in_hand: dict[int, Map] = {}
        """The latest statistics of the point in hand, or of each of a rake's heads."""
        self._steps: list[Map] = []
        self._changed = {"record", "logbook", "in hand"}

    @property
    def finals(self) -> dict[int, Map]:
        """The final `statistics` event of each point that is done."""
        return {point: final.event for point in self._finals if (final := self._final(point))}

    def take(self, message: Message) -> None:
        record = self.record
        if message.topic == SURVEY:
            self._follow(events.parse_event(message.event))
        elif record and message.has_samples:
            self._take_samples(record, message)
        elif record and message.event.get("survey") == record.opened.survey:
            if message.topic == STATISTICS:
                self._take_statistics(record, message.event)
            elif message.topic == VERDICTS:
                kept = {key: message.event[key] for key in ("time", "level", "summary", "lines", "odd")}
                self._verdicts[message.event["pass_id"]] = kept
                self._changed.add("record")

    async def write_logbook(self) -> None:
        """Update the logbook off the event loop, since that may fold the whole record again."""
        if self._logbook_is_due:
            self._logbook = await asyncio.to_thread(lambda: list(logbook(self._history)))
            self._logbook_is_due = False
            self._changed.add("logbook")

    def draw(self, page_state: PageState) -> None:
        changed, self._changed, record = self._changed, set(), self.record
        if "record" in changed:
            page_state.put("survey", record and _about(record))
            page_state.put_group("point", dict(self._points(record)) if record else {})
            page_state.put_group("pass", dict(self._passes(record)) if record else {})
        if "logbook" in changed:
            page_state.put_group("log", dict(enumerate(self._logbook, 1)))
        if "in hand" in changed:
            page_state.put("in_hand", self._live(record) if record and self._in_hand else None)

    def _follow(self, event: events.Event) -> None:
        self.record = fold(self.record, event)
        self._changed.add("record")
        if isinstance(event, events.Opened | events.Reopened):
            self._begin(event.history if isinstance(event, events.Reopened) else [event])
        elif not isinstance(event, events.Unknown):
            self._history.append(event)
            if isinstance(event, events.Amended):
                self._logbook_is_due, self.last_amended = True, event.time

    def _take_samples(self, record: Record, message: Message) -> None:
        for number in record.unsealed[-_MOST_WINDOWS:]:
            if number not in self._buffers:
                self._buffers[number] = WindowBuffer((*record.opened.topics, SPEED), KeepLatest)
                if len(self._buffers) > _MOST_WINDOWS:
                    del self._buffers[min(self._buffers.keys() - {number})]
            if stream := self._buffers[number].streams.get(message.topic):
                stream.add(message.samples)

    def _take_statistics(self, record: Record, event: Map) -> None:
        point = event["point"]
        if point not in record.points or not all(
            0 < each <= len(record.windows) for each in event["windows"]
        ):
            return
        if event["final"]:
            self._finals.setdefault(point, []).append(_Final(event, _shown_statistics(event)))
            self._changed.add("record")
        if event.get("revised"):
            return
        shown = self._in_hand.values()
        # A point's last word may come after the next one's first.
        if any(event["windows"][-1] < each["windows"][-1] for each in shown):
            return
        if any(event["windows"][0] != each["windows"][0] for each in shown):
            self._in_hand, self._steps = {}, []
        self._in_hand[point] = event
        # A rake waits for its slowest head.
        heads = [each for each in self._in_hand.values() if each["until"] == event["until"]]
        step = {
            "dwell": event["dwell"],
            "mean": _widest(each["u95_sampling"] for each in heads),
            "rms": _widest(each.get("u95_rms") or [None] * 3 for each in heads),
        }
        earlier = [each for each in self._steps if each["dwell"] < event["dwell"]]
        self._steps = [*(earlier[::2] if len(earlier) >= _MOST_STEPS else earlier), step]
        self._changed.add("in hand")

    def _final(self, point: int) -> _Final | None:
        """Return the statistics of the windows that count. A restore can bring back earlier ones."""
        record = self.record
        if record and point in record.done:
            for final in reversed(self._finals.get(point, ())):
                if final.event["windows"] == [window.id for window in record.windows_of(point)]:
                    return final
        return None

    def _points(self, record: Record) -> Iterator[tuple[int, Map]]:
        doubted = set(record.doubted_points)
        called_odd = {point: each["time"] for each in self._verdicts.values() for point in each["odd"]}
        for number, point in record.points.items():
            final, done = self._final(number), record.done.get(number)
            # A rake's angle ends unconverged if any head does; each head's own statistics say which.
            is_short = done and not (done.converged or (final and final.event["converged"]))
            flags = {
                "unconverged": is_short and record.plan.dwell.tolerance is not None,
                "doubted": number in doubted,
                "odd": final and final.event["time"] <= called_odd.get(number, -1),
            }
            windows = [
                {
                    "id": window.id,
                    "pass": window.opened.pass_id,
                    "seconds": window.duration / NS,
                    "fault": "" if window.valid else window.reason,
                    "rejected": record.rejected_windows.get(window.id),
                    "pass_rejected": window.opened.pass_id in record.rejected_passes,
                }
                for window in map(record.window, record.windows_by_point.get(number, ()))
            ]
            shown = {
                "position": point.position,
                "angles": point.angles,
                "part": point.part,
                "repeat": point.repeat,
                "state": "skipped" if number in record.skipped else "done" if done else "pending",
                "flags": [name for name, applies in flags.items() if applies],
                "windows": windows,
                "figures": final and final.shown,
            }
            yield number, shown

    def _passes(self, record: Record) -> Iterator[tuple[int, Map]]:
        for each in record.passes:
            shown = {
                "kind": each.kind,
                "running": each.end is None,
                "waited": each.waited,
                "calm_wait": each.calm_wait,
                "points": len(record.finished_in.get(each.id, ())),
                "rejected": record.rejected_passes.get(each.id),
                "verdict": self._verdicts.get(each.id),
            }
            yield each.id, shown

    def _live(self, record: Record) -> Map:
        heads = [each for _, each in sorted(self._in_hand.items())]
        event = max(heads, key=lambda each: max(u95 or 0 for u95 in each["u95_sampling"]))
        is_rake = len(record.station(event["point"])) > 1
        return {
            "part": record.points[event["point"]].part,
            "heads": [
                [record.points[each["point"]].part, _shown_statistics(each)["mean_text"]]
                for each in heads
                if is_rake
            ],
            "point": event["point"],
            "final": event["final"],
            "converged": all(each["converged"] for each in heads),
            "figures": _shown_statistics(event),
            "steps": self._steps,
            "histograms": list(self._histograms(record, event)),
        }

    def _histograms(self, record: Record, event: Map) -> Iterator[Map]:
        """Yield each channel's, from those of a `statistics` event's windows that are still kept."""
        kept = (record.window(number) for number in event["windows"] if number in self._buffers)
        segments = (self._buffers[window.id].segment(window, window.end or event["until"]) for window in kept)
        under_way = [each for each in segments if each.has_speed]
        for title, values, weights in reducer_for(record).distributions(event["point"], under_way):
            if found := histogram(values, weights):
                yield {
                    "title": title,
                    "n": int(np.isfinite(values).sum()),
                    "from": float(found.edges[0]),
                    "to": float(found.edges[-1]),
                    "heights": np.round(found.density / found.density.max(), 2).tolist(),
                }


def _about(record: Record) -> Map:
    plan, probe, reducer = record.plan, record.opened.probe, reducer_for(record)
    return {
        "id": record.opened.survey,
        "probe": probe.kind,
        "heads": list(probe.simultaneous_parts),
        "part_noun": probe.part_noun,
        "has_tubes": probe.has_tubes,
        "counts": reducer.counts,
        "live_note": reducer.live_note,
        "purpose": plan.purpose,
        "particulars": plan.particulars.model_dump(exclude={"notes"}),
        "dwell": plan.dwell.model_dump(),
    }


def _widest(intervals: Iterable[list[float | None]]) -> list[float | None]:
    return [max(filter(None, axis), default=None) for axis in zip(*intervals, strict=True)]


def stated(value: float | None, u95: float | None) -> str:
    return with_uncertainty(math.nan if value is None else value, math.nan if u95 is None else u95)


def _shown_statistics(event: Map) -> Map:
    rms_intervals = event.get("u95_rms") or [None] * 3
    return {
        **{key: event[key] for key in ("mean", "rms", "u95_sampling", "dwell", "n")},
        "mean_text": [stated(*pair) for pair in zip(event["mean"], event["u95"], strict=True)],
        "rms_text": [stated(*pair) for pair in zip(event["rms"], rms_intervals, strict=True)],
    }
