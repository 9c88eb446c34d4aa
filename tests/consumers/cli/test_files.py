"""Rigs and plans as people write them."""

import json
import socket
from pathlib import Path

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

from support import REPOSITORY
from support.day import wakesurvey
from support.records import LDV, PITOT, RAKE, SETUPS, grid, opened
from support.towing_tank import POLAR, survey
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.loading import load_plan
from wakesurvey.consumers.operations.planning import planning_for
from wakesurvey.consumers.report.plan.drawing import plan_figure
from wakesurvey.consumers.report.plan.warnings import grid_warnings
from wakesurvey.consumers.report.probe_report import against_procedure
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.clock import Clock

RIG, PLAN = examples.rig_text("ldv"), examples.plan_text()


def complaint(tmp_path, text, old, new, load):
    assert old in text
    changed = text.replace(old, new, 1)
    (path := tmp_path / "file.toml").write_text(changed, encoding="utf-8")
    with pytest.raises(ValueError, match=r"file\.toml") as caught:
        load(path)
    return str(caught.value), changed[: text.index(old)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("speed = 2.0", "speed = 2,0", "write decimals with a point"),
        ("speed = 2.0", 'speed = "2,0"', "particulars.speed: '2,0' has a comma"),
        ("speed = 2.0", "speed = 4kn", "goes in quotes"),
        ("speed = 2.0", "sped = 2.0", "did you mean speed?"),
        ("speed = 2.0", "speed = true", "should be a number"),
        ("speed = 2.0", "speed = nan", "finite"),
        ("propeller_radius = 0.125", "propeller_radius = 125", "at most 1, not 125"),
        ("radii = [0.2", "radii = [-0.2", "grid.radii[1]: should be greater than 0"),
        ("tolerance = 0.02", "tolerance = 1", "dwell.tolerance"),
        ("#settle = 0.5", "setle = 1", "is not a known key"),
        ("format = 1", "format = 2", "format: should be 1"),
    ],
)
def test_a_fault_in_a_plan_is_named_by_line(tmp_path, old, new, cause):
    message, line = complaint(tmp_path, PLAN, old, new, load_plan)
    assert cause in message
    assert f"line {line}" in message


@pytest.mark.parametrize(
    ("old", "new", "cause", "has_line"),
    [
        ("port = 5583", "port = 99999", "ldv.b.port", True),
        ("radius = 0.025", "radius = -1", "radius: should be greater than 0", True),
        ('#address = "tcp://127.0.0.1:5570"', 'address = "5570"', "not an address", True),
        ('#address = "tcp://127.0.0.1:5570"', 'address = "tcp://*:5570"', "needs keys", False),
        ('driver = "galil"', 'driver = "gallil"', "installed: ", False),
        ('driver = "galil"', 'driver = "mps4264"', "not a traverse driver", False),
        ('\nhost = "127.0.0.1"', '\nhost = "traverse.invalid"', "remove [simulation]", False),
        ('"b.v"', '"b.w"', "has no channel 'w'", False),
        ('"b.v"', '"c.v"', "no table [ldv.c]", False),
    ],
)
def test_a_fault_in_a_rig_is_named(tmp_path, old, new, cause, has_line):
    message, line = complaint(tmp_path, RIG, old, new, lambda path: load_rig(path).build(Clock()))
    assert cause in message
    assert f"line {line}:" in message or not has_line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = PLAN.replace("design draught", "tirant d'eau à 15°")
    (tmp_path / "clean.toml").write_bytes(text.encode())
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_plan(tmp_path / "saved.toml") == load_plan(tmp_path / "clean.toml")


@pytest.mark.parametrize("grid", ['file = "points.csv"', 'points = [["12.5mm", 0.1], [0, -0.02, "0"]]'])
def test_a_listed_grid(tmp_path, grid):
    (tmp_path / "points.csv").write_text("My points\r\nY [mm];Z [mm]\r\n12,5;100\r\n\r\n-20,0;0\r\n")
    particulars = 'particulars = {speed = "4kn", propeller_radius = "125mm", hub_radius = 0}'
    (tmp_path / "plan.toml").write_text(f'{particulars}\n[grid]\nkind = "listed"\n{grid}')
    assert load_plan(tmp_path / "plan.toml").grid.points == ((0, 0.0125, 0.1), (0, -0.02, 0))


