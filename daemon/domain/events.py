"""The events of the `survey` topic. Together they are the record, which is only ever added to.

Times are nanoseconds on the daemon's timeline, and positions are metres.
"""

from functools import cache, cached_property
from typing import Annotated, Literal, get_args

from pydantic import Field, StringConstraints, TypeAdapter

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import Angles, Line, Model, Name, Position, Text
from wakesurvey.daemon.domain.plan import MAX_POINTS, Plan, Steady
from wakesurvey.daemon.domain.probes import AnyProbe
from wakesurvey.daemon.domain.slow import SlowChannel
from wakesurvey.daemon.domain.topics import Map

TOO_SHORT = "too short"
"""The reason of a window that ended before it had anything to give, as at the end of a run."""
NO_BURSTS = "no bursts came"
NO_PAIRS = "no pairs came"
CAME_LATE = "did not come in time"
"""The endings of the reasons of the windows that count against their point."""

PassKind = Literal["survey", "dummy", "calibration", "free-stream"]
Facility = Literal["towed", "continuous"]
SurveyId = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,99}$")]


class Timed(Model):
    time: int = Field(ge=0, lt=2**63)


class Point(Model):
    """A place at which one part of the probe is to measure."""

    id: int = Field(ge=1)
    position: Position
    """The place, in the propeller frame."""
    part: Name | None = None
    """The LDV's set-up, the light sheet, or the rake's head."""
    stand: Position | None = None
    """Where the traverse is sent, if not to `position`: a rake's centre, or short of it behind a window."""
    angles: Angles | None = None
    repeat: bool = False
    """Whether it is a visit to the plan's reference point."""
    row: int | None = None
    """An earlier point at the same place, whose row of the wake field it shares."""
    level: int | None = None
    """Its level of the grid, from 1, the coarsest. None for a visit, an added point or an order as given."""
    check: bool = False
    """Whether it is a check point, which gets the procedure's 30 s."""


class Opened(Timed):
    """Everything that a survey needs in order to be understood without its rig."""

    type: Literal["opened"] = "opened"
    format: Literal[1] = 1
    survey: SurveyId
    author: Line
    plan: Plan
    points: tuple[Point, ...] = Field(max_length=MAX_POINTS)
    facility: Facility
    probe_name: Name
    probe: AnyProbe
    calibration: str | None = None
    """The text of the probe's calibration file."""
    calibrations: dict[Line, str] = Field(default_factory=dict)
    """The text of every other record that the probe cites, by its key in the rig."""
    rotary: tuple[Name, ...] = ()
    """The axes that a motor turns. The operator is asked to set the others."""
    speed_u95: float
    datum: Datum
    rig: str
    """The text of the rig file."""
    simulated: bool
    software: Line
    slow: tuple[SlowChannel, ...] = ()
    thermometer: SlowChannel | None = None
    """The channel that is the water's temperature."""

    @cached_property
    def topics(self) -> tuple[str, ...]:
        """Its probe's topics. They are kept, since the state machine asks at every reading."""
        return self.probe.topics


class Aligned(Timed):
    """A new datum. Within a survey they count from 1, which is the one it opened with."""

    type: Literal["aligned"] = "aligned"
    author: Line
    datum: Datum


class Resumed(Timed):
    type: Literal["resumed"] = "resumed"
    author: Line


class Paused(Timed):
    type: Literal["paused"] = "paused"
    reason: Text
    fault: bool = False
    """True if the daemon paused by itself."""
    prompt: Literal["setup", "angles", "purge"] | None = None
    """What the operator is asked to see to. Resuming says that it is done."""
    angles: Angles | None = None


class Armed(Timed):
    type: Literal["armed"] = "armed"
    kind: PassKind
    """The kind of the next pass."""


class PassBegan(Timed):
    type: Literal["pass_began"] = "pass_began"
    pass_id: int
    kind: PassKind
    waited: float | None = None
    """The time [s] since the run before it ended, if the daemon saw that."""
    calm_wait: float | None = None
    """The wait [s] that the rig's table asked for."""


class SpeedSteady(Timed):
    type: Literal["steady"] = "steady"
    pass_id: int


class SpeedUnsteady(Timed):
    type: Literal["unsteady"] = "unsteady"
    pass_id: int
    speed: float | None
    """The speed [m/s], or None if it is the readings that stopped."""


class PassEnded(Timed):
    type: Literal["pass_ended"] = "pass_ended"
    pass_id: int


class ZeroDue(Timed):
    """A zero is wanted: a tunnel's flow must be stopped for it, or a carriage has left without one."""

    type: Literal["zero_due"] = "zero_due"


class PurgeDue(Timed):
    """A purge of the tubes is wanted. The operator is asked for it after the next zero."""

    type: Literal["purge_due"] = "purge_due"


