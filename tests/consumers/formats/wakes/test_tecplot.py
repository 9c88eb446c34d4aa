import numpy as np
import pytest

from support.wake.samples import ANGLES, POINTS, RATIOS, assert_true_wake, lines, read

VALUES = np.column_stack([np.zeros(60), *(POINTS[name] for name in ("y", "z", "vx", "vy", "vz"))])
HEAD = 'TITLE = "Plane \\"A\\""\nVARIABLES = "X" "Y"\n"Z", U, V, W\n'
POINT, BLOCK = lines(VALUES, " "), lines(VALUES.T.reshape(-1, 5), " ")
ORDERED = 'ZONE T="inner part", I=12, J=5, F=POINT\n' + POINT
LATER = 'ZONE T="later" I=12 J=5 DATAPACKING=BLOCK VARSHARELIST=([1-3]=1)\n' + lines(VALUES.T[3:], " ")
STILL = ORDERED.replace(POINT, lines(VALUES * [1, 1, 1, 0.5, 0, 0], " "))


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (HEAD + ORDERED, {}),
        ("# made by hand\n" + HEAD.replace("\n", " ") + ORDERED + 'TEXT X=1, Y=2, T="Zone 1"\n', {}),
        (HEAD + "ZONE\n" + POINT, {}),
        (HEAD + "ZONE I=12 J=5\n" + lines(VALUES.reshape(-1, 3), " "), {}),
        (HEAD + "ZONE I=12 J=5\n" + lines(VALUES.reshape(-1, 5), " "), {}),
        (HEAD + "ZONE I=12 J=5\n" + lines(VALUES.T.reshape(-1, 6), " "), {}),
        (HEAD + ORDERED.replace("\n0 ", "\n0.1234-101 ").replace(" -0.", "-0."), {}),
        (
            HEAD.splitlines()[0]
            + '\nVARIABLES="theta" "vx" "vy" "vz"\n'
            + "".join(
                f'ZONE T="r/R={ratio}"\n' + lines(np.column_stack([ANGLES, ring[:, 3:]]))
                for ratio, ring in zip(RATIOS, np.split(VALUES, 5), strict=True)
            ),
            {},
        ),
        (HEAD + "zone i=12 j=5\n" + BLOCK, {}),
        (HEAD + "ZONE I=60 DATAPACKING=BLOCK\nDT=(SINGLE SINGLE)\n60*0.0D0,\n" + lines(VALUES.T[1:]), {}),
        (HEAD + "ZONE N=60, E=2, F=FEPOINT, ET=TRIANGLE\n" + POINT + "1 2 13\n2 14 13\n", {}),
        (
            HEAD
            + "ZONE Nodes=60 Elements=1 ZONETYPE=FEQuadrilateral\nDATAPACKING=BLOCK\n"
            + BLOCK
            + "1 2 14 13",
            {},
        ),
        (HEAD + 'ZONE I=60 AUXDATA Common.Time="2" PASSIVEVARLIST=[1] F=BLOCK\n' + lines(VALUES.T[1:]), {}),
        (HEAD + "ZONE I=36\n" + lines(VALUES[:36]) + "ZONE I=36\n" + lines(VALUES[24:]), {}),
        (HEAD + "".join("ZONE I=12\n" + lines(ring) for ring in np.split(VALUES, 5)), {"zone": "all"}),
        (HEAD + STILL + LATER, {"zone": "later"}),
        (HEAD + ORDERED + STILL, {"zone": "1"}),
    ],
)
def test_zones_of_every_kind(tmp_path, content, flags):
    wake = read(tmp_path, content, radius="0.125", **flags)
    assert_true_wake(wake)
    assert wake.title == 'Plane "A"'


@pytest.mark.parametrize(
    ("kind", "links"),
    [("I=3 J=3", ""), ("N=9 E=4 ZONETYPE=FEQUADRILATERAL", "1 2 5 4\n2 3 6 5\n4 5 8 7\n5 6 9 8\n")],
)
def test_values_in_cells_are_at_their_centres(tmp_path, kind, links):
    content = f'VARIABLES="y mm" "z mm" "vx"\nZONE {kind} DATAPACKING=BLOCK VARLOCATION=([3]=CELLCENTERED)\n'
    field = read(tmp_path, content + "-100 0 100\n" * 3 + "3*-80 3*0 3*80\n.5 .6 .7 .8\n" + links).field
    np.testing.assert_allclose(
        field.position[:, 1:], [[-0.05, -0.04], [0.05, -0.04], [-0.05, 0.04], [0.05, 0.04]]
    )
    assert field.velocity[:, 0].tolist() == [0.5, 0.6, 0.7, 0.8]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEAD + STILL + LATER, "--zone: '1 inner part', '2 later', or all"),
        (
            HEAD + "ZONE\n" + lines(VALUES[:36]) + "ZONE\n" + lines(VALUES[36:] + np.eye(6)[0] / 50),
            "planes.*--zone",
        ),
        (HEAD + ORDERED.rsplit(" ", 1)[0], "line 4: has 359 numbers, but its header calls for 360"),
        (HEAD + ORDERED + "1 2 3", "has 363 numbers"),
        (HEAD + ORDERED.replace(" 0.03 ", " ***** ", 1), r"'\*+' is not a number"),
        (HEAD + "ZONE N=60 E=1 ZONETYPE=FETRIANGLE\n" + POINT + "1 2 61", "nodes that are not from 1 to 60"),
        (HEAD + LATER, "shares data with a zone that does not come before it"),
        (HEAD + "ZONE I=100000 J=100000\n1", "may have from 1 to 1,000,000"),
        (HEAD + "ZONE I=60\n99999999999*0", "limit of 30,000,000 numbers"),
        (HEAD + "ZONE I=6\n" + lines(np.eye(6)), "add DATAPACKING=POINT or BLOCK"),
        (HEAD, "has no zone"),
        ("#!TDV112", "binary Tecplot"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(ValueError, match=rf"wake\.txt.*{cause}"):
        read(tmp_path, content)


def test_insights_rejected_vectors_stay_missing(tmp_path):
    head = 'VARIABLES="X mm", "Y mm", "Z mm", "U m/s", "V m/s", "W m/s", "CHC", ZONE I=12, J=5, F=POINT\n'
    rows = np.column_stack([1e3 * VALUES[:, [1, 2, 0]], 2 * VALUES[:, [4, 5, 3]], [-1] * 3 + [1] * 57])
    field = read(tmp_path, head + lines(rows), axes="starboard,up,aft", speed="2").field
    np.testing.assert_allclose(field.velocity, np.where(rows[:, 6:] > 0, VALUES[:, 3:], np.nan), atol=1e-7)
