"""The console's server, in this process, through bare HTTP and websockets."""

import asyncio
import base64
import json
import stat
import sys
import tomllib
from contextlib import suppress

import aiohttp
import pytest
import tomli_w
from prometheus_client.parser import text_string_to_metric_families

from support import until
from support.console import BarePage, console_of
from support.day import Day, plan
from wakesurvey.consumers.cli.processes.console import console_settings
from wakesurvey.consumers.console import server
from wakesurvey.consumers.console.access import Access, load_tokens
from wakesurvey.consumers.console.page_state import PageState
from wakesurvey.daemon.control import lease

TOKENS = {"operator": "o" * 32, "observer": "w" * 32}


async def status_of(url, path, method="GET", **headers):
    async with aiohttp.ClientSession() as http, http.request(method, url + path, headers=headers) as response:
        return response.status


async def scrape(url):
    async with aiohttp.ClientSession() as http, http.get(f"{url}/metrics") as response:
        families = text_string_to_metric_families(await response.text())
        return {
            (each.name, *each.labels.values()): each.value for family in families for each in family.samples
        }


def test_a_reader_gets_only_the_latest_of_what_it_missed():
    page_state = PageState()
    page_state.put_group("point", {1: "pending", 2: "pending", 3: "pending"})
    seen = page_state.version
    for state in ("measuring", "done"):
        page_state.put_group("point", {1: state, 2: "pending"})
    assert json.loads(page_state.since(seen)) == {"point:1": "done", "point:3": None}
    assert json.loads(page_state.since(0))["point:2"] == "pending"
    assert page_state.since(page_state.version) == "{}"


@pytest.mark.parametrize(
    ("header", "on_loopback", "beyond"),
    [
        ("127.0.0.1:5572", True, True),
        ("[::1]:5572", True, True),
        ("LOCALHOST", True, True),
        ("192.0.2.7:5572", False, True),
        ("carriage.tank.test:5572", False, True),
        ("other.test:5572", False, False),
        ("127.0.0.1.other.test", False, False),
        ("", False, False),
    ],
)
def test_only_our_own_host_names_are_known(header, on_loopback, beyond):
    assert Access("127.0.0.1", None).knows_host(header) == on_loopback
    assert Access("0.0.0.0", TOKENS, ["carriage.tank.test"]).knows_host(header) == beyond


def test_beyond_loopback_or_with_a_key_there_must_be_tokens():
    with pytest.raises(ValueError, match="needs tokens"):
        Access("0.0.0.0", None)
    for flags, has_key in (({"host": "0.0.0.0"}, False), ({}, True)):
        with pytest.raises(ValueError, match="needs --tokens FILE"):
            console_settings(None, flags, has_key)
    assert (console_settings(None, {}, False).host, console_settings(None, {}, False).tokens) == (
        "127.0.0.1",
        None,
    )


def test_a_file_of_tokens_is_made_once_and_a_weak_one_is_refused_unquoted(tmp_path):
    path = tmp_path / "tokens.toml"
    assert load_tokens(path) == load_tokens(path) != load_tokens(tmp_path / "other.toml")
    assert sys.platform == "win32" or stat.S_IMODE(path.stat().st_mode) == 0o600
    for weak, cause in (("hunter2", "observer: should be 20"), (TOKENS["operator"], "the same")):
        path.write_text(tomli_w.dumps(TOKENS | {"observer": weak}))
        with pytest.raises(ValueError, match=cause) as refusal:
            load_tokens(path)
        assert weak not in str(refusal.value)


