"""Imports with a probe's geometry. The files come from a known flow, by formulas of this file's own."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.ldv.importing import BARE, TITLES, bursts, dantec, run
from wakesurvey.consumers.calibration.records import FringeCalibration
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.operations.surveys import reopen
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.report import results

PLAN = "[particulars]\nspeed = 2\npropeller_radius = 0.1\nhub_radius = 0.02\n"
PLAIN = '[probes.ldv]\nkind = "ldv"\ncomponents = { x = "a.u", z = "a.w" }\n'
TWO = """[probes.ldv]
kind = "ldv"
setups.side.components = { x = "a.U", z = "a.W" }
setups.astern.components = { y = "a.U", z = "a.W" }
"""
THREE = """[probes.ldv]
kind = "ldv"
optics."a.u" = { fringe_spacing = 4e-6, fringe = "u.json" }
optics."a.w" = { fringe_spacing = 4e-6 }
[probes.ldv.setups.port]
components = { x = "a.u", z = "a.w" }
tilt_deg = [4, 3, 0]
sector_deg = [150, 30]
bending = "port-strut.json"
[probes.ldv.setups.starboard]
components = { x = "-a.u", z = "a.w" }
tilt_deg = [0, -5, 2]
sector_deg = [330, 210]
bending = "starboard-strut.json"
[probes.ldv.setups.astern]
components = { y = "a.u", z = "a.w" }
directions = { z = [0, 0.3, 1] }
tilt_deg = [6, 0, -3]
bending = "astern-strut.json"
"""
SPACINGS = np.array([4.12e-6, 3.85e-6])
# Beams, tilt [°], origin [mm], bending [mm per mm of y and z], and angles in the disc [°].
SETUPS = {
    "port": ([(1, 0, 0), (0, 0, 1)], (4, 3, 0), (50, 20, -30), 0.02, range(150, 391, 30)),
    "starboard": ([(-1, 0, 0), (0, 0, 1)], (0, -5, 2), (48.2, -310.5, -31.7), -0.015, range(-30, 211, 30)),
    "astern": ([(0, 1, 0), (0, 0.3, 1)], (6, 0, -3), (400, 3.3, 12), 0.01, range(0, 360, 30)),
}
AIM = {"format": 1, "kind": "alignment", "date": "2026-01-01", "origin": [0, 0, 0], "u95": [0, 0, 0]}
RADII_MM = (30, 65, 100)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "render_report", lambda *_, **__: "")


def reduced():
    return reduce_survey(open_survey("out"))


def flow(place):
    """Over the model's speed of 2 m/s."""
    _, y, z = np.transpose(place) / 0.1
    return np.transpose([0.7 + 0.1 * y - 0.15 * z + 0.03 * y * z, 0.1 * z - 0.05 * y + 0.02, 0.15 + 0.08 * y])


def table(path, titles, rows):
    Path(path).write_text(",".join(f"{each} [mm]" for each in titles.split()) + "\n")
    with Path(path).open("a") as file:
        np.savetxt(file, rows, "%.5f", ",")


def measure(starboard_reads_high=0.0):
    rng = np.random.default_rng(0)
    for name, (beams, tilt, origin, bend, angles) in SETUPS.items():
        beams = Rotation.from_euler("xyz", tilt, degrees=True).apply(beams)
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
        displaced = bend * np.array([[0, 0, 0], [0, 1, 0.5], [0.2, -0.4, 1]])
        stations = origin + np.array([(0, y, z) for y in range(-120, 121, 60) for z in range(-120, 121, 60)])
        table("strut.csv", "x y z dx dy dz", np.hstack([stations, stations @ displaced]))
        run(f"calibrate bending --readings strut.csv -o tank/{name}-strut.json")
        grid = [r * np.array([0, np.sin(t), np.cos(t)]) for r in RADII_MM for t in np.radians(angles)]
        for number, aimed in enumerate(grid):
            encoder = np.round(origin + aimed, 1)
            velocity = flow((encoder - origin + (encoder - origin) @ displaced) / 1e3)
            velocity[0] += starboard_reads_high * (name == "starboard")
            read = (2 * beams @ velocity + rng.normal(0, 0.002, (20, 2))) * 4e-6 / SPACINGS
            dantec(
                Path(f"in/{name}/{number}.txt"), encoder, [(5 * n, 20, *each) for n, each in enumerate(read)]
            )


