"""An LDV's beams: fringes, the water's refractive index, and a flat window. Lengths are in metres."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats


def velocity_from_frequency(frequency: ArrayLike, shift: float, spacing: float) -> Floats:
    """Return the velocity [m/s] across the fringes. A particle at rest gives the `shift` [Hz]."""
    return (np.asarray(frequency, np.float64) - shift) * spacing


def fringe_spacing(wavelength: float, beam_angle: float) -> float:
    """Return the spacing from the whole angle between two beams [rad], and the wavelength in that medium.

    A flat window square to the probe leaves it unchanged: Snell's law shrinks both alike.
    """
    if not 0 < beam_angle < math.pi:
        raise ValueError(f"the beams must cross at 0° to 180°, not {math.degrees(beam_angle):g}°")
    return wavelength / (2 * math.sin(beam_angle / 2))


def half_angle(wavelength: float, spacing: float) -> float:
    """Return half the angle between the beams [rad], in the medium where they have `wavelength`."""
    if spacing <= wavelength / 2:
        raise ValueError(f"fringes cannot be {spacing * 1e6:g} µm apart, which is under half a wavelength")
    return math.asin(wavelength / (2 * spacing))


def water_index(wavelength: float, temperature_c: float, salinity_g_kg: float = 0.0) -> float:
    """Return water's refractive index against air, for light of `wavelength` in air.

    Quan and Fry (1995), "Empirical equation for the index of refraction of seawater", fitted over
    400 to 700 nm, 0 to 30 °C and 0 to 35 g/kg. It is smooth, and is allowed a little beyond those.
    """
    nm, t, s = wavelength * 1e9, temperature_c, salinity_g_kg
    if not 350 <= nm <= 900:
        raise ValueError(f"the wavelength must be 350 to 900 nm, not {nm:g} nm")
    if not 0 <= t <= 40:
        raise ValueError(f"the water temperature must be 0 to 40 °C, not {t:g}")
    if not 0 <= s <= 42:
        raise ValueError(f"the salinity must be 0 to 42 g/kg, not {s:g}")
    salt = (1.779e-4 - 1.05e-6 * t + 1.6e-8 * t**2 + 0.01155 / nm) * s
    return 1.31405 - 2.02e-6 * t**2 + (15.868 - 0.00423 * t) / nm - 4382 / nm**2 + 1.1455e6 / nm**3 + salt


def on_axis_spacing(streamwise_spacing: float, wavelength_in_water: float) -> float:
    """Return the spacing of Fry's on-axis component, whose third beam bisects the streamwise pair."""
    return wavelength_in_water / (2 * math.sin(half_angle(wavelength_in_water, streamwise_spacing) / 2)) ** 2


@dataclass(frozen=True)
class Refraction:
    """What a beam pair does in the water. Vectors are unit vectors, in the frame that was given."""

    direction: Floats
    """The velocity component that is measured."""
    scale: float
    """The velocity along `direction`, over the one read with the fringe spacing in air."""
    travel: float
    """How far the measuring volume moves along the window's normal, per unit that the probe does."""
    drift: Floats
    """How far it moves along the window meanwhile, per unit. Not a unit vector; zero if square on."""


def through_window(
    axis: ArrayLike, direction: ArrayLike, normal: ArrayLike, beam_angle: float, index: float
) -> Refraction:
    """Follow a beam pair from a probe in air, through a flat window, into water of refractive `index`.

    In air the probe looks along `axis`, measures along `direction`, and its beams cross at the whole
    `beam_angle` [rad]. `normal` is the window's, either way round. The glass has parallel faces, so
    it shifts the beams by a constant and turns nothing. Where tilt makes the beams miss each other a
    little, the measuring volume is taken where they pass closest.
    """
    looking, normal = _unit(axis, "axis"), _unit(normal, "normal")
    across = _unit(direction, "direction")
    across = _unit(across - (across @ looking) * looking, "direction, taken square to the axis,")
    if not 0 < beam_angle < math.pi or index < 1:
        raise ValueError("the beams must cross at 0° to 180°, and the water's index must be at least 1")
    if normal @ looking < 0:
        normal = -normal
    in_air = math.cos(beam_angle / 2) * looking + np.outer([1, -1], math.sin(beam_angle / 2) * across)
    cos_air = in_air @ normal
    if cos_air.min() < 1e-6:
        raise ValueError("the probe is tilted so far that a beam does not reach the window")
    along_window = in_air - np.outer(cos_air, normal)
    cos_water = np.sqrt(1 - (1 - cos_air**2) / index**2)
    in_water = along_window / index + np.outer(cos_water, normal)

    difference = in_water[0] - in_water[1]
    scale = 2 * math.sin(beam_angle / 2) / (index * float(np.linalg.norm(difference)))
    # A step towards the window moves each beam's entry back along its slope in air.
    entries = -along_window / cos_air[:, None]
    reach = np.linalg.lstsq(np.column_stack([in_water[0], -in_water[1]]), entries[1] - entries[0])[0]
    moved = (entries + reach[:, None] * in_water).mean(axis=0)
    travel = float(moved @ normal)
    return Refraction(_unit(difference, "direction"), scale, travel, moved - travel * normal)


def _unit(vector: ArrayLike, name: str) -> Floats:
    values = np.asarray(vector, np.float64)
    if values.shape != (3,) or not 1e-9 < (length := float(np.linalg.norm(values))) < math.inf:
        raise ValueError(f"the {name} must be three numbers that are not all zero")
    return values / length
