"""How often each interval of the wake commands holds the truth. Prints the tables of the wake docs.

python tests/studies wake_coverage [analyse narrow hub repeats compare scale tunnel]
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from support.wake.known import HUB, RADIUS, cartesian
from support.wake.population import OWN, ROUND, SHARED, Flow, Tally, over_disc
from support.wake.trials import rings
from wakesurvey.consumers.analysis.wake.advance import Propeller
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.compare.comparison import Wake, compare, progress
from wakesurvey.consumers.analysis.wake.compare.region import Criteria
from wakesurvey.consumers.analysis.wake.extremes import ends
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.consumers.analysis.wake.polar import polar_field
from wakesurvey.consumers.analysis.wake.repeats import mean_of_repeats
from wakesurvey.consumers.analysis.wake.scaling import tunnel
from wakesurvey.consumers.analysis.wake.scaling.method import ScalingInputs, scale_wake
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Hull, Number, ship_wake_fraction
from wakesurvey.consumers.report.wake.tables import lowest

FIVE = [0.2, 0.4, 0.6, 0.8, 1.0]
BY_5, BY_10 = (rings(FIVE, np.arange(0, 360, step)) for step in (5, 10))
CIRCLES = np.array([0.6, 0.7, 0.8])
J = 0.9


def waves(flow, ratios):
    """Return a + ib (radii, 3, 12)."""
    return np.conj(np.fft.rfft(flow.polar(ratios[:, None], ROUND), axis=1))[:, 1:13].swapaxes(1, 2) / 720


def analysed(field, ratios=CIRCLES):
    return analyse(field, RADIUS, HUB, ratios=ratios, propeller=Propeller(J))


def figures(tally, found, flow):
    ratios = found.table.ratios
    r, theta = ratios[:, None], np.radians(found.table.theta_deg)
    tally.add("wake fraction", found.fraction, 1 - over_disc(flow.vx))
    tally.add("volume means of Vt, Vr", found.volume_means[1:], over_disc(flow.polar)[1:])
    tally.add("circumferential means", found.means, flow.polar(r, ROUND).mean(axis=1))
    tally.add("cells of Vx, Vt, Vr", found.table.velocity, flow.polar(r, theta))
    true, harmonics = waves(flow, ratios), found.harmonics
    tally.add("harmonics a, b", harmonics.a.where(harmonics.resolved), true.real)
    tally.add("harmonics a, b", harmonics.b.where(harmonics.resolved), true.imag)
    tally.add("amplitudes", harmonics.amplitude.where(harmonics.resolved), np.abs(true))
    # A wave that is not there has no phase to hold.
    phases = harmonics.phase_deg.where((harmonics.phase_deg.u95 < 179) & (np.abs(true) > 1e-3))
    tally.add("phases", phases, np.angle(true, deg=True), 360)
    for name in flow.peak(0.7):
        true = [flow.peak(each)[name] for each in ratios]
        tally.add(f"peak {name.removesuffix('_deg')}", getattr(found.peak, name), true, 360)
    true = [flow.peak(each)["angle_deg"] for each in ratios]
    tally.add("its angle, if symmetric", found.peak.angle_deg.where(not flow.skew), true, 360)
    tally.add("its angle, if lopsided", found.peak.angle_deg.where(bool(flow.skew)), true, 360)
    tally.add("vorticity", found.vorticity, flow.vorticity(r, theta))
    tally.add("intensity", found.turbulence, flow.rms(r, theta)[..., None])
    tally.add("kinetic energy", found.kinetic_energy, 1.5 * flow.rms(r, theta) ** 2)
    curl, most = found.largest[0], flow.rms(r, ROUND).max(axis=1)
    size = curl.times(np.sign(curl.value))
    tally.add("largest vorticity", size, np.abs(flow.vorticity(r, ROUND)).max(axis=1))
    for each in found.largest[1:4]:
        tally.add("largest intensity", each, most)
    tally.add("largest energy", found.largest[4], 1.5 * most**2)
    inflow, (beta, local) = found.advance, flow.advance(r, theta, J)
    tally.add("advance angle", inflow.angle_deg, beta)
    tally.add("local J", inflow.coefficient, local)
    beta, local = (np.sort(each)[:, [0, -1]] for each in flow.advance(r, ROUND, J))
    tally.add("least and largest β", inflow.angle_extremes_deg[:, :2], beta)
    tally.add("swing of β", inflow.swing_deg, np.ptp(beta, axis=1))
    tally.add("least and largest J", inflow.coefficient_extremes, local)


def of_points(tally, field, flow):
    """The report's figures that are single points."""
    y, z = field.position[:, 1:].T / RADIUS
    r, theta = np.hypot(y, z), np.arctan2(y, z)
    tally.add("lowest Vx measured", lowest(field, r <= 1.002)[1], flow.vx(r, theta)[r <= 1.002].min())
    polar = polar_field(field, RADIUS)
    tally.add("Vr, Vt at the points", Number(polar.velocity, polar.u95), flow.polar(r, theta)[:, :0:-1])


