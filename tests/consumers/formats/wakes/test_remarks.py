import numpy as np
import pytest

from support.wake.samples import POINTS, assert_true_wake, lines, read, table

R, THETA, Y, Z, VX, VY, VZ, VR, VT = POINTS.values()
POLAR = {"r/R": R, "theta": THETA, "Vx/V": VX, "Vt/V": VT, "Vr/V": VR}
SQUARE = {"y": Y, "z": Z, "Vx/V": VX, "Vy/V": VY, "Vz/V": VZ}
ANTICLOCKWISE = POLAR | {"theta": -THETA, "Vt/V": -VT}, {"angles": "top,anticlockwise"}


def in_m_s(speed):
    return {"y": Y, "z": Z, "u [m/s]": speed * VX, "v [m/s]": speed * VY, "w [m/s]": speed * VZ}


@pytest.mark.parametrize(
    ("remark", "columns", "flags"),
    [
        ("Angle: 0 deg at the bottom", POLAR | {"theta": THETA + 180}, {"angles": "bottom,clockwise"}),
        ("theta = 0 at 3 o'clock", POLAR | {"theta": THETA - 90}, {"angles": "starboard,clockwise"}),
        ("Angles run counter-clockwise", *ANTICLOCKWISE),
        ("Angles are clockwise, looking aft", *ANTICLOCKWISE),
        ("Vt is positive counterclockwise", POLAR | {"Vt/V": -VT}, {"columns": "vt=-Vt/V"}),
        ("Radial velocity is positive toward the shaft", POLAR | {"Vr/V": -VR}, {"columns": "vr=-Vr/V"}),
        ("z positive downwards", SQUARE | {"z": -Z, "Vz/V": -VZ}, {"axes": "aft,starboard,down"}),
        ("x aft, y to port, z up", SQUARE | {"y": -Y, "Vy/V": -VY}, {"axes": "aft,port,up"}),
    ],
)
def test_a_stated_convention_that_is_not_ours_needs_its_flag(tmp_path, remark, columns, flags):
    for content in (f"{remark}\n{table(columns)}", f"{table(columns)}# {remark}\n"):
        with pytest.raises(ValueError, match=f"says .{remark}.*--{next(iter(flags))}"):
            read(tmp_path, content, radius="125mm")
        assert_true_wake(read(tmp_path, content, radius="125mm", **flags))


@pytest.mark.parametrize(
    "remark",
    [
        "Angle: 0 deg at the top, 90 deg to starboard, 180 deg at the bottom, clockwise seen from astern",
        "Angles are counterclockwise looking aft",
        "Propeller turns counterclockwise; port shaft, inward turning",
        "Vr positive outward, negative inward; Vt positive clockwise",
        "x aft, y to starboard, z up",
    ],
)
def test_our_own_convention_in_words_needs_none(tmp_path, remark):
    for columns in (POLAR, SQUARE):
        assert_true_wake(read(tmp_path, f"# {remark}\n{table(columns)}", radius="125mm"))


@pytest.mark.parametrize(
    "remark", ["Model speed: 1.8 m/s", "Ship speed V = 10.1 m/s, Vm = 1,8 m/s", "# Speed [m/s]\t1.8"]
)
def test_the_models_speed_in_a_remark(tmp_path, remark):
    wake = read(tmp_path, f"{remark}\n{table(in_m_s(1.8))}", radius="125mm")
    assert_true_wake(wake)
    assert wake.speed == 1.8
    overruled = read(tmp_path, f"{remark}\n{table(in_m_s(2))}", radius="125mm", speed="2")
    assert_true_wake(overruled)
    assert "The speed is taken as 2 m/s, though the file has 1.8 m/s." in overruled.notes


@pytest.mark.parametrize(
    "remark", ["V = 10.1 m/s", "Mean velocity V = 1.7 m/s", "Vm = 1.8 m/s; Vc = 1.9 m/s"]
)
def test_a_speed_that_may_be_another_is_not_used(tmp_path, remark):
    with pytest.raises(ValueError, match="--speed"):
        read(tmp_path, f"{remark}\n{table(in_m_s(1.8))}")


@pytest.mark.parametrize("speed", [None, "2"])
def test_each_row_is_divided_by_its_own_speed(tmp_path, speed):
    speeds = 2 + 0.03 * np.sin(np.arange(60))
    content = table(in_m_s(speeds) | {"Carriage speed [m/s]": speeds})
    assert_true_wake(read(tmp_path, content, radius="125mm", speed=speed))
    speeds = np.where(R > 0.6, 2, 1.5)
    assert_true_wake(read(tmp_path, table(in_m_s(speeds) | {"Vm": speeds}), radius="125mm", speed=speed))
    once = table(in_m_s(2) | {"Vm [m/s]": [2, *[""] * 59]})
    assert_true_wake(read(tmp_path, once, radius="125mm", speed=speed))


@pytest.mark.parametrize("by_point", [True, False])
def test_a_tecplot_files_comment(tmp_path, by_point):
    values = np.array([-1e3 * Y, 1e3 * Z, VX])
    content = '# y to port\nVARIABLES="y [mm]" "z [mm]" "Vx/V"\nZONE I=60\n'
    content += lines((values.T if by_point else values).reshape(-1, 3))
    with pytest.raises(ValueError, match="--axes"):
        read(tmp_path, content)
    assert_true_wake(read(tmp_path, content, radius="125mm", axes="aft,port,up"), components=1)


@pytest.mark.parametrize("remark", ["# missing value = -1", "# -1.0 means no data"])
def test_a_stated_mark_for_no_value(tmp_path, remark):
    wake = read(tmp_path, f"{remark}\n" + table(SQUARE | {"Vx/V": np.r_[-1, VX[1:]]}))
    assert wake.field.velocity[:, 0] == pytest.approx([np.nan, *VX[1:]], nan_ok=True)


@pytest.mark.parametrize("remark", ["Units: mm, m/s", "Position [mm],,Velocity [m/s],,"])
def test_units_over_groups_of_columns(tmp_path, remark):
    columns = {"y": 1e3 * Y, "z": 1e3 * Z, "u": 1.1 * VX, "v": 1.1 * VY, "w": 1.1 * VZ}
    assert_true_wake(read(tmp_path, f"{remark}\n{table(columns)}", radius="125mm", speed="1.1"))
