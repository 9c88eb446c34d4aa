"""What one column's title says: its quantity, its unit and its sign."""

import re
import unicodedata
from dataclasses import dataclass

from wakesurvey.consumers.formats.wake_files import STRESSES

VELOCITIES = ("vx", "vy", "vz", "vr", "vt")
SPREADS = ("u95_", "u95_common_", "rms_")
FILLED = "filled_"
LETTERS = {"u": "vx", "v": "vy", "w": "vz"}
"""The velocity that each letter usually is. Only the columns beside it show if it is another thing."""


def _along(axis: str, letter: str, index: int) -> str:
    """Return the names that Fluent, ParaView, STAR-CCM+, CFX and CGNS files give a velocity component."""
    return (
        f"v{axis} u{axis} {axis}velocity velocity{axis} velocity{letter} {letter}velocity u{index} "
        f"velocity{index} velocity{'ijk'[index]} umean{index} umean{axis} {letter}mean mean{letter} "
        f"v{axis}mean meanv{axis}"
    )


# Each quantity's names, in lower case and without punctuation.
_NAMES = {
    **{
        axis: f"{axis} {axis}coordinate coordinate{axis} points{index} position{axis} {axis}position"
        for index, axis in enumerate("xyz")
    },
    "r": "r radius rayon raggio straal radiusratio",
    "theta": "theta θ ϑ phi φ ϕ angle positionangle azimuth deg degrees "
    "winkel umfangswinkel positionswinkel angolo ángulo angulo hoek",
    "vx": _along("x", "u", 0) + " va ua axial axialvelocity vaxial 1w 1wx 1wa 1wn",
    "vy": _along("y", "v", 1),
    "vz": _along("z", "w", 2),
    "vr": "vr ur radial radialvelocity vrad",
    "vt": "vt ut vθ uθ vtheta utheta vphi vφ tangential tangentialvelocity vtan",
    "w": "wx wa wn wake wakefraction axialwake axialwakefraction nominalwake localwake "
    "taylorwake taylorwakefraction nachstromziffer nachstromzahl volgstroomgetal "
    "1vx 1va 1u 1ux 1ua deficit velocitydeficit",
    **{name: name.replace("_", "") for name in ("point", "n", "dwell", *STRESSES)},
}
_QUANTITY = {name: quantity for quantity, names in _NAMES.items() for name in names.split()}
_QUANTITY |= {letter: letter.upper() for letter in LETTERS}
_QUANTITY |= {
    spelling: prefix + quantity
    for name, quantity in (*zip(VELOCITIES, VELOCITIES, strict=True), *LETTERS.items())
    for prefix in (*SPREADS, FILLED)
    for spelling in (prefix.replace("_", "") + name, name + prefix.replace("_", ""))
}
QUANTITIES = (*_NAMES, *(prefix + name for prefix in (*SPREADS, FILLED) for name in VELOCITIES))

