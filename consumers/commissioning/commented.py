"""TOML tables whose comments are their models' own descriptions."""

import json
import textwrap
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from wakesurvey.devices.registry import find_driver

_HOST = "127.0.0.1"


def driver_table(heading: str, name: str, **values: object) -> str:
    config = find_driver(name, heading.partition(".")[0]).Config
    return table(f'[{heading}]\ndriver = "{name}"', config, {"host": _HOST, **values})


def table(
    heading: str,
    model: type[BaseModel],
    values: Mapping[str, object],
    only: Collection[str] = (),
    without: Collection[str] = (),
    brief: bool = False,
) -> str:
    """Return a table's TOML. A `brief` one has only its values, since one like it has been explained."""
    lines = [heading] if heading else []
    for key, field in model.model_fields.items():
        if key in without or (only and key not in only) or (brief and key not in values):
            continue
        lines += [] if brief else [f"# {line}" for line in textwrap.wrap(field.description or "", 105)]
        if key in values:
            lines.append(f"{key} = {_toml(values[key])}")
        else:
            default = (
                None
                if field.is_required()
                else field.get_default(call_default_factory=True, validated_data={})
            )
            lines.append(f"#{key} =" + ("" if default is None else f" {_toml(default)}"))
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(str(value) if isinstance(value, Path) else value)
