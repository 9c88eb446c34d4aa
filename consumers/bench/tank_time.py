"""The stopping rule beside a fixed dwell. docs/measured/tank-time-bench.md gives the method."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from wakesurvey.consumers.analysis.limits import NORMAL_95
from wakesurvey.consumers.bench import wake_bursts
from wakesurvey.consumers.bench.figure import Figure
from wakesurvey.consumers.bench.virtual_survey import Outcome, run_survey
from wakesurvey.consumers.bench.wake_bursts import TANK, Troubles
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.topics import Map

PEER = (
    "Peer: the same state machine and statistics, with 10 s at every point, no check points and no reference."
)
_FIXED_S, _SHORT_S = 10.0, 4.25
"""Two fixed dwells, between or near which lies the one whose true error equals that of stopping."""
_TOLERANCE = 0.028
"""The tolerance at which the core of the expected flow gets 10 s, so that both plans treat it alike."""
_CORE_VX = 0.5
_MOST_WORKERS = 8
Outcomes = Sequence[Outcome]


def plans(tolerance: float, steps_per_radius: int, fixed_s: float = _FIXED_S) -> tuple[Plan, Plan]:
    """Return the fixed plan and the adaptive one. The moves' 1.5 s include the settling."""
    fixed: Map = {
        "particulars": {"speed": TANK.speed, "propeller_radius": TANK.radius, "hub_radius": TANK.hub},
        "grid": {"kind": "cartesian", "step": TANK.radius / steps_per_radius, "reach": 1.1},
        # A tolerance that ends no point makes it quote the same kind of interval, whose worst is narrower.
        "dwell": {"least": fixed_s, "longest": fixed_s, "settle": 0, "tolerance": tolerance},
        "steady": {"lead_in": 0},
    }
    flow = {
        "turbulence": wake_bursts.TURBULENCE,
        "time_scale": wake_bursts.TIME_SCALE_S,
        "data_rate": wake_bursts.DATA_RATE,
    }
    targets = {"tolerance": tolerance, "rms_tolerance": tolerance}
    adaptive = fixed | {
        "dwell": {"least": 2, "longest": 60, "settle": 0, "check_points": 3, **targets},
        "reference": {"place": (0, 0, -1.1 * TANK.radius)},
        "expected": {
            where + name: ends[at] for name, ends in flow.items() for at, where in enumerate(("", "core_"))
        },
    }
    return Plan.model_validate(fixed), Plan.model_validate(adaptive)


def measure(
    seeds: range, tolerance: float | None, quick: bool, progress: Callable[[int, int], object]
) -> list[Figure]:
    """Run both plans for every seed. `progress` is told how many surveys are done, and of how many."""
    fixed, adaptive = plans(tolerance or _TOLERANCE, 3 if quick else 9)
    short, _ = plans(tolerance or _TOLERANCE, 3 if quick else 9, _SHORT_S)
    cases = [
        (short, Troubles()),
        (fixed, Troubles()),
        (adaptive, Troubles()),
        (adaptive, Troubles(meander=0.1)),
        (adaptive, Troubles(pass_offset=0.005)),
    ]
    jobs = [(*case, seed) for seed in seeds for case in cases]
    outcomes: list[Outcome] = []
    for outcome in _run(jobs, 1 if quick else min(os.cpu_count() or 1, _MOST_WORKERS)):
        outcomes.append(outcome)
        progress(len(outcomes), len(jobs))
    brief, peer, plain, meandering, offset = (outcomes[at :: len(cases)] for at in range(len(cases)))
    return [
        _at_equal_error(plain, brief, peer),
        *_savings(plain, peer),
        *_coverages(plain, meandering, offset),
        *_forecasts(plain),
    ]


def _run(jobs: list[tuple[Plan, Troubles, int]], workers: int) -> Iterator[Outcome]:
    columns = list(zip(*jobs, strict=True))
    if workers == 1:
        yield from map(run_survey, *columns)
        return
    # The workers fill the cores already.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(run_survey, *columns)


def _at_equal_error(ours: Outcomes, *fixed: Outcomes) -> Figure:
    """Return the ratio of passes at equal true error, by a power law through the two fixed dwells."""

    def ratio(where: Callable[[Outcomes], np.typing.NDArray[np.bool_]]) -> float:
        sides = (ours, *fixed)
        errors = np.log([np.sqrt(np.mean(_errors(side)[where(side)] ** 2)) for side in sides])
        passes = np.log([np.mean([each.passes for each in side]) for side in sides])
        return float(np.exp(passes[0] - np.polyval(np.polyfit(errors[1:], passes[1:], 1), errors[0])))

    return Figure(
        "passes, over those of a fixed dwell with the same true rms error",
        ratio(lambda side: np.isfinite(_errors(side))),
        "<=",
        1.0,
        f"{ratio(_in_core):.2f} for the same error in the core",
    )


