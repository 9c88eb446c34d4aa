"""The console's STOP does not wait for its other work."""

import threading

import pytest
from playwright.async_api import expect

from support import until
from support.console import DESKTOP, BarePage, chromium, console_of, needs_chromium, operator_at
from support.day import Day, plan
from wakesurvey.consumers.console.view_model import ViewModel


@pytest.mark.parametrize("work", ["take", "draw"])
async def test_stop_is_served_while_the_survey_is_being_folded_or_drawn(tmp_path, monkeypatch, work):
    began, may_end, ended = threading.Event(), threading.Event(), threading.Event()
    as_written = getattr(ViewModel, work)

    def held_up(*arguments):
        began.set()
        may_end.wait(20)
        ended.set()
        return as_written(*arguments)

    async with Day(tmp_path, in_process=True) as day, console_of(day) as url, BarePage(url) as page:
        await day.run()
        monkeypatch.setattr(ViewModel, work, held_up)
        await until(began.is_set)
        try:
            assert await page.stop() == 200
            assert (await day.status())["phase"] == "paused" and not ended.is_set()
        finally:
            may_end.set()


@needs_chromium
async def test_a_page_takes_presses_while_it_draws_a_large_map(tmp_path):
    async with Day(tmp_path, in_process=True) as day, console_of(day) as url, chromium() as browser:
        context = await browser.new_context(viewport=DESKTOP)
        # Each look at the clock takes 0.02 ms, however fast this machine draws.
        await context.add_init_script(
            "{ const now = performance.now.bind(performance); let looks = 0;"
            "performance.now = () => now() + 0.02 * looks++ }"
        )
        page = (await operator_at(context, url)).page
        await page.evaluate("""() => {
            window.marksSeen = new Set();
            setInterval(() => marksSeen.add(document.querySelectorAll("#map .pending").length));
        }""")
        await day.run(plan(points=2000))
        await expect(page.locator("#map [data-point='2000'] .pending")).to_be_attached()
        assert any(0 < count < 1900 for count in await page.evaluate("[...marksSeen]"))
