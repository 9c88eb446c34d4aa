import json

import numpy as np
import pytest

from support import shared
from support.pitot.real_probes import real
from support.pitot.sphere import direction, pressures, sweep
from wakesurvey.consumers.calibration.five_hole import fit_table, parse_probe_calibration
from wakesurvey.consumers.formats.pitot.aeroprobe import parse_aeroprobe
from wakesurvey.consumers.formats.pitot.calibration import parse_column_map, parse_columns
from wakesurvey.devices.files.text import read_text

TITLES = "yaw,pitch,p_centre,p_top,p_bottom,p_port,p_starboard,q"
ROWS = np.column_stack(sweep())


def text(rows, titles=TITLES):
    return "\n".join([titles, *(",".join(map(repr, row)) for row in rows.tolist())])


@pytest.mark.parametrize(
    "content",
    [
        text(ROWS),
        text(
            ROWS * [np.pi / 180, 1, 1e-3, 1e-2, 1, 1, 1, 1e-3],
            "yaw [rad],pitch [°],p_center [kPa],p_top [mbar],p_bottom [Pa],"
            "p_port [Pa],p_starboard [Pa],q (kPa)",
        ),
    ],
    ids=["plain", "units"],
)
def test_a_calibration_reduces(content):
    true = direction(7, -12)
    assert parse_probe_calibration(content, "cal.csv").reduction().solve(pressures(true)).velocity(
        1000
    ) == pytest.approx(true, abs=1e-3)


REFUSED = {
    "16 to 20,000 rows": text(ROWS[:5]),
    "one-dimensional": text(ROWS[(ROWS[:, 0] == 0) | (ROWS[:, 1] == 0)]),
    "a line": text(np.column_stack(sweep(step=2))[:31]),
    "line 2: q must be above 0": text(ROWS * [1, 1, 1, 1, 1, 1, 1, 0]),
    "p_top is the same in every row": text(ROWS * [1, 1, 1, 0, 1, 1, 1, 1]),
    "q must be the dynamic pressure": text(ROWS * [1, 1, 1, 1, 1, 1, 1, 1e-3]),
    "sign of yaw": text(ROWS * [-1, 1, 1, 1, 1, 1, 1, 1]),
    "sign of pitch": text(ROWS[:, [0, 1, 2, 4, 3, 5, 6, 7]]),
    "which column is which hole": text(ROWS * [1, 1, 0, 0, 0, 0, 0, 1]),
    "not radians": text(ROWS * [0.01745, 0.01745, 1, 1, 1, 1, 1, 1]),
    "the unit 'V'": text(ROWS, TITLES + " [V]"),
    "'p_centre' has no unit": text(ROWS, TITLES + " [kPa]"),
    "line 2, column 'q': 99999 is a logger's mark": text(np.vstack([[*ROWS[0, :7], 99999], ROWS[1:]])),
    "neither q nor a density": text(ROWS, TITLES[:-1] + "speed"),
    "no column 'q'": text(ROWS[:, :7], TITLES[:-2]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(cause):
    with pytest.raises(ValueError, match=rf"^cal\.csv.*{cause}"):
        parse_probe_calibration(REFUSED[cause], "cal.csv")


def mapped(content, columns, unit=""):
    return parse_columns(content, "theirs.csv", parse_column_map(columns), unit).readings().values


def test_q_follows_from_speed_and_density_and_flagged_rows_are_left_out():
    rows = np.column_stack([ROWS[:, :7], np.tile([2, 1000, 1], (len(ROWS), 1))])
    rows[0, 2], rows[0, -1] = 99999, 0
    found = mapped(text(rows, TITLES[:-1] + "speed (m/s),density (kg/m^3),valid"), "")
    assert found == pytest.approx(np.column_stack([ROWS[1:, :7], [2000] * (len(ROWS) - 1)]))


def test_a_column_map_by_title_number_sign_and_unit():
    content = text(ROWS * [-1, 1, 1e-3, 1e-2, 1e-2, 1e-2, 1e-2, 1e-2], "beta,alpha,C,T,B,P,S,q")
    columns = "yaw=-beta, pitch=2, p_center=C:kPa, p_top=T, p_bottom=5, p_port=p, p_starboard=S"
    assert mapped(content, columns, "mbar") == pytest.approx(ROWS)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("yaw", "not NAME=COLUMN"),
        ("jaw=1", "not one of"),
        ("yaw=1,yaw=2", "twice"),
        ("yaw=9", "columns 1 to 8"),
        ("p_top=p_bottom", "cannot be both"),
    ],
)
def test_a_bad_column_map(columns, cause):
    with pytest.raises(ValueError, match=cause):
        mapped(text(ROWS), columns)


