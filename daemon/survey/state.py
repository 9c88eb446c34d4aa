"""What the state machine remembers: the record, and the little that a restart may forget."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.fold import fold
from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.record import Record, Window
from wakesurvey.daemon.domain.topics import ANGLES, NS, POSITION, SPEED
from wakesurvey.daemon.safety.detours import apart
from wakesurvey.daemon.survey.inputs import Action, Converged, Move, SpeedRead, TraverseRead
from wakesurvey.daemon.survey.odometer import Odometer
from wakesurvey.daemon.survey.tank_settings import Towing
from wakesurvey.devices.traverse import Traverse

TravelTime = Callable[[Position], float]
"""A driver's `travel_time`: seconds for a distance along, or an angle about, each axis."""
ZERO_EVERY_S = {"towed": 60.0, "continuous": 1800.0}


@dataclass(frozen=True)
class Travel:
    """How long the drives take from one point to another, by their drivers' own account."""

    traverse: TravelTime = lambda _: 0.0
    rotary: TravelTime | None = None

    def seconds(self, start: Point, end: Point) -> float:
        """Return the time [s] to go straight there and then turn. A detour is not counted."""
        seconds = self.traverse(apart(start.stand or start.position, end.stand or end.position))
        if self.rotary and start.angles and end.angles:
            seconds += self.rotary(apart(start.angles, end.angles))
        return seconds


def travel_of(traverse: Traverse, rotary: Traverse | None) -> Travel:
    return Travel(traverse.travel_time, rotary.travel_time if rotary else None)


@dataclass(frozen=True)
class Settings:
    """What the state machine needs to know of the rig."""

    position_tolerance: float = 1e-4
    """How far [m] the probe may stray during a window."""
    angle_tolerance: float = 1e-3
    """How far [rad] it may turn."""
    longest_gap: int = NS
    """The gap [ns] between two readings beyond which nothing is assumed of the time between them."""
    seal_timeout: int = 10 * NS
    late: Mapping[str, int] = field(default_factory=dict)
    """How long [ns] after a window each recorder may hand over its samples, by topic."""
    lags: Mapping[str, int] = field(default_factory=dict)
    """How much [ns] of a window's start is too early for each camera's pairs to count, by topic."""
    towing: Towing = field(default_factory=Towing)
    travel: Travel = field(default_factory=Travel)


@dataclass(frozen=True)
class Run:
    """A forward run of the carriage, in a survey or not."""

    end: int
    wait: float
    """The wait for calm water after it [s]."""

    @property
    def calm_at(self) -> int:
        return self.end + round(self.wait * NS)


@dataclass(frozen=True)
class Flow:
    """What the probe has shown of the water while the speed read 0. Levels are those of `FlowRead`."""

    still: float | None = None
    """The level in still water."""
    guessed_at: int | None = None
    """When `still` was taken, if no motion has since shown the speed signal to be alive."""
    renews: bool = False
    """Whether the carriage was seen to come to this rest, so that `still` is taken afresh."""
    watched_from: int | None = None
    """Since when the speed has shown no motion."""
    jumped_at: int | None = None
    """When the speed leapt from 0, while `still` was only a guess."""
    since: int | None = None
    """When the level left `still`."""
    is_lasting: bool = False
    is_unseen_run: bool = False
    is_signal_dead: bool = False
    """Whether the speed has read 0 through a run, and nothing else since."""

    @property
    def is_watched(self) -> bool:
        return self.watched_from is not None or self.jumped_at is not None

    @property
    def allows_zero(self) -> bool:
        return self.since is None and not self.is_signal_dead


