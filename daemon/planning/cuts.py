"""Where a light sheet stands: in cuts across the disc, each covered by overlapping zones."""

import math

from wakesurvey.daemon.domain.models import Position
from wakesurvey.daemon.domain.plan import MAX_POINTS, CutsGrid
from wakesurvey.daemon.domain.probes.piv import Sheet

_ROUNDING = 1e-9


def zone_centres(grid: CutsGrid, sheet: Sheet, radius: float) -> list[Position]:
    """Return the places of the image's centre, cut by cut and to and fro."""
    outer = grid.reach * radius
    # Vectors stop half a window short of the image's edges.
    seen = sheet.span - sheet.correlation.windows[-1] * sheet.scale
    if seen <= 0:
        raise ValueError("grid: the last of the sheet's correlation.windows leaves it one row of vectors")
    last = math.floor(outer / grid.step + _ROUNDING)
    if (2 * last + 1) * outer / (seen * (1 - grid.overlap)) > MAX_POINTS:
        raise ValueError(
            f"grid: has more zones than the limit of {MAX_POINTS:,}; is the sheet's scale right?"
        )
    places = []
    for number, index in enumerate(range(-last, last + 1)):
        cut = index * grid.step
        # A cut also serves the half steps beside it, where the disc may be wider.
        chord = 2 * math.sqrt(outer**2 - max(abs(cut) - grid.step / 2, 0) ** 2)
        gaps = max(math.ceil((chord - seen) / (seen * (1 - grid.overlap)) - _ROUNDING), 0)
        zones = [(at / gaps - 0.5) * (chord - seen) for at in range(gaps + 1)] if gaps else [0.0]
        for zone in reversed(zones) if number % 2 else zones:
            y, z = (cut, zone) if sheet.cut == "vertical" else (zone, cut)
            places.append((grid.x, round(y, 9) + 0.0, round(z, 9) + 0.0))
    return places
