"""A wake field at any place. Every result is a weighted sum of the points, and so are its errors."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.spatial import KDTree

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.model.field_model import (
    FARTHEST,
    FieldModel,
    Fit,
    cartesian,
    check_disc,
)
from wakesurvey.consumers.analysis.wake.model.footprint import Zone
from wakesurvey.consumers.analysis.wake.model.holes import FELT, Holes
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_splines
from wakesurvey.consumers.analysis.wake.model.rings import ANGLES, ON_THE_RING
from wakesurvey.consumers.analysis.wake.model.spline import slices

SIGNS = np.array([1.0, -1.0, 1.0])
"""What a mirror does to x, y and z."""
_DEEPEST_FILLED = 0.3
"""How far inwards from the innermost points a value is filled, in radii."""
_WEIGHTS_AT_ONCE = 250_000
_MOST_WITHHELD = 0.1
_MOST_UNSURE = 0.01
"""The largest share of a result's squared weights that may lie on points that lack an interval."""
_LEAST_SCATTER = 0.001
"""The least scatter that counts as noise. A smooth field on a usual grid shows as much."""
_DRAWS = 200
_MOST_DRAWN = 30_000


@dataclass(frozen=True)
class Sample:
    velocity: Estimate
    """(Q, 3) vx, vy, vz, or Vx, Vt, Vr."""
    status: NDArray[np.int64]
    """(Q, 3) a `Status` for each."""


def sample(field: WakeField, radius: float, places: ArrayLike) -> Sample:
    """Return vx, vy, vz at `places` (Q, 2), which are y and z over `radius` [m]."""
    y, z = np.asarray(places, np.float64).reshape(-1, 2).T
    ratio = np.hypot(y, z)
    if not np.isfinite(ratio).all():
        raise ValueError("every place must have a finite y and z")
    sampler = Sampler(field, radius, farthest=max(ratio.max(initial=0), 1) + FARTHEST - 1)
    return sampler.sample(ratio, np.arctan2(y, z), polar=False)


def split_errors(field: WakeField, signs: Floats = SIGNS) -> tuple[Floats, Floats]:
    """Return each point's own 95 % error (P, 3) and the shared modes (M, P, 3); 0 where none is stated.

    Without modes, `u95_common` of vx is one. That of vy or vz may be an offset or a scale, which
    changes sign with the reading, so half its variance goes to each, and no mean loses both.
    """
    if field.modes is not None:
        modes = np.nan_to_num(field.modes)
    else:
        common = np.nan_to_num(field.u95_common)
        offset = common * _image_signs(field, signs) * [1, 0.5**0.5, 0.5**0.5]
        scale = np.copysign(common, field.velocity) * 0.5**0.5
        unit = np.eye(3)[:, None]
        modes = np.concatenate([offset * unit, scale * unit[1:]])
    return np.sqrt(np.maximum(np.nan_to_num(field.u95) ** 2 - (modes**2).sum(axis=0), 0)), modes


