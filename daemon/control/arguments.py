"""The arguments of each request. docs/protocol.md lists the same."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from wakesurvey.daemon.domain.datum import MAX_ANGLE, Sign
from wakesurvey.daemon.domain.events import PassKind, Step, SurveyId
from wakesurvey.daemon.domain.models import Angle, Coordinate, Line, Model, Name, Position, Text
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.topics import Map

Index = Annotated[int, Field(ge=0, lt=2**63)]
_Spread = Annotated[float, Field(ge=0, le=1)]
_Words = Annotated[str, StringConstraints(max_length=2000)]


class Nothing(Model):
    pass


class Replay(Model):
    journal: Line
    after: Index
    topics: tuple[Line, ...] = Field(default=(), max_length=64)


class Submit(Model):
    topic: Annotated[
        str,
        StringConstraints(pattern=r"^(statistics|alerts|storage|verdicts|lost|results(\.[a-z0-9_]{1,32})?)$"),
    ]
    event: Map
    key: Line


class Lost(Model):
    type: Literal["lost"]
    survey: SurveyId
    camera: Line
    taken: tuple[Index, Index]
    name: Line
    reason: Line


class ConsumerDetail(Model):
    error: _Words | None = None
    free_bytes: Index | None = None
    folder: _Words | None = None
    copy_to: _Words | None = None
    copy_behind: Index | None = None
    """How many files the second copy lacks."""
    copy_error: _Words | None = None


class CheckIn(Model):
    name: Name
    journal: Line
    detail: ConsumerDetail = Field(default_factory=ConsumerDetail)
    saved: Index | None = None
    """The index from which it would carry on. From storage, it says that all up to here is on disk."""


class Convergence(Model):
    """The part of a `statistics` event that the daemon acts on."""

    model_config = Model.model_config | {"extra": "ignore"}
    survey: Line
    windows: tuple[int, ...]
    until: int


class Confirmable(Model):
    """A request that the daemon may answer with a question."""

    attended: bool = False
    """Whether a person is there to answer, so that lesser questions are put too."""
    confirmed: bool = False


class Home(Confirmable):
    check: bool = False


class Move(Model):
    x: Coordinate | None = None
    y: Coordinate | None = None
    z: Coordinate | None = None
    roll: Angle | None = None
    yaw: Angle | None = None
    pitch: Angle | None = None
    frame: Literal["propeller", "traverse"] = "propeller"
    park: bool = False


class Jog(Model):
    axis: Literal["x", "y", "z"]
    distance: Coordinate


class Confirm(Model):
    number: Index


class Align(Confirmable):
    at: Position = (0.0, 0.0, 0.0)
    """Where the probe stands now, in the propeller frame."""
    origin: Position | None = None
    signs: tuple[Sign, Sign, Sign] | None = None
    tilt: float | None = Field(default=None, ge=-MAX_ANGLE, le=MAX_ANGLE)
    toe: float | None = Field(default=None, ge=-MAX_ANGLE, le=MAX_ANGLE)
    setup: Name | None = None
    u95: tuple[_Spread, _Spread, _Spread] | None = None
    u95_tilt: float | None = Field(default=None, ge=0, le=MAX_ANGLE)
    u95_toe: float | None = Field(default=None, ge=0, le=MAX_ANGLE)
    source: Line = ""


class Run(Confirmable):
    name: Name
    plan: Plan
    first_pass: PassKind = "survey"
    """The kind of the first pass; `survey` stands for the plan's own."""


class Resume(Confirmable):
    history: tuple[Annotated[Step, Field(discriminator="type")], ...] | None = None
    new_datum: bool = False


class Arm(Model):
    kind: PassKind


class Amend(Confirmable):
    amendment: Map
    survey: SurveyId | None = None
    """The survey that it is meant for, which may have closed; the open one by default."""


class Requeue(Model):
    """A request, in place of an amendment, to redo every point that a position check has put in doubt."""

    type: Literal["requeue"]
    reason: Text = ""


class Preview(Model):
    plan: Plan


class Ack(Model):
    key: Line | None = None
    """The alert to acknowledge; None stands for all."""


class Control(Model):
    action: Literal["take", "release", "renew"]
    force: bool = False