class WindowOpened(Timed):
    """The start of a window, which holds the samples with `start` <= time < `end`."""

    type: Literal["window_opened"] = "window_opened"
    window: int
    kind: Literal["point", "zero"]
    point: int | None
    pass_id: int | None
    probe: Name
    setup: Name
    start: int
    position: Position
    """The position that the traverse read."""
    datum: int
    also: tuple[int, ...] = ()
    """The points that a rake's other heads measure in it."""
    angles: Angles | None = None
    water_temperature: float | None = Field(default=None, ge=0, le=40)
    """The water's temperature [°C], as the survey's thermometer last read it."""


class WindowClosed(Timed):
    type: Literal["window_closed"] = "window_closed"
    window: int
    end: int
    valid: bool
    reason: Text


class WindowSealed(Timed):
    """The last word on a window. Every sample of a valid one comes before this event in the journal."""

    type: Literal["window_sealed"] = "window_sealed"
    window: int
    valid: bool
    reason: Text = ""


class PointDone(Timed):
    """A point's finish. It holds only while all of `windows` count; else the point queues again."""

    type: Literal["point_done"] = "point_done"
    point: int
    converged: bool
    windows: tuple[int, ...]


class Hole(Timed):
    """A stretch for which samples are missing."""

    type: Literal["hole"] = "hole"
    start: int
    topic: str | None
    """The stream that lacks them; None means every stream."""
    reason: Text


class Closed(Timed):
    type: Literal["closed"] = "closed"
    complete: bool


class Amended(Timed):
    id: Name
    """A random id, so that an amendment that arrives by both the folder and the daemon applies once."""
    author: Line
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=10_000)]


class Reject(Amended):
    type: Literal["reject"] = "reject"
    target: Literal["pass", "window", "point"]
    number: int
    also: tuple[int, ...] = ()
    """The windows that rest on a window's failed proof. Restoring that one restores these."""

    @property
    def is_of_proof(self) -> bool:
        return self.id == proof_id(self.number)


def proof_id(window: int) -> str:
    """Return the id of the `reject` that follows a Pitot's failed proof."""
    return f"proof-{window}"


class Restore(Amended):
    type: Literal["restore"] = "restore"
    target: Literal["pass", "window", "point"]
    number: int


class Skip(Amended):
    type: Literal["skip"] = "skip"
    point: int


class Redo(Amended):
    type: Literal["redo"] = "redo"
    point: int


class Add(Amended):
    type: Literal["add"] = "add"
    points: tuple[Point, ...] = Field(min_length=1, max_length=MAX_POINTS)


class Note(Amended):
    """A note, whose text is its `reason`."""

    type: Literal["note"] = "note"


class CorrectDatum(Amended):
    type: Literal["correct_datum"] = "correct_datum"
    number: int
    datum: Datum


class CorrectCalibration(Amended):
    type: Literal["correct_calibration"] = "correct_calibration"
    calibration: str
    key: Line = "calibration"
    """Which of the probe's records it is, as the rig names them."""


class CorrectSteady(Amended):
    type: Literal["correct_steady"] = "correct_steady"
    steady: Steady


class PositionCheck(Amended):
    """A check of the axes by their switches. If not `good`, it puts the windows since the last in doubt."""

    type: Literal["position_check"] = "position_check"
    discrepancy: dict[Literal["x", "y", "z", "roll", "yaw", "pitch"], float]
    """What each axis read, less where it was [m or rad]."""
    good: bool


Amendment = (
    Reject
    | Restore
    | Skip
    | Redo
    | Add
    | Note
    | CorrectDatum
    | CorrectCalibration
    | CorrectSteady
    | PositionCheck
)
Step = (
    Opened
    | Aligned
    | Resumed
    | Paused
    | Armed
    | PassBegan
    | SpeedSteady
    | SpeedUnsteady
    | PassEnded
    | ZeroDue
    | PurgeDue
    | WindowOpened
    | WindowClosed
    | WindowSealed
    | PointDone
    | Hole
    | Closed
    | Amendment
)


class Reopened(Timed):
    """A survey taken up again from its folder. It brings its past, which this journal may lack."""

    type: Literal["reopened"] = "reopened"
    history: tuple[Annotated[Step, Field(discriminator="type")], ...]


class Unknown(Timed):
    """An event that a later version has added. The fold passes over it."""

    type: str


_Known = Step | Reopened
Event = _Known | Unknown
_TYPES = frozenset(kind.model_fields["type"].default for kind in get_args(_Known))


@cache
def _known() -> TypeAdapter[_Known]:
    return TypeAdapter(Annotated[_Known, Field(discriminator="type")])


def parse_event(event: Map) -> Event:
    """Return the typed form of a published event, passing over what a later version has added."""
    if event["type"] not in _TYPES:
        return Unknown(time=event["time"], type=event["type"])
    if event["type"] == "reopened":
        event = {**event, "history": [step for step in event["history"] if step["type"] in _TYPES]}
    return _known().validate_python(event, extra="ignore")


def parse_strictly(event: Map) -> Event:
    """Return the event that a client asks for. An unknown key raises pydantic's ValidationError."""
    return _known().validate_python(event)


def dump_event(event: Event) -> Map:
    return event.model_dump(mode="json")
