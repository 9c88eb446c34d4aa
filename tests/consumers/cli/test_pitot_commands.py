import json

import numpy as np
import pytest
from typer.testing import CliRunner

from support.pitot.sphere import direction, pressures, sweep
from support.pitot.tables import FAULTS, reduce_table, table
from wakesurvey.consumers.bench.pitot import measure
from wakesurvey.consumers.calibration.five_hole import fit_probe
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.probes.pitot import calibration_table
from wakesurvey.consumers.probes.pitot.calibration_page.page import PAGE_TITLE, probe_figures

HOLES = "p_centre,p_top,p_bottom,p_port,p_starboard"


def pitot(*arguments):
    return CliRunner().invoke(build_app("pitot"), ["pitot", *arguments], catch_exceptions=False).stdout


def save(name, titles, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=titles, comments="")


def reduced(*arguments):
    said = pitot("reduce", "cal.json", "data.csv", "-o", "out.csv", *arguments)
    return np.genfromtxt("out.csv", delimiter=",", names=True, ndmin=1), said


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yaw, pitch, readings, q = sweep()
    readings[30] = readings[140]
    save("cal.csv", f"yaw,pitch,{HOLES},q,p_static", yaw, pitch, readings + 3000, q, 0 * q + 3000)
    return tmp_path


@pytest.fixture
def calibrated(folder):
    label = {"reynolds": 2 * 0.006 / 1.1386e-6, "head_diameter": 0.006, "due": "2020-01-01"}
    (folder / "cal.json").write_text(fit_probe(*sweep(), **label).to_json())


def test_fit_writes_the_file_and_its_plots(folder):
    flags = "--due 2099-01-01 --head-diameter 6mm --hole-diameter 0.05mm --speed 2 --temperature 15"
    said = pitot("fit", "cal.csv", "-o", "cal.json", "--serial", "<i>\x1b", *flags.split())
    assert "Left out: line 32, yaw -10°, pitch -20°" in said
    assert "holes is 88" in said
    assert "\x1b" not in said
    assert json.loads((folder / "cal.json").read_text())["reynolds"] == pytest.approx(
        0.012 / 1.1386e-6, rel=1e-3
    )
    page = (folder / "cal.html").read_text(encoding="utf-8")
    assert page.count("<img") == 8
    assert "<i>" not in page


def test_fitting_again_keeps_the_label_and_the_earlier_file(folder, calibrated, monkeypatch):
    monkeypatch.setattr(calibration_table, "render_probe_page", lambda _: PAGE_TITLE)
    before = (folder / "cal.json").read_text()
    said = json.loads(pitot("fit", "cal.json", "-o", "cal.json", "--method", "omni", "--json"))
    assert (said["method"], said["due"], said["earlier_file"]) == ("omni", "2020-01-01", "cal.json.1")
    assert (folder / "cal.json.1").read_text() == before


def test_a_cross_has_only_its_own_charts():
    yaw, pitch, readings, _ = sweep()
    cross = (yaw == 0) | (pitch == 0)
    calibration = fit_probe(yaw[cross], pitch[cross], readings[cross], 2000, method="horizontal-vertical")
    subjects = "error of the direction", "error of the speed", "horizontal curves", "vertical curves"
    for subject, (caption, _) in zip(subjects, probe_figures(calibration), strict=True):
        assert subject in caption


def test_reduce_gives_a_row_for_each_row(calibrated):
    true = 2 * direction([10, 50, 0, -20], [-5, 0, 0, 25])
    readings = pressures(true, 998.2072) + 700
    readings[2, 3] = np.nan
    save("data.csv", f"{HOLES},temperature", readings, [20] * 4)
    rows, said = reduced("--pressure-u95", "2")
    assert (rows["valid"].tolist(), rows["line"].tolist()) == ([1, 0, 0, 1], [2, 3, 4, 5])
    found = np.column_stack([rows[name] for name in ("vx", "vy", "vz", "yaw", "p_static")])
    assert found[[0, 3], :3] == pytest.approx(true[[0, 3]], abs=3e-4)
    assert found[0, 3:] == pytest.approx([10, 700], rel=1e-3)
    assert np.isnan(found[1:3]).all()
    # Near the axis, port − starboard is 9/4 ρ Vx Vy.
    assert rows["u95_vy"][0] == pytest.approx(2 * 2**0.5 / (9 / 4 * 998 * 2), rel=0.15)
    assert "was due on 2020-01-01" in said