class Sampler:
    """A field made ready for many results. Places are r/R and θ in radians.

    Weights are (2, ..., K): a fine and a cruder set, over the nodes of vx, vy and vz end to end.
    `like` lends its models, and `signs` says what a mirror does to each component.
    With a `seed`, each `Estimate` has `draws`.
    """

    def __init__(
        self,
        field: WakeField,
        radius: float,
        *,
        components: tuple[int, ...] = (0, 1, 2),
        farthest: float = FARTHEST,
        model: Fit = fit_splines,
        like: "Sampler | None" = None,
        signs: Floats = SIGNS,
        seed: int | None = None,
    ) -> None:
        check_disc(radius, 0)
        self._places = field.position[:, 1:] / radius
        self._near = np.hypot(*self._places.T) <= farthest
        self._used = np.isfinite(field.velocity) & self._near[:, None] & np.isin(range(3), components)
        self._fit: Fit = like._fit if like else model
        self._made: dict[bytes, FieldModel | None] = like._made if like else {}
        for used in self._used.T:
            if used.tobytes() not in self._made:
                self._made[used.tobytes()] = self._fit(self._places[used])
        self.parts = [self._made[used.tobytes()] for used in self._used.T]
        """The model of each of vx, vy and vz; None if its points span no area."""
        ends = np.cumsum([0, *(len(part.nodes) if part else 0 for part in self.parts)])
        self._columns = [slice(ends[axis], ends[axis + 1]) for axis in range(3)]
        self.fitted = [(axis, part, self._columns[axis]) for axis, part in enumerate(self.parts) if part]
        """The axis, the model and the columns among the weights of each component that has a model."""
        self.models = list(dict.fromkeys(filter(None, self.parts)))

        rows = np.arange(len(self._places))
        source = rows if field.image_of is None else np.where(field.image_of < 0, rows, field.image_of)
        self._is_image = source != rows
        self._marked = self._used & (False if field.filled is None else field.filled)
        self._untried = (field.dwell == 0) & (field.dwell > 0).any()
        self._holes: dict[FieldModel, Holes] = {}
        self._like = like
        lacks = np.isnan(field.u95) & self._used
        self.without_u95: list[int] = (lacks & ~self._is_image[:, None]).sum(axis=0).tolist()
        withheld = lacks & np.isfinite(field.u95_common)
        self.withheld: list[bool] = (withheld.sum(axis=0) > _MOST_WITHHELD * self._used.sum(axis=0)).tolist()
        """For vx, vy and vz, whether many points state a shared error but no total. Then no u95 is given."""

        gather = self._gather(int(ends[-1]))
        self._values: Floats = gather @ np.where(self._used, field.velocity, 0.0).ravel()
        own, modes = split_errors(field, signs)
        among_stated = lacks & (np.isfinite(field.u95) & self._used).any(axis=0)
        self._unsure = np.flatnonzero(gather @ (among_stated | withheld).ravel().astype(np.float64))
        for axis, part, columns in self.fitted:
            if lacks[:, axis].any():
                scatter = part.scatter(self._values[columns])
                own[lacks[:, axis], axis] = NORMAL_95 * scatter * (scatter > _LEAST_SCATTER)
        # An image has the very error of its source, so the two are never averaged as independent.
        entries = np.arange(own.size), (3 * source[:, None] + np.arange(3)).ravel()
        root = gather @ sparse.csr_array(
            ((own * _image_signs(field, signs)).ravel(), entries), (own.size,) * 2
        )
        self._covariance = root @ root.T
        self._draws = None if seed is None else _drawn(root, seed)
        self._modes: Floats = gather @ modes.reshape(len(modes), own.size).T
        self._misses = np.zeros(ends[-1])
        for _, part, columns in self.fitted:
            self._misses[columns] = part.misses(self._values[columns], self._covariance.diagonal()[columns])

    def sample(self, ratio: Floats, theta: Floats, *, polar: bool = True, other: int = 1) -> Sample:
        found = [
            self.estimate(self.weights(ratio[piece], theta[piece], polar=polar, other=other), at_places=True)
            for piece in self.pieces(len(ratio))
        ]
        status = self.status(ratio, theta, polar=polar)
        return Sample(Estimate.join(found).where(status != Status.MISSING), status)

    def noise_seen(self) -> Floats:
        """Return (3,) the most of each component's stated own variance that its scatter leaves room for."""
        seen, variance = np.ones(3), self._covariance.diagonal()
        for axis, part, columns in self.fitted:
            stated = -part.misses(np.zeros(len(part.nodes)), variance[columns])
            if (noisy := stated > 0).any():
                # A squared normal error has a median of 0.455, and that of n is sure to about 3.5 / √n.
                usual = np.median(1 + self._misses[columns][noisy] / stated[noisy]) / 0.455
                seen[axis] = np.clip(usual * math.exp(3 * 3.5 / math.sqrt(noisy.sum())), 0, 1)
        return seen

    def pieces(self, count: int) -> list[slice]:
        """Return slices of so many places, few enough in each for their weights to be held at once."""
        return slices(count, max(_WEIGHTS_AT_ONCE // max(self._values.size, 1), 1))

    def holes(self, part: FieldModel) -> Holes:
        """Return the holes of one of `parts`."""
        if self._like and part in self._like.parts:
            return self._like.holes(part)
        if part not in self._holes:
            axes, variance = [at for at in range(3) if self.parts[at] is part], self._covariance.diagonal()
            used = self._used[:, axes[0]]
            series = [(self._values[self._columns[at]], variance[self._columns[at]]) for at in axes]
            lacking = self._near & ~used & ~self._is_image
            empty, untried = self._places[lacking & ~self._untried], self._places[lacking & self._untried]
            axial = axes[0] == 0 and not self._like
            self._holes[part] = Holes(part, self._places[used], empty, untried, series, axial)
        return self._holes[part]

    def zones(self, part: FieldModel, ratio: Floats, theta: Floats) -> NDArray[np.int64]:
        """Return the zones of one of `parts`, with the surroundings of its blind holes unknown."""
        holes = self.holes(part)
        return np.where(
            holes.weight(ratio, theta, holes.blind) > FELT, Zone.UNKNOWN, part.zones(ratio, theta)
        )

    def status(self, ratio: Floats, theta: Floats, *, polar: bool = True) -> NDArray[np.int64]:
        status = np.full((len(ratio), 3), Status.MISSING)
        zones = {part: self.zones(part, ratio, theta) for part in self.models}
        for axis, part, _ in self.fitted:
            found = np.where(zones[part] == Zone.MEASURED, self.nearest(axis, ratio, theta), Status.FILLED)
            known = (zones[part] != Zone.UNKNOWN) & (ratio >= part.innermost - _DEEPEST_FILLED - ON_THE_RING)
            status[known, axis] = found[known]
        if polar:
            status[:, 1:] = status[:, 1:].max(axis=1, keepdims=True)
        return status

    def nearest(self, axis: int, ratio: Floats, theta: Floats) -> NDArray[np.int64]:
        """Return whether the point nearest to each place is measured, mirrored, or a hole or marked."""
        used, places, part = self._used[:, axis], cartesian(ratio, theta), self.parts[axis]
        masked = self._places[self._near & ~used & ~self._is_image]
        masked = np.vstack([masked, self.holes(part).places]) if part else masked
        if not (len(masked) or self._is_image.any() or self._marked.any()):
            return np.full(len(places), Status.MEASURED)
        distance, index = map(np.asarray, KDTree(self._places[used]).query(places))
        status = np.where(self._is_image[used][index], Status.MIRRORED, Status.MEASURED)
        status[self._marked[used, axis][index]] = Status.FILLED
        if len(masked):
            status[KDTree(masked).query(places)[0] < distance - ON_THE_RING] = Status.FILLED
        return status

    def marked(self, ratio: Floats, theta: Floats) -> NDArray[np.bool_]:
        """Return (Q, 3) whether the field marks the vx, vy and vz nearest to each place as filled."""
        found = np.zeros((len(ratio), 3), bool)
        for axis in np.flatnonzero(self._marked.any(axis=0)):
            used = self._used[:, axis]
            nearest = KDTree(self._places[used]).query(cartesian(ratio, theta))[1]
            found[:, axis] = self._marked[used, axis][nearest]
        return found

    def axial(self, ratio: Floats, theta: Floats) -> Floats:
        """Return Vx alone, quickly and without its errors or status."""
        part = self.parts[0]
        return part.at(ratio, theta, self._values[self._columns[0]]) if part else np.full(len(ratio), np.nan)

    def axial_draws(self, ratio: Floats, theta: Floats) -> Floats:
        """Return draws (B, Q) of the own errors of `axial`; without a seed, one of zeros."""
        if (part := self.parts[0]) is None or self._draws is None:
            return np.zeros((1, len(ratio)))
        return part.at(ratio, theta, self._draws[self._columns[0]]).T

    def weights(self, ratio: Floats, theta: Floats, *, polar: bool = True, other: int = 1) -> Floats:
        """Return the weights (2, Q, 3, K) of the three velocities at places. `other` is as for each part."""
        found = {part: part.weights(ratio, theta, other) for part in self.models}
        weights = np.zeros((2, len(ratio), 3, self._values.size))
        for axis, part, columns in self.fitted:
            own, by_ring = found[part]
            if axis == 0 or not polar:
                weights[:, :, axis, columns] = own
                continue
            # Along a ring it is Vt and Vr that are interpolated, so each node is turned by its own angle.
            turn_nodes = by_ring[:, None] & (self.parts[1] is self.parts[2])
            angle = np.arctan2(*part.nodes.T)
            cos, sin = (np.where(turn_nodes, wave(angle), wave(theta)[:, None]) for wave in (np.cos, np.sin))
            self._turn(weights, axis, own * cos, own * sin)
        return weights

    def projected(self, ratios: Floats, shares: Floats, tests: Floats) -> Floats:
        """Return the weights (2, T, 3, K) of the mean of `tests` (T, ANGLES) times Vx, Vt, Vr on circles."""
        turned = np.vstack([tests, tests * np.cos(ANGLES), tests * np.sin(ANGLES)])
        found = {part: part.projected(ratios, shares, turned) for part in self.models}
        weights = np.zeros((2, len(tests), 3, self._values.size))
        for axis, part, columns in self.fitted:
            plain, cos, sin = np.split(found[part][0], 3, axis=1)
            if axis == 0:
                weights[:, :, 0, columns] = plain
                continue
            if found[part][1] and self.parts[1] is self.parts[2]:
                cos, sin = (plain * wave(np.arctan2(*part.nodes.T)) for wave in (np.cos, np.sin))
            self._turn(weights, axis, cos, sin)
        return weights

    def estimate(self, weights: Floats, *, at_places: bool = False) -> Estimate:
        """Return the values that `weights` (2, ..., K) make of the field, covered by its points or not."""
        shape = weights.shape[1:-1]
        fine, crude = weights.reshape(2, int(np.prod(shape)), self._values.size)
        value, square = fine @ self._values, fine**2
        own = np.sqrt(np.maximum(np.einsum("qk,kq->q", fine, self._covariance @ fine.T), 0))
        # What neighbours cannot predict of a point, beyond its noise, is detail too fine for the grid.
        unresolved = np.maximum(square @ self._misses, 0)
        if at_places:
            # On a point nothing is missed. The more points share the weight, the farther it is from one.
            unresolved *= np.minimum(np.abs(1 - square.sum(axis=1)), 1)
        # Noise alone parts the fine and the crude, and is counted already.
        apart = fine - crude
        bent = (apart @ self._values) ** 2 - np.einsum("qk,kq->q", apart, self._covariance @ apart.T)
        interpolation = np.sqrt(unresolved + np.maximum(bent, 0))
        modes = fine @ self._modes
        unknown = square[:, self._unsure].sum(axis=1) > _MOST_UNSURE * square.sum(axis=1)
        for columns in itertools.compress(self._columns, self.withheld):
            unknown |= square[:, columns].sum(axis=1) > 1e-12 * square.sum(axis=1)
        own[unknown] = modes[unknown] = np.nan
        modes = modes.T.reshape(self._modes.shape[1], *shape)
        draws = None if self._draws is None else (fine @ self._draws).T.reshape(_DRAWS, *shape)
        return Estimate(value.reshape(shape), own.reshape(shape), modes, interpolation.reshape(shape), draws)

    def unknown(self, *shape: int) -> Estimate:
        blank = np.full(shape, np.nan)
        return Estimate(blank, blank, np.full((self._modes.shape[1], *shape), np.nan), blank)

    def _turn(self, weights: Floats, axis: int, cos: Floats, sin: Floats) -> None:
        """Fill in the weights of Vt = vy cos θ − vz sin θ, and Vr = vy sin θ + vz cos θ."""
        weights[:, :, 1, self._columns[axis]] = cos if axis == 1 else -sin
        weights[:, :, 2, self._columns[axis]] = sin if axis == 1 else cos

    def _gather(self, nodes: int) -> "sparse.csr_array":
        """Return the matrix that averages the points' three values, flattened, into the nodes."""
        node = np.full(self._used.shape, -1)
        for axis, part, columns in self.fitted:
            node[self._used[:, axis], axis] = part.node + columns.start
        entry = np.flatnonzero(node >= 0)
        into = node.ravel()[entry]
        return sparse.csr_array((1 / np.bincount(into)[into], (into, entry)), (nodes, node.size))


def _drawn(root: "sparse.csr_array", seed: int) -> Floats:
    """Return draws (K, B) of the nodes' own errors, whose 95 % covariance is `root` times its transpose."""
    rng = np.random.default_rng(seed)
    if root.shape[1] > _MOST_DRAWN:
        # Too many points to draw one by one. Only a mirror image's tie to its source is lost.
        root = sparse.csr_array(sparse.diags_array(np.sqrt((root * root) @ np.ones(root.shape[1]))))
    return np.asarray(root @ rng.standard_normal((root.shape[1], _DRAWS)) / NORMAL_95)


def _image_signs(field: WakeField, signs: Floats) -> Floats:
    return np.ones(3) if field.image_of is None else np.where(field.image_of[:, None] < 0, 1.0, signs)
