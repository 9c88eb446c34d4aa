"""Posts alerts to a chat service, from a thread that nothing waits for.

The URL is a secret. No message here quotes it, or the text of an error that might.
"""

import http.client
import json
import os
import threading
import urllib.error
import urllib.request
from collections import deque
from collections.abc import Sequence
from urllib.parse import urlsplit

from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain.alert import folded, in_words
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.files.text import decode

MOST_QUEUED = 200
_GATHER_S = 1.0
_BETWEEN_POSTS_S = 4.0
_RETRIES_S = (2.0, 5.0, 15.0, 60.0, 120.0, 300.0)
_TIMEOUT_S = 10.0
_MOST_LINES = 10
_LONGEST_LINE = 380
_LONGEST_URL = 4096
# Chat services read these as markup that can call a whole channel.
_PLAIN = str.maketrans({"<": "\u2039", ">": "\u203a", "@": "@\u200b", "\n": " "})


def webhook_url(config: AlertConfig) -> str | None:
    if config.webhook_file:
        source = f"alerts.webhook_file: {config.webhook_file}"
        try:
            with config.webhook_file.open("rb") as file:
                raw = file.read(_LONGEST_URL)
        except OSError as error:
            raise ValueError(f"{source} cannot be read: {error.strerror}") from None
        url = decode(raw, source).strip()
    elif config.webhook_env:
        source = f"alerts.webhook_env: {config.webhook_env}"
        if not (url := os.environ.get(config.webhook_env, "").strip()):
            raise ValueError(f"{source} is not set in the daemon's environment")
    else:
        return None
    if not _is_usable(url):
        raise ValueError(f"{source} should hold one http or https URL, with no user name, and nothing else")
    return url


def _is_usable(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return is_web and parts.username is None and all(" " < each <= "~" for each in url)


def posted(rig: str, events: Sequence[Map], dropped: int) -> Map:
    """Return the JSON for a batch. An event's `state` is raised, acknowledged or cleared."""
    lines: list[str] = []
    for state in ("raised", "acknowledged", "cleared"):
        for alert, others in folded(each for each in events if each["state"] == state):
            last = next(each for each in reversed(events) if each["key"] == alert["key"])
            if state == "raised":
                lines.append(f"{alert['severity'].upper()}: {in_words(alert)}{others}")
            elif state == "acknowledged":
                lines.append(f"Acknowledged by {alert['acknowledged']}: {alert['message']}.{others}")
            elif last["state"] != "raised":
                lines.append(f"Cleared: {alert['message']}.{others}")
    more = max(len(lines) - _MOST_LINES, 0) + dropped
    lines = [each if len(each) <= _LONGEST_LINE else f"{each[: _LONGEST_LINE - 1]}…" for each in lines]
    shown = [f"wakesurvey {rig}".strip(), *lines[:_MOST_LINES]]
    shown += [f"And {more} more: see `wakesurvey status`."] if more else []
    text = "\n".join(each.translate(_PLAIN) for each in shown)
    return {"text": text, "rig": rig, "alerts": list(events), "dropped": dropped}


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Webhook:
    def __init__(self, url: str, rig: str) -> None:
        self.failure = ""
        """Why posts are not arriving; empty while they are."""
        self._url, self._rig = url, rig
        self._queue: deque[Map] = deque(maxlen=MOST_QUEUED)
        self._dropped = 0
        self._lock = threading.Lock()
        self._has_work, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._run, name="webhook", daemon=True).start()

    def send(self, event: Map) -> None:
        with self._lock:
            self._dropped += len(self._queue) == MOST_QUEUED
            self._queue.append(event)
            self._has_work.set()

    def close(self) -> None:
        self._closed.set()
        self._has_work.set()

    def _run(self) -> None:
        opener = urllib.request.build_opener(_NoRedirects)
        while self._has_work.wait() and not self._closed.wait(_GATHER_S):
            with self._lock:
                events, dropped, self._dropped = list(self._queue), self._dropped, 0
                self._queue.clear()
                self._has_work.clear()
            if not self._deliver(opener, json.dumps(posted(self._rig, events, dropped)).encode()):
                with self._lock:
                    self._dropped += dropped + len(events)
            if self._closed.wait(_BETWEEN_POSTS_S):
                return

    def _deliver(self, opener: urllib.request.OpenerDirector, body: bytes) -> bool:
        headers = {"Content-Type": "application/json", "User-Agent": "wakesurvey"}
        for attempt, delay in enumerate((0.0, *_RETRIES_S)):
            if self._closed.wait(delay):
                break
            try:
                opener.open(urllib.request.Request(self._url, body, headers), timeout=_TIMEOUT_S).close()
            except urllib.error.HTTPError as error:
                error.close()
                failure = f"it answered {error.code}"
                if error.code < 500 and error.code not in (408, 429):
                    self.failure = failure + (", and redirects are not followed" if error.code < 400 else "")
                    break
            except (OSError, ValueError, http.client.HTTPException) as error:
                failure = f"it cannot be reached ({type(getattr(error, 'reason', error)).__name__})"
            else:
                self.failure = ""
                return True
            if attempt:  # One slip is no fault.
                self.failure = failure
        return False
