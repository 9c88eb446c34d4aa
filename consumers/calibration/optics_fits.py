"""From readings to the records of an LDV's frequency and fringe spacing.

Units are SI. `about` is any of a record's date, due, author, serial and notes.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv import optics
from wakesurvey.consumers.analysis.ldv.calibration import frequency_gain, scan_volume
from wakesurvey.consumers.analysis.limits import mean_u95
from wakesurvey.consumers.calibration.records import FrequencyCalibration, FringeCalibration, as_readings

ITTC_VARIATION = 0.01
"""What ITTC 7.5-02-03-02.3 finds the spacing to vary by along a measuring volume."""
_U95_WAVELENGTH = 4e-4
"""The relative u95 of a gas laser's wavelength, from Fry."""


def frequency_calibration(
    generator: ArrayLike, read: ArrayLike, *, u95_generator: float = 1e-5, **about: Any
) -> FrequencyCalibration:
    """Fit the frequencies that a processor `read` to those set on a `generator` [Hz]."""
    generator, read = _columns(generator, read)
    gain, u95 = frequency_gain(generator, read)
    concerns = []
    if abs(gain - 1) > 1e-3 or u95 > 1e-3:
        concerns.append(
            "the processor is off by more than 0.1 %, ten times what is usual: check the readings"
        )
    return FrequencyCalibration(
        gain=gain,
        u95=math.hypot(u95, u95_generator),
        concerns=tuple(concerns),
        settings={"u95_generator": u95_generator},
        readings=as_readings(generator=generator, read=read, residual=gain * read - generator),
        **about,
    )


def disk_calibration(
    mounting: ArrayLike,
    position: ArrayLike,
    revolutions: ArrayLike,
    frequency: ArrayLike,
    rate: ArrayLike,
    *,
    diameter: float,
    u95_diameter: float = 2e-5,
    u95_revolutions: float = 5e-5,
    shift: float = 0.0,
    processor: FrequencyCalibration | None = None,
    variation: float = ITTC_VARIATION,
    **about: Any,
) -> FringeCalibration:
    """Return the spacing from a disk's rim at `position`s along the volume, for each numbered `mounting`.

    `revolutions`, the mean `frequency` read and the data `rate` are in Hz. `variation` is the fraction
    that is assumed for the change of spacing along the volume, unless a scan passes both its ends.
    """
    mounting, position, revolutions, frequency, rate = _columns(
        mounting, position, revolutions, frequency, rate
    )
    gain, u95_frequency = (processor.gain, processor.u95) if processor else (1.0, 1e-4)
    doppler = gain * np.abs(frequency - shift)
    if min(diameter, revolutions.min(), doppler.min(), rate.min()) <= 0:
        raise ValueError("the diameter, revolutions, data rate and frequency less the shift must be above 0")
    spacings = math.pi * diameter * revolutions / doppler
    # A faster disk brings more bursts, wherever it stands.
    scans = [
        scan_volume(position[rows], spacings[rows], (rate / revolutions)[rows])
        for rows in mounting == np.unique(mounting)[:, None]
    ]
    repeats = scans[0].at_peak if len(scans) == 1 else np.array([scan.at_peak.mean() for scan in scans])
    spacing = float(repeats.mean())
    whole = [scan for scan in scans if scan.length]
    along = (
        math.sqrt(np.mean([scan.variation**2 for scan in whole]))
        if whole
        else max(variation * spacing, *(scan.variation for scan in scans))
    )
    parts = {
        "diameter": spacing * u95_diameter / diameter,
        "revolution rate": spacing * u95_revolutions / float(revolutions.min()),
        "frequency": spacing * u95_frequency * float(np.mean(frequency / doppler)),
        **({"repeats": mean_u95(repeats)} if repeats.size > 1 else {}),
        "variation along the volume": along,
    }
    concerns = []
    if not whole:
        concerns.append("no scan passes both ends of the volume, so the variation along it is assumed")
    if len(scans) < 4:
        concerns.append(f"Fry asks for four or more mountings of the disk, and this has {len(scans)}")
    given = {"diameter": diameter, "u95_diameter": u95_diameter, "u95_revolutions": u95_revolutions}
    columns = {"mounting": mounting, "position": position, "revolutions": revolutions, "frequency": frequency}
    return _fringes(
        spacing,
        parts,
        concerns,
        method="disk",
        volume_length=float(np.mean([scan.length or 0 for scan in whole])) if whole else None,
        settings=given
        | {"shift": shift, "gain": gain, "u95_frequency": u95_frequency, "variation": variation},
        readings=as_readings(**columns, rate=rate, residual=spacings - spacing),
        **about,
    )