def test_a_speed_far_from_the_calibrations_widens_u95(calibrated):
    save("data.csv", HOLES, pressures(2 / 2.09 * direction(0, 0), 999.1))
    rows, said = reduced()
    assert rows["u95_vx"][0] / rows["vx"][0] == pytest.approx(1.96 * 0.021, rel=0.03)
    assert "0.48 times" in said
    assert "water at 15 °C" in said


TRUE = 2 * direction([10, 0, -20, 5], [-5, 0, 15, 5])
ZERO = np.array([35.0, -20, 50, -45, 12])


def logged(order, zeros):
    """Rows at rest (0) and under way (1), each with its multiple of `ZERO`."""
    moving = np.array(order, bool)
    readings = np.outer(zeros, ZERO)
    readings[moving] += pressures(TRUE, 1000)
    return readings, moving


def velocities(rows):
    return np.column_stack([rows[name] for name in ("vx", "vy", "vz")])


@pytest.mark.parametrize(
    ("order", "zeros", "runs"),
    [
        ([0, 1, 1, 0, 1, 1], [1, 1, 1, -2, -2, -2], None),
        ([1, 1, 0, 1, 1, 0], [1, 1, 1, -2, -2, -2], None),
        ([0, 1, 1, 1, 1, 0], [0, 1, 2, 3, 4, 5], None),
        ([0, 0, 1, 1, 1, 1], [29, 31, 30, 30, 30, 30], None),
        ([0, 1, 1, 0, 0, 1, 1, 0], [0, 1, 2, 3, -3, -2, -1, 0], [1, 1, 1, 1, 2, 2, 2, 2]),
        ([0, 1, 1, 1, 1, 0], [1, 1, 1, -2, -2, -2], [1, 1, 1, 2, 2, 2]),
    ],
    ids=["before", "after", "drifting", "large", "round each run", "by run"],
)
def test_rows_at_rest_give_the_zeros(calibrated, order, zeros, runs):
    readings, moving = logged(order, zeros)
    save("data.csv", f"{HOLES},Vc [m/s],Run", readings, 2.0 * moving + 0.001, runs or [1] * len(order))
    rows, said = reduced("--density", "1000")
    assert rows["valid"].tolist() == order
    assert velocities(rows)[moving] == pytest.approx(TRUE, abs=5e-4)
    assert f"{order.count(0)} were read at rest" in said


def test_a_zero_that_drifts_within_a_run_is_in_u95(calibrated):
    readings, moving = logged([0, 1, 1, 0, 1, 1], [0, 0.3, 0.6, 1, 1.3, 1.6])
    save("data.csv", f"{HOLES},speed", readings, 2.0 * moving)
    rows = reduced("--density", "1000")[0][moving]
    error = np.abs(velocities(rows) - TRUE)[:, 0]
    assert (error < rows["u95_vx"]).all() and error.max() > 0.3 * rows["u95_vx"].max()


def test_rows_that_only_look_at_rest_are_refused_until_settled(calibrated, folder):
    readings, moving = logged([0, 1, 1, 0, 1, 1], [1] * 6)
    save("data.csv", f"{HOLES},ch6", readings, 2.0 * moving)
    with pytest.raises(ValueError, match=r"line 2: looks like a reading at rest.*--zeros"):
        reduced()
    for flags in (["--zeros", "quiet"], ["--columns", "speed=ch6"]):
        assert velocities(reduced("--density", "1000", *flags)[0])[moving] == pytest.approx(TRUE, abs=5e-4)
    assert reduced("--density", "1000", "--zeros", "removed")[0]["vx"][2] > 2.01
    lines = [f"{'AB'[on]},{','.join(map(str, row))}" for on, row in zip(1 * moving, readings, strict=True)]
    (folder / "data.csv").write_text("\n".join([f"point,{HOLES}", *lines]).replace("A,", "Zero,"))
    assert velocities(reduced("--density", "1000")[0])[moving] == pytest.approx(TRUE, abs=5e-4)


def test_a_deep_wake_is_not_at_rest(calibrated):
    speeds = np.linspace(0.5, 2, 8)
    save("data.csv", HOLES, pressures(speeds[:, None] * direction(0, 0), 1000))
    assert reduced("--density", "1000")[0]["vx"] == pytest.approx(speeds, abs=5e-4)


