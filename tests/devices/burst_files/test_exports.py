import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import shared
from support.burst_files import parse_bursts
from wakesurvey.devices.burst_files import NotBursts, burst_rows, read_bursts


def dantec(titles, *rows, position="1.00 mm;-2.50 mm;30.00 mm", separator="\t"):
    header = ["DXEX v3", r"C:\My Flow, 2\run (m/s).lda", "2:40:18 PM", position, "Region1"]
    header.append("".join(f'"{title}"{separator}' for title in titles.split("|")))
    return "\r\n".join([*header, *(row.replace(" ", separator) for row in rows)]) + "\r\n"


def contents(bursts):
    return {
        c.name: (list(c.arrival), list(c.velocity), None if c.transit is None else list(c.transit))
        for c in bursts.channels
    }


def test_real_files_give_the_reference_figures():
    for name, expected in json.loads(shared("data/ldv/expected.json").read_text()).items():
        bursts = read_bursts(shared(f"data/ldv/{name}"), ["row", "arrival_ms", "transit_us", "ch1", "ch2"])
        for channel, figures in zip(bursts.channels, expected, strict=True):
            assert (channel.name, len(channel.velocity)) == (figures["name"], figures["n"])
            assert channel.velocity.mean() == pytest.approx(figures["mean"], rel=1e-9)
            assert channel.velocity.std() == pytest.approx(figures["rms"], rel=1e-9)
            if figures["mean_transit"] is None:
                assert channel.transit is None
            else:
                weighted = np.average(channel.velocity, weights=channel.transit)
                assert weighted == pytest.approx(figures["mean_transit"], rel=1e-9)
    assert read_bursts(shared("data/ldv/bsa-uw.000001.txt")).position == (-2.05, 0, 0.03)


def test_columns_go_by_title_and_unit():
    bursts = parse_bursts(dantec("Row#|U [mm/s]|TT [µs]|AT [s]", "1 500 20 0.5", "2 0 30 0.75"), "f")
    assert contents(bursts) == {"U": ([0.5, 0.75], [0.5, 0], [20e-6, 30e-6])}
    assert bursts.position == (0.001, -0.0025, 0.03)
    renamed = parse_bursts(dantec("Row#|Ankunft [ms]|Dauer [us]|axial [m/s]", "1 500 20 2"), "f")
    assert contents(renamed) == {"axial": ([0.5], [2], [20e-6])}


def test_a_row_that_the_file_rejects_is_no_burst():
    bursts = parse_bursts(dantec("AT [s]|U [m/s]|Valid", "1 2 1", "2 9 0", "3 4 1"), "f")
    assert contents(bursts) == {"U": ([1, 3], [2, 4], None)}
    bare = parse_bursts("1 2 0\n2 9 1\n3 4 0\n", "f", ["arrival_s", "U", "invalid"])
    assert contents(bare) == contents(bursts)


def test_named_columns_do_not_overrule_a_files_titles():
    text = "# time [s],u [mm/s],ok\n1,500,1\n2,750,1\n"
    assert contents(parse_bursts(text, "f", ["arrival_s", "u", "valid"])) == {
        "u": ([1, 2], [0.5, 0.75], None)
    }
    for columns in ("arrival_ms,u,valid", "u,arrival_s,valid", "arrival_s,u,skip"):
        with pytest.raises(ValueError, match="where the file's title is"):
            parse_bursts(text, "f", columns.split(","))


@pytest.mark.parametrize("mark", ["-9999", "999.9", "9.9e37"])
def test_a_loggers_mark_is_no_velocity(mark):
    with pytest.raises(ValueError, match=r"line 2.*mark for no value"):
        parse_bursts(f"1 2.1\n2 {mark}\n3 1.9\n", "f", ["arrival_s", "u"])
    assert parse_bursts("1 9800\n2 9999\n", "f", ["arrival_s", "hz"]).channels[0].velocity[1] == 9999


def test_commas_as_separators_with_analog_inputs():
    titles = "Row#|Arrival Time [ms]|Transit Time [us]|Velocity U [m/s]|Temp [oC]|Analog 1 [m/s]"
    text = dantec(titles, "1 250 20 1.5 21.5 3", position="797;-578.00 mm;0.00 mm;5.00 mm", separator=",")
    bursts = parse_bursts(text, "f")
    assert contents(bursts) == {"U": ([0.25], [1.5], [20e-6])}
    assert bursts.position == (-0.578, 0, 0.005)


def test_decimal_commas_even_where_they_look_like_thousands():
    text = dantec(
        "Row#|AT [ms]|LDA1 [m/s]|D [um]", "1 1,250 -39,449 4", position="1;-2,00 mm;0,00 mm;20,00 mm"
    )
    bursts = parse_bursts(text, "f")
    assert contents(bursts) == {"LDA1": ([0.00125], [-39.449], None)}
    assert bursts.position == (-0.002, 0, 0.02)


@pytest.mark.parametrize("padding", ["0.000 0.0 0.000", "  "])
def test_non_coincident_groups_lose_their_padding_and_no_burst(padding):
    titles = "Row#|AT [ms]|TT [us]|LDA1 [m/s]|AT{2} [ms]|TT{2} [µs]|LDA2{2} [m/s]"
    text = dantec(titles, "1 0 10 1 3 30 4", "2 2 10 2 5 30 0", f"3 4 10 0 {padding}")
    assert contents(parse_bursts(text, "f")) == {
        "LDA1": ([0, 0.002, 0.004], [1, 2, 0], [10e-6] * 3),
        "LDA2": ([0.003, 0.005], [4, 0], [30e-6] * 2),
    }


