"""A plan's points and the path through them: a panel for each level, and a row for each set-up."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.report.plots.plane import FONT_PT, INK, label_axes
from wakesurvey.consumers.report.wording import counted
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe

_PATH, _EARLIER, _CHECK, _REFERENCE = "#3f7fba", "#b4b9c0", "#c8641b", "#1d7a4c"
_PANEL_IN, _LEAST_WIDTH_IN = 3.9, 6.4
_MOST_SETUPS, _MOST_COLUMNS = 6, 4


def plan_figure(plan: Plan, points: Sequence[Point], probe: Probe, title: str) -> Figure:
    """Return the plan's points as seen from astern, or a calibration's angles."""
    by_setup: dict[str, list[list[Point]]] = {}
    for point in points:
        name = point.part if point.part and point.part in probe.mountings else ""
        levels = by_setup.setdefault(name, [[]])
        in_hand = next((each.level for each in reversed(levels[-1]) if each.level), None)
        if point.level and in_hand and point.level != in_hand:
            levels.append([])
        levels[-1].append(point)
    setups = list(by_setup.items())[:_MOST_SETUPS]
    columns = min(max(len(levels) for _, levels in setups), _MOST_COLUMNS)
    rows = sum(math.ceil(len(levels) / columns) for _, levels in setups)
    size = max(_PANEL_IN * columns, _LEAST_WIDTH_IN), (_PANEL_IN if columns > 1 else 5) * rows + 1.1
    figure = Figure(figsize=size, layout="constrained")
    extent, panel = 1.1 * max(np.abs(_places(plan, points)).max(), 1.0), 0
    for name, levels in setups:
        for at, level in enumerate(levels):
            axes = figure.add_subplot(rows, columns, panel + at + 1)
            _frame(axes, plan, extent)
            _draw(axes, plan, probe, level, [each for earlier in levels[:at] for each in earlier])
            heading = ", ".join(filter(None, [name, f"level {at + 1}" * (len(levels) > 1)]))
            count = counted(sum(not each.repeat for each in level), "point")
            axes.set_title(f"{heading}: {count}" if heading else count, fontsize=FONT_PT + 1)
        panel += columns * math.ceil(len(levels) / columns)
    more = f"\nThe first {len(setups)} of {len(by_setup)} set-ups" * (len(setups) < len(by_setup))
    figure.suptitle(title + more, fontsize=FONT_PT + 2, parse_math=False)
    keys: dict[str, Line2D] = {}
    for axes in figure.axes:
        keys |= {str(line.get_label()): line for line in axes.lines}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=4, frameon=False, fontsize=FONT_PT)
    return figure


def _places(plan: Plan, points: Sequence[Point]) -> Floats:
    if plan.purpose == "calibration":
        return np.degrees([(each.angles or (0, 0, 0))[1:] for each in points]).reshape(-1, 2)
    return np.reshape([each.position[1:] for each in points], (-1, 2)) / plan.particulars.propeller_radius


def _frame(axes: Axes, plan: Plan, extent: float) -> None:
    axes.set(xlim=(-extent, extent), ylim=(-extent, extent), aspect="equal")
    if plan.purpose == "calibration":
        label_axes(axes, "yaw, °", "pitch, °")
        return
    label_axes(axes, "y/R, to starboard", "z/R, up")
    hub = plan.particulars.hub_radius / plan.particulars.propeller_radius
    axes.add_patch(Circle((0, 0), 1, fill=False, color=INK, linewidth=0.9, linestyle="--"))
    axes.add_patch(Circle((0, 0), hub, facecolor="#d5d8dc", edgecolor=INK, linewidth=0.7))


def _draw(axes: Axes, plan: Plan, probe: Probe, level: Sequence[Point], earlier: Sequence[Point]) -> None:
    size = float(np.clip(60 / math.sqrt(len(level) + len(earlier)), 1, 4))
    own = [each for each in level if not each.repeat]
    # A rake's heads move together, so each has a path of its own.
    for head in dict.fromkeys(each.part for each in level):
        way = [each for each in (*earlier[-len(probe.parts) :], *level) if each.part == head]
        legs = list(pairwise(way))
        for is_visit, colour, style, name in ((False, _PATH, "-", "path"), (True, _REFERENCE, ":", "visits")):
            if chosen := [_leg(plan, *leg) for leg in legs if (leg[0].repeat or leg[1].repeat) == is_visit]:
                width, alpha = size / 4, 0.6 if is_visit else 1.0
                axes.add_collection(
                    LineCollection(chosen, colors=colour, linestyles=style, lw=width, alpha=alpha)
                )
                axes.plot([], [], style, color=colour, label=name)
    for some, name, marker, colour, scale, is_open in (
        (earlier, "measured earlier", "o", _EARLIER, size, False),
        (own, "point", "o", INK, size, False),
        (own[:1], "first", "s", _PATH, 9, True),
        ([each for each in own if each.check], "check point, 30 s", "o", _CHECK, 11, True),
        ([each for each in level if each.repeat], "reference point", "D", _REFERENCE, 7, False),
    ):
        if some:
            fill, edge = ("none", 1.6) if is_open else (colour, 0)
            axes.plot(*_places(plan, some).T, marker, color=colour, ms=scale, mfc=fill, mew=edge, label=name)


def _leg(plan: Plan, start: Point, end: Point) -> Floats:
    """Return the line of one move: straight, but for a rake's heads, which swing round the shaft."""
    ends = _places(plan, [start, end])
    if plan.purpose == "calibration" or not (start.angles and end.angles):
        return ends
    angles = math.atan2(*ends[0]) + np.linspace(0, end.angles[0] - start.angles[0], 30)
    return np.asarray(math.hypot(*ends[0]) * np.column_stack([np.sin(angles), np.cos(angles)]))
