"""Densities and viscosities are those of ITTC 7.5-02-01-03, for fresh water."""

import numpy as np
import pytest

from support.folders import TIMES, calibration, sphere
from support.records import PITOT, Bus, S, began, opened, store_all, window
from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.probes.pitot.heads import head_reynolds
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.report.facts import report_facts
from wakesurvey.consumers.report.survey.setup import temperature_text
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.daemon.domain.slow import SlowChannel

DENSITY = {15: 999.1026, 25: 997.0476, 30: 995.6495}
THERMOMETER = SlowChannel(topic="slow.water", field="value", unit="°C", zero=273.15, u95=0.5)
LEVEL = SlowChannel(topic="slow.level", field="value", quantity="water level", unit="mm", factor=1e-3, u95=2)


def test_each_point_is_reduced_in_the_water_of_its_windows_and_the_report_says_so(tmp_path):
    about = {"thermometer": THERMOMETER, "slow": (THERMOMETER, LEVEL)}
    bus = Bus()
    bus.event(opened(3, probe=PITOT, calibration=calibration()).model_copy(update=about))
    bus.samples("carriage.speed", TIMES, speed=2.0)
    bus.samples("slow.level", [1, 2, 3, 4], value=[3.5, np.nan, 3.51, 3.55])
    density = np.select([TIMES < 10, TIMES < 20], [DENSITY[25], DENSITY[30]], DENSITY[15])
    pressures = np.outer(density / 2 * 1.2**2, sphere(0, 0)[0])
    bus.samples("pressure.s", TIMES, **{f"p{hole + 1}": pressures[:, hole] for hole in range(5)})
    history = [
        *window(1, 1, 1, 5, water_temperature=25),
        *window(2, 2, 11, 15, water_temperature=30),
        *window(3, 3, 21, 25),
        *window(4, 3, 31, 35, water_temperature=5, valid=False),
    ]
    for event in (began(1), *history, events.Closed(time=40 * S, complete=True)):
        bus.event(event)
    store_all(Store(tmp_path), bus.messages)
    survey = open_survey(tmp_path / "hand")
    reduced = reduce_survey(survey)

    # The plan's 15 °C would put the first two out by 0.1 % and 0.17 %.
    np.testing.assert_allclose(reduced.field.velocity[:, 0], 0.6, rtol=3e-5)
    by_density = [row.budget.get("water density", [0])[0] for row in reduced.rows.values()]
    assert (
        by_density[0] == pytest.approx(0.6 / 2 * 0.5 * 0.2565 / DENSITY[25], rel=0.02) and not by_density[2]
    )
    assert head_reynolds(survey.record, 0.006, 2, survey.record.windows[:1]) == pytest.approx(
        0.012 / 0.8927e-6, rel=2e-3
    )
    facts = report_facts(survey, reduced, verify(survey))
    assert dict(facts.particulars)["Water temperature"] == (
        "27.50 ± 0.50 °C, measured by slow.water; range 25.00 to 30.00 °C; "
        "not measured in 1 of 3 windows, which take the stated 15 °C"
    )
    (table,) = next(each.blocks for each in facts.sections if each.title == "Slow channels")
    assert table.rows == [
        ["slow.water", "water temperature", "–", "–", "°C", "none"],
        ["slow.level", "water level", "3520.0 ± 2.0", "3500.0 to 3550.0", "mm", "3"],
    ]


def test_a_temperature_that_was_not_measured_is_said_to_be_stated():
    assert temperature_text(fold_all([opened()])) == "15 °C, as stated"
    dead = fold_all([opened().model_copy(update={"thermometer": THERMOMETER}), *window(1, 1, 1, 5)])
    assert temperature_text(dead) == "15 °C, as stated: no window has a reading of slow.water"


def test_a_slow_channel_that_is_down_is_a_warning_of_its_own_rule():
    bus, watch = Bus(), Watch({"settings": AlertConfig().model_dump() | {"late": []}, "alerts": []}, None)
    bus.event({"type": "down", "device": "slow.water", "reason": "unplugged", "time": 0}, "device")
    bus.event({"type": "up", "device": "slow.water", "time": 1}, "device")
    told = [(each.key, each.state, each.severity) for message in bus.messages for each in watch.take(message)]
    assert told == [("sensor:slow.water", "raised", "warning"), ("sensor:slow.water", "cleared", "warning")]