def wall_calibration(
    distance: ArrayLike,
    separation: ArrayLike,
    *,
    wavelength: float,
    index: float = 1.0,
    u95_distance: float = 5e-3,
    u95_separation: float = 1e-3,
    variation: float = ITTC_VARIATION,
    **about: Any,
) -> FringeCalibration:
    """Return the spacing from two spots `separation` apart, on a wall `distance` beyond the beams' crossing.

    `wavelength` is in air, and `index` that of what the beams cross on their way to the wall.
    """
    distance, separation = _columns(distance, separation)
    if min(distance.min(), separation.min(), wavelength) <= 0:
        raise ValueError("the distances, separations and wavelength must be above 0 m")
    angles = 2 * np.arctan(separation / (2 * distance))
    spacings = np.array([optics.fringe_spacing(wavelength / index, angle) for angle in angles])
    spacing = float(spacings.mean())
    change = spacings * np.cos(angles / 2) ** 2
    parts = {
        "wavelength": spacing * _U95_WAVELENGTH,
        "distance": float(np.mean(change * u95_distance / distance)),
        "separation": float(np.mean(change * u95_separation / separation)),
        **({"repeats": mean_u95(spacings)} if spacings.size > 1 else {}),
        "variation along the volume": spacing * variation,
    }
    given = {"wavelength": wavelength, "index": index, "variation": variation}
    return _fringes(
        spacing,
        parts,
        ["one reading cannot show a slip: measure three times"] if spacings.size < 2 else [],
        method="wall",
        settings=given | {"u95_distance": u95_distance, "u95_separation": u95_separation},
        readings=as_readings(distance=distance, separation=separation, residual=spacings - spacing),
        **about,
    )


def on_axis_calibration(
    spacing: float,
    u95: float,
    *,
    wavelength: float,
    temperature: float,
    salinity: float = 0.0,
    u95_temperature: float = 2.0,
    volume_length: float | None = None,
    **about: Any,
) -> FringeCalibration:
    """Return Fry's on-axis spacing from the streamwise `spacing` and its `u95`. `wavelength` is in air."""

    def on_axis(streamwise: float = spacing, light: float = wavelength, water: float = temperature) -> float:
        return optics.on_axis_spacing(streamwise, light / optics.water_index(light, water, salinity))

    found = on_axis()
    nudge = 0.1 if temperature < 20 else -0.1
    parts = {
        "streamwise spacing": on_axis(streamwise=spacing + u95) - found,
        "wavelength": abs(on_axis(light=wavelength * (1 + _U95_WAVELENGTH)) - found),
        "temperature": abs((on_axis(water=temperature + nudge) - found) / nudge) * u95_temperature,
    }
    return _fringes(
        found,
        parts,
        [],
        method="on-axis",
        volume_length=volume_length,
        settings={"wavelength": wavelength, "salinity": salinity, "u95_temperature": u95_temperature},
        readings=({"spacing": spacing, "u95": u95, "temperature": temperature},),
        **about,
    )


def _fringes(spacing: float, parts: dict[str, float], concerns: list[str], **rest: Any) -> FringeCalibration:
    u95 = math.hypot(*parts.values())
    # The on-axis spacing goes with the square of the streamwise one.
    if u95 > ITTC_VARIATION * spacing * (4 if rest["method"] == "on-axis" else 2):
        largest = max(parts, key=parts.__getitem__)
        concerns = [*concerns, f"the uncertainty is over twice what is usual; its largest part: {largest}"]
    return FringeCalibration(spacing=spacing, u95=u95, parts=parts, concerns=tuple(concerns), **rest)


def _columns(*columns: ArrayLike) -> list[Floats]:
    """Return them as arrays of one length. A single number stands for a whole column."""
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(column, np.float64)) for column in columns))
    if arrays[0].size == 0 or not np.isfinite(arrays).all():
        raise ValueError("needs at least one reading, and a number in every cell")
    return list(arrays)
