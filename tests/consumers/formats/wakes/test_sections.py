import numpy as np
import pytest

from support.wake.samples import ANGLES, POINTS, RATIOS, assert_true_wake, flow, lines, read, table

TITLES = "angle Va/Vs Vt/Vs Vr/Vs\n"


def rows(r, degrees, key="theta"):
    return lines(np.column_stack([flow(r, degrees)[name] for name in (key, "vx", "vt", "vr")]), " ")


def by_radius(heading, titles=TITLES, below="\n"):
    return "".join(heading.format(r=r, mm=125 * r) + f"\n{titles}{rows(r, ANGLES)}{below}" for r in RATIOS)


def cfd_post(name, speed):
    columns = {f"{axis.upper()} [ m ]": POINTS[axis] for axis in "yz"}
    columns |= {
        f"Velocity {u} [ m s^-1 ]": speed * POINTS[f"v{x}"] for u, x in zip("uvw", "xyz", strict=True)
    }
    return f"[Name]\n{name}\n\n[Data]\n{table(columns, ', ')}\n[Faces]\n0, 1, 13, 12, 5\n\n"


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (by_radius("Radius r/R = {r}"), {}),
        ("Propeller radius 0.125 m\n" + by_radius("Radius: {mm} mm"), {}),
        (by_radius("Table at {r}R", TITLES + "-" * 20 + "\n", "Mean 0.7 0 0\n\n"), {}),
        (TITLES + by_radius("# r/R = {r}", ""), {}),
        (by_radius("r/R = {r}").replace(".", ",").replace(" ", ";").replace(";=;", " = "), {}),
        ("".join(f"Angle = {at} deg\nr/R Vx Vt Vr\n{rows(RATIOS, at, 'r')}" for at in ANGLES), {}),
        (cfd_post("Plane", 2), {"speed": "2"}),
        (cfd_post("Ahead", 1) + cfd_post("Disc", 2), {"speed": "2", "zone": "disc"}),
    ],
)
def test_tables_in_sections(tmp_path, content, flags):
    assert_true_wake(read(tmp_path, content, radius="125mm", **flags))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (by_radius("r/R = {r}").replace("Vt/Vs Vr/Vs", "Vr/Vs Vt/Vs", 1), "line 17"),
        (cfd_post("Ahead", 1) + cfd_post("Disc", 2), "'1 Ahead', '2 Disc'; choose one with --zone"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(ValueError, match=rf"wake\.txt.*{cause}"):
        read(tmp_path, content, radius="125mm")
