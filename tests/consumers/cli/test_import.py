import csv
import hashlib
import json
import shutil

import numpy as np
import pytest

from support import shared
from support.ldv.importing import BARE, bursts, dantec, run
from wakesurvey.consumers.folder import importer, open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.report import results
from wakesurvey.consumers.report.facts import report_facts


def velocities():
    return reduce_survey(open_survey("out")).field.velocity


@pytest.fixture
def exports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(results, "render_report", lambda *_: "")


def test_a_folder_becomes_a_survey_that_can_be_verified_and_amended(exports, monkeypatch):
    # The vendor's y runs along the ship, its x to port and its z down.
    monkeypatch.setattr(importer, "_PART_BYTES", 20_000)
    places = [
        (r * np.sin(t), r * np.cos(t)) for r in (20, 40, 60, 80, 100) for t in np.arange(24) * np.pi / 12
    ]
    for number, (y, z) in enumerate(places, 1):
        dantec(exports / f"w.{number}.txt", (10 - y, 500, 300 - z), bursts(1.4, 0.2))
    dantec(exports / "w.121.txt", (10, 500, 280.01), bursts(1.0, 0.2))
    dantec(exports / "w.122.txt", (0, 0, 0), [(1, 2)], ["X [mm]", "Velocity U-Mean [m/s]"])
    (exports / "w.lda").write_bytes(b"\0\1\2")
    (exports / "plan.toml").write_text(
        '[particulars]\nspeed = 2\npropeller_radius = 0.1\nhub_radius = "20mm"'
    )
    datum = "--axes yxz --origin 500mm 10mm 300mm --signs +--"
    summary = json.loads(
        run(f"import in --plan in/plan.toml --out out --components x=u,z=-W {datum} --json").stdout
    )
    assert (summary["points"], summary["windows"]) == (120, 121)
    assert list(summary["passed_over"]) == ["w.122.txt", "w.lda"]
    assert summary["w_nominal"] == pytest.approx(0.3, abs=0.002)

    survey = open_survey("out")
    field = reduce_survey(survey).field
    np.testing.assert_allclose(field.position[1:], [(0, y / 1e3, z / 1e3) for y, z in places[1:]], atol=1e-6)
    np.testing.assert_allclose(field.velocity[:2], [(0.6, np.nan, -0.1), (0.7, np.nan, -0.1)])
    assert len(survey.parts) > 1 and len(survey.samples("ldv.import")) == 121 * 40
    digest = hashlib.sha256((exports / "w.121.txt").read_bytes()).hexdigest()
    source = {"window": 121, "point": 1, "file": "w.121.txt", "run": "", "sha256": digest}
    assert survey.events("import")[0]["files"][-1] == source
    listed = list(csv.DictReader((survey.folder / "sources.csv").read_text().splitlines()))
    assert listed[-1] == {key: str(value) for key, value in source.items()}
    assert "stated, not measured" in (survey.folder / "report.html").read_text(encoding="utf-8")

    run("reject window 121 --reason bubbles --survey out")
    run("note checked --survey out")
    run("correct datum --origin 500mm 10mm 301mm --reason remeasured --survey out")
    assert "is whole:" in run("verify out").stdout
    amended = open_survey("out")
    field = reduce_survey(amended).field
    assert (field.velocity[0, 0], field.position[0, 2]) == pytest.approx((0.7, 0.021))
    assert amended.record.next_point is None


@pytest.mark.parametrize(
    ("u", "x_mm", "warned"),
    [
        (1.4, 0, []),
        (14, 0, ["Vx/U is about 7,"]),
        (0.14, 0, ["Vx/U is about 0.07,"]),
        (1.4, -80, ["80 mm ahead"]),
    ],
)
def test_a_slip_in_speed_or_datum_is_warned_of(exports, no_report, u, x_mm, warned):
    dantec(exports / "w.1.txt", (x_mm, 0, 50), bursts(u))
    run(f"import in --out out {BARE} --components x=U,z=W --origin 0 0 0 --weight transit")
    survey = open_survey("out")
    found = report_facts(survey, reduce_survey(survey), verify(survey)).warnings
    assert len(found) == len(warned)
    assert all(text in warning for text, warning in zip(warned, found, strict=True))
    assert "(weights: transit;" in run("ldv stats out --point 1").output


def test_real_files_give_their_listed_means(exports, no_report):
    expected = json.loads(shared("data/ldv/expected.json").read_text())
    names = ["bsa-uw.000001.txt", "bsa-uw.000002.txt"]
    for name in names:
        shutil.copy(shared(f"data/ldv/{name}"), exports)
    run(f"import in --out out {BARE} --components x=U,z=W --origin -2050mm 0 0")
    means = [[channel["mean_transit"] / 2 for channel in expected[name]] for name in names]
    np.testing.assert_allclose(velocities()[:, [0, 2]], means, rtol=1e-8)


