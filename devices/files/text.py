"""The one place where the bytes of people's files become text."""

import os
from pathlib import Path

MAX_BYTES = 128 * 2**20
_RANKS = {"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "latin_1": 2, "utf_16_le": 3, "utf_16_be": 3}
"""The encodings that are read, the likeliest first. Latin-1 has the five bytes that Windows-1252 lacks."""
_MOST_MESS = 2.5
"""On charset-normalizer's scale, punctuation scores at most 1, and the zero bytes of UTF-16 about 4."""


def decode(data: bytes, name: object) -> str:
    """Return the text, without its byte-order mark. `name` begins the ValueError for what is not text."""
    from charset_normalizer import from_bytes

    # Its defaults are for prose: they turn down a table rich in signs, or take it for Chinese. So it only
    # rules encodings out, and its own order holds only within a rank. It decodes all the bytes whatever
    # the size of the sample, and a longer one would only slow it with a search for the language.
    matches = from_bytes(
        data,
        steps=1,
        chunk_size=64,
        threshold=_MOST_MESS,
        cp_isolation=list(_RANKS),
        preemptive_behaviour=False,
    )
    # It files Windows-1252 under UTF-16-LE when they score alike, as Python hashes both texts alike.
    fitting = [each for match in matches for each in (match, *match.submatch)]
    match = min(fitting, key=lambda each: _RANKS[each.encoding], default=None)
    if match is None or "\0" in (text := str(match)):
        raise ValueError(f"{name}: is not a text file: it holds zero bytes")
    if text.startswith("ï»¿"):
        raise ValueError(f"{name}: is marked as UTF-8 text, but is damaged")
    return text.removeprefix("\ufeff")


def read_text(path: Path | str) -> str:
    """Return a file's text, or raise a ValueError that names the file and the cause."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # Asking for the limit at once would set aside that much memory, which slows a small file.
            data = file.read(size + 1) if size <= MAX_BYTES else b""
            if len(data) > size:  # a pipe, or a file that has grown
                data += file.read(MAX_BYTES - size)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror or error}") from error
    if max(size, len(data)) > MAX_BYTES:
        raise ValueError(f"{path}: is larger than the limit of {MAX_BYTES >> 20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path}: is a workbook or an archive, not text; save it as CSV")
    return decode(data, path)
