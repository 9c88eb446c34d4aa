"""What a table's titles say: each column's quantity, unit and sign, and so which column is which."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from wakesurvey.consumers.formats.wake_files import STRESSES

VELOCITIES = ("vx", "vy", "vz", "vr", "vt")
SPREADS = ("u95_", "u95_common_", "rms_")
FILLED = "filled_"
LETTERS = {"u": "vx", "v": "vy", "w": "vz"}
"""The velocity that each letter usually is. Only the columns beside it show if it is another thing."""
SKIP = "skip"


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


def recognise(name: str, titles: Sequence[str], chosen: Mapping[str, str]) -> dict[str, Column]:
    """Return the columns by quantity. `chosen` is `--columns`, and comes first."""
    if unknown := [quantity for quantity in chosen if quantity not in QUANTITIES]:
        raise ValueError(
            f"--columns: {unknown[0]!r} is not one of {', '.join(QUANTITIES[:11])}, u95_vx, rms_vx…"
        )
    skipped = {quantity for quantity, text in chosen.items() if text.casefold() == SKIP}
    found = {key: _chosen(name, titles, text) for key, text in chosen.items() if key not in skipped}
    taken = {each.title for each in found.values()}
    read = [read_title(title) for title in titles]
    words = {each.word for each in read}
    rivals: dict[str, list[Column]] = {}
    for each in read:
        if each.quantity and each.title not in taken and _counts_from_zero(each.word, words):
            rivals.setdefault(each.quantity, []).append(each)
    _settle_letters(rivals, {*found, *rivals} - skipped)
    if "w" in found:
        rivals.pop("vx", None)
    for quantity, columns in rivals.items():
        if quantity in found or quantity in skipped:
            continue
        best = (
            [each for each in columns if each.unit in ("ratio", "/r")]
            or [each for each in columns if not each.unit.startswith("/")]
            or columns
        )
        if len(best) > 1:
            raise ValueError(
                f"{name}: {best[0].title!r} and {best[1].title!r} could each be {quantity}; "
                f"say which with --columns {quantity}=TITLE, or rename one"
            )
        found[quantity] = best[0]
    polar = {"r", "theta"} <= set(found) and ("r" in chosen or len(set("xyz") & set(found)) < 2)
    unused = {*"yz"} if polar else {"r", "theta"}
    unused |= {"w"} if "vx" in found else set()
    if {"vr", "vt"} <= set(found):
        cartesian = {"vy", "vz"} <= set(found) and not {"vr", "vt"} & set(chosen)
        unused |= {"vr", "vt"} if cartesian else {"vy", "vz"}
    return {quantity: each for quantity, each in found.items() if quantity not in unused}


def missing_columns(found: Mapping[str, Column]) -> str:
    """Return what a wake needs and these columns do not have; empty if they will do."""
    if not ({"r", "theta"} <= set(found) or len(set("xyz") & set(found)) >= 2):
        return "positions (y and z, or r and theta)"
    return "" if {"vx", "w"} & set(found) else "an axial velocity (vx) or a wake fraction (w)"


def _counts_from_zero(word: str, words: set[str]) -> bool:
    """Say whether a numbered title is a component. A lone `U0` is the speed; beside `U3`, `U1` is x."""
    if word[-1] not in "012":
        return True
    stem = word[:-1]
    return {f"{stem}0", f"{stem}1"} <= words and f"{stem}3" not in words


def _settle_letters(rivals: dict[str, list[Column]], present: set[str]) -> None:
    """Give u, v and w their quantities. With no axial velocity beside it, `w` is the wake fraction."""
    axial = bool({"vx", "U"} & present)
    for letter, quantity in LETTERS.items():
        columns = rivals.pop(letter.upper(), None)
        if not columns:
            continue
        if letter == "w" and not axial:
            quantity = "vz" if columns[0].unit.endswith(("/s", "kn")) else "w"
        elif letter != "u" and "U" not in present and not (axial and {"V", "W"} <= present):
            continue
        if quantity not in present:
            rivals[quantity] = columns


def _chosen(name: str, titles: Sequence[str], text: str) -> Column:
    wanted = text.removeprefix("-").strip()
    matches = (
        [title for title in titles if title == wanted]
        or [title for title in titles if title.casefold() == wanted.casefold()]
        or [title for title in titles if title.casefold().split(" [")[0] == wanted.casefold()]
        or [title for title in titles if read_title(title).word == bare(wanted)]
        or [title for number, title in enumerate(titles, 1) if str(number) == wanted]
    )
    if len(matches) != 1:
        raise ValueError(
            f"{name}: --columns names {wanted!r}, which is {'more than one' if matches else 'none'} "
            f"of its titles: {listed(titles)}"
        )
    return replace(read_title(matches[0]), sign=-1 if text.startswith("-") else 1)


def listed(titles: Sequence[str]) -> str:
    return ", ".join(repr(title[:40]) for title in titles[:20] if title) + ", …" * (len(titles) > 20)
