"""Reads tables of a five-hole probe's pressures: ours, and other people's through a column map."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.pitot.angles import CONVENTIONS, angles_of
from wakesurvey.consumers.analysis.pitot.rows import MOST_ROWS
from wakesurvey.consumers.formats.no_value import no_value
from wakesurvey.devices.files.cells import plain_unit
from wakesurvey.devices.files.flags import flag_sense
from wakesurvey.devices.files.tables import Table, parse_lines, split_lines
from wakesurvey.devices.units import ANGLE, DENSITY, PRESSURE, SPEED, only

PRESSURES = ("p_centre", "p_top", "p_bottom", "p_port", "p_starboard")
COLUMNS = ("yaw", "pitch", *PRESSURES, "q", "p_static")
_DEGREES = {name: ANGLE[name] / ANGLE["deg"] for name in ("deg", "°", "degree", "degrees", "rad")}
PASCALS = {name.lower(): size for name, size in PRESSURE.items()}
_UNITS = {
    **dict.fromkeys(("yaw", "pitch", "cone", "roll"), _DEGREES),
    **dict.fromkeys((*COLUMNS[2:], "p_ns", "p_bt", "p_ps"), PASCALS),
    "temperature": dict.fromkeys(("°c", "c", "degc", "deg c"), 1.0),
    "speed": only(SPEED, "m/s", "cm/s", "mm/s", "ft/s", "kn"),
    "density": DENSITY,
    "valid": {},
    "invalid": {},
}
_OTHER_TITLES = {
    "p_centre": r"p_center",
    "temperature": r"(water_?)?temp(erature)?|t_?water",
    "speed": r"(carriage|towing|tow|model)_?(speed|velocity)?|[uv]_?(c|m|0|inf|carr?|carriage|model|tow)",
    "density": r"rho|ρ|water_?density",
    "valid": r"is_?valid|good|ok|accepted",
    "invalid": r"bad|rejected|overload(ed)?|over_?range|saturated|clipped",
}
_OPEN_FLAG = r"(\w+_)?(flags?|status)"
_TRAILING_UNIT = re.compile(r"[ _/]([^ _/]+)$")
_REMARKED_UNIT = re.compile(rf"(?i)(?:\bin|units?\W*|[\[(])\s*({'|'.join(PASCALS)})\b")
_ENTRY = re.compile(r"\s*(\w+)\s*=\s*(-?)\s*([^:]*[^:\s])\s*(?::\s*(\S+))?\s*")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Source:
    """Where one quantity is in somebody's file."""

    column: str
    """A title, or a number counted from 1."""
    sign: float = 1.0
    unit: str = ""


@dataclass(frozen=True)
class Readings:
    values: Floats
    """A row for each row of the file, in the order of `COLUMNS` [°, Pa]. `p_static` may be missing."""
    lines: list[int]


def parse_column_map(text: str) -> dict[str, Source]:
    """Read a list such as `yaw=-2,pitch=alpha,q=3:psf`."""
    sources: dict[str, Source] = {}
    for entry in filter(str.strip, text.split(",")):
        if not (match := _ENTRY.fullmatch(entry)):
            raise ValueError(f"{entry!r} is not NAME=COLUMN, as in yaw=-2, pitch=alpha or q=3:psf")
        name = match[1].casefold().replace("center", "centre")
        if name not in _UNITS:
            raise ValueError(f"{match[1]!r} is not one of {', '.join(_UNITS)}")
        if name in sources:
            raise ValueError(f"{name} is given twice")
        sources[name] = Source(match[3], -1.0 if match[2] else 1.0, match[4] or "")
    return sources


