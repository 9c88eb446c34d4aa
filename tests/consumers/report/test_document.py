import math
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.quiver import Quiver

from support.pages import without_images
from support.wake.known import HUB, RADIUS, cartesian, peak, polar, polynomial, sampled
from wakesurvey.consumers.analysis.wake.advance import Propeller
from wakesurvey.consumers.analysis.wake.analysis import analyse
from wakesurvey.consumers.analysis.wake.convention import AngleConvention
from wakesurvey.consumers.analysis.wake.estimate import Estimate, Status
from wakesurvey.consumers.formats.rounding import with_uncertainty
from wakesurvey.consumers.report.document import Condition, ReportFacts, render_report
from wakesurvey.consumers.report.figures import wake_figure
from wakesurvey.consumers.report.layout.model import Section, Table
from wakesurvey.consumers.report.plots.curves import Curve, against_angle
from wakesurvey.consumers.report.studies.conditions import render_conditions
from wakesurvey.consumers.report.style import Choices, Settings
from wakesurvey.consumers.report.survey.conformity import Requirement

pytestmark = pytest.mark.filterwarnings("error")

GRID, RINGS = cartesian(), polar(9, 15, outer=1.0)
FACTS = ReportFacts(
    title="Model 1",
    survey_id="survey-1",
    simulated=False,
    complete=True,
    reference_speed=2.0,
    reference_speed_u95=0.002,
    passes=40,
    software="wakesurvey",
)


def steady(speed):
    return lambda r, _: np.full_like(r, speed)


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing is most of a page's cost."""
    monkeypatch.setattr("wakesurvey.consumers.report.layout.html.data_address", lambda figure: "")


def condition(field, convention=None, facts=FACTS, **options):
    wake = analyse(field, RADIUS, HUB, **options)
    return Condition(field, wake.in_convention(convention or AngleConvention()), facts)


def page(field, choices=None, **facts):
    return render_report(condition(field, facts=replace(FACTS, **facts)), choices or Choices())


def table(html, caption):
    """Return the values of a table's cells, by the first cell of the row and the title of the column."""
    rows = re.findall("<tr>(.*?)</tr>", html.partition(f"</b> {caption}")[2].partition("</table>")[0])
    titles, *rows = (re.findall("<t[dh].*?>(.*?)</t[dh]>", row) for row in rows)
    return {(row[0], title): cell for row in rows for title, cell in zip(titles, row, strict=True)}


def value(cell):
    return float(cell.lstrip("*‡§ ").partition(" ±")[0].replace("−", "-"))


def test_a_whole_survey():
    field = sampled(RINGS, polynomial, steady(0.02), steady(0.1), common=0.005)
    verdicts = [Requirement("7.5, 3.1", "wanted", "found", met) for met in (True, True, False, None)]
    facts = replace(FACTS, unconverged={7}, conformity=verdicts)
    html = render_report(condition(field, facts=facts, propeller=Propeller(0.8)), Choices())
    for text in ("0.3440 ± 0.0050", "2.0000 ± 0.0020 m/s", "† 7<", "2 met, 1 not met, 1 not recorded"):
        assert text in html
    assert table(html, "Circumferential means")["0.7", "Vx/U"] == "0.6470 ± 0.0050"
    waves = table(html, "Harmonics of Vx/U")
    found = [value(waves[term, "r/R = 0.7"]) for term in ("a1", "a2", "b3", "c3", "φ3, °", "c12")]
    assert found == pytest.approx([-0.098, -0.049, -0.0196, 0.0196, 270, 0], rel=1e-3, abs=1e-4)
    # At the top, Vx = 0.5 and Vt = Vy.
    beta = math.degrees(math.atan2(0.5, math.pi * 0.7 / 0.8 - 0.02))
    assert value(table(html, "Advance angle β")["0", "r/R = 0.7"]) == pytest.approx(beta, abs=0.01)
    assert html.count("<td>1500</td>") == len(RINGS)

    titles = re.findall(r"<h2>(?:Appendix )?(\w+)&ensp;(.*?)</h2>", html)
    assert titles[:2] == [("1", "Summary"), ("2", "Conformity")]
    assert re.findall(r'href="#section-(\w+)"', html) == [number for number, _ in titles]
    numbers = re.findall(r"<b>Figure (\d+)", html)
    assert numbers == [str(number) for number in range(1, 16)]
    assert re.findall(r'(?:src|href)="([^#].{9})', html) == ["data:image"] * len(numbers)
    assert not re.search("Simulated|Partial|irror", without_images(html))


def test_a_mirrored_half_in_the_clients_angles(undrawn):
    def symmetric(r, theta):
        return 0.7 - 0.2 * np.cos(theta)

    half = sampled(RINGS[RINGS[:, 0] > -1e-9], symmetric, steady(0), steady(0.1), common=0.005)
    half = replace(half, rms=half.rms * np.nan)
    refused = Section("Probe", [Table("Refused.", ("point", "θ, °"), [("4", "30")])])
    made = condition(half, AngleConvention("bottom", False), replace(FACTS, sections=[refused]), mirror=True)
    html = render_report(made, Choices())
    assert "<b>Mirrored.</b>" in html
    assert "0° at the bottom, anticlockwise" in html
    # Their 90° is to starboard, where the upflow goes their way.
    vx, vt = table(html, "Vx/U by radius"), table(html, "Vt/U by radius")
    assert [vx[theta, "r/R = 0.7"][:6] for theta in ("0", "180")] == ["0.9000", "0.5000"]
    assert [vt[theta, "r/R = 0.7"][:7] for theta in ("90", "270")] == ["0.1000 ", "‡ −0.10"]
    assert value(table(html, "Harmonics of Vx/U")["a1", "r/R = 0.7"]) == pytest.approx(0.2, abs=1e-3)
    assert value(table(html, "The wake peak")["0.7", "θ, °"]) == pytest.approx(180, abs=1)
    assert table(html, "Refused")["4", "θ, °"] == "150"
    points = table(html, "Velocities and population")
    beam = next(point for point, _ in points if points[point, "θ, °"] == "90.0")
    assert value(points[beam, "y, mm"]) > 0
    assert value(points[beam, "Vt/U"]) == pytest.approx(0.1)
    assert html.count("<td>1500</td>") == len(half.point)


