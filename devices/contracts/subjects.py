"""What a contract's fixture gives: the driver, what is true, and the cable."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from wakesurvey.devices.clock import Clock
from wakesurvey.devices.traverse import Position

from .cable import Cable

Truth = Mapping[str, Any]


@dataclass(kw_only=True)
class Subject:
    driver: Any
    """The driver's class."""
    config: Mapping[str, Any]
    """Its table in a rig, less `driver`. The tests set `timeout_s` themselves, if it has that key."""
    name: str
    """What each failure's message must hold to name the instrument, such as its address."""
    cable: Cable = field(default_factory=Cable)
    clock: Clock = field(default_factory=Clock)
    attach: Callable[[Any], object] = lambda driver: None
    """A function called with each driver that is built, so that an operator can watch its prompt."""

    def build(self, timeout_s: float) -> Any:
        timeout = {"timeout_s": timeout_s} if "timeout_s" in self.driver.Config.model_fields else {}
        driver = self.driver(self.driver.Config.model_validate({**self.config, **timeout}), self.clock)
        self.attach(driver)
        return driver


@dataclass(kw_only=True)
class Source(Subject):
    """An instrument that yields samples, of something steady."""

    truth: Truth
    """What each column of every sample must equal: `{"speed": pytest.approx(2.0, abs=0.01)}`."""
    change: Callable[[], Awaitable[Truth]] | None = None
    """Makes it read something else from now on, and returns that. Without it no reply can be shown stale."""
    period_s: Any = None
    """What the median time between samples must equal, if the instrument's clock stamps them."""
    samples: int = 5
    """How many samples a test takes."""
    may_be_silent: bool = False
    """Whether it sends nothing while idle, so that silence is no failure."""


@dataclass(kw_only=True)
class Mover(Subject):
    """A traverse [m] or a rotary drive [rad]. It need not be homed."""

    position: Callable[[], Awaitable[Position]]
    """Where it truly is, as a homed driver should read it."""
    near: Position
    """A place a short way from home, and different on each axis."""
    far: Position
    """A place far enough from home and `near` for a move to be stopped on its way: 0.1 real s or more."""
    tolerance: float
    reset: Callable[[], Awaitable[object]] | None = None
    """Switches the controller off and on."""
    stick_switch: Callable[[int, bool], Awaitable[object]] | None = None
    """Makes an axis's home switch read on (True) or off for good, wherever the axis goes."""
