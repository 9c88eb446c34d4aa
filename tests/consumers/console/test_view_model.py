"""What the map and the current point show, from messages that are made by hand."""

import json

import msgpack
import numpy as np
import pytest

from support.piv.surveys import PIV
from support.records import RAKE, S, done, grid, opened, window
from wakesurvey.consumers.console.page_state import PageState
from wakesurvey.consumers.console.view_model import ViewModel
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain import events

SIGNED = {"time": 0, "author": "test", "reason": "why"}


class Shown:
    def __init__(self, **changes):
        self.view, self.page_state = ViewModel(), PageState()
        survey = opened(points=2, **changes)
        dwell = survey.plan.dwell.model_copy(update={"tolerance": 0.01})
        self.tell(survey.model_copy(update={"plan": survey.plan.model_copy(update={"dwell": dwell})}))
        self.tell(events.PassBegan(time=0, pass_id=1, kind="survey"))

    def __getitem__(self, key):
        self.view.draw(self.page_state)
        return json.loads(self.page_state.since(0))[key]

    def tell(self, *told):
        for event in told:
            self.send("survey", **events.dump_event(event))

    def send(self, topic, /, **event):
        self.view.take(Message(topic, {}, msgpack.packb(event)))

    def samples(self, topic, **columns):
        block = np.rec.fromarrays(list(columns.values()), names=list(columns))
        fields = [[name, block.dtype[name].str, "1"] for name in columns]
        self.view.take(Message(topic, {"fields": fields}, block.tobytes()))

    def figures(self, number, mean, final=True, point=1, u95=0.0123, converged=False):
        triple = {key: [value, None, None] for key, value in (("mean", mean), ("rms", 0.1), ("u95", u95))}
        about = {"survey": "hand", "point": point, "windows": [number], "until": 99 * S, "time": number * S}
        sizes = {"dwell": 3.0, "n": 100, "u95_sampling": triple["u95"]}
        self.send("statistics", **about, **triple, **sizes, final=final, converged=converged)

    def measure(self, number, mean, converged):
        self.tell(*window(number, 1, number, number + 1))
        self.tell(events.PointDone(time=0, point=1, converged=converged, windows=(number,)))
        self.figures(number, mean)


def test_a_point_shows_the_figures_and_flags_of_the_windows_that_count():
    shown = Shown()
    shown.measure(1, 0.4, converged=False)
    shown.send(
        "verdicts", survey="hand", pass_id=1, time=S + 1, level="doubtful", summary="", lines=[], odd=[1]
    )
    assert shown["point:1"]["figures"]["mean_text"] == ["0.400 ± 0.012", "–", "–"]
    assert shown["point:1"]["flags"] == ["unconverged", "odd"]

    shown.tell(events.Redo(id="a", point=1, **SIGNED))
    assert [shown["point:1"][key] for key in ("state", "figures", "flags")] == ["pending", None, []]
    shown.measure(2, 0.7, converged=True)
    assert (shown["point:1"]["figures"]["mean"][0], shown["point:1"]["flags"]) == (0.7, [])

    shown.tell(events.Restore(id="b", target="window", number=1, **SIGNED))
    shown.tell(events.Reject(id="c", target="window", number=2, **SIGNED))
    shown.tell(events.PositionCheck(id="d", discrepancy={"y": 0.001}, good=False, **SIGNED))
    assert shown["point:1"]["figures"]["mean"][0] == 0.4
    assert shown["point:1"]["flags"] == ["unconverged", "doubted", "odd"]


def test_a_rake_shows_every_head_and_the_interval_that_holds_it_up():
    shown = Shown(probe=RAKE, grid=grid("rake"))
    shown.tell(window(1, 1, 1, 3, also=(2,))[0])
    shown.figures(1, 0.9, final=False, point=1, u95=0.005)
    shown.figures(1, 0.4, final=False, point=2, u95=0.05)
    in_hand = shown["in_hand"]
    assert [(head, means[0][:3]) for head, means in in_hand["heads"]] == [("inner", "0.9"), ("outer", "0.4")]
    assert (in_hand["part"], [step["mean"] for step in in_hand["steps"]]) == ("outer", [[0.05, None, None]])

    shown.tell(*window(1, 1, 1, 3, also=(2,))[1:], done(1, 1), done(2, 1))
    shown.figures(1, 0.9, point=1, u95=0.005, converged=True)
    shown.figures(1, 0.4, point=2, u95=0.05)
    assert (shown["point:1"]["flags"], shown["point:2"]["flags"]) == ([], ["unconverged"])


def test_a_histogram_has_the_windows_own_bursts_weighted_and_over_the_speed():
    shown = Shown()
    shown.tell(window(1, 1, 1, 3)[0])
    shown.samples("carriage.speed", time=[2 * S], speed=[2.0])
    shown.samples("ldv.a", time=[S - 1], u=[9.0], transit=[1.0])
    # Three fast bursts for each slow one, which takes three times as long to cross.
    velocity = np.tile([1.5, 1.5, 1.5, 0.5], 100)
    shown.samples("ldv.a", time=S + np.arange(400), u=velocity, transit=1e-4 / velocity)
    shown.figures(1, 0.5, final=False)
    [drawn] = shown["in_hand"]["histograms"]
    assert (drawn["n"], drawn["heights"]) == (400, [1.0, 1.0])
    assert (drawn["from"] + drawn["to"]) / 2 == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({}, ["set-up", False, "sample", ""]),
        ({"probe": RAKE, "grid": grid("rake")}, ["head", True, "sample", ""]),
        (
            {"probe": PIV, "setup": "vertical"},
            ["set-up", False, "pair", "PIV's velocities come with the report."],
        ),
    ],
)
def test_the_page_is_told_the_words_and_buttons_that_suit_the_probe(changes, told):
    about = Shown(**changes)["survey"]
    assert [about[key] for key in ("part_noun", "has_tubes", "counts", "live_note")] == told
