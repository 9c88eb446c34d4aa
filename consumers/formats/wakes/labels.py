"""What the words above a block of a radius-by-angle table say that it holds."""

import re

from wakesurvey.consumers.formats.wakes.cells import remarked_unit
from wakesurvey.consumers.formats.wakes.titles import REFERENCE, plain_formula

SOURCE = "source_"
"""The prefix of our own blocks that say which places are not measured."""
UNCLEAR = "?"
_RESULT = re.compile(r"\D+[=:,;\t] *0?[.,]\d+\W*")
"""A stated result, such as `Wake fraction: 0.26`, which labels no block."""
_ONE_MINUS = re.compile(r"(?<![\w.])1(?:[.,]0+)? ?- ?(?:(w_?[xant]?)|[vu]_?[xa]?|axial)\b")
_NUMBERED = re.compile(r"\b(?!wake|fraction|deficit|of|is|are|as)[a-z]+\.? 1 - ")
"""A numbered caption, such as `Table 1 - Vx/Vs`, whose dash may be no minus."""
_SYMBOLS = {
    "vx": rf"\b[vu]_?[xa]\b|\bu ?/ ?{REFERENCE}(?!\w)",
    "w": r"\bw_?[xan]?\b",
    "vt": r"\b[vu]_?(?:t|θ|theta)\b|\btangential",
    "vr": r"\b[vu]_?r\b|\bradial(?! position)",
    "vy": r"\b[vu]_?y\b",
    "vz": r"\b[vu]_?z\b",
}
_FRACTION = r"\bwake (?:fraction|factor|coefficient)|\bdef(?:icit|ect)\b|\bnachstrom(?:ziffer|zahl)"
_SCATTER = r"\brms|rms\b|r\.m\.s|\bstd|standard dev|\bsigma|σ|fluctuat|turbulen|\b[vu]_?\w?['′’]"
_OTHER = (
    r"uncertaint|\berrors?\b|differen|varian|\bδ|\bdelta|magnitude|resultant|total vel|pressure|\bcp\w?\b"
    r"|(?:total|dynamic|velocity) head|head loss|(?<!wake )(?<!block )coefficient|energy|vorticity|druck"
    r"|froude wake|squared|(?<!m)(?<!/s)(?:\^ ?2|\*\* ?2|²)|\bv ?(?:tot|res)|\|[vu]\|"
)


def label(text: str) -> str:
    """Return the one quantity that the text names, with a minus if it is reversed.

    It is `UNCLEAR` if the text names something else or contradicts itself, and empty if it names nothing.
    """
    text = plain_formula(text[:500])
    if formula := _ONE_MINUS.search(text):
        if _NUMBERED.search(text):
            return UNCLEAR
        found = ["vx" if formula[1] else "w"]
    else:
        found = [quantity for quantity, pattern in _SYMBOLS.items() if re.search(pattern, text)]
        if re.search(_FRACTION, text):
            found = list(dict.fromkeys([*found, "w"]))
        elif re.search(r"\baxial(?! wake)", text) and "w" not in found:
            found = list(dict.fromkeys([*found, "vx"]))
    if len(found) != 1:
        return UNCLEAR if set(found) == {"vx", "w"} else ""
    for prefix, pattern in ((SOURCE, r"^\W*source of"), ("u95_", "u95"), ("rms_", _SCATTER)):
        if re.search(pattern, text):
            return prefix + found[0]
    if re.search(_OTHER, text):
        return UNCLEAR
    return "-" * bool(not formula and re.search(r'(?:^|[\s,;:("])-[vu]', text)) + found[0]


def label_line(lines: list[str]) -> str:
    """Return the nearest of the lines above a block that labels it."""
    return next((line for line in reversed(lines) if label(line) and not _RESULT.fullmatch(line[:500])), "")


def block_label(lines: list[str]) -> str:
    """Return a block's quantity. A bare `Vx` or `axial` does not overrule `1 - Vx/Vs` farther up."""
    nearest = label_line(lines)
    formulas = [label(line) for line in lines if _ONE_MINUS.search(plain_formula(line[:500]))]
    is_bare = not re.search(r"[vu]\w* ?/|m/s|1 ?-", plain_formula(nearest[:500]))
    return UNCLEAR if label(nearest) == "vx" and is_bare and "w" in formulas else label(nearest)


def names_no_velocity(lines: list[str]) -> bool:
    return any(re.search(f"{_OTHER}|{_SCATTER}", line[:500].casefold()) for line in lines)


def block_unit(lines: list[str]) -> str:
    text = label_line(lines) or " ".join(lines[-2:])
    # A speed in a remark, such as "at 2.2 m/s", is not the unit.
    found = re.search(r"(?<!\d)(?<!\d )(\b[mc]?m/s|\bft/s|\bkn\b|%|\bper ?cent)", text[:1000])
    if found and found[1][0] in "%p":
        return "%"
    if re.search(r"(?:\* ?|× ?|\bx ?)10+\b|\b10+ ?[*×·(]|\b10+ ?[vuw]", text[:1000], re.I):
        return "scaled"
    if re.search(r"\b[vu]\w*'? ?/ ?[vu]|\[-\]|\b1 ?- ?w", text[:1000], re.I):
        return "ratio"
    return found[1] if found else remarked_unit("velocity", lines)
