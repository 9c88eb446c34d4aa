"""How an LDV's probe is mounted: where its measuring volume really is, and which way its beams point."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wakesurvey.devices.sim.physics.rotations import about
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.settings import SetupName, TankSettings
from wakesurvey.devices.sim.timeline import Floats

X, Y, Z = np.eye(3)
NODES = np.linspace(-1, 1, 9)
"""The places along the volume, in half lengths, at which particles cross it."""
BRIGHTNESS = np.exp(-2 * NODES**2)
MIDDLE = len(NODES) // 2
HINGE_HEIGHT = 2.5
BALANCED = np.array([-0.05, -0.02, 0.0])
"""Where the strut hangs straight, from `origin`, in the carriage frame [m]."""
SOFTENING_REACH = 0.6


class Mounting(NamedTuple):
    channels: tuple[Floats, ...]
    optical_axis: Floats
    shift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The offset of its origin from the setting's, in the traverse's axes [m]."""
    compliance: float = 0.0
    """The hinge's turn for a metre of overhang [rad]."""
    hinge: tuple[float, float] = (0.0, 0.0)
    """The hinge's place, aft and to starboard of the balanced volume [m]."""


FIXED = {"ldv_a": Mounting((X, Z), Y), "ldv_b": Mounting((Y,), X)}
SETUPS: dict[SetupName, Mounting] = {
    "port": Mounting((X, Z), Y, (0.0, 0.0, 0.0), 0.0064, (0.0, -0.4)),
    "starboard": Mounting((-X, Z), Y, (0.01, -0.04, 0.005), 0.0070, (0.0, 0.4)),
    "astern": Mounting((Y, Z), X, (-0.03, 0.015, 0.02), 0.0058, (0.5, 0.0)),
}


@dataclass(eq=False)
class Setup:
    """A mounted probe. `name` is a key of `SETUPS`, or a processor's for one that is never remounted."""

    settings: TankSettings
    name: str
    mounting: Mounting

    def __post_init__(self) -> None:
        settings, mounting = self.settings, self.mounting
        self.origin = np.add(settings.origin, mounting.shift)
        self.tilt_error_deg = draw(settings, f"tilt {self.name}", settings.ldv_tilt_sd_deg, 3)
        deviations = np.where(mounting.optical_axis, settings.target_along_sd, settings.target_across_sd)
        self.target_bias = draw(settings, f"target {self.name}", deviations, 3)
        turn = about(1, settings.ldv_tilt_deg if self.name in SETUPS else 0.0)
        for axis, error in enumerate(self.tilt_error_deg):
            turn = about(axis, error) @ turn
        self.directions = np.array(mounting.channels) @ turn.T
        self.optical_axis = turn @ mounting.optical_axis

    def sag(self, position: Floats) -> Floats:
        """Return how far the volume is from (N, 3) traverse positions, in the traverse's axes [m].

        The strut is rigid, and hangs from one hinge. The weight's moment grows with the overhang,
        and the hinge, which softens under load, gives way to it.
        """
        settings, mounting = self.settings, self.mounting
        if not (compliance := mounting.compliance * settings.bending):
            return np.zeros_like(position)
        overhang = (position - settings.origin) * settings.signs - BALANCED
        moment = np.cross(overhang, -Z)
        turn = compliance * moment * (1 + np.tanh(moment / SOFTENING_REACH) ** 2)
        return np.asarray(np.cross(turn, overhang - (*mounting.hinge, HINGE_HEIGHT)) * settings.signs)

    def places(self, position: Floats, along: Floats) -> Floats:
        """Return where particles cross, from the propeller centre in the carriage frame [m]."""
        middle = (position + self.sag(position) - self.origin) * self.settings.signs
        return np.asarray(middle + np.outer(along * self.settings.volume_length / 2, self.optical_axis))

    def sweep(self, velocity: Floats) -> Floats:
        """Return the flow through the volume [m/s], over the area that it shows from the side."""
        squared = np.einsum("ij,ij->i", velocity, velocity)
        if (aspect := self.settings.volume_aspect) > 1:
            squared -= (1 - aspect**-2) * (velocity @ self.optical_axis) ** 2
        return np.asarray(np.sqrt(squared))
