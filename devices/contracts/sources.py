"""The contracts of the drivers that yield samples: see `wakesurvey.devices.stream`."""

import asyncio
import contextlib
import re
from typing import Any

import numpy as np
import pytest

from wakesurvey.devices.errors import DeviceError
from wakesurvey.devices.stream import Block, Recorder, Samples, Stream

from .common import Contract, Source, Truth, running, unless_ended, until

_FACTOR = r"(1|m|s|kg|A|K|mol|cd|rad|Hz|N|Pa|J|W|V|Ω|S|dB)(\^?-?\d|[²³])?"
_SI_UNIT = re.compile(rf"{_FACTOR}([ ·/]{_FACTOR})*")
_DAEMONS_COLUMNS = {"time", "device_time", "replied"}
_RETRIES = 3


class _Connection:
    """Takes one connection's blocks as the daemon does, and checks each."""

    def __init__(self, subject: Source, driver: Any) -> None:
        self.blocks: list[Block] = []
        self.count = 0
        self._subject, self._driver = subject, driver

    @property
    def samples(self) -> Samples:
        return np.concatenate([block.samples for block in self.blocks])

    @property
    def times(self) -> Samples:
        return np.concatenate([block.times for block in self.blocks])

    async def run(self, enough: float = np.inf) -> "_Connection":
        began, driver = self._subject.clock.now(), self._driver
        async with contextlib.aclosing(driver.blocks()) as blocks:
            async for block in blocks:
                self._check(block, began)
                if not self.blocks and isinstance(driver, Recorder):
                    driver.start_recording(1)
                self.blocks.append(block)
                self.count += len(block.times)
                if self.count >= enough:
                    return self
                await asyncio.sleep(0)
        raise AssertionError("blocks() ended without a DeviceError")

    async def more(self) -> None:
        enough = self.count + self._subject.samples
        await until(lambda: self.count >= enough)

    def _check(self, block: Block, began: int) -> None:
        stream, times = self._driver.stream, block.times
        assert block.samples.dtype == stream.dtype, "a block has not the stream's columns"
        assert times.dtype == np.int64 and times.shape == block.samples.shape, "not one int64 time a sample"
        assert np.all(np.diff(times) >= 0), "samples are out of time order"
        if self.blocks:
            promised = self.blocks[-1].complete_to
            assert block.complete_to >= promised, "complete_to has fallen"
            assert np.all(times >= promised), "a sample is earlier than the last block's complete_to"
        if not stream.late_s:
            assert np.all(times <= block.complete_to), "complete_to is behind the block's own samples"
        if stream.polled:
            is_now = np.all(times >= began) and block.complete_to <= self._subject.clock.now()
            assert is_now, "a polled source's times must be from the clock that it was given"


