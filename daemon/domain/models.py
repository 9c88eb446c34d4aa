"""What the validated types share, the TOML that they are read from, and their errors in that file's words."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, ValidationError

from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.files.text import decode
from wakesurvey.devices.units import DURATION, FRACTION, LENGTH, SPEED, parse_quantity

MAX_TOML_BYTES = 1 << 20
_BACKSLASHES = "a path with backslashes goes in single quotes, as in 'C:\\data\\points.csv'"
_PATH_KEY = re.compile(r"(\w+_)?(files?|folder|path|dir|certificate)|frame_[ab]|pairs|maps")
_MOST_ERRORS = 10
MOST_KEY_PARTS = 16
MOST_TABLES = 50_000
LONGEST_WORD = 1000

# A string that is never closed runs to the end, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n]?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_RUN = re.compile(r"([^\n=,\[\]{}]*+)(.?)", re.DOTALL)
"""A key or a value, and the mark that ends it."""


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def in_units(units: dict[str, float]) -> BeforeValidator:
    def convert(value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("should be a number")
        return parse_quantity(value, units) if isinstance(value, str) else value

    return BeforeValidator(convert)


Length = Annotated[float, in_units(LENGTH)]
Speed = Annotated[float, in_units(SPEED)]
Duration = Annotated[float, in_units(DURATION)]
Fraction = Annotated[float, in_units(FRACTION)]
Coordinate = Annotated[Length, Field(ge=-100, le=100)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Axis = Literal["x", "y", "z"]
Angle = Annotated[float, Field(ge=-13, le=13)]
Angles = tuple[Angle, Angle, Angle]
"""Roll, yaw and pitch [rad]."""
ROTARY_AXES = ("roll", "yaw", "pitch")
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
Line = Annotated[str, StringConstraints(max_length=500)]
Text = Annotated[str, StringConstraints(max_length=10_000)]


class Channel(NamedTuple):
    """One column of one stream."""

    topic: str
    field: str
    sign: int

    @property
    def name(self) -> str:
        """Its name as the rig writes it."""
        return f"{self.topic.partition('.')[2]}.{self.field}"


def read_toml(path: Path) -> tuple[Map, str]:
    """Return the file's tables and its text. Windows editors' marks and encodings are accepted."""
    with path.open("rb") as file:
        raw = file.read(MAX_TOML_BYTES + 1)
    if len(raw) > MAX_TOML_BYTES:
        raise ValueError(f"{path}: larger than the limit of {MAX_TOML_BYTES >> 20} MiB")
    text = decode(raw, path).replace("\r\n", "\n").replace("\r", "\n")
    return parse_toml(text, path), text


def parse_toml(text: str, path: object, by_hand: bool = True) -> Map:
    """Return the tables; errors name `path`. Text written `by_hand` is checked for mistyped paths."""
    if beyond := _excess(text):
        raise ValueError(f"{path}, line {beyond[0]}: {beyond[1]}")
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path}: nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hint = ""
        if "\\" in line:
            hint = f"; {_BACKSLASHES}"
        elif re.search(r"[=\[,]\s*[“”„‘’]", line):
            hint = "; the line has curly quotes, and needs straight ones"
        elif re.search(r"=\s*-?\d+,\d", line):
            hint = "; write decimals with a point"
        elif re.search(r"=\s*-?[\d.]+\s*[a-z%]", line):
            hint = '; a number with a unit goes in quotes, as in "5mm"'
        elif "\u00a0" in line:
            hint = "; the line has a non-breaking space"
        raise ValueError(f"{path}: not valid TOML: {error}{hint}") from None
    if by_hand and "\\" in text and (key := _escaped_path(tables)):
        raise ValueError(
            f"{path}: {key}: \\t, \\n, \\r, \\b or \\f is read as a control character; {_BACKSLASHES}"
        )
    return tables


def _escaped_path(tables: Map) -> str | None:
    """Return the key of a path such as "data\\table.csv", which is valid TOML for a name with a tab."""
    waiting: list[tuple[str, object]] = list(tables.items())
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, dict):
            waiting += value.items()
        elif isinstance(value, list):
            waiting += [(key, each) for each in value]
        elif (
            isinstance(value, str)
            and re.search(r"[\t\n\r\x08\f]\S", value)
            and (_PATH_KEY.fullmatch(key) or re.fullmatch(r"[A-Z]:[\t\n\r\x08\f][^ ]*\.[a-z]{3,4}", value))
        ):
            return key
    return None


@contextmanager
def prefixed(source: object) -> Iterator[None]:
    """Put `source` before the message of any ValueError in the block."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


@contextmanager
def explained(source: object, text: str = "") -> Iterator[None]:
    """Raise what `explain` makes of any ValidationError in the block."""
    try:
        yield
    except ValidationError as error:
        raise explain(error, source, text) from None


