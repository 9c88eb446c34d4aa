import re
import zipfile

import numpy as np
import openpyxl
import pytest

from support.wake.samples import ANGLES, POINTS, RATIOS, assert_true_wake, flow
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake

VALUES = np.column_stack([1e3 * POINTS["y"], 1e3 * POINTS["z"], *(POINTS[v] for v in ("vx", "vy", "vz"))])
COLUMNS = [
    ["Wake survey, model 12"],
    [],
    ["Y", "Z", "Vx", "Vy", "Vz"],
    ["mm", "mm", "-", "-", "-"],
    *VALUES.tolist(),
]
NOTES = [["Client", "Yard"], ["Speed", 2.196]]


def grid(name):
    return [[None, *RATIOS], *np.column_stack([ANGLES, flow(RATIOS, ANGLES[:, None])[name]]).tolist()]


def read(tmp_path, sheets, formats=(), change=None, **flags):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [[], *rows]:
            sheet.append([None, *row])
        for column, shape in dict(formats).items():
            for cell in sheet[column][2:]:
                cell.number_format = shape
        if change:
            change(sheet)
    book.save(tmp_path / "wake.xlsx")
    return load_wake(tmp_path / "wake.xlsx", WakeOptions(radius="125mm", **flags))


def test_the_one_sheet_with_a_wake_is_found(tmp_path):
    assert_true_wake(read(tmp_path, {"Notes": NOTES, "Run 4": COLUMNS}))
    assert_true_wake(read(tmp_path, {"Notes": NOTES, "Run 4": grid("vx")}), components=1)


def test_a_sheet_for_each_component(tmp_path):
    assert_true_wake(read(tmp_path, {"Vr": grid("vr"), "Notes": NOTES, "Vx": grid("vx"), "Vt": grid("vt")}))


def test_a_sheets_name_says_what_its_table_holds(tmp_path):
    halves = [grid("vx")[0], *([angle, *[0.6] * 5] for angle in ANGLES.tolist())]
    assert read(tmp_path, {"Wake fraction": halves}).field.velocity[:, 0] == pytest.approx(0.4)


def polar(titles, *columns):
    return [["r/R", "theta", *titles], *np.column_stack([POINTS["r"], POINTS["theta"], *columns]).tolist()]


@pytest.mark.parametrize(
    ("title", "held", "shape", "flags"),
    [
        ("w [%]", 1 - POINTS["vx"], "0.0%", {}),
        ("w", 1 - POINTS["vx"], "0%", {"velocity_unit": "%"}),
        ("Vx/Vs", POINTS["vx"], "0.00%", {}),
        ("w", 100 * (1 - POINTS["vx"]), '0.0"%"', {}),
        ("w [%]", 100 * (1 - POINTS["vx"]), "0.0\\%", {}),
        ("w [%]", 100 * (1 - POINTS["vx"]), "0.0", {}),
        ("Vx", 1.1 * POINTS["vx"], '0.00" m/s"', {"speed": "1.1"}),
    ],
)
def test_a_cell_means_what_its_format_shows(tmp_path, title, held, shape, flags):
    wake = read(tmp_path, {"Run": polar([title], held)}, {"C": '0"°"', "D": shape}, **flags)
    assert_true_wake(wake, components=1)


def test_a_table_in_a_percent_format(tmp_path):
    assert_true_wake(read(tmp_path, {"Vx (%)": grid("vx")}, dict.fromkeys("CDEFG", "0%")), components=1)


@pytest.mark.parametrize(
    ("saved", "is_computed"), [(b"<v/>", False), (b"<v>0</v>", False), (b"<v>0.03</v>", True)]
)
def test_a_formula_needs_its_computed_value(tmp_path, saved, is_computed):
    rows = [
        ["y", "z", "vx", "vy"],
        *([y / 1e3, z / 1e3, vx, "=0.06/2"] for y, z, vx, _, _ in VALUES.tolist()),
    ]
    assert_true_wake(read(tmp_path, {"Run": rows}, columns="vy=skip"), components=1)
    with zipfile.ZipFile(tmp_path / "wake.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for part in old.namelist():
            new.writestr(part, re.sub(rb"<v ?/>|<v></v>", saved, old.read(part)))
    if is_computed:
        assert (load_wake(tmp_path / "b.xlsx", WakeOptions()).field.velocity[:, 1] == 0.03).all()
    else:
        with pytest.raises(ValueError, match=r"column 'vy'.*formulas that were never computed"):
            load_wake(tmp_path / "b.xlsx", WakeOptions())


def test_a_sheet_for_each_radius(tmp_path):
    sheets = {
        f"{ratio}R": [["angle", "Vx"], *np.column_stack([ANGLES, flow(ratio, ANGLES)["vx"]]).tolist()]
        for ratio in RATIOS
    }
    assert_true_wake(read(tmp_path, {"Notes": NOTES} | sheets), components=1)


def hide(sheet):
    sheet.row_dimensions[6].hidden = True


def strike(sheet):
    for cell in sheet[6]:
        cell.font = openpyxl.styles.Font(strike=True)


@pytest.mark.parametrize("change", [hide, strike])
def test_a_row_that_is_hidden_or_struck_out_needs_a_choice(tmp_path, change):
    with pytest.raises(ValueError, match=r"line 6: .*--valid shown"):
        read(tmp_path, {"Run": COLUMNS}, change=change)
    assert_true_wake(read(tmp_path, {"Run": COLUMNS}, change=change, valid="shown"), points=59)
    assert_true_wake(read(tmp_path, {"Run": COLUMNS}, change=change, valid="all"))


def test_two_wakes_need_a_choice(tmp_path):
    sheets = {"Ballast": grid("vx"), "Laden": COLUMNS}
    with pytest.raises(ValueError, match="'Ballast', 'Laden'; choose one with --sheet"):
        read(tmp_path, sheets)
    assert_true_wake(read(tmp_path, sheets, sheet="laden"))
    with pytest.raises(ValueError, match="has no sheet 'Trial'"):
        read(tmp_path, sheets, sheet="Trial")


def test_a_bad_cell_is_named_by_its_row(tmp_path):
    with pytest.raises(ValueError, match=r"sheet 'Run', line 66, column 'Vx \[-\]': 'low' is not a number"):
        read(tmp_path, {"Run": [*COLUMNS, [1, 2, "low", 0, 0]]})


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"xl/workbook.xml": 65 << 20}, "limit of 64 MiB"),
        ({"xl/workbook.xml": 10}, "damaged workbook"),
        ({"content.xml": 10}, "not an .xlsx workbook"),
    ],
)
def test_archives_that_are_too_large_or_no_workbook(tmp_path, parts, cause):
    with zipfile.ZipFile(tmp_path / "wake.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, size in parts.items():
            archive.writestr(name, bytes(size))
    with pytest.raises(ValueError, match=cause):
        load_wake(tmp_path / "wake.xlsx", WakeOptions())
