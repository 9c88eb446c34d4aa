"""Columns that say which points are valid, and which were filled in."""

import re

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.formats.wakes.titles import bare, listed
from wakesurvey.devices.files.flags import TRUTHS, condemns, flag_sense
from wakesurvey.devices.files.tables import Table

SHOWN = "shown"
"""The value of --valid that leaves out what a workbook hides or strikes out."""
_KINDS = {
    # Insight's CHC, DaVis's isValid, and what ParaView adds when it resamples.
    "good": "chc|(is)?measured|vtkvalidpointmask",
    "filled": "(is)?(filled|interpolated|extrapolated|replaced|substituted|estimated|mirrored)",
    "unsettled": r"\w*(flags?|mask|status)|i?blank(ing)?|quality|vectortype|typevector|err(or)?code",
}
_CODES = {"good": r"-?\d+", "bad": "[01]", "filled": "[01]"}
"""The numbers that each kind of flag may hold. A column `rejected` with others may count samples."""
_TRUTH = {
    **{word: str(truth) for word, truth in TRUTHS.items()},
    "t": "1",
    **dict.fromkeys(("f", "", "nan", "-"), "0"),
}
_VERDICTS = {
    **dict.fromkeys(("ok", "good", "valid", "measured"), "good"),
    **dict.fromkeys(("bad", "invalid", "rejected", "masked", "outlier", "missing"), "bad"),
    **dict.fromkeys(("filled", "interpolated", "extrapolated", "replaced", "mirrored"), "filled"),
}
Flags = NDArray[np.bool_]


def flag_kind(title: str) -> str:
    word = bare(title[:200].split("[")[0])
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, word)), flag_sense(title))


def read_flags(table: Table, titles: list[str], stated: str, ours: bool) -> tuple[Flags, Flags, list[str]]:
    """Return which rows are rejected, which are filled, and the titles that said so. `stated` is --valid."""
    rejected, filled = np.zeros((2, len(table)), bool)
    stated = "" if stated.casefold() == SHOWN else stated
    if stated and stated.casefold() != "all":
        title, _, wanted = (part.strip() for part in stated.rpartition("="))
        if not table.has(title):
            raise ValueError(f"{table.name}: --valid names {title!r}, which is none of {listed(titles)}")
        good = [_plain(each) for each in wanted.split(",")]
        rejected = ~np.isin(_cells(table, title), [*good, *["nan"] * ("" in good)])
        used = [each for each in titles if bare(each.split("[")[0]) == bare(title.split("[")[0])]
    else:
        used = []
    for title in titles:
        kind = flag_kind(title)
        if not (kind or stated or ours) and table.may_reject(title):
            kind = "unsettled"
        if not kind or title in used or (stated and kind != "filled"):
            continue
        cells = _cells(table, title)
        words = [str(word) for word in np.unique(cells)]
        numbers = ["1" if (kind, word) == ("bad", "x") else _TRUTH.get(word, word) for word in words]
        if set(words) <= set(_VERDICTS):
            verdicts = [_VERDICTS[word] for word in words]
        elif kind == "unsettled" and set(words) - set(_VERDICTS) == {""} and any(map(condemns, words)):
            verdicts = [_VERDICTS.get(word, "good") for word in words]
        elif kind in _CODES and all(re.fullmatch(_CODES[kind], number) for number in numbers):
            verdicts = [_verdict(kind, int(number)) for number in numbers]
        elif len(words) == 1:
            continue
        else:
            words.sort(key=lambda word: not condemns(word))
            raise ValueError(
                f"{table.name}: {title!r} holds {listed(words)}, and does not say which marks a good point; "
                f"give --valid '{title}=VALUE', or --valid all"
                + ". With no VALUE, an empty cell is good"
                * ("" in words)
            )
        by_row = np.array(verdicts, str)[np.searchsorted(words, cells)]
        rejected, filled = rejected | (by_row == "bad"), filled | (by_row == "filled")
        used.append(title)
    return rejected, filled, used


def _verdict(kind: str, number: int) -> str:
    if kind == "good":
        return "good" if number > 0 else "bad"
    return kind if number else "good"


def _cells(table: Table, title: str) -> NDArray[np.str_]:
    try:
        values, row = np.unique(table.numbers(title), return_inverse=True)
    except ValueError:
        table.unit(title)  # Refuses a title that two columns have.
        return np.array([_plain(cell[:40]) for cell in table.texts(title)], str)
    return np.array([f"{value + 0.0:g}" for value in values], str)[row]


def _plain(cell: str) -> str:
    try:
        return f"{float(cell) + 0.0:g}"
    except ValueError:
        return cell.strip().casefold()