def surveys_of(grids, trials, rng):
    """Each grid has its places, and its step in degrees if the peak is to be a shadow."""
    for title, (places, step) in grids.items():
        tally = Tally()
        for _ in range(trials):
            flow = Flow.random(rng).skewed(rng)
            flow = flow.as_shadow(rng, step) if step else flow
            field = flow.survey(places, rng)
            found = analysed(field)
            figures(tally, found, flow)
            true = flow.vorticity(CIRCLES[:, None], np.radians(found.table.theta_deg))
            for (_, cell), end in zip(ends(found.vorticity), (true.min(), true.max()), strict=True):
                tally.add("range of vorticity", cell, end)
            of_points(tally, field, flow)
        yield title, tally


def study_analyse(trials, rng):
    grids = {"5 radii by 5°": BY_5, "5 radii by 10°": BY_10, "Cartesian, 0.11 R": cartesian()}
    return surveys_of({title: (places, None) for title, places in grids.items()}, trials, rng)


def study_narrow(trials, rng):
    return surveys_of({"shadow, by 5°": (BY_5, 5), "shadow, by 10°": (BY_10, 10)}, trials, rng)


def study_hub(trials, rng):
    for inner in (0.3, 0.4):
        places, tally = rings(np.linspace(inner, 1, 5), np.arange(0, 360, 10)), Tally()
        for _ in range(4 * trials):
            flow = Flow.random(rng).with_layer(rng)
            found = nominal_wake_fraction(flow.survey(places, rng), RADIUS, HUB)
            tally.add("wake fraction", found, 1 - over_disc(flow.vx))
        yield f"from {inner} R, over a hub layer", tally


def study_repeats(trials, rng):
    """The second kind scatters twice as much as it states, and each survey has a scale that it does not."""
    kinds = {"three repeats": (OWN, 0), "that understate": (OWN / 2, 0.004), "that state none": (np.nan, 0)}
    for title, (own, drift) in kinds.items():
        tally, shared = Tally(), SHARED * np.isfinite(own)
        for _ in range(trials):
            flow, scale = Flow.random(rng).skewed(rng), 1 + shared * rng.standard_normal() / 1.96
            surveys = []
            for _ in range(3):
                # The repeats share one error of scale.
                field = flow.survey(BY_10, rng, shared=0)
                modes = shared * field.velocity[None]
                velocity = field.velocity * (scale + drift * rng.standard_normal() / 1.96)
                field = replace(
                    field, velocity=velocity, rms=field.rms * scale, modes=modes, u95=np.hypot(own, modes[0])
                )
                common = np.where(np.isnan(field.u95), np.nan, np.abs(modes[0]))
                surveys.append(analysed(replace(field, u95_common=common), [0.7]))
            figures(tally, mean_of_repeats(surveys), flow)
        yield title, tally


