"""The section that documents a scaling, and those that a survey's folder asks its report for."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.tri import Triangulation

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.compare.comparison import Wake, compare
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.scaling.contraction import Contraction
from wakesurvey.consumers.analysis.wake.scaling.method import Scaling, scale_wake
from wakesurvey.consumers.folder import studies
from wakesurvey.consumers.report.layout.model import Block, Picture, Section
from wakesurvey.consumers.report.plots.curves import COLOURS, Curve, against_angle
from wakesurvey.consumers.report.plots.plane import FONT_PT, HIGH_IS_DARK, INK, Plane
from wakesurvey.consumers.report.studies import scaling_text
from wakesurvey.consumers.report.studies.comparison import comparison_section
from wakesurvey.consumers.report.studies.comparison_figures import side_by_side
from wakesurvey.consumers.report.studies.study import AS_GIVEN

TITLE = "Scaling to the ship"
_RATIOS = (0.5, 0.7, 0.9)


def scaling_section(scaling: Scaling) -> Section:
    """Return the result, the method used and its limits, as section 5 of ITTC 7.5-02-03-02.5 asks."""
    parts: list[Block] = [scaling_text.results_table(scaling)]
    parts += [f"There is no ship's field. {scaling.reason}"] * bool(scaling.reason)
    parts += [f"Warning: {warning}" for warning in scaling.warnings]
    if scaling.model and scaling.contraction:
        parts += _pictures(scaling.model, scaling.contraction, scaling.radius, scaling.hub)
    return Section(
        TITLE, [*parts, scaling_text.inputs_table(scaling), AS_GIVEN, *scaling_text.method(scaling)]
    )


def sections_from_folder(folder: Path, field: WakeField, radius: float, hub: float) -> list[Section]:
    """Return the scaling and the comparison that are kept in `folder`, if any, worked out afresh for `field`.

    The radii are in metres. One that cannot be made says why, so that the rest of the report is not lost.
    """

    def scaled() -> Section | None:
        inputs = studies.kept_scaling(folder)
        return scaling_section(scale_wake(field, radius, hub, inputs)) if inputs else None

    def compared() -> Section | None:
        kept = studies.kept_comparison(folder)
        return comparison_section([compare(Wake("The survey", field, radius), *kept)]) if kept else None

    sections = []
    for name, title, make in ((studies.SCALING, TITLE, scaled), (studies.COMPARISON, "Comparison", compared)):
        try:
            sections.append(make())
        except (ValueError, OSError) as error:
            cause = str(error).replace(str(folder / "_")[:-1], "")
            sections.append(Section(title, [f"What {name} asks for could not be made: {cause}"]))
    return [section for section in sections if section]


def _pictures(model: WakeField, found: Contraction, radius: float, hub: float) -> Iterator[Picture]:
    ship = found.field
    before, after = side_by_side([Wake("", model, radius), Wake("", ship, radius)], hub / radius)
    errors = Plane(ship, radius, hub, small=True)
    mesh = Triangulation(errors.places[:, 0], errors.places[:, 1])
    shades = errors.axes.tricontourf(mesh, 100 * ship.u95[:, 0], cmap=HIGH_IS_DARK)
    bar = errors.figure.colorbar(shades, cax=errors.axes.inset_axes((1.04, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=FONT_PT - 1, length=2)
    bar.ax.set_title("% of U", fontsize=FONT_PT, loc="left")
    hatching = ""
    if found.extrapolated.any():
        hatching = " The hatched part is extrapolated."
        for plane in (after, errors):
            marks = plane.axes.tricontourf(
                mesh, found.extrapolated, [0.5, 2], colors="none", hatches=["///"], zorder=2.5
            )
            marks.set(edgecolor=(INK, 0.4), linewidth=0)
    yield Picture("The model's Vx/U, seen from astern.", before.figure)
    yield Picture(f"The ship's Vx/U, by contraction.{hatching}", after.figure)
    yield Picture(f"The 95 % uncertainty of the ship's Vx.{hatching}", errors.figure)

    theta = np.arange(0, 360, 2.5)
    panels: dict[str, list[Curve]] = {f"r/R = {ratio}": [] for ratio in _RATIOS}
    for name, field, colour in zip(("model", "ship"), (model, ship), COLOURS, strict=False):
        sampler = Sampler(field, radius, components=(0,))
        for ratio, curves in zip(_RATIOS, panels.values(), strict=True):
            along = sampler.sample(np.full(theta.size, ratio), np.radians(theta))
            curves.append(Curve(name, colour, theta, along.velocity[:, 0], along.status[:, 0]))
    caption = "Vx/U of model and ship, with 95 % bands. θ is 0 at the top, and clockwise seen from astern."
    if ship.filled is not None and ship.filled[:, 0].any():
        caption += " The ship's curve is left out where it is extrapolated, filled or a mirror image."
    yield Picture(caption, against_angle(panels, "Vx/U"))
