"""What `init`, `check` and `commission` put into the same words."""

import json
import traceback
from pathlib import Path

from wakesurvey.consumers.formats.rounding import with_uncertainty


def shown(value: float, u95: float, unit: str, per_si: float = 1.0) -> str:
    text = with_uncertainty(value * per_si, u95 * per_si)
    if 0 < u95 * per_si < 1e-5:  # finer than a report ever prints
        text = f"{value * per_si:z.6g} ± {u95 * per_si:.2g}"
    return f"{text}{'' if unit in ('', '°') else ' '}{unit}"


def unforeseen(error: BaseException) -> str:
    """Return what a driver raised, and where, in place of a traceback."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"its driver failed with {error!r:.300}, at {Path(frame.filename).name} line {frame.lineno}"


def toml_value(value: object, digits: str = "") -> str:
    """Return the value as TOML on one line, with its floats in the format `digits`."""
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{key} = {toml_value(each, digits)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(toml_value(each, digits) for each in value)}]"
    return format(value, digits) if isinstance(value, float) else json.dumps(value, default=str)
