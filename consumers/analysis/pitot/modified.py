"""The modified omni-directional reduction of ITTC 7.5-02-03-02.4, section 4.3.3.

It uses three differences only: P_PS = port − starboard, P_BT = bottom − top, P_NS = centre − static.
"""

from functools import cached_property
from itertools import product

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.pitot.reduction import Reduction
from wakesurvey.consumers.analysis.pitot.rows import Rows
from wakesurvey.consumers.analysis.pitot.surface import Surface

DIFFERENCES = np.array([[0, 0, 0, 1, -1], [0, -1, 1, 0, 0], [1, 0, 0, 0, 0]], np.float64)
_NODES = 41
_RIM_DEG = 2.0
"""The charts run on past the outline, so that a reading from there is seen to be outside."""
_OVERLAP = 0.15
"""How far each quadrant's chart runs on over its axes, as a share of the largest difference."""
_TRIED_K = np.linspace(0, 1, 11)
_MOST_STEPS = 30
_TOLERANCE = 1e-6
_LARGEST_MISS = 0.01
"""The most by which an answer may miss its reading, over q.

Where a chart folds, the iteration can settle on angles that do not give the reading back.
"""


class ModifiedReduction(Reduction):
    method = "modified"
    title = "the procedure's modified omni-directional method"
    needs_static = True

    constants: Floats
    """K_θ (yaw), K_φ (pitch) and K_q, chosen for this probe."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        if rows.static == "unknown":
            raise ValueError("the modified method needs the static pressure: give the calibration a p_static")
        self._surface = Surface(rows.angles, rows.coefficients @ DIFFERENCES.T)
        low, high = rows.angles.min(axis=0) - _RIM_DEG, rows.angles.max(axis=0) + _RIM_DEG
        self._nodes = np.array(list(product(*np.linspace(low, high, _NODES).T)))
        self._values = self._surface(self._nodes)
        self.constants = _best_constants(self._values, self.outline.contains(self._nodes))

    def factors(self, differences: Floats) -> Floats:
        """Return C_yaw, C_pitch and C_q (N, 3) of P_PS, P_BT and P_NS over q."""
        return _factors(differences, np.where(differences[:, :2] >= 0, 1, -1), self.constants)

    @cached_property
    def _quadrants(self) -> list["_Quadrant"]:
        """The four quadrants' charts.

        sign[a, b] makes the chart jump across each axis, so no interpolation may cross one.
        """
        near = self.outline.beyond(self._nodes) <= _RIM_DEG + 1e-9
        overlap = _OVERLAP * np.abs(self._values[near, :2]).max(axis=0)
        quadrants = []
        for signs in np.array(list(product((1.0, -1.0), repeat=2))):
            chosen = near & (self._values[:, :2] * signs > -overlap).all(axis=1)
            if len(self._nodes[chosen]) > 3 and np.ptp(self._nodes[chosen], axis=0).all():
                quadrants.append(_Quadrant(self._nodes[chosen], self._values[chosen], signs, self.constants))
        return quadrants

    def _find(self, pressures: Floats) -> Floats:
        found = self._unbounded(pressures)
        found[:, ~self.outline.contains(found[:2].T, self.edge_deg)] = np.nan
        return found

    def _unbounded(self, pressures: Floats) -> Floats:
        differences = pressures @ DIFFERENCES.T
        found = np.full((5, len(pressures)), np.nan)
        for quadrant in self._quadrants:
            own = ((differences[:, :2] >= 0) == (quadrant.signs > 0)).all(axis=1)
            if own.any():
                found[:3, own] = quadrant.iterate(differences[own])
        miss = np.linalg.norm(self._surface(found[:2].T) - differences / found[2, :, None], axis=1)
        found[3] = 0
        found[:, ~(miss < _LARGEST_MISS)] = np.nan
        return found

    def _left_out(self) -> Floats:
        # Once settled, the iteration has solved the three smooth differences for yaw, pitch and q.
        answered = np.isfinite(self._unbounded(self.rows.coefficients)[2])
        return np.where(answered, self._surface.left_out(self.rows.angles), np.nan)


class _Quadrant:
    """Yaw, pitch and C_q against C_yaw and C_pitch, for one pair of signs of P_PS and P_BT."""

    def __init__(self, angles: Floats, differences: Floats, signs: Floats, constants: Floats) -> None:
        self.signs, self._constants = signs, constants
        factors = _factors(differences, signs, constants)
        self._answers = np.column_stack([angles, factors[:, 2]])
        self._chart = CloughTocher2DInterpolator(factors[:, :2], self._answers)
        self._nearest = KDTree(factors[:, :2])
        self._sizes = np.linalg.norm(differences, axis=1)
        self._patterns = KDTree(differences / self._sizes[:, None])

    def iterate(self, differences: Floats) -> Floats:
        """Return (3, N): yaw, pitch and q; NaN for readings that do not settle on the chart."""
        numerator = _factors(differences, self.signs, self._constants)[:, 2]
        found = np.full((len(differences), 3), np.nan)
        q = np.linalg.norm(differences, axis=1)
        active = np.flatnonzero((q > 0) & (q < np.inf))
        # Start at the most similar point: from the procedure's ship speed, a deep wake leaves the chart.
        q[active] /= self._sizes[self._patterns.query(differences[active] / q[active, None])[1]]
        last_q, last_change = np.full((2, len(q)), np.nan)
        for _ in range(_MOST_STEPS):
            if not active.size:
                break
            now = q[active]
            place = _factors(differences[active] / now[:, None], self.signs, self._constants)[:, :2]
            place = np.clip(np.nan_to_num(place), -1e6, 1e6)
            answer = self._chart(place)
            # A step may leave the chart on its way, and then follows the rim. An answer may not.
            off = np.isnan(answer[:, 2])
            if off.any():
                answer[off, 2] = self._answers[self._nearest.query(place[off])[1], 2]
            change = numerator[active] / answer[:, 2] - now
            settled = np.abs(change) < _TOLERANCE * now
            found[active[settled]] = np.column_stack([answer[:, :2], now])[settled]
            # The secant's step: the plain one is slow near the rim, or swings.
            gain = np.nan_to_num((last_q[active] - now) / (change - last_change[active]), nan=1.0)
            last_q[active], last_change[active] = now, change
            q[active] = np.clip(now + np.clip(gain, 0.2, 5) * change, now / 2, 2 * now)
            active = active[~settled]
        return found.T


def _factors(differences: Floats, signs: Floats, constants: Floats) -> Floats:
    across, nose = differences[:, :2], differences[:, 2:]
    c_q = nose + constants[2] * (signs * across).sum(axis=1, keepdims=True)
    return np.hstack([across + constants[:2] * signs * np.abs(1 - nose), c_q])


def _best_constants(differences: Floats, inside: Flags) -> Floats:
    """Return K_θ, K_φ and K_q.

    K_θ and K_φ make the chart's smallest cells largest beside its mean; K_q makes C_q most even.
    """
    slopes = np.gradient(differences.reshape(_NODES, _NODES, 3), axis=(0, 1))
    (yaw_y, pitch_y, nose_y), (yaw_p, pitch_p, nose_p) = (slope.reshape(-1, 3)[inside].T for slope in slopes)
    yaw, pitch, nose = differences[inside].T
    # A cell's area is linear in both constants.
    plain = yaw_y * pitch_p - yaw_p * pitch_y
    by_yaw = np.sign(yaw) * np.sign(1 - nose) * (nose_p * pitch_y - nose_y * pitch_p)
    by_pitch = np.sign(pitch) * np.sign(1 - nose) * (nose_y * yaw_p - nose_p * yaw_y)
    pairs = np.array(list(product(_TRIED_K, repeat=2)))
    areas = plain + pairs @ np.array([by_yaw, by_pitch])
    evenness = np.quantile(areas, 0.01, axis=1) / np.abs(areas).mean(axis=1)
    pair = pairs[evenness.argmax()]
    # Once K_q (K_θ + K_φ) reaches 1, the iteration has a false solution with q below P_NS.
    tried = _TRIED_K[_TRIED_K * pair.sum() < 1.8] / 2
    c_q = nose + tried[:, None] * (np.abs(yaw) + np.abs(pitch))
    return np.array([*pair, tried[np.argmax(c_q.min(axis=1) / c_q.max(axis=1))]]).round(2)