def import_three(**flaws):
    Path("tank").mkdir()
    measure(**flaws)
    Path("tank/probe.toml").write_text(THREE)
    for name, spacing in zip("uw", SPACINGS, strict=True):
        record = FringeCalibration(method="disk", spacing=spacing, u95=1e-8)
        Path(f"tank/{name}.json").write_text(record.to_json())
    table(
        "target.csv",
        "target_x target_y target_z x y z",
        [(10, 0, 0, 60 + e, 20, -30) for e in (-0.1, 0, 0.1)],
    )
    run("calibrate target --readings target.csv --volume-length 4mm --no-datum -o in/port.json")
    datums = "--datum port=in/port.json --datum starboard=48.2mm,-310.5mm,-31.7mm --origin 400mm 3.3mm 12mm"
    return run(f"import in --out out {BARE} --probe tank/probe.toml {datums}")


def test_three_tilted_setups_give_the_flow():
    result = import_three()
    assert "Set-ups port, starboard, astern were merged within 1 mm, into 36 places" in result.stdout
    assert "not merged" not in result.stderr and "outside" not in result.stderr
    before = reduced().field
    assert np.abs(before.velocity - flow(before.position))[:, 2].max() > 0.007

    run("correct calibration tank/w.json --as optics.a.w.fringe --reason later --survey out")
    found, record = reduced(), open_survey("out").record
    field = found.field
    assert len(field.point) == 36 and len(record.points) == 90
    # Bending alone is worth 0.003.
    np.testing.assert_allclose(field.velocity, flow(field.position), atol=0.001)
    overlaps = {(each.axis, *each.setups): each.points for each in found.overlaps}
    assert overlaps == {
        (0, "port", "starboard"): 18,
        (2, "port", "starboard"): 18,
        (2, "astern", "port"): 27,
        (2, "astern", "starboard"): 27,
    }
    assert all(each.rms < 0.001 and each.within == each.points for each in found.overlaps)

    assert [each.setup for each in record.datums] == list(SETUPS)
    assert all(record.datums[each.opened.datum - 1].setup == each.opened.setup for each in record.windows)
    assert list(record.datums[0].u95) == json.loads(Path("in/port.json").read_text())["u95"]
    assert record.datums[0].source.startswith("port.json") and record.datums[1].u95 is None
    assert Path("out/rig.toml").read_text() == THREE
    assert "is whole:" in run("verify out").stdout
    Path("out/calibrations/setups.port.bending.json").write_text("{}")
    with pytest.raises(ValueError, match="is not the one that the survey used"):
        run("verify out")
    with pytest.raises(ValueError, match="was imported, so it cannot be resumed"):
        reopen(Path("out"), new_datum=False)


def test_a_setup_that_reads_high_shows_as_a_mismatch():
    import_three(starboard_reads_high=0.03)
    run("correct calibration tank/w.json --as optics.a.w.fringe --reason later --survey out")
    (axial,) = (each for each in reduced().overlaps if each.axis == 0)
    assert axial.setups == ("port", "starboard") and axial.mean == pytest.approx(-0.03, abs=0.002)
    assert axial.within < axial.points / 2


def test_places_are_paired_nearest_first_and_a_near_miss_is_named():
    Path("probe.toml").write_text(TWO)
    files = {"side": (50, 50.8, 60, 70, 50.02), "Astern": (50.7, 49.4, 60.2, 60.9, 72)}
    for part, heights in files.items():
        for number, z in enumerate(heights):
            dantec(Path(f"in/{part}/{number}.txt"), (0, 0, z), bursts(1, len(part)))
    command = f"import in {BARE} --probe probe.toml --origin 0 0 0"
    assert "Points 9 of set-up astern are not merged" in run(f"{command} --out out").stderr
    record = open_survey("out").record
    assert [each.row for each in record.points.values()] == [None] * 4 + [2, 1, 3, None, None]
    assert record.windows_by_point[1] == (1, 5)
    run(f"{command} --out wider --merge-within 2.5mm")
    assert open_survey("wider").record.points[9].row == 4


