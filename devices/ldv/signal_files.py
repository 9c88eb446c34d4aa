"""Recordings of a photodetector's signal: WAV, .npy or bare samples, of any length, read piece by piece."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from wakesurvey.devices.ldv.signal_bursts import (
    MOST_INPUTS,
    PIECE_FRAMES,
    SampleRate,
    SampleType,
    SignalBursts,
    SignalConfig,
)
from wakesurvey.devices.stream import Block, Samples

_PIECE_S = 0.5
_HEAD_BYTES = 16384
_OWN_HEADERS = {".wav": rb"(RIFF|RIFX|RF64)....WAVE", ".npy": rb"\x93NUMPY"}
_OTHER_HEADERS = {
    "an HDF5 file": rb"\x89HDF\r\n",
    "a MATLAB file": rb"MATLAB \d",
    "a TDMS file": rb"TDSm",
    "a FLAC file": rb"fLaC",
    "an archive or a workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "an oscilloscope's waveform file": rb"..:WFM#|.{0,40}WAVEDESC|:WFMP",
}
_ROW_OF_TEXT = re.compile(rb'[-+\d.,;:eE\t "|]*\d[ ,;\t"]*')


class SignalFileConfig(SignalConfig):
    sample_rate_hz: SampleRate | None = Field(default=None, description="A WAV file's own, unless given")
    sample_type: SampleType | None = Field(default=None, description="For files of bare samples")


@dataclass(frozen=True)
class SignalFile:
    path: Path
    rate_hz: float
    dtype: np.dtype[Any]
    offset: int
    shape: tuple[int, int]
    """The numbers of frames and of inputs."""
    order: Literal["C", "F"]

    @property
    def duration_ns(self) -> int:
        return round(self.shape[0] / self.rate_hz * 1e9)

    def blocks(self, bursts: SignalBursts, first: int = 0) -> Iterator[Block]:
        """Yield what `bursts` finds from frame `first` on, or raise ValueError naming the file."""
        step = min(PIECE_FRAMES, round(_PIECE_S * self.rate_hz))
        for start in range(first, self.shape[0], step):
            try:
                yield bursts.feed(self._mapped()[start : start + step])
            except (OSError, ValueError) as error:
                raise ValueError(f"{self.path}, after {start / self.rate_hz:g} s: {_cause(error)}") from None
        yield bursts.finish()

    def _mapped(self) -> Samples:
        """Return the samples, mapped afresh so that what has been read does not stay in memory."""
        return np.asarray(np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order))


def open_signal(path: Path, config: SignalFileConfig) -> SignalFile:
    """Read the header, and check the settings against it. Raises ValueError naming the file."""
    try:
        if not path.stat().st_size:
            raise ValueError("is empty")
        kind = _kind(path)
        own_rate, mapped = _map(path, kind, config)
        if mapped.ndim not in (1, 2) or mapped.dtype.kind not in "iuf" or not mapped.size:
            raise ValueError(f"holds {mapped.dtype} of shape {mapped.shape}, not a signal of real numbers")
        frames = mapped.reshape(len(mapped), -1)
        if kind == ".npy" and len(frames) < frames.shape[1]:
            frames = frames.T
        if not max(config.channels.values()) < frames.shape[1] <= MOST_INPUTS:
            wanted = ", ".join(map(str, config.channels.values()))
            raise ValueError(
                f"has inputs 0 to {frames.shape[1] - 1} (of {MOST_INPUTS} at most), not {wanted}"
            )
        if (rate_hz := config.sample_rate_hz or own_rate) is None:
            raise ValueError("does not state its sample rate: give sample_rate_hz (--sample-rate)")
        SignalBursts(config, rate_hz)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {_cause(error)}") from None
    shape = len(frames), frames.shape[1]
    order: Literal["C", "F"] = "C" if frames.flags.c_contiguous else "F"
    return SignalFile(path, rate_hz, frames.dtype, mapped.offset, shape, order)


def _kind(path: Path) -> str:
    """Return the suffix that fits its content. Any bytes pass for bare samples, so refuse what is not."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for suffix, header in _OWN_HEADERS.items():
        if re.match(header, head, re.DOTALL):
            return suffix
    other = next((name for name, header in _OTHER_HEADERS.items() if re.match(header, head, re.DOTALL)), None)
    # Without its zero bytes, UTF-16 looks as other text does.
    rows = [row for row in head.replace(b"\0", b"").splitlines() if row][-21:-1]
    if len(rows) > 1 and 2 * sum(bool(_ROW_OF_TEXT.fullmatch(row[:200])) for row in rows) > len(rows):
        other = "text"
    if other or re.fullmatch(rb"([-+]?\d[\d.eE+-]{0,24}+[,; \t]++){50,}+[\d.eE+-]*\s*", head):
        raise ValueError(
            f"is {other or 'text'}, which is not read as a signal; save it as WAV, .npy or bare binary"
        )
    return path.suffix.lower()


def _map(path: Path, suffix: str, config: SignalFileConfig) -> tuple[float | None, Any]:
    if suffix not in (".wav", ".npy"):
        if config.sample_type is None:
            raise ValueError("is not named .wav or .npy; for bare samples, give sample_type (--sample-type)")
        dtype, inputs = config.in_byte_order(config.sample_type), config.frame_inputs
        frames, spare = divmod(path.stat().st_size, dtype.itemsize * inputs)
        if spare:
            raise ValueError(
                f"ends {spare} bytes into a frame of {inputs} × {config.sample_type}; is that its layout?"
            )
        return None, np.memmap(path, dtype, "r", shape=(frames, inputs))
    try:
        return _map_wav(path) if suffix == ".wav" else (None, np.lib.format.open_memmap(path, "r"))
    except OSError:
        raise
    except Exception as error:  # a damaged header fails in many ways inside scipy and numpy
        raise ValueError(f"cannot be read as {suffix}: {_cause(error)}") from None


def _map_wav(path: Path) -> tuple[float, Any]:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # of chunks that it passes over
        return wavfile.read(path, mmap=True)


def _cause(error: Exception) -> str:
    if "mmap length is greater" in str(error):
        return "it is shorter than it should be; has it been cut?"
    if "container size" in str(error):
        return "its samples are packed in 3, 5, 6 or 7 bytes; save it with 8, 16 or 32 bits"
    return (getattr(error, "strerror", None) or str(error))[:300]
