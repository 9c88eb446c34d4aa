"""Reads camera frames as grey levels at their full depth: TIFF by tifffile, BMP and PNG by Pillow."""

import io
import logging
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, ImageSequence, UnidentifiedImageError
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

SUFFIXES = (".tif", ".tiff", ".bmp", ".png")
MOST_BYTES = 512 << 20
Frame = NDArray[Any]
"""Grey levels shaped (height, width), top row first, as integers or floats."""

MOST_PIXELS = 40_000_000
_MOST_PAGES = 16
_MOST_SAMPLES = 4
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GREY_MODES = ("L", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)

# It logs each of a camera's private tags that it cannot parse.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_image(path: Path | str) -> Frame:
    """Return a file's one frame. Raises ValueError, naming the file and the cause."""
    frames = read_frames(path)
    if len(frames) > 1:
        raise ValueError(f"{path}: holds both frames of a pair, where one image is expected")
    return frames[0]


def read_pair(
    a: Path | str, b: Path | str | None = None, *, stacked: bool = False, height: int | None = None
) -> tuple[Frame, Frame]:
    """Return the frames in two files, or without `b` those of a two-page TIFF.

    One page holds the first frame above the second if it is `stacked`, or twice a frame's known `height`.
    """
    frames = read_frames(a) if b is None else [read_image(a), read_image(b)]
    if stacked and len(frames) > 1:
        raise ValueError(f"{a}: --stacked is for one file of one page, and here are two frames already")
    if len(frames) == 1:
        rows = len(frames[0])
        if not (stacked or rows / 2 == height):
            how = f"a page of {2 * height} rows" if height else "--stacked"
            raise ValueError(
                f"{a}: holds one frame; give the second too, or a two-page TIFF, "
                f"or {how} for the first frame above the second"
            )
        if rows % 2:
            raise ValueError(f"{a}: has {rows} rows, which two stacked frames cannot share equally")
        frames = np.split(frames[0], 2)
    if frames[0].shape != frames[1].shape:
        first, second = (f"{frame.shape[1]} × {frame.shape[0]} px" for frame in frames)
        raise ValueError(f"{b or a}: the second frame is {second}, but the first, in {a}, is {first}")
    return frames[0], frames[1]


def read_frames(path: Path | str) -> list[Frame]:
    """Return a file's one or two frames."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ValueError(f"{path}: is not a file")
        if Path(path).stat().st_size > MOST_BYTES:
            raise ValueError(f"{path}: is larger than the limit of {MOST_BYTES >> 20} MiB")
        content = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror or error}") from None
    return _decode(content, str(path))


def _decode(content: bytes, name: str) -> list[Frame]:
    """Return the one or two frames in a file's bytes. `name` is for messages."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of cameras' private tags, and of size
            frames = list(islice(_pages(content), 3))
    except Unfit as error:
        raise ValueError(f"{name}: {error}") from None
    except Image.DecompressionBombError:
        raise ValueError(f"{name}: {_too_large()}") from None
    except UnidentifiedImageError:
        raise ValueError(
            f"{name}: is not a TIFF, BMP or PNG image, or is cut short; save it as one"
        ) from None
    except Exception as error:  # each codec has errors of its own
        raise ValueError(f"{name}: the image is damaged or cut short ({str(error)[:200]})") from None
    if len({frame.shape for frame in frames}) > 1:
        sizes = " and ".join(f"{frame.shape[1]} × {frame.shape[0]}" for frame in frames)
        raise ValueError(
            f"{name}: has pages of {sizes} px, and does not mark the smaller as a preview; "
            "save it without a thumbnail"
        )
    if len(frames) > 2:
        raise ValueError(f"{name}: has more than two pages; save each frame or pair as its own file")
    if any(frame.dtype.kind == "f" and not np.isfinite(frame).all() for frame in frames):
        raise ValueError(f"{name}: has pixels that are not finite numbers")
    return [np.ascontiguousarray(frame, _working_type(frame)) for frame in frames]


def _working_type(frame: Frame) -> np.dtype[np.generic]:
    return np.dtype(np.float32) if frame.dtype.kind == "f" else frame.dtype.newbyteorder("=")


class Unfit(ValueError):
    """The file is whole, but is not a camera's frame that can be used."""


def _too_large() -> Unfit:
    return Unfit(f"has more than the limit of {MOST_PIXELS:,} pixels")


def _pages(content: bytes) -> Iterator[Frame]:
    """Yield each page but the previews. A damaged file raises whatever its decoder does."""
    return _tiff_pages(content) if content.startswith(_TIFF_MARKS) else _other_pages(content)


