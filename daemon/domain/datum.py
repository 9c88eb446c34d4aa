"""The datum: how the traverse's coordinates stand to the propeller frame."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wakesurvey.daemon.domain.models import Line, Model, Name, Position

Sign = Literal[-1, 1]
MAX_ANGLE = math.radians(30)
_LARGE_TURN = math.radians(1)
_LARGE_SHIFTS = 0.001, 0.01


class Datum(Model):
    """An alignment. `signs` point the traverse's axes aft, to starboard and up; tilt and toe turn them."""

    origin: Position
    """The propeller centre in traverse coordinates [m]."""
    signs: tuple[Sign, Sign, Sign] = (1, 1, 1)
    tilt: float = Field(default=0.0, ge=-MAX_ANGLE, le=MAX_ANGLE)
    """The shaft's slope [rad], positive if it slopes down going aft."""
    toe: float = Field(default=0.0, ge=-MAX_ANGLE, le=MAX_ANGLE)
    """The shaft's angle in plan [rad], positive if it runs to starboard going aft."""
    setup: Name | None = None
    """The set-up that was aligned, if the probe has several."""
    u95: Position | None = None
    """The 95 % uncertainty of `origin` [m], if it was measured."""
    u95_tilt: float | None = Field(default=None, ge=0, le=math.pi)
    u95_toe: float | None = Field(default=None, ge=0, le=math.pi)
    """The 95 % uncertainty of each angle [rad], if it was measured."""
    source: Line = ""
    """The record of the alignment."""

    def __str__(self) -> str:
        origin = ", ".join(f"{value * 1000:z.2f}" for value in self.origin)
        signs = "".join("+" if sign > 0 else "-" for sign in self.signs)
        angles = f"tilt {_degrees(self.tilt, self.u95_tilt)}, toe {_degrees(self.toe, self.u95_toe)}"
        if self.u95:
            origin += ") ± (" + ", ".join(f"{value * 1000:.2f}" for value in self.u95)
        notes = [f"set-up {self.setup}" if self.setup else "", self.source and f"from {self.source}"]
        return ", ".join(
            filter(None, [f"centre at ({origin}) mm of the traverse, signs {signs}", angles, *notes])
        )

    @property
    def rotation(self) -> NDArray[np.float64]:
        """The matrix that turns a vector from the carriage's axes to the propeller's, which are its rows."""
        cos_tilt, sin_tilt = math.cos(self.tilt), math.sin(self.tilt)
        cos_toe, sin_toe = math.cos(self.toe), math.sin(self.toe)
        return np.array(
            [
                [cos_tilt * cos_toe, cos_tilt * sin_toe, -sin_tilt],
                [-sin_toe, cos_toe, 0.0],
                [sin_tilt * cos_toe, sin_tilt * sin_toe, cos_tilt],
            ]
        )

    @property
    def angle_errors(self) -> dict[str, NDArray[np.float64]]:
        """For each measured angle, the matrix that gives a vector's 95 % error in the propeller frame."""
        errors = {}
        for name in ("tilt", "toe"):
            if u95 := getattr(self, f"u95_{name}"):
                more, less = (
                    self.model_copy(update={name: getattr(self, name) + each}) for each in (u95, -u95)
                )
                errors[name] = (more.rotation - less.rotation) / 2 @ self.rotation.T
        return errors

    def changed(self, changes: Mapping[Any, Any]) -> dict[str, Any]:
        """Return its fields with these changes. A value that is typed in is not the one that was measured."""
        forgotten: dict[str, Any] = {"u95": None, "source": ""} if "origin" in changes else {}
        for name in ("tilt", "toe"):
            if changes.get(name, getattr(self, name)) != getattr(self, name):
                forgotten[f"u95_{name}"] = None
        return self.model_dump() | forgotten | dict(changes)

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The matrix that turns a displacement of the traverse into one in the propeller frame."""
        return self.rotation * np.array(self.signs, dtype=np.float64)

    def to_propeller(self, traverse: Sequence[float]) -> Position:
        x, y, z = (self.matrix @ np.subtract(traverse, self.origin)).tolist()
        return x, y, z

    def to_traverse(self, propeller: Sequence[float]) -> Position:
        x, y, z = (self.matrix.T @ np.asarray(propeller) + self.origin).tolist()
        return x, y, z


def _degrees(angle: float, u95: float | None) -> str:
    return f"({math.degrees(angle):z.2f} ± {math.degrees(u95):.2f})°" if u95 else f"{math.degrees(angle):g}°"


def is_large_change(earlier: Datum, later: Datum, clearance: float) -> bool:
    """Say whether two datums differ by more than an alignment's scatter, and than the clearance covers."""
    least, most = _LARGE_SHIFTS
    return (
        math.dist(earlier.origin, later.origin) > min(max(clearance, least), most)
        or earlier.signs != later.signs
        or max(abs(later.tilt - earlier.tilt), abs(later.toe - earlier.toe)) > _LARGE_TURN
    )


def change_in_words(earlier: Datum, later: Datum) -> str:
    shifts = ", ".join(
        f"{axis} {(b - a) * 1000:+z.2f}"
        for axis, a, b in zip("xyz", earlier.origin, later.origin, strict=True)
    )
    turns = (
        f"its {name} changes by {math.degrees(b - a):+.2f}°"
        for name, a, b in (("tilt", earlier.tilt, later.tilt), ("toe", earlier.toe, later.toe))
        if a != b
    )
    reversals = (
        f"{axis} is reversed" for axis, a, b in zip("xyz", earlier.signs, later.signs, strict=True) if a != b
    )
    distance = math.dist(earlier.origin, later.origin) * 1000
    return "; ".join([f"The datum moves by {distance:.2f} mm ({shifts})", *turns, *reversals]) + "."