@pytest.mark.parametrize("mark", [999999, 9.9e37, 9999, 99999.9, 32767, -999])
def test_a_loggers_mark_is_no_pressure(calibrated, mark):
    readings = pressures(TRUE, 1000)
    readings[1, 0] = readings[2, 4] = mark
    save("data.csv", HOLES, readings)
    assert reduced()[0]["valid"].tolist() == [1, 0, 0, 1]


def test_what_a_table_says_of_its_rows_is_obeyed(calibrated):
    save("data.csv", f"{HOLES},rho [kg/m3],overload", pressures(TRUE, 1025), [1025] * 4, [0, 1, 0, 0])
    rows, _ = reduced()
    assert rows["valid"].tolist() == [1, 0, 1, 1]
    assert velocities(rows)[0] == pytest.approx(TRUE[0], abs=5e-4)
    save("data.csv", f"{HOLES},Exclude", pressures(TRUE), [0, 1, 0, 0])
    assert reduced()[0]["valid"].tolist() == [1, 0, 1, 1]
    save("data.csv", f"{HOLES[9:]},PC_kPa,status", np.roll(pressures(TRUE), -1, 1) / 1e3, [1, 1, 0, 1])
    rows, _ = reduced("--columns", "p_centre=PC_kPa,valid=status", "--unit", "kPa", "--density", "1000")
    assert (rows["valid"].tolist(), rows["vx"][1]) == ([1, 1, 0, 1], pytest.approx(2, abs=5e-4))


@pytest.mark.parametrize(
    ("titles", "flags", "cause"),
    [
        (f"{HOLES},status", "", "which value of 'status'"),
        (f"{HOLES},viallinen", "", "which value of 'viallinen'"),
        (f"Pressures in mbar\n{HOLES},n", "", "--unit mbar"),
        (f"# zeros: 35 -20 50 -45 12\n{HOLES},n", "", "--zeros removed"),
        (f"{HOLES},zero_centre", "", "--zeros removed"),
        (f"{HOLES} [kPa],n", "--columns p_starboard=5:Pa", "which --columns contradicts"),
        (f"PC,{HOLES[9:]},n", "", "--columns, as in p_centre="),
    ],
)
def test_what_a_table_leaves_open_is_refused(calibrated, titles, flags, cause):
    save("data.csv", titles, pressures(TRUE), [0, 1, 0, 0])
    with pytest.raises(ValueError, match=rf"^data\.csv.*{cause}"):
        reduced(*flags.split())


