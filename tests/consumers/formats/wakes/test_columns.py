import numpy as np
import pytest

from support.wake.known import RADIUS
from support.wake.samples import POINTS, assert_true_wake, flow, read, table

R, THETA, Y, Z, VX, VY, VZ, VR, VT = POINTS.values()
PLAIN = {"y": Y, "z": Z, "vx": VX, "vy": VY, "vz": VZ}
POLAR = {"r/R": R, "θ [°]": THETA, "Vx/Vs": VX, "Vt/Vs": VT, "Vr/Vs": VR}
SHIP = {"x/Lpp": 0 * Y + 0.98, "y/Lpp": -Y / 7, "z/Lpp": (Z - 0.235) / 7, "u/U": -VX, "v/U": -VY, "w/U": VZ}
PIV = {"x_mm": 1e3 * Y, "y_mm": 1e3 * Z, "u": VY, "v": VZ, "w": VX}
METRES_A_SECOND = {
    "Y (mm)": 1e3 * Y,
    "Z (mm)": 1e3 * Z,
    "U (m/s)": 2 * VX,
    "V (m/s)": 2 * VY,
    "W (m/s)": 2 * VZ,
}


def titled(titles, *columns):
    return dict(zip(titles.split(","), columns, strict=True))


SOLVER = titled("y,z,U:0,U:1,U:2", Y, Z, 1.1 * VX, 1.1 * VY, 1.1 * VZ)
CARRIAGE = 2 + 0.004 * np.sin(np.arange(60))
SCATTERS = ("u'/U0", "v/U0 rms", "W/U0 (std)", "u'w'/U0^2", "u'^2", "U/U0 error")


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        (PLAIN, {}),
        (PLAIN, {"speed": "1.1"}),
        (POLAR, {}),
        (METRES_A_SECOND, {"speed": "2m/s"}),
        (SHIP, {"length_unit": "7m", "axes": "forward,port,up", "centre": "0,-235mm"}),
        (PIV, {"axes": "starboard,up,aft"}),
        (titled("r,phi,w,Vt,Vr", R, np.radians(THETA), 1 - VX, VT, VR), {}),
        (titled("Radius [mm],Angle,1-w,Ut,Ur", 125 * R, THETA, VX, VT, VR), {}),
        (titled("r/R,deg,Va,Vt,Vr", R, 180 - THETA, VX, -VT, VR), {"angles": "bottom,anticlockwise"}),
        (
            titled("r/R,deg,Va,Vt,Vr", R, THETA - 90, VX, VT, -VR),
            {"angles": "starboard,clockwise", "columns": "vr=-Vr"},
        ),
        (titled("y/R,z/R,Vx [%],Vt [%],Vr [%]", Y / RADIUS, Z / RADIUS, 100 * VX, 100 * VT, 100 * VR), {}),
        (
            titled("U:0,U:1,U:2,Points:0,Points:1,Points:2", 2 * VX, 2 * VY, 2 * VZ, 0 * Y + 5, Y, Z),
            {"speed": "2"},
        ),
        (titled("a,b,c,vy,vz", Y, Z, 1 - VX, VY, VZ), {"columns": "y=a,z=2,vx=c", "axial": "fraction"}),
        (PLAIN | {"w": 1 - VX, "r/R": R, "theta": THETA, "remark": ["calm"] * 60}, {}),
        (METRES_A_SECOND | dict.fromkeys(SCATTERS, 0 * Y + 0.08), {"speed": "2"}),
        (METRES_A_SECOND | {"U0": 0 * Y + 2, "U∞": 0 * Y + 2, "|U|/U0": VX + 0.1}, {"speed": "2"}),
        (titled("y,z,U [m/s],w,Vt,Vr", Y, Z, CARRIAGE, 1 - VX, VT, VR), {}),
        (titled("y,z,V [m/s],w,Vt,Vr", Y, Z, CARRIAGE, 1 - VX, VT, VR), {}),
        (titled("y,z,Wake (Vx/Vs),-Vt/Vs,Vr/Vs", Y, Z, VX, -VT, VR), {}),
        (titled("y,z,(Vs - Vx)/Vs,vy,vz", Y, Z, 1 - VX, VY, VZ), {}),
        (titled("y,z,1 - (u/U),vy,vz", Y, Z, 1 - VX, VY, VZ), {}),
        (titled("y,z,w [%],vy,vz", Y, Z, [f"{1 - v:.6%}" for v in VX], VY, VZ), {"velocity_unit": "ratio"}),
        (PLAIN | {"y": [f"{1e3 * y:.6f} mm" for y in Y]}, {}),
        (titled("y,z,Vx/Vs,vy,vz", Y, Z, VX, 2 * VY, 2 * VZ), {"velocity_unit": "m/s", "speed": "2"}),
        (SOLVER, {"speed": "1.1"}),
        (titled("Radius [mm],Winkel [Grad],Nachstromziffer,Vt/V,Vr/V", 125 * R, THETA, 1 - VX, VT, VR), {}),
        (titled("y,z,Nominal wake,vy,vz", Y, Z, VX, VY, VZ), {"axial": "velocity"}),
        (titled("r/D,theta,Taylor wake,Vt,Vr", R / 2, THETA, 1 - VX, VT, VR), {}),
        (titled("r/R [%],theta,Vx,Vt,Vr", 100 * R, THETA, VX, VT, VR), {}),
        (POLAR | {"r/R": [r if at == 0 else "" for r, at in zip(R, THETA, strict=True)]}, {}),
        (PLAIN | {"side": (Y > 0.1) * 1, "half": np.arange(60) % 2, "n": np.arange(60)}, {}),
        (PLAIN | {"x": np.arange(60) % 2 * 0.05}, {"columns": "x=skip"}),
    ],
)
def test_the_same_wake_under_any_titles_units_and_axes(tmp_path, columns, flags):
    wake = read(tmp_path, table(columns), radius="125mm", **flags)
    assert_true_wake(wake)
    np.testing.assert_allclose(wake.field.position, np.column_stack([0 * Y, Y, Z]), atol=1e-7)


