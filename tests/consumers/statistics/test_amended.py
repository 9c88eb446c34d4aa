"""Live figures against the report's, through amendments and restarts."""

import random
from contextlib import suppress

import numpy as np
import pytest

from support import until
from support.day import Day, plan
from support.folders import calibration, reduced, sphere
from support.records import LDV, PITOT, Bus, S, began, opened, store_all, window
from support.tasks import running
from wakesurvey.consumers.statistics.consumer import EarlierSamples, Statistics
from wakesurvey.consumers.statistics.live import LiveStatistics
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.bus import CursorLost
from wakesurvey.daemon.domain import events
from wakesurvey.daemon.domain.amendments import draft_amendment
from wakesurvey.daemon.domain.fold import fold, fold_all


class Survey:
    """Plays the daemon, and the consumer round its `LiveStatistics`."""

    def __init__(self, probe, chance):
        self.bus, self.live, self.finals = Bus(), LiveStatistics(None), {}
        self.record, self.time, self.chance, self.keys = None, 0, chance, set()
        self.event(opened(4, probe=probe, calibration=calibration() if probe is PITOT else None))

    def event(self, event):
        self.record = fold(self.record, event)
        self.take(self.bus.event(event))

    def take(self, message):
        self.publish(self.live.take(message))
        if self.chance.random() < 0.5:  # A busy consumer leaves it for later.
            self.catch_up()

    def catch_up(self):
        for each in self.live.wanted():
            topics = (*self.record.opened.topics, "carriage.speed")
            self.live.supply(
                each, {t: [m.samples for m in self.bus.messages if m.topic == t] for t in topics}
            )
        self.publish(self.live.catch_up())

    def publish(self, finals):
        for key, figures in finals:
            if key not in self.keys:
                self.keys.add(key)
                self.finals[figures["point"]] = figures

    def restart(self):
        first = (self.live.needs_from or len(self.bus.messages) + 1) - 1
        earlier = (events.parse_event(m.event) for m in self.bus.messages[:first] if m.topic == "survey")
        self.live = LiveStatistics(fold_all(earlier))
        for message in self.bus.messages[first:]:
            self.publish(self.live.take(message))

    def measure(self, point, finishes):
        record, start, chance = self.record, self.time, self.chance
        self.time += chance.randint(1, 3)
        number, run = len(record.windows) + 1, len(record.passes) if point else None
        opening, closing, sealing = window(number, point, start, self.time, pass_id=run)
        times, noise = np.arange(start, self.time, 0.02), np.random.default_rng(number).normal
        self.event(opening)
        self.take(self.bus.samples("carriage.speed", times, speed=2.0 if point else 0.0))
        if record.opened.probe.kind == "ldv":
            self.take(self.bus.samples("ldv.a", times, u=noise(1 + number / 50, 0.1, len(times))))
        else:
            holes = 7 + (1000 + 10 * number) * sphere(3, -2)[0] * bool(point)
            columns = {f"p{n}": noise(p, 2 * bool(point), len(times)) for n, p in enumerate(holes, 1)}
            self.take(self.bus.samples("pressure.s", times, **columns))
        self.event(closing)
        if finishes:
            own = tuple(each.id for each in self.record.windows_of(point))
            self.event(events.PointDone(time=0, point=point, converged=True, windows=own))
        self.event(sealing)

    def amend(self):
        record, chance = self.record, self.chance
        target = chance.choice(["pass", "point", "window"])
        numbers = {"pass": range(1, len(record.passes) + 1), "point": record.points}.get(
            target, [each.id for each in record.windows if each.points]
        )
        asked = chance.choice(
            [
                *[{"type": "reject", "target": target, "number": chance.choice(list(numbers))}] * 2,
                *[{"type": "restore", "target": target, "number": chance.choice(list(numbers))}] * 4,
                {"type": chance.choice(["skip", "redo"]), "point": chance.choice(list(record.points))},
                {"type": "correct_datum", "datum": {"origin": [0, chance.random() / 100, 0]}},
            ]
        )
        with suppress(ValueError):  # There may be nothing to restore.
            asked = draft_amendment(record, asked | {"reason": "test"}, "test", self.time * S)
        if not isinstance(asked, dict):
            self.event(asked)


@pytest.mark.parametrize(("probe", "seed"), [*((LDV, n) for n in range(10)), *((PITOT, n) for n in range(2))])
def test_live_figures_are_the_reports_after_any_amendments(tmp_path, probe, seed):
    chance = random.Random(seed)
    survey = Survey(probe, chance)
    if probe is PITOT:
        survey.measure(None, False)
    for turn in range(60):
        if (point := survey.record.next_point) and (turn < 3 or turn > 45 or chance.random() < 0.5):
            if (
                not turn
                or len(survey.record.passes) in survey.record.rejected_passes
                or chance.random() < 0.6
            ):
                survey.event(began(len(survey.record.passes) + 1, survey.time))
            survey.measure(point, turn > 45 or chance.random() < 0.5)
        elif chance.random() < 0.1:
            survey.restart()
        else:
            survey.amend()
    survey.event(events.Closed(time=survey.time * S, complete=True))
    for _ in survey.record.points:
        survey.catch_up()
    store_all(Store(tmp_path), survey.bus.messages)
    results = reduced(tmp_path / "hand").results
    assert survey.record.done
    assert survey.live.needs_from is None
    for point in survey.record.done:
        live, report = survey.finals[point], results[point]
        assert (live["n"], live["dwell"]) == (report.estimate.n, report.dwell)
        assert live["mean"][0] == pytest.approx(report.estimate.velocity[0], abs=1e-9)
        assert live["position"] == pytest.approx(report.position)


@pytest.mark.parametrize("source", ["journal", "folder"])
async def test_the_consumer_fetches_a_restored_points_earlier_samples(tmp_path, monkeypatch, source):
    async def pruned(*_):
        raise CursorLost("pruned")

    async def finals():
        return [each for each in await day.events("statistics") if each["final"] and each["point"] == 1]

    async def measured_again():
        return len(await finals()) == 2

    async def amend(**amendment):
        await day.client.request("amend", amendment=amendment | {"reason": "test"})

    if source == "folder":
        monkeypatch.setattr(EarlierSamples, "_from_journal", pruned)
    options = {"tank": {"facility": "continuous"}, "rig": {"service": {"silence_s": 60.0}}}
    async with (
        Day(tmp_path, in_process=True, consumers=["storage"] * (source == "folder"), **options) as day,
        running(day, Statistics()),
    ):
        await day.run(plan(points=40, dwell=2.0))
        await until(finals)
        await amend(type="redo", point=1)
        await until(measured_again)
        await day.client.request("pause")
        if source == "folder":
            await day.client.request("close")
            await day.reported()
        await day.client.request(
            "amend",
            survey=day.survey.name,
            amendment={"type": "restore", "target": "point", "number": 1, "reason": "test"},
        )

        async def revised():
            return any(each["revised"] for each in await finals())

        await until(revised)
        first, second, pooled = await finals()
    assert pooled["windows"] == first["windows"] + second["windows"]
    assert pooled["channels"][0]["n"] == first["channels"][0]["n"] + second["channels"][0]["n"]
