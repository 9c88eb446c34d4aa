import sys

import numpy as np
import pytest
import trimesh

from support.hulls import ellipsoid, stl_text, write_stl
from wakesurvey.daemon.safety import meshes
from wakesurvey.daemon.safety.volumes import MotionConfig
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace

SEMI_AXES = np.array([2.0, 0.5, 0.2])
COARSE = ellipsoid(SEMI_AXES, 6, 6)


def workspace(path, unit="m", offset=(0, 0, 0), **settings):
    hull = {"shape": "stl", "name": "hull", "file": path.name, "unit": unit, "offset": offset}
    table = {"limits": {axis: [-3, 3] for axis in "xyz"}, "keep_out": [hull], **settings}
    config = MotionConfig.model_validate(table, context={"folder": path.parent})
    return Workspace(config).placed((0, 0, 0), np.eye(3))


def refused(space, point):
    try:
        space.check_point(tuple(point))
    except UnsafeMove:
        return True
    return False


def mixed_normals(triangles):
    flip = np.random.default_rng(0).random(len(triangles)) < 0.5
    return np.where(flip[:, None, None], triangles[:, ::-1], triangles)


FLAWS = {
    "none": lambda triangles: triangles,
    "reversed": lambda triangles: triangles[:, ::-1],
    "mixed normals": mixed_normals,
    "two-sided": lambda triangles: np.concatenate([triangles, triangles[:, ::-1]]),
    "holes": lambda triangles: triangles[np.random.default_rng(0).random(len(triangles)) > 0.03],
    "overlapping solid": lambda triangles: np.concatenate(
        [triangles, ellipsoid([1, 0.2, 0.05], 20, 20) - [0, 0, 0.08]]
    ),
}


@pytest.mark.parametrize("open_deck", [False, True])
@pytest.mark.parametrize("flaw", FLAWS)
def test_inside_is_told_from_outside_on_a_flawed_hull(tmp_path, flaw, open_deck):
    triangles = FLAWS[flaw](ellipsoid(SEMI_AXES, 60, 60, open_deck))
    space = workspace(write_stl(tmp_path / "hull.stl", triangles), clearance=0.0001)
    points = np.random.default_rng(1).uniform(-1, [1, 1, -0.005], (150, 3))
    radius = np.linalg.norm(points, axis=1)
    for point, inside in zip(points[abs(radius - 1) > 0.01], radius[abs(radius - 1) > 0.01] < 1, strict=True):
        assert refused(space, point * SEMI_AXES) == inside, point


def test_the_probe_cannot_dip_in_through_an_open_deck(tmp_path):
    path = write_stl(tmp_path / "hull.stl", ellipsoid(SEMI_AXES, 30, 30, open_deck=True))
    space = workspace(path, body=[{"low": [0, 0, 0], "high": [0, 0, 1]}])
    space.check_leg((0, 0, 0.5), (0, 0, 0.01))
    with pytest.raises(UnsafeMove, match="'hull'"):
        space.check_leg((0, 0, 0.5), (0, 0, -0.01))


def test_a_route_passes_under_the_keel(tmp_path):
    path = write_stl(tmp_path / "hull.stl", ellipsoid(SEMI_AXES, 60, 60, open_deck=True))
    space = workspace(path, limits={"x": [-0.1, 0.1], "y": [-0.6, 0.6], "z": [-0.4, -0.05]})
    route = space.route((0, -0.55, -0.1), (0, 0.55, -0.1))
    assert -0.21 < min(z for _, _, z in route) < -0.205


def plate(corner, u, v):
    corner, u, v = np.array([corner, u, v], dtype=float)
    return np.array([[corner, corner + u, corner + v], [corner + u, corner + u + v, corner + v]])


