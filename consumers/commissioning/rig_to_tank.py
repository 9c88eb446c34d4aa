"""The simulated tank that answers to a rig: its instruments, at their addresses."""

import json
from pathlib import Path
from typing import Any

from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.sim.models import MODELS, options_from_rig


def settings_for(path: Path) -> dict[str, Any]:
    rig = load_rig(path)
    if rig.file.simulation is None:
        raise ValueError(f"{path}: has no [simulation] table, so its surveys would pass for real ones")
    processors = iter(["ldv_a", "ldv_b"])
    ports: dict[str, int] = {}
    fitted: dict[tuple[str, object], tuple[str, list[Map]]] = {}
    for device in rig.devices.values():
        kind, keys, model = device.driver.kind, device.config.model_dump(), device.name.partition("-")[0]
        if model in MODELS and device.name not in ("modbus-speed", "digitiser-recording"):
            address = keys.get("serial") or keys.get("port") or keys.get("folder")
            _, tables = fitted.setdefault((model, address), (f"{model}_{device.table.replace('.', '_')}", []))
            tables.append(keys | {"kind": kind, "limits": rig.file.motion.limits.spans})
        elif kind == "pressure":
            ports |= {"scanner": keys.get("port", 0), "scanner_data": keys.get("data_port", 0)}
        elif (
            "port" in keys and kind != "slow" and (name := next(processors, None) if kind == "ldv" else kind)
        ):
            ports[name] = keys["port"]
    instruments = {
        name.replace("-", "_"): {"model": model, **options_from_rig(model, tables)}
        for (model, _), (name, tables) in fitted.items()
    }
    given: dict[str, Any] = {"ports": ports, "instruments": instruments}
    given |= {"rate": rig.rate, "facility": rig.file.facility, "wait_s": 60.0}
    for probe in rig.file.probes.values():
        given |= planning_for(probe).tank_settings()
    # With no traverse to bring it there, a rake is on the shaft already.
    return given | {"homed": True, "origin": (0, 0, 0)} if rig.file.traverse is None else given


def apply_setting(given: dict[str, Any], setting: str) -> None:
    """Take `KEY=VALUE`. A dotted key changes one option, and keeps what the rig has fitted beside it."""
    key, _, text = setting.partition("=")
    *parents, name = key.split(".")
    table = given
    for depth, parent in enumerate(parents):
        if not isinstance(table.get(parent), dict):
            known = ", ".join(each for each, value in table.items() if isinstance(value, dict)) or "none"
            raise ValueError(
                f"--set {key}: there is no table {'.'.join(parents[: depth + 1])}; it has {known}"
            )
        table = table[parent]
    try:
        table[name] = json.loads(text)
    except ValueError:
        table[name] = text
