"""Keeps the open survey's forecast current, off the event loop and at a small share of one core."""

import time
from concurrent.futures import ThreadPoolExecutor

import structlog

from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.planning.forecast import Equipment, forecast_rest
from wakesurvey.daemon.rig.file import Instruments, RigFile
from wakesurvey.daemon.survey.state import Settings, State, travel_of

_LEAST_REST_REAL_S = 0.25
_REST_PER_WORK = 50

log = structlog.get_logger()


def equipment_of(rig: RigFile, instruments: Instruments, probe: Probe) -> Equipment:
    """Return what a forecast needs of a rig. The instruments need not be connected."""
    return Equipment(
        probe,
        rig.facility,
        rig.towing,
        travel_of(instruments.traverse, instruments.rotary),
        instruments.rotary_axes,
        any(instruments.sources[topic].stream.late_s for topic in probe.topics),
    )


class Forecaster:
    def __init__(self) -> None:
        self._latest: tuple[str, Map] | None = None
        self._due = 0.0
        # One thread, since each that had made a forecast would keep its few MB of freed memory.
        self._thread = ThreadPoolExecutor(1, "forecast")

    def latest(self, state: State, now: int) -> Map | None:
        """Return the last forecast that was made, and start on another if one is due."""
        record = state.survey
        if record is None:
            self._latest = None
            return None
        if time.monotonic() >= self._due:
            self._due = float("inf")
            self._thread.submit(self._make, record, state.settings, now)
        latest = self._latest
        return latest[1] if latest and latest[0] == record.opened.survey else None

    def _make(self, record: Record, settings: Settings, now: int) -> None:
        began = time.thread_time()
        try:
            self._latest = record.opened.survey, forecast_rest(record, settings, now).published()
            rest = max(_REST_PER_WORK * (time.thread_time() - began), _LEAST_REST_REAL_S)
        except Exception:  # A lab's own driver gives the travel times.
            log.exception("no forecast")
            self._latest, rest = None, 60.0
        self._due = time.monotonic() + rest
