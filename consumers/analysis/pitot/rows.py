"""A calibration's readings, checked, rid of the rows that do not fit the others, and ready for any method."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.pitot.angles import CONVENTIONS, is_grid
from wakesurvey.consumers.analysis.pitot.coefficients import CONTRASTS, HOLES, bearing, clear_of_the_pole
from wakesurvey.consumers.analysis.pitot.surface import Surface

FEWEST_ROWS = 16
MOST_ROWS = 20_000
_SAME_ANGLE_DEG = 0.1
_STAGNATION_TOLERANCE = 0.1
_ROUGHEST_CENTRE = 0.03
"""The most that the centre hole may miss a smooth fit by. This and the tolerance are shares of q."""
Static = Literal["given", "zero", "inferred", "unknown"]
_FAR_DEG = 5.0
_FAR_MEDIANS = 6
"""A row reads like another angle if a stiff fit misses it by more than both."""
_ODD_Q = 0.1
_ODD_MEDIANS = 10
"""A row is at odds with its neighbours if the spline through them misses it by more than both."""
_ROUNDS = 6


@dataclass(frozen=True)
class Rows:
    """The sound rows, with repeats averaged."""

    angles: Floats
    """(N, 2): yaw and pitch [°]."""
    coefficients: Floats
    """(N, 5): each hole's pressure above static, over q."""
    convention: str
    static: Static
    """Where the static pressure came from. If unknown, only differences between holes have meaning."""
    strays: dict[int, str]
    """Why each of the other rows, counted from 0 as they were given, is left out."""

    @property
    def three_differences(self) -> bool:
        """Whether the side holes were read only as P_BT and P_PS, each shared between its two holes."""
        return bool(np.abs(self.coefficients @ CONTRASTS[3]).max() < 1e-4)


def checked_rows(
    yaw_deg: ArrayLike,
    pitch_deg: ArrayLike,
    pressures: ArrayLike,
    q: ArrayLike,
    p_static: ArrayLike | None = None,
    convention: str = CONVENTIONS[0],
) -> Rows:
    """Return a calibration's sound rows.

    `pressures` (N, 5), `q` and `p_static` share one unit. Raises ValueError if they are no calibration.
    """
    if convention not in CONVENTIONS:
        raise ValueError(f"the convention must be {' or '.join(CONVENTIONS)}, not {convention!r}")
    yaw, pitch, readings, dynamic, static = (
        np.asarray(a, np.float64)
        for a in (yaw_deg, pitch_deg, pressures, q, 0 if p_static is None else p_static)
    )
    count = yaw.size
    shapes = (yaw.shape, pitch.shape, readings.shape)
    if shapes != ((count,), (count,), (count, 5)) or not {dynamic.shape, static.shape} <= {(), (count,)}:
        raise ValueError("a calibration needs a yaw, a pitch, five pressures and a q in every row")
    if not FEWEST_ROWS <= count <= MOST_ROWS:
        raise ValueError(f"a calibration needs {FEWEST_ROWS} to {MOST_ROWS:,} rows, and this has {count:,}")
    angles, dynamic = np.column_stack([yaw, pitch]), np.broadcast_to(dynamic, count)
    if not all((np.abs(a) < 1e12).all() for a in (angles, readings, dynamic, static)):
        raise ValueError("every angle and pressure of a calibration must be a finite number")
    if dynamic.min() < 1e-12:
        raise ValueError(f"the dynamic pressure q must be above 0, and one is {dynamic.min():g}")
    coefficients = (readings - static.reshape(-1, 1)) / dynamic[:, None]
    _check(angles, coefficients)

    strays = _misplaced(angles, coefficients)
    kept = np.delete(np.arange(count), list(strays))
    source: Static = "given"
    if p_static is None:
        offset, source = _static_of(angles[kept], readings[kept, 0], dynamic[kept])
        coefficients = (readings - offset) / dynamic[:, None]
    _, group, repeats = np.unique(
        np.round(angles[kept] / _SAME_ANGLE_DEG) + 0.0, axis=0, return_inverse=True, return_counts=True
    )
    if len(repeats) < FEWEST_ROWS:
        raise ValueError(
            f"a calibration needs sound rows at {FEWEST_ROWS} angles, and this has {len(repeats)}"
        )
    both = np.column_stack([angles, coefficients])[kept]
    means = np.column_stack([np.bincount(group, column) / repeats for column in both.T])
    odd = _at_odds(means[:, :2], means[:, 2:]) if is_grid(means[:, :2]) else {}
    strays |= {int(row): odd[each] for row, each in zip(kept, group.tolist(), strict=True) if each in odd}
    means = np.delete(means, list(odd), axis=0)
    return Rows(means[:, :2], means[:, 2:], convention, source, dict(sorted(strays.items())))