def test_a_point_with_no_bursts():
    assert contents(parse_bursts(dantec("Row#|AT [ms]|U [m/s]"), "f")) == {"U": ([], [], None)}


@pytest.mark.parametrize(
    "text",
    ["7 -0.5 1.5 2 \n8 0.25 -0.00 4 \n", "7 -0,5 1,5 2\n8 0,25 0,0 4", "a;b\n7;-0,5;1,5;2\n8;0,25;0;4"],
)
def test_headerless(text):
    bursts = parse_bursts(text, "f", ["skip", "arrival_s", "u", "transit_ms"])
    assert contents(bursts) == {"u": ([-0.5, 0.25], [1.5, 0], [0.002, 0.004])}
    assert bursts.position is None


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("1 2 3\n", "", "--columns row,arrival_ms"),
        ("1 2 3\n", "arrival_s,u", "line 1: has 3 cells for 2 columns"),
        ("1 2 3\n", "row,u,v", "need one of arrival_s"),
        ("1 2 3\n", "arrival_s,transit,u", "no known unit"),
        ("1 2 3\n", "arrival_s,row,skip", "no velocity"),
        ("1 2\n0 2\n", "arrival_s,u", "line 2, column 'arrival_s': the arrival time falls"),
        ("1 x\n2 2\n", "arrival_s,u", "line 1, column 'u': 'x' is not a number"),
        (dantec("X [mm]|Date_Time|Velocity U-Mean [m/s]|Count {Group 1}", "1 9:00 2 9"), "", "summary"),
        (dantec("Row#|TT [us]|U [m/s]", "1 2 3"), "", "no arrival time"),
        (dantec("Row#|AT [ms]|U [m/s]|V{2} [m/s]", "1 2 3 4"), "", "no arrival time.* for V"),
        (dantec("Row#|AT [ms]|U [m/s]", "1 2 ", "2 3 4"), "", "line 7.*empty"),
        (dantec("Row#|AT [ms]|U [m/s]", "1 2 3", "2 3"), "", "line 8: has 2 cells"),
    ],
)
def test_refusals_name_the_cause(text, columns, message):
    with pytest.raises(ValueError, match=f"^f.*{message}"):
        parse_bursts(text, "f", columns.split(",") if columns else None)


@given(st.integers(0, 180), st.integers(0, 9), st.text('09.,;\t "{}[]-e\n', max_size=6), st.booleans())
def test_a_damaged_file_parses_or_raises_value_error(at, cut, insert, headerless):
    text = dantec("Row#|AT [ms]|TT [us]|U [m/s]|AT{2} [ms]|V{2} [m/s]", "1 1.5 2 3 4 5", "2 2.5 2 3 0 0")
    text = text[8:] if headerless else text
    with contextlib.suppress(ValueError):
        columns = ["row", "arrival_ms", "transit_us", "u", "skip", "skip"]
        for channel in parse_bursts(text[:at] + insert + text[at + cut :], "f", columns).channels:
            assert len(channel.arrival) == len(channel.velocity)
            assert np.isfinite(channel.velocity).all() and (np.diff(channel.arrival) >= 0).all()


def test_rows_keep_groups_apart_and_in_time_order():
    titles = "AT [s]|TT [s]|U [m/s]|W [m/s]|AT{2} [s]|V{2} [m/s]"
    arrival, rows = burst_rows(parse_bursts(dantec(titles, "1 0.1 5 6 2 7", "3 0.2 8 9 0 0"), "f"))
    assert list(arrival) == [1, 2, 3] and rows.dtype.names == ("transit", "U", "W", "V")
    nan = np.nan
    np.testing.assert_array_equal(rows.tolist(), [(0.1, 5, 6, nan), (nan, nan, nan, 7), (0.2, 8, 9, nan)])


def test_shaft_angles_are_radians_within_one_turn():
    titles = "AT [ms]|U [m/s]|U12 [deg]|Encoder [deg]"
    (encoded,) = parse_bursts(dantec(titles, "1 2 77 90", "2 2 77 360", "3 2 77 -90"), "f").channels
    (named,) = parse_bursts("1 2 90\n2 2 360\n3 2 -90", "f", ["arrival_ms", "u", "angle_deg"]).channels
    for channel in (encoded, named):
        assert channel.angle == pytest.approx([np.pi / 2, 0, 1.5 * np.pi])
    assert parse_bursts(dantec("AT [ms]|U [m/s]|U12 [deg]", "1 2 77"), "f").channels[0].angle is None


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("f", dantec("X [mm]|Velocity U-Mean [m/s]|Count {Group 1}", "1 2 9")),
        ("f", 'Stats\n"Run", "Velocity Mean Ch. 1 (m/sec)", "Velocity RMS Ch. 1 (m/sec)"\na, 1.5, 0.1\n'),
        ("a.STATISTICS.MSEBP.txt", "1.0\t0.1\t9\t1\t100\t500\t5\t0\n"),
        ("a.STATIONS.profile.txt", "0\t1\t2\t3\t1.0\t0.1\n"),
    ],
)
def test_summaries_are_told_from_damaged_files(name, text):
    with pytest.raises(NotBursts):
        parse_bursts(text, name)


def test_a_fraction_among_whole_numbers_is_kept():
    text = "\n".join(["1 7", "2 7.5", "3 7"])
    assert list(parse_bursts(text, "f", ["arrival_s", "u"]).channels[0].velocity) == [7, 7.5, 7]
