"""Least-squares gains from readings along any directions: oblique beams, several set-ups, repeats."""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats, Indices

UNMEASURED = np.array([1.0, 0.3, 0.3])
"""How large a component that was not measured may be in a wake, over the reference speed."""
_MOST_LEAK = 0.2
"""A component that takes in more of an unmeasured one than this, about 11°, is not measured either."""
_NEGLIGIBLE = 1e-9
PAIRS = ((0, 1), (0, 2), (1, 2))
ENTRIES = ((0, 0), (1, 1), (2, 2), *PAIRS)
_LEAST_SPAN = 0.05


def gains(directions: Floats, meant: Indices, weights: Floats) -> Floats:
    """Return G (R, K, 3), so that the velocity at each of R places is its K readings times G.

    It is the weighted least-squares fit of the components `meant` to readings along `directions` (R, K, 3).
    The column of a component that they do not settle is NaN.
    """
    root = np.sqrt(weights)
    solved = np.linalg.pinv(directions[..., meant] * root[..., None], rtol=1e-3) * root[:, None]
    taken_in = np.abs(solved @ directions - np.eye(3)[meant])
    sound = (taken_in <= _MOST_LEAK).all(axis=2) & (taken_in[..., meant] < 1e-6).all(axis=2)
    solved = np.where(sound[..., None], np.where(np.abs(solved) > _NEGLIGIBLE, solved, 0.0), np.nan)
    found = np.full(directions.shape, np.nan)
    found[..., meant] = solved.swapaxes(1, 2)
    return found


def through(gain: Floats, values: Floats) -> Floats:
    """Return `gain` (M, K) times `values` (K, ...). A NaN spoils only the results that it is part of."""
    gain = gain.reshape(*gain.shape, *[1] * (values.ndim - 1))
    total = np.where(gain == 0, 0.0, gain * values).sum(axis=1)
    return np.asarray(total if gain.shape[1] else total * np.nan)


def stress_gains(first: Floats, second: Floats, axes: Indices, weights: Floats) -> tuple[Floats, Floats]:
    """Return G (6, K), so that the mean products of the fluctuations, `ENTRIES`, are G times K moments.

    Each moment is the covariance of the readings along `first` and `second` (K, 3), which are meant for
    the components `axes` (K, 2); a variance has the same direction twice. The row of a product that they
    do not settle is NaN. Also returns (6, 6): what each takes in of those that nothing is meant for.
    """
    meant = sorted({ENTRIES.index((min(pair), max(pair))) for pair in axes.tolist()})
    design = np.column_stack(
        [first[:, i] * second[:, j] + (first[:, j] * second[:, i] if i != j else 0) for i, j in ENTRIES]
    )
    root = np.sqrt(weights)
    solved = np.linalg.pinv(design[:, meant] * root[:, None], rtol=_LEAST_SPAN) * root
    settled = np.abs(solved @ design[:, meant] - np.eye(len(meant))).max(axis=1) < 1e-6
    gain = np.full((6, len(axes)), np.nan)
    gain[meant] = np.where(settled[:, None], np.where(np.abs(solved) > _NEGLIGIBLE, solved, 0.0), np.nan)
    taken_in = gain @ design
    taken_in[:, meant] = 0
    return gain, np.where(np.abs(taken_in) > _NEGLIGIBLE, taken_in, 0.0)
