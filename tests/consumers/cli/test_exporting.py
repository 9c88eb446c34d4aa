"""Each export is read by code that shares nothing with its writer, and compared with a closed form."""

import base64
import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
import xarray
from typer.testing import CliRunner

from support.folders import stored
from support.records import opened, window
from support.wake.known import HUB, RADIUS, cartesian, polar, polynomial, sampled
from support.wake.samples import POINTS, assert_true_wake, flow, table
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake
from wakesurvey.consumers.formats.wake_files import write_wake_netcdf
from wakesurvey.consumers.formats.wakes.writers import meshes

TITLE = '=HYPERLINK("x"),=1+1\nZONE \x1b[2J Æ'
RATIOS = np.linspace(0.2, 1, 9)
APP = build_app("export")


def wake_on(places):
    field = sampled(places, polynomial, lambda r, _: 0 * r + 0.03, lambda r, _: 0 * r + 0.1, common=0.002)
    exact = np.column_stack([np.zeros(len(places)), RADIUS * places])
    vx = polynomial(np.hypot(*places.T), np.arctan2(*places.T))
    return replace(field, position=exact, velocity=np.column_stack([vx, field.velocity[:, 1:]]))


WHOLE = wake_on(polar(9, 10, 0.2, 1.0))


@pytest.fixture
def export(tmp_path):
    def run(name, *flags, field=WHOLE):
        facts = {"title": TITLE, "propeller_radius_m": RADIUS, "hub_radius_m": HUB, "simulated": 1}
        write_wake_netcdf(tmp_path / "source.nc", field, facts)
        arguments = ["export", str(tmp_path / "source.nc"), "-o", str(tmp_path / name), *flags]
        if name in ("a.xlsx", "WAKE.INP", "a.wak", "a.m", "t.csv") and "--step" not in flags:
            arguments += ["--step", "45deg"]  # Few places are quicker.
        run.said = CliRunner().invoke(APP, arguments, catch_exceptions=False).output
        return tmp_path / name

    return run


def masked(field):
    y, z = field.position[:, 1:].T / RADIUS
    return replace(field, velocity=np.where((np.hypot(y - 0.6, z) < 0.15)[:, None], np.nan, field.velocity))


def test_csv_and_netcdf(export):
    rows = list(csv.DictReader(export("a.csv").read_text().splitlines()))
    assert [float(row["vx"]) for row in rows] == pytest.approx(WHOLE.velocity[:, 0])
    with xarray.open_dataset(export("a.nc"), engine="h5netcdf") as file:
        np.testing.assert_array_equal(file.vx, WHOLE.velocity[:, 0])
        assert (file.propeller_radius_m, file.simulated, file.format_version) == (RADIUS, 1, 1)
    assert "simulated" in export.said


def test_a_table_read_back_says_that_its_errors_are_bounds(export):
    def warned(path):
        return any("upper bounds" in note for note in load_wake(path, WakeOptions()).notes)

    assert warned(export("t.csv", "--format", "table"))
    assert not warned(export("a.nc"))


def assert_triangles_only_where_measured(places, vx, triangles):
    places = places / RADIUS
    known = np.isfinite(vx)
    np.testing.assert_allclose(
        vx[known], polynomial(np.hypot(*places.T), np.arctan2(*places.T))[known], atol=1e-7
    )
    assert known[triangles].all()
    corners = places[triangles]
    middles = corners.mean(axis=1)
    assert np.hypot(*middles.T).min() > 0.17
    assert np.hypot(*(middles - [0.6, 0]).T).min() > 0.14
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    assert area == pytest.approx(np.pi * (1.05**2 - 0.2**2 - 0.2**2), rel=0.06)


