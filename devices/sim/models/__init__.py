"""The simulated instruments, a module for each model.

Every tank has `galil`, `speedometer`, `burst_stream` and `mps4264`, which `TankSettings` sets up. Those in
`MODELS` are fitted on request. Such a module has `Options`, a subclass of `ModelOptions`, and
`build(name, options, facility)`, which gives an `Instrument`. For `wakesurvey sim RIG` it also has
`from_rig(tables)`. That gets the settings of the rig's devices at one address, each with its `kind` and the
traverse's `limits`, and gives the options that make it answer there, but no scales.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

from pydantic import BaseModel, ConfigDict

from wakesurvey.devices.sim.ports.tcp import Port

MODELS = (
    "camera",
    "daqmx",
    "digitiser",
    "dsa",
    "isel",
    "manual",
    "modbus",
    "netscanner",
    "opcua",
    "t7",
    "text",
)


class ModelOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Instrument:
    """The base of every model. Its `ports` share one `Faults`, which the control port sets by its name."""

    ports: Sequence[Port] = ()

    async def open(self) -> None:
        """Prepare, before its ports are plugged."""

    async def close(self) -> None:
        pass

    def advance(self) -> None:
        """Send what has fallen due. Called every few milliseconds, and before each command."""

    def heal(self) -> None:
        """Undo the faults that are not its cable's."""

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        """Answer the control port's `tell`, or raise ValueError."""
        raise ValueError(f"it has no action {action!r}")


def model_named(model: object) -> ModuleType:
    if model not in MODELS:
        raise ValueError(f"model is {model!r}, but must be one of {', '.join(MODELS)}")
    return import_module(f"{__name__}.{model}")