@pytest.mark.parametrize(("original", "converted"), [("5psf", "sphere-45"), ("20psf", "sphere-24")])
def test_real_files_without_titles(original, converted):
    content = read_text(shared(f"data/pitot/original/staticprobehead_{original}.csv"))
    columns = "yaw=-2,pitch=1,q=3,p_centre=4,p_top=6,p_bottom=7,p_port=8,p_starboard=9"
    assert mapped(content, columns, "psf") == pytest.approx(real(converted)[:, :8], abs=1e-4)


def test_a_real_aeroprobe_file():
    content = read_text(shared("data/pitot/original/15239-3_M045.pcf"))
    found = parse_aeroprobe(content, "a.pcf", "pitch-yaw")
    assert found.readings.values == pytest.approx(real("aeroprobe-20"), abs=1e-4)
    assert found.checks.values == pytest.approx(real("aeroprobe-20-check"), abs=1e-4)
    assert found.serial == "15239-3"
    columns = "cone=theta,roll=phi,p_centre=P1,p_port=P2,p_starboard=P3,p_bottom=P4,p_top=P5,q=Pt"
    assert mapped(content, columns)[:490] == pytest.approx(real("aeroprobe-20")[:, :8], abs=1e-4)


PCF = """FileType=PCF
Serial=7
NP=5
CalPts=1
TstPts=1
Theta[deg]\tPhi[deg]\tP1[kPa]\tP2[kPa]\tP3[kPa]\tP4[kPa]\tP5[kPa]\tPt[kPa]
10\t90\t1\t2\t3\t4\t5\t6
20\t180\t1\t2\t3\t4\t5\t6
"""


def test_aeroprobe_angles_and_holes():
    found = parse_aeroprobe(PCF, "a.pcf", "pitch-yaw")
    assert found.readings.values[0] == pytest.approx([0, 10, 1e3, 5e3, 4e3, 2e3, 3e3, 6e3, 0])
    assert found.checks.values[0, :2] == pytest.approx([-20, 0])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("NP=5", "NP=7", "only five-hole"),
        ("CalPts=1", "CalPts=2", "cut short"),
        ("Serial", "PortNumbering", "AP Standard"),
    ],
)
def test_other_aeroprobe_files_are_refused(old, new, cause):
    with pytest.raises(ValueError, match=rf"^a\.pcf.*{cause}"):
        parse_aeroprobe(PCF.replace(old, new), "a.pcf", "pitch-yaw")


@pytest.fixture(scope="module")
def saved():
    label = {
        "serial": "P7",
        "date": "2026-03-01",
        "due": "2027-03-01",
        "reynolds": 9000,
        "head_diameter": 0.006,
    }
    return fit_table(ROWS, method="omni", convention="yaw-pitch", **label).to_json()


def test_the_file_keeps_everything_and_fits_any_method_again(saved):
    again = parse_probe_calibration(saved, "cal.json")
    assert again.to_json() == saved
    assert (again.readings == ROWS).all()
    assert (again.serial, str(again.due), again.reduction().method) == ("P7", "2027-03-01", "omni")
    assert again.valid_range == {"yaw": [-30, 30], "pitch": [-30, 30]}
    assert again.reduction("modified") is again.reduction("modified")
    assert again.reduction("modified").convention == "yaw-pitch"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "newer wakesurvey"),
        ({"kind": "transducer"}, "not a five-hole"),
        ({"due": "soon"}, "due: "),
        ({"due": "2020-01-01"}, "before it was made"),
        ({"method": "best"}, "one of spline"),
        ({"convention": "roll"}, "pitch-yaw or yaw-pitch"),
        ({"reynolds": -1}, "reynolds: "),
        ({"rows": [[1, 2]]}, "rows.0: has 2 values"),
        ({"rows": []}, "16 to 20,000 rows"),
    ],
)
def test_a_bad_file_is_refused(saved, change, cause):
    with pytest.raises(ValueError, match=rf"^cal\.json: .*{cause}"):
        parse_probe_calibration(json.dumps(json.loads(saved) | change), "cal.json")


def test_rows_read_while_the_rig_still_swung_are_reported():
    rows = real("sphere-24")
    strays = json.loads(fit_table(rows).to_json())["stray_rows"]
    assert [each["row"] for each in strays] == np.flatnonzero(rows[:, 0] == 24)[1:].tolist()
