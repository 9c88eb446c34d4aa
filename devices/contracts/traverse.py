"""The contract of a traverse or a rotary drive: see `wakesurvey.devices.traverse`.

Only a reading at rest must be true, since some controllers say nothing until a move has ended.
"""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import pytest

from wakesurvey.devices.errors import DeviceError, Refused
from wakesurvey.devices.traverse import ANGLES, BoundedSearch, Position, Reading, TraverseLink

from .common import LOOK_S, Contract, Mover, running

_REFERENCE = 2**31 - 2
_RETRIES = 3
_STOPS = 6
_STANDING_S = 0.02


def _is_at(subject: Mover, position: Position, place: Position) -> bool:
    return all(abs(here - there) <= subject.tolerance for here, there in zip(position, place, strict=True))


def _axes(driver: Any) -> list[int]:
    return [ANGLES.index(name) for name in driver.axes] if driver.kind == "rotary" else [0, 1, 2]


class TraverseContract(Contract):
    kinds = ("traverse", "rotary")

    @contextlib.asynccontextmanager
    async def _connected(self, driver: Any) -> AsyncIterator[TraverseLink]:
        async with self._within_patience("the traverse"), driver.connect() as link:
            await link.stop()  # as the daemon does
            yield link

    @contextlib.asynccontextmanager
    async def _homed(self, driver: Any) -> AsyncIterator[TraverseLink]:
        async with self._connected(driver) as link:
            await self._home(driver, link)
            yield link

    async def _home(self, driver: Any, link: TraverseLink) -> None:
        await self._at_rest(link)
        await link.set_reference(0)
        for axis in _axes(driver):
            await link.start_homing(axis)
            await self._at_rest(link)
            await link.finish_homing(axis)
        await link.set_reference(_REFERENCE)
        await link.read()

    async def _at_rest(self, link: TraverseLink) -> Reading:
        while (reading := await link.read()).moving:  # noqa: ASYNC110
            await asyncio.sleep(LOOK_S)
        return reading

    async def _assert_at(self, subject: Mover, link: TraverseLink, place: Position) -> None:
        reading, truly = await self._at_rest(link), await subject.position()
        assert _is_at(subject, truly, place), f"it reads as at rest, and is at {truly}, not at {place}"
        assert _is_at(subject, reading.position, place), f"it reads {reading.position} at {place}"
        assert reading.reference == _REFERENCE, "it has not kept its reference"
        assert not any(reading.faults)

    async def _go(self, subject: Mover, link: TraverseLink, target: Position) -> None:
        await link.start_move(target)
        await self._assert_at(subject, link, target)

    async def _is_known(self, subject: Mover, link: TraverseLink) -> bool:
        """Say whether the driver knows its place. It may have lost it, but must not give a wrong one."""
        reading, truly = await self._at_rest(link), await subject.position()
        if reading.reference == 0 or any(reading.faults):
            return False
        assert _is_at(subject, reading.position, truly), f"it reads {reading.position} at {truly}"
        return True

    async def _assert_unknown(self, link: TraverseLink) -> None:
        assert (await link.read()).reference == 0, "it keeps its reference through a reset"

    async def _assert_usable(self, subject: Mover, driver: Any, link: TraverseLink) -> None:
        if not await self._is_known(subject, link):
            await self._home(driver, link)
        await self._go(subject, link, subject.near)

    async def _reconnect(self, driver: Any, work: Callable[[TraverseLink], Awaitable[object]]) -> None:
        """Reconnect, retrying as the daemon does: what is left on the line may spoil an attempt."""
        for left in reversed(range(_RETRIES)):
            try:
                async with self._connected(driver) as link:
                    await work(link)
                return
            except DeviceError:
                if not left:
                    raise
            await asyncio.sleep(0.02)

    async def _keep_reading(self, link: TraverseLink) -> None:
        while True:
            await link.read()
            await asyncio.sleep(LOOK_S)

    async def _connect_and_read(self, driver: Any) -> None:
        async with driver.connect() as link:
            await self._keep_reading(link)

    async def _standing(self, subject: Mover) -> Position:
        before, now = None, await subject.position()
        while before != now:
            await asyncio.sleep(_STANDING_S)
            before, now = now, await subject.position()
        return now

    async def _assert_stops_short(
        self, subject: Mover, stop: Callable[[TraverseLink], Awaitable[None]]
    ) -> None:
        driver = self._patient(subject)
        async with self._homed(driver) as link:
            # On a busy machine a move may end before its stop, but not every time.
            for target in (subject.far, subject.near) * (_STOPS // 2):
                start = await subject.position()
                await link.start_move(target)
                for _ in range(20):
                    if not _is_at(subject, await subject.position(), start):
                        break
                    await asyncio.sleep(LOOK_S)
                await stop(link)
                await self._is_known(subject, link)
                if not _is_at(subject, await self._standing(subject), target):
                    return await self._assert_usable(subject, driver, link)
        raise AssertionError("every move ran on to its target")

    async def _assert_in_step(
        self, subject: Mover, driver: Any, give_up: Callable[[TraverseLink], Awaitable[None]]
    ) -> None:
        """Have a read given up while its reply is held, and let that reply be out of date when it comes."""

        async def carry_on(link: TraverseLink) -> None:
            if subject.reset and not is_rehomed.is_set():
                assert (await link.read()).reference == 0, "it gives a reading from before a reset"
                is_rehomed.set()
            await self._assert_usable(subject, driver, link)

        is_rehomed = asyncio.Event()
        async with self._homed(driver) as link:
            await self._go(subject, link, subject.near)
            await subject.cable.hold()
            await give_up(link)
            if subject.reset:
                await subject.reset()
            await subject.cable.mend()
            with contextlib.suppress(DeviceError):
                await carry_on(link)
                return
        await self._reconnect(driver, carry_on)

    async def _seek_dead_switch(
        self, subject: Mover, driver: Any, link: TraverseLink, is_on: bool
    ) -> tuple[int, float, float]:
        """Start a bounded search that cannot succeed. Return its axis, where it began, and the bound."""
        stick = subject.stick_switch or pytest.skip("the fixture cannot break a home switch")
        if not isinstance(link, BoundedSearch):
            pytest.skip("the link cannot bound a search")
        axis = _axes(driver)[0]
        await self._go(subject, link, subject.near)
        await stick(axis, is_on)
        start, bound = (await subject.position())[axis], abs(subject.far[axis] - subject.near[axis]) / 2
        await link.set_reference(0)
        await link.bound_search(axis, bound, bound)
        await link.start_homing(axis)
        return axis, start, bound

    @pytest.mark.parametrize("is_on", [False, True])
    async def test_a_dead_home_switch_is_refused_within_the_bound(self, subject: Mover, is_on: bool) -> None:
        driver = self._patient(subject)
        async with self._homed(driver) as link:
            axis, start, bound = await self._seek_dead_switch(subject, driver, link, is_on)
            await self._at_rest(link)
            with pytest.raises(Refused, match="switch"):
                await link.finish_homing(axis)
            travel = abs((await self._standing(subject))[axis] - start)
            assert travel <= bound + subject.tolerance, f"it went {travel:g}, with a bound of {bound:g}"

    @pytest.mark.parametrize("is_on", [False, True])
    async def test_a_search_keeps_its_bound_with_the_host_gone(self, subject: Mover, is_on: bool) -> None:
        driver = self._patient(subject)
        async with self._homed(driver) as link:
            axis, start, bound = await self._seek_dead_switch(subject, driver, link, is_on)
            while (await link.read()).moving:
                if abs((await subject.position())[axis] - start) > bound / 10:
                    break
                await asyncio.sleep(LOOK_S)
            await subject.cable.silence()
            travel = abs((await self._standing(subject))[axis] - start)
            assert travel <= bound + subject.tolerance, f"it went {travel:g}, with a bound of {bound:g}"

    async def test_connecting_moves_nothing(self, subject: Mover) -> None:
        before = await subject.position()
        async with self._connected(self._patient(subject)) as link:
            assert not (await link.read()).moving, "it moves on connecting"
            assert _is_at(subject, await self._standing(subject), before), "it moved on connecting"
        await self._assert_disconnected(subject)

    async def test_it_homes_and_goes_where_it_is_sent(self, subject: Mover) -> None:
        driver = self._patient(subject)
        async with self._homed(driver) as link:
            await self._assert_at(subject, link, driver.home)
            for target in (subject.near, subject.near, driver.home):
                await self._go(subject, link, target)

    async def test_a_longer_move_is_given_no_less_time(self, subject: Mover) -> None:
        driver = self._patient(subject)
        times = [driver.travel_time(tuple(abs(way) * k for way in subject.far)) for k in (0, 0.5, 1)]
        assert 0 <= times[0] <= times[1] <= times[2] < math.inf and times[2] > 0, f"travel_time gives {times}"

    async def test_it_writes_the_wire_log(self, subject: Mover) -> None:
        async def move() -> None:
            async with self._homed(self._patient(subject)) as link:
                await self._go(subject, link, subject.near)

        await self._assert_logs(move())

    async def test_stop_ends_a_move(self, subject: Mover) -> None:
        await self._assert_stops_short(subject, lambda link: link.stop())

    async def test_stop_does_not_wait_behind_a_late_reply(self, subject: Mover) -> None:
        async def stop(link: TraverseLink) -> None:
            await subject.cable.hold()
            async with running(link.read()) as reading:
                await asyncio.sleep(LOOK_S)
                async with running(link.stop()) as stopping:
                    await self._standing(subject)
                    await subject.cable.mend()
                    await asyncio.gather(reading, stopping)

        await self._assert_stops_short(subject, stop)

    async def test_split_replies_are_put_together(self, subject: Mover) -> None:
        async with self._homed(self._patient(subject)) as link:
            await subject.cable.split()
            await self._go(subject, link, subject.near)

    async def test_silence_ends_in_an_error_that_names_it(self, subject: Mover) -> None:
        async def trial(driver: Any, timeout_s: float) -> None:
            async with driver.connect() as link:
                await link.read()
                await subject.cable.silence()
                await self._assert_fails(subject, self._keep_reading(link))
            await self._assert_fails(subject, self._connect_and_read(driver))

        await self._impatiently(subject, trial)

    async def test_a_late_reply_is_not_taken_for_a_new_one(self, subject: Mover) -> None:
        async def time_out(link: TraverseLink) -> None:
            with contextlib.suppress(DeviceError):
                await self._keep_reading(link)

        await self._impatiently(subject, lambda driver, _: self._assert_in_step(subject, driver, time_out))

    async def test_the_reply_to_a_cancelled_read_is_not_taken_for_a_new_one(self, subject: Mover) -> None:
        async def cancel(link: TraverseLink) -> None:
            async with running(self._keep_reading(link)):
                for _ in range(8):
                    await asyncio.sleep(LOOK_S)

        await self._assert_in_step(subject, self._patient(subject), cancel)

    async def test_it_fails_when_cut_off_and_connects_again(self, subject: Mover) -> None:
        async def trial(driver: Any, timeout_s: float) -> None:
            async with self._homed(driver) as link:
                await subject.cable.cut()
                await self._assert_fails(subject, self._keep_reading(link))
            await self._assert_fails(subject, self._connect_and_read(driver))
            await subject.cable.mend()
            await self._reconnect(driver, lambda link: self._assert_usable(subject, driver, link))

        await self._impatiently(subject, trial)

    async def test_a_reset_is_noticed(self, subject: Mover) -> None:
        reset = subject.reset or pytest.skip("the fixture cannot reset the controller")
        driver = self._patient(subject)
        async with self._homed(driver) as link:
            await self._go(subject, link, subject.near)
            await reset()
            with contextlib.suppress(DeviceError):
                await self._assert_unknown(link)
                return
        await self._reconnect(driver, self._assert_unknown)

    async def test_a_reset_between_connections_is_noticed(self, subject: Mover) -> None:
        reset = subject.reset or pytest.skip("the fixture cannot reset the controller")
        driver = self._patient(subject)
        async with self._homed(driver) as link:
            await self._go(subject, link, subject.near)
        await reset()
        await self._reconnect(driver, self._assert_unknown)

    async def test_cancelling_leaves_nothing_behind(self, subject: Mover) -> None:
        is_moving = asyncio.Event()

        async def move() -> None:
            async with self._homed(self._patient(subject)) as link:
                await link.start_move(subject.far)
                is_moving.set()
                await self._keep_reading(link)

        await self._assert_cancels_cleanly(subject, move(), is_moving.wait)

    async def test_cancelling_a_wait_for_the_instrument_leaves_nothing_behind(self, subject: Mover) -> None:
        await subject.cable.silence()
        work = self._connect_and_read(self._patient(subject))
        await self._assert_cancels_cleanly(subject, work, lambda: asyncio.sleep(0.03))
