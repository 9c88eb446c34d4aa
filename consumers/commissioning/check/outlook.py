"""What `check` says of the time that a plan will take, and its drawing of the plan."""

from collections.abc import Sequence
from pathlib import Path

from wakesurvey.consumers.operations.wording import forecast_text
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.probes import Probe
from wakesurvey.daemon.domain.topics import Map

_KINDS = (".png", ".svg", ".pdf")


def price_text(price: Map, plan: Plan) -> str:
    own = " (the plan's)" * (abs(price["tolerance"] - (plan.dwell.tolerance or 0)) < 1e-9)
    short = f"; {price['points_short']:,} points would not reach it in {plan.dwell.longest:g} s"
    tolerance = f"± {100 * price['tolerance']:.3g} % of U"
    return f"{tolerance}{own}: {forecast_text(price)}{short * bool(price['points_short'])}"


def require_picture(path: Path) -> None:
    if path.suffix.lower() not in _KINDS:
        raise ValueError(f"--drawing {path}: the name must end in {', '.join(_KINDS)}")


def draw(path: Path, plan: Plan, points: Sequence[Point], probe: Probe, title: str) -> None:
    from wakesurvey.consumers.report.plan.drawing import plan_figure

    plan_figure(plan, points, probe, title).savefig(path, dpi=130)