def test_tecplot(export):
    text = export("a.dat", field=masked(wake_on(cartesian()))).read_text("ascii")
    head, zone, *rows = re.split(r"^(ZONE .*)\n", text, flags=re.M)
    titles = re.findall('"(.*?)"', head.splitlines()[1])
    nodes, elements = map(int, re.search(r"NODES=(\d+), ELEMENTS=(\d+), ZONETYPE=FETRIANGLE", zone).groups())
    (rows,) = (each.splitlines() for each in rows)
    values, triangles = np.loadtxt(rows[:nodes]), np.loadtxt(rows[nodes:], int)
    assert (values.shape, triangles.shape) == ((nodes, len(titles)), (elements, 3))
    assert titles[:4] == ["X", "Y", "Z", "vx"]
    assert np.isfinite(values).all()
    assert_triangles_only_where_measured(values[:, 1:3], values[:, 3], triangles - 1)


def test_vtk_xml(export):
    arrays = {}
    for array in ElementTree.parse(export("a.vtu", field=masked(wake_on(cartesian())))).iter("DataArray"):
        raw = base64.b64decode(array.text)
        assert int.from_bytes(raw[:4], "little") == len(raw) - 4
        values = np.frombuffer(raw[4:], array.get("type").lower())
        arrays[array.get("Name")] = values.reshape(-1, int(array.get("NumberOfComponents", 1)))
    assert (arrays["types"] == 5).all()
    assert arrays["offsets"].ravel().tolist() == list(range(3, len(arrays["connectivity"]) + 1, 3))
    triangles = arrays["connectivity"].reshape(-1, 3)
    assert_triangles_only_where_measured(arrays["position"][:, 1:], arrays["velocity"][:, 0], triangles)


def test_vtk_legacy(export):
    raw = export("a.vtk", field=masked(wake_on(cartesian()))).read_bytes()
    points, cells = re.search(rb"POINTS (\d+) double\n", raw), re.search(rb"\nCELLS \d+ (\d+)\n", raw)
    places = np.frombuffer(raw, ">f8", 3 * int(points[1]), points.end()).reshape(-1, 3)
    links = np.frombuffer(raw, ">i4", int(cells[1]), cells.end()).reshape(-1, 4)
    vx = np.frombuffer(raw, ">f8", len(places), re.search(rb"LOOKUP_TABLE default\n", raw).end())
    assert raw.split(b"\n")[2] == b"BINARY"
    assert_triangles_only_where_measured(places[:, 1:], vx, links[:, 1:])


def test_a_workbook_has_figures_and_no_formula(export):
    book = openpyxl.load_workbook(export("a.xlsx"))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert dict(book["About"].values)["title"].startswith("=HYPERLINK")
    titles, *points = book["Points"].values
    assert [row[titles.index("y [m]")] for row in points] == pytest.approx(WHOLE.position[:, 1])
    means = {row[0]: row[1:3] for row in book["Means"].values}
    assert means[0.7] == pytest.approx((0.647, 0.002), abs=1e-4)
    assert means["nominal wake fraction [-]"][0] == pytest.approx(0.344, abs=1e-4)
    waves = {row[:3]: row[3:7] for row in book["Harmonics"].values}
    assert waves[0.7, "vx", 3] == pytest.approx((0, -0.0196, 0.0196, 270), abs=1e-4)
    table = np.array(list(book["Polar table"].values)[2:10], float)
    np.testing.assert_allclose(table[:, 1:], flow(RATIOS, table[:, :1])["vx"], atol=1e-4)


def test_a_table_and_harmonics_in_the_clients_angles(export):
    flags = ("--to-angles", "bottom,anticlockwise", "--step", "10deg", "--ratios", "0.5,0.7")
    rows = list(csv.reader(export("t.csv", "--format", "table", *flags).read_text().splitlines()))
    assert not any(cell.startswith("=") for row in rows for cell in row)
    for name, sign in (("Vx", 1), ("Vt", -1), ("Vr", 1)):
        table = np.array(rows[rows.index([f"{name}/V [-]"]) + 2 :][:36], float)
        true = flow([0.5, 0.7], 180 - table[:, :1])[name.lower()]
        np.testing.assert_allclose(table[:, 1:], sign * true, atol=1e-6)
    rows = csv.DictReader(export("h.csv", "--format", "harmonics", *flags).read_text().splitlines())
    waves = [(row["a [-]"], row["b [-]"]) for row in rows if (row["r/R"], row["component"]) == ("0.7", "vx")]
    expected = [(0.647, 0), (0.098, 0), (-0.049, 0), (0, -0.0196)] + [(0, 0)] * 9
    np.testing.assert_allclose(np.array(waves, float), expected, atol=1e-4)


