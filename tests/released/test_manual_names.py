"""Every Python name that the manual shows stays in the module where the manual has it."""

import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
PAGES = [path.read_text(encoding="utf-8") for path in sorted(REPOSITORY.glob("docs/**/*.md"))]
PAGES.append((REPOSITORY / "README.md").read_text(encoding="utf-8"))

# What the manual names in a table's second column, or in prose.
LISTED = {
    "daemon.bus": "DaemonUnreachable RequestRefused CursorLost Message.cursor Message.has_samples "
    "Message.samples Message.event BlockingClient.request BlockingClient.subscribe",
    "devices.contracts": "CarriageContract LdvContract PressureContract SlowContract TraverseContract "
    "Source Mover Cable Relay",
    "devices.config": "DriverConfig.meaning DriverConfig.neutral_keys",
    "devices.slow": "SlowConfig.stream SlowConfig.sample",
    "devices.traverse": "EdgeFinder.start_edge_search EdgeFinder.finish_edge_search "
    "BoundedSearch.bound_search LimitAware.take_limits Remembering.memory Remembering.recall "
    "HandCranked.confirm",
    "devices.carriage": "SpeedLimited.doubt_at",
    "devices.ldv.burst_processor": "BurstProcessor.feed BurstProcessor.finish",
    "consumers.analysis.field": "WakeField",
}


def imported(page):
    for module, names in re.findall(r"from (wakesurvey[\w.]*) import (\([^)]*\)|[\w, ]+)", page):
        for name in re.findall(r"(\w+)(?: as \w+)?", names):
            yield f"{module}:{name}"


def tabulated(page):
    """Yield the names in the first column of each table that is headed: in `wakesurvey.PACKAGE`."""
    for package, rows in re.findall(r"^\| in `(wakesurvey[\w.]*)`.*\n.*\n((?:\|.*\n)+)", page, re.MULTILINE):
        owner = ""
        for row in rows.splitlines():
            cell = row.split("|")[1].strip()
            names = re.findall(r"`([\w.]+)", cell)
            if re.match(r"`\w+`:", cell):  # a module, then its names
                yield from (f"{package}.{names[0]}:{name}" for name in names[1:])
            elif names[0].startswith("."):  # a method of the class above
                yield f"{package}:{owner}{names[0]}"
            else:
                module, _, owner = f"{package}.{names[0]}".rpartition(".")
                yield f"{module}:{owner}"


IMPORTED = {name for page in PAGES for name in imported(page)}
TABULATED = {name for page in PAGES for name in tabulated(page)}
IN_PROSE = {f"wakesurvey.{module}:{name}" for module, names in LISTED.items() for name in names.split()}


@pytest.mark.parametrize("name", sorted(IMPORTED | TABULATED | IN_PROSE))
def test_a_name_is_where_the_manual_says(name):
    module, _, member = name.partition(":")
    try:
        pkgutil.resolve_name(name)
    except AttributeError:
        import_module(f"{module}.{member}")  # as `from wakesurvey.devices import tcp` would


def test_the_manual_is_still_understood():
    """A page that loses names, or a layout that the patterns miss, must not pass silently."""
    assert len(IMPORTED) >= 18 and len(TABULATED) >= 42
