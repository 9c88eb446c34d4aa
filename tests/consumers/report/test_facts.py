"""What a report says of folders made by hand on 1970-01-01, whose right answers follow from arithmetic."""

import hashlib
from itertools import product

import numpy as np
import pytest
from typer.testing import CliRunner

from support.pages import without_images
from support.records import HOLES, LDV, Bus, S, began, done, opened, store_all, window
from wakesurvey.consumers.calibration import records as calibrations
from wakesurvey.consumers.calibration.five_hole import fit_probe
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.probes.ldv.sections.instrument import fringe_counts
from wakesurvey.consumers.probes.pitot.calibration_page.page import render_rake_page
from wakesurvey.consumers.probes.pitot.sections import conformity
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.report import results
from wakesurvey.consumers.report.facts import report_facts
from wakesurvey.consumers.report.layout.model import Picture, Table
from wakesurvey.consumers.report.probe_report import ProbeReport
from wakesurvey.consumers.report.survey import statements
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.consumers.report.survey.repeat_section import visits
from wakesurvey.consumers.storage.store import Store
from wakesurvey.daemon.domain import events

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
THREE = {"kind": "ldv", "components": {"x": "a.u", "y": "a.v", "z": "a.w"}}
AMENDED = {"time": 0, "author": "test", "reason": "why"}


def rings(ratios, angles_deg):
    turns = np.radians(list(angles_deg))
    return [[0.0, 0.125 * r * np.sin(a).item(), 0.125 * r * np.cos(a).item()] for r in ratios for a in turns]


def planned(places, probe=LDV, texts=None, **changes):
    survey = opened(probe=probe, grid={"kind": "listed", "points": places}, **changes)
    return survey.model_copy(update={"calibrations": texts or {}})


def stored(folder, survey, signal, rate=200, dwell=1, later=()):
    """Point n is measured from n × `dwell` seconds on. `signal(n, count)` gives its columns."""
    bus, count, history = Bus(), round(rate * dwell), [began(1)]
    bus.event(survey)
    for point in survey.points:
        times = dwell * (point.id + (np.arange(count) + 0.5) / count)
        bus.samples("carriage.speed", times[:1], speed=2.0)
        bus.samples(survey.topics[0], times, **signal(point.id, count))
        span = dwell * point.id, dwell * (point.id + 1)
        history += [*window(point.id, point.id, *span, position=point.position), done(point.id, point.id)]
    for event in (*history, *later, events.Closed(time=10**4 * S, complete=True)):
        bus.event(event)
    store_all(Store(folder), bus.messages)
    return open_survey(folder / "hand")


def facts_of(survey):
    return report_facts(survey, reduce_survey(survey), verify(survey))


def evidence_of(survey):
    return Evidence(survey, reduce_survey(survey))


def finding(facts, words):
    (line,) = [each for each in facts.conformity if words in each.wanted]
    return line.met, line.found


def verdicts(facts, *wanted):
    return [finding(facts, words)[0] for words in wanted]


def parts(facts, kind):
    return [part for section in facts.sections for part in section.blocks if isinstance(part, kind)]


def table(facts, words):
    (found,) = [each for each in parts(facts, Table) if words in each.caption]
    return {row[0]: list(row[1:]) for row in found.rows}


def steady(point, count):
    noise = np.random.default_rng(point).normal(0, 0.02, (3, count))
    return {"u": 1.2 + noise[0], "v": noise[1], "w": noise[2], "transit": 2e-5}


