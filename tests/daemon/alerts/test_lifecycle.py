"""The rig's rules, applied to conditions whose story is known."""

import json
import tomllib

import pytest
from pydantic import ValidationError

from support import REPOSITORY
from support.records import S
from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.daemon.alerts.lifecycle import Lifecycle
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.domain.alert import RULES, Alert, folded
from wakesurvey.daemon.domain.models import explain


class Story:
    def __init__(self, saved=None, **given):
        self.told, self.pauses, self.now = [], [], S
        self.desk = Lifecycle(AlertConfig(rules=given), saved or {}, self.now, self.told.append, self._pause)

    def _pause(self, reason):
        self.pauses.append(reason)
        return True

    def say(self, key, message="Wrong", **more):
        state = "raised" if message else "cleared"
        alert = Alert(key=key, state=state, severity="warning", message=message, advice="Mend it.")
        self.desk.report(alert, self.now, **more)

    def wait(self, seconds, measuring=True):
        for _ in range(seconds):
            self.now += S
            self.desk.advance(self.now, measuring)

    @property
    def changes(self):
        return [("+" if each.alert.state == "raised" else "-") + each.alert.key for each in self.told]


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_takes_a_hold_off_a_hysteresis_and_a_severity(rule):
    story = Story(**{rule: {"hold_off": "10s", "clear_after": 20, "severity": "error"}})
    for message, seconds, expected in [("x", 9, 0), ("", 5, 0), ("x", 9, 0), ("x", 1, 1), ("", 19, 1)]:
        story.say(rule, message)
        story.wait(seconds)
        assert len(story.told) == expected
    story.say(rule, "x")
    story.say(rule, "")
    story.wait(19)
    assert story.changes == [f"+{rule}"]
    story.wait(1)
    assert story.changes == [f"+{rule}", f"-{rule}"]
    assert story.told[0].alert.severity == "error"


def test_the_wait_between_passes_proves_nothing_of_a_probe():
    story = Story(rate={"hold_off": 5, "clear_after": 5})
    story.say("rate:ldv.a")
    story.wait(600, measuring=False)
    assert story.changes == []
    story.wait(5)
    story.say("rate:ldv.a", "")
    story.wait(600, measuring=False)
    assert story.changes == ["+rate:ldv.a"]
    story.wait(1, measuring=None)
    assert story.changes == ["+rate:ldv.a", "-rate:ldv.a"]


def test_a_key_s_own_settings_go_before_its_rule_s():
    story = Story(**{"noise": {"enabled": False}, "noise:a.u": {"enabled": True}})
    story.say("noise:a.w")
    story.say("noise:a.u")
    assert story.changes == ["+noise:a.u"]


def test_a_flapping_alert_is_left_standing_until_it_has_settled():
    story = Story()
    for _ in range(50):
        story.say("down:ldv.a")
        story.wait(10)
        story.say("down:ldv.a", "")
        story.wait(70)
    assert story.changes == ["+down:ldv.a", "-down:ldv.a"] * 3 + ["+down:ldv.a"]
    assert story.desk.standing()["down:ldv.a"].flapping
    story.wait(70)
    assert not story.desk.standing()


def test_a_changing_message_is_current_but_seldom_published_unless_it_is_a_prompt():
    story = Story()
    for count in range(100):
        story.say("missed:ldv.a", f"{count} skipped")
        story.say("prompt", f"set {count}°")
        story.wait(1)
    assert story.desk.standing()["missed:ldv.a"].message == "99 skipped"
    assert (story.changes.count("+missed:ldv.a"), story.changes.count("+prompt")) == (2, 100)


def test_one_cause_reads_as_one_alert_and_is_acknowledged_as_one():
    story = Story()
    for key in ("windows", "down:ldv.a", "down:ldv.b", "disk:journal"):
        story.say(key)
    lines = folded(each.model_dump() for each in story.desk.standing().values())
    assert [(alert["key"], others) for alert, others in lines] == [
        ("down:ldv.a", " With it: windows, down:ldv.b."),
        ("disk:journal", ""),
    ]
    assert story.desk.acknowledge("down:ldv.a", "ann") == ["windows", "down:ldv.a", "down:ldv.b"]
    assert story.desk.acknowledge(None, "bob") == ["disk:journal"]


def test_a_rule_pauses_once_through_a_restart_and_again_only_after_clearing():
    story = Story(noise={"pause": True})
    story.say("noise:old", may_pause=False)
    assert story.pauses == []
    story.say("noise:a.u", "Noisy")
    assert story.pauses == ["Noisy (the rule noise)"]
    story = Story(json.loads(json.dumps(story.desk.saved())), noise={"pause": True})
    story.say("noise:a.w")
    assert story.pauses == []
    for key in ("noise:a.u", "noise:a.w"):
        story.say(key, "")
    story.say("noise:a.u")
    assert len(story.pauses) == 1


def test_a_held_off_condition_and_a_released_journal_s_alert_outlast_a_restart():
    story = Story(noise={"hold_off": 5})
    story.say("noise:a.u")
    old = {
        "type": "alert",
        "key": "due",
        "state": "raised",
        "severity": "warning",
        "message": "m",
        "advice": "",
    }
    story = Story(story.desk.saved() | {"due": old}, noise={"hold_off": 5})
    assert list(story.desk.standing()) == ["due"]
    story.wait(5)
    assert story.changes == ["+noise:a.u"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n[rules.noize]\npause = true", "line 2: rules.noize: is not a rule; did you mean noise?"),
        ("[rules.prompt]\npause = true", "cannot pause"),
        ("[rules.rate]\nhold_off = -1", "rules.rate.hold_off"),
        ('webhook_file = "https://chat.invalid/SECRET"', "not the URL itself"),
        ('webhook_env = "https://chat.invalid/SECRET"', "not the URL itself"),
    ],
)
def test_bad_settings_are_refused(text, words):
    with pytest.raises(ValidationError) as caught:
        AlertConfig.model_validate(tomllib.loads(text))
    said = str(explain(caught.value, "rig", text))
    assert words in said
    assert "SECRET" not in said


def test_every_check_has_a_rule_and_every_rule_is_in_the_manual():
    assert {key.rstrip(":") for key in Watch({"settings": {}, "alerts": []}, None)._survey_keys} <= set(RULES)
    page = (REPOSITORY / "docs/alerts.md").read_text(encoding="utf-8")
    assert [rule for rule in RULES if f"`{rule}`" not in page and f"`{rule}:" not in page] == []
