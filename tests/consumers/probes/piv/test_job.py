"""The campaign job: what it gives, what it keeps, and that where it runs changes nothing."""

import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from support.piv.campaigns import ZONES, flow, image_campaign, map_campaign, map_survey
from support.piv.surveys import piv_folder
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.writer import write_amendment
from wakesurvey.consumers.probes.piv.from_files import read_campaign
from wakesurvey.consumers.probes.piv.from_survey import campaign_of
from wakesurvey.consumers.probes.piv.job import cache
from wakesurvey.consumers.probes.piv.job.workers import on_cluster, on_cores
from wakesurvey.consumers.probes.piv.reduction import as_reduced, reduce_campaign
from wakesurvey.consumers.probes.piv.report import file_facts
from wakesurvey.consumers.reduction.reducer import Job
from wakesurvey.daemon.domain import events

ALONE = Job(workers=1)


def reduced(path, job=ALONE, out="out"):
    campaign = (
        campaign_of(open_survey(path)) if path.is_dir() else read_campaign(path, path.parent / out).campaign
    )
    return reduce_campaign(campaign, job)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def assert_identical(first, second):
    for name in ("position", "velocity", "u95", "rms", "stress", "n", "modes"):
        np.testing.assert_array_equal(getattr(first.field, name), getattr(second.field, name))


def test_images_give_their_shift_and_only_what_changed_is_worked_again(tmp_path):
    path = image_campaign(tmp_path)
    first = reduced(path)
    np.testing.assert_allclose(first.field.velocity - [0.75, 0, 0.25], [[0, np.nan, 0]] * 2, atol=0.01)
    again = reduced(path)
    assert (first.outcome.evaluated, again.outcome.evaluated) == (6, 0)
    assert_identical(first, again)

    edit(path, "speed = 2.0", "speed = 1.0")
    slower = reduced(path)
    assert slower.outcome.evaluated == 0
    np.testing.assert_allclose(slower.field.velocity, 2 * first.field.velocity)

    edit(path, "frame_a =", "mask = [[[0, 0], [95, 0], [95, 36], [0, 36]]]\nframe_a =")
    masked = reduced(path)
    (zone,) = masked.outcome.zones.values()
    # Five rows of five windows, of which the two at 15.5 and 31.5 px are under the mask.
    assert masked.outcome.evaluated == 6
    assert zone.fates == {"valid": 90, "masked": 60, "in the map": 0, "through time": 0}


def test_a_stopped_job_and_a_damaged_cache_give_the_result_of_an_unbroken_one(tmp_path):
    path = map_campaign(tmp_path, ZONES[2:5])

    def interrupt(what, done, total):
        if done >= 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reduced(path, replace(ALONE, progress=interrupt))
    resumed, whole = reduced(path), reduced(path, out="fresh")
    assert 0 < resumed.outcome.evaluated <= 12
    assert_identical(resumed, whole)
    for number, entry in enumerate(sorted((tmp_path / "out/piv-cache").iterdir())):
        content = bytearray(entry.read_bytes())
        content[content.index(b"format")] ^= 1
        entry.write_bytes(content[:100] if number % 2 else content)
    mended = reduced(path)
    assert mended.outcome.evaluated == 18
    assert_identical(mended, whole)


def test_a_damaged_image_is_named_and_left_out_until_it_is_mended(tmp_path):
    path, image = image_campaign(tmp_path), tmp_path / "run/2_b.tif"
    content, status = image.read_bytes(), image.stat()
    (tmp_path / "run/4_a.tif").unlink()
    assert "4_b.tif: the other frame" in read_campaign(path, tmp_path).unpaired[0]
    for levels, maps in ((bytes(len(content)), 4), (content, 5)):
        image.write_bytes(levels)
        os.utime(image, ns=(status.st_atime_ns, status.st_mtime_ns))
        found = reduced(path)
        assert (found.maps, [str(image) in each for each in found.outcome.faults]) == (
            maps,
            [True] * (5 - maps),
        )
        np.testing.assert_allclose(found.field.velocity[:, 0], 0.75, atol=0.01)
    assert found.outcome.evaluated == 1


def test_a_map_on_another_grid_is_left_out_and_metres_are_centred(tmp_path):
    path = map_campaign(tmp_path, ZONES[3:4])
    for file in (tmp_path / "run0").glob("[1-5].csv"):
        x, y, u, v, valid = np.loadtxt(file, delimiter=",", skiprows=1).T
        rows = np.column_stack([x / 1000 + 3, y / 1000 - 1, u / 2, v / 2, valid])
        np.savetxt(file, rows, "%.9g", ",", header="x [m],y [m],u [m/s],v [m/s],valid", comments="")
    found = reduced(path)
    assert ["0.csv: has other units" in each for each in found.outcome.faults] == [True]
    # The mean lacks the first map's gust.
    true = flow(*found.field.position[:, 1:].T).T - [0.02 / 5, 0, 0.005 / 5]
    np.testing.assert_allclose(found.field.velocity[:, ::2], true[:, ::2], atol=1e-5)