def test_a_whole_ldv_survey_meets_every_requirement_and_gets_its_figures(tmp_path):
    optics = {"fringe_spacing": 4e-6, "shift": 1e6, "diameter": 1e-4, "fringes_timed": 8, "snr": 10}
    probe = THREE | {"optics": {f"a.{name}": optics | {"low_pass": 3e6} for name in "uvw"}}
    records = {
        "fringe": calibrations.FringeCalibration(method="disk", spacing=4e-6, u95=2e-8, date="1969-12-01"),
        "frequency": calibrations.FrequencyCalibration(gain=1, u95=1e-4, date="1969-12-01"),
    }
    texts = {f"optics.a.{name}.{role}": records[role].to_json() for name, role in product("uvw", records)}
    stated = {"stimulators": "studs", "blackened": True, "focal_ratio": 6, "traverse_accuracy": "0.1mm"}
    survey = planned(
        rings(np.linspace(0.2, 1.05, 9), range(0, 360, 12)),
        probe,
        texts,
        datum={"u95": (0.0005, 0.001, 0.0005)},
        particulars=stated | {"seeding": "glass", "restraint": "locked"},
    )
    facts = facts_of(stored(tmp_path, survey, steady, rate=120))
    assert [each for each in facts.conformity if not each.met] == []
    assert finding(facts, "samples a second")[1] == "lowest 120 and median 120 a second"
    budget = table(facts, "95 % errors")
    assert [name for name in budget if name[0].isdigit()][::6] == [
        "1. noise",
        "7. velocity bias",
        "13. position",
    ]
    assert "not assessed" not in " ".join(row[-1] for name, row in budget.items() if name[0].isdigit())
    # 0.5 % of a Vx/U of 0.6.
    assert budget["3. fringe spacing"][0] == "0.30 (0.30)"
    captions = " ".join(each.caption for each in parts(facts, Picture))
    assert all(
        words in captions for words in ("a.w met", "fluctuation over", "Fringes", "total error", "vx′vy′")
    )


def test_nothing_is_met_that_the_record_does_not_show(tmp_path):
    def signal(point, count):
        return {"u": np.random.default_rng(point).normal(1.2, 0.5 if point == 2 else 0.01, count)}

    facts = facts_of(stored(tmp_path, planned(rings([0.7], [0, 90])), signal, rate=50))
    assert not any(each.met for each in facts.conformity)
    assert verdicts(facts, "locked", "Fringe", "Traverse", "target", "Focal") == [None] * 5
    assert verdicts(facts, "Grid", "three", "samples", "bias", "converged", "Errors") == [False] * 6
    assert not parts(facts, Picture)
    budget = table(facts, "95 % errors")
    assert sum(name[0].isdigit() for name in budget) == 13
    assert budget["9. filter bias"] == ["–", "not assessed: give optics of a.u: fringe_spacing and low_pass"]
    assert budget["10. carriage speed"][0].startswith("0.06")
    assert any("largest cause in Vx" in text for text in parts(facts, str))
    notes = " ".join(facts.uncertainty_notes)
    assert all(words in notes for words in ("no error of position", "pass to pass", "bending", "filter bias"))


def test_half_a_plane_and_a_coarse_one_fall_short(tmp_path, monkeypatch):
    monkeypatch.setattr(Evidence, "is_worth_drawing", False)
    ratios = np.linspace(0.2, 1.05, 5)
    half = facts_of(stored(tmp_path / "a", planned(rings(ratios, range(0, 181, 30)), THREE), steady))
    assert verdicts(half, "Grid", "harmonics", "three") == [False, False, True]
    assert "180° of the rim" in finding(half, "Grid")[1]
    coarse = facts_of(stored(tmp_path / "b", planned(rings(ratios, range(0, 360, 30)), THREE), steady))
    assert verdicts(coarse, "Grid", "harmonics") == [True, False]
    assert "too far apart" in finding(coarse, "harmonics")[1]


def test_stated_shortcomings_are_not_met(tmp_path):
    stated = {"stimulators": "None.", "blackened": False, "focal_ratio": 5.9, "traverse_accuracy": "0.2mm"}
    survey = planned(rings([0.7], [0]), particulars=stated | {"restraint": "free", "seeding": "dust"})
    facts = facts_of(stored(tmp_path, survey, steady, rate=99))
    assert verdicts(facts, "stimulators", "black", "Focal", "Traverse", "locked", "seeded") == [False] * 6


