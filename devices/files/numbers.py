"""The fast way through a text table whose cells are all numbers, or else empty."""

import warnings
from collections.abc import Collection
from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wakesurvey.devices.files.cells import decimal_marks
from wakesurvey.devices.files.layout import SPACES, is_blank, split_cells


def all_numbers(
    body: list[str], separator: str, width: int, decimal_comma: bool
) -> NDArray[np.float64] | None:
    """Return the rows at numpy's speed if every cell is plainly a number, else None."""
    matrix = _matrix(body, separator, decimal_comma)
    whole = matrix is not None and matrix.shape == (len(body), width) and np.isfinite(matrix).all()
    return matrix if whole else None


def numbers_with_gaps(
    body: list[str], separator: str, width: int, decimal_comma: bool, ragged: bool, gaps: Collection[str]
) -> tuple[NDArray[np.float64], NDArray[np.intp]] | None:
    """Return the rows as `all_numbers` does, with NaN for empty cells and `gaps`, and each one's index."""
    if separator == SPACES or not body:
        return None
    counts = [line.count(separator) for line in body]
    most = max(counts)
    # A row with more cells than the rest may hold a stray decimal comma.
    if (most >= width or not ragged) and any(
        count != most and not is_blank(line) for count, line in zip(counts, body, strict=True)
    ):
        return None
    text = "\n".join([line + separator * (most - count) for line, count in zip(body, counts, strict=True)])
    text = f"\n{text}\n".replace(f"{separator} ", separator)
    for word in filter(None, gaps):
        text = text.replace(word.title(), "nan")
    # Twice, since two empty cells share a separator.
    for before, after in (
        (separator, separator),
        (separator, separator),
        ("\n", separator),
        (separator, "\n"),
    ):
        text = text.replace(before + after, f"{before}nan{after}")
    matrix = _matrix(text[1:-1].split("\n"), separator, decimal_comma)
    if matrix is None or len(matrix) != len(body) or matrix.shape[1] < width or np.isinf(matrix).any():
        return None
    if not np.isnan(matrix[:, width:]).all():
        return None
    blank = [row for row in np.flatnonzero(np.isnan(matrix).all(axis=1)) if is_blank(body[row])]
    rows = np.delete(np.arange(len(body)), blank)
    return matrix[rows, :width], rows


def _matrix(body: list[str], separator: str, decimal_comma: bool) -> NDArray[np.float64] | None:
    if not body or not body[0].strip():
        return None
    if separator != "," and "," in body[0]:
        text = "\n".join(body)
        if "." in text or not (decimal_comma or decimal_marks(split_cells(body[0], separator))):
            return None
        body = text.replace(",", ".").split("\n")
    try:
        return _load(body, None if separator == SPACES else separator)
    except ValueError:
        return None


def _load(body: list[str], delimiter: str | None) -> NDArray[np.float64]:
    """Return the matrix. Columns that look whole are tried as integers, which parse much faster."""
    ends = zip(body[0].split(delimiter), body[-1].split(delimiter), strict=True)
    whole = [first.isdecimal() and last.isdecimal() for first, last in ends]
    if any(whole) and _refuses_fractions():
        with suppress(ValueError):
            fields = [(str(index), np.int64 if each else np.float64) for index, each in enumerate(whole)]
            rows = np.loadtxt(body, fields, delimiter=delimiter, comments=None, ndmin=1)
            matrix = rows.view(np.float64).reshape(len(rows), len(whole))
            for index in np.flatnonzero(whole):
                matrix[:, index] = rows[str(index)].astype(np.float64)
            return matrix
    return np.loadtxt(body, delimiter=delimiter, comments=None, ndmin=2)


@cache
def _refuses_fractions() -> bool:
    """Say whether numpy refuses 1.5 as an integer. Older versions cut it to 1, with only a warning."""
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        np.loadtxt(["1.5"], np.int64)
        return False
    return True
