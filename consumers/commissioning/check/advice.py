"""What to try when an instrument fails, judged from its error and from what passed on the wire."""

from wakesurvey.daemon.rig.file import Device, Rig
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError
from wakesurvey.devices.wire_log import WireLog

_SHOWN_BYTES = 24
_KNOWN = {
    b"WSLB": "an LDV's burst stream",
    b"HTTP/": "a web server",
    b"SSH-": "a login server",
    b"ERROR:": "a Scanivalve's command port",
    b"ERRF": "an OPC UA server",
}
"""What may be on a port, by how its first bytes begin."""


class Listener(WireLog):
    """Keeps the first bytes that came, and passes everything on."""

    def __init__(self, log: WireLog) -> None:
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


def advice_for(error: DeviceError, rig: Rig, device: Device, wire: Listener) -> str | None:
    """Return what to try, or None if the driver's own message says all that is known."""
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


def _what_came(cause: str, wire: Listener) -> str:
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