@pytest.mark.parametrize(
    ("text", "met"),
    [
        *((text, True) for text in ("Studs at station No. 19", "trip wire, 0.9 mm", "sand strips", "fitted")),
        *((text, False) for text in ("not fitted", "without studs", "Wire removed", "N/A", "weren't fitted")),
        *((text, True) for text in ("yes: Sandstreifen bei Spant 19", "2 rows of studs, 0.05 Lpp aft of FP")),
        *((text, False) for text in ("0 studs", "studs fell off")),
        *((text, None) for text in ("ohne Sandstreifen", "keine Studs", "studs pending", "studs ordered")),
        *(
            (text, None)
            for text in ("keine", "studs?", "wire to be fitted", "studs, but none on the bulb", "-")
        ),
    ],
)
def test_stimulators_are_met_only_by_words_that_say_so(text, met):
    assert statements.affirms(text, statements.STIMULATORS) is met


@pytest.mark.parametrize("text", ["ohne", "keine", "0", "off", "nothing", "n.a.", "TODO", "tap water only"])
def test_seeding_is_met_only_by_naming_a_seed(text):
    assert not statements.affirms(text, statements.SEEDS)
    assert statements.affirms("Titanium dioxide, spread on the return", statements.SEEDS)


def test_a_stuck_channel_has_not_converged_and_an_exact_datum_is_no_alignment(tmp_path):
    survey = planned(rings([0.7], [0]), datum={"u95": (0, 0, 0)})
    facts = facts_of(stored(tmp_path, survey, lambda *_: {"u": 1.2}))
    assert verdicts(facts, "converged", "target") == [False, None]


@pytest.mark.parametrize(
    ("weight", "transit"),
    [("arrival", "varied"), ("transit", "equal"), ("transit", "jitter"), ("transit", "varied")],
)
def test_weights_that_can_do_nothing_correct_no_bias(tmp_path, weight, transit):
    def signal(_, count):
        u = np.random.default_rng(1).normal(0.9, 0.2, count)
        jitter = 1 + np.random.default_rng(2).integers(0, 2, count) / 400
        return {"u": u, "transit": 2e-5 / {"varied": u, "equal": 1, "jitter": jitter}[transit]}

    facts = facts_of(stored(tmp_path, planned(rings([0.7], [0]), weight=weight), signal, rate=2000))
    assert verdicts(facts, "bias") == [(weight, transit) == ("transit", "varied")]


def test_a_loose_tolerance_does_not_make_a_point_converged(tmp_path):
    survey = planned(rings([0.7], [0]))
    loose = survey.plan.model_copy(update={"dwell": survey.plan.dwell.model_copy(update={"tolerance": 0.2})})
    survey = survey.model_copy(update={"plan": loose})
    # 1.96 × 0.25 / √100 is 4.9 % of U.
    folder = stored(
        tmp_path, survey, lambda _, count: {"u": np.random.default_rng(1).normal(1.2, 0.5, count)}, 100
    )
    assert verdicts(facts_of(folder), "converged") == [False]


@pytest.mark.parametrize(
    ("about", "is_import", "met"),
    [
        ({"date": "1969-06-01"}, False, True),
        ({"date": "1968-06-01"}, False, None),
        ({"date": "1970-01-02"}, False, True),
        ({"date": "2062-03-01"}, False, None),
        ({"date": "1969-06-01", "u95": 0}, False, None),
        ({"date": "1969-06-01", "concerns": ["it drifts"]}, False, None),
        ({"date": "1969-06-01", "due": "1969-12-01"}, False, False),
        ({"date": "1969-06-01", "due": "1969-12-01"}, True, None),
    ],
)
def test_a_record_must_be_known_to_have_held(tmp_path, monkeypatch, about, is_import, met):
    record = calibrations.FrequencyCalibration(**{"gain": 1, "u95": 1e-4} | about).to_json()
    probe = LDV | {"optics": {"a.u": {"fringe_spacing": 4e-6}}}
    survey = stored(tmp_path, planned(rings([0.7], [0]), probe, {"optics.a.u.frequency": record}), steady)
    if is_import:
        monkeypatch.setattr(Evidence, "days", None)
    assert verdicts(facts_of(survey), "frequency") == [met]


