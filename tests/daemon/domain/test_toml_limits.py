"""TOML that is small on disk and ruinous to parse."""

import tomllib

import pytest

from wakesurvey.daemon.domain.models import parse_toml

KEY = ".".join(["a"] * 2000)
RUINOUS = {
    "key": (f"x = 1\n{KEY} = 1", "line 2: a key may have 16 dotted parts, not 2,000"),
    "heading": (f"[{KEY}]", "line 1: a key may have 16"),
    "list of tables": (f"[[{KEY}]]", "a key may have 16"),
    "inline": (f"x = [{{ {KEY} = 1 }}]", "a key may have 16"),
    "quoted": (" . ".join(['"=,"', "'#'"] * 1000) + " = 1", "a key may have 16"),
    "after strings": (f'x = """\n\\"""""\ny = \'\\\'\n{KEY} = 1', "line 4: a key may have 16"),
    "many keys": (
        "".join(f"k{n}.a.a.a.a.a.a.a.a.a.a=1\n" for n in range(6000)),
        "line 5001: .* 50,000 tables",
    ),
    "many headings": ("".join(f"[k{n}.a.a.a.a]\n" for n in range(11_000)), "line 10001: .* 50,000 tables"),
    "quoted headings": ("".join(f'["{n}"]\n' for n in range(50_001)), "50,000 tables"),
    "digits": ("x = " + "9" * 5000, "a number may have 1,000 characters"),
    "hex": ("x = 0x" + "f" * 5000, "a number may have 1,000 characters"),
    "nested": ("x = " + "[" * 5000, "nested too deeply"),
    "unclosed": ('x = "' + '\\"' * 100_000, "not valid TOML"),
}


@pytest.mark.parametrize(("text", "cause"), RUINOUS.values(), ids=RUINOUS)
def test_it_is_refused_by_name(text, cause):
    with pytest.raises(ValueError, match=rf"^plan\.toml.*{cause}"):
        parse_toml(text, "plan.toml")


def test_dots_in_strings_comments_and_numbers_are_no_keys():
    points = "".join("  [0.1, 0.2, 0.3],\n" for _ in range(30_000))
    text = f'# {KEY}\na = \'{KEY}\'\nb = "\\"{KEY}"\nc = \'\'\'\n\'{KEY}=1\'\'\'\nd = """\n"{KEY}""""\n'
    text += f"[e.f] # it's\ng.h = [\n{points}]\n"
    assert parse_toml(text, "plan.toml") == tomllib.loads(text)


@pytest.mark.parametrize(
    "line",
    [
        r'file = "C:\Users\lab\points.csv"',
        r'folder = "D:\data\"',
        r'file = "tables\rake.csv"',
        r'a = { files = ["one.txt", "runs\two.txt"] }',
        r'calibration = "C:\tank\new.json"',
    ],
)
def test_a_windows_path_in_double_quotes_is_explained(line):
    with pytest.raises(ValueError, match=r"^plan\.toml.*backslashes goes in single quotes"):
        parse_toml(line, "plan.toml")
    assert "\\" in str(parse_toml(line.replace('"', "'"), "plan.toml"))


def test_other_text_keeps_its_escapes():
    assert parse_toml(r'note = "see\nplan.txt"', "plan.toml") == {"note": "see\nplan.txt"}