class _SourceContract(Contract):
    def _check_columns(self, units: dict[str, str]) -> None:
        raise NotImplementedError

    def _assert_true(self, samples: Samples, truth: Truth) -> None:
        assert truth, "the fixture gives no true value"
        for column, expected in truth.items():
            values = self._readings(samples[column])
            wrong = [value for value in values.tolist() if value != expected]
            assert not wrong, f"{column} reads {wrong[0]}, not {expected}"

    def _readings(self, column: Samples) -> Samples:
        return column

    async def _take(self, subject: Source, driver: Any) -> _Connection:
        async with self._within_patience(f"{subject.samples} samples"):
            return await _Connection(subject, driver).run(subject.samples)

    async def _take_again(self, subject: Source, driver: Any) -> _Connection:
        """Take samples, retrying as the daemon does: what is left on the line may spoil an attempt."""
        for _ in range(_RETRIES):
            with contextlib.suppress(DeviceError):
                return await self._take(subject, driver)
            await asyncio.sleep(0.02)
        return await self._take(subject, driver)

    async def _flowing(self, task: asyncio.Task[Any], connection: _Connection) -> None:
        async with self._within_patience("samples"):
            await unless_ended(task, connection.more())

    async def test_its_columns_are_in_si_units(self, subject: Source) -> None:
        stream: Stream = self._patient(subject).stream
        for name, code, unit in stream.columns:
            assert name not in _DAEMONS_COLUMNS, f"the daemon adds a column {name} itself"
            assert code[0] in "<|" and np.dtype(code).kind in "iuf", f"{name} is no little-endian number"
            assert _SI_UNIT.fullmatch(unit), f"{name} is in {unit!r}, which is not an SI unit"
        self._check_columns({column.name: column.unit for column in stream.columns})

    async def test_it_gives_true_values_in_time_order(self, subject: Source) -> None:
        taken = await self._take(subject, self._patient(subject))
        self._assert_true(taken.samples, subject.truth)
        for column in subject.truth:
            assert len(self._readings(taken.samples[column])), f"{column} has no reading"
        assert not any(block.missed for block in taken.blocks), "it counts samples missed on a sound cable"
        if subject.period_s is not None:
            assert np.median(np.diff(taken.times)) / 1e9 == subject.period_s, "its times are not in ns"
        await self._assert_disconnected(subject)

    async def test_it_writes_the_wire_log(self, subject: Source) -> None:
        await self._assert_logs(self._take(subject, self._patient(subject)))

    async def test_split_messages_are_put_together(self, subject: Source) -> None:
        await subject.cable.split()
        taken = await self._take(subject, self._patient(subject))
        self._assert_true(taken.samples, subject.truth)
        assert not any(block.missed for block in taken.blocks), "it loses samples that come in pieces"

    async def test_silence_ends_in_an_error_that_names_it(self, subject: Source) -> None:
        async def trial(driver: Any, timeout_s: float) -> None:
            connection = _Connection(subject, driver)
            async with running(connection.run()) as task:
                await self._flowing(task, connection)
                await subject.cable.silence()
                if subject.may_be_silent:
                    await asyncio.sleep(timeout_s)
                    seen = connection.blocks[-1].complete_to
                    async with self._within_patience("an empty block that moves complete_to on"):
                        await unless_ended(task, until(lambda: connection.blocks[-1].complete_to > seen))
                    return
                await self._assert_fails(subject, task)
            await self._assert_fails(subject, _Connection(subject, driver).run())

        await self._impatiently(subject, trial)

    async def test_a_late_reply_is_not_taken_for_a_new_one(self, subject: Source) -> None:
        change = subject.change or pytest.skip("the fixture cannot change what the instrument reads")

        async def trial(driver: Any, timeout_s: float) -> None:
            connection = _Connection(subject, driver)
            async with running(connection.run()) as task:
                await self._flowing(task, connection)
                await subject.cable.hold()
                # Long enough for a driver that asks again to get ahead of its replies.
                await asyncio.wait([task], timeout=2.5 * timeout_s)
                truth = await change()
                changed = subject.clock.now()
                await subject.cable.mend()
                with contextlib.suppress(DeviceError):
                    await self._flowing(task, connection)
            if driver.stream.polled:
                self._assert_true(connection.samples[connection.times > changed], truth)
            self._assert_true((await self._take_again(subject, driver)).samples, truth)

        await self._impatiently(subject, trial)

    async def test_it_fails_when_cut_off_and_connects_again(self, subject: Source) -> None:
        async def trial(driver: Any, timeout_s: float) -> None:
            connection = _Connection(subject, driver)
            async with running(connection.run()) as task:
                await self._flowing(task, connection)
                await subject.cable.cut()
                await self._assert_fails(subject, task)
            await self._assert_fails(subject, _Connection(subject, driver).run())
            await subject.cable.mend()
            self._assert_true((await self._take_again(subject, driver)).samples, subject.truth)

        await self._impatiently(subject, trial)

    async def test_cancelling_leaves_nothing_behind(self, subject: Source) -> None:
        connection = _Connection(subject, self._patient(subject))
        await self._assert_cancels_cleanly(subject, connection.run(), connection.more)

    async def test_cancelling_a_wait_for_the_instrument_leaves_nothing_behind(self, subject: Source) -> None:
        await subject.cable.silence()
        connection = _Connection(subject, self._patient(subject))
        await self._assert_cancels_cleanly(subject, connection.run(), lambda: asyncio.sleep(0.03))


class CarriageContract(_SourceContract):
    kinds = ("carriage",)

    def _check_columns(self, units: dict[str, str]) -> None:
        assert units.get("speed") == "m/s", "a carriage needs a column `speed`, in m/s"


class PressureContract(_SourceContract):
    kinds = ("pressure",)

    def _check_columns(self, units: dict[str, str]) -> None:
        pressures = {unit for name, unit in units.items() if re.fullmatch(r"p\d+", name)}
        assert pressures == {"Pa"}, "a scanner needs columns `p1`, `p2`…, all in Pa"


class SlowContract(_SourceContract):
    kinds = ("slow",)

    def _check_columns(self, units: dict[str, str]) -> None:
        assert "value" in units, "a slow channel needs a column `value`"


class LdvContract(_SourceContract):
    kinds = ("ldv",)

    def _check_columns(self, units: dict[str, str]) -> None:
        assert {"m/s", "Hz"} & set(units.values()), "an LDV needs a channel in m/s or Hz"
        assert units.get("transit", "s") == "s" and units.get("shaft_angle", "rad") == "rad"

    def _readings(self, column: Samples) -> Samples:
        """Return a column's readings, less NaN, which is no burst of that channel."""
        return column[~np.isnan(column)]
