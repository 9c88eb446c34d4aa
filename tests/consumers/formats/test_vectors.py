"""Other programs' vector maps, and `piv vectors`."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from support import shared
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.formats.vectors import read_vector_file, read_vectors, write_vectors
from wakesurvey.devices.files.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# One picture, as each program writes it: the top left vector points right and down, the top right is invalid.
DAVIS = """#DaVis 8.1.6 2D-vector 32 2 2 "position" "mm" "position" "mm" "velocity" "m/s"
1,5\t4\t1,250\t-2
3,5\t4\t0\t-0
1,5\t2\t3\t0
3,5\t2\t5\t6
"""
INSIGHT = """TITLE="a.vec" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", ZONE I=2, J=2, F=POINT
1.5, -2, 1.25, -2, 1
3.5, -2, 9, 9, -3
1.5, -4, 3, 0, 2
3.5, -4, 5, 6, 1
"""
DANTEC = """>>*HEADER*<<
GridSize:{Width=2, Height=2}
>>*DATA*<<
x;y;x (pix)[pix];y (pix)[pix];x (mm)[mm];y (mm)[mm];U pix[pix];V pix[pix];U[m/s];V[m/s];Status
0;0;15;20;1.5;2;30;0;3;0;0
1;0;35;20;3.5;2;50;60;5;6;0
0;1;15;40;1.5;4;12.5;-20;1.25;-2;0
1;1;35;40;3.5;4;90;90;9;9;16
"""
PIVLAB_ROWS = "0.0015,0.002,1.25,2,1\n0.0015,0.004,3,0,3\n0.0035,0.002,9,9,2\n0.0035,0.004,5,-6,1\n"
PIVLAB_TITLES = "x [m],y [m],u [m/s],v [m/s],Vector type [-]\n"
PIVLAB_BANNER = (
    "PIVlab, ASCII chart output - 01-Feb-2024\nFRAME: 1, filenames: A: a 1.tif & B: a 2.tif, "
    "conversion factor xy (px -> m): 0.0001, conversion factor uv (px/frame -> m/s): 0.1\n"
)
PIVLAB_TURNED = "0.0035,0.004,-1.25,-2,1\n0.0035,0.002,-3,0,1\n0.0015,0.004,9,9,0\n0.0015,0.002,-5,6,1\n"
OPENPIV = """# x y u v flags mask
1.5 4 1.25 -2 0 0
3.5 4 9 9 0 1
1.5 2 3 0 0 0
3.5 2 5 6 0 0
""".replace(" ", "\t").replace("#\t", "# ")
OLD_OPENPIV = "  1.5 4 1.25 -2 0\n  3.5 4 9 9 1\n  1.5 2 3 0 0\n  3.5 2 5 6 0\n"
OWN = "x [mm],y [mm],u [m/s],v [m/s],valid\n1.5,2,1.25,2,1\n3.5,2,,,0\n1.5,4,3,0,1\n3.5,4,5,-6,1\n"
DAVIS_10 = """#DaVis 10.x 2C vector field 4 2 2 "x [mm]";"y [mm]";"Vx [m/s]";"Vy [m/s]"
1.5;4;1.25;-2
3.5;4;0;-0
1.5;2;3;0
3.5;2;5;6
"""
TECPLOT = """TITLE = "B00001"
VARIABLES = "x [mm]", "y [mm]", "Velocity u [m/s]", "Velocity v [m/s]", "Velocity w [m/s]", "isValid"
ZONE T="Frame 0", I=2, J=2, F=POINT
STRANDID=1, SOLUTIONTIME=0
1.5 4 1.25 -2 0 1
3.5 4 9 9 0 0
1.5 2 3 0 0 1
3.5 2 5 6 0 1
"""
STEREO = """TITLE="a" VARIABLES="X mm", "Y mm", "Z mm", "U m/s", "V m/s", "W mm/s", "CHC", ZONE I=2, J=2, K=1
1.5, 4, 0, 1.25, -2, 2000, 1
3.5, 4, 0, 9.99e+009, 9.99e+009, 9.99e+009, -1
1.5, 2, 0, 3, 0, 1000, 1
3.5, 2, 0, 5, 6, 6000, 1
"""
ONE_IS_GOOD = "1.5 4 1.25 -2 1\n3.5 4 9 9 0\n1.5 2 3 0 1\n3.5 2 5 6 1\n"
WITH_RATIO = "1.5 4 1.25 -2 7.5 0\n3.5 4 9 9 1.1 1\n1.5 2 3 0 12 0\n3.5 2 5 6 3.2 0\n"
MARKED = "x_mm,y_mm,Vx (m/s),Vy (m/s)\n1.5,4,1.25,-2\n3.5,4,-9999,-9999\n1.5,2,3,0\n3.5,2,5,6\n"
UP = {"y_axis": "up"}
METRIC = {"units": "mm,m/s"}


def saved(folder, text, name="map.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def run(*arguments):
    words = ["piv", "vectors", *map(str, arguments)]
    return CliRunner().invoke(build_app("piv"), words, catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("program", "text", "options"),
    [
        ("davis", DAVIS, {}),
        ("davis", re.sub(r"\d,\d+", r'"\g<0>"', DAVIS).replace("\t", ","), {}),
        ("insight", INSIGHT, {}),
        ("insight", INSIGHT.replace(" VAR", "\nVAR").replace(" ZONE", "\nZONE"), {}),
        ("dantec", DANTEC, {}),
        *(
            ("pivlab", PIVLAB_BANNER + (PIVLAB_TITLES + PIVLAB_ROWS).replace(",", mark), {})
            for mark in ",\t "
        ),
        ("pivlab", PIVLAB_TITLES + PIVLAB_TURNED, {}),
        ("pivlab", PIVLAB_BANNER + PIVLAB_ROWS, {"units": "m,m/s"}),
        ("pivlab", PIVLAB_ROWS.replace(",", " "), {"units": "m,m/s", "format": "pivlab"}),
        ("openpiv", OPENPIV, METRIC),
        ("openpiv", "\n".join(";".join(line.split("\t")[::-1]) for line in OPENPIV.splitlines()), METRIC),
        ("openpiv", OLD_OPENPIV, METRIC | UP | {"format": "openpiv"}),
        ("davis", DAVIS.replace('"position"', '""'), {}),
        ("davis", DAVIS.replace('"position"', '""').replace('"velocity"', '""'), {}),
        ("davis", DAVIS_10, {}),
        ("davis", DAVIS_10.replace(".", ",").replace(' "x', '\n"x'), {}),
        ("davis", DAVIS_10.replace('"', "").replace(";", "\t"), {}),
        ("davis", DAVIS_10.replace('"', "").replace("x [mm]", '"x [mm]"', 1), {}),
        ("davis", DAVIS.replace("position", "pos"), {}),
        ("table", MARKED.upper(), UP),
        ("csv", OWN.replace("valid\n", "valid\nmm,mm,-,-,-\n"), {}),
        ("davis", TECPLOT, {}),
        ("davis", re.sub(r"Velocity | \[\S*\]", "", TECPLOT), METRIC),
        ("table", ONE_IS_GOOD, METRIC | UP | {"columns": "x,y,u,v,valid"}),
        ("table", WITH_RATIO, METRIC | UP | {"columns": "x,y,u,v,-,invalid"}),
        ("table", "x y u v flag\n" + ONE_IS_GOOD, METRIC | UP | {"columns": "x,y,u,v,valid"}),
        ("table", "a[mm] b[mm] c[m/s] d[m/s] e\n" + ONE_IS_GOOD, UP | {"columns": "x,y,u,v,valid"}),
        ("table", "x y u v snr outlier\n" + WITH_RATIO, METRIC | UP),
        ("table", MARKED, UP),
        ("csv", OWN.replace(",1\n", ",TRUE\n").replace(",,,0", ",9,9,FALSE"), {}),
        ("csv", OWN, {}),
        (
            "table",
            OWN.replace("v [", "-v [")
            .replace("valid", "gültig")
            .replace(",2,1\n", ",-2,1\n")
            .replace("-6", "6"),
            {"y_axis": "down"},
        ),
        ("table", MARKED.replace("Vx", "U mean").replace("Vy", "V mean"), UP),
        ("csv", "# in mm and m/s\nx y u v valid\n" + ONE_IS_GOOD, METRIC | UP),
    ],
)
def test_every_program_gives_the_same_picture(tmp_path, program, text, options):
    found = read_vector_file(saved(tmp_path, text), **options)
    vectors = found.vectors
    assert (found.format, vectors.length_unit, vectors.velocity_unit) == (program, "m", "m/s")
    assert np.diff([vectors.x, vectors.y]).ravel() == pytest.approx([0.002, 0.002])
    assert vectors.valid.tolist() == [[True, False], [True, True]]
    assert vectors.u[vectors.valid].tolist() == [1.25, 3, 5]
    assert vectors.v[vectors.valid].tolist() == [2, 0, -6]


@pytest.mark.parametrize(
    "text",
    [
        STEREO,
        TECPLOT.replace("-2 0 1", "-2 2 1").replace("0 0 1", "0 1 1").replace("6 0 1", "6 6 1"),
        '#DaVis 8.4 3D-vector 8 2 2 "" "mm" "" "mm" "" "mm" "velocity" "m/s"\n'
        "1 4 0 1 1 2\n3 4 0 0 0 0\n1 2 0 0 0 1\n3 2 0 1 1 6\n",
        ">>*DATA*<<\nx (mm)[mm];y (mm)[mm];U[m/s];V[m/s];W[m/s];Status\n"
        "1;2;1;1;1;0\n3;2;1;1;6;0\n1;4;1;1;2;0\n3;4;1;1;9;16\n",
    ],
)
def test_a_stereo_map_keeps_its_third_component(tmp_path, text):
    (found,) = json.loads(run(saved(tmp_path, text), "-o", tmp_path / "out.csv", "--json"))
    again = read_vector_file(tmp_path / "out.csv")
    assert (found["mean_w"], again.w[again.vectors.valid].tolist()) == (3, [2, 1, 6])


def test_stereo_maps_are_averaged(tmp_path):
    files = [saved(tmp_path, STEREO.replace("2000", f"{w}000"), f"{w}.v3d") for w in (1, 2, 3, 6)]
    assert "mean w" in run(*files, "-o", tmp_path / "mean.csv")
    table = read_table(tmp_path / "mean.csv")
    assert [table.numbers(column)[0] for column in ("u", "w", "uu", "ww")] == [1.25, 3, 0, 3.5]
    assert table.numbers("u95_w")[0] == pytest.approx(3.182 * np.std([1, 2, 3, 6], ddof=1) / 2, rel=1e-3)
    with pytest.raises(ValueError, match="number of components"):
        run(files[0], saved(tmp_path, DAVIS), "-o", tmp_path / "mean.csv")


def test_a_real_stereo_map():
    (found,) = json.loads(run(shared("data/piv/stereo/vortex-00.v3d"), "--json"))
    means = [found[f"mean_{name}"] for name in "uvw"]
    assert (found["valid"], means) == (5678, pytest.approx([0.169768, -0.019623, 15.390608], abs=1e-6))


def test_dantecs_pixels_are_read_on_request(tmp_path):
    vectors = read_vectors(saved(tmp_path, DANTEC), units="px")
    assert (vectors.velocity_unit, vectors.x.tolist(), vectors.v[0, 0]) == ("px", [15, 35], 20)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (OPENPIV, {}, "--units px"),
        ("x y u v kelpaa\n" + ONE_IS_GOOD, METRIC | UP, "'kelpaa' may mark bad vectors"),
        ("x y u v valid\n" + ONE_IS_GOOD, {}, "--y-axis up"),
        ("# y points up\n" + OWN, {}, "--y-axis up"),
        ("# in mm and m/s\nx y u v valid\n" + ONE_IS_GOOD, UP, "--units"),
        (OLD_OPENPIV, METRIC | {"format": "openpiv"}, "--y-axis up"),
        *((text, METRIC | UP, "--format.*--columns") for text in (OLD_OPENPIV, ONE_IS_GOOD, WITH_RATIO)),
        ("x y u v flag\n" + ONE_IS_GOOD, METRIC | UP, "which value of 'flag' marks a good vector"),
        (ONE_IS_GOOD, {"columns": "x,y,u,v"}, "has 5 columns, and --columns names 4"),
        (OWN, {"columns": "x,y,u,v,invalid"}, "'valid', which --columns contradicts"),
        ("1 1 1 1\n1 2 1 1\n2 1 1 1\n2 2 1 1\n", METRIC, "--y-axis up"),
        (STEREO, {}, "third component"),
        (STEREO.replace("2, 0, 3", "2, 7, 3"), {}, "'Z mm' varies"),
        (TECPLOT.replace("POINT", "BLOCK"), {}, "BLOCK"),
        (TECPLOT + TECPLOT.split("\n", 2)[2], {}, "line 9: begins a second ZONE"),
        (TECPLOT.replace(', "Velocity w [m/s]"', ""), {}, "has 6 numbers, and the header names 5"),
        (DAVIS_10.rsplit("3.5", 1)[0], {}, "its header promises 4"),
        (
            OLD_OPENPIV.replace("9 1", "9 1.7"),
            {"format": "openpiv"},
            "line 2, column 'flags': 1.7 is no validity flag",
        ),
        ("x,y,u,v\n1,1,0,0\n", {}, "--format"),
        (OWN.split("\n", 1)[1].replace(",,", ",0,0"), METRIC, "--format"),
        (DAVIS, {"units": "px"}, "--units contradicts"),
        (DAVIS.replace("2D", "3D"), {}, "two components"),
        (DAVIS.replace('"m/s"', '"mm"'), {}, "u is in 'mm'"),
        (INSIGHT.rsplit("3.5", 1)[0], {}, "has 3 vectors, and its header promises 4"),
        (INSIGHT.split("\n")[0], {}, "no vectors"),
        (DANTEC.replace("Status", "Peak"), {}, "no column 'Status'"),
        (OWN.rsplit("3.5", 1)[0], {}, "do not fill their grid"),
        (OWN + "1.5,2,0,0,1\n", {}, "line 6: repeats"),
        (OWN.replace("1.25", "fast"), {}, "line 2"),
        ("", {}, "is empty"),
    ],
)
def test_what_is_open_or_broken_is_refused(tmp_path, text, options, message):
    with pytest.raises(ValueError, match=rf"map\.txt.*{message}"):
        read_vectors(saved(tmp_path, text), **options)


@pytest.mark.parametrize("units", ["px", "mm,m/s", "unknown"])
def test_our_csv_reads_back(tmp_path, units):
    first = read_vectors(saved(tmp_path, OPENPIV), units=units)
    write_vectors(tmp_path / "out.csv", first)
    again = read_vectors(tmp_path / "out.csv", units="unknown")
    assert all(np.array_equal(value, vars(again)[name]) for name, value in vars(first).items())


@pytest.mark.parametrize(
    ("name", "grid", "valid", "means"),
    [
        ("davis.txt", [64, 64], 1566, (-1.18524, -1.29430)),
        ("insight.vec", [63, 63], 3616, (3.01703e-3, -2.39613e-3)),
        ("dantec.txt", [95, 68], 5532, (-4.39947e-4, 9.46022e-3)),
        ("pivlab.txt", [10, 12], 98, (5.01925e-5, -1.51228e-4)),
        ("openpiv.txt", [40, 32], 565, (3.54473, 15.6014)),
    ],
)
def test_real_exports(name, grid, valid, means):
    unitless = name == "openpiv.txt"
    (found,) = json.loads(run(shared(f"data/piv/{name}"), "--json", *["--units", "unknown"] * unitless))
    assert (found["format"], [found["columns"], found["rows"]], found["valid"]) == (name[:-4], grid, valid)
    assert (found["mean_u"], found["mean_v"]) == pytest.approx(means, rel=5e-6)
    assert found["velocity_unit"] == (None if unitless else "m/s")


@pytest.mark.parametrize(
    ("name", "shape", "valid", "medians"),
    [
        ("vortex", (63, 79), 4975, (-0.937, -0.983)),
        ("stream", (62, 62), 3711, (-7.964, -1.689)),
        ("cylinder", (46, 63), 2883, (-1.789, 0.010)),
    ],
)
def test_reference_maps(name, shape, valid, medians):
    found = read_vectors(shared(f"data/piv/{name}_reference.csv"))
    assert (found.u.shape, found.valid.sum(), found.velocity_unit) == (shape, valid, "px")
    assert np.median([found.u[found.valid], found.v[found.valid]], axis=1) == pytest.approx(medians, abs=6e-4)


def test_the_command_averages_several_maps_and_spares_its_inputs(tmp_path):
    files = [saved(tmp_path, OWN.replace("1.25", str(u)), f"{u}.csv") for u in (1, 2, 3, 6)]
    assert "csv, 2 × 2, 3 of 4 valid" in run(*files, "-o", tmp_path / "mean.csv")
    table = read_table(tmp_path / "mean.csv")
    assert [table.numbers(column)[0] for column in ("u", "uu", "n")] == [3, 3.5, 4]
    assert table.numbers("u95_u")[0] == pytest.approx(3.182 * np.std([1, 2, 3, 6], ddof=1) / 2, rel=1e-3)
    assert read_vectors(tmp_path / "mean.csv").valid.sum() == 3
    with pytest.raises(ValueError, match="one of the files to read"):
        run(*files, "-o", files[0])
    with pytest.raises(ValueError, match="another grid"):
        run(files[0], saved(tmp_path, DAVIS), "-o", tmp_path / "mean.csv")