def read_as_propan(path):
    rows = iter(path.read_text("ascii").splitlines())
    radii, angles = map(int, next(rows).split())
    ratios, blocks = np.array(next(rows).split()[:radii], float), []
    for _ in range(3):
        blocks.append(np.array([next(rows).split() for _ in range(angles)], float))
        next(rows)
    return ratios, blocks


@pytest.mark.parametrize(("flags", "sense"), [((), -1), (("--rotation", "left"), 1)])
def test_propan_has_the_angle_against_the_rotation(export, flags, sense):
    ratios, blocks = read_as_propan(export("WAKE.INP", *flags))
    for block, name, sign in zip(blocks, ("vx", "vt", "vr"), (1, sense, 1), strict=True):
        assert (block[0, 0], block[-1, 0]) == (0, 360)
        np.testing.assert_allclose(block[:, 1:], sign * flow(ratios, sense * block[:, :1])[name], atol=1e-4)


def test_propcav(export):
    rows = iter(export("a.wak").read_text("ascii").splitlines()[1:])
    radii, *orders = map(int, next(rows).split())
    next(rows)
    ratios, theta = np.array(next(rows).split()[:radii], float), np.arange(0, 360, 7)[:, None]
    for count, name, sign in zip(orders, ("vx", "vr", "vt"), (1, 1, -1), strict=True):
        total = 0
        for wave in (np.cos, np.sin):
            next(rows)
            total += sum(
                np.array(next(rows).split(), float) * wave(k * np.radians(theta)) for k in range(count)
            )
        np.testing.assert_allclose(total, sign * flow(ratios, -theta)[name], atol=1e-4)
    assert next(rows)


def test_openprop_counts_swirl_against_the_rotation(export):
    y, z = WHOLE.position[:, 1:].T / RADIUS
    clockwise = replace(WHOLE, velocity=np.column_stack([WHOLE.velocity[:, 0], 0.1 * z, -0.1 * y]))
    text = export("a.m", field=clockwise).read_text("ascii")
    assert all(line.startswith(("%", "input.")) for line in text.splitlines())
    given = {
        name: np.array(row.split(), float) for name, row in re.findall(r"input\.(\w+) += \[(.*)\]", text)
    }
    np.testing.assert_allclose([given["ri"], given["VAI"]], [RATIOS, 0.5 + 0.3 * RATIOS**2], atol=1e-5)
    np.testing.assert_allclose(given["VTI"], -0.1 * RATIOS, atol=1e-5)


def test_propeller_codes_get_no_gap_unasked(export, tmp_path):
    name, outer = "a.wak", wake_on(polar(7, 10, 0.4, 1.0))
    with pytest.raises(ValueError, match=r"r/R = 0\.2, 0\.3, were not measured.*--fill.*--ratios 0\.4,0\.5"):
        export(name, field=outer)
    assert [path.name for path in tmp_path.iterdir()] == ["source.nc"]
    text = export(name, "--fill", field=outer).read_text()
    assert "nan" not in text
    assert "are filled" in text
    assert "r/R = 0.2, 0.3, were not measured, and are filled" in export.said


def test_a_wide_hole_is_filled_near_the_truth_and_a_table_leaves_it_empty(export):
    field = wake_on(cartesian())
    y, z = field.position[:, 1:].T / RADIUS
    field.velocity[np.hypot(y, z + 0.9) < 0.4] = np.nan
    ratios, (vx, *_) = read_as_propan(export("WAKE.INP", "--fill", field=field))
    np.testing.assert_allclose(vx[:, 1:], flow(ratios, -vx[:, :1])["vx"], atol=0.05)
    assert re.search(r"\n180,.*,,,,\n", export("t.csv", "--format", "table", field=field).read_text())


