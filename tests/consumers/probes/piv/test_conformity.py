"""Each row of PIV's conformity table, with an input that meets it and one that does not."""

import shutil
import tomllib
from dataclasses import replace

import pytest
import tomli_w
from PIL import Image

from support.piv.campaigns import ZONES, image_campaign, map_campaign, map_survey
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.probes.piv.from_files import read_campaign
from wakesurvey.consumers.probes.piv.from_survey import campaign_of
from wakesurvey.consumers.probes.piv.reduction import reduce_campaign
from wakesurvey.consumers.probes.piv.sections.conformity import piv_conformity
from wakesurvey.consumers.reduction.reducer import Job

LENS = {"camera_distance": 100, "camera_side": "y"}
# Each is the default's own value: what counts is that it was stated.
STATED = LENS | {
    "object_length_u95": 0.00025,
    "image_length_u95": 0.5,
    "interval_u95": 1e-7,
    "bias_gradient": 0.02,
    "random_error": 0.05,
}


def judged(campaign, words):
    if not hasattr(campaign, "stations"):
        campaign = read_campaign(campaign, campaign.parent / "out").campaign
    (row,) = (
        each for each in piv_conformity(reduce_campaign(campaign, Job(workers=1))) if words in each.wanted
    )
    return row.met, row.found


def given(path, top=None, **keys):
    tables = tomllib.loads(path.read_text()) | (top or {})
    tables["setups"]["vertical"] |= keys
    path.write_text(tomli_w.dumps(tables))
    return path


@pytest.mark.parametrize(("zones", "met"), [([ZONES[3], ZONES[10]], True), (ZONES[3:5], False)])
def test_both_kinds_of_cut(tmp_path, zones, met):
    assert judged(map_campaign(tmp_path, zones), "all three")[0] is met


def test_overlaps(tmp_path):
    path = map_campaign(tmp_path, [("vertical", (0, 0, z)) for z in (0, 0.09)])
    met, found = judged(path, "Zones that overlap")
    assert met is None and "camera_distance" in found
    assert judged(given(path, **LENS), "Zones that overlap")[0] is True
    path.write_text(path.read_text().replace("speed = 2.05", "speed = 2.5"))
    assert judged(path, "Zones that overlap")[0] is False


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("Displacements", {"correlation": {"windows": [32], "offset": [-6, 0]}}),
        ("Windows that", {"correlation": {"overlap": 0.25}}),
        ("Spurious", {"through_time": False}),
    ],
)
def test_the_evaluation(tmp_path, words, keys):
    path = image_campaign(tmp_path)
    assert judged(path, words)[0] is True
    assert judged(given(path, **keys), words)[0] is False


def test_runs_too_short_for_the_median(tmp_path):
    assert judged(map_campaign(tmp_path, ZONES[3:4], maps=4), "Spurious")[0] is False


def test_the_number_of_maps_counts_a_zone_that_gave_none(tmp_path):
    campaign = read_campaign(map_campaign(tmp_path, ZONES[3:5]), tmp_path / "out").campaign
    assert judged(campaign, "maps in each") == (False, "6")
    first, second = campaign.stations
    first.runs[0].sources[:] = first.runs[0].sources * 180
    assert judged(replace(campaign, stations=[first]), "maps in each")[0] is True
    aside = replace(second, centre=second.centre + 1)
    met, found = judged(replace(campaign, stations=[first, aside]), "maps in each")
    assert met is False and "none of use in 1 zone" in found


def test_dark_pairs_count_against_the_valid_share(tmp_path):
    path = image_campaign(tmp_path)
    assert judged(path, "outside masks") == (True, "100.0 %")
    Image.new("L", (96, 96)).save(tmp_path / "run/2_b.tif")
    assert judged(path, "outside masks") == (False, "83.3 %")