def explain(
    error: ValidationError, source: object, text: str = "", within: Sequence[str | int] = ()
) -> ValueError:
    """Return an error with a line for each fault: the source, the line in `text`, the key and the cause."""
    faults = error.errors(include_url=False)
    # A list whose items are all wrong is also reported as too short.
    holders = {fault["loc"][:-1] for fault in faults}
    faults = [fault for fault in faults if fault["type"] != "too_short" or fault["loc"] not in holders]
    missing = [str(fault["loc"][-1]) for fault in faults if fault["type"] == "missing"]
    missing += re.findall(r"^#(\w+) =", text, re.MULTILINE)  # the keys that `init` left commented out
    lines = []
    for fault in faults[:_MOST_ERRORS]:
        path = _without_variant([*within, *fault["loc"]])
        number = _line_of(path, text)
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:64]}" for part in path)
        place = [f"{source}, line {number}" if number else str(source), key.lstrip(".")]
        lines.append(": ".join([*filter(None, place), _cause(fault, missing)]))
    if len(faults) > _MOST_ERRORS:
        lines.append(f"and {len(faults) - _MOST_ERRORS} more")
    return ValueError("\n".join(lines))


def _without_variant(path: list[str | int]) -> list[str | int]:
    """Return the path without the variant of a tagged union, which pydantic adds and the file lacks."""
    match path:
        case ["grid", _, key, *rest]:
            return ["grid", key, *rest]
        case ["probes", name, _, key, *rest]:
            return ["probes", name, key, *rest]
        case ["motion", "keep_out", entry, _, *rest]:
            return ["motion", "keep_out", entry, *rest]
    return path


def _cause(fault: Any, missing: list[str]) -> str:
    match fault["type"]:
        case "missing":
            return "is required"
        case "extra_forbidden":
            near = difflib.get_close_matches(str(fault["loc"][-1])[:64], missing, 1)
            return "is not a known key" + (f"; did you mean {near[0]}?" if near else "")
        case "union_tag_invalid":
            return f"{fault['ctx']['discriminator']} should be one of {fault['ctx']['expected_tags']}"
        case "less_than_equal" if isinstance(fault["input"], int | float):
            return f"should be at most {fault['ctx']['le']:g}, not {fault['input']!r:.20}. Is the unit right?"
        case "value_error":
            return str(fault["ctx"]["error"])
        case "string_pattern_mismatch" if "{0,63}" in fault["ctx"]["pattern"]:
            return "should be up to 64 letters, digits, - and _, beginning with a letter or digit"
    cause = re.sub(r"^(Input|String|Tuple|List|Dictionary) ", "", fault["msg"])[:300]
    given = fault["input"]
    return f"{cause}, not {given!r:.60}" if isinstance(given, str | int | float) else cause


def _line_of(path: Sequence[str | int], text: str) -> int | None:
    """Return the line of the deepest key or table on `path` that the TOML text has."""
    names = [part for part in path if isinstance(part, str)]
    wanted_entry = next((part for part in path if isinstance(part, int)), 0)
    entries: dict[str, int] = {}
    table: list[str] = []
    elsewhere = False
    best, best_depth = None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*(\[\[?)\s*([\w.-]+)", line):
            table = here = heading[2].split(".")
            entries[heading[2]] = entries.get(heading[2], -1) + 1
            elsewhere = heading[1] == "[[" and entries[heading[2]] != wanted_entry
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            here = table + assignment[1].split(".")
        else:
            continue
        on_path = here == names[: len(here)]
        if on_path and not elsewhere and len(here) > best_depth:
            best, best_depth = number, len(here)
    return best


def _excess(text: str) -> tuple[int, str] | None:
    """Return the first line that passes a limit, and how.

    TOML that is small on disk could cost minutes or gigabytes. `tomllib` keeps every prefix of a dotted key,
    so its cost goes as the square of the key's length. It also spends about a kilobyte on each table, and a
    hundred bytes on each digit of a number.
    """
    bare = _STRING_OR_COMMENT.sub(_placeholder, text)
    line, depth, tables, is_value = 1, 0, 0, False
    for found in _RUN.finditer(bare):
        run, mark = found.groups()
        dots = run.count(".")
        if dots >= MOST_KEY_PARTS:
            return line, f"a key may have {MOST_KEY_PARTS} dotted parts, not {dots + 1:,}"
        if len(run) > LONGEST_WORD and len(run.strip()) > LONGEST_WORD:
            return line, f"a key or a number may have {LONGEST_WORD:,} characters"
        is_heading = mark == "]" and not is_value and bool(run)
        tables += (dots if is_heading or mark == "=" else 0) + (is_heading or mark == "{")
        if tables > MOST_TABLES:
            return line, f"a file may have {MOST_TABLES:,} tables, counting each part of a dotted key"
        depth += (mark in ("[", "{")) - (mark in ("]", "}"))
        is_value = mark == "=" or (is_value and (mark != "\n" or depth > 0))
        line += mark == "\n"
    return None


def _placeholder(found: re.Match[str]) -> str:
    return "_" * (not found[0].startswith("#")) + "\n" * found[0].count("\n")
