"""TSI FlowSizer's CSV export. Each channel has its own times, and a file may hold several runs."""

import re

from wakesurvey.devices.burst_files.bursts import (
    HEADER_LINES,
    UNITS_PER_METRE_PER_SECOND,
    UNITS_PER_RADIAN,
    UNITS_PER_SECOND,
    BurstFile,
    Channel,
    NotBursts,
    Source,
    read_group,
    sharing_times,
)
from wakesurvey.devices.files.cells import plain_unit, split_title
from wakesurvey.devices.files.layout import PADDING, is_blank
from wakesurvey.devices.files.tables import Table, parse_lines

_MOST_RUNS = 10_000
_TITLES = re.compile(r"velocity[a-z _]{0,12}ch\.?[ _]*\d[ _]*[\[(]", re.IGNORECASE)
_LABEL = re.compile(r"(time|gatetime|velocity|transvelocity)ch(\d)|(rmr)(\d)")
_ROW = re.compile(r'[\s",;|]*([-+.\d][-+.,\deE]*|fillin|invalid|nan)\s*($|[\t ",;|])', re.IGNORECASE)
_GAPS = ("", "fillin", "invalid")
# One lab's files spell m/sec as msec.
_SPEEDS = UNITS_PER_METRE_PER_SECOND | {"ms": 1.0}
_UNITS = {
    "time": UNITS_PER_SECOND,
    "gatetime": UNITS_PER_SECOND,
    "velocity": _SPEEDS,
    "transvelocity": _SPEEDS,
    "rmr": UNITS_PER_RADIAN,
}


def is_export(lines: list[str]) -> bool:
    """Say whether it is FlowSizer's. Dantec's may have such titles too, but no `Time Ch. 1`."""
    titles = next((line for line in lines[:HEADER_LINES] if _is_titles(line)), "")
    return bool(re.search(r"(time|mean|rms)[ _]*ch|m/sec", titles, re.IGNORECASE))


def _is_titles(line: str) -> bool:
    return ("(" in line or "[" in line) and bool(_TITLES.search(line))


def parse(lines: list[str], name: str) -> list[BurstFile]:
    starts = [index for index, line in enumerate(lines) if _is_titles(line)]
    if len(starts) > _MOST_RUNS:
        raise ValueError(f"{name}: has more than the limit of {_MOST_RUNS:,} runs")
    headings = [_heading(lines, start) for start in starts]
    runs = []
    for heading, start, end in zip(headings, starts, [*headings[1:], len(lines)], strict=True):
        table = parse_lines(lines[:end], name, start=start, decimal_comma=True, ragged=True, gaps=_GAPS)
        run = re.split(r"[\\/]", lines[heading].strip(PADDING))[-1] if heading < start else ""
        runs.append(BurstFile(None, _channels(table), run=run))
    return runs


def _heading(lines: list[str], start: int) -> int:
    """Return the index of the line that names the run, or `start` if there is none."""
    for index in range(start - 1, -1, -1):
        if not is_blank(lines[index]):
            alone = not re.search(r"[\t,;|]", lines[index].strip(PADDING))
            named = not _is_titles(lines[index]) and (alone or not _ROW.match(lines[index]))
            return index if named else start
    return start


def _channels(table: Table) -> list[Channel]:
    found: dict[tuple[str, int], Source] = {}
    for title in table.titles:
        label, unit = split_title(title)
        if match := _LABEL.fullmatch(re.sub(r"[\s._]", "", label.lower())):
            role, number = match[1] or match[3], int(match[2] or match[4])
            per_si = _UNITS[role].get(re.sub("sec$", "s", plain_unit(unit)))
            if per_si is None:
                raise ValueError(f"{table.name}, column {title!r}: the unit is not known")
            if (role, number) in found:
                raise ValueError(f"{table.name}: has the column {title!r} twice")
            found[role, number] = Source(title, per_si)
    clocks = sorted(number for role, number in found if role == "time")
    if not clocks and any(re.search("mean|rms", title, re.IGNORECASE) for title in table.titles):
        raise NotBursts(f"{table.name}: is FlowSizer's statistics, with a row per run; it holds no bursts")

    channels = []
    for prefix, wanted in (("Ch", "velocity"), ("Trans", "transvelocity")):
        for number in sorted(number for role, number in found if role == wanted):
            # Only coincident bursts can be transformed, so any channel's clock is theirs.
            clock = clocks[0] if clocks and prefix == "Trans" else number
            velocity = found[wanted, number]
            if clock not in clocks:
                raise ValueError(
                    f"{table.name}: has no arrival time for {velocity.title!r}; export Time Ch. {clock} too"
                )
            channels += read_group(
                table,
                found["time", clock],
                found.get(("gatetime", clock)),
                {f"{prefix}{number}": velocity},
                angle=found.get(("rmr", clock)),
                padded=True,
                gaps=_GAPS,
            )
    if not channels:
        raise ValueError(f"{table.name}: no column is a velocity, such as Velocity Ch. 1 (m/sec)")
    return sharing_times(channels)
