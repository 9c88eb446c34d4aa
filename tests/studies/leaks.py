"""How often a sound five-hole head fails a proof, and how often a leaking one does.

python tests/studies leaks FOLDER...

The folders are sound surveys, as the study survey_coverage leaves them. A leak is put into
their mean pressures, as the simulated tank would, and each point keeps its sampling interval.
"""

import itertools
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.probes.pitot.heads import reduction_of
from wakesurvey.consumers.probes.pitot.proofs import Proofs
from wakesurvey.consumers.probes.pitot.whole_survey import sighting
from wakesurvey.consumers.reduction.reducer import reducer_for
from wakesurvey.consumers.reduction.segments import measured_points

SHARES = (0.1, 0.2, 0.3, 0.5)
FAST = 0.8
"""Of the speed, at a head's visits."""


def leaking(record, results, sound, hole, share):
    """Return one head's sightings as they would be with the leak."""
    reduction = reduction_of(record.opened.probe, sound[0].part, record.calibrations)
    own = [results[each.point] for each in sound]
    holes = np.array([[channel["mean"] for channel in each.channels[:5]] for each in own])
    tight, flow = reduction.solve(holes), reduction.solve(holes * (1 - share * (np.arange(5) == hole)))
    changes = (flow.velocity(1000.0) - tight.velocity(1000.0)) / record.plan.particulars.speed
    return [
        replace(
            seen,
            velocity=seen.velocity + change @ [reading.direction for reading in result.readings[:3]],
            static_over_q=static,
            misfit=misfit,
        )
        for seen, result, change, static, misfit in zip(
            sound, own, changes, flow.p_static / flow.q, flow.misfit, strict=True
        )
    ]


def first_failure(record, sightings):
    proofs = Proofs(record)
    return next(filter(None, (proofs.take(record, each) for each in sightings)), None)


def main(*folders):
    rng, outcomes, visits, paused = np.random.default_rng(0), defaultdict(list), 0, 0
    for folder in folders:
        survey = open_survey(Path(folder))
        record, reducer = survey.record, reducer_for(survey.record)
        reducer.read_zeros(survey)
        results = {point: reducer.reduce_point(point, each) for point, each in measured_points(survey)}
        sound = sorted(map(sighting, results.values()), key=lambda each: each.window)
        visits += sum(record.points[each.point].repeat for each in sound)
        if failure := first_failure(record, sound):
            paused += 1
            print(folder, failure)
            continue
        for hole, share, when in itertools.product((0, 0, 1, 2, 3, 4), SHARES, ("before", "during")):
            part = rng.choice(list(record.opened.probe.parts))
            own = [each for each in sound if each.part == part]
            late = own[rng.integers(1, len(own) - 1) if when == "during" else 0 :]
            leaky = {each.point: each for each in leaking(record, results, late, hole, share)}
            is_caught = bool(first_failure(record, [leaky.get(each.point, each) for each in sound]))
            errors = [np.abs(leaky[each.point].velocity - each.velocity).max() for each in late]
            flow = "fast" if own[0].speed > FAST else "slow"
            key = "rake" if part else "single", flow, when, "side" if hole else "centre"
            outcomes[key, share].append((is_caught, np.nanmedian(errors)))
    print(f"{paused} of {len(folders)} sound surveys fail a proof, in {visits} visits of a head")
    print("caught, and the median error [% of U] of those that were not, for leaks of", SHARES)
    for key in sorted({key for key, _ in outcomes}):
        cells = []
        for share in SHARES:
            missed = [error for is_caught, error in outcomes[key, share] if not is_caught]
            count = len(outcomes[key, share])
            cells.append(
                f"{count - len(missed)}/{count}" + (f" ({100 * np.median(missed):.1f})" if missed else "")
            )
        print(f"{' '.join(key):<28}", *(f"{each:<14}" for each in cells))


if __name__ == "__main__":
    main(*sys.argv[1:])
