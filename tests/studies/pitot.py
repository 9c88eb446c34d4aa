"""Prints the tables of docs/pitot/reductions.md.

python tests/studies pitot
"""

import numpy as np

from support.pitot.real_probes import NAMES, errors, held_out, real, rms, split, true_velocity
from support.pitot.sphere import direction, pressures, sweep
from wakesurvey.consumers.analysis.pitot.mean import spread, u95_calibration
from wakesurvey.consumers.analysis.pitot.methods import METHODS
from wakesurvey.consumers.bench.pitot import omni_by_griddata
from wakesurvey.consumers.calibration.five_hole import fit_probe, fit_table

PEER = "omni by linear `griddata`"


def cell(angle, speed):
    missing = np.isnan(angle).sum()
    figures = f"{rms(angle):.3f} / {np.nanmax(angle):.2f}° · {rms(speed):.3f} / {np.nanmax(speed):.2f} %"
    return figures + (f" ({missing})" if missing else "")


def by_griddata(fit, test):
    coefficients = fit[:, 2:7] / fit[:, 7:8]
    m = coefficients @ [4, -1, -1, -1, -1]
    clear = m > 0.1 * m.max()
    yaw, pitch, q, _ = omni_by_griddata(fit[clear, :2], coefficients[clear], test[:, 2:7])
    return errors(direction(yaw, pitch) * np.sqrt(np.where(q > 0, q, np.nan))[:, None], true_velocity(test))


def leave_out():
    fit, test = split("sphere-45")
    cases = [(fit, test[np.abs(test[:, :2]).max(axis=1) <= 30]), *map(split, NAMES)]
    true = direction(*np.random.default_rng(1).uniform(-29, 29, (2, 1000)))
    for method in METHODS:
        print("|", " | ".join([method, *(cell(*held_out(*case, method)) for case in cases)]), "|")
    print("|", " | ".join([PEER, *(cell(*by_griddata(*case)) for case in cases)]), "|\n")
    for method in METHODS:
        flow = fit_probe(*sweep(), method=method).reduction().solve(pressures(true), 0)
        print(f"potential flow, {method}: {cell(*errors(flow.velocity(1000), true))}")


def coverage(name):
    """Of each component, in the half of the rows nearer the axis and in the other, over ten folds."""
    rows = real(name)
    rows = np.delete(rows, fit_table(rows).stray_rows, axis=0)
    order = np.lexsort(rows[:, 1::-1].T)
    inner = np.random.default_rng(1).permutation(order[~fit_table(rows).reduction().outline.on_border])
    held = []
    for out in np.array_split(inner, 10):
        reduction = fit_table(np.delete(rows, out, axis=0)).reduction()
        flow, error = reduction.solve(rows[out, 2:7]), reduction.leave_out_error
        single = 1.96 * spread(flow.velocity(2), np.radians(error.angle_deg), error.speed)
        miss = np.abs(flow.velocity(2) - true_velocity(rows[out]))
        held.append([miss <= u95 for u95 in (u95_calibration(reduction, flow, 2), single)])
    cone = np.hypot(*rows[inner, :2].T)
    for kind, covered in zip(("local", "one figure"), np.concatenate(held, axis=1), strict=True):
        shares = (covered[cone < np.median(cone)].mean(), covered[cone >= np.median(cone)].mean())
        print(f"{name}, {kind}: {covered.mean():.0%}; near {shares[0]:.0%}, far {shares[1]:.0%};", end=" ")
        print(f"worst component {covered.mean(axis=0).min():.0%}")


def other_speed():
    slow, fast = real("sphere-45"), real("sphere-24")
    fast = np.delete(fast, fit_table(fast).stray_rows, axis=0)
    ratio = np.sqrt(fast[:, 7].mean() / slow[:, 7].mean())
    print(
        f"sphere-45's calibration on sphere-24, at {ratio:.2f} times the speed: {cell(*held_out(slow, fast))}"
    )


if __name__ == "__main__":
    leave_out()
    for each in NAMES:
        coverage(each)
    other_speed()
