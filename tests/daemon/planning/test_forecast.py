"""The forecast, against arithmetic and against the state machine's own surveys."""

import pytest

from support.records import PITOT, RAKE, SETUPS, S, grid, opened
from support.towing_tank import CARTESIAN, Tank, survey, trapezoid, wake_dwells
from wakesurvey.daemon.planning.forecast import Equipment, forecast_plan, forecast_rest, prices
from wakesurvey.daemon.survey.state import Travel
from wakesurvey.daemon.survey.tank_settings import Towing

TOWING = Towing(steady_length=60, calm_water=[[2, 300]])
TRAVEL = Travel(trapezoid(0.05))


def before(planned, **changes):
    setting = Equipment(planned.probe, **{"towing": TOWING, "travel": TRAVEL, **changes})
    return forecast_plan(planned.plan, planned.points, setting)


@pytest.mark.parametrize("late", [{}, {"ldv.a": S}])
def test_a_fixed_dwell_is_forecast_to_a_pass(late):
    planned = survey({"longest": 10.0}, points=20, reference={"place": [0, 0, -0.1], "every": 10})
    record = Tank(planned, late=late, towing=TOWING).finish()
    found = before(planned, is_recorded=bool(late))
    assert found.passes == pytest.approx(len(record.passes), abs=1)
    assert found.seconds == pytest.approx((record.passes[-1].end - record.passes[0].start) / S, rel=0.15)


def test_while_running_it_learns_the_flow_the_run_and_the_wait():
    # The plan expects another flow, and the rig says nothing of passes of 20 s.
    planned = survey(grid=grid("cartesian", step=0.025), expected={"core_turbulence": 0.02})
    tank, seen = Tank(planned, runs=[20], needs=wake_dwells(7)), []

    def foresee(tank):
        if len(tank.record.done) >= 40 and not seen:
            seen.extend([forecast_rest(tank.record, tank.state.settings, tank.time), tank.time])

    record = tank.finish(foresee)
    found, then = seen
    to_go = sum(each.start > then for each in record.passes)
    assert found.passes == pytest.approx(to_go, rel=0.15)
    assert found.seconds == pytest.approx((record.passes[-1].end - then) / S, rel=0.15)
    assert found.passes_range[0] <= to_go <= found.passes_range[1]
    assert before(planned, towing=Towing()).passes < 0.6 * len(record.passes)
    assert forecast_rest(record, tank.state.settings, tank.time).published()["passes_range"] == (0, 0)


def test_a_tunnel_has_hours_and_no_passes():
    ldv, pitot = (
        before(opened(10, 60.0, probe), facility="continuous", travel=Travel()) for probe in (SETUPS, PITOT)
    )
    assert (ldv.passes, ldv.seconds) == (None, pytest.approx(22 * 60, rel=0.02))
    assert pitot.seconds == pytest.approx(10 * 60 + 2 * 122.5, rel=0.02)


def test_a_rakes_heads_share_their_time_and_angles_set_by_hand_take_a_pass_each():
    rake = opened(dwell=9.0, probe=RAKE, grid=grid("rake"))
    assert (before(rake, rotary=("roll",)).passes, before(rake).passes) == (12, 36)


def test_half_the_tolerance_costs_four_times_the_dwell():
    flow = {"turbulence": 0.1, "core_share": 0, "time_scale": 0.1}
    planned = survey({"longest": 600.0, "tolerance": 0.02}, grid=CARTESIAN, expected=flow, order="as-given")
    found = {
        each["tolerance"]: each for each in prices(planned.plan, planned.points, Equipment(planned.probe))
    }
    assert found[0.01]["passes"] / found[0.02]["passes"] == pytest.approx(4, rel=0.15)
    assert found[0.02]["passes"] == before(planned, towing=Towing(), travel=Travel()).passes
    assert found[0.01]["points_short"] == 0
    hurried = planned.plan.model_copy(update={"dwell": planned.plan.dwell.model_copy(update={"longest": 10})})
    assert prices(hurried, planned.points, Equipment(planned.probe))[0]["points_short"] == len(planned.points)