@pytest.mark.parametrize("top", [300, 0], ids=["from the bottom", "from the top"])
def test_a_map_in_pixels_whose_y_points_up_lies_where_its_image_did(tmp_path, top):
    path = map_campaign(tmp_path, ZONES[3:4])
    for file in (tmp_path / "run0").iterdir():
        x, y, u, v, _ = np.loadtxt(file, delimiter=",", skiprows=1).T
        np.savetxt(file, np.column_stack([x, top - y, u, -v, 0 * x, 0 * x]), header="x y u v flags mask")
    edit(path, "maps =", 'units = "px"\nmaps =')
    field = reduced(path).field
    assert field.position[[0, -1], 2] == pytest.approx([-0.12, 0.12], abs=0.031)
    np.testing.assert_allclose(field.velocity[:, ::2], flow(*field.position[:, 1:].T).T[:, ::2], atol=1e-5)
    edit(path, "301", "200")
    assert ["outside the image" in each for each in reduced(path).outcome.faults] == [True] * 6


def test_a_dark_pair_is_named_and_is_no_map(tmp_path):
    path = image_campaign(tmp_path)
    Image.new("L", (96, 96)).save(tmp_path / "run/2_b.tif")
    for evaluated in (6, 0):
        found = reduced(path)
        assert (found.maps, found.outcome.evaluated) == (5, evaluated)
        assert ["2_a.tif: has next to no valid vectors" in each for each in found.outcome.faults] == [True]
    shutil.copy(tmp_path / "run/0_a.tif", tmp_path / "run/1_A.tif")
    if len(list((tmp_path / "run").iterdir())) > 12:  # Not every file system tells the two apart.
        with pytest.raises(ValueError, match="differ only in case"):
            reduced(path)


@pytest.mark.parametrize("damaged", [b"(2, 60, 40)", b"(2, 60, 60("])
def test_a_cached_array_with_a_damaged_header_counts_as_absent(tmp_path, damaged):
    cache.save(path := tmp_path / "entry.npz", {}, {"map": np.ones((2, 60, 60))})
    path.write_bytes(path.read_bytes().replace(b"(2, 60, 60)", damaged))
    assert cache.load(path) is None


def test_the_report_warns_of_intervals_that_are_lacking_and_of_slips(tmp_path):
    def warnings():
        file = read_campaign(path, tmp_path / "out")
        reduced = as_reduced(reduce_campaign(file.campaign, ALONE), "", 0, 0, [])
        return " ".join(file_facts(file, reduced).warnings)

    path = map_campaign(tmp_path, [("vertical", (0, y, 0)) for y in (0.009, 9 * 0.001, 50)], maps=3)
    edit(path, "maps =", "mask = [[[500, 0], [600, 0], [600, 90]]]\nmaps =")
    found = warnings()
    assert "under 4 maps in 1 of 2 zones (2)." in found
    assert "Zone 2: over 10 radii from the shaft" in found
    assert "the mask covers no vector" in found and "larger than its view" not in found
    for file in (tmp_path / "run2").iterdir():
        file.write_text(file.read_text().replace("x,y,u,v", "x [cm],y [cm],u [m/s],v [m/s]"))
    assert "larger than its view of 65 × 301 mm" in warnings()
    edit(path, "0.009000000000000001", "0.02")
    assert "no interval for Vx in 3 zones and Vz in 3 zones" in warnings()


def test_two_windows_of_one_pass_are_one_pass(tmp_path):
    campaign = campaign_of(open_survey(map_survey(tmp_path, [(3, 2.0, 2.0)] * 2)))
    assert not reduce_campaign(campaign, ALONE).of_one_pass
    runs = campaign.stations[0].runs
    runs[1] = replace(runs[1], pass_id=runs[0].pass_id)
    assert reduce_campaign(campaign, ALONE).of_one_pass == campaign.stations


def test_a_zone_of_one_pass_is_less_sure_than_one_of_eight(tmp_path):
    slips = 2 * (1 + 0.03 * np.array([-1.5, -1, -0.5, 0, 0, 0.5, 1, 1.5]))
    found = reduced(map_survey(tmp_path, [*((3, 2.0, each) for each in slips), (4, 2.0, 2.0)]))
    y, budget = found.field.position[:, 1], found.plane.budget["repeatability"][:, 0]
    # Vx is 0.7, and Student's t is 2.365. Sampling explains a part of the passes' scatter.
    whole = found.plane.precision[y > 0.01, 0]
    assert whole == pytest.approx(2.365 * 0.7 * np.std(slips / 2, ddof=1), rel=0.1)
    assert budget[y < 0.01] == pytest.approx(budget[y > 0.01] / np.sqrt(8), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"camera_distance": 0.5}, "give both, or neither"),
        ({"camera_distance": 0.5, "camera_side": "z"}, "must be y or -y for a vertical sheet"),
        ({"camera_distance": "5mm", "camera_side": "y"}, "at least half of the view's 96 mm"),
    ],
)
def test_a_lens_that_cannot_be_placed_is_refused(tmp_path, keys, cause):
    with pytest.raises(ValueError, match=cause):
        reduced(image_campaign(tmp_path, 1, **keys))


