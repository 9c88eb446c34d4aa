"""The words by which a table says that a row is good or bad, for every reader that obeys them."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.files.cells import split_title

TRUTHS = {
    **dict.fromkeys(
        ("1", "true", "yes", "y", "wahr", "ja", "vrai", "oui", "vero", "verdadero", "si", "sí"), 1
    ),
    **dict.fromkeys(("0", "false", "no", "n", "falsch", "nein", "faux", "non", "falso", "nee"), 0),
}
_GOOD = re.compile(
    r"(is)?(valid|good|ok|accept(ed)?|enabled|used?|usable|keep|included?|inrange)"
    r"|validity|g(ü|ue?)ltig|geldig|valide|v[aá]lido"
)
_BAD = re.compile(
    r"(is)?(invalid|notvalid|bad|reject(ed)?|outlier|masked|blanked|excluded?|spurious|disabled"
    r"|discard(ed)?|ignored?|omit|outofrange)|ung(ü|ue?)ltig|ongeldig|invalide"
)
_CONDEMNS = re.compile(
    r"(?<!no )(?<!not )\b(invalid|bad|reject(ed)?|discard(ed)?|outlier|faulty|failed|ignore|excluded?|void"
    r"|not (valid|ok|good|usable)|(do not|don't) use|ung(ü|ue)ltig|invalide)\b",
    re.IGNORECASE,
)
_COUNTS = re.compile(
    r"n|(run|pass|zone|block|side|setup|probe|head|repeat|plane|region|part|proc(ess)?|converged)\w*"
)
_MOST_FLAGGED = 0.3


def _word(title: str) -> str:
    return re.sub(r"[\W_]+", "", split_title(re.sub(r"\{.*?\}", "", title[:200]).strip())[0].casefold())


def flag_sense(title: str) -> Literal["good", "bad", ""]:
    """Return what a 1 or a `yes` under this title says of its row."""
    word = _word(title)
    return "good" if _GOOD.fullmatch(word) else "bad" if _BAD.fullmatch(word) else ""


def condemns(cell: str) -> bool:
    """Return whether a remark, such as `bad run`, speaks against its row."""
    return bool(_CONDEMNS.search(cell[:200]))


def may_be_flag(title: str, values: NDArray[np.float64]) -> bool:
    """Say whether a column of 0 and 1 singles out a few rows, as a flag in any language would."""
    ones = np.count_nonzero(values == 1)
    few = min(ones, len(values) - ones)
    return bool(
        0 < few <= _MOST_FLAGGED * len(values)
        and ones + np.count_nonzero(np.nan_to_num(values) == 0) == len(values)
        and not _COUNTS.fullmatch(_word(title))
    )
