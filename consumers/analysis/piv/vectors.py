"""One instant's vectors, from the correlator or from another program's export."""

from dataclasses import dataclass

from wakesurvey.consumers.analysis.field import Flags, Floats


@dataclass(frozen=True, eq=False)
class VectorMap:
    """Vectors on a grid. x and u point to the image's right, y and v down it."""

    x: Floats
    """Each column's place, rising. In pixels, the first pixel's centre is 0."""
    y: Floats
    """Each row's place, rising."""
    u: Floats
    """The rightward component, shaped (rows, columns) as `v` and `valid` are.

    It means nothing where not valid, and may be NaN.
    """
    v: Floats
    valid: Flags
    length_unit: str = "px"
    """The unit of x and y: `px` or `m`; empty if a file does not say."""
    velocity_unit: str = "px"
    """The unit of u and v: `px` (between the frames) or `m/s`; empty if a file does not say."""

    def __post_init__(self) -> None:
        shape = (self.y.size, self.x.size)
        if self.x.ndim != 1 or self.y.ndim != 1 or {self.u.shape, self.v.shape, self.valid.shape} != {shape}:
            raise ValueError(f"u, v and valid must each have {shape[0]} rows of {shape[1]}, as y and x do")
