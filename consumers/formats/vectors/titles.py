"""What a column's title means, in any program's words, and the names that `--columns` gives."""

import re
from collections.abc import Sequence

from wakesurvey.devices.files.flags import flag_sense

_SPELLINGS = {
    **{axis: rf"(position|pos|coordinate)?{axis}|{axis}(position|pos|coordinate)" for axis in "xyz"},
    **{
        name: rf"(mean|avg|average)?(velocity|vel|displacement)?({name}|[uv]{axis})(mean|avg|average)?"
        rf"|(velocity|vel|displacement){axis}"
        rf"|({name}|{axis})(velocity|vel|displacement|component)|{name}pix"
        for name, axis in zip("uvw", "xyz", strict=True)
    },
    "invalid": r"(is)?(interpolated|replaced|substituted|filled)",
    "chc": r"chc",
    "type": r"vectortype|typevector",
    "flag": r".*(flags?|mask|status)|choice|.*valid(ation|ated)?",
}
FLAGS = ("valid", "invalid", "chc", "type", "flag")
"""The meanings that are flags. Only `flag` leaves open which value marks a good vector."""
_NAMES = (*"xyzuvw", "valid", "invalid", "-")
_UNIT = re.compile(
    r"\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|[ _/]((?:[cmu]?m|px|pixels?)(?:/s|/frame)?))\s*$", re.I
)


def split(title: str) -> tuple[str, str]:
    """Return the name and the unit of such as `u [m/s]`, `U m/s` or `x_mm`."""
    unit = _UNIT.search(title[:200])
    return (title[: unit.start()], unit[unit.lastindex or 0].strip(" -")) if unit else (title, "")


def meaning(title: str) -> str:
    if sense := flag_sense(title):
        return "valid" if sense == "good" else "invalid"
    name = re.sub(r"[\s_#\"-]", "", split(title)[0][:100].casefold())
    return next((each for each, spelling in _SPELLINGS.items() if re.fullmatch(spelling, name)), "")


def parse_names(text: str | None) -> list[str]:
    names = [name.strip().casefold() for name in text.split(",")] if text else []
    once = all(names.count(name) == 1 for name in "xyuv") and all(names.count(name) < 2 for name in "zw")
    if text is not None and not (once and set(names) <= set(_NAMES)):
        raise ValueError(
            f"--columns: {text!r} must name each column in turn, as in x,y,u,v,valid. "
            f"The names are {', '.join(_NAMES[:-1])}, and - for one to pass over"
        )
    return names


def renamed(titles: Sequence[str], names: Sequence[str], file: str) -> list[str]:
    """Return titles that mean what `names` say, and keep their units. A clear title is never overruled."""
    if len(names) != len(titles):
        raise ValueError(f"{file}: has {len(titles)} columns, and --columns names {len(names)}")
    found = []
    for number, (title, name) in enumerate(zip(titles, names, strict=True), 1):
        if meaning(title) not in ("", "flag", name) and name != "-":
            raise ValueError(f"{file}: column {number} is titled {title!r}, which --columns contradicts")
        if name != "-" and meaning(title) == name:
            found.append(title)
        else:
            # Several flags may have one meaning, and each needs a title of its own.
            unit = str(number) if name in FLAGS else split(title)[1]
            found.append(f"column {number}" if name == "-" else f"{name} [{unit}]")
    return found
