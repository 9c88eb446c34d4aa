"""The scatter between passes and between repeated zones, shared out over a whole campaign.

A zone's few passes show it poorly, and one pass not at all. See docs/piv/reduction.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.scatter import Evidence, Scatter, limit, of_offsets, pooled

_SAME_PLACE = 0.25
"""How near two views of one place lie, in vector spacings."""
_LEVEL, _LEVEL_OF_NODES = 0.99, 0.95
"""The confidence at which a scatter is more than chance. That of the nodes is a mean over many."""
_MOST_HIDDEN = 2.0
"""A zone has no interval if a variance of so many times its own could hide in the evidence's noise."""


@dataclass(frozen=True)
class _Component:
    """What a campaign shows of vx, vy or vz."""

    of_pass: Scatter
    """A pass's offset of the whole map."""
    of_nodes: Scatter
    """What single nodes differ by beyond that."""
    slow: Scatter
    """What zones differ by beyond their passes' scatter. No number of passes lessens it."""
    unlike: dict[Cut, Evidence]
    """The zones whose passes plainly scatter more than the rest's."""
    patchy: float
    """The share of the scatter that a zone's points do not have in common, as in `Evidence`.

    Passes and repeats show that part in `of_nodes` instead.
    """


def views_of(cuts: Sequence[Cut]) -> list[list[Cut]]:
    """Return the zones by their view, with only one from each pass."""
    groups: list[list[Cut]] = []
    for cut in sorted(cuts, key=lambda each: -each.statistics.maps):
        if (group := next((each for each in groups if same_view(each[0], cut)), None)) is None:
            groups.append([cut])
        elif all(each.occasion != cut.occasion for each in group):
            group.append(cut)
    return groups


def repeats_of(cuts: Sequence[Cut]) -> list[list[Cut]]:
    """Return each group of zones that measured one view anew, each in another pass."""
    judged = [cut for cut in cuts if np.isfinite(cut.statistics.variance).any()]
    return [group for group in views_of(judged) if len(group) > 1 and _values(group).size]


def same_view(first: Cut, second: Cut) -> bool:
    return (
        first.setup == second.setup
        and first.statistics.count.shape == second.statistics.count.shape
        and bool(np.abs(first.origin - second.origin).max() < _SAME_PLACE * first.spacing)
    )


def with_campaign_scatter(cuts: Sequence[Cut], overlaps: Mapping[int, Evidence] | None = None) -> list[Cut]:
    """Return the cuts, with precision limits that hold what all of them show of the scatter.

    `overlaps` is what the mismatch between zones shows, by component.
    """
    groups = repeats_of(cuts)
    found = [_component(axis, cuts, groups, (overlaps or {}).get(axis)) for axis in range(3)]
    return [_widened(cut, found) for cut in cuts]


def held_by_limits(group: Sequence[Cut]) -> float:
    """Return the share of the repeats' means and stresses that agree, within their precision limits."""
    values, limits = _values(group), np.array([cut.statistics.u95[:, _common(group)] for cut in group])
    apart = np.abs(values - values.mean(axis=0)) / np.sqrt(1 - 1 / len(group))
    return float(np.mean((apart <= limits + 1e-12)[np.isfinite(limits)]))


def _axes(cut: Cut) -> list[int]:
    """Return the components that u and v stand for."""
    return [0, cut.axis] if abs(cut.turn[0, 0]) > abs(cut.turn[0, 1]) else [cut.axis, 0]


def _common(group: Sequence[Cut]) -> Flags:
    return np.asarray(np.isfinite([cut.statistics.u95_sampling[0] for cut in group]).all(axis=0))


def _values(group: Sequence[Cut]) -> Floats:
    """Return (K, 5, N), at the nodes where each of the K has a value and an interval."""
    common = _common(group)
    return np.array([cut.statistics.values[:, common] for cut in group])


def _between_passes(cut: Cut, axis: int) -> tuple[Evidence, Evidence]:
    """Return the evidence on the whole map, and on its nodes."""
    own, k = cut.statistics.scatter, _axes(cut).index(axis)
    return _evidence(own.excess[:, k], own.sampling[:, k], own.degrees, own.share)


def _between_repeats(group: Sequence[Cut], axis: int) -> tuple[Evidence, Evidence]:
    k, scatters = _axes(group[0]).index(axis), [cut.statistics.scatter for cut in group]
    means, sampling = _values(group)[:, k], np.mean([each.sampling[:, k] for each in scatters], axis=0)
    whole = means.mean(axis=1).var(ddof=1) - sampling[0]
    nodes = means.var(axis=0, ddof=1).mean() - sampling[1] - whole
    share = float(np.mean([each.share for each in scatters]))
    return _evidence(np.array([whole, nodes]), sampling, len(group) - 1, share)


