"""TOML tables whose comments are their models' own descriptions."""

import textwrap
from collections.abc import Collection, Mapping

from pydantic import BaseModel

from wakesurvey.consumers.commissioning.wording import toml_value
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
            lines.append(f"{key} = {toml_value(values[key])}")
        else:
            default = (
                None
                if field.is_required()
                else field.get_default(call_default_factory=True, validated_data={})
            )
            lines.append(f"#{key} =" + ("" if default is None else f" {toml_value(default)}"))
    return "\n".join(lines) + "\n"
