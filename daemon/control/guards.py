"""What stands between a request and its effect: limits and tokens."""

import math
import secrets
import time
from collections import OrderedDict

import msgpack

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.domain.topics import Map

LARGEST_REQUEST = 8 << 20
SMALL_REQUEST = 64 << 10
DEEPEST = 12
MOST_ITEMS = 100_000
MOST_CONTAINERS = 200_000
REQUESTS_PER_S = 500
TOKEN_LIFE_S = 5.0
_MOST_PEERS = 1024


def parse_request(body: bytes) -> Map:
    """Return the request as plain JSON-like values, or refuse it."""
    containers = 0

    def count(container: object) -> object:
        nonlocal containers
        containers += 1
        if containers > MOST_CONTAINERS:
            raise RequestRefused("too_large", f"a request may hold {MOST_CONTAINERS:,} lists and maps")
        return container

    try:
        request = msgpack.unpackb(
            body, max_array_len=MOST_ITEMS, max_map_len=1000, list_hook=count, object_hook=count
        )
    except (ValueError, msgpack.UnpackException) as error:
        raise RequestRefused("malformed", f"not msgpack within the limits: {error!r:.100}") from None
    if not isinstance(request, dict):
        raise RequestRefused("malformed", "a request is a msgpack map")
    _check_values(request, DEEPEST)
    for key in ("command", "id"):
        if not isinstance(request.get(key), str) or not 0 < len(request[key]) <= 64:
            raise RequestRefused("malformed", f"a request needs `{key}`, a string of 1 to 64 characters")
    return request


def _check_values(value: object, depth: int) -> None:
    if type(value) is dict or type(value) is list:
        if depth == 0:
            raise RequestRefused("malformed", f"a request may be nested {DEEPEST} deep")
        if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
            raise RequestRefused("malformed", "the keys of a map must be strings")
        for item in value.values() if isinstance(value, dict) else value:
            _check_values(item, depth - 1)
    elif not (
        value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    ):
        raise RequestRefused(
            "malformed", "a request may hold only maps, lists, strings, finite numbers and nil"
        )


class RateLimit:
    """A token bucket for each peer, which holds one second's worth of requests."""

    def __init__(self) -> None:
        self._buckets: OrderedDict[object, tuple[float, float]] = OrderedDict()

    def allows(self, peer: object) -> bool:
        now = time.monotonic()
        level, then = self._buckets.pop(peer, (REQUESTS_PER_S, now))
        level = min(REQUESTS_PER_S, level + (now - then) * REQUESTS_PER_S)
        self._buckets[peer] = (level - 1 if level >= 1 else level, now)
        if len(self._buckets) > _MOST_PEERS:
            self._buckets.popitem(last=False)
        return level >= 1


class Tokens:
    """Proof that a request was written moments ago, for this start of the daemon."""

    def __init__(self) -> None:
        self._start = secrets.token_hex(6)

    def issue(self) -> str:
        return f"{self._start}-{int(time.monotonic() * 1000)}"

    def check(self, token: object) -> None:
        start, _, issued = str(token)[:64].partition("-")
        if not (
            start == self._start
            and issued.isdecimal()
            and 0 <= time.monotonic() - int(issued) / 1000 <= TOKEN_LIFE_S
        ):
            raise RequestRefused(
                "stale_token",
                f"this needs a token of the last {TOKEN_LIFE_S:g} s from this daemon; nothing was done",
            )
