import numpy as np
import pytest

from support import shared
from support.wake.samples import ANGLES, RATIOS, assert_true_wake, flow, lines, read
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake

CLOSED = np.append(ANGLES, 360)
TRUE = flow(RATIOS, CLOSED[:, None])


def block(values, corner=("θ \\ r/R",), between=",", radii=RATIOS):
    return lines([[*corner, *radii], *np.column_stack([CLOSED, values])], between)


def across(values, radii=RATIOS):
    return lines([["r", *(f"{angle}°" for angle in CLOSED)], *np.column_stack([radii, values.T])])


VX = block(TRUE["vx"])
PROPAN = "5 13\n" + block(TRUE["vx"], (), " ")
PROPAN += "".join("\t\n" + block(TRUE[name], (), " \t").partition("\n")[2] for name in ("vt", "vr"))
FRACTIONS = (
    "Nominal wake, 1 - Vx/Vs",
    "1 – (Va/Vm)",
    "(Vs − Vx)/Vs",
    "w = 1-u/U",
    "Axial velocity deficit",
    "Table 1 - Wake fraction",
)
OPENFOAM = (
    "# Time : 5\n" + block(1 - TRUE["vx"], ("# angle",), "\t", [f"r/R={r}" for r in RATIOS]) + "# ===\n"
)
PERCENT = lines(
    [
        ["angle", *RATIOS],
        *([at, *(f"{1 - v:.6%}" for v in row)] for at, row in zip(CLOSED, TRUE["vx"], strict=True)),
    ]
)


@pytest.mark.parametrize(
    ("content", "flags", "components"),
    [
        (VX, {}, 1),
        ("Model 12, wetted surface 9.5 m², block coefficient 0.65\nVx/V\n" + VX, {}, 1),
        ("Wake fraction w = 0.34\n" + VX, {}, 1),
        (across(TRUE["vx"]), {}, 1),
        (across(TRUE["vx"], 125 * RATIOS), {"length_unit": "mm"}, 1),
        ("Model 1234 at 2.2 m/s\n\n" + block(TRUE["vx"], ("",), ";").replace(".", ","), {}, 1),
        ("Wake fraction w\n" + block(1 - TRUE["vx"], between="\t") + "Mean\t1\t1\t1\t1\t1\n", {}, 1),
        (block(1 - TRUE["vx"], (), "  "), {"axial": "fraction"}, 1),
        (
            "".join(f"{name} [m/s]\n{block(2 * TRUE[name])}\n" for name in ("vr", "vx", "vt")),
            {"speed": "2"},
            3,
        ),
        ("".join(block(TRUE[name], (name,), " ") for name in ("vx", "vr", "vt")), {}, 3),
        (VX + block(-TRUE["vr"]) + VX + block(TRUE["vt"]), {"blocks": "vx,-vr,skip,vt"}, 3),
        (PROPAN, {"angles": "top,clockwise"}, 3),
        *((f"{words}\n" + block(1 - TRUE["vx"]), {}, 1) for words in FRACTIONS),
        *((f"{words}\n" + VX, {}, 1) for words in ("Wake fraction (1-w)", "u/U0")),
        ("Propeller radius 125 mm\nHub radius 25 mm\n" + VX, {}, 1),
        ("Vx/Vs\n" + block(TRUE["vx"], radii=[f"r/R={ratio}" for ratio in RATIOS]), {}, 1),
        ("Vx/Vs\n" + block(TRUE["vx"], ("",), radii=[f"r = {125 * ratio:g} mm" for ratio in RATIOS]), {}, 1),
        (OPENFOAM, {"axial": "fraction"}, 1),
        ("Vx/Vs [%]\n" + block(100 * TRUE["vx"]), {}, 1),
        ("w [%]\n" + PERCENT, {}, 1),
        ("All velocities in m/s\n" + block(1.1 * TRUE["vx"], ("Vx",)), {"speed": "1.1"}, 1),
        ("".join(f"{name}\n{block(TRUE[name])}" for name in ("vx", "vy", "vz")), {}, 3),
        (f"Vx\n{VX}-Vt\n{block(-TRUE['vt'])}Vr\n{block(TRUE['vr'])}Vx'\n{block(0.1 * TRUE['vx'])}", {}, 3),
    ],
)
def test_tables_either_way_round(tmp_path, content, flags, components):
    assert_true_wake(read(tmp_path, content, radius="125mm", **flags), components=components)


def test_an_empty_cell_stays_where_it_was(tmp_path):
    values = TRUE["vx"].copy()
    values[2, 0] = values[3, 4] = np.nan
    field = read(tmp_path, block(values).replace("nan", "")).field
    np.testing.assert_allclose(field.velocity[:, 0], values[:-1].ravel())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (block(1 - TRUE["vx"]), "--axial"),
        *(
            (f"{words}\n{VX}", "--axial")
            for words in ("Run 1 - Vx/Vs", "Total velocity", "Error of Vx", "1 - Vx/Vs\nAxial")
        ),
        *((f"{words}\n{VX}", "--axial") for words in ("Total head coefficient", "(Vx/V)^2")),
        ("Vx/V, 0 deg = bottom\n" + VX, "--angles"),
        (f"Vx\n{VX}Vt\n{block(TRUE['vt'])}Vr (positive inwards)\n{block(-TRUE['vr'])}", "--blocks with -vr"),
        ("Vx rms\n" + VX, "needs one block of vx or of w"),
        ("Vx/Vs x 1000\n" + VX, "unit of 'Vx' is not known"),
        ("w\n" + PERCENT.replace("%\n", "\n", 1), "line 3: not all its values are in %"),
        (VX + block(TRUE["vt"]) + block(TRUE["vr"]), "has 3 blocks.*--blocks"),
        (block(TRUE["vx"], ("Vx",), radii=[0, 50, 75, 100, 125]), "--rows"),
        (block(TRUE["vx"], ("Vx",), radii=125 * RATIOS), "--length-unit"),
        (VX + block(TRUE["vt"], radii=RATIOS / 2), "line 16: the block's radii and angles"),
        (VX.replace("\n30,", "\n30,O.5,"), "line 3: 'O.5' is not a number"),
        (VX.replace("\n30,", "\n3O,"), "line 3: '3O' is not an angle"),
        (VX.replace("\n30,", "\n30,0.5,"), "line 3: has 6 values for the 5 columns"),
        (PROPAN.rsplit(" ", 1)[0], "line 43: has 4 values for the 5 columns"),
        (PROPAN.rsplit("\t\n", 1)[0], "3 blocks of 5 radii and 13 angles, but has 2"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(ValueError, match=rf"wake\.txt.*{cause}"):
        read(tmp_path, content)


def test_both_files_of_the_kcs_are_one_field():
    fields = [
        load_wake(shared(f"data/wake/{name}"), WakeOptions(radius="0.125", angles="top,clockwise")).field
        for name in ("kcs-plain.csv", "kcs-propan-WAKE.INP")
    ]
    plain, propan = (np.column_stack([field.position, field.velocity]) for field in fields)
    assert len(plain) == len(propan) == 396
    assert np.abs(plain[:, None] - propan).max(axis=2).min(axis=1).max() < 1e-6


def test_a_ships_radii_could_be_metres(tmp_path):
    with pytest.raises(ValueError, match="could be r/R or metres"):
        read(tmp_path, block(TRUE["vx"], ("Vx",), radii=2 * RATIOS), radius="2m")
