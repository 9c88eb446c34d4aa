"""The omni-directional reduction of ITTC 7.5-02-03-02.4, section 4.3.2, with cubic charts."""

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.pitot.angles import Outline, is_grid
from wakesurvey.consumers.analysis.pitot.coefficients import bearing, clear_of_the_pole, k_and_l
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.rows import Rows


class OmniReduction(Reduction):
    method = "omni"
    title = "the procedure's omni-directional method"

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._charted = np.isfinite(clear_of_the_pole(rows.coefficients))
        if not is_grid(rows.angles[self._charted]):
            raise ValueError(
                "too few rows lie short of the pole of K and L, where M is zero, to make a chart"
            )
        self.outline = Outline(rows.angles[self._charted])
        self._border = np.zeros_like(self._charted)
        self._border[self._charted] = self.outline.on_border
        self._chart = self._chart_of(self._charted)

    @property
    def _testable(self) -> Flags:
        return self._charted & ~self._border

    def _chart_of(self, chosen: Flags) -> "_Chart":
        return _Chart(self.rows.angles[chosen], self.rows.coefficients[chosen], self._border[chosen])

    def _find(self, pressures: Floats) -> Floats:
        found = self._chart.look_up(pressures)
        # A cubic may overshoot a little at the border; this is for the gaps within it.
        found[:, ~self.outline.contains(found[:2].T, 1.0)] = np.nan
        return found

    def _left_out(self) -> Floats:
        return self._in_folds(
            lambda out: self._chart_of(self._charted & ~out).look_up(self.rows.coefficients[out])
        )


class _Chart:
    """Yaw, pitch, M and P against K and L, inside the line through the border's rows."""

    def __init__(self, angles: Floats, coefficients: Floats, on_border: Flags) -> None:
        place, m = bearing(coefficients), k_and_l(coefficients)[1]
        self._cubic = CloughTocher2DInterpolator(place, np.column_stack([angles, m, coefficients[:, 0]]))
        # The chart's sides may curve inwards, so its convex hull would take in flow never calibrated.
        around = angles[on_border] - angles.mean(axis=0)
        self._corners = place[on_border][np.argsort(np.arctan2(around[:, 1], around[:, 0]))]
        # Rounding must not put the outermost calibration points themselves outside.
        self._corners += 1e-9 * (self._corners - place.mean(axis=0))

    def look_up(self, pressures: Floats) -> Floats:
        place, excess = bearing(pressures), k_and_l(pressures)[1]
        found = np.full((len(place), 4), np.nan)
        inside = self._contains(place)
        found[inside] = self._cubic(place[inside])
        yaw, pitch, m, p = found.T
        return np.array([yaw, pitch, excess / m, pressures[:, 0] - p * excess / m, np.full_like(m, np.nan)])

    def _contains(self, place: Floats) -> Flags:
        """Return which places lie inside the border, by the even-odd test."""
        (x0, y0), (x1, y1) = self._corners.T, np.roll(self._corners, 1, axis=0).T
        slope = np.divide(x1 - x0, y1 - y0, out=np.zeros_like(x0), where=y1 != y0)
        x, y = place.T[:, :, None]
        crossings = ((y0 > y) != (y1 > y)) & (x < x0 + slope * (y - y0))
        return np.asarray(crossings.sum(axis=1) % 2 == 1)
