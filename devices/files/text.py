"""The one place where the bytes of people's files become text."""

import os
from pathlib import Path

MAX_BYTES = 128 * 2**20
_MARKED = ["utf_16", "utf_32"]
_NARROW = ["utf_8", "cp1252", "latin_1", *_MARKED]
"""Latin-1 takes any bytes, so that a remark in another code page leaves the numbers readable."""
_WIDE = ["utf_16_le", "utf_16_be", *_MARKED]


def decode(data: bytes, name: object) -> str:
    """Return the text, without its byte-order mark. `name` begins the ValueError for what is not text."""
    from charset_normalizer import from_bytes

    # The library judges a sample as prose, and would take a table rich in signs for Chinese. With no sample
    # it takes the first encoding that fits. Only unmarked UTF-16 needs one, for its byte order.
    encodings, sample = (_WIDE, 64) if 0 in data[:2] else (_NARROW, 0)
    match = from_bytes(
        data, steps=1, chunk_size=sample, threshold=2.5, cp_isolation=encodings, preemptive_behaviour=False
    ).best()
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
