"""Tells from a table's titles which column is which."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from wakesurvey.consumers.formats.wakes.titles import LETTERS, QUANTITIES, Column, bare, read_title

SKIP = "skip"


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