def test_a_typed_origin_takes_the_signs_of_a_record_and_a_table_each_setups_plane():
    Path("probe.toml").write_text(TWO)
    Path("aim.json").write_text(json.dumps(AIM | {"origin": [0.3, 0, 0], "signs": [1, -1, 1]}))
    dantec(Path("in/side/1.txt"), (0, 0, 0), bursts(1))
    dantec(Path("in/astern/1.txt"), (0, 0, 0), bursts(0.4))
    Path("p.csv").write_text("file,y [mm],z [mm]\nside/1,40,0\nastern/1,45,0\n")
    datums = "--datum side=aim.json --datum astern=-0.1,5mm,0"
    run(f"import in --out out {BARE} --probe probe.toml --positions p.csv {datums}")
    np.testing.assert_allclose(reduced().field.position, [(0, -0.04, 0)], atol=1e-12)


def test_a_window_stretches_the_travel_of_the_setup_behind_it():
    Path("probe.toml").write_text(TWO + 'setups.side.window = { normal = "y" }')
    dantec(Path("in/side/1.txt"), (0, 60, 20), bursts(1, 0.2))
    dantec(Path("in/astern/1.txt"), (0, 80, 20), bursts(0.4, 0.2))
    run(f"import in --out out {BARE} --probe probe.toml --origin 0 0 0")
    field = reduced().field
    np.testing.assert_allclose(field.position, [(0, 0.08, 0.02)], atol=5e-5)
    np.testing.assert_allclose(field.velocity, [(0.5, 0.2, 0.1)])


def test_visits_to_the_reference_measure_repeatability():
    Path("plan.toml").write_text(PLAN + '[reference]\nplace = [0, 0, "-90mm"]')
    drifts = [0.0, 0.04, -0.03, 0.01]
    for number, drift in enumerate(drifts):
        steady = [(n, 20, 1.8 + drift + 1e-4 * (-1) ** n) for n in range(40)]
        dantec(Path(f"in/{number}a.txt"), (0, 0.1 * number, -90), steady, TITLES[:3])
        dantec(Path(f"in/{number}b.txt"), (0, 0, -90), bursts(number / 10), [*TITLES[:2], "W [m/s]", "S"])
        dantec(Path(f"in/{number}c.txt"), (0, 10 * number, 50), bursts(1))
    run("import in --out out --plan plan.toml --components x=U,z=W --origin 0 0 0")
    found, points = reduced(), open_survey("out").record.points
    assert [(each.repeat, each.row) for each in points.values()][:3] == [
        (True, None),
        (False, None),
        (True, 1),
    ]
    assert len(points) == 8 and len(found.field.point) == 5
    # Student's t for three degrees of freedom.
    assert found.repeats[0].u95 == pytest.approx(3.182 * np.std(drifts, ddof=1) / 2, rel=0.001)
    assert found.rows[2].budget["repeatability"][0] == pytest.approx(found.repeats[0].u95)


def test_the_plans_statistics_apply_to_two_processors():
    Path("probe.toml").write_text(
        "speed_u95 = 0.003\n" + PLAIN.replace("a.u", "a.Ch1").replace("a.w", "b.Ch2")
    )
    Path("plan.toml").write_text('outliers = "robust"\ncoincidence = 5e-5\nshaft_bins = 2\n' + PLAN)
    rng = np.random.default_rng(2)
    times, angle, eddy = np.arange(1, 401) / 100, np.arange(400) % 2 * 180 + 90, rng.uniform(-0.1, 0.1, 400)
    u, w = 1 + 0.1 * (angle > 180) + eddy, -eddy
    u[0], kept = 30, slice(1, None)
    titles = ",".join(f"Time Ch. {n} (sec),Velocity Ch. {n} (m/sec),RMR{n} (degree)" for n in (1, 2))
    Path("in").mkdir()
    rows = np.column_stack([times, u, angle, times + 2e-5, w, angle])
    np.savetxt("in/a.csv", rows, "%.8f", ",", header=f"Run\n{titles}", comments="")
    Path("p.csv").write_text("file,y,z\na,0,0.05\n")
    run("import in --out out --plan plan.toml --probe probe.toml --positions p.csv")
    field, survey = reduced().field, open_survey("out")
    assert field.velocity[0, 0] == pytest.approx(u[kept].mean() / 2)
    assert field.stress[0, 1] == pytest.approx(np.cov(u[kept], w[kept], ddof=0)[0, 1] / 4)
    with Path("out/wake-by-angle.csv").open() as file:
        by_angle = [float(row["vx"]) for row in csv.DictReader(file)]
    assert by_angle == pytest.approx([u[2::2].mean() / 2, u[1::2].mean() / 2], abs=1e-5)
    assert {"ldv.a", "ldv.b"} < set(survey.topics) and survey.record.opened.speed_u95 == 0.003


