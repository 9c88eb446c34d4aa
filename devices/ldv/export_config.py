"""The rig's table for the driver `export-folder`."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from wakesurvey.devices import tcp
from wakesurvey.devices.config import DriverConfig, Port, RigPath
from wakesurvey.devices.stream import check_channel_names

POINT = re.compile(r"\{point(?::(0\d))?\}")
_KEYS = {
    "command": ("command", "run_in", "lag_s"),
    "trigger": ("host", "port", "unit", "coil", "pulse_s", "lag_s"),
    "prompt": (),
}
_NEEDED = {"command": ("command",), "trigger": ("host", "coil"), "prompt": ()}


def with_point(text: str, point: int) -> str:
    """Put the point's id for `{point}`, or with leading zeros for `{point:04}`. Other braces stay."""
    return POINT.sub(lambda match: format(point, match[1] or ""), text)


class ExportFolderConfig(DriverConfig):
    neutral_keys = frozenset(
        {"folder", "pattern", "record_s", "export_s", "start_s", "lag_s", "quiet_s"}
        | {"start", "command", "run_in", "unit", "coil", "pulse_s"}
    )

    folder: RigPath = Field(description="Where the vendor's program writes a burst file for each recording")
    pattern: str = Field(
        default="*", pattern=r"^[^/\\]+$", description="The names to follow, such as *.txt or p{point:04}.*"
    )
    channels: tuple[str, ...] = Field(min_length=1, description="The velocities, by their names in the files")
    columns: tuple[str, ...] | None = Field(
        default=None, description="For files with no header, such as row, arrival_ms, transit_us, u, v"
    )
    transit: bool = Field(default=True, description="Keep the files' transit times")
    shaft_angle: bool = Field(default=False, description="Keep the files' shaft angles")
    positions: bool = Field(default=False, description="The files state where the traverse truly stands")

    record_s: float = Field(gt=0, le=3600, description="The longest that a recording lasts [s]")
    export_s: float = Field(
        ge=0, le=600, description="The longest from a recording's end until its file is whole and seen [s]"
    )
    start_s: float = Field(
        default=10.0, gt=0, le=600, description="How long to wait for a recording to be started [s]"
    )
    lag_s: float | None = Field(
        default=None,
        ge=0,
        le=600,
        description="The longest from the command's end, or the trigger, until the recording begins [s]",
    )
    quiet_s: float = Field(default=1.0, gt=0, le=600, description="A file is read once unchanged so long [s]")

    start: Literal["command", "trigger", "prompt"] = Field(description="What starts each recording")
    command: tuple[str, ...] = Field(
        default=(), min_length=1, description="A program and its arguments; {point} is the point's id"
    )
    run_in: RigPath = Field(default=Path(), validate_default=True, description="The command's folder")
    host: tcp.Host = "localhost"
    port: Port = Field(default=502, description="The trigger's Modbus TCP port")
    unit: int = Field(default=1, ge=0, le=255, description="The trigger's Modbus unit id")
    coil: int = Field(default=0, ge=0, le=65535, description="The trigger's coil, counted from 0")
    pulse_s: float = Field(default=0.1, gt=0, le=10, description="How long the coil is set [s]")
    timeout_s: tcp.Timeout = 5.0

    @property
    def late_s(self) -> float:
        """The time from a window's opening until its file is overdue."""
        return self.start_s + self.record_s + self.export_s + self.quiet_s

    @model_validator(mode="after")
    def _usable(self) -> Self:
        check_channel_names(self.channels)
        given = self.model_fields_set
        if missing := [key for key in _NEEDED[self.start] if key not in given]:
            raise ValueError(f'start = "{self.start}" needs `{missing[0]}`')
        if idle := sorted(given & {*_KEYS["command"], *_KEYS["trigger"]} - {*_KEYS[self.start]}):
            raise ValueError(f'`{idle[0]}` means nothing with start = "{self.start}"')
        for text in (self.pattern, *self.command):
            if "{point" in POINT.sub("", text):
                raise ValueError(f"{text!r}: write {{point}}, or {{point:04}} for leading zeros")
        return self
