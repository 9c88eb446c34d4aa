"""Zones gathered into sheets, the points of the plane that they measure, and the gradients there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, Indices
from wakesurvey.consumers.analysis.piv.cuts import Cut

_SAME_SHEET_M = 0.0005
"""Zones this near each other's sheet are of one cut."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The zones of one cut, which meet the plane in one line."""

    zones: tuple[Cut, ...]
    plane: float

    @property
    def axis(self) -> int:
        return self.zones[0].axis

    @property
    def span(self) -> tuple[float, float]:
        lows, highs = zip(*(zone.span() for zone in self.zones), strict=True)
        return min(lows), max(highs)

    def line(self, along: Floats) -> Floats:
        return np.asarray(np.mean([zone.line(self.plane, along) for zone in self.zones], axis=0))

    def offset(self, along: Floats) -> Floats:
        """Return the line's other coordinate [m]: y of a vertical cut, z of a horizontal one."""
        return self.line(along)[:, 3 - self.axis]

    def values(self, along: Floats) -> Floats:
        """Return (5, N), the mean of the zones that have any."""
        return _mean(np.array([zone.values(zone.line(self.plane, along)) for zone in self.zones]))


def _mean(values: Floats) -> Floats:
    count = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(count > 0, count, np.nan))


def sheets_of(cuts: Sequence[Cut], plane: float) -> list[Sheet]:
    """Return the horizontal sheets by rising z, then the vertical ones by rising y."""
    found: list[Sheet] = []
    for axis in (1, 2):
        offsets = {cut: cut.line(plane, np.zeros(1))[0, 3 - axis] for cut in cuts if cut.axis == axis}
        groups: list[list[Cut]] = []
        for cut in sorted(offsets, key=lambda each: (offsets[each], each.name)):
            if not groups or offsets[cut] - offsets[groups[-1][0]] > _SAME_SHEET_M:
                groups.append([])
            groups[-1].append(cut)
        found += [Sheet(tuple(group), plane) for group in groups]
    return found


def points_of(sheets: Sequence[Sheet], spacing: float) -> tuple[Floats, list[Indices]]:
    """Return the points (P, 3), and which of them lie on each sheet.

    They are where two sheets cross, and about `spacing` [m] apart along the rest of each.
    """
    places: list[Floats] = []
    members: dict[Sheet, list[int]] = {sheet: [] for sheet in sheets}
    for level in (sheet for sheet in sheets if sheet.axis == 1):
        for upright in (sheet for sheet in sheets if sheet.axis == 2):
            # Each line is straight: z = z0 + dz y, and y = y0 + dy z.
            (z0, z1), (y0, y1) = (sheet.offset(np.array([0.0, 1.0])) for sheet in (level, upright))
            y = (y0 + (y1 - y0) * z0) / (1 - (y1 - y0) * (z1 - z0))
            place = level.line(np.array([y]))[0]
            seen = [each for each in (level, upright) if _within(each.span, place[each.axis])]
            for sheet in seen:
                members[sheet].append(len(places))
            places += [place] * bool(seen)
    for sheet in sheets if math.isfinite(spacing) else ():
        low, high = sheet.span
        along = spacing * np.arange(math.ceil(low / spacing - 1e-6), math.floor(high / spacing + 1e-6) + 1)
        taken = np.array([places[at][sheet.axis] for at in members[sheet]])
        along = along[(np.abs(along[:, None] - taken) > spacing / 2).all(axis=1)]
        members[sheet] += range(len(places), len(places) + len(along))
        places += list(sheet.line(along))
    return np.reshape(places, (-1, 3)), [np.array(members[sheet], np.intp) for sheet in sheets]


def _within(span: tuple[float, float], at: float) -> bool:
    return span[0] - 1e-9 <= at <= span[1] + 1e-9


def gradients(cut: Cut, sheet: Sheet, sheets: Sequence[Sheet], along: Floats) -> tuple[Floats, Floats]:
    """Return (3, 5, N): of the cut's means and stresses along x, y and z [1/m]; 0 where nothing shows it.

    Across the sheet it comes from the sheets on either side. The second result (N,) is 1 where it does.
    """
    places = cut.line(sheet.plane, along)
    here = cut.values(places)
    found = np.zeros((3, *here.shape))
    for axis, direction in zip((0, cut.axis), cut.directions, strict=True):
        steps = (-cut.spacing, cut.spacing)
        found[axis] = _mean(
            np.array([(cut.values(places + step * direction) - here) / step for step in steps])
        )
    parallel = [each for each in sheets if each.axis == sheet.axis]
    at = parallel.index(sheet)
    slopes = [
        (other.values(along) - here) / (other.offset(along) - sheet.offset(along))
        for other in parallel[max(at - 1, 0) : at + 2]
        if other is not sheet
    ]
    found[3 - cut.axis] = _mean(np.reshape(slopes, (len(slopes), *here.shape)))
    return np.nan_to_num(found), 1.0 * np.isfinite(found[3 - cut.axis, 0])