def _check(angles: Floats, coefficients: Floats) -> None:
    if np.abs(angles).max() > 90:
        raise ValueError(f"yaw and pitch must lie within ±90°, and one reaches {np.abs(angles).max():g}°")
    m = clear_of_the_pole(coefficients)
    ahead = np.isfinite(m)
    if ahead.sum() < FEWEST_ROWS:
        raise ValueError(
            f"the centre hole clearly leads the other four in only {ahead.sum()} rows, "
            f"and {FEWEST_ROWS} are needed: check which column is which hole, and each row's q"
        )
    if np.abs(angles).max() < 2:
        raise ValueError("no angle reaches 2°: give yaw and pitch in degrees, not radians")
    centred = angles[ahead] - angles[ahead].mean(axis=0)
    if np.linalg.matrix_rank(centred, rtol=0.02) < 2:
        raise ValueError("the angles form a line: a calibration needs both yaw and pitch")
    if not 0.1 < np.median(m[ahead]) < 20:
        raise ValueError(
            f"the centre hole leads the others by {np.median(m[ahead]) / 4:.2g} times q, where 0.5 to 1 "
            "is usual: q must be the dynamic pressure, in the unit of the other pressures"
        )
    for hole, column in zip(HOLES[1:], coefficients.T[1:], strict=True):
        if np.ptp(column) < 1e-6:
            raise ValueError(f"p_{hole} is the same in every row: is that hole blocked, or not connected?")
    # Another sign convention would mirror the cross flow, and nothing later could tell.
    slopes = np.linalg.lstsq(centred, bearing(coefficients[ahead]))[0]
    for axis, (angle, rising, flow) in enumerate(
        [("yaw", "p_port − p_starboard", "towards starboard"), ("pitch", "p_bottom − p_top", "upwards")]
    ):
        if slopes[axis, axis] <= abs(slopes[axis, 1 - axis]):
            raise ValueError(
                f"{rising} does not rise with {angle}: positive {angle} is flow {flow}, "
                f"so check the sign of {angle} and which column is which hole"
            )


def _static_of(angles: Floats, centre: Floats, q: Floats) -> tuple[float, Static]:
    """Find a static pressure that was not recorded: facing the flow, the centre hole reads q above it."""
    yaw, pitch = np.radians(np.vstack([angles, np.zeros(2)])).T
    terms = np.column_stack([yaw**i * pitch**j for i in range(5) for j in range(5 - i)])
    rough_offset = np.max(centre - q)
    coefficient = (centre - rough_offset) / q
    smooth = terms @ np.linalg.lstsq(terms[:-1], coefficient)[0]
    # A reference that wanders leaves the centre hole rough, and one that is the centre hole leaves it flat.
    if np.median(np.abs(coefficient - smooth[:-1])) > _ROUGHEST_CENTRE or np.ptp(centre) == 0:
        return 0.0, "unknown"
    offset = float(rough_offset + (smooth.max() - 1) * np.median(q))
    return (0.0, "zero") if abs(offset) < _STAGNATION_TOLERANCE * np.median(q) else (offset, "inferred")


def _misplaced(angles: Floats, coefficients: Floats) -> dict[int, str]:
    """Return the rows that read like quite another angle. A whole side of the grid may."""
    place = bearing(coefficients)
    yaw, pitch = ((angles - angles.mean(axis=0)) / angles.std(axis=0)).T
    per_degree = place.std(axis=0).mean() / angles.std(axis=0).mean()
    stray = np.zeros(len(angles), bool)
    # A plane first: a cubic could bend towards a whole row of strays on the border.
    for degree in (1, 1, 3, 3, 3):
        powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        terms = np.column_stack([yaw**i * pitch**j for i, j in powers])
        miss = np.linalg.norm(place - terms @ np.linalg.lstsq(terms[~stray], place[~stray])[0], axis=1)
        stray = miss > max(_FAR_MEDIANS * float(np.median(miss)), _FAR_DEG * per_degree)
    sound = np.flatnonzero(~stray)
    sound = sound[np.unique(angles[sound], axis=0, return_index=True)[1]]
    if stray.any() and is_grid(angles[sound]):
        # In the corners of a very wide grid it is the cubic that is wrong.
        contrasts = coefficients @ CONTRASTS.T
        foretold = Surface(angles[sound], contrasts[sound])(angles[stray])
        stray[stray] = np.linalg.norm(foretold - contrasts[stray], axis=1) > _ODD_Q
    return {
        int(row): f"reads like an angle about {miss[row] / per_degree:.0f}° away"
        for row in np.flatnonzero(stray)
    }


def _at_odds(angles: Floats, coefficients: Floats) -> dict[int, str]:
    """Return single rows with a wrong pressure or q. The angles are distinct, and form a grid."""
    found: dict[int, str] = {}
    kept = np.arange(len(angles))
    for _ in range(_ROUNDS):
        surface = Surface(angles[kept], coefficients[kept] @ CONTRASTS.T)
        miss = np.linalg.norm(surface.misses, axis=1)
        score = miss * np.minimum(surface.certainty, 1)
        # A bad row makes its neighbours look bad too, though less so: only the worst go each round.
        odd = score > max(_ODD_Q, _ODD_MEDIANS * float(np.median(score)), 0.8 * score.max())
        if not odd.any() or not is_grid(angles[kept[~odd]]):
            break
        for row, size in zip(kept[odd].tolist(), miss[odd], strict=True):
            found[row] = f"its pressures are {100 * size:.0f} % of q from what its neighbours foretell"
        kept = kept[~odd]
    return found
