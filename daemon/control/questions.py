"""What the daemon asks before it acts on a belief that may be false.

A question is a refusal with the code `unconfirmed`. The client answers by asking again with `confirmed`.
"""

from wakesurvey.daemon.bus.errors import RequestRefused
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.control.arguments import Align, Confirmable, Resume
from wakesurvey.daemon.domain.datum import Datum, change_in_words, is_large_change
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.domain.record import Record


async def before_homing(conductor: Conductor, asked: Confirmable) -> bool:
    """Ask whether the way home is clear. Return True if the last known position was overruled."""
    motion = conductor.motion
    # A datum that has been voided may still show a danger.
    objection = await motion.objection_to_homing(conductor.sweep_under(conductor.state.datum))
    if objection:
        _ask(
            asked,
            f"{objection[0].upper()}{objection[1:]}. Jog the probe clear, and home again. "
            "Has it been moved by other means, so that the whole way home is clear?",
        )
    elif axis := motion.missing_switch:
        _ask(
            asked,
            f"The last search for the home switch of {axis} failed. The next may cover the axis's whole "
            "travel. Does the switch work, and is the whole way clear?",
        )
    elif asked.attended and (unknown := _unknown_before_homing(conductor)):
        _ask(asked, f"{unknown}, so the way home cannot be checked. Is it clear?")
    return bool(objection or motion.missing_switch)


def before_aligning(conductor: Conductor, datum: Datum, asked: Align) -> None:
    """Ask about old signs or a large change. Outside a survey that is usual, so only a person is asked."""
    survey, last = conductor.state.survey, conductor.datum
    questions = []
    is_inherited = conductor.datum_validity.void and asked.signs is None
    if is_inherited and (asked.attended or -1 in datum.signs):
        signs = "".join("+" if sign > 0 else "-" for sign in datum.signs)
        questions.append(
            f"An axis may count the other way since the rig changed. Are the signs still {signs}?"
        )
    earlier = [_measured_under(survey, datum.setup) if survey else None]
    if asked.attended and last and last.setup == datum.setup:
        earlier.append(last)
    changes = (_large_change(conductor, each, datum) for each in filter(None, earlier))
    questions += [*filter(None, changes)][:1]
    if questions:  # One yes answers them all, so all are put at once.
        _ask(asked, " ".join(questions))


def before_correcting(conductor: Conductor, datum: Datum, asked: Confirmable) -> None:
    if question := _large_correction(conductor, datum):
        _ask(asked, question)
        conductor.datum_validity.vouch_for(datum)


def before_running(conductor: Conductor, plan: Plan, asked: Confirmable) -> None:
    if question := _another_model(conductor, plan):
        _ask(asked, question)


def before_taking_over(conductor: Conductor, plan: Plan, datum: Datum, asked: Resume) -> None:
    """Ask about another model, or a folder's own corrections of the datum, which become the daemon's."""
    is_reopening = not (asked.new_datum or conductor.state.survey)
    questions = _large_correction(conductor, datum), _another_model(conductor, plan) * is_reopening
    if any(questions):
        _ask(asked, " ".join(filter(None, questions)))
        conductor.datum_validity.vouch_for(datum)


def _large_correction(conductor: Conductor, datum: Datum) -> str:
    present = conductor.state.datum
    earlier = (present, conductor.datum_validity.vouched_for) if datum != present else ()
    return next(filter(None, (_large_change(conductor, each, datum) for each in earlier if each)), "")


def _another_model(conductor: Conductor, plan: Plan) -> str:
    if not (differences := conductor.datum_validity.differences(plan)):
        return ""
    return (
        f"The datum was set for another model or loading: {'; '.join(differences)}. If the model has "
        "been changed or ballasted, align again. Is the propeller centre still exactly where it was?"
    )


def _ask(asked: Confirmable, question: str) -> None:
    if not asked.confirmed:
        raise RequestRefused("unconfirmed", question)


def _large_change(conductor: Conductor, earlier: Datum, datum: Datum) -> str:
    if not is_large_change(earlier, datum, conductor.rig.file.motion.clearance):
        return ""
    moved = "The keep-out volumes" + " and the open survey's points" * bool(conductor.state.survey)
    return f"{change_in_words(earlier, datum)} {moved} move with it. Is that right?"


def _unknown_before_homing(conductor: Conductor) -> str:
    # An operator who cranks an axis home sees its way.
    driven = [drive for drive in conductor.motion.drives if drive.home_order and not drive.hand]
    for drive in driven:
        if drive.last_known.region is None:
            return f"Nothing is known of where {drive.mechanism.name} stands"
    return "There is no datum to place the model" if driven and conductor.datum is None else ""


def _measured_under(survey: Record, setup: str | None) -> Datum | None:
    """Return the set-up's datum at its last window, so that small changes cannot add up unseen."""
    numbers = [*(window.opened.datum for window in reversed(survey.windows)), 1]
    return next((datum for number in numbers if (datum := survey.datums[number - 1]).setup == setup), None)
