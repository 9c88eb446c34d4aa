"""`preview`, the forecast in `status`, a move out of turn and a dark point, with the simulated tank."""

from support.day import Day, plan
from support.records import grid
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace


async def test_a_preview_says_what_run_would_do_and_does_none_of_it(tmp_path):
    dwell = {"least": 2.0, "longest": 20.0, "tolerance": 0.02, "check_points": 1}
    contents = plan(grid=grid("polar", radii=[0.5, 0.9], step_deg=15)) | {"dwell": dwell}
    async with Day(tmp_path, in_process=True) as day:

        async def preview(asked):
            async with Client(day.address, timeout=60) as patient:  # a large plan takes seconds
                return await patient.request("preview", plan=asked)

        await day.instruments_up()
        early = await preview(contents)
        assert ("home" in early["problem"], len(early["points"])) == (True, 48)
        assert (await day.status())["control"] is None
        await day.prepare()
        before, found = await day.status(), await preview(contents)
        after = await day.status()
        assert (after["survey"], after["traverse"]["action"]) == (None, before["traverse"]["action"])
        assert (found["problem"], found["order"]) == ("", list(range(1, 49)))
        assert [each["level"] for each in found["points"]] == [1] * 24 + [2] * 24
        low, high = found["forecast"]["passes_range"]
        assert low <= found["forecast"]["passes"] <= high
        assert [each["tolerance"] for each in found["prices"]] == [0.01, 0.015, 0.02, 0.03, 0.04]

        far = await preview(plan(grid={"points": [[0, 0, 0.001 * n + 0.9] for n in range(3000)]}))
        assert ("soft limit" in far["problem"], len(far["points"])) == (True, 3000)
        unfit = await preview(plan(grid=grid("rake")))
        assert ("is for a Pitot probe" in unfit["problem"], unfit["forecast"]) == (True, None)

        await day.run(contents)
        await day.wait(lambda status: status["survey"]["forecast"])
        assert set((await day.status())["survey"]["forecast"]) == set(found["forecast"]) - {"assumptions"}
        assert "still open" in (await preview(contents))["problem"]


async def test_a_move_out_of_turn_that_finds_no_route_goes_by_the_way_that_was_checked(tmp_path, monkeypatch):
    row = [[0, 0.02 * n, 0.1] for n in range(4)]
    contents = plan(dwell=0.5, grid={"points": row}, reference={"place": [0, 0, -0.1], "every": 2})
    route, refused = Workspace.route, []

    def all_but_the_short_cut(self, start, target):
        """That from the second point to the third, which passes over the visit between them."""
        if abs(start[1] - across - 0.02) + abs(target[1] - across - 0.04) < 1e-3:
            refused.append(target)
            raise UnsafeMove("no route")
        return route(self, start, target)

    async with Day(tmp_path, in_process=True) as day:
        await day.prepare()
        across = day.tank.origin[1]
        monkeypatch.setattr(Workspace, "route", all_but_the_short_cut)
        await day.run(contents)
        status = await day.wait(lambda now: not now["survey"]["open"] or now["survey"]["paused"])
    assert (len(refused), status["survey"]["paused"], status["survey"]["done"]) == (1, None, 7)


async def test_a_dark_ldv_does_not_get_its_longest_dwell(tmp_path):
    async with Day(tmp_path, tank={"facility": "continuous", "autostart": True}, in_process=True) as day:
        await day.prepare()
        for instrument in ("ldv_a", "ldv_b"):
            await day.sim("seeding", instrument=instrument, factor=0)
        await day.run(plan(points=1, dwell=3000.0))
        status = await day.wait(lambda now: not now["survey"]["open"])
    assert (status["survey"]["skipped"], status["survey"]["done"]) == (1, 0)
