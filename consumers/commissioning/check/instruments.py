"""`check` listens to every instrument for a moment, and says what to try if one fails. Nothing moves."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import ExitStack, aclosing
from pathlib import Path
from typing import Any

import numpy as np

from wakesurvey.consumers.commissioning.check.readings import Finding, Heard, judge_drive, judge_samples
from wakesurvey.consumers.commissioning.wording import unforeseen
from wakesurvey.daemon.acquisition.slow_channels import longest_pause_s
from wakesurvey.daemon.bus.client import new_event_loop
from wakesurvey.daemon.domain.topics import ANGLES, NS, POSITION
from wakesurvey.daemon.rig.file import Device, Instruments, Rig
from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError
from wakesurvey.devices.stream import Block, Recorder, SampleSource
from wakesurvey.devices.traverse import Traverse

_PATIENCE_S = 10.0
_LISTEN_S = 1.0
_DARK_S = {"ldv": 4.0, "camera": 2.0}
"""The wait for a first burst or pair. A software processor may hold some of its signal back."""
_READINGS = 3
_LEAST_SAMPLES = {"carriage": 3, "pressure": 3}
_SHOWN_BYTES = 24
_KNOWN = {
    b"WSLB": "an LDV's burst stream",
    b"HTTP/": "a web server",
    b"SSH-": "a login server",
    b"ERROR:": "a Scanivalve's command port",
    b"ERRF": "an OPC UA server",
}
"""What may be on a port, by how its first bytes begin."""


def build_drivers(rig: Rig, clock: Clock) -> tuple[Instruments | None, dict[str, Any]]:
    """Return the instruments, if all can be built, and `_build_each`.

    One driver that cannot be built, as for want of an extra, must not hide how the others are.
    """
    try:
        whole = rig.build(clock)
    except Exception:
        built = _build_each(rig, clock)
        if not any(isinstance(each, Finding) for each in built.values()):
            raise
        return None, built
    drivers = {POSITION: whole.traverse, ANGLES: whole.rotary, **whole.sources}
    return whole, {topic: drivers[topic] for topic in rig.devices}


def _build_each(rig: Rig, clock: Clock) -> dict[str, Any]:
    """Return each topic's driver, or the finding that says why there is none."""
    built: dict[str, Any] = {}
    for topic, device in rig.devices.items():
        try:
            built[topic] = device.driver(device.config, clock)
        except (ValueError, DeviceError) as error:
            built[topic] = Finding(topic, False, str(error))
        except Exception as error:
            built[topic] = Finding(topic, False, unforeseen(error), advice=_tell_author(device))
    return built


def try_instruments(rig: Rig, built: Mapping[str, Any], clock: Clock, logs: Path | None) -> list[Finding]:
    async def try_all() -> list[list[Finding]]:
        return await asyncio.gather(
            *(_attempt(rig, topic, built[topic], clock, wires[topic]) for topic in built)
        )

    with ExitStack() as stack:
        wires = {
            topic: stack.enter_context(wire_log.writing_to(logs / f"{device.table}.log"))
            if logs
            else wire_log.WireLog()
            for topic, device in rig.devices.items()
        }
        with asyncio.Runner(loop_factory=new_event_loop) as runner:
            findings = [finding for found in runner.run(try_all()) for finding in found]
    if logs:
        text = f"a file for each instrument is in {logs}"
        findings.append(Finding("wire log", True, text, {"folder": str(logs)}))
    return findings


async def _attempt(rig: Rig, topic: str, driver: Any, clock: Clock, log: wire_log.WireLog) -> list[Finding]:
    device, wire = rig.devices[topic], _Listener(log)
    log.note(f"[{device.table}], driver {device.name}")
    try:
        with wire_log.using(wire):
            if isinstance(driver, Finding):
                findings = [driver]
            elif device.driver.kind in ("traverse", "rotary"):
                findings = await _read(rig, topic, driver)
            else:
                findings = judge_samples(rig, topic, driver, await _listen(rig, device, driver, clock))
    except DeviceError as error:
        findings = [Finding(topic, False, str(error), advice=_advice_for(error, rig, device, wire))]
    except Exception as error:
        findings = [Finding(topic, False, unforeseen(error), advice=_tell_author(device))]
    for finding in findings:
        log.note(finding.text)
    return findings


def _tell_author(device: Device) -> str:
    return (
        f"That is a fault in the driver {device.name}. For a bug report, run this again with --wire-log DIR"
    )


async def _read(rig: Rig, topic: str, drive: Traverse) -> list[Finding]:
    try:
        async with asyncio.timeout(_patience(rig.devices[topic])) as deadline, drive.connect() as link:
            began = time.perf_counter()
            readings = [await link.read() for _ in range(_READINGS)]
            each_s = (time.perf_counter() - began) / _READINGS
    except TimeoutError:
        if not deadline.expired():
            raise
        raise LinkLost(f"no answer within {_patience(rig.devices[topic]):g} s") from None
    return judge_drive(rig, topic, drive, readings[-1], each_s)