def test_leaving_one_face_of_a_hull_does_not_excuse_grazing_another(tmp_path):
    faces = [plate([0, -1, -1], [0, 2, 0], [0, 0, 2]), plate([0.1, 0.003, -1], [0.01, 0, 0], [0, 0, 2])]
    space = workspace(write_stl(tmp_path / "hull.stl", np.concatenate(faces)))
    space.check_leg((0.001, 0, 0), (0.05, 0, 0))
    with pytest.raises(UnsafeMove, match="nearer"):
        space.check_leg((0.001, 0, 0), (0.2, 0, 0))


def test_a_route_leaves_a_corner_of_the_hull(tmp_path):
    blocks = [[-0.1, -1, -0.1], [0, 1, 0.1]], [[0, -1, -0.1], [0.1, 1, 0]]
    faces = [trimesh.creation.box(bounds=bounds).triangles for bounds in blocks]
    space = workspace(write_stl(tmp_path / "hull.stl", np.concatenate(faces)))
    x, _, z = space.route((0.002, 0, 0.002), (0.5, 0.5, 0.5))[0]
    assert x > 0.005 and z > 0.005


@pytest.mark.parametrize("form", ["binary", "spare bytes", "padded", "text", "utf-16", "two solids"])
def test_unit_and_offset_apply_to_each_form_of_file(tmp_path, form):
    path, triangles = tmp_path / "hull.stl", COARSE * 1000
    if form == "binary":
        write_stl(path, triangles, header="solid Skrog før".encode("latin-1"))
    elif form in ("spare bytes", "padded"):
        spare = bytes(512) if form == "padded" else b"\r\nend"
        path.write_bytes(write_stl(path, triangles, header=b"UNITS=mm").read_bytes() + spare)
    elif form == "utf-16":
        path.write_text(stl_text(triangles), encoding="utf-16")
    elif form == "text":
        path.write_text(stl_text(triangles, "før").upper(), encoding="latin-1", newline="\r\n")
    else:
        path.write_text(stl_text(triangles[:30], "port") + stl_text(triangles[30:], "starboard"))
    space = workspace(path, "mm", offset=(-2.1, 0, 0))
    assert [refused(space, (x, 0, 0)) for x in (-2, -0.096, -0.094)] == [True, True, False]


@pytest.mark.parametrize(
    ("write", "complaint"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.write_bytes(b""), "no triangles"),
        (lambda path: path.write_bytes(np.random.default_rng(0).bytes(999)), "not an STL"),
        (lambda path: write_stl(path, COARSE[:0]), "no triangles"),
        (lambda path: path.write_bytes(write_stl(path, COARSE).read_bytes()[:-7]), "cut short"),
        (lambda path: path.write_text(stl_text(COARSE) + stl_text(COARSE)[:-900]), "cut short"),
        (lambda path: path.write_text(stl_text(COARSE).replace("e-01", "x", 1)), "not a valid STL|damaged"),
        (lambda path: path.write_bytes(write_stl(path, COARSE).read_bytes() * 2), "not be guarded"),
        (lambda path: write_stl(path, COARSE, header=b"Units: inch"), "is in inch"),
        (lambda path: write_stl(path, COARSE * [1, 1, np.nan]), "finite"),
        (lambda path: write_stl(path, COARSE * 1000), "Check the unit"),
        (lambda path: write_stl(path, COARSE / 1000), "Check the unit"),
    ],
)
def test_an_unfit_file_is_refused_by_name(tmp_path, write, complaint):
    write(tmp_path / "stern.stl")
    with pytest.raises(ValueError, match=rf"'hull': .*stern\.stl: .*({complaint})"):
        workspace(tmp_path / "stern.stl")


@pytest.mark.parametrize("limit", ["MAX_STL_BYTES", "MAX_TRIANGLES"])
def test_an_oversized_file_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(meshes, limit, 10)
    with pytest.raises(ValueError, match="the limit is"):
        workspace(write_stl(tmp_path / "hull.stl", COARSE))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(ValueError, match="extra `hull`"):
        workspace(write_stl(tmp_path / "hull.stl", COARSE))
