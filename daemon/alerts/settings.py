"""The rig's `[alerts]` table."""

import difflib
import re
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, field_validator, model_validator

from wakesurvey.daemon.domain.alert import RULES, Rule, Severity, rule_of
from wakesurvey.daemon.domain.models import Duration, Fraction, Length, Line, Model
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.config import RigPath

_NOT_HERE = "not the URL itself: that is a secret, and the rig's text is kept in every survey"


class RuleConfig(Model):
    enabled: bool = True
    severity: Severity | None = None
    hold_off: Duration = Field(default=0.0, ge=0, le=86400)
    """How long the condition must last before it is raised [s]."""
    clear_after: Duration = Field(default=0.0, ge=0, le=86400)
    """How long it must be gone before it is cleared [s]."""
    pause: bool = False


class AlertConfig(Model):
    least_data_rate_hz: float = Field(
        default=100.0, ge=0, description="Alert when an LDV gives fewer bursts a second while measuring"
    )
    bursts_per_metre: float = Field(
        default=15.0, ge=0, description="Or a channel fewer a second than this times the speed in m/s"
    )
    noise_ratio: float = Field(
        default=3.0, ge=1, description="Alert when an LDV's noise is this many times its rms in calm flow"
    )
    speed_ripple: Fraction = Field(
        default=0.001, gt=0, description="Alert when a carriage's speed varies by more in a pass, either way"
    )
    encoder_slip: Length = Field(
        default=0.00004, gt=0, description="Alert when an encoder changes by more with no command, m"
    )
    reference_drift: Fraction = Field(
        default=0.005, ge=0, description="Less drift at the reference point, over the speed, is no alert"
    )
    zero_change: Fraction = Field(
        default=0.01, gt=0, description="Alert when a zero moves by this much of the dynamic pressure"
    )
    misfit: Fraction = Field(
        default=0.02, gt=0, description="Alert when a head's holes disagree by this much of q, in calm flow"
    )
    due_days: int = Field(default=14, ge=0, le=3650, description="Warn so long before a calibration is due")
    rules: dict[Line, RuleConfig] = Field(
        default_factory=dict,
        max_length=200,
        description="By rule, such as { rate = { pause = true }, ripple = { enabled = false } }. Each also "
        "takes severity, hold_off and clear_after",
    )
    webhook_file: RigPath | None = Field(
        default=None, description="A file that holds the URL to which alerts are posted, as JSON"
    )
    webhook_env: str | None = Field(default=None, description="Or the environment variable that holds it")
    webhook_severity: Severity = Field(default="warning", description="The least that is posted")

    @field_validator("rules")
    @classmethod
    def _known(cls, rules: dict[str, RuleConfig]) -> dict[str, RuleConfig]:
        for key, given in rules.items():
            if fault := _fault(rule_of(key), given):
                # Raised so, the error names the rule's own line.
                error = {"error": ValueError(fault)}
                raise ValidationError.from_exception_data(
                    "rules", [{"type": "value_error", "loc": (key,), "input": key, "ctx": error}]
                )
        return rules

    @field_validator("webhook_file", mode="before")
    @classmethod
    def _a_file(cls, given: object) -> object:
        if isinstance(given, str | Path) and re.match(r"\s*https?:", str(given), re.IGNORECASE):
            raise ValueError(f"should name a file, {_NOT_HERE}")
        return given

    @field_validator("webhook_env")
    @classmethod
    def _a_variable(cls, given: str | None) -> str | None:
        if given is not None and not re.fullmatch(r"[A-Za-z_]\w{0,99}", given):
            raise ValueError(f"should name an environment variable, {_NOT_HERE}")
        return given

    @model_validator(mode="after")
    def _one_webhook(self) -> Self:
        if self.webhook_file and self.webhook_env:
            raise ValueError("give webhook_file or webhook_env, not both")
        return self

    def of(self, key: str) -> RuleConfig:
        """Return an alert's settings: its own key's, over its rule's, over the defaults."""
        rule = RULES.get(rule_of(key), Rule())
        merged: Map = {"hold_off": rule.hold_off, "clear_after": rule.clear_after, "pause": rule.pause}
        for given in filter(None, map(self.rules.get, (rule_of(key), key))):
            merged |= given.model_dump(exclude_unset=True)
        return RuleConfig(**merged)

    def published(self) -> Map:
        """Return what every client may see, in `status`."""
        private = {"rules", "webhook_file", "webhook_env", "webhook_severity"}
        enabled = {key: self.of(key).enabled for key in self.rules}
        return {**self.model_dump(exclude=private), "enabled": enabled}


def _fault(name: str, given: RuleConfig) -> str:
    if name not in RULES:
        near = difflib.get_close_matches(name, RULES, 1)
        return "is not a rule; " + (f"did you mean {near[0]}?" if near else f"there are {', '.join(RULES)}")
    if given.pause and RULES[name].is_request:
        return "cannot pause the survey: it asks the operator for what the survey needs to go on"
    return ""