def test_three_differences(calibrated):
    centre, top, bottom, port, starboard = pressures(direction(12, 7), 1.2).T
    save("data.csv", "p_ns,p_bt,p_ps", centre, bottom - top, port - starboard)
    with pytest.raises(ValueError, match="use --method modified"):
        reduced()
    rows, _ = reduced("--method", "modified", "--density", "1.2")
    assert [rows[name][0] for name in ("vx", "vy", "vz")] == pytest.approx(direction(12, 7)[0], abs=1e-3)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit cal.csv -o cal.csv", "exists and is not a probe's calibration"),
        ("fit cal.csv -o new.json --due 1/2/27", "--due"),
        ("fit cal.csv -o new.json --head-diameter 6", "as in 6mm"),
        ("fit cal.csv -o new.json --speed 2", "--head-diameter"),
        ("fit cal.csv -o new.json --unit volt", "--unit"),
        ("reduce cal.json cal.csv -o cal.csv", "exists and is not a table"),
        ("reduce cal.json cal.csv -o out.csv --temperature 290", "0 to 40 °C"),
        ("reduce cal.json cal.csv -o out.csv --density 0", "--density"),
    ],
)
def test_refusals_write_nothing(folder, calibrated, command, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(ValueError, match=cause):
        pitot(*command.split())
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_benchmark_compares_like_with_like():
    seconds, error = measure(quick=True)
    assert seconds.value > 0
    assert error.met


@pytest.mark.parametrize("flags", [[], ["--pressure-u95", "1"], ["--method", "omni"]])
def test_pressures_are_taken_as_no_better_than_they_agree(calibrated, flags):
    rng = np.random.default_rng(0)
    true = 2 * direction(*rng.uniform(-15, 15, (2, 400)))
    save("data.csv", HOLES, pressures(true, 1000) + rng.normal(0, 5, (400, 5)))
    rows, said = reduced("--density", "1000", *flags)
    assert "since the five agree no better" in said
    assert 0.92 < np.mean(np.abs(rows["vx"] - true[:, 0]) <= rows["u95_vx"]) < 0.98


def faulty(name):
    """Return the true velocities, the readings, and which of them the fault has changed."""
    true, sound, rng = table(0)
    read = FAULTS[name](sound.copy(), rng)
    return true[: len(read)], read, (read != sound[: len(read)]).any(axis=1)


@pytest.mark.parametrize("method", [None, "omni"])
@pytest.mark.parametrize("name", ["side hole leaks 50 % in 10 rows", "side hole leaks 10 % in 10 rows"])
def test_a_row_that_misfits_has_an_interval_of_its_own(calibrated, folder, name, method):
    true, read, spoilt = faulty(name)
    found, u95 = reduce_table(folder, read, method=method)
    assert np.abs(found - true).max() > 0.005
    assert (np.abs(found - true) <= u95)[spoilt].all()
    assert np.median(u95[~spoilt]) < 0.003


@pytest.mark.parametrize("name", ["centre clipped in 7 rows", "side hole clipped in 3 rows"])
def test_a_channel_that_stands_at_an_extreme_is_clipped(calibrated, folder, name):
    _, read, spoilt = faulty(name)
    assert (np.isnan(reduce_table(folder, read)[0][:, 0]) == spoilt).all()
    # It is seen in the readings as they came, whatever zero each run has.
    rows = np.c_[np.r_[[ZERO], read[:15], [2 * ZERO], read[15:]], np.arange(32) % 16 > 0]
    found = reduce_table(folder, rows, f"{HOLES},speed")[0]
    assert np.isnan(np.delete(found, [0, 16], axis=0)[spoilt]).all()


def test_equal_readings_that_are_sound_are_not_clipped(calibrated, folder):
    _, read, rng = table(0)
    free_stream = pressures(2 * direction(*rng.normal(0, 0.7, (2, 30)))) + rng.normal(0, 0.5, (30, 5))
    coarse = 5 * np.round(np.r_[read, free_stream] / 5)
    for rows in (sweep(20)[2], coarse, read - read[:, :1], np.repeat(read, 3, axis=0)):
        assert np.isfinite(reduce_table(folder, rows, zeros="removed")[0]).all()


def test_rows_that_misfit_as_a_leaking_centre_hole_would_have_no_value(calibrated, folder):
    _, read, spoilt = faulty("centre leaks 30 % in 10 rows")
    refused = np.isnan(reduce_table(folder, read)[0][:, 0])
    assert refused[spoilt].all() and not refused[:15].any()


@pytest.mark.parametrize("rows", [30, 5, 3])
def test_a_misfit_that_all_rows_share_is_refused_as_zeros_left_in(calibrated, folder, rows):
    read = table(0)[1][:rows] + ZERO
    with pytest.raises(ValueError, match=r"still hold their zeros.*--zeros removed"):
        reduce_table(folder, read)
    assert np.isfinite(reduce_table(folder, read, zeros="removed")[0]).all()


@pytest.mark.parametrize(("speed", "size", "flag"), [(0.03, 1, None), (0.12, 1, "2"), (None, 5, "2")])
def test_a_row_at_rest_is_used_or_named(calibrated, folder, speed, size, flag):
    true, read, _ = table(0)
    rows, titles = np.r_[np.zeros((1, 5)), read] + size * ZERO, HOLES
    if speed:
        rows, titles = np.c_[rows, [speed] + 30 * [2]], f"{HOLES},speed"
    if flag:
        with pytest.raises(ValueError, match=f"ive --zeros {flag} if"):
            reduce_table(folder, rows, titles)
    assert reduce_table(folder, rows, titles, flag)[0][1:] == pytest.approx(true, abs=0.003)


def test_a_zero_that_has_moved_since_it_was_read_is_in_u95(calibrated, folder):
    true, read, _ = table(0)
    rows = np.c_[np.r_[np.zeros((1, 5)), read + ZERO], [0] + 30 * [2]]
    found, u95 = reduce_table(folder, rows, f"{HOLES},speed")
    assert (np.abs(found[1:] - true) <= u95[1:]).all()


@pytest.mark.parametrize(("choice", "cause"), [("1", "line 1 of"), ("2;3", "a list of lines")])
def test_zeros_must_name_rows(calibrated, folder, choice, cause):
    with pytest.raises(ValueError, match=cause):
        reduce_table(folder, table(0)[1], zeros=choice)
