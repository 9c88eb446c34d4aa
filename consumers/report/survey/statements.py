"""Whether a plan's free text says that something was done. Only words that settle it count.

No list of denials is complete, least of all across languages. So a text affirms only if it begins with
"yes", or if it names the thing and all its other words are known to be harmless.
"""

import re

STIMULATORS = re.compile(
    r"(stud|wire|trip|tripwire|sand|grit|strip|pin|tape|roughness|hama|zig|zag|zigzag|carborundum|fitted)s?"
)
SEEDS = re.compile(
    r"(titanium|tio|glass|sphere|microsphere|bead|particle|powder|polyamide|polystyrene|nylon|latex|silver|"
    r"silicon|carbide|alumina|mica|dust|vestosint|orgasol|iriodin|bubble|microbubble|seeded)s?"
)
_HARMLESS = re.compile(
    r"(a|an|the|and|at|on|in|of|by|to|from|with|per|each|every|both|along|round|around|behind|ahead|x|no|"
    r"aft|forward|fore|bow|stem|stern|bulb|hull|keel|shaft|strut|bracket|rudder|fin|skeg|appendage|leading|"
    r"edge|side|station|st|frame|perpendicular|fp|ap|l|lpp|lwl|ittc|standard|one|two|three|row|turbulence|"
    r"stimulator|cylindrical|diameter|dia|height|high|wide|width|size|spaced|spacing|pitch|apart|grain|glued|"
    r"mm|cm|m|um|µm|μm|micron|g|kg|dioxide|hollow|coated|hydrogen|spread|mixed|injected|sprayed|added|rake|"
    r"return|run|pass|daily|day|before|between|upstream|water|tank|carriage)(s|es)?"
)
_DENIAL = re.compile(
    r"\b(no(?!\.?\s*\d)|not|none|nil|never|nothing|without|w/o|n[/.]?a|false|off|absent|missing|removed|omitted|"
    r"lost|un(fitted|seeded|tripped))\b|n['’]t\b|^\W*0+(?![.,]?\d)"
)
_HEDGE = re.compile(r"\?|\b(unknown|tb[acd]|to be|will|pending|planned|maybe|perhaps|probably|if)\b")


def affirms(text: str, names: re.Pattern[str]) -> bool | None:
    """Return True if the text `names` the thing, False if it begins by denying it, and else None."""
    text = text.lower()
    if _DENIAL.search(re.split(r"[,;(]| but ", text)[0]):
        return False
    words = re.findall(r"[^\W\d_]+", text)
    if not words or _DENIAL.search(text) or _HEDGE.search(text):
        return None
    others = [each for each in words if not names.fullmatch(each)]
    is_plain = len(others) < len(words) and all(map(_HARMLESS.fullmatch, others))
    return True if is_plain or words[0] == "yes" else None
