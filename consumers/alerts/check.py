"""What a check is: something that follows an open survey, and raises and clears its alerts on the board."""

from wakesurvey.consumers.alerts.board import Board
from wakesurvey.consumers.reduction.buffer import ThinnedSegment
from wakesurvey.daemon.domain.events import Event
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.statistics import PointStatistics
from wakesurvey.daemon.domain.topics import Map, Samples


class Check:
    """The base of every check. One lasts for an open survey, and overrides only what it needs."""

    keys: tuple[str, ...] = ()
    """What the keys of its alerts begin with. They are cleared when a survey opens or closes."""
    topics: tuple[str, ...] = ()
    """The streams whose every block it takes: the speed, the traverse's position or an instrument."""
    begins_again_on: tuple[type, ...] = ()
    """The types of event after which `on_begin` is called again."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def on_begin(self, record: Record, time: int) -> None:
        """Judge a survey that has just opened, or was open when the alerts first ran."""

    def on_event(self, record: Record, event: Event) -> None:
        """Take a `survey` event, which the record already holds."""

    def on_device(self, event: Map) -> None:
        """Take a `device` event."""

    def on_samples(self, record: Record, block: Samples) -> None:
        """Take a block of one of its `topics`. It is never empty."""

    def on_window(self, record: Record, segment: ThinnedSegment) -> None:
        """Judge a valid window that has been sealed."""

    def on_point(self, record: Record, result: PointStatistics) -> None:
        """Judge the final statistics of a point just measured. By default they are only noted."""
        self.remember(record, result)

    def remember(self, record: Record, result: PointStatistics) -> None:
        """Note final statistics that are revised or from before a restart, without judging them."""
