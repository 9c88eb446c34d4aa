"""People's text, made fit for the files that show it. The record keeps it as it was given."""

import re

_SPACING = re.compile("[\x0b\x0c\x1c-\x1f\x85]")
# HDF5 refuses NUL, UTF-8 a lone surrogate, and HTML and XML the rest. An override of direction would
# reverse the digits that follow it.
_UNFIT = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x9f\u202d\u202e\ud800-\udfff\ufffe\uffff]")


def showable(text: str) -> str:
    """Return the text with a space for each unusual break, and U+FFFD for each other control character."""
    return _UNFIT.sub("\ufffd", _SPACING.sub(" ", text))