def test_bias_limits_must_be_stated(tmp_path):
    path = map_campaign(tmp_path, ZONES[3:5])
    met, found = judged(path, "Bias limits")
    assert met is None and all(key in found for key in ("random_error", "camera_distance", "position_u95"))
    assert "displacement_u95" not in found
    assert judged(given(path, {"position_u95": 0.0005}, **STATED), "Bias limits")[0] is True
    assert judged(given(path, displacement_u95=0), "Bias limits")[0] is False
    shutil.rmtree(tmp_path / "run1")
    given(path, {"runs": tomllib.loads(path.read_text())["runs"][:1]}, displacement_u95=0.01)
    met, found = judged(path, "Bias limits")
    assert met is False and "across a sheet" in found


def test_a_surveys_bias_limits_are_stated_in_its_rig_or_its_settings(tmp_path, monkeypatch):
    survey = open_survey(map_survey(tmp_path, [(3, 2.0, 2.0), (4, 2.0, 2.0)]))
    (survey.folder / "piv.toml").write_text(tomli_w.dumps({"setups": {"vertical": STATED}}))
    met, found = judged(campaign_of(survey), "Bias limits")
    assert met is None and found.endswith("defaults for position_u95 and speed_u95")
    rig = "speed_u95 = 0.001\n[probes.probe]\nposition_u95 = 0.0005\n"
    monkeypatch.setitem(vars(survey.record.opened), "rig", rig)
    assert judged(campaign_of(survey), "Bias limits")[0] is True


def test_repeats_that_differ_by_a_few_per_cent_widen_another_zones_limit(tmp_path):
    passes = [(3, 2.0, 2.0 + 0.04 * (at - 3.5)) for at in range(8)]
    campaign = campaign_of(open_survey(map_survey(tmp_path, [*passes, (4, 2.0, 2.0), (10, 2.0, 2.0)])))
    repeated, other, _ = campaign.stations
    visits = [replace(repeated, name=f"r{at}", runs=[run]) for at, run in enumerate(repeated.runs)]
    reduced = reduce_campaign(replace(campaign, stations=[*visits, other]), Job(workers=1))
    # The repeats' Vx of 0.7 has a deviation of 4.9 %.
    assert reduced.cuts[other].statistics.u95[0].min() > 2 * 0.7 * 0.049


def test_repeats_must_be_whole_tests_in_other_passes_and_go_into_the_limits(tmp_path):
    shown = [2.0 + 0.12 * (at - 3.5) for at in range(8)]
    campaign = campaign_of(
        open_survey(
            map_survey(tmp_path, [*((3, 2.0, each) for each in shown), (4, 2.0, 2.0), (10, 2.0, 2.0)])
        )
    )
    repeated, other, level = campaign.stations
    assert judged(campaign, "Precision limits") == (False, "no zone was measured anew in full")

    def anew(runs, *others):
        visits = [replace(repeated, name=f"r{at}", runs=[run]) for at, run in enumerate(runs)]
        return replace(campaign, stations=[*visits, other, *others])

    runs = repeated.runs
    # Their speeds were misread, which scales the stresses too, by more than the limits of those allow.
    met, found = judged(anew(runs), "Precision limits")
    assert met is False and found.startswith("8 repeats went into the limits")
    assert judged(anew(runs), "Zones that overlap")[0] is None
    # The repeats' Vx of 0.7 has a deviation of 14.7 %.
    assert reduce_campaign(anew(runs), Job(workers=1)).cuts[other].statistics.u95[0].min() > 2 * 0.7 * 0.147
    runs = [replace(run, speed=speed) for run, speed in zip(runs, shown, strict=True)]
    assert judged(anew(runs), "Precision limits")[0] is True
    assert judged(anew(runs, level), "Precision limits") == (
        False,
        "no horizontal zone was measured anew in 8 passes",
    )
    for unfit in (
        runs[:7],
        [replace(run, pass_id=1) for run in runs],
        [replace(run, sources=run.sources[:2]) for run in runs],
    ):
        assert judged(anew(unfit), "Precision limits")[0] is False
