"""There is one holder of control, every page shows it, and a page that loses it is told."""

import re
import socket

from playwright.async_api import expect

from support import until
from support.console import (
    DESKTOP,
    PHONE,
    TABLET,
    BarePage,
    Operator,
    chromium,
    console_of,
    needs_chromium,
    operator_at,
)
from support.day import Day
from support.length import long
from wakesurvey.daemon.bus import Client, RequestRefused
from wakesurvey.daemon.control import lease

PATIENT = {"service": {"silence_s": 10.0}}


async def command_line_may_move(day):
    async with Client(day.address) as client:
        try:
            await client.request("jog", axis="x", distance=0.0001)
        except RequestRefused as refusal:
            assert refusal.code == "not_in_control"
            return False
        return True


async def is_told(user, cause):
    await user.sees("#loss", cause)
    for size in (DESKTOP, PHONE, TABLET):
        await user.page.set_viewport_size(size)
        await user.page.locator("#passes").scroll_into_view_if_needed()
        for each in ("#loss", "#holder", "#stop", "#control"):
            await expect(user.page.locator(each)).to_be_in_viewport(ratio=0.99)
    await expect(user.page.locator("#holder")).not_to_contain_text("You have control")


@needs_chromium
@long
async def test_a_page_keeps_control_through_restarts_reloads_and_idleness(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    monkeypatch.setattr(lease, "LEASE_S", 0.01)
    async with Day(tmp_path, in_process=True, rig=PATIENT) as day, chromium() as browser:
        async with console_of(day, port=port) as url:
            user = await operator_at(await browser.new_context(viewport=TABLET), url)
            await user.take_control()
            assert not await command_line_may_move(day)
            await user.page.reload()
            await user.sees("#holder", "You have control")
            await day.stop("daemon")
            await user.sees("#holder", "not known")
            await day.start("daemon")
            assert not await command_line_may_move(day)
            await user.sees("#holder", "You have control")
        await user.sees("#holder", "not known")
        assert not await command_line_may_move(day)
        async with console_of(day, port=port):
            await user.sees("#holder", "You have control")
            await user.press("z +")
            await user.sees("#place", "z\u00a01.00")
            await expect(user.page.locator("#loss")).to_be_hidden()
            await user.press("Release control")
            await user.sees("#holder", "Control is free")
            await expect(user.page.locator("#loss")).to_be_hidden()
            assert await command_line_may_move(day)


@needs_chromium
@long
async def test_a_duplicate_has_no_control_and_each_loser_is_told(tmp_path, monkeypatch):
    slow = PATIENT | {"traverse": {"speed": 0.00002}}
    async with (
        Day(tmp_path, rate=1.0, in_process=True, rig=slow) as day,
        console_of(day) as url,
        chromium() as browser,
    ):
        monkeypatch.setattr("wakesurvey.daemon.motion.commands.JOG_QUIET_S", 60.0)
        first = await operator_at(await browser.new_context(viewport=TABLET), url)
        await first.take_control("ann")
        async with first.page.expect_popup() as opening:  # It copies sessionStorage, as duplicating does.
            await first.page.evaluate("void open(location.href)")
        second = Operator(await opening.value)
        await second.sees("#holder", "ann (console) has control")
        await second.page.locator("#jog [value='+x']").click(force=True)
        await second.sees("#toast", "has control")
        await expect(second.page.locator("#loss")).to_be_hidden()
        assert (await day.sim("state"))["begins"] == 0

        await first.press("y +")
        await day.wait(lambda status: status["traverse"]["moving"])
        await second.take_control("ann", over=True)
        assert await day.action_ended() == "ann (console) took control"
        await is_told(first, "ann (console) has taken it")
        await first.page.reload()
        await first.sees("#loss", "ann (console) has taken it")
        await first.press("Dismiss")
        await expect(first.page.locator("#loss")).to_be_hidden()

        await second.press("Move…")
        assert (await day.cli("control", "take", "--force")).returncode == 0
        await second.sees("#loss", f"{(await day.status())['control']} has taken it")
        await second.page.get_by_role("button", name="Dismiss").click(trial=True)  # over the dialog
        await second.page.close()

        await first.take_control("ann", over=True)
        monkeypatch.setattr("wakesurvey.consumers.console.pages._PATIENCE_S", 1.0)
        monkeypatch.setattr(lease, "SEAT_LEASE_S", 0.5)
        debugger = await first.page.context.new_cdp_session(first.page)
        await debugger.send("Debugger.enable")
        await debugger.send("Debugger.pause")  # The page sleeps, with its socket open.
        await day.wait(lambda status: status["control"] is None)
        monkeypatch.undo()
        await debugger.send("Debugger.disable")
        await is_told(first, re.compile("no longer have control.*lapsed"))


async def test_of_two_pages_with_one_seat_only_the_later_has_control(tmp_path):
    async with (
        Day(tmp_path, in_process=True) as day,
        console_of(day) as url,
        BarePage(url, seat="a" * 32) as first,
    ):
        assert await first.ask("take") == {}
        async with BarePage(url, seat="a" * 32) as second:
            await until(lambda: first.shown["you"]["replaced"] and second.shown["you"]["in_control"])
            assert not first.shown["you"]["in_control"]
            for command in ("jog", "take"):
                assert "another copy of this tab" in await first.ask(command, axis="x", distance=0.001)
            assert "action" in await second.ask("jog", axis="x", distance=0.001)
        assert "a" * 32 not in str(await day.status())


async def test_pages_of_two_consoles_with_one_name_do_not_share_control(tmp_path):
    async with (
        Day(tmp_path, in_process=True) as day,
        console_of(day) as one,
        console_of(day) as other,
        BarePage(one, "ann") as first,
        BarePage(other, "ann") as second,
    ):
        assert await first.ask("take") == {}
        assert await second.ask("take") == "ann (console) has control"
        assert await second.ask("take", force=True) == {}
        assert await first.ask("jog", axis="x", distance=0.001) == "ann (console) has control"
        await until(lambda: not first.shown["you"]["in_control"] and second.shown["you"]["in_control"])
