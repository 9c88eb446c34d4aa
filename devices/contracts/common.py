"""What the contracts share: what a fixture gives, patience, and a watch on what a driver leaves behind."""

import asyncio
import contextlib
import contextvars
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pytest

from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.traverse import Position

from .cable import Cable

Truth = Mapping[str, Any]
T = TypeVar("T")

LOOK_S = 0.003
_IS_DRIVERS = contextvars.ContextVar("is_drivers", default=False)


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


class Contract:
    pytestmark = pytest.mark.asyncio

    kinds: tuple[str, ...]
    patience_s = 20.0
    """How long anything may take. Only a test that fails waits so long."""
    short_timeout_s = 0.1
    """The driver's timeout where a test waits for it."""

    async def test_it_names_its_kind_and_refuses_an_unknown_key(self, subject: Subject) -> None:
        assert subject.driver.kind in self.kinds
        assert issubclass(subject.driver.Config, DriverConfig)
        with pytest.raises(ValueError, match="no_such_key"):
            subject.driver.Config.model_validate({**subject.config, "no_such_key": 1})

    def _patient(self, subject: Subject) -> Any:
        """Return a driver whose timeout will not pass during a test."""
        return subject.build(3 * self.patience_s)

    @contextlib.asynccontextmanager
    async def _within_patience(self, awaited: str) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self.patience_s) as limit:
                yield
        except TimeoutError:
            if not limit.expired():
                raise
            raise AssertionError(f"waited {self.patience_s:g} s in vain for {awaited}") from None

    async def _impatiently(self, subject: Subject, trial: Callable[[Any, float], Awaitable[None]]) -> None:
        """Run `trial(driver, timeout_s)` with a short timeout.

        A busy machine can outlast that on a sound cable, so an unlooked-for failure earns a longer one.
        """
        timeout_s = self.short_timeout_s
        while True:
            try:
                return await trial(subject.build(timeout_s), timeout_s)
            except DeviceError:
                timeout_s *= 3
                if timeout_s > self.patience_s / 2:
                    raise
            await subject.cable.mend()

    async def _assert_fails(self, subject: Subject, work: Awaitable[object]) -> None:
        async with self._within_patience("a DeviceError"):
            with pytest.raises(DeviceError) as failure:
                await work
        assert subject.name in str(failure.value), "the message does not name the instrument"

    async def _assert_cancels_cleanly(
        self, subject: Subject, work: Coroutine[Any, Any, object], under_way: Callable[[], Awaitable[object]]
    ) -> None:
        with _drivers_tasks() as started:
            context = contextvars.copy_context()
            context.run(_IS_DRIVERS.set, True)
            async with running(work, context) as task:
                async with self._within_patience("the driver to start"):
                    await unless_ended(task, under_way())
                task.cancel()
                await asyncio.wait([task], timeout=self.patience_s)
                assert task.done(), "the driver goes on after it is cancelled"
                assert task.cancelled(), f"the cancellation became {task.exception()!r}"
            try:
                async with self._within_patience("the driver's tasks to end"):
                    await until(lambda: all(each.done() for each in started))
            finally:
                for each in started:
                    each.cancel()
        await self._assert_disconnected(subject)

    async def _assert_disconnected(self, subject: Subject) -> None:
        async with self._within_patience("the driver's connections to close"):
            while await subject.cable.connections():  # noqa: ASYNC110
                await asyncio.sleep(LOOK_S)

    async def _assert_logs(self, work: Awaitable[object]) -> None:
        with wire_log.using(log := _CountingLog()):
            await work
        assert log.entries, "it writes nothing to wire_log.current()"


class _CountingLog(wire_log.WireLog):
    entries = 0

    def _add(self, mark: str, data: bytes | str) -> None:
        self.entries += bool(data)


async def until(condition: Callable[[], object]) -> None:
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(LOOK_S)


@contextlib.asynccontextmanager
async def running(
    work: Coroutine[Any, Any, T], context: contextvars.Context | None = None
) -> AsyncIterator[asyncio.Task[T]]:
    """Run `work` beside the body, and end it afterwards."""
    task = asyncio.create_task(work, context=context)
    try:
        yield task
    finally:
        # Again and again, since a faulty driver may swallow a cancellation.
        while task.cancel():
            await asyncio.wait([task], timeout=1)
        if not task.cancelled():
            task.exception()


async def unless_ended(task: asyncio.Task[Any], waiting: Awaitable[object]) -> None:
    """Await `waiting`, but raise what ends `task` before that."""
    waiter = asyncio.ensure_future(waiting)
    try:
        await asyncio.wait([task, waiter], return_when=asyncio.FIRST_COMPLETED)
        (waiter if waiter.done() else task).result()
    finally:
        waiter.cancel()


@contextlib.contextmanager
def _drivers_tasks() -> Iterator[list[asyncio.Task[Any]]]:
    """List the tasks that the driver starts. A simulator's, on the same loop, are not among them."""
    loop, started = asyncio.get_running_loop(), []

    def create(loop: asyncio.AbstractEventLoop, work: Any, /, **options: Any) -> asyncio.Task[Any]:
        task = asyncio.Task(work, loop=loop, **options)
        if _IS_DRIVERS.get():
            started.append(task)
        return task

    before = loop.get_task_factory()
    loop.set_task_factory(create)
    try:
        yield started
    finally:
        loop.set_task_factory(before)