def _savings(ours: Outcomes, peer: Outcomes) -> Iterator[Figure]:
    passes, theirs = ([each.passes for each in side] for side in (ours, peer))
    yield Figure(
        "passes, over those of a fixed 10 s dwell, whose true error is smaller",
        float(np.mean(passes) / np.mean(theirs)),
        "<=",
        0.5,
        f"{np.mean(passes):.1f} ({min(passes)} to {max(passes)}) against {np.mean(theirs):.1f}, "
        f"for {len(ours[0].truth)} points",
    )
    worst = 100 * np.array([[each.u95.max() for each in side] for side in (ours, peer)])
    largest = [100 * np.mean([np.abs(each.error).max() for each in side]) for side in (ours, peer)]
    in_core = [100 * np.sqrt(np.mean(_errors(side)[_in_core(side)] ** 2)) for side in (ours, peer)]
    overall = [100 * np.sqrt(np.mean(_errors(side) ** 2)) for side in (ours, peer)]
    against = "{:.2f} against {:.2f}".format
    yield Figure(
        "a survey's worst interval, over the fixed dwell's",
        float(worst[0].mean() / worst[1].mean()),
        "<=",
        1.0,
        f"± {against(*worst.mean(axis=1))} % of U, and no wider for {np.sum(worst[0] <= worst[1])} of "
        f"{len(ours)} seeds. True errors, % of U: a survey's largest {against(*largest)}; "
        f"rms in the core {against(*in_core)}, and overall {against(*overall)}",
    )


def _coverages(plain: Outcomes, meandering: Outcomes, offset: Outcomes) -> Iterator[Figure]:
    held, core = _held(plain), _in_core(plain)
    yield _coverage("coverage overall, %: not too low", held, 93)
    yield Figure("coverage overall, %: not too high", 100 * float(held.mean()), "<=", 97)
    yield _coverage("coverage in the wake core, %", held[core], 92)
    passes = np.mean([each.passes for each in meandering])
    more = f"; {100 * _held(meandering)[core].mean():.1f} % in the core; {passes:.1f} passes"
    yield _coverage("coverage with slow meander, %", _held(meandering), 90, more)
    without = np.mean([np.abs(each.error) <= each.u95_sampling for each in offset])
    more = f"; {100 * without:.1f} % without the reference point's scatter"
    yield _coverage("coverage with an offset of 0.5 % of U in each pass, %", _held(offset), 93, more)


def _coverage(name: str, held: np.typing.NDArray[np.bool_], goal: float, more: str = "") -> Figure:
    share = float(held.mean())
    u95 = NORMAL_95 * np.sqrt(share * (1 - share) / held.size)
    return Figure(name, 100 * share, ">=", goal, f"± {100 * u95:.1f}, of {held.size:,} points{more}")


def _forecasts(outcomes: Outcomes) -> Iterator[Figure]:
    for when, pairs in (
        ("before towing", [(each.foreseen, each.passes) for each in outcomes]),
        ("of the rest, at a quarter", [(each.foreseen_to_go, each.to_go) for each in outcomes]),
    ):
        foreseen, taken = np.transpose(pairs)
        errors = 100 * (foreseen - taken) / np.maximum(taken, 1)
        yield Figure(
            f"forecast {when}: worst error in passes, %",
            float(np.abs(errors).max()),
            "<=",
            15,
            f"{foreseen.mean():.1f} foreseen and {taken.mean():.1f} taken; "
            f"errors {errors.min():+.1f} to {errors.max():+.1f} %",
        )


def _errors(outcomes: Outcomes) -> np.typing.NDArray[np.float64]:
    return np.concatenate([each.error for each in outcomes])


def _held(outcomes: Outcomes) -> np.typing.NDArray[np.bool_]:
    """Return whether each interval holds the truth. One with no value or no interval does not."""
    return np.abs(_errors(outcomes)) <= np.concatenate([each.u95 for each in outcomes])


def _in_core(outcomes: Outcomes) -> np.typing.NDArray[np.bool_]:
    return np.concatenate([each.truth < _CORE_VX for each in outcomes])
