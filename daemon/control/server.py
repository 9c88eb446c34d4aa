"""The ROUTER socket's loop, and the limits on a request. It waits for no answer, so `stop` overtakes all."""

import asyncio
import math
import time
from collections import OrderedDict
from contextlib import suppress

import msgpack
import structlog
import zmq
import zmq.asyncio

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.bus.wire import pack
from wakesurvey.daemon.control.dispatch import MAY_BE_LARGE, Dispatcher
from wakesurvey.daemon.control.keyring import Keyring, Member
from wakesurvey.daemon.control.large import pack_in_pieces
from wakesurvey.daemon.control.lease import Caller
from wakesurvey.daemon.domain.topics import Map

_MOST_IN_HAND = 128
_MOST_ENVELOPE_FRAMES = 4
# Past the rate limit a request is still read, in case it is a stop, but only if that costs nothing.
_STOP_BYTES = 1024

log = structlog.get_logger()
LARGEST_REQUEST = 8 << 20
SMALL_REQUEST = 64 << 10
DEEPEST = 12
MOST_ITEMS = 100_000
MOST_CONTAINERS = 200_000
REQUESTS_PER_S = 500
_MOST_PEERS = 1024


class RequestServer:
    def __init__(self, router: zmq.asyncio.Socket, dispatcher: Dispatcher, keyring: Keyring | None) -> None:
        self._router = router
        self._dispatcher = dispatcher
        self._keyring = keyring
        self._rate = RateLimit()
        self._in_hand = 0
        self._large_in_hand = False

    async def run(self) -> None:
        async with asyncio.TaskGroup() as answers:
            while True:
                *envelope, body = await self._router.recv_multipart(copy=False)
                if len(envelope) <= _MOST_ENVELOPE_FRAMES:
                    answers.create_task(self._answer([frame.bytes for frame in envelope], body))
                await asyncio.sleep(0)  # a socket that is always ready must not starve other tasks

    async def _answer(self, envelope: list[bytes], body: zmq.Frame) -> None:
        request: Map = {}
        frames: list[bytes] = []
        self._in_hand += 1
        try:
            result = dict(await self._result(envelope[0], body, request))
            frames = result.pop("frames", [])
            reply = {"ok": True, "result": result}
        except RequestRefused as refusal:
            reply = {"ok": False, "error": {"code": refusal.code, "message": str(refusal)}}
        except Exception as error:
            log.exception("a request failed", command=request.get("command"))
            reply = {
                "ok": False,
                "error": {"code": "internal", "message": f"the daemon failed with {error!r:.300}"},
            }
        finally:
            self._in_hand -= 1
        reply |= {"id": request.get("id"), "token": self._dispatcher.tokens.issue()}
        is_large = reply["ok"] and request["command"] in MAY_BE_LARGE
        packed = await asyncio.to_thread(pack_in_pieces, reply) if is_large else pack(reply)
        # A ROUTER never blocks: it drops what a client that has gone, or is not reading, cannot take.
        await self._router.send_multipart([*envelope, packed, *frames], copy=False)

    async def _result(self, peer: bytes, body: zmq.Frame, request: Map) -> Map:
        member, stops = self._member(body), self._dispatcher.stops
        admitted = self._rate.allows(member or peer) and self._in_hand <= _MOST_IN_HAND
        busy = RequestRefused("busy", f"more than {REQUESTS_PER_S} requests a second, or too many at once")
        if not admitted and len(body) > _STOP_BYTES:
            raise busy
        request |= await self._parse(body, member)
        caller = Caller(
            _text(request, "author") or "anonymous", member.name if member else None, _text(request, "seat")
        )
        if request["command"] == "stop":
            return await self._dispatcher.stop(caller.name, audit=admitted)
        if not admitted:
            raise busy
        if len(body) > SMALL_REQUEST and request["command"] not in MAY_BE_LARGE:
            raise RequestRefused("too_large", f"this request may be {SMALL_REQUEST >> 10} KiB")
        return await self._dispatcher.dispatch(
            request, caller, not member or member.role == "operator", stops
        )

    async def _parse(self, body: zmq.Frame, member: Member | None) -> Map:
        if len(body) <= SMALL_REQUEST:
            return parse_request(body.bytes)
        limit = SMALL_REQUEST if member and member.role != "operator" else LARGEST_REQUEST
        if len(body) > limit:
            raise RequestRefused("too_large", f"a request may be {limit >> 10} KiB")
        if self._large_in_hand:
            raise RequestRefused("busy", "another large request is being read")
        self._large_in_hand = True
        try:
            return await asyncio.to_thread(parse_request, body.bytes)
        finally:
            self._large_in_hand = False

    def _member(self, body: zmq.Frame) -> Member | None:
        """Return whose key sent this, or None if the daemon uses no keys."""
        if self._keyring is None:
            return None
        with suppress(zmq.ZMQError):
            if member := self._keyring.member(str(body.get("User-Id"))):
                self._dispatcher.lease.end_unless(self._keyring.has_member)
                return member
        raise RequestRefused("forbidden", "this key has been revoked")


def _text(request: Map, key: str) -> str | None:
    value = request.get(key)
    return value[:100] if isinstance(value, str) and value else None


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