@dataclass
class State:
    """The machine's state. Every value is immutable, and only `step` assigns to them, on its own copy."""

    settings: Settings = field(default_factory=Settings)
    record: Record | None = None
    datum: Datum | None = None
    up: frozenset[str] = frozenset()
    speed: SpeedRead | None = None
    speed_known_to: int = 0
    in_band_since: int | None = None
    steady: bool = False
    resting_since: int | None = None
    top_speed: float = 0.0
    """The top speed of the run under way; 0 between runs."""
    run_from: float = 0.0
    """Where on the odometer that run began."""
    last_run: Run | None = None
    odometer: Odometer = field(default_factory=Odometer)
    flow: Flow = field(default_factory=Flow)
    armed_in_pass: int | None = None
    traverse: TraverseRead | None = None
    rotary: TraverseRead | None = None
    move: Move | None = None
    arrived: Move | None = None
    still_since: int = 0
    first_speed: int | None = None
    """When the open window's first speed reading was asked for."""
    converged: Converged | None = None
    paired: frozenset[int] = frozenset()
    """The unsealed windows in which a camera has taken a pair."""
    closing: bool = False

    @property
    def survey(self) -> Record | None:
        """The record, while its survey is open."""
        return self.record if self.record and not self.record.closed else None

    @property
    def open_window(self) -> Window | None:
        return self.survey.open_window if self.survey else None

    def devices_down(self, record: Record) -> list[str]:
        return [topic for topic in (*sealing_topics(record), *self.drives(record)) if topic not in self.up]

    def drives(self, record: Record) -> dict[str, TraverseRead | None]:
        """Return the last reading of each drive that the survey uses, by topic."""
        return {POSITION: self.traverse} | ({ANGLES: self.rotary} if record.opened.rotary else {})

    def lateness(self, record: Record) -> int:
        late = self.settings.late
        return max(late.get(topic, 0) for topic in sealing_topics(record)) if late else 0

    def remember(self, event: events.Event) -> None:
        self.record = fold(self.record, event)
        if isinstance(event, events.Aligned):
            self.datum = event.datum
        elif self.survey and isinstance(event, events.Opened | events.Reopened | events.CorrectDatum):
            self.datum = self.survey.datums[-1]


@dataclass
class Turn:
    """One step of the machine in the making: its new state, its time and the actions so far."""

    state: State
    time: int
    actions: list[Action] = field(default_factory=list)

    @property
    def record(self) -> Record:
        assert self.state.record is not None
        return self.state.record

    def emit(self, event: events.Event) -> None:
        self.state.remember(event)
        self.actions.append(event)


def restored(settings: Settings, history: Iterable[events.Event]) -> State:
    state = State(settings)
    for event in history:
        state.remember(event)
    return state


def sealing_topics(record: Record) -> tuple[str, ...]:
    """Return the streams whose samples a window's results are made from."""
    return (*record.opened.topics, SPEED)


def settling_seconds(plan: Plan, probe: Probe) -> float:
    """Return the wait after a move, for the strut and for a Pitot's tubes."""
    return max(plan.dwell.settle, probe.settling_s)


def zero_is_due(record: Record, time: int) -> bool:
    zero, facility = record.plan.zero, record.opened.facility
    if not record.opened.probe.takes_zeros or not zero.duration:
        return False
    # Once the operator has been asked for one it is taken, even if an amendment has removed the need.
    if record.last_zero is None or record.zero_due:
        return True
    if record.purges and record.last_zero.start < record.purges[-1]:
        return True
    if record.next_point is None or record.purge_due:
        return record.measured_since_zero
    is_old = time - record.last_zero.start > (zero.every or ZERO_EVERY_S[facility]) * NS
    # A carriage rests anyway, so its zeros are free. A tunnel is stopped only when there is need.
    if facility == "towed":
        return is_old or record.measured_since_zero
    return is_old and record.measured_since_zero


def phase(state: State) -> str:
    """Return what the survey is doing, in the words of `status`."""
    record = state.survey
    if record is None:
        return "closed" if state.record else "idle"
    if not record.running:
        return "paused"
    if window := record.open_window:
        return "acquiring" if window.opened.kind == "point" else "zeroing"
    if state.devices_down(record):
        return "waiting for instruments"
    if record.zero_due and record.opened.facility == "continuous":
        return "waiting for the flow to stop"
    if record.next_point is None:
        return "waiting for the last zero" if zero_is_due(record, state.speed_known_to) else "finishing"
    if state.move:
        return "moving"
    if record.unsealed and state.lateness(record):
        return "waiting for the recording"
    if (current := record.open_pass) and not record.serves(current):
        return f"waiting for a {record.plan.purpose} pass"
    return "settling" if state.steady else "waiting for steady speed"