def test_a_table_gives_positions_and_speeds(exports, no_report):
    for name, u in (("001", 1.0), ("002", 1.5)):
        np.savetxt(exports / f"{name}.txt", bursts(u))
    (exports / "p.csv").write_text("File;Y [mm];Z [mm];Speed [m/s]\n002;0;50,5;\n001;-30;0;2,5\n")
    columns = "--columns arrival_ms,transit_us,u,skip"
    run(f"import in --out out {BARE} --components x=u {columns} --positions in/p.csv --weight none")
    field = reduce_survey(open_survey("out")).field
    np.testing.assert_allclose(field.position, [(0, -0.03, 0), (0, 0, 0.0505)])
    assert field.velocity[:, 0] == pytest.approx([1.1 / 2.5, 1.6 / 2])


def test_runs_whose_channels_are_not_coincident(exports, no_report):
    titles = ", ".join(f'"Time Ch. {n} (sec)", "Velocity Ch. {n} (m/sec)"' for n in (1, 2))
    (exports / "all.csv").write_text(
        "".join(f"Run{u}\n{titles}\n0.1, {u}, 0.15, 0.5\n0.2, {u}, 0.25, 0.3\n0.3, {u}, , \n" for u in (1, 2))
    )
    (exports / "p.csv").write_text("file,y,z\nall,0,0.05\n")
    command = f"import in --out out {BARE} --components x=Ch1,y=Ch2 --positions in/p.csv"
    with pytest.raises(ValueError, match=r"line 2: could be all.csv, run Run1 or .*column `run`"):
        run(command)
    (exports / "p.csv").write_text("file,run,y,z\nall,Run1,0,0.05\nall,Run2,0,0.06\n")
    run(command)
    np.testing.assert_allclose(velocities()[:, :2], [(0.5, 0.2), (1, 0.2)])


def test_likely_slips_are_warned_of(exports, no_report):
    dantec(exports / "a.txt", (0, 0, 400), bursts(-1))
    dantec(exports / "b.txt", (90, 0, 400), [])
    warnings = run(f"import in --out out {BARE} --components x=U --origin 0 0 0").stderr
    assert all(word in warnings for word in ("--origin", "--axes", "sign of x", "no bursts came"))


GOOD = f"{BARE} --components x=U --origin 0 0 0"


@pytest.mark.parametrize(
    ("flags", "other", "message"),
    [
        ("--speed 2", None, "--plan, or else --speed, --radius and --hub"),
        (BARE, None, r"files have U, W.*x=U,z=W\n--origin is needed.*z 50 to 50 mm"),
        (f"{GOOD} --components x=V", None, "no channel 'V'"),
        (f"{GOOD} --components x=U,z=-U", None, "same channel"),
        (f"{GOOD} --axes xxz", None, "--axes"),
        (f"{GOOD} --tilt 3deg", None, "--aligned-with shaft"),
        (f"{GOOD} --origin 3m 0 0", None, "a.txt: lies 3 m from the propeller centre"),
        (f"{GOOD} --hub 200mm", None, "hub_radius must be less"),
        (f"{GOOD} --exclude *.txt", None, "has no burst files"),
        (GOOD, "my notes", "--exclude 'b.txt'"),
        (GOOD, "copy", "b.txt: is a copy of a.txt"),
        (GOOD, "AT [ms],TT [us],U [m/s]\n1,2,3", "b.txt: has no position; give --positions"),
        (GOOD, "0 mm;0 mm;0 mm\nAT [ms],U [m/s]\n1,2", "b.txt: has no transit times.*--weight"),
        (GOOD, "0 mm;0 mm;0 mm\nAT [ms],V [m/s]\n1,2", "b.txt: has V, and none of --components"),
        (f"{GOOD} --positions in/b.txt", "file,y,z\nc.txt,0,0", "line 2: 'c.txt' is not among"),
        (f"{GOOD} --positions in/b.txt", "file,y,z\na,0,50", "units in the table's titles"),
        (f"{GOOD} --positions in/b.txt", "file,y,z\na,0,0\na,0,0.1", "line 3: an earlier line"),
        (f"{GOOD} --out in", None, "exists already"),
    ],
)
def test_nothing_is_guessed_and_nothing_is_left(exports, flags, other, message):
    dantec(exports / "a.txt", (0, 0, 50), bursts(1))
    if other:
        (exports / "b.txt").write_text((exports / "a.txt").read_text() if other == "copy" else other)
    with pytest.raises(ValueError, match=message):
        run(f"import in --out out {flags}")
    assert list(exports.parent.iterdir()) == [exports]


def test_a_full_disk_leaves_no_folder(exports, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    dantec(exports / "a.txt", (0, 0, 50), bursts(1))
    monkeypatch.setattr(importer.FolderWriter, "write", full)
    with pytest.raises(OSError, match="No space"):
        run(f"import in --out out {GOOD}")
    assert list(exports.parent.iterdir()) == [exports]