@given(
    st.sampled_from([(RIG, load_rig), (PLAN, load_plan)]),
    st.integers(0, 10**6),
    st.sampled_from(
        [
            "[]",
            "{}",
            '""',
            "-1",
            "inf",
            "1e400",
            "true",
            "[[1]]",
            "1979-05-27",
            '"\\u0000"',
            "9" * 400,
            "[" * 2000,
        ]
    ),
)
def test_any_value_anywhere_is_taken_or_named(tmp_path_factory, case, choice, value):
    text, load = case
    lines = text.splitlines()
    keyed = [number for number, line in enumerate(lines) if " =" in line and not line.startswith("# ")]
    at = keyed[choice % len(keyed)]
    lines[at] = f"{lines[at].lstrip('#').partition(' =')[0]} = {value}"
    (path := tmp_path_factory.getbasetemp() / "fuzzed.toml").write_text("\n".join(lines), encoding="utf-8")
    try:
        assert load(path)
    except ValueError as error:
        assert str(error).startswith(str(path))


def test_the_examples_are_what_init_writes(tmp_path):
    for probe in ("ldv", "pitot"):
        assert wakesurvey("init", tmp_path / probe, "--probe", probe).returncode == 0
        assert (tmp_path / probe / "rig.toml").read_text("utf-8") == (
            REPOSITORY / f"deploy/examples/{probe}-rig.toml"
        ).read_text("utf-8")
    assert (tmp_path / "ldv/plan.toml").read_text("utf-8") == (
        REPOSITORY / "deploy/examples/plan.toml"
    ).read_text("utf-8")
    again = wakesurvey("init", tmp_path / "ldv")
    assert (again.returncode, "exists already" in again.stderr) == (1, True)


@pytest.mark.parametrize(("speed", "warned"), [("2.0", False), ("0.05", True)])
def test_check_warns_of_a_head_towed_too_slowly(tmp_path, speed, warned):
    assert wakesurvey("init", tmp_path, "--probe", "pitot").returncode == 0
    rig, plan = tmp_path / "rig.toml", tmp_path / "plan.toml"
    text = rig.read_text("utf-8").replace("#head_diameter =", 'head_diameter = "12mm"')
    rig.write_text(text, "utf-8")
    plan.write_text(plan.read_text("utf-8").replace("\nspeed = 2.0", f"\nspeed = {speed}"), "utf-8")
    loaded = load_rig(rig)
    [probe] = loaded.file.probes.values()
    doubts = planning_for(probe).plan_warnings(load_plan(plan), loaded.record_texts(probe, "survey"), 0.0)
    assert any("Reynolds" in doubt for doubt in doubts) == warned


def leaves(command, path=()):
    if not hasattr(command, "commands"):
        yield " ".join(path), command
    for name, child in getattr(command, "commands", {}).items():
        yield from leaves(child, (*path, name))


def test_every_command_has_an_example_and_is_in_the_manual():
    manual = (REPOSITORY / "docs/commands.md").read_text("utf-8")
    for name, command in leaves(typer.main.get_command(build_app())):
        assert f"Example: wakesurvey {name}" in command.help
        assert f"`{name}" in manual


def test_ldv_stats_of_a_small_file(tmp_path):
    (path := tmp_path / "bursts.txt").write_text("1 0 30 1\n2 500 10 3\n")
    flags = ["--columns", "row,arrival_ms,transit_us,u"]
    (found,) = json.loads(wakesurvey("ldv", "stats", path, *flags, "--weight", "transit", "--json").stdout)
    expected = {
        "name": "u",
        "n": 2,
        "mean": 1.5,
        "rms": 0.75**0.5,
        "u95_mean": None,
        "u95_rms": None,
        "rate_hz": 2.0,
    }
    (channel,) = found["channels"]
    assert (found["file"], {key: channel[key] for key in expected}) == (str(path), pytest.approx(expected))
    assert "mean 2.000 ± ? m/s" in wakesurvey("ldv", "stats", path, *flags).stdout
    assert (
        "neither arrival_us"
        in wakesurvey("ldv", "stats", path, "--columns", "row,arrival_ms,tranist_us,u").stderr
    )
    refused = wakesurvey("ldv", "stats", path)
    assert (refused.returncode, "--columns" in refused.stderr) == (1, True)