def test_the_simulated_cameras_perspective_is_corrected(tmp_path):
    (wake := tmp_path / "wake.csv").write_text(
        "y,z,vx,vy,vz\n" + "".join(f"{y},{z},0.8,0.2,-0.15\n" for y in (-1, 1) for z in (-1, 1))
    )
    calm = {"wake": wake, "turbulence_outside": 0, "turbulence_core": 0}
    places = {"points": [[0, 0, 0.05], [0, 0.05, 0]]}
    field = reduced(piv_folder(tmp_path, pairs=12, tank=calm, grid=places)).field
    whole = np.isfinite(field.velocity).all(axis=1)
    # Left as it is, the crossing that is 50 mm from both centres would be off by 0.02 and 0.015.
    assert whole.sum() == 4
    np.testing.assert_allclose(field.velocity[whole], [[0.8, 0.2, -0.15]] * 4, atol=0.007)


def test_a_survey_follows_each_windows_speed_its_amendments_and_its_settings(tmp_path):
    folder = map_survey(tmp_path, [(3, 1.9, 1.9), (3, 2.1, 2.1), (3, 2.0, 2.06)])

    def after(kind=None, **keys):
        if kind:
            number = len(open_survey(folder).history)
            write_amendment(
                folder, kind(time=10**12 + number, id=f"a{number}", author="t", reason="t", **keys)
            )
        return reduced(folder)

    def over_true(found, z=0.0):
        return found.field.velocity[:, 0] / flow(0 * found.field.n, found.field.position[:, 2] - z)[0]

    np.testing.assert_allclose(over_true(after()), 1.01, atol=1e-4)
    rejected = after(events.Reject, target="pass", number=3)
    assert (rejected.maps, rejected.outcome.evaluated) == (12, 0)
    np.testing.assert_allclose(over_true(rejected), 1, atol=1e-5)
    np.testing.assert_allclose(rejected.field.rms[:, 0], 0.02, atol=1e-5)
    moved = after(events.CorrectDatum, number=1, datum={"origin": (0, 0.01, -0.02), "setup": "vertical"})
    np.testing.assert_allclose(moved.field.position[:, 1], -0.01)
    np.testing.assert_allclose(over_true(moved, 0.02), 1, atol=1e-5)
    (folder / "piv.toml").write_text("[setups.vertical]\ninterval = 0.004\n")
    np.testing.assert_allclose(over_true(after(), 0.02), 0.5, atol=1e-5)
    assert after(events.Skip, point=4).plane is None
    (folder / "piv.toml").write_text("[setups.vertical]\nintervall = 0.004\n")
    with pytest.raises(
        ValueError, match=r"piv\.toml, line 2: setups\.vertical\.intervall: is not a known key"
    ):
        after()


def test_processes_and_a_cluster_give_identical_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    path = image_campaign(tmp_path, pairs=50)
    alone = reduced(path)
    assert_identical(reduced(path, Job(workers=2), "processes"), alone)
    free = "127.0.0.1:0"
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=free,
        worker_dashboard_address=free,
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    ) as cluster:
        address = cluster.scheduler_address
        assert_identical(reduced(path, Job(scheduler=address), "cluster"), alone)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 3
        shutil.rmtree(tmp_path / "run")
        with pytest.raises(ValueError, match=r"cannot see .*run; mount it"):
            next(on_cluster(abs, [1], address, [tmp_path / "run"]))


def test_a_worker_that_dies_is_reported():
    with pytest.raises(ValueError, match="a worker process died"):
        list(on_cores(os._exit, [1, 1], 2))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no process groups")
@pytest.mark.parametrize("killed", [False, True])
def test_no_process_outlives_ctrl_c_or_a_kill(killed):
    script = """
import signal, time
from wakesurvey.consumers.probes.piv.job.workers import on_cores
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
try:
    for _ in on_cores(time.sleep, [0, 600, 600, 600], 2):
        print(flush=True)
except KeyboardInterrupt:
    pass
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes) as job:
        job.stdout.readline()
        children = psutil.Process(job.pid).children()
        job.kill() if killed else os.killpg(job.pid, signal.SIGINT)
        # Every child holds these pipes, so they end only when the last has gone.
        complaint = job.communicate(timeout=120)[1]
    assert len(children) >= 2
    assert killed or not complaint


@pytest.mark.parametrize("pattern", cache._CODE)
def test_each_pattern_of_the_code_that_the_cache_depends_on_matches_a_file(pattern):
    assert list(Path(cache.__file__).parents[4].glob(pattern))