def iteration(tally, target, surveyed, rng):
    """Compare a wake near the target with its survey. Return that, and the true rms and largest ΔVx."""
    change = rng.uniform(-1, 1, 6) * [0.04, 0.1, 0.1, 0.02, 0.02, 0.02]
    names = ("base", "height", "angle", "lean", "upflow", "swirl")
    flow = replace(
        target, **{name: getattr(target, name) + by for name, by in zip(names, change, strict=True)}
    )
    found = compare(Wake("", flow.survey(BY_10, rng), RADIUS), surveyed, Criteria(radii=(0.6, 0.8)))

    def apart(r, theta):
        return flow.polar(r, theta) - target.polar(r, theta)

    def axial(r, theta):
        return flow.vx(r, theta) - target.vx(r, theta)

    true, circles = apart(found.ratio, np.radians(found.theta_deg)), found.circles
    tally.add("at the points", found.difference, true)
    rms, most = np.sqrt(over_disc(lambda r, t: apart(r, t) ** 2, 0.6, 0.8)), np.abs(true).max(axis=0)
    for at, name in enumerate(("Vx", "Vt, Vr", "Vt, Vr")):
        largest = found.largest_difference(at)
        tally.add(f"largest, {name}", largest.times(np.sign(largest.value)), most[at])
        tally.add(f"rms, {name}", found.rms[at], rms[at])
    tally.add("wake fraction", found.fractions[2], -over_disc(axial))
    tally.add("circumferential means", circles.mean, apart(circles.ratios[:, None], ROUND).mean(axis=1))
    ours, theirs = waves(flow, circles.ratios), waves(target, circles.ratios)
    tally.add("harmonics a, b", circles.a, (ours - theirs).real)
    tally.add("harmonics a, b", circles.b, (ours - theirs).imag)
    tally.add("amplitudes", circles.amplitude, np.abs(ours) - np.abs(theirs))
    turn = np.angle(ours, deg=True) - np.angle(theirs, deg=True)
    tally.add("phases", circles.phase_deg.where(np.abs(ours) > 1e-3), turn, 360)
    for patch in found.patches:
        angles = np.radians(patch.theta_deg + np.arange(-14.5, 15))
        tally.add("patches", patch.difference, over_disc(axial, *patch.radii, angles))
    return found, np.array([rms[0], most[0]])


def study_compare(trials, rng):
    tally, right = Tally(), []
    for _ in range(trials):
        target = Flow.random(rng).skewed(rng)
        surveyed = Wake("", target.survey(BY_5, rng), RADIUS)
        (before, was), (after, now) = (iteration(tally, target, surveyed, rng) for _ in range(2))
        for found, true in zip(progress(before, after), now - was, strict=True):
            right += [found.value * true > 0] * bool(abs(found.value) > found.u95)
    print(
        f"\nOf {2 * trials} changes in a trend, {len(right)} were called clear, {sum(right)} of them rightly."
    )
    yield "10° against 5°", tally


def typed(rng, **true):
    """Return inputs, each (value, u95), as someone would have found them."""
    return {
        name: Number(value + u95 * rng.standard_normal() / 1.96, u95) for name, (value, u95) in true.items()
    }


HULL = {
    "thrust_deduction": (0.05, 0.01),
    "form_factor": (0.1, 0.03),
    "ship_length": (230, 1),
    "model_reynolds": (1e7, 2e5),
    "ship_reynolds": (2e9, 1e8),
    "roughness": (150e-6, 30e-6),
}
CFM, CFS = 0.075 / 25, 0.075 / (np.log10(2e9) - 2) ** 2
ALLOWANCE = (105 * (150e-6 / 230) ** (1 / 3) - 0.64) / 1000


def ship_fraction(model):
    return 0.09 + (model - 0.09) * (1.1 * CFS + ALLOWANCE) / (1.1 * CFM)


def study_scale(trials, rng):
    grids = {
        "surveyed to 2.2 R": rings(np.arange(0.2, 2.3, 0.2), np.arange(0, 360, 10)),
        "surveyed to 1.2 R": rings(np.arange(0.2, 1.3, 0.2), np.arange(0, 360, 10)),
    }
    for title, places in grids.items():
        tally = Tally()
        for _ in range(trials):
            flow = Ridge(rng.uniform(0.4, 0.6), rng.uniform(0.4, 1.0))
            field, ship = flow.survey(places, rng), ship_fraction(1 - over_disc(flow.vx))
            factor = brentq(lambda c, flow=flow, ship=ship: 1 - over_disc(flow.narrowed(c).vx) - ship, 0.1, 1)
            by_formula = scale_wake(field, RADIUS, HUB, ScalingInputs(**typed(rng, **HULL)))
            tally.add("wS from the nominal fraction", by_formula.formula.ship, ship)
            if not (found := by_formula.contraction):
                continue
            tally.add("c to meet wS", found.factor, factor)
            tally.add("fraction of that field", found.fraction, ship)
            reynolds = typed(rng, model_reynolds=HULL["model_reynolds"], ship_reynolds=HULL["ship_reynolds"])
            found = scale_wake(field, RADIUS, HUB, ScalingInputs(by_friction=True, **reynolds)).contraction
            true, (y, z) = flow.narrowed(CFS / CFM), found.field.position[:, 1:].T
            tally.add("c by friction", found.factor, CFS / CFM)
            tally.add("fraction by friction", found.fraction, 1 - over_disc(true.vx))
            vx = Number(found.field.velocity[:, 0], found.field.u95[:, 0])
            r, theta = np.hypot(y, z) / RADIUS, np.arctan2(y, z)
            tally.add("its Vx", vx, true.vx(r, theta))
            polar = polar_field(found.field, RADIUS)
            tally.add("its cross flow", Number(polar.velocity, polar.u95), flow.polar(r, theta)[:, :0:-1])
            # The other two ways to choose c, each made to ask for the same ship's wake.
            nominal = 1 - over_disc(flow.vx)
            effective = typed(rng, model_fraction=(nominal, 0.005), **HULL)
            for name, given in (
                ("wS/wM", effective),
                ("a target", typed(rng, target_fraction=(ship, 0.005))),
            ):
                if found := scale_wake(field, RADIUS, HUB, ScalingInputs(**given)).contraction:
                    tally.add(f"c by {name}", found.factor, factor)
                    tally.add(f"fraction by {name}", found.fraction, ship)
        yield title, tally


