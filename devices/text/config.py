"""Where the lines come from, and which part of one is the reading."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.config import Port
from wakesurvey.devices.links.serial_port import SerialLine, SerialName, real_port


class TextConfig(SerialLine):
    neutral_keys = frozenset({"protocol", "listen", "delay_s"})

    serial: SerialName | None = Field(default=None, description="The serial port; or give host and port")
    host: tcp.Host | None = None
    port: Port | None = Field(default=None, description="The instrument's; ours if it sends UDP unasked")
    protocol: Literal["tcp", "udp"] = Field(default="tcp", description="tcp or udp")
    listen: str | None = Field(
        default=None, min_length=1, description="Our address for unasked UDP, if not the one that faces host"
    )
    request: str | None = Field(
        default=None,
        min_length=1,
        max_length=256,
        description='What asks for a line, with its ending, such as "V?\\r\\n". Else lines come unasked',
    )
    field: int = Field(default=1, ge=1, description="Which field of a line is the reading, counted from 1")
    separator: str | None = Field(
        default=None, min_length=1, description="Between fields, if not spaces, tabs or semicolons"
    )
    pattern: str | None = Field(
        default=None, description="Or a regular expression whose one group is the reading"
    )
    decimal: Literal[".", ","] = Field(default=".", description="The decimal mark")
    delay_s: float = Field(
        default=0.0, ge=0, le=60, description="How old a reading may be when its line is sent [s]"
    )
    timeout_s: tcp.Timeout = 2.0

    @field_validator("pattern")
    @classmethod
    def _one_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and re.compile(pattern).groups != 1:
                raise ValueError(r"needs one group in brackets, round the number, as in 'V=(\S+)'")
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern

    @field_validator("request")
    @classmethod
    def _bytes(cls, request: str | None) -> str | None:
        if request and max(request) > "\xff":
            raise ValueError("each character is sent as one byte, so none may be above \\u00ff")
        if request and request.endswith(("\\r", "\\n")):
            raise ValueError("ends in a backslash and a letter; put it in double quotes to send a line's end")
        return request

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = self.model_fields_set
        if self.serial and (extra := given & {"host", "port", "protocol", "listen"}):
            raise ValueError(f"{min(extra)} is for a network, and this is on a serial port")
        if not self.serial and not (self.host and self.port):
            raise ValueError("give serial, or host and port")
        if not self.serial and (extra := given & set(SerialLine.model_fields)):
            raise ValueError(f"{min(extra)} is for a serial port, and this is on a network")
        if self.listen and (self.protocol != "udp" or self.request):
            raise ValueError("listen is only for UDP that is sent unasked")
        if self.pattern and "field" in given:
            raise ValueError("give field or pattern, not both")
        if self.separator and re.search(rf"[-+\d{self.decimal}]", self.separator):
            raise ValueError(f"separator cannot hold a digit, a sign or the decimal mark {self.decimal!r}")
        return self

    @property
    def real_hardware(self) -> str:
        return real_port(self.serial) if self.serial else ""

    @property
    def byte_s(self) -> float:
        """How long one byte takes on the wire."""
        bits = 1 + self.data_bits + (self.parity != "none") + self.stop_bits
        return bits / self.baud if self.serial else 0.0
