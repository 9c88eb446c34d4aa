import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from wakesurvey.consumers.formats import frames
from wakesurvey.consumers.formats.frames import read_image, read_pair
from wakesurvey.consumers.formats.masks import read_mask

GREY = np.random.default_rng(1).integers(0, 256, (30, 41), np.uint8)
DEEP = np.random.default_rng(2).integers(0, 65536, (30, 41), np.uint16)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "levels", "options"),
    [
        *((f"a.{kind}", GREY, {}) for kind in ("tif", "bmp", "png")),
        ("a.png", DEEP, {}),
        ("a.tif", DEEP, {"compression": "tiff_lzw"}),
        ("a.tif", DEEP.astype(np.float32) / 7, {}),
    ],
)
def test_levels_keep_their_depth(name, levels, options):
    Image.fromarray(levels).save(name, **options)
    assert np.array_equal(read_image(name), levels)


def test_a_big_endian_tiff_built_from_the_specification(tmp_path):
    tags = {256: 41, 257: 30, 258: 16, 259: 1, 262: 1, 273: 110, 278: 30, 279: DEEP.nbytes}
    entries = b"".join(struct.pack(">HHIHH", tag, 3, 1, value, 0) for tag, value in tags.items())
    header = b"MM" + struct.pack(">HIH", 42, 8, len(tags)) + entries + bytes(4)
    (tmp_path / "a.tif").write_bytes(header + DEEP.astype(">u2").tobytes())
    assert np.array_equal(read_image("a.tif"), DEEP)


def test_a_palette_is_looked_up_and_colour_becomes_grey():
    image = Image.fromarray(GREY)
    image.convert("RGB").save("colour.bmp")
    image.putpalette([255 - index for index in range(256) for _ in "rgb"])
    image.save("palette.tif")
    assert np.array_equal(read_image("palette.tif"), 255 - GREY)
    assert np.array_equal(read_image("colour.bmp"), GREY)


