"""What the state machine is told, and what it asks for. Each input brings its own time [ns]."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.models import Angles, Position
from wakesurvey.daemon.domain.record import Record


@dataclass(frozen=True)
class _Timed:
    time: int


@dataclass(frozen=True)
class SpeedRead(_Timed):
    """The reference speed at some moment between `asked` and `time`."""

    asked: int
    speed: float


@dataclass(frozen=True)
class FlowRead(_Timed):
    """What the probe saw from `start` to `end`. A level that changes by over 1 is moving water."""

    start: int
    end: int
    level: float


@dataclass(frozen=True)
class AtStart(_Timed):
    """The operator's statement that the carriage stands at the start."""


@dataclass(frozen=True)
class TraverseRead(_Timed):
    """The traverse's position at some moment between `asked` and `time`."""

    asked: int
    position: Position
    moving: bool
    trouble: str = ""
    """A fault, or that the position is unknown."""


@dataclass(frozen=True)
class RotaryRead(TraverseRead):
    """A reading of the rotary drive, whose `position` is roll, yaw and pitch."""


@dataclass(frozen=True)
class MoveEnded(_Timed):
    failure: str = ""


@dataclass(frozen=True)
class DeviceUp(_Timed):
    topic: str


@dataclass(frozen=True)
class DeviceDown(_Timed):
    topic: str
    reason: str


@dataclass(frozen=True)
class Tick(_Timed):
    watermarks: Mapping[str, int]
    is_empty: bool = False
    """Whether the probe has given no sample since the last window opened."""


@dataclass(frozen=True)
class Converged(_Timed):
    """The statistics consumer's finding that the samples of `windows` up to `until` are enough."""

    windows: tuple[int, ...]
    until: int


@dataclass(frozen=True)
class PairsCame(_Timed):
    topic: str
    spans: tuple[tuple[int, int], ...]
    """The earliest and the latest time at which each pair may have been taken."""


@dataclass(frozen=True)
class FileLost(_Timed):
    """Storage's report that a camera's file could not be brought into the survey folder."""

    topic: str
    span: tuple[int, int]
    reason: str


@dataclass(frozen=True)
class ProofFailed(_Timed):
    """The alerts' report that the probe failed a proof in `window`, on which all from `since` rest."""

    since: int
    window: int
    finding: str
    advice: str


@dataclass(frozen=True)
class Interrupted(_Timed):
    """The daemon has restarted, or has taken over a survey that another left unfinished."""

    since: int
    reason: str


@dataclass(frozen=True)
class Reopening(_Timed):
    """`Reopened`, with the record that its history folds to. That takes seconds, so it is done beforehand."""

    event: events.Reopened
    record: Record


@dataclass(frozen=True)
class Close(_Timed):
    """The order to end the survey, finished or not, once its windows are sealed."""


Order = (
    events.Opened
    | events.Reopened
    | events.Aligned
    | events.Resumed
    | events.Paused
    | events.Armed
    | events.PurgeDue
    | events.Hole
    | events.Amendment
)
"""Events that come from outside, already checked. The machine records them and acts on them."""

Input = (
    SpeedRead
    | FlowRead
    | AtStart
    | TraverseRead
    | MoveEnded
    | DeviceUp
    | DeviceDown
    | Tick
    | Converged
    | PairsCame
    | FileLost
    | ProofFailed
    | Interrupted
    | Reopening
    | Close
    | Order
)
Tell = Callable[[Input], None]


@dataclass(frozen=True)
class Move:
    """The order to take the probe to a point. It is answered with `MoveEnded`."""

    point: int
    target: Position
    """Where to go, in traverse coordinates."""
    angles: Angles | None = None
    """The angles for the rotary drive, if the survey uses it."""
    via: tuple[Position, ...] = ()
    """A way round, for use only if no other route is found."""


Action = events.Event | Move
"""What the machine asks for: an event to be journalled and published, or a move."""
