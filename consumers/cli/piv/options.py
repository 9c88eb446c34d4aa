"""The correlator's flags, for `piv pair`. None is a flag that was not given."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from wakesurvey.consumers.analysis.piv.correlation import Correlation


def _flag(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Correlation")


Window = Annotated[int | None, _flag("The last pass's window in px; 32 by default.")]
Overlap = Annotated[float | None, _flag("Of neighbouring windows, as a fraction; 0.5 by default.")]
Passes = Annotated[
    int | None, _flag("2 by default. The first of several has windows twice as large; the rest deform.")
]
Offset = Annotated[
    str | None, _flag("The expected displacement in whole px, right and down, such as 8,0.", "U,V")
]
Weighting = Annotated[
    str | None, _flag("The window function: none (the default), or gaussian, which helps a single pass.")
]
Background = Annotated[
    int | None, _flag("Remove what is smooth over this many px; 32 by default, 0 for only the mean.")
]
PeakRatio = Annotated[
    float | None, _flag("The least ratio of the highest peak to the next; 1.2 by default, 1 for no test.")
]
MedianThreshold = Annotated[
    float | None, _flag("Of the normalised median test; 2 by default, 0 for no test.")
]
Mask = Annotated[
    Path | None, _flag("What to leave out: an image that is white there, or a table of polygon,x,y in px.")
]


def correlation(**flags: Any) -> "Correlation":
    """Return the defaults, changed by the flags that were given. They have its fields' names."""
    from wakesurvey.consumers.analysis.piv.correlation import Correlation

    given = {name: value for name, value in flags.items() if value is not None}
    if "offset" in given:
        if not (match := re.fullmatch(r"\s*([+-]?\d{1,9})\s*,\s*([+-]?\d{1,9})\s*", given["offset"])):
            raise ValueError(f"--offset: {given['offset']!r} is not two whole numbers of px, such as 8,0")
        given["offset"] = int(match[1]), int(match[2])
    try:
        return Correlation(**given)
    except ValueError as error:
        name, cause = str(error).split(":", 1)
        raise ValueError(f"--{name.replace('_', '-')}:{cause}") from None
