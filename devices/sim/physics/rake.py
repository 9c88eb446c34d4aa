"""The five-hole heads in the flow: one on the traverse, or a rake of them about the shaft."""

from typing import NamedTuple

import numpy as np

from wakesurvey.devices.sim.physics.axis import COUNTS_PER_DEGREE, COUNTS_PER_METRE
from wakesurvey.devices.sim.physics.flow import Flow, Samples
from wakesurvey.devices.sim.physics.rotations import about
from wakesurvey.devices.sim.physics.systematic import draw
from wakesurvey.devices.sim.physics.track import Track, follow
from wakesurvey.devices.sim.probe import DENSITY, hole_normals, on_sphere
from wakesurvey.devices.sim.settings import MOST_HEADS, TankSettings
from wakesurvey.devices.sim.timeline import Floats

GRAVITY = 9.80665
STEPS_PER_POSE = 20
"""The time steps between look-ups of the mean flow, while several holes move."""
_GRADIENT_STEP = 0.001
_WEAK_SHEAR = 1.0
"""The gradient of vx over the speed [1/m] below which the correlation and the displacement fade."""


class Exposure(NamedTuple):
    """What the holes meet in M poses. Each is (heads, 5 or 1, M), with x, y and z first if a vector."""

    mean: Floats
    rms: Floats
    scale_s: Floats
    normals: Floats
    aft: Floats
    hydrostatic: Floats
    correlation: Floats
    """The correlation of the gust along x with those along y and z."""


def _facing(yaw: Floats, pitch: Floats) -> Floats:
    """Return the turn of a probe that meets a stream along +x at these angles [°]."""
    return np.asarray(about(1, pitch) @ about(2, -yaw))


