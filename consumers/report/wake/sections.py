"""The report's sections about the wake itself. Each leaves out what the field cannot give."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from wakesurvey.consumers.analysis.field import Floats, WakeField
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.analysis.wake.extremes import ends
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.polar import polar_field
from wakesurvey.consumers.analysis.wake.result import WakeAnalysis
from wakesurvey.consumers.analysis.wake.vorticity import vorticity
from wakesurvey.consumers.report import figures
from wakesurvey.consumers.report.layout.model import Block, Blocks, Picture, Section
from wakesurvey.consumers.report.plots import curves
from wakesurvey.consumers.report.plots.curves import COLOURS, Curve, has_values, radius_colour, with_values
from wakesurvey.consumers.report.plots.plane import FEWEST_TO_DRAW, HIGH_IS_DARK, SIGNED, SLOW_IS_DARK, Plane
from wakesurvey.consumers.report.wake import tables
from wakesurvey.consumers.report.wake.tables import NAMES, by_angle, by_radius, cells, marked

DISC = "The dashed circle is the propeller's tip, and the grey disc its hub."
BANDS = "The bands are 95 % intervals."
BARS = "The bars are 95 % intervals."


def grid_section(
    field: WakeField, wake: WakeAnalysis, unconverged: Collection[int], rms_note: str
) -> Section:
    """Return the section on the points. `field` is as measured, without a mirror image."""
    disc = field, wake.radius, wake.hub
    parts: list[Block] = []
    if len(field.point) >= FEWEST_TO_DRAW:
        grid = figures.grid_figure(*disc, unconverged)
        parts.append(Picture("The measurement grid, seen from astern.", grid))
    if field.n.any():
        population = figures.dot_figure(*disc, np.where(field.n > 0, field.n, np.nan), "n")
        parts.append(Picture("Population: the samples of each point's sparsest component.", population))
    table = tables.points(field, wake.radius, wake.convention, set(unconverged), rms_note)
    return Section("Grid and population", [*parts, table])


def wake_sections(wake: WakeAnalysis) -> Iterator[Section]:
    makers: dict[str, Callable[[WakeAnalysis], Blocks]] = {
        "The wake field": _field,
        "Polar components": _polar,
        "Mean velocities": _means,
        "Harmonics": _harmonics,
        "The wake peak": _peak,
        "Inflow to the propeller": _advance,
        "Turbulence": _turbulence,
        "Vorticity": _vorticity,
    }
    return (Section(title, list(make(wake))) for title, make in makers.items())


def uncertainty_parts(field: WakeField, wake: WakeAnalysis) -> Blocks:
    yield tables.fraction_budget(wake.fraction)
    if np.isfinite(field.u95[:, 0]).sum() >= FEWEST_TO_DRAW:
        dots = figures.dot_figure(field, wake.radius, wake.hub, 100 * field.u95[:, 0], "% of U")
        yield Picture("Uncertainty of Vx: the half-width of each point's 95 % interval.", dots)


def circle_curve(wake: WakeAnalysis, at: int, component: int, label: str, colour: str) -> list[Curve]:
    """Return the curve of one component on one circle, or none if nothing of it was measured."""
    table = wake.table
    status = table.status[at, :, component]
    curve = Curve(label, colour, table.theta_deg, table.velocity[at, :, component], status)
    return [curve] if (status < Status.FILLED).sum() > 1 else []


def _is_worth_plots(wake: WakeAnalysis) -> bool:
    return bool(np.isfinite(wake.field.velocity).any(axis=1).sum() >= FEWEST_TO_DRAW)


def _map(
    wake: WakeAnalysis, caption: str, values: Floats, title: str, colours: LinearSegmentedColormap
) -> Iterator[Picture]:
    if _is_worth_plots(wake) and np.isfinite(values).any():
        plane = Plane(wake.field, wake.radius, wake.hub, small=True)
        plane.spokes([f"{angle:.0f}°" for angle in wake.convention.from_ours(np.arange(0, 360, 30))])
        plane.contours(values, title, colours)
        yield Picture(caption, plane.figure)


def _field(wake: WakeAnalysis) -> Blocks:
    disc, measured = (wake.field, wake.radius, wake.hub), np.isfinite(wake.field.velocity)
    (vx, vy, vz), has_vectors = map(np.any, measured.T), measured[:, 1:].all(axis=1).any()
    if measured.any():
        in_summary = wake.fraction.reason, wake.fraction.filling
        yield " ".join(note for note in wake.notes if note not in in_summary)
    if not vx:
        yield "The axial velocity was not measured at any point."
    if measured.any() and not has_vectors:
        one = f"V{'zy'[int(vy)]} was measured, but V{'yz'[int(vy)]} was not"
        cause = "no point has both Vy and Vz" if vy and vz else one if vy or vz else "neither was measured"
        yield f"There are no transverse vectors of Vy and Vz: {cause}."
    blank = "Where nothing was measured, nothing is drawn."
    arrows = "Each arrow starts at its point; the one above the frame gives the scale."
    if not _is_worth_plots(wake):
        if vx or has_vectors:
            caption = f"The wake, seen from astern. {DISC} {arrows if has_vectors else blank}"
            yield Picture(caption, figures.wake_figure(*disc))
        return
    if vx:
        yield _velocity(wake, f"Axial velocity Vx/U, seen from astern. {DISC} {blank}", 0)
    if has_vectors:
        plane = Plane(*disc)
        plane.arrows(wake.field.velocity[:, 1:])
        yield Picture(f"Transverse velocity (Vy, Vz), seen from astern. {arrows}", plane.figure)
        return
    if vy:
        yield _velocity(wake, "Horizontal velocity Vy/U, seen from astern. Positive is to starboard.", 1)
    if vz:
        yield _velocity(wake, "Vertical velocity Vz/U, seen from astern. Positive is up.", 2)


def _velocity(wake: WakeAnalysis, caption: str, axis: int) -> Picture:
    plane = Plane(wake.field, wake.radius, wake.hub)
    plane.contours(wake.field.velocity[:, axis], f"V{'xyz'[axis]}/U", SLOW_IS_DARK)
    return Picture(caption, plane.figure)


def _polar(wake: WakeAnalysis) -> Blocks:
    table, vx = wake.table, wake.field.velocity[:, 0]
    vr, vt = polar_field(wake.field, wake.radius).velocity.T
    rings = "The rings are at r/R = 0.4, 0.6, 0.8 and 1."
    yield from _map(wake, f"Axial velocity in polar form. {rings}", vx, "Vx/U", SLOW_IS_DARK)
    yield from _map(wake, "Tangential velocity, positive with θ.", wake.convention.sense * vt, "Vt/U", SIGNED)
    yield from _map(wake, "Radial velocity, positive outward.", vr, "Vr/U", SIGNED)
    panels = {
        f"r/R = {ratio:.1f}": [
            curve
            for axis, name in enumerate(NAMES)
            for curve in circle_curve(wake, at, axis, name, COLOURS[axis])
        ]
        for at, ratio in enumerate(table.ratios)
    }
    if any(panels.values()) and _is_worth_plots(wake):
        figure = curves.against_angle({title: each for title, each in panels.items() if each}, "velocity / U")
        dashes = " Dashed lines are mirror images." * wake.is_mirrored
        yield Picture(f"Velocities round each circle. {BANDS}{dashes}", figure)
    for axis, name in enumerate(NAMES):
        yield by_angle(
            f"{name} by radius and angle.", wake, table.velocity[..., axis], table.status[..., axis]
        )


def _means(wake: WakeAnalysis) -> Blocks:
    columns = {name: wake.means[:, axis] for axis, name in enumerate(NAMES)}
    if not has_values(wake.means):
        if np.isfinite(wake.field.velocity).any():
            yield "The points cover no whole circle about the shaft, so there are no means or harmonics."
        return
    caption = "Circumferential means, and the volume means from hub to tip."
    volume = ["volume", *marked(cells(wake.volume_means), wake.disc_origin)]
    yield by_radius(caption, wake.table.ratios, columns, [wake.origin(axis) for axis in range(3)], volume)
    panels = {f"mean {name}": [Curve("", COLOURS[0], wake.table.ratios, columns[name])] for name in NAMES}
    if _is_worth_plots(wake):
        yield Picture(f"Circumferential means. {BARS}", curves.against_radius(with_values(panels)))


def _harmonics(wake: WakeAnalysis) -> Blocks:
    found = wake.harmonics
    if not has_values(found.amplitude):
        return
    yield (
        "On each circle, V = a₀ + Σ (a cos kθ + b sin kθ) = a₀ + Σ c cos(kθ − φ), for the orders k from "
        f"1 to {found.orders[-1]}. a₀ is the circumferential mean."
    )
    yield tables.amplitudes(wake)
    orders = found.orders.astype(float)
    panels = {
        f"amplitude of {name}": [
            Curve(f"r/R {ratio:.1f}", radius_colour(ratio), orders, found.amplitude[at, axis])
            for at, ratio in enumerate(wake.table.ratios)
        ]
        for axis, name in enumerate(NAMES)
    }
    if _is_worth_plots(wake):
        yield Picture(f"Amplitudes of the harmonics. {BARS}", curves.against_order(with_values(panels)))
    yield from (tables.harmonics(wake, axis) for axis in range(3))


def _peak(wake: WakeAnalysis) -> Blocks:
    peak = wake.peak
    columns = {
        "depth": peak.depth,
        "θ, °": peak.angle_deg,
        "height": peak.height,
        "width, °": peak.width_deg,
        "gradient, 1/rad": peak.gradient,
    }
    caption = (
        "The wake peak on each circle. Its depth is the largest 1 − Vx/U, and its height the range of "
        "Vx/U. The width is taken at half the height. The gradient is the steepest |d(Vx/U)/dθ|."
    )
    yield by_radius(caption, wake.table.ratios, columns, [wake.origin(0)] * len(columns))


def _advance(wake: WakeAnalysis) -> Blocks:
    if not (inflow := wake.advance) or not has_values(inflow.angle_deg):
        return  # The notes say why.
    table, propeller = wake.table, inflow.propeller
    status = table.status[..., :2].max(axis=-1)
    yield (
        f"For a {propeller.rotation}-handed propeller at J = U / (n D) = {propeller.advance_coefficient:.4g} "
        "(taken as exact), without its induced velocities. The advance angle β is that of the flow to a "
        "blade section, and the local advance coefficient is π (r/R) tan β."
    )
    lines = [
        Curve(f"r/R {ratio:.1f}", radius_colour(ratio), table.theta_deg, inflow.angle_deg[at], status[at])
        for at, ratio in enumerate(table.ratios)
        if (status[at] < Status.FILLED).any()
    ]
    if lines:
        yield Picture(f"Advance angle round each circle. {BANDS}", curves.against_angle({"": lines}, "β, °"))
    columns = {
        "least β, °": inflow.angle_extremes_deg[:, 0],
        "greatest β, °": inflow.angle_extremes_deg[:, 1],
        "swing, °": inflow.swing_deg,
        "least local J": inflow.coefficient_extremes[:, 0],
        "greatest local J": inflow.coefficient_extremes[:, 1],
    }
    origins = [wake.origin(0, 1)] * len(columns)
    yield by_radius("The inflow's extremes in one revolution.", table.ratios, columns, origins)
    yield by_angle("Advance angle β, in degrees.", wake, inflow.angle_deg, status)
    yield by_angle("Local advance coefficient.", wake, inflow.coefficient, status)


def _turbulence(wake: WakeAnalysis) -> Blocks:
    field, status = wake.field, wake.turbulence_status
    if not np.isfinite(field.rms).any():
        if np.isfinite(field.velocity).any():
            yield "Turbulence was not measured."
        return
    has_energy = np.isfinite(field.kinetic_energy).any()
    yield "The intensity is a component's rms about its mean, over U. " + (
        "The kinetic energy k is half the sum of the three variances."
        if has_energy
        else "The kinetic energy needs all three components, which no point has."
    )
    for axis in range(1 if has_energy else 3):
        caption = f"Turbulence intensity of V{'xyz'[axis]}, in per cent of U."
        yield from _map(wake, caption, 100 * field.rms[:, axis], "% of U", HIGH_IS_DARK)
        yield by_angle(caption, wake, wake.turbulence[..., axis].times(100), status[..., axis])
    caption = "Turbulent kinetic energy, in per cent of U²."
    yield from _map(wake, caption, 100 * field.kinetic_energy, "% of U²", HIGH_IS_DARK)
    yield by_angle(caption, wake, wake.kinetic_energy.times(100), status.max(axis=-1))


def _vorticity(wake: WakeAnalysis) -> Blocks:
    status = wake.table.status[..., 1]
    if not has_values(measured := wake.vorticity.where(status < Status.FILLED)):
        return
    caption = "Axial vorticity ωx R/U, positive anticlockwise seen from astern."
    polar = polar_field(wake.field, wake.radius)
    values, known = np.full(len(polar.ratio), np.nan), np.isfinite(polar.velocity[:, 0])
    sampler = Sampler(wake.field, wake.radius)
    values[known] = vorticity(sampler, polar.ratio[known], np.radians(polar.theta_deg[known])).value
    least, most = (
        f"{cells(Estimate.stack([cell]))[0]} at r/R = {wake.table.ratios[at]:.1f}, "
        f"θ = {wake.table.theta_deg[angle]:.0f}°"
        for (at, angle), cell in ends(measured)
    )
    yield (
        f"ωx = ∂Vz/∂y − ∂Vy/∂z. On the tabled circles, ωx R/U runs from {least} to {most}. "
        "These two are read without the points' noise, so single cells may lie beyond them."
    )
    yield from _map(wake, caption, values, "ωx R/U", SIGNED)
    yield by_angle(caption, wake, wake.vorticity, status)
