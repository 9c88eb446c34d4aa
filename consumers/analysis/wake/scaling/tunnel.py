"""Wake scaling in a cavitation tunnel, after ITTC 7.5-02-03-02.5, Experimental Wake Scaling Methods."""

import math

import numpy as np

from wakesurvey.consumers.analysis.field import WakeField
from wakesurvey.consumers.analysis.wake.estimate import Status
from wakesurvey.consumers.analysis.wake.model.sampling import Sampler
from wakesurvey.consumers.analysis.wake.scaling.ship_fraction import Number, check_range, propagate
from wakesurvey.consumers.analysis.wake.sums import axial_sums

MOST_BLOCKAGE = 0.25
_ALONG_THE_RADIUS = 10


def model_lengths(
    ship_length: Number, ship_speed: Number, tunnel_speed: Number, scale: Number
) -> tuple[Number, Number]:
    """Return the length [m] at which the model's boundary layer is to scale, and its unshortened length.

    Section 4.1.3: L (Vtunnel / Vship)^0.111 λ^−1.111, from a flat plate. Speeds are in m/s.
    """
    check_range("the ship's length", ship_length, 5, 600, " m")
    check_range("the tunnel's speed", tunnel_speed, 0.1, 60, " m/s")
    _check_ship(ship_speed, scale)
    shortened = propagate(
        lambda length, ship, tunnel, ratio: length * (tunnel / ship) ** 0.111 * ratio**-1.111,
        *(ship_length, ship_speed, tunnel_speed, scale),
    )
    return shortened, propagate(lambda length, ratio: length / ratio, ship_length, scale)


def blockage(model_area: Number, section_area: Number) -> tuple[Number, bool | None]:
    """Return the share of the test section [m²] that the model blocks, and whether section 4.2 allows it.

    The answer is None if the uncertainty straddles the limit.
    """
    check_range("the test section's area", section_area, 0.001, 200, " m²")
    check_range(
        "the model's area, which must fit in the test section,", model_area, 0, section_area.value, " m²"
    )
    share = propagate(lambda model, section: model / section, model_area, section_area)
    excess = round(share.value - MOST_BLOCKAGE, 12)
    return share, True if excess + share.u95 <= 0 else False if excess - share.u95 > 0 else None


def speed_factor(model_wake: Number, ship_wake: Number) -> Number:
    """Return by how much the tunnel must outrun the ship's V/nD for the local inflows to match."""
    check_range("the model's local wake fraction", model_wake, -0.5, 0.95)
    check_range("the ship's local wake fraction", ship_wake, -0.5, 0.95)
    return propagate(lambda model, ship: (1 - ship) / (1 - model), model_wake, ship_wake)


def identity_speed(
    factor: Number, ship_speed: Number, scale: Number, ship_rate: Number, model_rate: Number
) -> Number:
    """Return the tunnel speed [m/s] at which V (1 − w) / nD is the ship's (4.1.4). Rates are in 1/s."""
    _check_ship(ship_speed, scale)
    check_range("the ship propeller's rate", ship_rate, 0.1, 35, " rps")
    check_range("the model propeller's rate", model_rate, 1, 100, " rps")
    return propagate(
        lambda more, speed, ratio, ship, model: more * speed * model / (ship * ratio),
        *(factor, ship_speed, scale, ship_rate, model_rate),
    )


def local_wake(field: WakeField, radius: float, ratios: tuple[float, float], theta_deg: float) -> Number:
    """Return the mean of 1 − Vx along a blade at `theta_deg`, between two r/R. It must have been measured."""
    low, high = ratios
    ratio = low + (high - low) * (np.arange(_ALONG_THE_RADIUS) + 0.5) / _ALONG_THE_RADIUS
    theta = np.full(ratio.size, math.radians(theta_deg))
    sampler = Sampler(field, radius, components=(0,))
    if (sampler.status(ratio, theta)[:, 0] > Status.MIRRORED).any():
        raise ValueError(f"the points do not cover r/R = {low:g} to {high:g} at θ = {theta_deg:g}°")
    mean = Number.of(axial_sums(sampler, ratio, theta, np.full((1, ratio.size), 1 / ratio.size)).sums[0])
    return Number(1 - mean.value, mean.u95)


def _check_ship(speed: Number, scale: Number) -> None:
    check_range("the ship's speed", speed, 0.1, 60, " m/s")
    check_range("the scale, ship over model,", scale, 1, 1000)
