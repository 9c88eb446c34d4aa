"""Opens, resumes and amends the daemon's survey.

An operation returns its request. The front end sends it, since only that can put the daemon's
questions to the operator.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from wakesurvey.daemon.bus import BlockingClient
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.domain.events import PassKind, dump_event, parse_event
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.daemon.domain.models import explained, parse_toml
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.topics import STORAGE, SURVEY, Map

CHECKING_S = 60.0
"""How long to wait for an answer. The daemon first checks a plan against the hull, which takes a while."""
_NONE_OPEN = "no survey is open; name a finished one with --survey FOLDER"


class Request(NamedTuple):
    command: str
    arguments: Map


def run(name: str, plan: Plan, first_pass: PassKind) -> Request:
    return Request("run", {"name": name, "plan": plan.model_dump(mode="json"), "first_pass": first_pass})


def condition(
    first: Record,
    changes: Mapping[str, object],
    first_pass: PassKind,
    status: Map,
    *,
    is_aligned: bool,
    how_to_align: str,
) -> Request:
    """Return the request to run `first`'s plan again, with these particulars changed.

    Ballast moves the propeller under a traverse. So unless the operator says that it `is_aligned`, the
    datum of `first` is refused, with a message that ends in `how_to_align`.
    """
    plan, datum = _next_plan(first, changes), status["datum"] and Datum(**status["datum"])
    is_stale = datum in (None, *first.datums)
    if is_stale and not is_aligned and "traverse" in parse_toml(first.opened.rig, "the survey's rig"):
        raise ValueError(f"the datum is still that of {first.opened.survey}{how_to_align}")
    return run(survey_name(plan.particulars.condition), plan, first_pass)


def _next_plan(first: Record, changes: Mapping[str, object]) -> Plan:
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
    with explained("the new condition"):
        return Plan.model_validate(tables)


def survey_name(text: str) -> str:
    """Return as much of the text as can begin a folder's name."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-_")[:64] or "survey"


def resume(new_datum: bool = False) -> Request:
    return Request("resume", {"new_datum": new_datum})


def reopen(folder: Path, new_datum: bool, status: Map | None = None) -> Request:
    """Return the request to take a stored survey up again, with its amendments.

    Given the daemon's `status`, refuse a folder other than the one that storage would add to.
    """
    # Reading a folder loads much that a plain resume or amendment need not wait for.
    from wakesurvey.consumers.folder import open_survey

    survey = open_survey(folder)
    if survey.events("import"):
        raise ValueError(
            f"{folder} was imported, so it cannot be resumed; "
            "put any further files beside the others, and import them all again"
        )
    if status:
        if (root := status["consumers"][STORAGE].get("folder")) is None:
            raise ValueError("storage is not running, so there is no telling where the new samples would go")
        # Storage may be on another machine, where its folder cannot be seen from here.
        home = Path(root) / survey.record.opened.survey
        if Path(root).is_dir() and not (home.is_dir() and home.samefile(folder)):
            raise ValueError(f"storage would add to {home}; move {folder} there first")
    return Request("resume", {"new_datum": new_datum, "history": list(map(dump_event, survey.history))})


def amend(survey: str, amendment: Map, signature: str = "") -> Request:
    """Return the request to amend the daemon's survey, which it never reopens.

    `signature` is the user's name, if the daemon will sign with a key's instead.
    """
    if signature and str(amendment.get("reason", "")).strip():
        amendment = {**amendment, "reason": f"{amendment['reason']} ({signature})"}
    return Request("amend", {"survey": survey, "amendment": amendment})


def open_survey_id(status: Map, locked: Path | None = None) -> str:
    """Return the id of the daemon's open survey. It must be that of the `locked` folder, if one is given."""
    current = status["survey"] and status["survey"]["open"] and status["survey"]["id"]
    if locked:
        from wakesurvey.consumers.folder import open_survey

        if current != open_survey(locked).record.opened.survey:
            raise ValueError(f"{locked} is being written by another process; try again in a moment")
    if not current:
        raise ValueError(_NONE_OPEN)
    return str(current)


def last_record(daemon: BlockingClient) -> Record | None:
    """Return the record of the daemon's last survey, open or closed."""
    return fold_all(parse_event(message.event) for message in daemon.history(SURVEY))


def open_record(daemon: BlockingClient) -> Record:
    """Return the record of the daemon's open survey, or raise ValueError."""
    if (record := last_record(daemon)) is None or record.closed:
        raise ValueError(_NONE_OPEN)
    return record