class Rake:
    def __init__(self, settings: TankSettings, flow: Flow, tracks: list[Track]) -> None:
        """`tracks` are those of x, y, z, roll, yaw and pitch."""
        self._settings = settings
        self._flow = flow
        self._tracks = tracks
        radii, self._arms = np.array(settings.rake or [(0.0, 0.0)]).T
        self.heads = len(radii)
        self.position_error = draw(settings, "heads", settings.head_position_sd, self.heads, 3)
        self._stalks = np.outer(radii, [0, 0, 1]) + self.position_error
        self._normals = np.array([hole_normals(settings, head) for head in range(self.heads)])
        self._to_carriage = flow.to_propeller.T if settings.rake else np.eye(3)
        self._ahead = np.arange(self.heads)[:, None, None] / (2 * MOST_HEADS + 1)
        self._stride = STEPS_PER_POSE if self.heads > 1 or settings.head_diameter else 1
        # A head bends a sheared flow. All of a rake's have one shape, and so bend it alike.
        self.displacement = settings.displacement + float(
            draw(settings, "displacement", settings.displacement_sd)
        )
        self.hole_spacing = 1 + float(draw(settings, "spacing", settings.hole_spacing_sd))
        self._mountings = 0
        self._resting: tuple[list[float], Exposure] | None = None
        self.remount(on_shaft=False)

    def remount(self, on_shaft: bool) -> None:
        """On the shaft the heads are misaligned afresh, and the yaw and pitch axes no longer carry them."""
        settings = self._settings
        self._mountings += on_shaft
        name = f"mounting {self._mountings}"
        self.mounting_error_deg = on_shaft * draw(settings, name, settings.mounting_sd_deg, self.heads, 2)
        self.roll_error_deg = on_shaft * float(draw(settings, f"{name} roll", settings.mounting_roll_sd_deg))
        self.reads = 1 + on_shaft * draw(settings, f"{name} speed", settings.mounting_speed_sd, self.heads)
        """The share of the true speed that each head's pressures stand for."""
        self._misaligned = _facing(*self.mounting_error_deg.T)
        self._carried = np.array([1, not on_shaft, not on_shaft])
        self.by_hand = [0.0, 0.0, 0.0]
        self._resting = None

    def angles(self, counts: Floats) -> Floats:
        """Return the roll, yaw and pitch [°] that the rotary axes and the operator have set."""
        return np.asarray(counts / COUNTS_PER_DEGREE * self._carried + self.by_hand)

    def sample(self, times: Floats) -> tuple[Samples, Floats]:
        """Return the first head's flow, and (5 × heads + 1, N) pressures [Pa]: the holes, then static."""
        counts, moving = follow(self._tracks, times)
        if all(track.last.start <= times[0] for track in self._tracks):
            key = [*counts[0], *self.by_hand, self._flow.fitted]
            if self._resting is None or self._resting[0] != key:
                self._resting = key, self._expose(counts[:1])
            at = self._resting[1]
        else:
            fresh = np.ones(len(times), bool)
            fresh[1:] = (counts[1:] != counts[:-1]).any(axis=1)
            fresh &= ~moving | (np.arange(len(times)) % self._stride == 0)
            pose = fresh.cumsum() - 1
            at = Exposure(*(values.take(pose, axis=-1) for values in self._expose(counts[fresh])))
        speed = self._flow.carriage.speeds(times)
        gusts = self._flow.gusts(times, at.scale_s, self._ahead).transpose(3, 0, 1, 2)
        gusts = np.ascontiguousarray(gusts)
        if self._settings.shear_correlation:
            gusts[1:] = at.correlation * gusts[0] + np.sqrt(1 - at.correlation**2) * gusts[1:]
        gusts[1:] *= self._settings.cross_turbulence
        velocity = at.mean + at.rms * gusts
        velocity *= speed
        holes = on_sphere(velocity, at.normals, at.aft) * self.reads[:, None, None] ** 2 + at.hydrostatic
        pressures = np.vstack([holes.reshape(-1, len(times)), np.zeros(len(times))])
        pressures += self._settings.static_cp * DENSITY / 2 * speed**2
        position = counts[:, :3] / COUNTS_PER_METRE
        return Samples(times, position, moving, speed, velocity[:, 0, 0].T), pressures

    def _expose(self, counts: Floats) -> Exposure:
        settings = self._settings
        hub = (counts[:, :3] / COUNTS_PER_METRE - settings.origin) * settings.signs
        turned = counts[:, 3:]
        roll, yaw, pitch = self.angles(turned if np.ptp(turned, axis=0).any() else turned[:1]).T[:, :, None]
        # Clockwise seen from astern is left-handed about x.
        rolled = about(0, -(roll + self._arms + self.roll_error_deg))
        turn = self._to_carriage @ _facing(yaw, pitch) @ rolled @ self._misaligned
        normals = turn @ self._normals
        places = hub[:, None, :, None] + self._to_carriage @ rolled @ self._stalks[:, :, None]
        heights = (places + settings.head_diameter / 2 * normals)[:, :, 2].transpose(1, 2, 0)
        if settings.head_diameter:
            diameters = self.displacement * self._to_faster_flow(places) + self.hole_spacing / 2 * normals
            places = places + settings.head_diameter * diameters
        places = places.transpose(1, 3, 0, 2)
        flow, shape = self._flow.place(places.reshape(-1, 3)), places.shape[:3]
        normals = np.broadcast_to(normals, (len(counts), *normals.shape[1:]))
        aft = np.broadcast_to(turn[..., :1], (len(counts), self.heads, 3, 1))
        return Exposure(
            np.ascontiguousarray(flow.mean.T).reshape(3, *shape),
            flow.rms.reshape(shape)[:, :1],
            flow.scale_s.reshape(shape)[:, :1],
            normals.transpose(2, 1, 3, 0),
            aft.transpose(2, 1, 3, 0),
            -DENSITY * GRAVITY * heights * (settings.tubes == "air"),
            self._correlation(places[:, :1]),
        )

    def _to_faster_flow(self, places: Floats) -> Floats:
        """Return the way up the gradient of vx. Both are (poses, heads, 3, 1)."""
        steps = _GRADIENT_STEP * np.array([[0, 1, 0], [0, 0, 1], [0, -1, 0], [0, 0, -1]])
        vx = self._flow.place((places.reshape(-1, 3) + steps[:, None]).reshape(-1, 3)).mean[:, 0]
        ahead, behind = vx.reshape(2, 2, -1)
        gradient = (ahead - behind) / (2 * _GRADIENT_STEP)
        across = gradient / np.hypot(np.hypot(*gradient), _WEAK_SHEAR)
        return np.column_stack([np.zeros(across.shape[1]), *across]).reshape(places.shape)

    def _correlation(self, places: Floats) -> Floats:
        """Return `Exposure.correlation`: a gust from the slower side brings slow water with it."""
        if not self._settings.shear_correlation:
            return np.zeros((2, *places.shape[:3]))
        steps = _GRADIENT_STEP * np.array([[0, 0, 0], [0, 1, 0], [0, 0, 1]])
        vx = self._flow.place((places + steps[:, None, None, None]).reshape(-1, 3)).mean[:, 0]
        vx = vx.reshape(3, *places.shape[:3])
        gradient = (vx[1:] - vx[0]) / _GRADIENT_STEP
        return np.asarray(
            -self._settings.shear_correlation * gradient / np.hypot(np.hypot(*gradient), _WEAK_SHEAR)
        )
