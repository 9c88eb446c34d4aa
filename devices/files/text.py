"""Where the bytes of people's files become text."""

import codecs
from pathlib import Path

MAX_BYTES = 128 * 2**20


def read_text(path: Path | str) -> str:
    """Return a file's text: as its byte-order mark says, else UTF-16, UTF-8 or Windows-1252."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1) if Path(path).stat().st_size <= MAX_BYTES else None
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror or error}") from error
    if data is None or len(data) > MAX_BYTES:
        raise ValueError(f"{path}: is larger than the limit of {MAX_BYTES >> 20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path}: is a workbook or an archive, not text; save it as CSV")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{path}: is damaged {encoding} text: {error.reason}") from error
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path}: is not a text file: it holds zero bytes")
    return text


def _encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:400]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 3 and 0 not in head[low::2]:
            return encoding
    return None
