"""No real file of either maker is at hand. These follow what labs' own reading scripts expect."""

import numpy as np
import pytest

from support.burst_files import parse_bursts
from wakesurvey.devices.burst_files import burst_rows, read_bursts, read_runs
from wakesurvey.devices.burst_files.recordings import read_recordings
from wakesurvey.devices.files import tables

ONE = "Time Ch. 1 (sec)|Velocity Ch. 1 (m/sec)"
TWO = f"{ONE}|Gate Time Ch. 1 (usec)|Time Ch. 2 (sec)|Velocity Ch.2 (m/sec)|Gate Time Ch. 2 (usec)"


def flowsizer(titles, *rows, run=r"C:\Experiments\wake\Run1"):
    lines = [run, ", ".join(f'"{title}"' for title in titles.split("|"))]
    return "\r\n".join(lines + [row.replace(" ", ", ").replace("_", "") for row in rows]) + "\r\n"


@pytest.mark.parametrize("rest", [" _ _ _", " 0 0 0", " Fillin Fillin Fillin", ""])
def test_each_channel_has_its_own_times(rest, monkeypatch):
    monkeypatch.delattr(tables, "split_rows")  # which is ten times slower than numpy
    file = parse_bursts(flowsizer(TWO, "0.1 1.5 20 0.15 -0.5 30", f"0.2 0 40{rest}"), "f")
    assert [(c.name, list(c.arrival), list(c.velocity), list(c.transit)) for c in file.channels] == [
        ("Ch1", [0.1, 0.2], [1.5, 0], [20e-6, 40e-6]),
        ("Ch2", [0.15], [-0.5], [30e-6]),
    ]
    assert (file.run, file.position) == ("Run1", None)


def test_numpy_reads_gaps_as_the_cell_by_cell_reader_does(monkeypatch):
    def outcome(text):
        try:
            return [(c.name, list(c.arrival), list(c.velocity)) for c in parse_bursts(text, "f").channels]
        except ValueError as error:
            return str(error)

    rng, texts = np.random.default_rng(0), []
    odd = ["_", "_", "Invalid", "NaN", "inf", "1,5", "Fillin2", "1e3", "7"]
    for _ in range(80):
        rows = [[f"0.{n}", "1.5", "20", f"0.{n}5", "-0.25", "30"] for n in range(1, 6)]
        rows[4][3:] = [["_"] * 3, ["Fillin"] * 3, [], ["_"] * 4][rng.integers(4)]
        rows[rng.integers(5)][rng.integers(3)] = rng.choice(odd)
        rows.insert(rng.integers(1, 6), [[], ["_"] * 6, ["Invalid"] * 6][rng.integers(3)])
        text = flowsizer(TWO, *map(" ".join, rows))
        texts += [
            text,
            text.replace(", ", "\t"),
            text.replace(", ", ";").replace(".", ",").replace("h,", "h."),
        ]
    fast = list(map(outcome, texts))
    monkeypatch.setattr(tables, "numbers_with_gaps", lambda *_: None)
    assert fast == list(map(outcome, texts))
    assert 30 < sum(isinstance(each, str) for each in fast) < 210


def test_equal_times_are_coincident_and_share_the_shaft_angle():
    titles = f"{TWO}|RMR1 Time (sec)|RMR1 (degree)|Trans. Velocity Ch. 3 (m/sec)|Diameter (um)"
    arrival, rows = burst_rows(parse_bursts(flowsizer(titles, "0.1 1 20 0.1 2 30 0.1 180 3 Fillin"), "f"))
    assert list(arrival) == [0.1] and rows.dtype.names == ("transit", "shaft_angle", "Ch1", "Ch2", "Trans3")
    assert rows[0].tolist() == pytest.approx((20e-6, np.pi, 1, 2, 3))


