"""A day in the simulated tank from the console alone, in Chromium, on the processes of `up`."""

import json
import re
import tomllib
from contextlib import asynccontextmanager
from types import SimpleNamespace

import psutil
import pytest
import tomli_w
from playwright.async_api import expect

from support import until
from support.console import Operator, chromium, needs_chromium
from support.day import QUICK_TANK, plan
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.folder import open_survey
from wakesurvey.daemon.launch.children import Child
from wakesurvey.devices.sim import control
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.wake import true_wake

RATE = 30.0
MARKUP = '<img src=x onerror="document.title=1"> seeded again'


@asynccontextmanager
async def tank_and_service(folder):
    settings = QUICK_TANK | {"rate": RATE, "homed": False, "wait_s": 0}
    sim = Child(
        "sim", ["sim", *(f"--set={k}={json.dumps(v)}" for k, v in settings.items())], folder / "sim.log"
    )
    up = Child("up", ["up", folder / "rig.toml"], folder / "up.log")
    try:
        sim.start()
        ports = (await sim.announcement())["ports"]
        service = {"address": "tcp://127.0.0.1:0", "publish_port": 0, "disk_warn_gb": 0, "disk_stop_gb": 0}
        rig = tomllib.loads(examples.rig_text("ldv", ports, RATE, service=service | {"silence_s": 10.0}))
        rig |= {"console": {"port": 0}, "towing": {"calm_water": [[2.0, 30.0]]}}
        (folder / "rig.toml").write_text(tomli_w.dumps(rig))
        up.start()
        yield SimpleNamespace(**await up.announcement(), control=ports["control"])
    finally:
        await up.stop()
        await sim.stop()
    assert "Traceback" not in (log := (folder / "up.log").read_text()), log[-3000:]


async def sees_ready(operator, tank, rest):
    """A return takes under a second here. If a stall or a restart hid it, the operator vouches for it."""

    async def is_ready():
        shown = await operator.page.text_content("#sign")
        is_waiting = control.command(tank.control, "state")["phase"] == "held"
        if is_waiting and shown.endswith("WAITThe carriage is not back at the start"):
            await operator.press("Carriage is back…")
            await operator.answer("It is at the start")
            await expect(operator.page.locator("#sign")).not_to_contain_text("not back")
        return f"READY{rest}" in shown

    await until(is_ready, 60)


async def tow(operator, tank, number, kind):
    """The carriage driver's part: one pass, when the sign says so. Returns how many points are then done."""
    await sees_ready(operator, tank, f"Pass {number}: {kind}")
    control.command(tank.control, "start", passes=1)
    await operator.sees("#verdict", f"Verdict on pass {number}")
    return int((await operator.page.inner_text("#done")).split()[0])


@needs_chromium
async def test_a_day_from_the_console_alone(tmp_path):
    (tmp_path / "wake.toml").write_text(tomli_w.dumps(plan(points=6, dwell=5.0)))
    async with tank_and_service(tmp_path) as tank, chromium() as browser:
        page = await browser.new_page(viewport={"width": 1440, "height": 900})
        faults, fetched = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
        page.on("request", lambda request: fetched.append(request.url))
        await page.goto(tank.console)
        operator = Operator(page)
        press, answer, sees = operator.press, operator.answer, operator.sees

        await sees("#health", "✓ traverse.position")
        await press("Take control")
        await answer("Take control", {"Your name": "first shift"})
        await press("Home…")
        await answer("Home", closes=False)
        await press("Yes, home")
        await sees("#traverse-state", re.compile("^Homed; no datum$"))
        await press("z +")
        await sees("#place", "z\u00a01.00")
        await press("Align…")
        await answer("Align", {"The place below is": "origin", "x, mm": "50", "y, mm": "20", "z, mm": "-30"})
        await sees("#place", "x\u00a0−50.00, y\u00a0−20.00, z\u00a031.00")

        async with page.expect_file_chooser() as choosing:
            await press("Load a plan…")
        await (await choosing.value).set_files(tmp_path / "wake.toml")
        await sees("[role=dialog]", re.compile(r"6 points.*Warning.*About \d+ pass"))
        await answer("Run", {"The first pass is for": "dummy"})

        assert await tow(operator, tank, 1, "dummy") == 0
        assert 0 < await tow(operator, tank, 2, "survey") < 6
        await expect(page.locator("#in-hand figure")).to_have_count(3)
        await expect(page.locator("#convergence polyline")).to_have_count(3)
        await sees("#pass-list [data-key='2']", re.compile(r"waited \d:\d\d of 0:30"))
        await press("Reject pass 2")
        await answer("Reject", {"Reason": "waves from the last run"})
        await sees("#done", "0 of 6 points")
        await expect(page.locator("#map .pending")).to_have_count(6)
        await press("Note…")
        await answer("Record", {"Note": MARKUP})
        await sees("#log-list", MARKUP)
        await tow(operator, tank, 3, "survey")

        daemon = psutil.Process(tank.pids["daemon"])
        daemon.suspend()  # or it would be back before anyone had missed it
        await sees("#staleness", "the daemon is silent")
        await sees("#sign", "WAIT")
        await page.locator("#arm [value=dummy]").click(force=True)
        await sees("#toast", "The page is stale")
        daemon.kill()
        await sees("#phase", "Paused")
        await expect(page.locator("#staleness")).to_be_hidden()
        await sees("#traverse-state", "Homed")
        await expect(page.locator("#health .bad")).to_have_count(0)
        await press("Resume")
        for number in range(4, 9):
            if await tow(operator, tank, number, "survey") == 6:
                break

        # The console's own restart, while the report is being made.
        psutil.Process(tank.pids["console"]).kill()
        await sees("#staleness", "the console cannot be reached")
        await expect(page.locator("#staleness")).to_be_hidden()
        await expect(page.locator("#map .done")).to_have_count(6)
        await page.locator("#map [data-point='1']").click(force=True)
        await sees("#picked", "Point 1: done")
        shown = re.search(r"Vx/U\s+([\d.]+) ± ([\d.]+)", await page.inner_text("#picked"))
        true = true_wake(TankSettings())([0.0], [0.0875])[0, 0]
        assert float(shown[1]) == pytest.approx(true, abs=2 * float(shown[2])) and float(shown[2]) < 0.1

        async with page.context.expect_page(timeout=120_000) as opening:
            await page.get_by_role("link", name="Open the report").click(timeout=120_000)
        report = await opening.value
        await until(lambda: report.url.endswith("/report.html"))
        for entry in ("Reject pass 2: waves from the last run", MARKUP, "first shift (console)"):
            await expect(report.locator("body")).to_contain_text(entry)
        assert not faults and all(url.startswith(tank.console) for url in fetched)

        [folder] = (tmp_path / "data" / "surveys").glob("wake-*")
        record = open_survey(folder).record
        assert record.closed.complete and [each.id for each in record.passes if each.kind == "dummy"] == [1]
        assert {each.opened.pass_id for each in record.windows if not record.counts(each)} >= {2}
        assert min(each.opened.pass_id for point in record.points for each in record.windows_of(point)) == 3

        await sees("#holder", "You have control")  # through both restarts
        await press(f"Reject pass {record.passes[-1].id}")
        await answer("Reject", {"Reason": "its verdict came after the close"})
        await sees("#toast", "“Reopen” measures")
        await press("Reopen…")
        await answer("Reopen")
        await sees_ready(operator, tank, f"Pass {len(record.passes) + 1}")
        await expect(page.locator("#reports")).to_be_hidden()
        await expect(page.locator("#map .pending").first).to_be_attached()