class Columns:
    """A table's quantities in degrees and pascals. `unit` is that of pressures which state none."""

    def __init__(
        self,
        table: Table,
        sources: Mapping[str, Source] | None = None,
        unit: str = "",
        remarks: Sequence[str] = (),
    ) -> None:
        self.table, self._sources, self._unit = table, dict(sources or {}), unit
        self.remarks = remarks
        """The lines above the titles."""
        self._used: dict[str, str] = {}
        self._stated: dict[str, float | None] = {}
        for name, spelling in _OTHER_TITLES.items():
            if not self.has(name) and len(found := self._unnamed(spelling)) == 1:
                unit = plain_unit(table.unit(found[0]))
                # `Vc [V]` is no speed, and `carriage [m]` neither.
                if name != "speed" or unit in _UNITS[name] or (not unit and "_" in _bare(found[0])):
                    self._sources[name] = Source(found[0])

    def _unnamed(self, spelling: str) -> list[str]:
        """Return the titles spelt so that no entry of the map has taken."""
        taken = {_bare(source.column) for source in self._sources.values()}
        return [
            title
            for number, title in enumerate(self.table.titles, 1)
            if re.fullmatch(spelling, _bare(title)) and not {_bare(title), str(number)} & taken
        ]

    def has(self, name: str) -> bool:
        return name in self._sources or self.table.has(name)

    @property
    def three_differences(self) -> bool:
        return self.has("p_ns") and not self.has("p_centre")

    def _title(self, name: str) -> str:
        table, title = self.table, self._sources.get(name, Source(name)).column
        if title.isdecimal():
            if not 1 <= int(title) <= len(table.titles):
                raise ValueError(
                    f"{table.name}: has columns 1 to {len(table.titles)}, and no {title} for {name}"
                )
            title = table.titles[int(title) - 1]
        if not table.has(title):
            raise ValueError(
                f"{table.name}: has no column {title!r}; its titles are "
                f"{', '.join(each[:40] for each in table.titles[:30])}. "
                f"Say which is which with --columns, as in {name}=TITLE or {name}=NUMBER"
                + ". A speed and a density will do for q"
                * (name == "q")
            )
        if self._used.setdefault(title.casefold(), name) != name:
            raise ValueError(
                f"{table.name}: column {title!r} cannot be both {self._used[title.casefold()]} and {name}"
            )
        return title

    def _unit_of(self, name: str, title: str) -> str:
        table, factors, given = self.table, _UNITS[name], self._sources.get(name, Source(name)).unit
        trailing = _TRAILING_UNIT.search(title)
        own = table.unit(title) or (trailing[1] if trailing and plain_unit(trailing[1]) in factors else "")
        if (
            given
            and plain_unit(own) in factors
            and factors[plain_unit(own)] != factors.get(plain_unit(given))
        ):
            raise ValueError(f"{table.name}: column {title!r} is in {own}, which --columns contradicts")
        if given or own or factors is not PASCALS:
            return given or own
        for line in () if self._unit else self.remarks:
            if (said := _REMARKED_UNIT.search(line)) and said[1].casefold() != "pa":
                raise ValueError(
                    f"{table.name}: column {title!r} has no unit, and a line above it speaks of {said[1]}. "
                    f"Give --unit {said[1]}, or --unit Pa"
                )
        return self._unit

    def accepted(self) -> Flags:
        """Return False for each row that the table's own flags reject."""
        table, good = self.table, np.ones(len(self.table), bool)
        for name in filter(self.has, ("valid", "invalid")):
            raised = table.flags(self._title(name)) != 0
            good &= raised if name == "valid" else ~raised
        own = {_bare(title) for title in (*_UNITS, *self._used)}
        # A column that speaks of zeros has a refusal of its own.
        for title in (title for title in self._unnamed(r"(?!.*(zero|tare)).+") if _bare(title) not in own):
            if sense := flag_sense(title):
                good &= (table.flags(title) != 0) == (sense == "good")
            elif table.may_reject(title) or (
                re.fullmatch(_OPEN_FLAG, _bare(title)) and len(set(table.labels(title))) > 1
            ):
                raise ValueError(
                    f"{table.name}: does not say which value of {title!r} marks a good row. Add to --columns "
                    f"valid={title} if 0 is bad, or invalid={title} if 0 is good; or delete that column"
                )
        return good

    def numbers(self, name: str, *, required: bool = True) -> Floats:
        table, source, factors = self.table, self._sources.get(name, Source(name)), _UNITS[name]
        title = self._title(name)
        unit = self._unit_of(name, title)
        factor = factors.get(plain_unit(unit)) if unit else 1.0
        if factor is None:
            raise ValueError(
                f"{table.name}, column {title!r}: the unit {unit!r} is not one of {', '.join(factors)}"
            )
        values = table.numbers(title, required=required)
        marked = no_value(values)
        if required and (used := marked & self.accepted()).any():
            raise ValueError(
                f"{table.name}, line {table.lines[used.argmax()]}, column {title!r}: "
                f"{values[used][0]:g} is a logger's mark for no value; delete that row"
            )
        values[marked] = np.nan
        if factors is PASCALS and values.any():
            self._stated[title] = factor if unit else None
            if None in self._stated.values() and set(self._stated.values()) - {None, 1.0}:
                bare = next(title for title, factor in self._stated.items() if factor is None)
                raise ValueError(
                    f"{table.name}: column {bare!r} has no unit, and others are not in Pa; give each its unit"
                )
        return values * (source.sign * factor)

    def pressures(self, *, required: bool = True) -> tuple[Floats, Floats | None]:
        """Return the five holes' (N, 5), and the static pressure if the table has it."""
        if self.three_differences:
            nose, up, across = (self.numbers(name, required=required) for name in ("p_ns", "p_bt", "p_ps"))
            return np.column_stack([nose, -up / 2, up / 2, across / 2, -across / 2]), np.zeros(len(nose))
        holes = np.column_stack([self.numbers(name, required=required) for name in PRESSURES])
        if not self.has("p_static") or np.isnan(self.numbers("p_static", required=False)).all():
            return holes, None
        return holes, self.numbers("p_static", required=required)

    def readings(self, convention: str = CONVENTIONS[0], density: float | None = None) -> Readings:
        """Return a calibration's rows. Cone and roll angles become yaw and pitch in `convention`.

        A table without q needs a speed, and a density of its own or else `density` [kg/m³].
        """
        table = self.table
        if len(table) > MOST_ROWS:
            raise ValueError(
                f"{table.name}: a calibration may have {MOST_ROWS:,} rows, and this has {len(table):,}"
            )
        if self.has("cone") and not self.has("yaw"):
            cone, roll = np.radians([self.numbers("cone"), self.numbers("roll")])
            flow = np.column_stack([np.cos(cone), np.sin(cone) * np.cos(roll), np.sin(cone) * np.sin(roll)])
            angles = angles_of(flow, convention)
        else:
            angles = np.column_stack([self.numbers("yaw"), self.numbers("pitch")])
        holes, static = self.pressures()
        q, good = self._q(density), self.accepted()
        if (good & (q <= 0)).any():
            row = int(np.argmax(good & (q <= 0)))
            raise ValueError(f"{table.name}, line {table.lines[row]}: q must be above 0 Pa, not {q[row]:g}")
        values = np.column_stack([angles, holes, q, *([] if static is None else [static])])
        return Readings(values[good], np.array(table.lines)[good].tolist())

    def _q(self, density: float | None) -> Floats:
        if self.has("q") or not self.has("speed"):
            return self.numbers("q")
        if density is None and not self.has("density"):
            raise ValueError(
                f"{self.table.name}: has a speed, but neither q nor a density. Give --density, or name one "
                "with --columns"
            )
        return 0.5 * (density or self.numbers("density")) * self.numbers("speed") ** 2