def test_errors_that_are_only_assumed_have_not_been_found(tmp_path, monkeypatch):
    monkeypatch.setattr(Evidence, "is_worth_drawing", False)
    facts = facts_of(stored(tmp_path, planned(rings([0.5, 1], range(0, 360, 90))), steady))
    met, found = finding(facts, "Errors")
    assert (met, "the fringe spacing and the datum is assumed" in found) == (None, True)


def test_a_survey_with_no_points_done_still_has_its_facts(tmp_path):
    bus = Bus()
    for event in (opened(), events.Closed(time=S, complete=False)):
        bus.event(event)
    store_all(Store(tmp_path), bus.messages)
    facts = facts_of(open_survey(tmp_path / "hand"))
    assert not any(each.met for each in facts.conformity)
    assert (facts.complete, facts.uncertainty_notes) == (False, [])


def test_fringes_outliers_and_stresses_come_from_the_bursts(tmp_path):
    def signal(_, count):
        wave = np.tile([0.2, -0.2], count // 2)
        return {"u": 1 + wave, "v": np.r_[50.0, -wave[1:]], "w": wave / 2, "transit": 4e-5}

    probe = THREE | {"optics": {"a.u": {"fringe_spacing": 4e-6, "shift": -1e6}}}
    survey = stored(tmp_path, planned(rings([0.7], [0]), probe, outliers="chauvenet"), signal)
    # 1 MHz less 1.2 or 0.8 m/s over 4 µm, for 40 µs.
    ((name, counts),) = fringe_counts(evidence_of(survey)).items()
    assert (name, set(counts.round(6))) == ("a.u", {28, 32})
    facts = facts_of(survey)
    assert table(facts, "Chauvenet")["a.v"][:3] == ["199", "199", "1"]
    assert [
        float(cell.split()[0].replace("−", "-")) for cell in table(facts, "stresses")["1"]
    ] == pytest.approx([-1, 0.5, -0.5], abs=0.01)


def test_visits_to_the_reference_point_and_the_rows_that_hold_them(tmp_path):
    survey = planned(rings([0.7], [0, 90, 0, 0]))
    points = [each.model_copy(update={"repeat": True, "row": 1}) for each in survey.points[2:]]
    survey = survey.model_copy(update={"points": (*survey.points[:2], *points)})
    skip = events.Skip(id="a", point=4, **AMENDED)
    survey = stored(tmp_path, survey, lambda point, _: {"u": 1 + point / 100}, later=[skip])
    np.testing.assert_allclose(visits(evidence_of(survey))["Vx"][:, :2], [[S, -0.005], [3 * S, 0.005]])
    facts = facts_of(survey)
    assert table(facts, "reference point")["Vx"][:2] == ["2", "0.50"]
    assert ("Point 4 [listed under 1]", "skipped: why") in facts.excluded
    assert not any("pass to pass" in note for note in facts.uncertainty_notes)


def test_an_overdue_record_its_correction_and_the_checksums(tmp_path):
    def fringe(due, *concerns):
        about = {"date": "1969-01-01", "due": due, "concerns": concerns}
        return calibrations.FringeCalibration(method="disk", spacing=4e-6, u95=2e-8, **about).to_json()

    key, probe = "optics.a.u.fringe", LDV | {"optics": {"a.u": {"fringe_spacing": 4e-6}}}
    survey = planned(rings([0.7], [0]), probe, {key: fringe("1969-12-31", "few scans")})
    facts = facts_of(folder := stored(tmp_path / "a", survey, steady))
    assert verdicts(facts, "Fringe") == [False]
    assert table(facts, "records")[key][1:3] == [
        "1969‑12‑31, overdue",
        "fringe spacing 4.000 ± 0.020 µm (disk)",
    ]
    assert key in facts.warnings[0]
    assert f"Concern with {key}: few scans." in parts(facts, str)
    files = ("events/*.json", "rig.toml", "plan.toml", "calibrations/*")
    contents = (b"".join(path.read_bytes() for path in sorted(folder.folder.glob(each))) for each in files)
    assert [digest for _, digest in facts.checksums] == [
        hashlib.sha256(each).hexdigest() for each in contents
    ]

    correction = events.CorrectCalibration(id="a", key=key, calibration=fringe("1970-01-01"), **AMENDED)
    facts = facts_of(stored(tmp_path / "b", survey, steady, later=[correction]))
    assert (verdicts(facts, "Fringe"), facts.warnings) == ([True], [])
    assert key in facts.logbook[0][2]
    assert facts.checksums[-1][1] == hashlib.sha256(fringe("1970-01-01").encode()).hexdigest()


def test_an_imported_survey_claims_no_passes_cut_or_rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "render_report", lambda *_, **__: "")
    (tmp_path / "in").mkdir()
    header = 'DXEX v3\nC:\\w.lda\n9:00:00\n0.000 mm;0.000 mm;70.000 mm\nRegion1\n"AT [ms]"\t"U [m/s]"\t\n'
    (tmp_path / "in/a.txt").write_text(header + "".join(f"{5 * n}\t1.{n % 7}\n" for n in range(41)))
    (tmp_path / "in/notes.txt").write_text("nothing\n")
    flags = "import in --out out --speed 2 --radius 100mm --hub 20mm --components x=U --origin 0 0 0"
    assert CliRunner().invoke(build_app("import"), [*flags.split(), "--exclude", "notes.txt"]).exit_code == 0
    facts = facts_of(open_survey("out"))
    setup = dict(facts.setup)
    assert (facts.passes, {"Steady", "Facility", "Measured"} & set(setup)) == (0, set())
    assert "1 file" in setup["Imported"]
    assert [name for name, _ in facts.checksums[1:]] == ["plan.toml", "sources.csv"]
    assert facts.excluded[0][0] == "File notes.txt"
    assert finding(facts, "samples a second") == (True, "lowest 200 and median 200 a second")
    assert table(facts, "95 % errors")["4. shift"][-1] == "not assessed: give optics, by import --probe"