REFERENCE = r"[uv](?:_?(?:[0osmc]|∞|inf|infty|ref|ship|model|carriage|free|in|inlet))?"
"""The names of the reference speed."""
CARRIAGE = (
    r"(?:carriage|model|tow(?:ing)?|reference|free.?stream|inflow)[ _]?(?:speed|velocity)"
    r"|(?:modell|schlepp|wagen)geschwindigkeit|[uv][ _]?(?:[0omc]|∞|inf|ref|model|carr(?:iage)?|tow)"
)
"""The names of the model's speed."""
_UNIT = re.compile(
    r"(.+?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)"
    r"|(?:[\s_,/]+|\sin\s)([mc]m/s|ft/s|m/s|m_s|kn|mm|cm|m|deg|rad)|([°%]))",
    re.I,
)
_SPELLINGS = {
    **dict.fromkeys(("-", "1", "nondim", "dimensionless"), "ratio"),
    **dict.fromkeys(("ms^-1", "ms-1", "m_s", "m/sec", "mps"), "m/s"),
    **dict.fromkeys(("°", "º", "degree", "degrees", "degs", "degrés", "gradi", "grados", "graden"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("knot", "knots", "kt"), "kn"),
    **dict.fromkeys(("percent", "pct"), "%"),
}
_SCATTER = re.compile(r"[(\[]?(?<![a-z])(?:r\.?m\.?s\.?|std(?:[ ._]?dev)?|stdev|sd|sigma)(?![a-z])[)\]]?|σ")
_AVERAGED = re.compile(r"[(\[](?:mean|avg|average)[)\]]|(?<=\s)(?:mean|avg|average)$")
_ARITHMETIC = re.compile(r"[\^²|*+±×·~]|\w\s*=\s*[-.\d]")
_SOLVER = re.compile(r".*velocity.*|u(?:mean)?[012xyz]")


@dataclass(frozen=True)
class Column:
    """What a column's title says."""

    title: str
    unit: str
    """The unit in lower case: `ratio` for `Vx/Vs`, `/r` for `y/R`, and empty if the title has none."""
    sign: int = 1
    word: str = ""
    """The bare name."""
    quantity: str = ""
    """The quantity; empty if it is not known, and `U`, `V` or `W` for one of the `LETTERS`."""

    @property
    def is_a_solvers(self) -> bool:
        """Whether the title is one that flow solvers write with no unit, meaning m/s."""
        return bool(_SOLVER.fullmatch(self.word))


def bare(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold().replace("∞", "inf"))


def plain_formula(text: str) -> str:
    """Return lower case, with `1 − (Vx/Vs)` and `(Vs − Vx)/Vs` both as `1-vx/vs`."""
    text = re.sub("[−–—]", "-", unicodedata.normalize("NFC", text).casefold())
    text = re.sub(r"\b1 ?- ?\(([\w ∞]+/[\w ∞]+)\)", r"1-\1", text)
    return re.sub(rf"\( ?({REFERENCE}) ?- ?(\w+) ?\) ?/ ?\1(?!\w)", r"1-\2/\1", text)


def unit_word(text: str) -> str:
    unit = "".join(text.split()).casefold()
    return _SPELLINGS.get(unit, unit)


def read_title(title: str) -> Column:
    text = re.sub("^'(.*)'$", r"\1", plain_formula(title.strip()[:200]))
    text, scattered = _SCATTER.subn(" ", _AVERAGED.sub("", text))
    text, unit = text.strip(" _,"), ""
    if match := _UNIT.fullmatch(text):
        given = unit_word("".join(filter(None, match.groups()[1:])))
        # A formula in brackets says more than the words before it: `Wake (Vx/Vs)`.
        inner = read_title(given) if re.search("./.|^1-", given) else Column("", "")
        if inner.quantity in ("w", *VELOCITIES) and not scattered and match[1][-1] not in "-/":
            return Column(title, inner.unit or "ratio", inner.sign, inner.word, inner.quantity)
        if given not in ("i", "j", "k"):
            text, unit = match[1], "ratio" if inner.unit == "ratio" else given
    text = re.sub(r"^(w\w?) ?= ?1 ?-.*", r"\1", text)
    name, _, divisor = text.partition("/")
    word = bare(name)
    quantity = "" if _ARITHMETIC.search(name) or re.search(r"= ?[-.\d]", divisor) else _QUANTITY.get(word, "")
    primes = len(re.findall("['′’]", name))
    if quantity.lower() in (*LETTERS, *VELOCITIES) and (scattered or primes):
        quantity = "" if primes > 1 else "rms_" + LETTERS.get(quantity.lower(), quantity)
    elif scattered:
        quantity = ""
    sign = -1 if text.startswith("-") else 1
    return Column(title, _unit(quantity, word, unit, divisor.strip(" ()")), sign, word, quantity)


def _unit(quantity: str, word: str, unit: str, divisor: str) -> str:
    if divisor and quantity in ("x", "y", "z", "r"):
        in_radii = bare(divisor) in ("r", "r0", "rp") and unit in ("", "ratio")
        return "/r" if in_radii else f"/{divisor} {unit}".strip()
    if divisor:
        by_reference = re.fullmatch(REFERENCE, divisor.replace(" ", "")) and unit in ("", "ratio", "%")
        return (unit or "ratio") if by_reference else f"/{divisor}"
    if word.startswith("1w") and not unit:
        return "ratio"
    if word == "radiusratio" and not unit:
        return "/r"
    if word.endswith("winkel") and unit == "grad":  # In English, a grad is 0.9°.
        return "deg"
    return "deg" if word in ("deg", "degrees") else "/r" if unit in ("r", "r/r") else unit
