"""Control among callers that share a name or a key, across restarts, and when it is taken over."""

import asyncio

import pytest

from support import until
from support.day import Day, plan
from wakesurvey.daemon.bus import Client, RequestRefused
from wakesurvey.daemon.control import lease
from wakesurvey.daemon.control.running import Running


async def is_admitted(client):
    try:
        await client.request("keep_jogging")
    except RequestRefused as refusal:
        assert refusal.code == "not_in_control"
        return False
    return True


async def test_a_seat_shares_control_with_no_other_user_of_its_name_or_key(tmp_path):
    async with Day(tmp_path, in_process=True, rig={"service": {"keys": "keys"}}) as day:
        identities = [("ann", None), ("bob", None), ("ann", "one"), ("ann", "two")]
        for author, seat in identities:
            async with Client(day.address, key=day.key, author=author, seat=seat) as taker:
                taken = await taker.request("control", action="take", force=True)
            assert taken["lease"] == {"author": author, "key": "local", "seat": seat}
            admitted = []
            for identity in identities:
                async with Client(day.address, key=day.key, author=identity[0], seat=identity[1]) as client:
                    admitted += [identity] * await is_admitted(client)
            assert admitted == ([(author, seat)] if seat else identities[:2])


async def test_a_seat_has_control_only_by_asking_and_keeps_it_through_a_restart(tmp_path, monkeypatch):
    async with Day(tmp_path, in_process=True) as day:

        async def after_a_restart():
            await day.stop("daemon")
            await day.start("daemon")
            return (await day.wait(lambda status: True))["control"]

        async with Client(day.address, author="ann", seat="one") as seated:
            assert not await is_admitted(seated)
            assert (await seated.request("control", action="renew"))["control"] is None
            await seated.request("control", action="take")
            assert await after_a_restart() == "ann"
            assert not await is_admitted(day.client)
            await seated.request("status")
            monkeypatch.setattr(lease, "SEAT_LEASE_S", 0.05)
            assert await is_admitted(seated)
            await day.wait(lambda status: status["control"] is None)
            monkeypatch.undo()
            assert not await is_admitted(seated)
        assert await after_a_restart() is None
        assert await is_admitted(day.client)
        assert await after_a_restart() is None


async def test_a_take_over_stops_a_jog_that_the_new_holder_would_have_kept_going(tmp_path):
    async with (
        Day(tmp_path, rate=1.0, in_process=True, rig={"traverse": {"speed": 0.0002}}) as day,
        Client(day.address, author="bob") as other,
    ):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("wakesurvey.daemon.motion.commands.JOG_QUIET_S", 60.0)
            await day.client.request("jog", axis="y", distance=0.005)
        await day.wait(lambda status: status["traverse"]["moving"])
        await other.request("control", action="take", force=True)
        assert await day.action_ended() == "bob took control"
        await day.wait(lambda status: not status["traverse"]["moving"])
        assert (await day.sim("state"))["position"][1] < 0.004


async def test_a_take_over_does_not_wait_for_the_holders_request_and_cancels_it(tmp_path, monkeypatch):
    began = asyncio.Event()

    async def endless_checks(*_):
        began.set()
        await asyncio.Future()

    monkeypatch.setattr(Running, "opening", endless_checks)
    async with Day(tmp_path, in_process=True) as day, Client(day.address, author="bob") as other:
        running = asyncio.create_task(day.client.request("run", name="slow", plan=plan()))
        await until(began.is_set)
        assert (await other.request("control", action="take", force=True))["control"] == "bob"
        with pytest.raises(RequestRefused, match="taken over") as refusal:
            await running
        assert refusal.value.code == "not_in_control"
