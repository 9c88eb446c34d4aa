"""The pages in an image file's bytes, as grey levels. TIFF is decoded by tifffile, BMP and PNG by Pillow."""

import io
import logging
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, ImageSequence
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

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


class Unfit(ValueError):
    """The file is whole, but is not a camera's frame that can be used."""


def too_large() -> Unfit:
    return Unfit(f"has more than the limit of {MOST_PIXELS:,} pixels")


def pages(content: bytes) -> Iterator[Frame]:
    """Yield each page but the previews. A damaged file raises whatever its decoder does."""
    return _tiff_pages(content) if content.startswith(_TIFF_MARKS) else _other_pages(content)


def _other_pages(content: bytes) -> Iterator[Frame]:
    for image in ImageSequence.Iterator(Image.open(io.BytesIO(content), formats=["BMP", "PNG"])):
        if image.width * image.height > MOST_PIXELS:
            raise too_large()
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
                raise too_large()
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
