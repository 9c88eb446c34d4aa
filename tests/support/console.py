"""A console to test, and pages on it: in Chromium, or as bare websockets."""

import asyncio
import itertools
import secrets
import shutil
from contextlib import asynccontextmanager

import aiohttp
import pytest
from playwright.async_api import async_playwright, expect

from support import until
from wakesurvey.consumers.cli.processes.console import console_settings, open_console
from wakesurvey.consumers.runner import run_consumer
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.rig.file import load_rig

needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the PATH")
_KEEP_TO_ITSELF = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@asynccontextmanager
async def chromium():
    expect.set_options(timeout=60_000)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=_KEEP_TO_ITSELF
        )
        try:
            yield browser
        finally:
            await browser.close()


@asynccontextmanager
async def console_of(day, **flags):
    """Give the URL of a console in this process, once it hears the day's daemon."""
    rig = load_rig(day.rig)
    settings = console_settings(rig, {"port": 0, **flags}, day.key is not None)
    async with (
        open_console(settings, day.address, day.key, day.surveys, rig) as (console, url),
        Client(day.address, key=day.key) as client,
    ):
        following = asyncio.create_task(run_consumer(console, client))
        try:
            await until(lambda: console.is_live)
            yield url.rstrip("/")
        finally:
            following.cancel()
            await asyncio.gather(following, return_exceptions=True)


class Operator:
    """Works a page in Chromium by the names that its user sees."""

    def __init__(self, page):
        self.page = page
        page.set_default_timeout(60_000)

    async def press(self, name):
        await self.page.get_by_role("button", name=name, exact=True).click()

    async def answer(self, action, fields=None, closes=True):
        dialog = self.page.get_by_role("dialog")
        for label, value in (fields or {}).items():
            field = dialog.get_by_label(label)
            is_choice = await field.evaluate("field => field.tagName") == "SELECT"
            await (field.select_option(value) if is_choice else field.fill(value))
        await dialog.get_by_role("button", name=action, exact=True).click()
        if closes:
            await expect(dialog).to_have_count(0)

    async def take_control(self, name="deck", over=False):
        action = "Take over" if over else "Take control"
        await self.press(action)
        await self.answer(action, {"Your name": name})
        await self.sees("#holder", "You have control")

    async def sees(self, selector, text):
        await expect(self.page.locator(selector)).to_contain_text(text)


DESKTOP, TABLET, PHONE = ({"width": w, "height": h} for w, h in ((1280, 800), (768, 1024), (390, 844)))


async def operator_at(context, url):
    """Open the console in a new tab of a browser's context."""
    page = await context.new_page()
    await page.goto(url)
    return Operator(page)


class BarePage:
    """Speaks to the console as its page does. Use it with `async with`."""

    def __init__(self, url, name="", token=None, answers=True, seat=None):
        self.url, self.shown, self.frames, self.answers = url, {}, [], answers
        self._identity = {"seat": seat or secrets.token_hex(16), "name": name}
        self._headers = {"Origin": url} | ({"Authorization": f"Bearer {token}"} if token else {})
        self._replies, self._ids = {}, itertools.count(1)

    async def __aenter__(self):
        self.http = aiohttp.ClientSession(self.url, headers=self._headers)
        try:
            self.socket = await self.http.ws_connect("/live", params=self._identity)
        except BaseException:
            await self.http.close()
            raise
        self.reading = asyncio.create_task(self._read())
        await until(lambda: self.frames)
        return self

    async def __aexit__(self, *_):
        self.reading.cancel()
        await asyncio.gather(self.reading, return_exceptions=True)
        await self.http.close()

    async def _read(self):
        async for message in self.socket:
            frame = message.json()
            if "id" in frame:
                self._replies[frame["id"]] = frame
                continue
            self.frames.append(frame)
            self.shown |= {"you": frame["you"], **frame["changes"]}
            if self.answers:
                await self.socket.send_str("next")

    async def ask(self, command, /, tick=None, **arguments):
        """Return the refusal's text, or else the result."""
        number, tick = next(self._ids), tick or self.frames[-1]["tick"]
        await self.socket.send_json({"id": number, "command": command, "tick": tick, "arguments": arguments})
        reply = await until(lambda: self._replies.get(number))
        return reply.get("error", reply.get("result"))

    async def stop(self):
        async with self.http.post("/stop", params=self._identity) as response:
            return response.status

    async def next_frame(self):
        count = len(self.frames)
        await until(lambda: len(self.frames) > count + 1)