def test_half_a_plane_is_mirrored_but_never_filled(export):
    places = polar(9, 10, 0.2, 1.0)
    half = wake_on(places[places[:, 0] > -1e-9])
    with pytest.raises(ValueError, match=r"too much to fill.*--mirror"):
        export("WAKE.INP", "--fill", field=half)
    assert "mirror image" in export("WAKE.INP", "--mirror", field=half).read_text()


def test_cross_flow_that_was_not_measured_is_zero_only_on_request(export):
    axial = replace(WHOLE, velocity=WHOLE.velocity * [1, np.nan, np.nan])
    with pytest.raises(ValueError, match="no Vt and Vr"):
        export("WAKE.INP", field=axial)
    assert not read_as_propan(export("WAKE.INP", "--fill", field=axial))[1][1][:, 1:].any()


def test_the_upwash_of_a_two_component_survey_is_kept(export):
    field = replace(WHOLE, velocity=WHOLE.velocity * [1, np.nan, 1])
    with pytest.raises(ValueError, match=r"has no Vy.*--fill"):
        export("WAKE.INP", field=field)
    path = export("WAKE.INP", "--fill", field=field)
    _, (_, vt, vr) = read_as_propan(path)
    theta = np.radians(vt[:, :1]) + 0 * RATIOS
    np.testing.assert_allclose([vt[:, 1:], vr[:, 1:]], [-0.1 * np.sin(theta), 0.1 * np.cos(theta)], atol=1e-5)
    assert "Vy was not measured, and is taken as 0" in export.said
    assert load_wake(path, WakeOptions()).field.filled.tolist() == [[False, True, True]] * 72
    tabled = load_wake(export("t.csv", "--format", "table", field=field), WakeOptions()).field
    np.testing.assert_allclose(tabled.velocity[:, 1:], [[np.nan, 0.1]] * 72, atol=1e-6)


def test_a_lone_vt_is_kept(tmp_path):
    (tmp_path / "in.csv").write_text(
        table({"r/R": POINTS["r"], **{key: POINTS[key] for key in ("theta", "vx", "vt")}})
    )
    flags = ["--fill", "--rotation", "left", "--ratios", "0.4,0.7,1", "--step", "30"]
    CliRunner().invoke(APP, ["export", str(tmp_path / "in.csv"), "-o", str(tmp_path / "a.inp"), *flags])
    ratios, (_, vt, vr) = read_as_propan(tmp_path / "a.inp")
    np.testing.assert_allclose(vt[:, 1:], flow(ratios, vt[:, :1])["vt"], atol=1e-5)
    np.testing.assert_allclose(vr[:, 1:], 0, atol=1e-5)


@pytest.mark.parametrize("hand", ["right", "left"])
def test_propans_round_trip_does_not_mirror(export, tmp_path, hand):
    path = export("WAKE.INP", "--step", "10", *["--rotation", "left"] * (hand == "left"))
    first = read_as_propan(path)[1]
    CliRunner().invoke(APP, ["export", str(path), "-o", str(tmp_path / "again.inp"), "--step", "10"])
    np.testing.assert_allclose(read_as_propan(tmp_path / "again.inp")[1], first, atol=1e-5)
    path.write_text(path.read_text().partition("#")[0])
    assert_true_wake(load_wake(path, WakeOptions(), "left" if hand == "left" else None), points=324)


@pytest.mark.parametrize("name", ["a.csv", "a.nc", "a.dat", "a.xlsx", "WAKE.INP", "t.csv"])
def test_what_was_extrapolated_does_not_read_back_as_measured(export, name):
    def beyond(field):
        y, z = field.position[:, 1:].T / RADIUS
        return (np.hypot(y, z) > 0.85) & (y > 0.1)

    flags = {"WAKE.INP": ["--fill"], "t.csv": ["--fill", "--format", "table"]}.get(name, [])
    marked = replace(WHOLE, filled=beyond(WHOLE)[:, None] & [True, False, False])
    field = load_wake(export(name, *flags, field=marked), WakeOptions()).field
    assert field.filled[beyond(field), 0].all()
    assert not field.filled[field.position[:, 1] < -0.01].any()