async def _listen(rig: Rig, device: Device, source: SampleSource, clock: Clock) -> Heard:
    kind, patience = device.driver.kind, _patience(device)
    listen_s = 0 if kind == "slow" else _LISTEN_S
    kept: list[Block] = []
    count, first, last, longest_gap = 0, 0, 0, 0
    try:
        async with asyncio.timeout(patience) as deadline, aclosing(source.blocks()) as blocks:
            async for block in blocks:
                if block.samples.dtype != source.stream.dtype or len(block.samples) != len(block.times):
                    raise TypeError("a block that does not match the driver's own stream")
                now = clock.now()
                first, last, longest_gap = first or now, now, max(longest_gap, now - (last or now))
                kept.append(block)
                count += len(block.samples)
                is_enough = count >= _LEAST_SAMPLES.get(kind, 1) and now - first >= listen_s * NS
                is_dark = kind in _DARK_S and not count and now - first >= _DARK_S[kind] * NS
                if is_enough or is_dark or isinstance(source, Recorder):
                    break
                await asyncio.sleep(0)
            else:
                raise TypeError("blocks() ended without an error")
    except TimeoutError:
        if not deadline.expired():
            raise
        if not count:
            raise LinkLost(f"no reading within {patience:g} s") from None
        longest_gap = max(longest_gap, clock.now() - last)
    return Heard(
        samples=np.concatenate([block.samples for block in kept]),
        times=np.concatenate([block.times for block in kept]),
        seconds=(last - first) / NS,
        own_seconds=(kept[-1].complete_to + kept[-1].age - kept[0].complete_to - kept[0].age) / NS,
        missed=sum(block.missed for block in kept),
        silent_s=longest_gap / NS / clock.rate,
    )


def _patience(device: Device) -> float:
    """Return how long [s] to wait: beyond the driver's own timeout, since its message says more."""
    return max(_PATIENCE_S, 1 + longest_pause_s(device.config, 1.0))


class _Listener(wire_log.WireLog):
    """Keeps the first bytes that came, and passes everything on."""

    def __init__(self, log: wire_log.WireLog) -> None:
        self._log = log
        self.heard = b""
        self.has_sent = False

    def sent(self, data: bytes) -> None:
        self.has_sent = True
        self._log.sent(data)

    def received(self, data: bytes) -> None:
        self.heard += data[: _SHOWN_BYTES - len(self.heard)]
        self._log.received(data)

    def note(self, text: str) -> None:
        self._log.note(text)


def _advice_for(error: DeviceError, rig: Rig, device: Device, wire: _Listener) -> str | None:
    """Return what to try, by the error and the wire, or None if the driver's message says all."""
    cause, config = str(error), device.config
    is_serial = bool(getattr(config, "serial", None))
    if cause.startswith("cannot reach"):
        if rig.file.simulation:
            return f"This rig is simulated: is `wakesurvey sim {rig.path}` running?"
        return _serial_port(cause) if is_serial else _address(cause, device)
    if not isinstance(error, LinkLost | ProtocolError) or "; " in cause or "`" in cause:
        return None
    if is_serial:
        line = f"`baud` is {getattr(config, 'baud', '?')}: compare it and `parity` with the instrument's"
        if wire.heard:
            return f"{_what_came(cause, wire)}It may be another instrument, or at another baud. {line}"
        return f"Is it on, and on this port? Does it need a crossed (null-modem) cable? {line}"
    if not getattr(config, "host", None):
        return None
    if wire.heard:
        return f"{_what_came(cause, wire)}Is that an instrument for the driver {device.name}? {_port(device)}"
    if "closed the connection" in cause or "lost the connection" in cause:
        guess = "another program may have its one connection"
    else:
        guess = "it may have hung" if wire.has_sent else "it may not be set to send"
    return f"It may be another kind of instrument, or {guess}. {_port(device)}"


def _what_came(cause: str, wire: _Listener) -> str:
    for mark, what in _KNOWN.items():
        if wire.heard.startswith(mark):
            return f"It began like {what}. "
    return "" if " sent " in cause else f"What came began with {repr(wire.heard)[1:]}. "


def _serial_port(cause: str) -> str | None:
    if "no such port" in cause:
        return "Plug its adapter in, or set `serial`. On Linux a name under /dev/serial/by-id stays the same"
    return "Close the maker's program, and any terminal on that port" if "another program" in cause else None


def _address(cause: str, device: Device) -> str:
    if "host name" in cause:
        return "Look at the spelling of its host, or give its IP address"
    if "refuses" in cause and "does not answer" not in cause:
        return (
            "The machine is there, but nothing listens on that port. See that the instrument's server is "
            f"switched on, and that no other program has its one connection. {_port(device)}"
        )
    return (
        "See that it is switched on and plugged in, that it answers a ping, and that this PC is on its "
        f"subnet. {_port(device)}"
    )


def _port(device: Device) -> str:
    fields, config = type(device.config).model_fields, device.config
    unusual = [
        f"`{key}` is {getattr(config, key)}, where {field.default} is usual"
        for key, field in fields.items()
        if key.endswith("port") and isinstance(field.default, int) and getattr(config, key) != field.default
    ]
    return "; ".join(unusual) or f"Compare the address in [{device.table}] with the instrument's own"
