"""What a kind of probe adds to the alerts: the class `Checks` of `probes/KIND/checks.py`, if it has one."""

from typing import get_args

import numpy as np

from wakesurvey.consumers.alerts.check import Board, Check
from wakesurvey.consumers.alerts.reference import Means, Reference
from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.kinds import optional_module_for
from wakesurvey.consumers.reduction.buffer import KeepEven, WindowBuffer
from wakesurvey.consumers.reduction.segments import Segment
from wakesurvey.daemon.domain.probes import AnyProbe
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.statistics import PointStatistics

_PILE_SHARE, _PILE_RATIO, _PILE_FEWEST, _PILE_LEVELS = 0.01, 4, 8, 8


class ProbeChecks:
    """A kind's own checks, and its answers to the shared ones. The defaults suit a plain probe."""

    keys: tuple[str, ...] = Reference.keys
    """The `keys` of all its checks together."""
    rate_advice = "Check the instrument and its link."
    """What to do when the data rate falls."""

    def checks(self, board: Board, record: Record) -> list[Check]:
        """Return the checks for a survey, which are run in this order after the shared ones."""
        return [Reference(board, self.means)]

    def buffer(self, record: Record, window: Window) -> WindowBuffer:
        """Return what gathers a window's samples for the checks."""
        return WindowBuffer(topics_in(record, window), KeepEven)

    def means(self, result: PointStatistics) -> Means:
        """Return what points are compared by. Systematic errors are left out, being the same each time."""
        return {
            f"v{axis}": (mean, u95)
            for axis, mean, u95 in zip("xyz", result.mean, result.u95_sampling, strict=True)
            if mean is not None and u95 is not None
        }

    def flow_speed(self, record: Record, segment: Segment) -> float:
        """Return the speed [m/s] of a window's flow if the data rate depends on it, and otherwise 0."""
        return 0.0


def checks_for(kind: str) -> ProbeChecks:
    module = optional_module_for(kind, "checks")
    return module.Checks() if module else ProbeChecks()


def keys_of_every_kind() -> list[str]:
    """Return every kind's `keys`. An alert may be left from a survey whose end this process never saw."""
    models = get_args(get_args(AnyProbe)[0])
    kinds = (kind for model in models for kind in get_args(model.model_fields["kind"].annotation))
    return [key for kind in kinds for key in checks_for(kind).keys]


def part_of(record: Record, window: Window) -> str:
    """Return the part that measured a window's first point; empty for a zero window."""
    return (record.points[window.points[0]].part or "") if window.points else ""


def topics_in(record: Record, window: Window) -> list[str]:
    """Return the topics of the parts that measure in a window."""
    probe = record.opened.probe
    parts = probe.chosen_parts(part_of(record, window))
    return sorted({channel.topic for part in parts for channel in probe.channels_of(part)})


def piled_at_top(ordered: Floats) -> bool:
    """Say whether rising values stop at a limit, rather than at the last step of a coarse converter."""
    if len(ordered) < _PILE_FEWEST or ordered[-_PILE_FEWEST] != ordered[-1]:
        return False
    counts = np.unique(ordered, return_counts=True)[1]
    least = max(_PILE_SHARE * len(ordered), _PILE_RATIO * counts[-4:-1].max(initial=0))
    return len(counts) >= _PILE_LEVELS and bool(counts[-1] >= least)