def test_conditions_share_their_scales_and_are_not_pooled(monkeypatch):
    drawn = []
    monkeypatch.setattr("wakesurvey.consumers.report.layout.html.data_address", drawn.append)
    fields = [sampled(polar(5, 20), steady(speed), common=0.005) for speed in (0.6, 0.9)]
    html = render_conditions([condition(replace(each, rms=each.rms * np.nan)) for each in fields], Choices())
    main = table(html, "The main figures")
    assert [value(main["Nominal wake fraction", f"Condition {number}"]) for number in "12"] == [0.4, 0.1]
    first, second = (figure.axes[1].get_ylim() for figure in drawn[:2])
    assert first == second
    assert first == pytest.approx((0.6, 0.9), abs=0.05)


def test_a_curve_is_blank_where_it_was_filled():
    theta = np.arange(0.0, 360, 90)
    figures = Estimate(np.ones(4), np.full(4, 0.1), np.zeros((0, 4)), np.zeros(4))
    status = np.array([Status.MEASURED, Status.MEASURED, Status.FILLED, Status.MIRRORED])
    solid, dashed = against_angle({"": [Curve("", "black", theta, figures, status)]}, "").axes[0].lines
    np.testing.assert_equal(solid.get_ydata(), [1, 1, np.nan, np.nan, 1])
    np.testing.assert_equal(dashed.get_ydata(), [1, 1, np.nan, 1, 1])


def test_users_text_stays_text():
    text = '"</style><script>{{ 1 }}'
    html = page(
        sampled(GRID[:0], polynomial),
        Choices(Settings(lab=text, revisions=[{"name": text, "date": "2027-01-05", "events": 0}])),
        **dict.fromkeys(("title", "survey_id", "software", "procedure"), text),
        **dict.fromkeys(("particulars", "setup", "excluded", "checksums"), ((text, text),)),
        **dict.fromkeys(("warnings", "uncertainty_notes"), (text,)),
        logbook=[(text, text, text)],
        conformity=[Requirement(text, text, text, None)],
        sections=[Section(text, [text, Table(text, [text], [[text]])])],
    )
    assert "<script" not in html
    assert html.count("</style>") == 1
    assert html.count("&lt;script&gt;{{ 1 }}") == 30


def test_one_transverse_component_draws_no_vectors(undrawn):
    html = page(sampled(GRID[:9], polynomial, None, steady(0.1)))
    assert "Vz was measured, but Vy was not" in html
    assert not re.search("arrow|Vy/U|Vt/U", without_images(html))


def with_holes():
    field = sampled(GRID[:28], polynomial, steady(0), steady(0))
    field.velocity[::3] = field.position[5] = field.u95[7] = np.nan
    return field


@pytest.mark.parametrize(
    "field",
    [
        sampled(GRID[:0], polynomial),
        sampled(GRID[:1], polynomial),
        sampled(GRID[:2], polynomial, peak, peak),
        sampled(GRID[GRID[:, 0] == 0], steady(1.0)),
        sampled(0.5 + 0.008 * np.array([[0, 0], [1, 0], [0, 1]]), polynomial),
        sampled(GRID, None),
        with_holes(),
    ],
    ids=["none", "one", "two", "line", "speck", "all missing", "holes"],
)
def test_a_report_of_next_to_nothing(field, undrawn):
    html = page(field, simulated=True, complete=False, reference_speed=math.nan)
    for words in ("Simulated survey", "Partial survey", "No nominal wake fraction"):
        assert words in html
    assert not re.search(r"\b(nan|inf)\b", without_images(html))


def test_the_picture_is_from_astern_and_blank_where_nothing_was_measured():
    places = GRID[np.hypot(GRID[:, 0], GRID[:, 1] + 0.65) > 0.3]
    figure = wake_figure(sampled(places, lambda r, theta: 0.7 - 0.2 * r * np.sin(theta)), RADIUS, HUB)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]

    def brightness(y, z):
        column, row = figure.axes[0].transData.transform((y, z)).astype(int)
        return np.median(pixels[row - 8 : row + 8, column - 8 : column + 8].mean(axis=2))

    assert not figure.axes[0].xaxis_inverted()
    assert brightness(0.7, 0) < brightness(-0.7, 0) < brightness(0, -0.65) == 255
    assert not figure.findobj(Quiver)


@pytest.mark.parametrize(
    ("value", "u95", "printed"),
    [
        (0.262612, 0.00314, "0.2626 ± 0.0031"),
        (-0.26261, 0.00996, "−0.263 ± 0.010"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (1, 1e-12, "1.00000 ± 0.00001"),
        (0.5, math.nan, "0.500 ± ?"),
        (math.nan, 0.1, "–"),
    ],
)
def test_a_value_is_rounded_to_match_its_uncertainty(value, u95, printed):
    assert with_uncertainty(value, u95) == printed