@pytest.mark.parametrize("flags", [("WAKE.INP",), ("t.csv", "--format", "table")])
def test_filled_and_mirrored_places_do_not_read_back_as_measured(export, flags):
    places = polar(7, 10, 0.4, 1.0)
    half = wake_on(places[places[:, 0] > -1e-9])
    field = load_wake(export(*flags, "--fill", "--mirror", field=half), WakeOptions()).field
    y, z = field.position[:, 1:].T / RADIUS
    assert field.filled[:, 0].tolist() == ((np.hypot(y, z) < 0.35) | (y < -0.01)).tolist()


def test_a_gap_is_still_a_gap_after_tecplot(export):
    written = masked(WHOLE)
    field = load_wake(export("a.dat", field=written), WakeOptions()).field
    order = field.point.argsort()
    np.testing.assert_allclose(field.position[order], written.position, atol=1e-9)
    np.testing.assert_allclose(field.velocity[order], written.velocity, atol=1e-8)


@pytest.mark.parametrize("name", ["a.csv", "a.dat", "a.xlsx", "WAKE.INP", "table"])
def test_our_exports_read_back_and_newer_ones_are_refused(export, name):
    flags = ["--step", "10", "--to-angles", "port,anticlockwise"] * (name in ("WAKE.INP", "table"))
    path = export(name, *flags, *["--format", "table"] * (name == "table"))
    wake = load_wake(path, WakeOptions(radius="0.125" if name == "a.csv" else None))
    assert_true_wake(wake, points=324)
    assert wake.simulated or name == "a.csv"
    if name != "WAKE.INP":
        assert wake.field.u95[:, 0] == pytest.approx(0.002, abs=1e-5)
    if name != "a.xlsx":
        path.write_text(re.sub(r'(,|format_version ?= ?"?)1("?)$', r"\g<1>2\2", path.read_text(), flags=re.M))
        with pytest.raises(ValueError, match="is in format 2"):
            load_wake(path, WakeOptions())


def test_a_survey_folder_gives_its_wake_and_its_particulars(tmp_path):
    survey = opened()
    folder = stored(tmp_path, survey, window(1, 1, 0, 4), 2.0, u=1.0)
    with pytest.raises(ValueError, match=r"has no wake\.nc yet; make it with: wakesurvey report"):
        load_wake(folder, WakeOptions())
    write_wake_netcdf(folder / "wake.nc", WHOLE, {"reference_speed_m_s": 1.998})
    wake, planned = load_wake(folder, WakeOptions()), survey.plan.particulars
    assert (wake.radius, wake.hub) == (planned.propeller_radius, planned.hub_radius)
    assert (wake.speed, wake.shaft_offset, len(wake.field.point)) == (1.998, 0, 324)


def test_nothing_is_overwritten_unasked_or_left_half_written(export, tmp_path, monkeypatch):
    (tmp_path / "a.dat").write_text("mine")
    with pytest.raises(ValueError, match="--overwrite"):
        export("a.dat")
    with pytest.raises(ValueError, match="the source itself"):
        export("source.nc", "--overwrite")

    def full_disk(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(meshes.np, "savetxt", full_disk)
        export("a.dat", "--overwrite")
    assert (tmp_path / "a.dat").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {"a.dat", "source.nc"}
    assert export("a.dat", "--overwrite").read_text().startswith("TITLE")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.xyz", "give --format as one of"),
        ("a.csv --mirror", "points as measured"),
        ("a.wak --ratios 0.5,0.7", "5 to 15 radii"),
        ("a.wak --ratios 0.7,0.5", "that rise"),
        ("a.wak --step 7", "divide 360"),
        ("absent/a.csv", "does not exist"),
    ],
)
def test_refusals(export, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        export(*arguments.split())