async def test_with_keys_pages_need_tokens_and_one_at_a_time_has_control(tmp_path, monkeypatch, caplog):
    async with (
        Day(tmp_path, in_process=True, rig={"service": {"keys": "keys"}}) as day,
        console_of(day) as url,
    ):
        tokens = tomllib.loads((tmp_path / "data" / "console-tokens.toml").read_text())
        operator, observer = ({"Authorization": f"Bearer {tokens[role]}"} for role in TOKENS)
        for path in ("/metrics", "/session", "/surveys/any/report.html"):
            assert await status_of(url, path) == await status_of(url, path, Authorization="Bearer é") == 401
        assert await status_of(url, "/stop", "POST", Origin=url) == 401
        assert await status_of(url, "/live", Origin=url) == 401
        assert await status_of(url, "/metrics", **observer) == 200
        assert await status_of(url, "/metrics", Host="other.test", **operator) == 403
        for origin in (
            {},
            {"Origin": "http://other.test"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            assert await status_of(url, "/stop", "POST", **origin, **operator) == 403
            assert await status_of(url, "/live", **origin, **operator) == 403
        assert await status_of(url, "/session", Cookie=tokens["operator"] + "x" * 9000) == 400
        assert tokens["operator"] not in caplog.text

        await day.run()
        async with (
            BarePage(url, "deck", tokens["operator"]) as deck,
            BarePage(url, "office", tokens["observer"]) as office,
        ):
            await until(lambda: deck.shown.get("survey") and deck.shown["you"]["holder"])
            note = {"survey": deck.shown["survey"]["id"], "amendment": {"type": "note", "reason": "seeded"}}
            for command in ("take", "pause", "ack", "preview", "amend"):
                assert await office.ask(command) == "an observer may only watch and stop"
            assert "has control" in await deck.ask("pause")
            assert await deck.ask("take", force=True) == {}
            async with BarePage(url, "bridge", tokens["operator"]) as bridge:
                refusal = "deck (console) with the key local has control"
                assert await bridge.ask("pause") == await bridge.ask("take") == refusal
                assert refusal in (await day.cli("pause", "--key", day.key)).stderr
                assert await bridge.ask("take", force=True) == {}
                assert await deck.ask("amend", **note) == refusal.replace("deck", "bridge")
                assert (await bridge.ask("amend", **note))["amendment"]["reason"] == "seeded (bridge)"
                assert "no longer" in await bridge.ask("amend", **note | {"survey": "yesterday"})
                monkeypatch.setattr(lease, "SEAT_LEASE_S", 0.1)
                await bridge.ask("take")
            await day.wait(lambda status: status["control"] is None)
            assert await office.stop() == 200
            assert (await day.status())["phase"] == "paused"


async def test_too_many_requests_are_refused_but_never_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_REQUESTS_PER_S", 0.3)
    async with Day(tmp_path, in_process=True) as day, console_of(day) as url:
        statuses = [await status_of(url, "/session") for _ in range(10)]
        assert statuses[:3] == [200] * 3 and 429 in statuses
        assert await status_of(url, "/stop", "POST", Origin=url) == 200


async def test_late_commands_do_nothing_and_a_jog_stops_when_its_page_goes_quiet(tmp_path):
    slow = {"traverse": {"speed": 0.001}}
    async with (
        Day(tmp_path, rate=1.0, in_process=True, rig=slow) as day,
        console_of(day) as url,
        BarePage(url) as page,
    ):
        assert await page.ask("take", name="deck\x1b") == {}
        assert "held up" in await page.ask("home", tick=page.frames[-1]["tick"] - 4)
        before = page.frames[-1]["tick"]
        assert await page.stop() == 200
        assert "a stop overtook" in await page.ask("home", tick=before)
        assert await page.ask("submit", topic="storage") == "there is no command 'submit'"
        assert (await day.sim("state"))["begins"] == 0

        await page.next_frame()
        assert "at most 5 mm" in await page.ask("jog", axis="y", distance=0.05)
        assert "too large" in await page.ask("jog", axis="y", distance=10**30)
        assert "action" in await page.ask("jog", axis="y", distance=0.005)
        assert "went quiet" in await day.action_ended()

        assert (await day.status())["control"] == "deck (console)"
        await day.client.request("control", action="take", force=True)
        await until(lambda: not page.shown["you"]["in_control"])
        assert page.shown["you"]["holder"] == (await day.status())["control"]


async def test_a_stuck_page_holds_up_nobody_and_limits_are_kept(tmp_path):
    async with Day(tmp_path, in_process=True) as day, console_of(day) as url:
        async with BarePage(url, answers=False) as stuck, BarePage(url) as page:
            await day.client.submit("statistics", {"survey": 5, "point": []}, "misshapen")
            await day.client.submit("storage", {"type": "report"}, "misshapen")
            await day.run(plan(points=3, dwell=1.0))
            await until(lambda: page.shown.get("point:3", {}).get("state") == "done")
            assert len(stuck.frames) == 1
            assert sum("point:3" in frame["changes"] for frame in page.frames) < len(page.frames) / 2
            await stuck.socket.send_str("next")
            await until(lambda: stuck.shown.get("point:3"))
            assert stuck.shown["point:3"]["state"] == "done" and len(stuck.frames) == 2

            await until(lambda: page.shown["status"]["survey"]["done"] == 3)
            metrics = await scrape(url)
            assert metrics["wakesurvey_survey_points", "done"] == 3
            assert metrics["wakesurvey_console_pages",] == 2
            assert metrics["wakesurvey_consumer_up", "storage"] == 0
            sent = (await day.sim("state"))["sent"]["ldv_a"]
            assert 0 < metrics["wakesurvey_device_samples_total", "ldv.a"] <= sent

            saved = base64.b64encode("[particulars] # 15 °C\nspeed = 2,0\n".encode("utf-16")).decode()
            refusal = await page.ask("preview", file="bad.toml", contents=saved)
            assert refusal.startswith("bad.toml: not valid TOML") and "line 2" in refusal
        for breach in (["x" * (3 << 20)], ["[" * 100_000], ["next"] * 200):
            async with BarePage(url) as page:
                with suppress(ConnectionError):
                    for text in breach:
                        await page.socket.send_str(text)
                await until(page.reading.done)

        (day.surveys / "one").mkdir(parents=True)
        for name in ("report.html", "rig.toml"):
            (day.surveys / "one" / name).write_text("<p>")
        async with aiohttp.ClientSession(url) as http:
            async with http.get("/surveys/one/report.html") as response:
                assert "sandbox" in response.headers["Content-Security-Policy"]
            for path in (
                "/surveys/one/rig.toml",
                "/surveys/..%2Fsurveys%2Fone/report.html",
                "/static/..%2Fdesk.py",
            ):
                assert await status_of(url, path) == 404

        await day.stop("daemon")

        async def only_the_consoles_own():
            await asyncio.sleep(0.1)
            return await scrape(url) == {("wakesurvey_daemon_up",): 0, ("wakesurvey_console_pages",): 0}

        await until(only_the_consoles_own)
        assert await status_of(url, "/session") == 200
