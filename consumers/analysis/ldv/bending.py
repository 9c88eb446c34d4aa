"""How far a bending strut puts the measuring volume from where the encoders say.

An error is the encoder reading less the true position [m], in the traverse's axes: x aft, y to
starboard, z up. Fry's hinge and a table of displacements both come down to a polynomial in the
encoder readings, with the covariance of its coefficients.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.limits import student

Powers = tuple[int, int, int]
_HIGHEST_DEGREE = 3
_SAME_PLACE_M = 1e-3
_WORTH_MORE_TERMS = 0.8
"""A longer polynomial must cut the leave-out error to this fraction of the shorter one's."""
_SHORTEST_ARM_M = 0.1


@dataclass(frozen=True)
class Polynomial:
    """One component of the error, in the distances [m] from the middle of the calibrated travel."""

    powers: tuple[Powers, ...]
    coefficients: tuple[float, ...]
    spread: tuple[tuple[float, ...], ...]
    """Each row is an independent way for the coefficients to be wrong, at 95 %."""
    scatter: float
    """What one positioning differs from the fit by [m], at 95 %, hysteresis included."""

    def __post_init__(self) -> None:
        if any(len(row) != len(self.powers) for row in (self.coefficients, *self.spread)):
            raise ValueError("coefficients and each row of spread should have a number for each of powers")
        if not self.powers or not all(0 <= power <= 4 for term in self.powers for power in term):
            raise ValueError("powers should be at least one term, with powers of 0 to 4")

    def value(self, places: Floats) -> Floats:
        return np.asarray(_terms(places, self.powers) @ np.array(self.coefficients))

    def u95(self, places: Floats, reference: Floats | None = None) -> Floats:
        """Return the 95 % error of `value`; or, with a `reference` place, of its difference from there."""
        terms = _terms(places, self.powers)
        if reference is not None:
            terms = terms - _terms(reference, self.powers)
        spread = np.array(self.spread).reshape(-1, len(self.powers))
        return np.asarray(np.hypot(np.linalg.norm(terms @ spread.T, axis=1), self.scatter))


def fit_polynomial(places: Floats, values: Floats) -> Polynomial:
    """Return the polynomial, cubic at most, that best predicts each place from all the others."""
    varied = np.ptp(places, axis=0) > 2 * _SAME_PLACE_M
    _, which = np.unique(np.round(places * varied / _SAME_PLACE_M), axis=0, return_inverse=True)
    which = which.ravel()
    if values.size < 3 or not np.isfinite(values).all() or not np.isfinite(places).all():
        raise ValueError("needs at least three readings, all of them numbers")
    best: tuple[float, Polynomial] | None = None
    for powers in _candidates(places, varied.tolist()):
        terms = _terms(places, powers)
        sizes = np.linalg.norm(terms, axis=0)
        if len(powers) >= values.size or sizes.min() == 0:
            continue
        left, singular, right = np.linalg.svd(terms / sizes, full_matrices=False)
        leverage = np.bincount(which, np.sum(left**2, axis=1))
        if singular[-1] < 1e-3 * singular[0] or (varied.any() and leverage.max() > 0.9999):
            continue
        root = right / singular[:, None] / sizes
        coefficients = root.T @ (left.T @ values)
        residuals = values - terms @ coefficients
        # Repeats of a place are left out together, or they would vouch for each other.
        missed = np.bincount(which, residuals) / np.bincount(which) / np.maximum(1 - leverage, 1e-4)
        error = math.sqrt(np.mean(missed**2)) + 1e-9 * float(np.abs(values).max())
        if best is None or error < _WORTH_MORE_TERMS * best[0]:
            spare = values.size - len(powers)
            scatter = student(spare) * math.sqrt(np.sum(residuals**2) / spare)
            best = error, _polynomial(powers, coefficients, scatter * root, scatter)
    if best is None:
        raise ValueError("needs three or more places along each axis that was moved, one axis at a time")
    return best[1]


def _candidates(places: Floats, varied: list[bool]) -> list[tuple[Powers, ...]]:
    """Return sets of terms, shortest first. An axis takes no more powers than it has stations for."""
    stations = [1 + int(np.sum(np.diff(np.sort(axis)) > _SAME_PLACE_M)) for axis in places.T]
    most = [
        min(max(n - 1, 1), _HIGHEST_DEGREE) if moved else 0 for n, moved in zip(stations, varied, strict=True)
    ]
    every = [(i, j, k) for i, j, k in product(*(range(power + 1) for power in most))]
    found = {
        tuple(term for term in every if sum(term) <= degree and (mixed or max(term) == sum(term)))
        for degree in range(1, _HIGHEST_DEGREE + 1)
        for mixed in (False, True)
    }
    return sorted(found, key=lambda powers: (len(powers), powers))


def hinge_errors(
    side: Polynomial, aft: Polynomial, hinge: Floats, reach: Floats, u95_scale: float
) -> tuple[Polynomial, Polynomial, Polynomial]:
    """Return the errors of a traverse that is rigid but for one hinge (Fry 1985, Appendix G).

    `side` and `aft` are the angles [rad] by which the strut's foot swings towards +y and +x. `hinge`
    is the encoder reading that would put the measuring volume at the hinge, and `reach` half the
    travel, both from the middle of the travel. `u95_scale` is the model's own error, as a fraction.
    """
    if abs(hinge[2]) < _SHORTEST_ARM_M:
        raise ValueError("the hinge must be well above the measuring volume; give its place in metres")
    up = math.copysign(1, hinge[2])
    arms = np.abs(hinge) + reach

    def lever(angle: Polynomial, axis: int, sign: float) -> Polynomial:
        """Return sign × angle × the distance from the hinge along `axis`."""
        raised = [(i + (axis == 0), j + (axis == 1), k + (axis == 2)) for i, j, k in angle.powers]
        rows = np.array([angle.coefficients, np.multiply(angle.coefficients, u95_scale), *angle.spread])
        rows = sign * np.hstack([-hinge[axis] * rows, rows])
        return _polynomial((*angle.powers, *raised), rows[0], rows[1:], angle.scatter * arms[axis])

    return lever(aft, 2, up), lever(side, 2, up), _sum(lever(side, 1, -up), lever(aft, 0, -up))


def _sum(a: Polynomial, b: Polynomial) -> Polynomial:
    spread = [row + (0.0,) * len(b.powers) for row in a.spread]
    spread += [(0.0,) * len(a.powers) + row for row in b.spread]
    scatter = math.hypot(a.scatter, b.scatter)
    return Polynomial(a.powers + b.powers, a.coefficients + b.coefficients, tuple(spread), scatter)


def steepest(components: tuple[Polynomial, ...], places: Floats) -> float:
    """Return the largest change of any component per unit of travel, at any of `places`."""
    steps = _SAME_PLACE_M * np.eye(3)
    changes = [each.value(places + step) - each.value(places) for each in components for step in steps]
    return float(np.abs(changes).max()) / _SAME_PLACE_M


def _polynomial(
    powers: tuple[Powers, ...], coefficients: Floats, spread: Floats, scatter: float
) -> Polynomial:
    return Polynomial(
        powers, tuple(coefficients.tolist()), tuple(map(tuple, spread.tolist())), float(scatter)
    )


def _terms(places: Floats, powers: tuple[Powers, ...]) -> Floats:
    return np.asarray(np.prod(places[:, None, :] ** np.array(powers), axis=2))
