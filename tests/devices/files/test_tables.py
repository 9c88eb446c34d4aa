import contextlib
import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakesurvey.devices.files.tables import parse_lines, read_table, split_lines


def parse_table(text, name):
    return parse_lines(split_lines(text), name)


SAVED = {
    "clean": "y,z,vx\n0.5,-1.25,1200.5\n2,3,0.125\n",
    "semicolons and commas": "y;z;vx\r\n0,5;-1,25;1200,5\r\n2;3;0,125\r\n",
    "tabs and commas": "y\tz\tvx\n0,5\t-1,25\t1200,5\n2\t3\t0,125",
    "spaces": "  y    z   vx\n 0.5 -1.25 1.2005D+03\n 2\t3   .125\n",
    "quoted commas": '"y","z","vx"\n"0,5","-1,25","1.200,5"\n"2","3","0,125"\n',
    "quotes kept": 'y," ""z"""," ""vx"""\n0.5,-1.25,1200.5\n2,3,0.125\n',
    "thousands": 'y,z,vx\n0.5,−1.25,"1,200.5"\n2,3,0.125\n',
    "case and padding": " Y , Z , VX \r0.5 , -1.25 , 1200.5\r+2, 3, 1.25e-1\r\x1a",
    "blank rows": "\n\ny,z,vx\n\n0.5,-1.25,1200.5\n,,\n2,3,0.125\n , ,\n",
    "title lines": "Wake, model 5, May\nModel,KCS,\nSpeed,2.196,\n\ny,z,vx\n0.5,-1.25,1200.5\n2,3,0.125\n",
    "trailing separators": "y;z;vx;;\n0.5;-1.25;1200.5;\n2;3;0.125;;\n",
    "sep line": "\ufeffsep=;\ny;z;vx\n0,5;-1,25;1\xa0200,5\n2;3;0,125\n",
    "comments": "# made by hand\n# y z vx\n0.5 -1.25 1200.5\n# 9 9 9\n2 3 0.125\n",
    "text columns": ',note,y,z,vx\n0,"a, b",0.5,-1.25,1200.5\n1,"two\nlines",2,3,0.125\n',
    "break in the first cell": 'name,y,z,vx\n"run 1\nrepeat",0.5,-1.25,1200.5\nb,2,3,0.125\n',
    "breaks in titles": '"y\n[m]";"z\n(m)";vx\n0,5;-1,25;1200,5\n2;3;0,125\n',
    "unit row": "y,z,vx\nm,[m],-\n0.5,-1.25,1200.5\n2,3,0.125\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(form):
    table = parse_table(SAVED[form], "t.csv")
    assert [list(table.numbers(name)) for name in ("y", "z", "vx")] == [[0.5, 2], [-1.25, 3], [1200.5, 0.125]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "t.csv").write_bytes("y [µm],z\n250,1\n".encode(encoding))
    assert list(read_table(tmp_path / "t.csv").lengths("y")) == [0.00025]


@pytest.mark.parametrize(
    "text", ["y [mm],Z (cm),x\n5,5,5", "y [mm] Z (cm) x\n5 5 5", "y [mm];z;x\nmm;cm;\n5;5;5"]
)
def test_lengths_honour_units(text):
    table = parse_table(text, "t.csv")
    assert [table.lengths(name)[0] for name in "yzx"] == [0.005, 0.05, 5]
    assert (table.unit("y"), table.unit("x"), table.has("Y"), table.has("w")) == ("mm", "", True, False)


def test_empty_cells_and_lines():
    table = parse_table("title\ny,z\n\n1,\n2,NaN\n\n#N/A,4\n", "t.csv")
    assert table.lines == [4, 5, 7]
    np.testing.assert_array_equal(table.numbers("z"), [np.nan, np.nan, 4])
    with pytest.raises(ValueError, match=r"t.csv, line 7, column 'y': the cell is empty"):
        table.numbers("y", required=True)


def test_one_column_and_no_rows():
    assert list(parse_table("y\n1,5\n2\n", "t.csv").numbers("y")) == [1.5, 2]
    assert parse_table("y,z\n", "t.csv").numbers("z").size == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2\n3,4\n", "no line of column titles"),
        ("a,b\n1,2\n", "no column 'y'; its titles are 'a', 'b'"),
        ("y,Y [mm]\n1,2\n", "columns 1 and 2"),
        ("y,z\n1,5,2\n", "line 2: has 3 cells for 2 columns; with decimal commas"),
        ("y,z,vx\n1,2,3\n1,2\n", "line 3: has 2 cells"),
        ("y\tz\n1,234\t2\n", "line 2, column 'y': '1,234' could be 1.234 or 1234"),
        ("y;z\n1.234;2,5\n", "could be 1.234 or 1234"),
        ("y,z\n1,2\nabc,3\n", "line 3, column 'y': 'abc' is not a number"),
        ("y,z\n1,2\ny,z\n3,4\n5,6\n", "line 3"),
        ("y,z,note\n1,2,\n1,5,2,\n", "line 3: has 4 cells for 3 columns; with decimal commas"),
        ("name,y\na,1\nb,2\nTotal,3\n", "line 4: 'Total' sums up"),
        ("y,z\n1_0,2\n", "not a number"),
        ("y,z\ninf,2\n", "not a number"),
        ("y,z\n1e999,2\n", "too large"),
        ("y [kg],z\n1,2\n", "not a unit of length"),
        ('y,note\n1,"open\n2,b\n3,c\n', "line 2: a quotation mark is not closed"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=f"^t.csv.*{message}"):
        parse_table(text, "t.csv").lengths("y")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_is_read_to_its_end_though_it_has_no_size(tmp_path):
    os.mkfifo(path := tmp_path / "t.csv")
    threading.Thread(target=path.write_text, args=["y,z\n1,2\n3,4\n"], daemon=True).start()
    assert list(read_table(path).numbers("z")) == [2, 4]


def test_files_that_are_not_tables(tmp_path, monkeypatch):
    monkeypatch.setattr("wakesurvey.devices.files.text.MAX_BYTES", 100)
    path = tmp_path / "t.csv"
    with pytest.raises(ValueError, match="cannot be read"):
        read_table(path)
    for data, message in [(b"PK\x03\x04", "workbook"), (b"\0\0\0\1", "not a text"), (b"1" * 101, "limit")]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=message):
            read_table(path)


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=1, max_size=5),
    layout=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    digits=st.integers(0, 5),
    labelled=st.booleans(),
    title=st.sampled_from(["", "Run 7\n", "Tank A; run 7, day 2\n\n"]),
)
def test_numbers_are_read_as_written_or_refused_as_ambiguous(rows, layout, digits, labelled, title):
    separator, mark = layout
    lines = [["y", "z", "note"]] + [[f"{v:.{digits}f}".replace(".", mark) for v in r] + ["ok"] for r in rows]
    text = title + "\n".join(separator.join(line[: 2 + labelled]) for line in lines)
    try:
        values = parse_table(text, "t.csv").numbers("z")
    except ValueError as error:
        assert "could be" in str(error) and (mark, digits) == (",", 3)
    else:
        assert list(values) == [round(z, digits) for _, z in rows]


@given(st.text('yz019.,;\t "#[]-e\n\r\0', max_size=60) | st.text(max_size=30))
def test_any_text_parses_or_raises_value_error(text):
    with contextlib.suppress(ValueError):
        table = parse_table(text, "t.csv")
        assert all(len(table.numbers(title)) == len(table.lines) for title in table.titles)
