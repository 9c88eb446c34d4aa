"""Another condition of the same model, from an earlier survey's plan."""

import re
from collections.abc import Mapping

from pydantic import ValidationError

from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.models import explain, parse_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.record import Record


def next_condition(first: Record, changes: Mapping[str, object]) -> Plan:
    """Return its plan with these particulars changed. Raises ValueError unless they name a new condition."""
    plan, survey = first.plan, first.opened.survey
    if plan.purpose != "survey":
        raise ValueError(f"{survey} is a {plan.purpose} run; name a survey to start from")
    if str(changes.get("condition", "")).strip() in ("", plan.particulars.condition):
        raise ValueError(
            f"the new condition needs a name of its own; {survey} is {plan.particulars.condition!r}"
        )
    tables = plan.model_dump()
    tables["particulars"] |= {"notes": "", **changes}
    try:
        return Plan.model_validate(tables)
    except ValidationError as error:
        raise explain(error, "the new condition") from None


def needs_aligning(first: Record, datum: Datum | None) -> bool:
    """Say whether `datum` is still the first condition's. Ballast moves the propeller under a traverse."""
    return "traverse" in parse_toml(first.opened.rig, "the survey's rig") and datum in (None, *first.datums)


def survey_name(text: str) -> str:
    """Return what of it can begin a folder's name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-_")[:64] or "survey"
