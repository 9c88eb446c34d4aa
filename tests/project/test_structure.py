"""Rules of the layout that the import contracts cannot state. docs/architecture.md has the reasons."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

from support import REPOSITORY
from wakesurvey.daemon.domain.probes import Probe

KINDS = {each.model_fields["kind"].annotation.__args__[0] for each in Probe.__subclasses__()}
CLASSES = {each.__name__ for each in Probe.__subclasses__()}
OF_ONE_KIND = (
    "daemon/domain/probes/",
    "consumers/probes/",
    "consumers/demo/",
    "consumers/bench/",
    *(f"consumers/cli/{kind}" for kind in KINDS),
    # These offer an example of each kind.
    "consumers/cli/getting_started.py",
    "consumers/commissioning/example",
)


def files(*folders, pattern="*"):
    found = (path for folder in folders for path in (REPOSITORY / folder).rglob(pattern))
    return sorted(
        path.relative_to(REPOSITORY).as_posix()
        for path in found
        if path.is_file() and "__pycache__" not in path.parts
    )


def text_of(name):
    return (REPOSITORY / name).read_text("utf-8")


def questions_of_kind(source):
    """Return the lines that compare or look up a probe's kind, or that use one kind's class."""

    def is_a_probes_kind(node):
        return re.fullmatch(r".*probe.*\.kind", ast.unparse(node), re.I) and isinstance(node, ast.Attribute)

    def names_a_kind(node):
        # `ldv` is also a kind of driver, which shared code may ask about.
        return isinstance(node, ast.Constant) and node.value in KINDS - {"ldv"}

    lines = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Compare() | ast.Match():
                asked = ast.walk(node.subject if isinstance(node, ast.Match) else node)
                is_question = any(is_a_probes_kind(each) or names_a_kind(each) for each in asked)
            case ast.Subscript(slice=key) | ast.Call(func=ast.Attribute(attr="get"), args=[key, *_]):
                is_question = is_a_probes_kind(key)
            case ast.MatchValue(value=value):
                is_question = names_a_kind(value)
            case ast.alias(name=name) | ast.Name(id=name) | ast.Attribute(attr=name):
                is_question = name in CLASSES
            case _:
                is_question = False
        if is_question:
            lines.add(node.lineno)
    return sorted(lines)


@pytest.mark.parametrize(
    "source",
    [
        'record.opened.probe.kind == "ldv"',
        'each.kind in ("pitot", "piv")',
        "TABLE[probe.kind]",
        "TABLE.get(self._probe.kind)",
        "isinstance(each, probes.PitotProbe)",
        "from wakesurvey.daemon.domain.probes import LdvProbe",
        "match probe.kind:\n  case other: pass",
    ],
)
def test_a_question_of_kind_is_recognised(source):
    assert questions_of_kind(source) == [1]


def test_no_shared_code_asks_the_kind_of_probe():
    shared = [
        name for name in files("daemon", "consumers", pattern="*.py") if not name.startswith(OF_ONE_KIND)
    ]
    assert len(shared) > 300
    assert [f"{name}:{line}" for name in shared for line in questions_of_kind(text_of(name))] == []


def test_the_consoles_page_does_not_ask_it_either():
    asks = re.compile(rf"""["']({"|".join(KINDS)})["']""")
    assert [name for name in files("consumers/console", pattern="*.js") if asks.search(text_of(name))] == []


def test_no_folder_has_over_25_files():
    counts = Counter(Path(name).parent for name in files("devices", "daemon", "consumers", "docs", "tests"))
    assert {str(folder): n for folder, n in counts.items() if n > 25 and "released" not in folder.parts} == {}


def test_one_module_chooses_an_encoding():
    chooses = re.compile(r"charset_normalizer|cp1252|windows-1252['\"]|utf.16['\"-]|utf.8.sig")
    source = files("devices", "daemon", "consumers")
    assert [name for name in source if chooses.search(text_of(name))] == ["devices/files/text.py"]


def test_the_manuals_links_lead_somewhere():
    broken = [
        f"{name}: {target}"
        for name in ["README.md", *files("docs", pattern="*.md")]
        for target in re.findall(r"\]\(([\w./-]+)[#)]", text_of(name))
        if not (REPOSITORY / name).parent.joinpath(target).exists()
    ]
    named = {
        path
        for name in files("devices", "daemon", "consumers", "docs", pattern="*.[pm][yd]")
        for path in re.findall(
            r"(?<![\w/])(?:docs|devices|daemon|consumers|tests)/[\w/-]+\.(?:md|py)", text_of(name)
        )
    }
    assert broken + [path for path in named if "KIND" not in path and not (REPOSITORY / path).exists()] == []