def test_pages():
    first, second = Image.fromarray(DEEP), Image.fromarray(DEEP // 2)
    for count in (1, 2, 3):
        first.save(f"{count}.tif", save_all=True, append_images=[second] * (count - 1))
    assert np.array_equal(read_pair("2.tif"), [DEEP, DEEP // 2])
    for files, cause in (
        (["1.tif"], "one frame"),
        (["3.tif"], "more than two"),
        (["2.tif", "1.tif"], "both"),
    ):
        with pytest.raises(ValueError, match=f"{files[0]}: .*{cause}"):
            read_pair(*files)


@pytest.mark.parametrize("kind", ["tif", "bmp", "png"])
def test_a_file_cut_short_is_refused_by_name(kind, tmp_path):
    path = tmp_path / f"a.{kind}"
    Image.fromarray(GREY).save(path)
    whole = path.read_bytes()
    for length in range(0, len(whole) - 40, 37):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=rf"a\.{kind}: .*cut short"):
            read_image(path)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("limit", ["MOST_PIXELS", "MOST_BYTES"])
def test_limits(name, limit, monkeypatch):
    Image.fromarray(GREY).save(name)
    monkeypatch.setattr(frames, limit, 1000)
    with pytest.raises(ValueError, match=f"{name}: .*the limit"):
        read_image(name)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (np.dstack([DEEP] * 3), {"photometric": "rgb", "compression": "zlib"}),
        (np.stack([DEEP] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
        (np.dstack([DEEP, 0 * DEEP + 65535]), {"photometric": "minisblack", "extrasamples": ["unassalpha"]}),
        (65535 - DEEP, {"photometric": "miniswhite"}),
        (DEEP, {"tile": (16, 16), "compression": "lzw", "predictor": True, "bigtiff": True}),
        (DEEP, {"compression": "packbits"}),
        (DEEP.astype(np.float64), {}),
    ],
)
def test_every_layout_of_a_tiff_gives_the_same_levels(stored, options):
    tifffile.imwrite("a.tif", stored, **options)
    assert np.array_equal(read_image("a.tif"), DEEP)


def test_packed_samples_built_from_the_specification(tmp_path):
    tags = {256: 2, 257: 2, 258: 12, 259: 1, 262: 1, 273: 110, 278: 2, 279: 6}
    entries = b"".join(struct.pack(">HHIHH", tag, 3, 1, value, 0) for tag, value in tags.items())
    header = b"MM" + struct.pack(">HIH", 42, 8, len(tags)) + entries + bytes(4)
    (tmp_path / "a.tif").write_bytes(header + bytes.fromhex("123456789abc"))
    assert read_image("a.tif").tolist() == [[0x123, 0x456], [0x789, 0xABC]]


@pytest.mark.parametrize(
    ("channels", "share"), [([DEEP] * 3, 1), ([0 * DEEP, DEEP, 0 * DEEP], 0.587), ([DEEP, 0 * DEEP + 9], 1)]
)
def test_a_deep_png_with_colour_or_alpha_keeps_its_low_bits(channels, share, tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.dstack(channels)))
    assert read_image("a.png") == pytest.approx(share * DEEP, abs=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_its_tag_says(orientation):
    tifffile.imwrite("a.tif", GREY, extratags=[(274, "H", 1, orientation)])
    shown = Image.fromarray(GREY)
    shown.getexif()[274] = orientation
    assert np.array_equal(read_image("a.tif"), ImageOps.exif_transpose(shown))


@pytest.mark.parametrize("order", ["Fp", "pF", "FpFp", "sF"])
def test_a_preview_is_no_frame(order):
    with tifffile.TiffWriter("a.tif") as file:
        for page in order:
            if page == "F":
                file.write(DEEP, metadata=None)
            else:
                file.write(GREY[::4, ::4], subfiletype=1, subifds=int(page == "s"), metadata=None)
    assert np.array_equal(frames.read_frames("a.tif"), [DEEP] * order.count("F"))


@pytest.mark.parametrize(
    ("pages", "options", "cause"),
    [
        ([DEEP, GREY[::4, ::4]], {}, "does not mark the smaller as a preview"),
        ([DEEP], {"subfiletype": 1}, "only a preview"),
        ([np.dstack([DEEP] * 2)], {"photometric": "minisblack", "planarconfig": "contig"}, "2 channels"),
        ([DEEP], {"photometric": "cfa"}, "of the kind CFA"),
    ],
)
def test_a_tiff_that_leaves_its_frame_open_is_refused(pages, options, cause):
    for page in pages:
        tifffile.imwrite("a.tif", page, append=True, **options)
    with pytest.raises(ValueError, match=rf"a\.tif: .*{cause}"):
        read_image("a.tif")


def test_stacked_frames_are_split_only_when_something_says_so():
    tifffile.imwrite("a.tif", np.vstack([DEEP, DEEP // 2]))
    tifffile.imwrite("odd.tif", DEEP[1:])
    for options in ({"stacked": True}, {"height": 30}):
        assert np.array_equal(read_pair("a.tif", **options), [DEEP, DEEP // 2])
    for files, options, cause in (
        (["a.tif"], {}, "or --stacked"),
        (["a.tif"], {"height": 60}, "holds one frame"),
        (["a.tif", "a.tif"], {"stacked": True}, "two frames already"),
        (["odd.tif"], {"stacked": True}, "29 rows"),
    ):
        with pytest.raises(ValueError, match=cause):
            read_pair(*files, **options)


def test_polygons_and_an_image_give_the_same_mask(tmp_path):
    expected = np.zeros((30, 41), bool)
    expected[2:6, 10:21] = expected[25:, :4] = True
    rows = "polygon,x,y hull,10,2 hull,20,2 hull,20,5 hull,10,5 strut,-9,25 strut,3,25 strut,3,99 strut,-9,99"
    (tmp_path / "m.csv").write_text(rows.replace(" ", "\n"))
    Image.fromarray(expected).save("m.png")
    assert np.array_equal(read_mask("m.csv", (30, 41)), expected)
    assert np.array_equal(read_mask("m.png", (30, 41)), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y 1,1 5,5", "line 2: a polygon needs 3 corners"),
        ("x,y 1,1 5,5 1e9,3", "line 4: a corner must be within"),
        ("x[mm],y[mm] 1,1 5,5 1,5", "give corners in px"),
        ("x,y 100,100 105,100 100,105", "no polygon touches"),
        ("x,y -1,-1 200,-1 -1,200", "masks every pixel"),
        ("body,x,y 1,1,1 1,5,5 1,1,5", "optionally polygon"),
    ],
)
def test_bad_polygons(text, cause, tmp_path):
    (tmp_path / "m.csv").write_text(text.replace(" ", "\n"))
    with pytest.raises(ValueError, match=rf"m\.csv.*{cause}"):
        read_mask("m.csv", (30, 41))


@pytest.mark.parametrize(("shape", "cause"), [((30, 41), "much grey"), ((41, 30), "the mask is 41 × 30")])
def test_an_image_that_is_no_mask_of_these_frames(shape, cause):
    Image.fromarray(GREY).save("m.png")
    with pytest.raises(ValueError, match=cause):
        read_mask("m.png", shape)