def test_a_grid_that_can_give_no_wake_fraction_is_known_before_towing():
    sound, slip = opened(grid=POLAR), opened(grid=grid("polar", radii=[0.025, 0.05, 0.1]))
    assert grid_warnings(sound.plan, sound.points) == []
    coarse = opened(grid=POLAR | {"step_deg": 12.0})
    assert "steps of 12° can miss" in grid_warnings(coarse.plan, coarse.points)[0]
    inside, uncovered = grid_warnings(slip.plan, slip.points)
    assert ("108 of 108 points lie within the hub" in inside, "no wake fraction" in uncovered) == (True, True)


THREE = {"kind": "ldv", "components": {"x": "a.u", "y": "a.v", "z": "a.w"}}
SOUND = {"grid": POLAR, "order": "as-given", "reference": {"place": [0, 0, -0.1]}, "probe": THREE}


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"probe": PITOT}, None),
        ({"grid": POLAR | {"radii": [*POLAR["radii"][:-1], 1.0]}}, "outermost point is at r/R = 1.00"),
        (
            {"grid": POLAR | {"radii": [0.2, 0.4, 0.6, 0.8, 0.9, 1.05]}},
            "more than 250 points: the plan has 216",
        ),
        ({"probe": PITOT, "grid": POLAR | {"step_deg": 12}}, "the widest step is 12°"),
        ({"probe": PITOT, "grid": POLAR | {"x": 0.01}}, "x = 10.0 mm"),
        ({"probe": PITOT, "dwell": {"longest": 4.0, "check_points": 2}}, "some may get 4 s"),
        ({"probe": PITOT, "dwell": {"check_points": 1}}, "1 point will get 30 s"),
        ({"dwell": {"longest": 10.0}}, "set dwell.check_points"),
        ({"reference": None}, "no [reference] point"),
        ({"probe": LDV}, "324 places would lack Vy and Vz"),
        ({"weight": "none"}, "velocity bias"),
        ({"particulars": {"restraint": "free"}}, "free, as stated"),
        ({"expected": {"core_data_rate": 40}}, "the plan expects 40"),
    ],
)
def test_each_way_of_falling_short_of_the_procedure_has_its_one_warning(changes, warning):
    planned = survey(**{"dwell": {"check_points": 3}} | SOUND | changes)
    *found, unstated = against_procedure(planned.plan, planned.points, planned.probe, {})
    assert "particulars.stimulators" in unstated
    if planned.probe.kind == "pitot":
        assert "cites no free_stream record" in found.pop()
    assert [warning in each for each in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("changes", "titles"),
    [
        ({"probe": RAKE, "grid": grid("rake")}, ["level 1: 24 points", "level 2: 48 points"]),
        ({"probe": SETUPS, "points": 4}, ["port: 3 points", "starboard: 3 points", "astern: 4 points"]),
        ({"probe": PITOT, "grid": grid("calibration")}, ["169 points"]),
    ],
)
def test_the_drawing_has_a_panel_for_each_level_and_set_up(changes, titles):
    planned = opened(**changes)
    assert [
        each.get_title() for each in plan_figure(planned.plan, planned.points, planned.probe, "").axes
    ] == titles


def test_check_forecasts_and_draws_though_no_instrument_answers(tmp_path):
    rig, plan = tmp_path / "rig.toml", tmp_path / "$_$ plan.toml"
    plan.write_text(PLAN, encoding="utf-8")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        rig.write_text(examples.rig_text("ldv", dict.fromkeys(examples.PORTS, port)), encoding="utf-8")
        done = wakesurvey("check", rig, plan, "--json", "--address", f"tcp://127.0.0.1:{port}")
    findings = json.loads(done.stdout)
    last = {each["subject"]: each for each in findings}
    assert (done.returncode, last["ldv.a"]["ok"]) == (1, False)
    passes = [each["figures"]["passes"] for each in findings if each["subject"] == "price"]
    assert (passes[2], passes) == (last["forecast"]["figures"]["passes"], sorted(passes, reverse=True))
    assert Path(last["drawing"]["figures"]["file"]).read_bytes().startswith(b"\x89PNG")