def _evidence(excess: Floats, sampling: Floats, degrees: int, share: float) -> tuple[Evidence, Evidence]:
    whole, nodes = (
        Evidence((more + noise) / share, noise / share, degrees, sampling[1] / share, share)
        for more, noise in zip(excess, sampling, strict=True)
    )
    return whole, nodes


def _component(
    axis: int, cuts: Sequence[Cut], groups: Sequence[Sequence[Cut]], overlaps: Evidence | None
) -> _Component:
    several = [cut for cut in cuts if axis in _axes(cut) and cut.statistics.scatter.degrees]
    passes = [_between_passes(cut, axis) for cut in several]
    repeats = [_between_repeats(group, axis) for group in groups if axis in _axes(group[0])]
    nodes = pooled([each for _, each in (*passes, *repeats)])
    nodes = nodes if nodes.is_plain(_LEVEL_OF_NODES) else Scatter()

    within, unlike = [each for each, _ in passes], {}
    between = [each for each, _ in repeats] + ([overlaps] if overlaps else [])
    for at, (cut, own) in enumerate(zip(several, within, strict=True)):
        rest = pooled(within[:at] + within[at + 1 :] + between)
        if rest.degrees and own.exceeds(rest.variance, rest.degrees, _LEVEL):
            unlike[cut] = own
    alone, slow = pooled(within), []
    for each in between:
        if alone.degrees and each.share < 1 and each.exceeds(alone.variance, alone.degrees, _LEVEL):
            seen, noise, rough = each.share * (
                np.array([each.seen, each.noise, each.rough]) + np.array([0, 1, 1]) * alone.variance
            )
            slow.append(Evidence(seen, noise, each.degrees, rough))
        else:
            within.append(each)
    patchy = overlaps.patchy if overlaps and not (passes or repeats) else 0.0
    return _Component(pooled(within), nodes, pooled(slow), unlike, patchy)


def _widened(cut: Cut, components: Sequence[_Component]) -> Cut:
    found, own = cut.statistics, cut.statistics.scatter
    offset, of_nodes, more = np.zeros(2), np.zeros(5), np.zeros(2)
    unshown: list[int] = []
    behind = np.zeros((4, 2))
    for k, axis in enumerate(_axes(cut)):
        known, sampling = components[axis], float(own.sampling[1, k])
        # A zone of several passes shows its own nodes' scatter.
        if not own.degrees:
            more[k], of_nodes[k] = known.of_nodes.variance, limit(sampling, known.of_nodes[:2])
        of_pass = known.of_pass
        parts = [(of_pass.variance * own.share, of_pass.degrees), known.slow[:2]]
        offset[k] = limit(sampling + more[k], *parts)
        behind[:, k] = of_pass.variance, known.of_nodes.variance, of_pass.noise, of_pass.degrees
        if alone := known.unlike.get(cut):
            offset[k] = max(offset[k], found.u95_passes[k])
            behind[[0, 2, 3], k] = alone.seen - alone.noise, alone.noise, alone.degrees
        bias = (cut.bias.displacement * cut.scale.per_pixel / NORMAL_95) ** 2
        whole = sampling + more[k] + bias + known.slow.variance + parts[0][0] * of_pass.is_plain(_LEVEL)
        if of_pass.blur * own.share > _MOST_HIDDEN * whole + 1e-14:
            offset[k], unshown = 0.0, [*unshown, axis]
    unsure = np.where(found.drifting & (np.arange(5) >= 2)[:, None, None], np.nan, 0.0)
    widened = replace(
        found,
        u95_passes=offset,
        of_offsets=of_offsets(behind[0], behind[1], behind[2], behind[3], own.share),
        # What one short pass hides of a mean is in the scatter between passes. Nothing shows it of a stress.
        drifting=np.zeros_like(found.drifting),
        u95_roots=found.u95_roots + unsure[2:],
        u95_sampling=np.hypot(found.u95_sampling, of_nodes[:, None, None]) + unsure,
        variance=found.variance + more[:, None, None],
    )
    patchy = tuple(each.patchy for each in components)
    return replace(cut, statistics=widened, unshown=tuple(sorted(unshown)), patchy=patchy)
