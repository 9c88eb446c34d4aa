"""Where a plan falls short, as far as can be known before any towing."""

from collections.abc import Sequence

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.fraction import nominal_wake_fraction
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import CutsGrid, Plan, PolarGrid, RakeGrid


def planned_field(points: Sequence[Point]) -> WakeField:
    """Return a uniform flow at the places of the grid, for the analysis to say what they could show."""
    rows = {point.row or point.id: point.position for point in points if not point.repeat}
    places, count = np.array(list(rows.values())), len(rows)
    ones = np.ones_like(places)
    return WakeField(
        np.array(list(rows)), places, ones, ones, ones, ones, np.ones(count, np.int64), np.ones(count)
    )


def grid_warnings(plan: Plan, points: Sequence[Point]) -> list[str]:
    """Return what would disappoint in the report even if every point were measured."""
    found = []
    if isinstance(plan.grid, RakeGrid) and plan.grid.step_deg > 10:
        found.append("ITTC 7.5-02-03-02.4 asks for a rake's steps to be 10° or less.")
    if isinstance(plan.grid, PolarGrid) and plan.grid.step_deg > 10:
        found.append(f"steps of {plan.grid.step_deg:g}° can miss the wake peak; 10° or less is usual.")
    # The points of a grid of cuts are only the centres of whole images.
    if plan.purpose != "survey" or not points or isinstance(plan.grid, CutsGrid):
        return found
    radius, hub = plan.particulars.propeller_radius, plan.particulars.hub_radius
    field = planned_field(points)
    places, count = field.position, len(field.position)
    if inside := int(np.sum(np.hypot(places[:, 1], places[:, 2]) < 0.99 * hub)):
        found.append(f"{inside} of {count} points lie within the hub; a polar grid's radii are r/R.")
    if reason := nominal_wake_fraction(field, radius, hub).reason:
        found.append(f"this grid can give no wake fraction. {reason} Aim for 0.1 R by 10°, from hub to tip.")
    return found