@pytest.mark.parametrize("second", ["Run2", "0002", "Run2,,"])
def test_several_runs_in_one_file(tmp_path, second):
    path = tmp_path / "all.csv"
    path.write_text(flowsizer(ONE, "0.1 1", "0.2 2") + flowsizer(ONE, "0.1 3", run=second), newline="")
    runs = [(run.run, list(run.channels[0].velocity)) for run in read_runs(path)]
    assert runs == [("Run1", [1, 2]), (second.strip(","), [3])]
    with pytest.raises(ValueError, match="holds 2 runs"):
        read_bursts(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (flowsizer("Velocity Ch. 1 (m/sec)|Diameter (um)", "1 2"), "export Time Ch. 1"),
        (flowsizer(ONE, "0.1 1", "0.2 oops"), "line 4.*'oops' is not a number"),
        (flowsizer(ONE, "0.1 1") + flowsizer(ONE, "0.3 1", "0.4 _", "0.2 1"), "line 8.*arrival time falls"),
        (flowsizer(TWO, "0.1 1 20 0.1 2 30", "0.2 1.2"), "line 4.*Gate Time Ch. 1.*empty"),
        (flowsizer("Time Ch. 1 (sec)|Velocity Ch. 1 (ft/sec)", "1 2"), "unit is not known"),
    ],
)
def test_flowsizer_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        parse_bursts(text, "f")


def test_a_folder_for_each_channel_makes_one_recording(tmp_path):
    for number in (1, 2):
        (tmp_path / f"CH{number}").mkdir()
        text = flowsizer(ONE.replace("1", str(number)), f"0.{number} {number}")
        (tmp_path / f"CH{number}/p.csv").write_text(text, newline="")
    (recording,), _ = read_recordings(tmp_path)
    assert (recording.name, list(recording.files)) == ("p.csv", ["CH1/p.csv", "CH2/p.csv"])
    assert [list(channel.velocity) for channel in recording.bursts.channels] == [[1], [2]]


def test_minildv_adds_its_two_times():
    (channel,) = parse_bursts("1200\t250\t0,969\t8,1\n1203\t5\t1,002\t7\n", "a.SPEED.MSEBP.txt").channels
    assert (list(channel.arrival), list(channel.velocity)) == ([1.20025, 1.203005], [0.969, 1.002])
    (whole,) = parse_bursts("1200\t1200250\t1\t8\n", "a.SPEED.MSEBP.txt").channels
    assert list(whole.arrival) == [1.2] and whole.transit is None
    assert parse_bursts("", "a.SPEED.MSEBP.txt").channels[0].velocity.size == 0


def test_a_renamed_minildv_file_is_known_but_transit_times_are_not_taken_for_one():
    renamed = "".join(f"{3 * n}\t{n * 377 % 1000}\t0.5\t8.25\n" for n in range(100))
    assert parse_bursts(renamed, "a.txt").channels[0].name == "Speed"
    with pytest.raises(ValueError, match="--columns"):
        parse_bursts("".join(f"{3 * n}\t{20 + n}\t0.5\t0.25\n" for n in range(100)), "a.txt")


def test_stations_give_positions_only_if_they_match_the_files(tmp_path):
    (tmp_path / "Stations").mkdir()
    files = [tmp_path / f"Stations/t.{number}.SPEED.MSEBP.txt" for number in (9, 10)]
    for speed, path in enumerate(files, 1):
        path.write_text(f"1\t0\t{speed}\t8\n")
    profile = tmp_path / "t.STATIONS.profile.txt"
    rows = [f"{n}\t140\t-2,5\t{10 * n}\t{n},0\t0,05\t8\t1\t90\t1\t5\t0\n" for n in (1, 2)]
    profile.write_text("".join(rows))
    assert [read_bursts(path).position for path in files] == [(0.14, -0.0025, 0.01), (0.14, -0.0025, 0.02)]
    for text, why in ((rows[0], "1 stations for 2"), (rows[1] + rows[0], "mean speed is not")):
        profile.write_text(text)
        assert read_bursts(files[0]).position is None and why in read_bursts(files[0]).unplaced