def sphere(yaw, pitch):
    """Potential flow: (p - p_static) / q at the centre, top, bottom, port and starboard holes."""
    yaw, pitch, half = np.radians(yaw), np.radians(pitch), 0.5**0.5
    flow = [np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)]
    normals = [[-1, 0, 0], [-half, 0, half], [-half, 0, -half], [-half, -half, 0], [-half, half, 0]]
    return (2.25 * (np.array(normals) @ flow) ** 2 - 1.25).T


def head(reach, step, spoilt=(), **label):
    yaw, pitch = np.transpose(list(product(range(-reach, reach + 1, step), repeat=2)))
    pressures = 1000 * sphere(yaw, pitch)
    pressures[list(spoilt)] = pressures[-20]
    return fit_probe(yaw, pitch, pressures, 1000.0, 0.0, **label)


def pitot(folder, places, calibration, transducers_of, yaws, dwell, **probe):
    channel = {"gain": 1, "u95_gain": 1e-3, "u95": 1, "lowest": -1500, "highest": 1500}
    transducers = calibrations.TransducerCalibration(
        date=transducers_of, scanner="s", channels=dict.fromkeys(range(1, 6), channel), u95_reference=1e-3
    )
    texts = {"calibration": calibration.to_json(), "transducers": transducers.to_json()}

    def signal(point, count):
        pressures = 720 * sphere(yaws.get(point, 5), 0) + np.random.default_rng(point).normal(size=(count, 5))
        return {f"p{hole + 1}": pressures[:, hole] for hole in range(5)}

    survey = planned(places, {"kind": "pitot", "scanner": "s", "holes": HOLES} | probe, texts)
    return facts_of(stored(folder, survey, signal, 20 / dwell, dwell))