def _bare(title: str) -> str:
    return re.sub(r"[\s_.-]+", "_", re.split(r"[\[(]", title)[0].strip().casefold())


def parse_columns(
    text: str, name: str, sources: Mapping[str, Source] | None = None, unit: str = ""
) -> Columns:
    """Return the table in `text`, which messages call `name`. With `sources` it needs no titles."""
    lines = split_lines(text)
    width = _untitled_width(lines)
    if width and sources and all(source.column.isdecimal() for source in sources.values()):
        table = parse_lines(lines, name, titles=[f"column {n + 1}" for n in range(width)])
    else:
        try:
            table = parse_lines(lines, name)
        except ValueError as error:
            hint = ". Without titles, give the columns' numbers with --columns" if width else ""
            raise ValueError(f"{error}{hint}") from None
    above = [line[:2000] for line in lines[: table.lines[0] - 1]] if len(table) else []
    titled = [line for line in above if all(title.split(" ")[0] in line for title in table.titles)]
    return Columns(table, sources, unit, above[: above.index(titled[-1])] if titled else above)


def parse_readings(text: str, name: str) -> Readings:
    """Return the rows of a plain calibration table, titled as `COLUMNS` are, with or without units."""
    return parse_columns(text, name).readings()


def _untitled_width(lines: list[str]) -> int:
    """Return how many columns there are, or 0 if a line of titles comes before the first row."""
    titles: dict[str | None, int] = {}
    for line in lines[:200]:
        spaced = re.search(r"\d +[-+\d]", line) or "," not in line
        separator = next((mark for mark in ";\t|" if mark in line), None if spaced else ",")
        cells = [cell.strip(' "') for cell in line.split(separator)]
        filled = [cell for cell in cells if cell]
        if len(filled) >= 3 and sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) > len(filled) / 2:
            return 0 if titles.get(separator, 0) > len(filled) / 2 else len(cells)
        titles[separator] = max(titles.get(separator, 0), len(filled))
    return 0
