import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakesurvey.devices.files.text import decode

MARKED = ["utf-8-sig", "utf-16", "utf-32"]
TEXTS = {
    "a short file": "T=17°\n1,2\n",
    "quoted titles": '"r/R","°"\n1,2\n',
    "many signs": "# ±1 µm\n" + "0. +1. -2.\n" * 50,
    "one sign in a long file": "r,a [°]\n" + "0.125,1.5\n" * 50_000,
    "a sign after the sample": "0.125,1.5\n" * 50_000 + "# 17 °C\n",
    "a declaration that is wrong": "# coding: latin-1\nsize = '5µm'\n",
}


@pytest.mark.parametrize("encoding", [*MARKED, "utf-8", "cp1252", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_is_read_as_it_was_written(name, encoding):
    assert decode(TEXTS[name].encode(encoding), "f") == TEXTS[name]


@given(st.text("019.,;+-#*%°µ±²€ü'\t \r\nabX[]"), st.sampled_from([*MARKED, "utf-8", "cp1252"]))
def test_no_mix_of_signs_is_taken_for_another_encoding(text, encoding):
    assert decode(text.encode(encoding), "f") == text


def test_a_file_beyond_the_librarys_size_for_lazy_decoding():
    text = "TT [µs]\n" + "12345.678\n" * 1_100_000
    assert all(decode(text.encode(encoding), "f") == text for encoding in ("utf-8-sig", "cp1252"))


@pytest.mark.parametrize("start", ["", "# ", "#  "])
@pytest.mark.parametrize(
    ("remark", "encoding"),
    [
        ("Prüfstand", "cp850"),
        ("╔" + "═" * 70 + "╗", "cp850"),
        ("伴流計測結果　模型船　満載状態", "shift_jis"),
        ("船模伴流测量结果", "gbk"),
        ("반류 계측 결과", "euc_kr"),
        ("Попутный поток", "cp1251"),
    ],
)
def test_a_remark_in_another_code_page_leaves_the_numbers_readable(start, remark, encoding):
    assert decode(f"{start}{remark} 2\ny,z\n1,2\n".encode(encoding), "f").endswith(" 2\ny,z\n1,2\n")


@pytest.mark.parametrize(
    "data", [b"y,z\n" * 99 + bytes(8), "y,z\n1,2\n".encode("utf-16")[:-1], b"\xef\xbb\xbf1,2\n\xb0"]
)
def test_damaged_text_is_refused(data):
    with pytest.raises(ValueError, match=r"^f: .*(zero bytes|damaged)"):
        decode(data, "f")