@pytest.mark.parametrize(
    ("columns", "flags", "cause"),
    [
        (METRES_A_SECOND, {}, "in m/s; give the reference speed with --speed"),
        (SOLVER, {}, "'U:0' has no unit.*--speed"),
        (SOLVER, {"speed": "3"}, "--velocity-unit"),
        (titled("y,z,x-velocity", Y, Z, VX), {}, "--speed"),
        (titled("y,z,U0,U1,U2,U3", Y, Z, 0 * Y + 1, VX, VY, VZ), {}, "no column for an axial.*--columns"),
        (titled("y,z,u'/U0", Y, Z, VZ), {}, "no column for an axial.*--columns"),
        (titled("y,z,Vx/Vmean", Y, Z, VX), {}, "unit of 'Vx/Vmean' is not known"),
        (titled("y,z,U [m/s],loss", Y, Z, CARRIAGE, 1 - VX), {"speed": "2"}, "carriage's speed.*--columns"),
        (titled("y,z,U [m/s],w", Y, Z, 2 * VX, VT), {"speed": "2"}, "or the wake fraction.*--columns"),
        (titled("y,z,w [%],Vt,Vr", Y, Z, 100 * (1 - VX), VT, VR), {}, "'Vr' has no unit.*--velocity-unit"),
        (titled("y,z,u,v,w", Y, Z, VY, VZ, VX), {}, "larger than the flow along the shaft.*--axes"),
        (PLAIN | {"vx": ["50%", *VX[1:]]}, {}, "line 3.*is not in %"),
        (PLAIN | {"flag": np.arange(60) % 2}, {}, "which marks a good point; give --valid 'flag=VALUE'"),
        (PLAIN | {"rejected": np.arange(60) % 5}, {}, "--valid"),
        (titled("y,z,w [%]", Y, Z, 1 - VX), {}, "lose their format; give --velocity-unit"),
        (PIV, {}, "has no z.*--axes"),
        (PIV | {"z_mm": 0 * Y}, {}, "not one plane.*--axes"),
        (SHIP, {}, "'y/Lpp' is not known; give --length-unit"),
        (SHIP, {"length_unit": "7m"}, "not among the points.*--centre"),
        (SHIP, {"length_unit": "7m", "centre": "0,-235"}, "not among the points"),
        (SHIP, {"length_unit": "7m", "centre": "0,-0.235"}, "must run aft.*--axes"),
        (PLAIN | {"y": 1e3 * Y, "z": 1e3 * Z}, {}, "--length-unit"),
        (PLAIN | {"y": Y / RADIUS, "z": Z / RADIUS}, {"radius": "0.125"}, "--length-unit"),
        (PLAIN | {"vx": 1.5 * VX}, {}, "too much for a fraction.*--velocity-unit"),
        (titled("y,z,u", Y, Z, VX), {"speed": "1.1"}, "could be in m/s.*--velocity-unit"),
        (titled("y,z,Nominal wake", Y, Z, VX), {}, "falls outwards.*--axial"),
        (titled("y,z,u [m/s]", Y, Z, 2 - 2 * VX), {"speed": "2"}, "falls outwards.*--axial"),
        (titled("y,z,u", Y, Z, 1.2 * VX), {}, "could be in m/s.*--velocity-unit"),
        (titled("y,z,u", Y, Z, 0.6 * VX), {}, "could be in m/s.*--velocity-unit"),
        (titled("y,z,u,Vm [m/s]", Y, Z, 0.9 * VX, 0 * Y + 0.9), {}, "could be in m/s"),
        (PLAIN | {"x": np.arange(60) % 2 * 0.05}, {}, "planes 0.05 m apart"),
        (PLAIN | {"kelpaa": (np.arange(60) > 2) * 1}, {}, "'kelpaa' holds '0', '1'.*--valid"),
        (PLAIN | {"note": ["calm"] * 59 + ["bad run"]}, {}, "'note' holds 'bad run'.*--valid"),
        (POLAR | {"r/R": [*R[:13], "", *R[14:]]}, {}, "line 15.*is not a position"),
        (titled("r,theta,vx", R, THETA, VX), {}, "could be r/R or metres; give --length-unit"),
        (titled("r/R,theta,vx", R, THETA / 30, VX), {}, "--angle-unit"),
        (titled("y,z,Vx,Va", Y, Z, VX, VX), {}, "could each be vx.*--columns"),
        (titled("y,z,speed", Y, Z, VX), {}, "no column for an axial velocity.*--columns"),
        (PLAIN, {"columns": "vx=U"}, "'U', which is none of its titles"),
        (PLAIN, {"radius": "0.125", "hub": "0.2"}, "less than the propeller's"),
        (
            PLAIN | {"vy": np.where(np.arange(60) == 3, 7, VY)},
            {},
            "line 5, 'vy': 7 is over 2 times.*--missing",
        ),
        (PLAIN | {"y": ["", *Y[1:]]}, {}, "line 2, 'y': an empty cell is not a position"),
        (titled("y,z,vx", np.tile(Y, 2), np.tile(Z, 2), np.r_[VX, 0.9 * VX]), {}, "line 62 repeats.*line 2"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(tmp_path, columns, flags, cause):
    with pytest.raises(ValueError, match=rf"wake\.txt.*{cause}"):
        read(tmp_path, table(columns), **flags)


@pytest.mark.parametrize(
    "mark", ["", "NaN", "-", "#N/A", "9999", "-999.0", "99.99", "1e30", "-1", "******", "-1.#IND", "#NV"]
)
def test_a_blanked_cell_stays_missing(tmp_path, mark):
    wake = read(
        tmp_path, table(PLAIN | {"vx": [mark] * 9 + list(VX[9:])}), missing="-1" if mark == "-1" else None
    )
    assert np.isnan(wake.field.velocity[:9, 0]).all()
    assert wake.field.velocity[9:, 0] == pytest.approx(VX[9:])
    assert any("no axial velocity (9)" in note for note in wake.notes)


def test_zeros_in_the_hub_are_not_still_water_nor_free_stream(tmp_path):
    r, theta = np.repeat([0.1, 0.5, 1.0], 12), np.tile(np.arange(0, 360, 30), 3)
    true, wet = flow(r, theta), r > 0.2
    places = {"y": true["y"], "z": true["z"]}
    solid = read(tmp_path, table(places | {name: true[name] * wet for name in ("vx", "vy", "vz")}))
    assert (np.isfinite(solid.field.velocity) == wet[:, None]).all()
    fractions = read(tmp_path, table(places | {"w": 0.3 * (r == 0.5)}))
    assert fractions.field.velocity[::12, 0] == pytest.approx([np.nan, 0.7, 1], nan_ok=True)


def test_99_percent_is_a_velocity(tmp_path):
    assert (read(tmp_path, table(titled("y,z,vx [%]", Y, Z, 0 * Y + 99))).field.velocity[:, 0] == 0.99).all()


def test_a_wake_fraction_beside_u_is_not_taken_for_a_velocity(tmp_path):
    assert_true_wake(read(tmp_path, table(titled("y,z,u,w", Y, Z, VX, 1 - VX)), radius="0.125"), components=1)


def test_a_closing_angle_is_dropped_if_a_copy_and_kept_if_measured_again(tmp_path):
    rows = table(titled("r/R,theta,vx", R, THETA, VX)) + f"0.4,360,{VX[0]}\n1,360,0.52\n"
    wake = read(tmp_path, rows)
    assert (len(wake.field.point), wake.sizeless, wake.radius) == (61, True, 1)
    assert any("line 63 repeats the position of line 50" in note for note in wake.notes)


def test_uncertainties_are_scaled_and_turned_with_their_velocities(tmp_path):
    spreads = {"u95_vt": 0 * R + 0.02, "u95_vr": 0 * R + 0.04, "Vx rms": 0 * R + 0.1}
    columns = titled("r/R,theta,Vx [m/s],Vt,Vr", R, THETA, 2 * VX, 2 * VT, 2 * VR) | spreads
    field = read(tmp_path, table(columns), speed="2").field
    np.testing.assert_allclose(field.u95[[0, 3], 1:], [[0.01, 0.02], [0.02, 0.01]])
    assert field.rms[:, 0] == pytest.approx(0.05)


def test_every_conversion_is_noted(tmp_path):
    notes = " ".join(read(tmp_path, table(METRES_A_SECOND | {"Cp": VX}), speed="2").notes)
    for words in ("'U (m/s)' as vx", "in mm", "divided by 2 m/s", "Not used: 'Cp'"):
        assert words in notes


@pytest.mark.parametrize(
    ("title", "good", "bad", "valid"),
    [
        ("CHC", 1, -1, None),
        ("isValid", 1, 0, None),
        ("vtkValidPointMask", 1, 0, None),
        ("Valid", "TRUE", "FALSE", None),
        ("outlier", 0, 1, None),
        ("Status", "OK", "rejected", None),
        ("flag", 0, 16, "flag=0"),
        ("mark", "a", "b", "mark=a,c"),
        ("gültig", "WAHR", "FALSCH", None),
        ("Use", "Y", "N", None),
        ("Exclude", "", "x", None),
        ("Remark", "", "invalid", None),
        ("Remark", "", "bad run", "Remark="),
        ("N", 500, 0, None),
    ],
)
def test_a_point_that_is_flagged_stays_missing(tmp_path, title, good, bad, valid):
    columns = PLAIN | {"vx": np.r_[[0.1, 7, 0.1], VX[3:]], title: [bad] * 3 + [good] * 57}
    wake = read(tmp_path, table(columns), valid=valid)
    assert np.isnan(wake.field.velocity[:3]).all()
    assert wake.field.velocity[3:, 0] == pytest.approx(VX[3:])
    assert f"3 points are not valid by {title!r}." in wake.notes


def test_a_point_that_was_interpolated_is_not_measured(tmp_path):
    field = read(tmp_path, table(PLAIN | {"interpolated": [1] * 3 + [0] * 57})).field
    assert field.filled.tolist() == [[True] * 3] * 3 + [[False] * 3] * 57


def test_units_in_a_remark_above_the_titles(tmp_path):
    rows = table(titled("y,z,u,v,w", 100 * Y, 100 * Z, 1.1 * VX, 1.1 * VY, 1.1 * VZ))
    content = "Coordinates in cm\nVelocities are in m/s\n" + rows
    assert_true_wake(read(tmp_path, content, radius="125mm", speed="1.1"))
    with pytest.raises(ValueError, match="is in m/s; give the reference speed"):
        read(tmp_path, content)
