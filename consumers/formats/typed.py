"""Reads the values that people type, as flags or at a prompt, and catches likely slips of unit."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wakesurvey.devices.units import ANGLE, LENGTH, parse_quantity

if TYPE_CHECKING:
    from wakesurvey.devices.files.tables import Table

_LONGEST_BARE_M = 2.0
_WIDEST_BARE_RAD = 0.2


def quantity(flag: str, text: str, units: dict[str, float]) -> float:
    try:
        return parse_quantity(text, units)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None


def length(flag: str, text: str) -> float:
    return _plausible(flag, text, LENGTH, _LONGEST_BARE_M, "m", "mm")


def angle(flag: str, text: str) -> float:
    return _plausible(flag, text, ANGLE, _WIDEST_BARE_RAD, "rad", "deg")


def position(flag: str, texts: tuple[str, str, str]) -> list[float]:
    return [length(flag, text) for text in texts]


def _plausible(flag: str, text: str, units: dict[str, float], most: float, si: str, likely: str) -> float:
    value = quantity(flag, text, units)
    if abs(value) > most and text.strip()[-1] in "0123456789.":
        raise ValueError(
            f"{flag}: a bare {text} means {text} {si}. Did you mean {text}{likely}? If not, write {text}{si}"
        )
    return value


@dataclass(frozen=True)
class Quantity:
    """A column of readings, or an option. A bare number is SI."""

    name: str
    units: dict[str, float]
    lowest: float
    highest: float
    needs_unit: bool = False
    """Whether a bare number is refused, because a slip of unit would still give a likely one."""
    optional: bool = False
    hint: str = ""
    """Words that end a complaint about the unit."""

    @property
    def si(self) -> str:
        return next((name for name, factor in self.units.items() if factor == 1), "")

    def parse(self, text: str) -> float:
        if self.optional and text == "-":
            return math.nan
        try:
            value = parse_quantity(text, self.units)
        except ValueError as error:
            raise ValueError(
                f"{self.name}: {error}{self.hint}".removesuffix(", bare or followed by one of ")
            ) from None
        if self.needs_unit and value and text.strip()[-1] in "0123456789.":
            raise ValueError(f"{self.name}: {text} needs its unit, one of {', '.join(self.units)}{self.hint}")
        return self.checked(value)

    def checked(self, value: float) -> float:
        if not (self.lowest <= value <= self.highest or (self.optional and math.isnan(value))):
            found, limits = f"{value:g} {self.si}", f"{self.lowest:g} to {self.highest:g} {self.si}"
            raise ValueError(f"{self.name}: {found.strip()} is outside {limits.strip()}. Is the unit right?")
        return value

    def column(self, table: "Table") -> list[float]:
        from wakesurvey.devices.files.cells import plain_unit

        if self.optional and not table.has(self.name):
            return [math.nan] * len(table)
        unit = table.unit(self.name)
        factors = {plain_unit(name): factor for name, factor in self.units.items()}
        factor = factors.get(plain_unit(unit)) if unit or self.needs_unit else 1.0
        if factor is None:
            raise ValueError(
                f"{table.name}, column {self.name!r}: its title needs a unit in brackets, "
                f"one of {', '.join(self.units)}" + (f", not {unit!r}" if unit else "") + self.hint
            )
        values: list[float] = (table.numbers(self.name, required=not self.optional) * factor).tolist()
        for line, value in zip(table.lines, values, strict=True):
            try:
                self.checked(value)
            except ValueError as error:
                raise ValueError(f"{table.name}, line {line}: {error}") from None
        return values
