"""The simulated instruments, a module for each model.

Every tank has `galil`, `burst_stream`, `mps4264` and a speedometer, which `TankSettings` sets up. Those in
`MODELS` are fitted on request. Such a module has `Options`, a subclass of `ModelOptions`, and an `Instrument`
that is built from `(name, options, facility)`. It has `from_rig(tables)` too if `options_from_rig` needs more
than a port.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from wakesurvey.devices.sim.ports.tcp import Port

MODELS = {
    "camera": "Camera",
    "daqmx": "Card",
    "digitiser": "Digitiser",
    "dsa": "Dsa",
    "isel": "Isel",
    "manual": "Cranks",
    "modbus": "Thermometer",
    "netscanner": "NetScanner",
    "opcua": "Plc",
    "t7": "T7",
    "text": "Display",
}
"""The class of each model, by its module."""


class ModelOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Instrument:
    """The base of every model. Its `ports` share one `Faults`, which the control port sets by its name."""

    ports: Sequence[Port] = ()

    async def open(self) -> None:
        """Prepare, before its ports are plugged."""

    def advance(self) -> None:
        """Send what has fallen due. Called every few milliseconds, and before each command."""

    def heal(self) -> None:
        """Undo the faults that are not its cable's."""

    def command(self, action: str, arguments: Mapping[str, Any]) -> dict[str, Any] | None:
        """Answer the control port's `tell`, or raise ValueError."""
        raise ValueError(f"it has no action {action!r}")


def build(name: str, table: Mapping[str, Any], facility: object) -> Instrument:
    """Return the instrument that a table of the setting `instruments` describes, or raise ValueError."""
    given = dict(table)
    if (model := given.pop("model", None)) not in list(MODELS):
        raise ValueError(f"instruments.{name}: model is {model!r}, but must be one of {', '.join(MODELS)}")
    module = import_module(f"{__name__}.{model}")
    try:
        options = module.Options.model_validate(given)
        instrument: Instrument = getattr(module, MODELS[model])(name, options, facility)
    except ValidationError as error:
        causes = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise ValueError(f"instruments.{name}: {causes}") from None
    except ValueError as error:
        raise ValueError(f"instruments.{name}: {error}") from None
    return instrument


def options_from_rig(model: str, tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the options that make a model answer for a rig's devices at one address, but no scales.

    Each table has a device's settings, its `kind` and the traverse's `limits`.
    """
    from_rig = getattr(import_module(f"{__name__}.{model}"), "from_rig", None)
    return from_rig(tables) if from_rig else {"port": tables[0]["port"]}
