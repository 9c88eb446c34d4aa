"""The state machine and the live statistics, driven in virtual time. No socket, driver or journal."""

from collections.abc import Callable, Collection, Mapping

from wakesurvey.consumers.folder.importer import OfflineBus
from wakesurvey.consumers.statistics.live import LiveStatistics
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Angles, Position
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import LdvProbe
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import ANGLES, NS, POSITION, SPEED, Samples
from wakesurvey.daemon.survey import inputs
from wakesurvey.daemon.survey.machine import step
from wakesurvey.daemon.survey.state import Settings, State

EPOCH = 1_800_000_000 * NS


def opening(
    survey: str, plan: Plan, points: tuple[events.Point, ...], probe: LdvProbe, speed_u95: float
) -> events.Opened:
    return events.Opened(
        time=EPOCH,
        survey=survey,
        author="bench",
        plan=plan,
        points=points,
        facility="towed",
        probe_name="ldv",
        probe=probe,
        speed_u95=speed_u95,
        datum=Datum(origin=(0, 0, 0)),
        rig="# A benchmark made this survey. It had no rig.\n",
        simulated=True,
        software="wakesurvey bench",
    )


class VirtualDaemon:
    """The daemon in virtual time. Moves last as `settings.travel` says, and `on_move` hears of each."""

    def __init__(
        self,
        topics: Collection[str],
        settings: Settings,
        on_move: Callable[[Position, Angles], object] = lambda _position, _angles: None,
    ) -> None:
        up = frozenset({SPEED, POSITION, ANGLES, *topics})
        self.state = State(settings, up=up, datum=Datum(origin=(0, 0, 0)))
        self.bus = OfflineBus(EPOCH)
        # Final figures stop no point, and are much of the live work.
        self._live = LiveStatistics(None, finals=False)
        self._on_move = on_move
        self._position: Position = (0.0, 0.0, 0.0)
        self._angles: Angles = (0.0, 0.0, 0.0)
        self._arrives: int | None = None

    @property
    def record(self) -> Record:
        assert self.state.record is not None
        return self.state.record

    def tell(self, given: inputs.Input) -> None:
        self.state, actions = step(self.state, given)
        for action in actions:
            if isinstance(action, inputs.Move):
                self._move(action, given.time)
            elif not isinstance(action, events.Reopened | events.Unknown):
                self.bus.events(action)
                self._live.take(self.bus.waiting[-1])

    def go_on(self, now: int, blocks: Mapping[str, Samples]) -> None:
        """Take each topic's samples up to `now`, the speed's among them, and read every drive."""
        for topic, block in blocks.items() if self.record.unsealed else ():
            fields = [[name, block.dtype[name].str, ""] for name in block.dtype.names or ()]
            self.bus.add(topic, block.tobytes(), fields=fields, count=len(block), watermark=now)
            self._live.take(self.bus.waiting[-1])
        if self._arrives is not None and self._arrives <= now:
            self._arrives = None
            self.tell(inputs.MoveEnded(now))
        self.tell(inputs.TraverseRead(now, now, self._position, self._arrives is not None))
        if self.record.opened.rotary:
            self.tell(inputs.RotaryRead(now, now, self._angles, self._arrives is not None))
        self.tell(inputs.SpeedRead(now, now, float(blocks[SPEED]["speed"][-1])))
        if self._live.is_due() and (points := self._live.interim()) and points[0]["converged"]:
            self.tell(inputs.Converged(now, tuple(points[0]["windows"]), points[0]["until"]))
        if self.record.unsealed:
            self.tell(inputs.Tick(now, dict.fromkeys(self.state.up, now)))

    def _move(self, move: inputs.Move, now: int) -> None:
        here = events.Point(id=1, position=self._position, angles=self._angles)
        there = events.Point(id=1, position=move.target, angles=move.angles)
        self._arrives = now + round(self.state.settings.travel.seconds(here, there) * NS)
        self._position, self._angles = move.target, move.angles or self._angles
        self._on_move(self._position, self._angles)
