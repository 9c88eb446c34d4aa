import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from support import shared
from support.ldv.importing import BARE, TITLES, dantec, run
from wakesurvey.consumers.bench.ldv import measure_statistics
from wakesurvey.consumers.calibration.records import FringeCalibration
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.report import results

COLUMNS = "--columns", "arrival_s,transit_us,u,v,angle_deg"


def stats(*words):
    return (
        CliRunner()
        .invoke(build_app("ldv"), ["ldv", "stats", *map(str, words)], catch_exceptions=False)
        .stdout
    )


@pytest.fixture
def rows():
    """u has a wave of 0.1 m/s a turn and one spike; u′v′ is −0.005 m²/s²."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.uniform(0.001, 0.009, 2000))
    angle, (a, b) = 3600 * times % 360, rng.uniform(-1, 1, (2, 2000)) * 0.1 * 3**0.5
    u = 1 + 0.1 * np.cos(np.radians(angle)) + a
    u[7] = 30
    return np.column_stack([times, np.full(2000, 20), u, b - a / 2, angle])


@pytest.fixture
def path(rows, tmp_path):
    np.savetxt(tmp_path / "$a^$.txt", rows, "%.6f")
    return tmp_path / "$a^$.txt"


def test_no_burst_is_dropped_unless_asked(path, rows):
    u, _ = json.loads(stats(path, *COLUMNS, "--json"))[0]["channels"]
    assert (u["n"], u["outliers"], u["mean"]) == (2000, 0, pytest.approx(rows[:, 2].mean()))


def test_every_figure(path, rows):
    flags = (
        path,
        *COLUMNS,
        "--outliers",
        "robust",
        "--speed",
        "2m/s",
        "--shaft-bins",
        4,
        "--weight",
        "arrival",
    )
    (found,) = json.loads(stats(*flags, "--json", "--curves"))
    (u, v), (stress,) = found["channels"], found["stresses"]
    assert (u["n"], u["outliers"], v["outliers"], stress["n"]) == (1999, 1, 0, 1999)
    assert u["turbulence_intensity"] == pytest.approx(0.015**0.5 / 2, rel=0.04)
    assert stress["covariance"] == pytest.approx(-0.005, abs=0.001)
    assert found["kinetic_energy"] == pytest.approx((0.015 + 0.0125) / 2, rel=0.05)
    weights = np.diff(rows[:, 0], prepend=rows[0, 0] - 0.005) * (rows[:, 2] < 30)
    sectors = [np.average(rows[:, 2], weights=weights * (rows[:, 4] // 90 == k)) for k in range(4)]
    assert [each["mean"] for each in u["shaft"]] == pytest.approx(sectors, abs=1e-5)
    assert u["spectrum"]["frequency_hz"][np.argmax(u["spectrum"]["value"])] == pytest.approx(10, rel=0.15)
    assert "v: inter-arrival weights need" in found["warnings"][-1]
    text = stats(*flags)
    for words in ("outliers dropped: 1", "turbulence 6.", "270.0° to 360.0°", "u′v′ −0.00", "Warning: v"):
        assert words in text
    assert "?" not in text


def test_channels_with_their_own_clocks_are_paired_on_request(rows, tmp_path):
    times, transit, u, v, _ = rows[10:].T
    late = times + np.where(np.arange(times.size) % 2, 20e-6, 400e-6)
    titles = ["AT [ms]", "TT [us]", "U [m/s]", "AT{2} [ms]", "TT{2} [us]", "V{2} [m/s]"]
    header = "DXEX v3\nrun.lda\n12:00:00\n0 mm;0 mm;0 mm\nRegion1\n" + "\t".join(f'"{t}"' for t in titles)
    table = np.column_stack([1e3 * times, transit, u, 1e3 * late, transit, v])
    np.savetxt(path := tmp_path / "run.txt", table, "%.6f", "\t", header=header, comments="")
    assert "needs --coincidence" in stats(path)
    (stress,) = json.loads(stats(path, "--coincidence", "50us", "--weight", "transit", "--json"))[0][
        "stresses"
    ]
    assert (stress["n"], stress["covariance"]) == (995, pytest.approx(np.cov(u[1::2], v[1::2], ddof=0)[0, 1]))
    assert "from 0 pairs" in stats(path, "--coincidence", "1us", "--weight", "velocity")


def test_a_plot_is_written_and_never_overwritten(path, tmp_path):
    flags = path, *COLUMNS, "--shaft-bins", 12, "--plot", tmp_path / "run.svg"
    stats(*flags)
    drawn = (tmp_path / "run.svg").read_text("utf-8")
    assert all(words in drawn for words in ("probability density", "lag, ms", "frequency, Hz", "shaft angle"))
    with pytest.raises(ValueError, match="exists already"):
        stats(*flags)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--coincidence", "50"), "such as 50us"),
        (("--speed", "0"), "above 0 m/s"),
        (("--plot", "run.txt"), "should end in"),
        (("--curves",), "needs --json"),
        (("--shaft-bins", "8"), r"two\.txt: .* need a column of angles"),
    ],
)
def test_bad_flags_are_refused(tmp_path, flags, cause):
    (tmp_path / "two.txt").write_text("0 1\n1 2\n")
    with pytest.raises(ValueError, match=cause):
        stats(tmp_path / "two.txt", "--columns", "arrival_s,u", *flags)


def test_each_run_of_a_file_has_an_entry(tmp_path):
    runs = [f'Run{u}\n"Time Ch. 1 (sec)", "Velocity Ch. 1 (m/sec)"\n0.1, {u}\n0.2, {u + 1}\n' for u in (1, 2)]
    (both := tmp_path / "both.csv").write_text("".join(runs))
    (one := tmp_path / "one.csv").write_text(runs[0])
    found = json.loads(stats(both, one, "--json"))
    assert [each["channels"][0]["mean"] for each in found] == [1.5, 2.5, 1.5]
    assert [each.get("run", "no key") for each in found] == ["Run1", "Run2", "no key"]
    assert "both.csv, run Run2 (" in stats(both)


def test_a_point_of_a_survey(rows, tmp_path, monkeypatch):
    """Two windows, at 2 and 2.2 m/s. u is reversed, and its fringes are 5 % wider than nominal."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "render_report", lambda *_, **__: "")
    halves = rows[10:1000], rows[1000:]
    for name, speed, half in zip("ab", (2, 2.2), halves, strict=True):
        read = half * (1e3, 1, -speed / 2 / 1.05, speed / 2, 1)
        dantec(tmp_path / f"in/{name}.txt", (0, 0, 50), read, [*TITLES, "Angle [deg]"])
    dantec(tmp_path / "in/c.txt", (0, 0, 60), [])
    (tmp_path / "p.csv").write_text("file,y,z,speed\nb,0,0.05,2.2\n")
    (tmp_path / "u.json").write_text(FringeCalibration(method="wall", spacing=4.2e-6, u95=0).to_json())
    (tmp_path / "probe.toml").write_text(
        '[probes.ldv]\nkind = "ldv"\ncomponents = { x = "-a.u", z = "a.w" }\n'
        'optics."a.u" = { fringe_spacing = 4e-6, fringe = "u.json" }'
    )
    run(f"import in --out out {BARE} --probe probe.toml --origin 0 0 0 --positions p.csv")

    flags = "--weight", "arrival", "--shaft-bins", 4, "--json", "--curves", "--plot", "point.svg"
    found, empty = json.loads(stats("out", "--point", 1, "--point", 2, *flags))
    (u, _), (stress,), spans = found["channels"], found["stresses"], [np.ptp(half[:, 0]) for half in halves]
    assert (found["file"], found["point"], u["name"], u["n"]) == ("out", 1, "-a.u", 1990)
    speed, gaps = np.average((2, 2.2), weights=spans), [np.diff(half[:, 0]) for half in halves]
    weights = np.concatenate([np.append(np.concatenate(gaps).mean(), each) for each in gaps])
    assert u["mean"] == pytest.approx(np.average(rows[10:, 2], weights=weights) * speed / 2, rel=1e-5)
    assert u["rate_hz"] == pytest.approx(1988 / sum(spans))
    assert u["turbulence_intensity"] == pytest.approx(0.015**0.5 / 2, rel=0.04)
    assert (stress["n"], stress["covariance"]) == (1990, pytest.approx(-0.0055, abs=0.001))
    assert u["spectrum"]["frequency_hz"][np.argmax(u["spectrum"]["value"])] == pytest.approx(10, rel=0.15)
    assert u["shaft"][0]["mean"] - u["shaft"][1]["mean"] == pytest.approx(0.4 / np.pi * speed / 2, abs=0.02)
    assert empty["channels"][0]["n"] == 0 and "out, point 1: -a.u" in (tmp_path / "point.svg").read_text(
        "utf-8"
    )

    run("reject window 2 --reason bubbles --survey out")
    assert "990 bursts" in stats("out", "--point", 1)
    run("reject point 2 --reason empty --survey out")
    for words, cause in (
        (["out"], "give --point, from 1 to 2"),
        (["out", "--point", 3], "from 1 to 2"),
        (["out", "--point", 2], "no window that counts"),
        (["in/a.txt", "--point", 1], "goes with a survey folder"),
        (["in"], "not a survey folder"),
    ):
        with pytest.raises(ValueError, match=cause):
            stats(*words)


@pytest.mark.parametrize("name", ["pitot", "piv-maps"])
def test_a_survey_of_another_kind_has_no_bursts(name):
    with pytest.raises(ValueError, match="is not an LDV survey"):
        stats(Path(__file__).parents[2] / "released/surveys" / name, "--point", 1)


def test_real_files_give_their_reference_figures():
    for name, channels in json.loads(shared("data/ldv/expected.json").read_text()).items():
        columns = ("--columns", "row,arrival_ms,transit_us,ch1,ch2") if name.startswith("bare") else ()
        (found,) = json.loads(stats(shared(f"data/ldv/{name}"), *columns, "--json"))
        for channel, expected in zip(found["channels"], channels, strict=True):
            for key in ("n", "mean", "rms"):
                assert channel[key] == pytest.approx(expected[key], rel=1e-8)


def test_the_benchmark_runs():
    assert measure_statistics(quick=True).value > 0
