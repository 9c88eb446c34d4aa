"""Alerts through a real daemon, and to a webhook on loopback."""

import json
import queue
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support import until
from support.day import Day
from wakesurvey.daemon import health
from wakesurvey.daemon.alerts import webhook
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.bus import RequestRefused


def alert(key, state="raised", **more):
    return {
        "key": key,
        "state": state,
        "severity": "warning",
        "message": f"Bad {key}",
        "advice": "Mend.",
    } | more


@pytest.fixture
def chat(monkeypatch):
    """It answers with the codes that are put in `answers`, and waits for one if there is none."""
    for name, value in {"_GATHER_S": 0.01, "_BETWEEN_POSTS_S": 0, "_RETRIES_S": (0.01, 0.01)}.items():
        monkeypatch.setattr(webhook, name, value)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.posts.append(json.loads(body or "null"))
            self.send_response(server.answers.get())
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.answers = [], queue.Queue()
        server.url = f"http://127.0.0.1:{server.server_port}/hooks/SECRET"
        server.answer = lambda *codes: [server.answers.put(code) for code in codes]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.answer(*[200] * 10)
        server.shutdown()


async def test_a_post_is_tried_again_and_a_redirect_is_not_followed(chat):
    with closing(webhook.Webhook(chat.url, "tank")) as hook:
        chat.answer(503, 429, 200, 302)
        hook.send(alert("a", message="<!channel> @all"))
        await until(lambda: len(chat.posts) == 3)
        assert chat.posts[0] == chat.posts[2]
        assert chat.posts[0]["text"] == "wakesurvey tank\nWARNING: \u2039!channel\u203a @\u200ball. Mend."
        hook.send(alert("b"))
        await until(lambda: "302" in hook.failure)
        chat.answer(200)
        hook.send(alert("c"))
        await until(lambda: not hook.failure)
    assert [(post["alerts"][0]["key"], post["dropped"]) for post in chat.posts[3:]] == [("b", 0), ("c", 1)]


async def test_a_flood_behind_a_hung_post_becomes_one_short_message(chat):
    with closing(webhook.Webhook(chat.url, "")) as hook:
        hook.send(alert("first"))
        await until(lambda: chat.posts)
        for number in range(1000):
            hook.send(alert(f"mine:{number}"))
        chat.answer(200, 200)
        await until(lambda: len(chat.posts) == 2)
    assert (len(chat.posts[1]["alerts"]), chat.posts[1]["dropped"]) == (200, 800)
    assert chat.posts[1]["text"].splitlines()[11:] == ["And 990 more: see `wakesurvey status`."]


@pytest.mark.parametrize(
    "url", ["", "file:///SECRET", "http://me:SECRET@host/", "http://host:SECRET/", "http://h/a SECRET"]
)
def test_an_unusable_url_is_refused_without_being_quoted(monkeypatch, url):
    monkeypatch.setenv("HOOK", url)
    with pytest.raises(ValueError, match="webhook_env: HOOK") as caught:
        webhook.webhook_url(AlertConfig(webhook_env="HOOK"))
    assert "SECRET" not in str(caught.value)


async def test_an_alert_pauses_once_is_acknowledged_and_outlasts_a_restart(tmp_path, chat, capfd):
    (tmp_path / "hook.txt").write_text(chat.url + "\n")
    chat.answer(*[200] * 50)
    rig = {"alerts": {"webhook_file": "hook.txt", "rules": {"noise": {"pause": True}}}}
    async with Day(tmp_path, rig=rig, in_process=True) as day:
        submit, request = day.client.submit, day.client.request
        await submit("alerts", alert("disk:journal"), "0")
        yesterday = (await day.status())["time"]
        await day.run()
        await submit("alerts", alert("noise:a.w", observed=yesterday), "1")
        await submit("alerts", alert("noise:a.w", "cleared"), "2")
        await submit("alerts", alert("noise:a.w"), "1")
        status = await day.status()
        assert (status["survey"]["paused"], len(status["alerts"])) == (None, 1)

        await submit("alerts", alert("noise:a.u"), "3")
        assert "Bad noise:a.u" in (await day.status())["survey"]["paused"]
        with pytest.raises(
            RequestRefused, match=r"no alert 'nose' stands; these do: disk:journal, noise:a.u"
        ):
            await request("ack", key="nose")
        assert await request("ack", key="noise:a.u") == {"acknowledged": ["noise:a.u"]}
        before = await day.alert("noise:a.u")
        assert before["acknowledged"]
        assert before["raised_at"] > yesterday
        await until(lambda: any("Acknowledged by" in post["text"] for post in chat.posts))

        await day.stop("daemon")
        await day.start("daemon")
        assert await day.alert("noise:a.u") == before
        assert await request("ack") == {"acknowledged": ["disk:journal"]}
        published = await day.events("alerts")
        assert {each["state"] for each in published} == {"raised", "cleared"}
        assert [each["key"] for each in published].count("disk:journal") == 2  # once more, for the folder
        assert "SECRET" not in str([await day.status(), await day.events("survey"), published])
    assert "SECRET" not in "".join(capfd.readouterr())


async def test_the_daemon_itself_tells_of_dead_consumers_a_failing_copy_and_doubted_points(
    tmp_path, chat, monkeypatch
):
    monkeypatch.setenv("HOOK", chat.url)
    chat.answer(*[200] * 50)
    async with Day(tmp_path, rig={"alerts": {"webhook_env": "HOOK"}}, in_process=True) as day:
        journal = (await day.status())["journal"]["id"]
        await day.run()
        await day.client.request(
            "check_in", name="storage", journal=journal, detail={"copy_error": "no disk"}
        )
        for name in ("alerts", "statistics"):
            await day.client.request("check_in", name=name, journal=journal)
        assert (await day.alert("copy"))["severity"] == "warning"
        assert (await day.wait(lambda s: s["survey"]["done"]))["survey"]["paused"] is None
        await day.client.request("pause")
        await day.wait(lambda s: not s["traverse"]["moving"] and s["traverse"]["action"]["ended"])
        await day.sim("slip", axis="y", distance=0.002)
        await day.client.request("home", check=True)
        assert "in doubt: 1" in (await day.alert("position"))["message"]

        monkeypatch.setattr(health, "_START_GRACE_S", 0.0)
        await day.stop("daemon")
        await day.start("daemon")
        await day.alert("consumer:statistics")
        await until(lambda: any("The alerts consumer is not running" in post["text"] for post in chat.posts))
