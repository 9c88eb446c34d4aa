"""The request socket, spoken to with nothing but pyzmq and msgpack."""

import itertools
import json
import re
import struct
import subprocess
import sys
from asyncio import to_thread
from contextlib import asynccontextmanager

import msgpack
import pytest
import zmq
import zmq.asyncio
from hypothesis import given
from hypothesis import strategies as st

from support import REPOSITORY, until
from support.day import Day, plan
from wakesurvey.daemon.bus import RequestRefused
from wakesurvey.daemon.control import dispatch, server

IDS = map(str, itertools.count())


@asynccontextmanager
async def plain(address, kind=zmq.REQ):
    with zmq.asyncio.Context() as context, context.socket(kind) as socket:
        socket.linger = 0
        socket.connect(address)
        yield socket


async def ask(socket, body=None, **request):
    await socket.send(msgpack.packb({"id": next(IDS), **request}) if body is None else body)
    return msgpack.unpackb((await socket.recv_multipart())[0])


async def test_the_protocol_pages_example_subscribes_and_commands(tmp_path):
    (example,) = re.findall(
        r"```python\n(.*?)```", (REPOSITORY / "docs/protocol.md").read_text("utf-8"), re.S
    )
    assert set(re.findall(r"^(?:import|from) (\w+)", example, re.M)) <= {
        "msgpack",
        "zmq",
        "struct",
        "sys",
        "uuid",
    }
    async with Day(tmp_path, tank={"facility": "continuous", "autostart": True}, in_process=True) as day:
        await day.wait(lambda s: s["speed"] > 1.99)
        command = [sys.executable, "-c", example, day.address]
        done = await to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr
        await day.wait(lambda s: s["traverse"]["homed"])
    assert float(re.search(r"([\d.]+) m/s", done.stdout)[1]) == pytest.approx(2.0, abs=0.02)


async def test_the_protocol_page_lists_every_command(tmp_path):
    page = (REPOSITORY / "docs/protocol.md").read_text("utf-8")
    async with Day(tmp_path, in_process=True) as day, plain(day.address) as socket:
        offered = (await ask(socket, command="?"))["error"]["message"].partition(": ")[2].split(", ")
    assert len(offered) > 15
    assert [command for command in offered if f"| `{command}` |" not in page] == []


async def test_a_retried_request_acts_once_and_an_old_token_not_at_all(tmp_path, monkeypatch):
    async with Day(tmp_path, in_process=True) as day, plain(day.address) as socket:
        token = (await ask(socket, command="hello"))["token"]
        jog = {"command": "jog", "axis": "x", "distance": 0.001, "token": token, "id": "same"}
        first = await ask(socket, **jog)
        await day.action_ended()
        assert (await ask(socket, **jog))["result"] == first["result"]
        monkeypatch.setattr(dispatch, "TOKEN_LIFE_S", 0.001)
        for stale in (token, None, "x-1", 5, token.partition("-")[0] + "-" + "9" * 40):
            assert (await ask(socket, **jog | {"id": next(IDS), "token": stale}))["error"][
                "code"
            ] == "stale_token"
        state = await day.sim("state")
    assert (state["begins"], state["position"][0]) == (1, pytest.approx(0.001))


async def test_bad_requests_get_a_refusal_and_change_nothing(tmp_path):
    nested = b"\x83\xa2id\xa11\xa7command\xa6status\xa1a"
    bodies = {
        b"": "malformed",
        b"\xc1": "malformed",
        b"\x93\x01\x02\x03": "malformed",
        b'{"command": "status"}': "malformed",
        b"\xdd" + struct.pack(">I", 2**32 - 1): "malformed",
        nested + b"\x91" * 20 + b"\x00": "malformed",
        nested + b"\x91" * 50_000 + b"\x00": "malformed",
        nested + b"\xcb" + struct.pack(">d", float("nan")): "malformed",
        nested + b"\xd4\x01\x00": "malformed",
        nested + b"\x00": "bad_arguments",
        nested + msgpack.packb("x" * 100_000): "too_large",
        nested + msgpack.packb([[[]] * 90_000] * 3): "too_large",
        bytes(9 << 20): "too_large",
        msgpack.packb({"id": "1", "command": "__init__"}): "unknown_command",
    }
    async with Day(tmp_path, in_process=True) as day, plain(day.address) as socket:
        assert {body: (await ask(socket, body))["error"]["code"] for body in bodies} == bodies
        assert (await day.status())["phase"] == "idle"


async def test_a_flood_is_refused_while_others_are_served_and_stop_still_works(tmp_path, monkeypatch):
    async with Day(tmp_path, in_process=True) as day, plain(day.address, zmq.DEALER) as flooder:
        # A busy machine cannot reach the real limit.
        monkeypatch.setattr("wakesurvey.daemon.control.server.REQUESTS_PER_S", 20)

        async def flood():
            for _ in range(10):
                await flooder.send_multipart([b"", msgpack.packb({"id": "1", "command": "hello"})])
            replies = [msgpack.unpackb((await flooder.recv_multipart())[1]) for _ in range(10)]
            return any(not reply["ok"] and reply["error"]["code"] == "busy" for reply in replies)

        assert any([await flood() for _ in range(300)])
        await flooder.send_multipart([b"", msgpack.packb({"id": "2", "command": "stop"})])
        assert msgpack.unpackb((await flooder.recv_multipart())[1])["ok"]
        assert (await day.status())["phase"] == "idle"


async def test_no_request_names_a_path_or_forges_the_record(tmp_path):
    listed = plan() | {"grid": {"kind": "listed", "file": str(tmp_path / "rig.toml")}}
    async with Day(tmp_path, in_process=True) as day:
        await day.prepare()
        for command, arguments in [
            ("run", {"name": "../escape", "plan": plan()}),
            ("run", {"name": "a", "plan": listed}),
            ("run", {"name": "a", "plan": "plan.toml"}),
            ("submit", {"topic": "survey", "event": {}, "key": "k"}),
            ("submit", {"topic": "alerts", "event": {"key": 1}, "key": "k"}),
            ("check_in", {"name": "../x", "journal": "j"}),
        ]:
            with pytest.raises(RequestRefused) as caught:
                await day.client.request(command, **arguments)
            assert caught.value.code == "bad_arguments"
        await day.client.request("run", name="a", plan=plan())
        await day.client.request("close")
        history = await until(lambda: closed_history(day))
        history[0]["survey"] = "../escape"
        with pytest.raises(RequestRefused, match="survey"):
            await day.client.request("resume", history=history)


async def closed_history(day):
    history = (await day.events("survey"))[1:]
    return history if history and history[-1]["type"] == "closed" else None


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=8)
    | st.binary(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=8), inner, max_size=4),
)


@given(
    st.binary(max_size=64) | VALUES.map(lambda value: msgpack.packb({"id": "1", "command": "a", "x": value}))
)
def test_any_bytes_parse_to_plain_values_or_are_refused(body):
    try:
        request = server.parse_request(body)
    except RequestRefused as refusal:
        assert refusal.code == "malformed"
    else:
        assert json.loads(json.dumps(request, allow_nan=False)) == request
