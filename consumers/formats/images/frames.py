"""Reads camera frames: TIFF, BMP and PNG, as grey levels at their full depth."""

import warnings
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from wakesurvey.consumers.formats.images.pages import Frame, Unfit, pages, too_large

__all__ = ["SUFFIXES", "Frame", "decode_frames", "read_frames", "read_image", "read_pair"]

SUFFIXES = (".tif", ".tiff", ".bmp", ".png")
MOST_BYTES = 512 << 20


def read_image(path: Path | str, page: int | None = None) -> Frame:
    """Return a file's one frame, or its `page`, from 0. Raises ValueError, naming the file and the cause."""
    frames = read_frames(path)
    if page is None and len(frames) > 1:
        raise ValueError(f"{path}: holds both frames of a pair, where one image is expected")
    if not 0 <= (page or 0) < len(frames):
        raise ValueError(f"{path}: has no page {page}; it has {len(frames)}, numbered from 0")
    return frames[page or 0]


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
    return decode_frames(content, str(path))


def decode_frames(content: bytes, name: str) -> list[Frame]:
    """Return the one or two frames in a file's bytes. `name` is for messages."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of cameras' private tags, and of size
            frames = list(islice(pages(content), 3))
    except Unfit as error:
        raise ValueError(f"{name}: {error}") from None
    except Image.DecompressionBombError:
        raise ValueError(f"{name}: {too_large()}") from None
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