class Ridge(Flow):
    """A layer about the centreplane, which a contraction only narrows."""

    def __init__(self, height, width):
        super().__init__(0, height, 0, width, 0, 0.1, 0)

    def vx(self, r, theta):
        return 1 - self.height * (1 + 0.15 * r * np.cos(theta)) * np.exp(
            -((r * np.sin(theta) / self.width) ** 2)
        )

    def narrowed(self, factor):
        return Ridge(self.height, self.width * factor)


def study_tunnel(trials, rng):
    tally, along = Tally(), np.linspace(0.8, 0.9, 51)
    for _ in range(4 * trials):
        flows = Flow.random(rng), Flow.random(rng)
        true = [1 - each.vx(along, 0).mean() for each in flows]
        found = [tunnel.local_wake(each.survey(BY_10, rng), RADIUS, (0.8, 0.9), 0) for each in flows]
        factor, more = tunnel.speed_factor(*found), (1 - true[1]) / (1 - true[0])
        length, ship, speed, scale, area, section, slow, fast = typed(
            rng,
            length=(230, 1),
            ship=(12, 0.2),
            speed=(6, 0.1),
            scale=(30, 0.1),
            area=(0.15, 0.005),
            section=(0.81, 0.01),
            slow=(1.7, 0.02),
            fast=(25, 0.1),
        ).values()
        shortened, whole = tunnel.model_lengths(length, ship, speed, scale)
        tally.add("local wake fraction", found[0], true[0])
        tally.add("speed factor", factor, more)
        identity = tunnel.identity_speed(factor, ship, scale, slow, fast)
        tally.add("tunnel speed", identity, more * 12 * 25 / (1.7 * 30))
        tally.add("shortened length", shortened, 230 * 0.5**0.111 * 30**-1.111)
        tally.add("unshortened length", whole, 230 / 30)
        tally.add("blockage", tunnel.blockage(area, section)[0], 0.15 / 0.81)
        formula = ship_wake_fraction(typed(rng, w=(0.35, 0.01))["w"], Hull(**typed(rng, **HULL)))
        tally.add("wS from numbers", formula.ship, ship_fraction(0.35))
        tally.add("CFM", formula.model_friction, CFM)
        tally.add("CFS", formula.ship_friction, CFS)
        tally.add("ΔCF", formula.allowance, ALLOWANCE)
    yield "tunnel and formula", tally


STUDIES = {
    "analyse": study_analyse,
    "narrow": study_narrow,
    "hub": study_hub,
    "repeats": study_repeats,
    "compare": study_compare,
    "scale": study_scale,
    "tunnel": study_tunnel,
}


def cell(tally, name):
    share, ratio = tally.result(name)
    text = f"{100 * share:.0f} %, {ratio:.1f}"
    return text if 90 <= round(100 * share) <= 99 and round(ratio, 1) <= 2.5 else f"**{text}**"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    for study in given.studies:
        columns = dict(STUDIES[study](given.trials, np.random.default_rng(given.seed)))
        print(f"\n| {study} |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
        for name in next(iter(columns.values())):
            print(f"| {name} |", " | ".join(cell(each, name) for each in columns.values()), "|", flush=True)