def _other_pages(content: bytes) -> Iterator[Frame]:
    for image in ImageSequence.Iterator(Image.open(io.BytesIO(content), formats=["BMP", "PNG"])):
        if image.width * image.height > MOST_PIXELS:
            raise _too_large()
        if image.mode in _GREY_MODES:
            yield np.array(image)
        elif image.format == "PNG" and content[24] == 16:
            # Of 16 bits with colour or alpha, Pillow keeps the top 8.
            from imagecodecs import png_decode

            if getattr(image, "n_frames", 1) > 1:
                raise Unfit("is an animation in 16-bit colour; save each frame as its own file")
            image.load()
            samples = png_decode(content)
            yield _grey(samples) if samples.shape[2] > 2 else samples[..., 0]
        else:
            yield _grey(np.array(image.convert("RGB")))


def _tiff_pages(content: bytes) -> Iterator[Frame]:
    with tifffile.TiffFile(io.BytesIO(content)) as file:
        listed = [page.aspage() for page in islice(file.pages, _MOST_PAGES)]
        if not listed:
            raise EOFError("no page can be found")
        # A file that begins with its preview may keep the frame beneath it.
        listed = [
            each.aspage()
            for page in listed
            for each in (islice(page.pages, _MOST_PAGES) if page.is_reduced and page.pages else [page])
        ]
        frames = [page for page in listed if not (page.is_reduced or page.is_mask)]
        if not frames:
            raise Unfit("holds only a preview or a mask, and no frame at full size")
        for page in frames:
            if page.imagewidth * page.imagelength > MOST_PIXELS or (
                page.is_tiled and page.tilewidth * page.tilelength * page.tiledepth > MOST_PIXELS
            ):
                raise _too_large()
            if page.imagedepth > 1 or page.samplesperpixel > _MOST_SAMPLES:
                raise Unfit("has several images in one page; save each frame as its own page or file")
            parts = list(zip(page.dataoffsets, page.databytecounts, strict=True))
            if not parts or not all(count and start + count <= len(content) for start, count in parts):
                raise EOFError("some of its pixels are missing")
            yield _upright(_tiff_levels(page), int(page.tags.valueof("Orientation", 1)))


def _tiff_levels(page: tifffile.TiffPage) -> Frame:
    samples = page.asarray(maxworkers=1)
    samples = np.moveaxis(samples, page.axes.index("S"), -1) if "S" in page.axes else samples[..., None]
    if samples.dtype.kind == "c" or not samples.size:
        raise Unfit("has pixels that are not grey levels or colours")
    kind = page.photometric
    # The JPEG decoder gives RGB.
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if kind == PHOTOMETRIC.RGB or (kind == PHOTOMETRIC.YCBCR and is_jpeg):
        return _grey(samples)
    levels: Frame = samples[..., 0].astype(np.uint8) if samples.dtype == bool else samples[..., 0]
    if kind == PHOTOMETRIC.YCBCR:
        return levels
    if samples.shape[2] - sum(extra in _ALPHAS for extra in page.extrasamples) > 1:
        raise Unfit(f"has {samples.shape[2]} channels that are not RGB; save each frame as a grey image")
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None:
        colours = page.colormap.T
        is_8_bit = not (colours % 256).any() or not (colours % 257).any()
        return np.asarray(_grey((colours >> 8).astype(np.uint8) if is_8_bit else colours)[levels])
    # Without the tag tifffile reports white as zero, which no camera means.
    if kind == PHOTOMETRIC.MINISBLACK or "PhotometricInterpretation" not in page.tags:
        return levels
    if kind == PHOTOMETRIC.MINISWHITE:
        white = 2**page.bitspersample - 1 if levels.dtype.kind == "u" else levels.max()
        return np.asarray(white - levels)
    raise Unfit(f"has pixels of the kind {getattr(kind, 'name', kind)}; save it as grey or RGB")


def _grey(colours: Frame) -> Frame:
    """Return the luminance unrounded, since a dim frame in one colour has few levels to spare."""
    colours = colours[..., :3]
    return colours[..., 0] if (colours == colours[..., :1]).all() else np.asarray(colours @ _LUMINANCE)


def _upright(levels: Frame, orientation: int) -> Frame:
    """Turn a page upright. TIFF 6.0 numbers the corner that rows start from; from 5 on, they are columns."""
    if orientation in (5, 6, 7, 8):
        levels = levels.T
    return levels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