def test_a_whole_rig_serves_and_slips_are_warned_of():
    run("init tank --setups")
    Path("plan.toml").write_text("shaft_bins = 4\n" + PLAN + "[reference]\nplace = [0, 0, 0.09]")
    dantec(Path("in/starboard/1.txt"), (0, -50, 0), bursts(1))
    warnings = run("import in --out out --plan plan.toml --probe tank/rig.toml --origin 0 0 0").stderr
    for words in (
        "Set-up port has no files",
        "sign of x in setups.starboard.components",
        "Points 1 lie outside setups.starboard.sector_deg",
        "reference place was not measured twice",
        "no shaft angles",
    ):
        assert words in warnings


def test_frequencies_become_velocities_and_the_plan_picks_probe_and_setup():
    optics = 'optics."a.U" = { gives = "frequency", fringe_spacing = 4e-6, shift = 1e6 }\n'
    Path("probe.toml").write_text(TWO + optics + PLAIN.replace("probes.ldv", "probes.spare"))
    Path("plan.toml").write_text('probe = "ldv"\nsetup = "side"\n' + PLAN)
    Path("in").mkdir()
    Path("in/a.txt").write_text("".join(f"{n} {1.3e6 + 1e4 * (-1) ** n} 0.2\n" for n in range(20)))
    Path("p.csv").write_text("file,y,z\na,0,0.05\n")
    run("import in --out out --plan plan.toml --probe probe.toml --positions p.csv --columns arrival_ms,u,w")
    np.testing.assert_allclose(reduced().field.velocity, [(0.6, np.nan, 0.1)])


OPTICS = PLAIN + 'optics."a.u" = { fringe_spacing = 4e-6, '
ORIGIN = "--origin 0 0 0"


@pytest.mark.parametrize(
    ("probe", "flags", "message"),
    [
        (PLAIN, f"{ORIGIN} --components x=U", "leave those out"),
        (PLAN, ORIGIN, "has no probe"),
        (PLAIN + "tilt = 3", ORIGIN, "probe.toml, line 4: probes.ldv.tilt: is not a known key"),
        (PLAIN + PLAIN.replace(".ldv", ".b"), ORIGIN, "`probe` must name one of its LDVs: ldv, b"),
        (PLAIN.replace("a.w", "a.v"), ORIGIN, "names a.v, but the files have only u, W"),
        (PLAIN.replace("a.u", "b.W").replace("a.w", "a.W"), ORIGIN, "two processors have a channel W"),
        (PLAIN + 'bending = "gone.json"', ORIGIN, "bending is gone.json, and there is no such file"),
        (PLAIN + 'bending = "u.json"', ORIGIN, "u.json: is a ldv-fringe record"),
        (OPTICS + 'fringe = "u.json" }', ORIGIN, "far from its fringe_spacing"),
        (OPTICS + 'gives = "frequency" }', ORIGIN, "is in m/s"),
        (PLAIN, f"{ORIGIN} --toe 2deg", 'probe.toml: .*set aligned_with = "shaft"'),
        (PLAIN, "--datum u.json", "takes one from `calibrate target`"),
        (PLAIN, "--datum gone.json", "neither a file nor an origin"),
        (PLAIN, "--datum aim.json --signs +-+", "--signs: differs from that of aim.json"),
        (PLAIN, f"--datum aim.json {ORIGIN}", "--origin: is not used"),
        (PLAIN, f"{ORIGIN} --merge-within 1", "write it as 1mm"),
        (TWO, "--datum astern=0,0,0", "Set-up side needs an origin.*--datum side="),
        (TWO, "--datum port=0,0,0", "one of the set-ups side, astern"),
        (TWO, "--datum side=0,0,0 --datum side=aim.json", "twice for side"),
        (TWO.replace("side", "port"), ORIGIN, "side/a.txt: is in no set-up's subfolder"),
    ],
)
def test_refusals(probe, flags, message):
    Path("probe.toml").write_text(probe)
    Path("u.json").write_text(FringeCalibration(method="wall", spacing=8e-6, u95=0).to_json())
    Path("aim.json").write_text(json.dumps(AIM))
    dantec(Path("in/side/a.txt"), (0, 0, 50), bursts(1))
    with pytest.raises(ValueError, match=message):
        run(f"import in --out out {BARE} --probe probe.toml {flags}")
    assert not Path("out").exists()
