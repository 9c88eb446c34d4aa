"""What an exported file says of itself."""

import re
from importlib.metadata import version

from wakesurvey.consumers.formats.wake_files import FORMAT
from wakesurvey.consumers.formats.wakes.reading import WakeFile

UNCERTAINTY = "uncertainty"
"""The key by which a table on circles says that its source had errors, which it holds in part at most."""


def attributes(wake: WakeFile) -> dict[str, str | float | int]:
    """Return what is known, under the names that `wake.nc` uses."""
    sizes = {"propeller_radius_m": wake.radius, "hub_radius_m": wake.hub, "shaft_offset_m": wake.shaft_offset}
    known = {
        "software": f"wakesurvey {version('wakesurvey')}",
        "format_version": FORMAT,
        "title": one_line(wake.title) or None,
        "simulated": int(wake.simulated),
        **({} if wake.sizeless else sizes),
        "reference_speed_m_s": wake.speed,
        "rotation": wake.rotation,
    }
    return {key: value for key, value in known.items() if isinstance(value, str | float | int)}


def one_line(text: str) -> str:
    """Return the text as one line, which can neither start a record nor a formula in a cell of a CSV."""
    plain = " ".join("".join(letter if letter.isprintable() else " " for letter in text[:400]).split())
    return re.sub(r"""[,;](?=[ "]*[=+@-])""", "", plain)


def ascii_line(text: str) -> str:
    for sign, word in {"°": " deg", "−": "-", "θ": "theta", "±": "+-"}.items():
        text = text.replace(sign, word)
    return one_line(text).encode("ascii", "replace").decode()