def test_a_pitot_survey_by_the_procedure(tmp_path):
    calibration = head(30, 5, method="omni", reynolds=9000)
    sizes = {"head_diameter": 0.006, "hole_diameter": 0.0006}
    facts = pitot(tmp_path, rings([0.7], range(0, 360, 10)), calibration, "1969-10-01", {}, 30, **sizes)
    short = [each.wanted for each in facts.conformity if not each.met]
    assert short == ["Turbulence stimulators fitted", "Means and harmonics possible from hub to tip"]
    # 2 m/s × 6 mm / 1.1386e-6 m²/s, which ITTC 7.5-02-01-03 gives for 15 °C.
    assert finding(facts, "of the head")[1].startswith("10,5")
    assert "1.17 times" in finding(facts, "model's speed")[1]
    assert dict(facts.setup)["Reduction"] == "the procedure's omni-directional method"
    assert any("No turbulence is reported" in text for text in parts(facts, str))
    assert any("towing speed" in note for note in facts.uncertainty_notes)


def test_a_pitot_survey_that_is_not(tmp_path):
    calibration = head(36, 6, spoilt=[30], reynolds=9000)
    sizes = {"head_diameter": 0.0005, "hole_diameter": 0.00005, "pressure_range": 500}
    places = rings([0.7], range(0, 360, 15))
    facts = pitot(tmp_path, places, calibration, "1969-09-30", {2: 33, 3: 50}, 4, **sizes)
    wanted = ("of the head", "holes", "largest pressure", "three months", "model's speed", "three reductions")
    assert (
        verdicts(facts, *wanted, "past 30°", "over ±30°", "within the cal", "to 10 s", "30 s") == [False] * 11
    )
    assert finding(facts, "every 10°") == (False, "the widest step is 30°, on 1 circle")
    assert "not one of the procedure's" in dict(facts.setup)["Reduction"]
    assert table(facts, "no velocity")["3"][1:3] == ["0.700", "30.0"]
    assert "No velocity at point 3: the flow was outside" in facts.warnings[0]
    assert any(text.endswith("counting from 0: 30.") for text in parts(facts, str))
    assert table(facts, "95 % errors")["zero drift"][0] == "–"


@pytest.mark.parametrize(
    ("yaws", "pitches", "step"),
    [
        (range(-30, 31, 5), range(-30, 31, 5), 5),
        ([*range(-30, 31, 15)] * 2, range(-30, 31, 15), 15),
        (range(-30, 31, 5), range(-30, 31, 15), np.hypot(5, 15) / 2**0.5),
        ((-30, -15, -10, -5, 0, 5, 10, 15, 30), (-30, -15, -10, -5, 0, 5, 10, 15, 30), 15),
    ],
)
def test_repeats_or_one_fine_direction_do_not_hide_a_calibrations_step(yaws, pitches, step):
    angles = np.array(list(product(yaws, pitches)), float)
    assert conformity._calibration_step(angles) == pytest.approx(step)


def test_a_pitot_survey_off_the_plane_with_an_overdue_head(tmp_path):
    places = [[0.002, y, z] for _, y, z in rings([0.7], [0, 90])]
    calibration = head(30, 5, date="1968-01-01", due="1969-01-01")
    facts = pitot(tmp_path, places, calibration, "1969-10-01", {}, 5)
    assert verdicts(facts, "Each head", "propeller plane", "hub to tip", "precision") == [False] * 4


def test_a_rake_has_one_table_and_two_charts():
    calibration = head(30, 5, spoilt=[30], serial="<i>")
    page = render_rake_page({f"calibration-r{n}.json": calibration for n in range(9)}, simulated=True)
    assert (page.count("<img"), page.count(">calibration-r8.json</td>")) == (2, 2)
    assert "<b>Simulated.</b>" in page
    assert "<i>" not in page


def test_a_kind_that_supplies_nothing_claims_no_procedure(tmp_path, monkeypatch):
    monkeypatch.setattr("wakesurvey.consumers.probes.ldv.report.Report", ProbeReport)
    survey = stored(tmp_path, planned(rings([0.7], [0, 90])), steady)
    results.write_results(survey.folder)
    page = without_images((survey.folder / "report.html").read_text(encoding="utf-8"))
    assert "No ITTC procedure is claimed" in page
    assert "2 of 2 planned" in page
    assert "all together" in page
    assert not any(
        words in page for words in ("Fry", "Pitot", "7.5-02-03-02.3", "For an LDV", "are those of ITTC")
    )
