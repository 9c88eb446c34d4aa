"""An Isel traverse under the daemon, which keeps for it the reference that its controller cannot."""

import pytest
from pytest import approx

from support.audit import audit
from support.day import Day, plan
from support.length import long
from wakesurvey.daemon.bus import RequestRefused


def rig(day):
    keys = {"serial": day.serial["isel"], "counts_per_m": [320_000] * 3, "timeout_s": 20.0}
    return {"traverse": {"driver": "isel", **keys}, "service": {"silence_s": 20.0}}


@long
async def test_every_sample_of_a_window_was_taken_at_its_place(tmp_path):
    async with Day(tmp_path, rate=10, tank={"instruments": {"isel": {"model": "isel"}}}, rig=rig) as day:
        await day.run(plan(points=4))
        await day.reported()
        await audit(day)


async def test_its_homing_outlasts_a_restart_but_not_a_reset_or_a_limit_switch(tmp_path):
    async def restart(day, reset):
        await day.stop("daemon")
        if reset:
            await day.sim("tell", instrument="isel", action="reset")
        await day.start("daemon")
        return (await day.instruments_up())["traverse"]

    tank = {
        "instruments": {"isel": {"model": "isel", "controller": "c142"}},
        "homed": False,
        "burst_rate": 10,
    }
    async with Day(tmp_path, rate=50, tank=tank, rig=rig, in_process=True) as day:
        await day.prepare()
        assert await day.act("move", x=0.0, y=-0.01, z=0.06) == ""
        assert (await day.sim("state"))["position"] == approx([0.05, 0.01, 0.03], abs=1e-5)
        with pytest.raises(RequestRefused, match="cannot check a position"):
            await day.client.request("home", check=True)

        assert (await restart(day, reset=False))["probe"] == approx([0, -0.01, 0.06], abs=1e-5)
        assert not (await restart(day, reset=True))["homed"]

        assert await day.act("home") == ""
        await day.sim("limit", axis="z")
        failure = await day.act("move", z=0.05)
        assert failure.startswith("axis z is at 10.00 mm, not at its target of 20.00 mm: a limit switch")
        assert failure.endswith("position is unknown: run `wakesurvey home`")
