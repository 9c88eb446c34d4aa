"""Random wakes whose every figure is known, and noisy surveys of them. Places are r/R and θ in radians."""

from dataclasses import dataclass, replace

import numpy as np

from support.wake.known import RADIUS
from wakesurvey.consumers.analysis.field import WakeField

OWN, SHARED = 0.014, 0.004
"""At 95 %: each point's own error, and that of the scale which all share."""
ROUND = np.radians(np.arange(0, 360, 0.25))


@dataclass(frozen=True)
class Flow:
    """A peak on a lopsided background, with upflow and swirl, and perhaps a layer on the hub of 0.2 R."""

    base: float
    height: float
    angle: float
    width: float
    lean: float
    upflow: float
    swirl: float
    layer: float = 0.0
    power: float = 7.0
    skew: float = 0.0

    @classmethod
    def random(cls, rng):
        """Half have a flat background, where the largest Vx is the hardest to find."""
        low, high = [0.03, 0.2, -0.4, 0.5, 0, 0.03, -0.08], [0.2, 0.55, 0.4, 1.6, 0.08, 0.13, 0.08]
        flow = cls(*rng.uniform(low, high))
        return replace(flow, lean=flow.lean * rng.integers(2))

    def with_layer(self, rng):
        return replace(self, layer=rng.uniform(0.02, 0.35), power=rng.uniform(3, 9))

    def skewed(self, rng):
        """Half get one flank steeper than the other."""
        return replace(self, skew=rng.uniform(-0.6, 0.6) * rng.integers(2))

    def as_shadow(self, rng, step_deg):
        """The peak becomes a bracket's shadow: shallower, and two to four steps wide."""
        return replace(self, width=np.radians(step_deg * rng.uniform(2, 4)), height=rng.uniform(0.08, 0.35))

    def vx(self, r, theta):
        sharpness = np.log(2) / (1 - np.cos(self.width / 2))
        if self.skew:
            sharpness *= 1 + self.skew * np.tanh(2 * np.sin(theta - self.angle) / self.width)
        peak = self.height * (1.2 - 0.4 * r) * np.exp(sharpness * (np.cos(theta - self.angle) - 1))
        free = 1 - self.base * (1.3 - 0.6 * r**2) - peak - self.lean * r * np.cos(theta - 1)
        return free * np.clip((r - 0.2) / self.layer, 0, 1) ** (1 / self.power) if self.layer else free

    def polar(self, r, theta):
        """Vx, Vt and Vr, along a last axis."""
        r, theta = np.broadcast_arrays(r, theta)
        vt = self.swirl * r - self.upflow * np.sin(theta) + 0.04 * r**2 * np.sin(2 * theta)
        return np.stack([self.vx(r, theta), vt, self.upflow * np.cos(theta)], axis=-1)

    def vorticity(self, r, theta):
        return -2 * self.swirl - 0.12 * r * np.sin(2 * theta)

    def rms(self, r, theta):
        return 0.02 + 0.15 * (1 - self.vx(r, theta))

    def advance(self, r, theta, j):
        """β in degrees, of a right-handed propeller, and the local J."""
        vx, vt, _ = np.moveaxis(self.polar(r, theta), -1, 0)
        tangent = vx / (np.pi * r / j - vt)
        return np.degrees(np.arctan(tangent)), np.pi * r * tangent

    def peak(self, r):
        vx = self.vx(r, ROUND)
        return {
            "depth": 1 - vx.min(),
            "height": np.ptp(vx),
            "angle_deg": np.degrees(ROUND[vx.argmin()]),
            "width_deg": 360 * np.mean(vx < (vx.min() + vx.max()) / 2),
            "gradient": np.abs(np.roll(vx, 8) - np.roll(vx, -8)).max() / np.radians(4),
        }

    def survey(self, places, rng, own=OWN, shared=SHARED):
        r, theta = np.hypot(*places.T), np.arctan2(*places.T)
        (vx, vt, vr), sin, cos = self.polar(r, theta).T, np.sin(theta), np.cos(theta)
        true = np.column_stack([vx, vr * sin + vt * cos, vr * cos - vt * sin])
        scale = 1 + shared * rng.standard_normal() / 1.96
        velocity = true * scale + own * rng.standard_normal(true.shape) / 1.96
        rms = np.tile(self.rms(r, theta)[:, None], 3)
        return WakeField(
            point=np.arange(len(r)),
            position=RADIUS * np.column_stack([np.zeros(len(r)), places]),
            velocity=velocity,
            u95=np.hypot(own, shared * velocity),
            u95_common=shared * np.abs(velocity),
            rms=rms * (scale + 0.05 * rng.standard_normal(rms.shape)),
            n=np.full(len(r), 200),
            dwell=np.full(len(r), 5.0),
            modes=shared * velocity[None],
            u95_rms=1.96 * 0.05 * rms,
        )


def over_disc(function, low=0.2, high=1.0, angles=ROUND[::8]):
    """Return the area mean of a function of r and θ."""
    r = low + (high - low) * (np.arange(160) + 0.5) / 160
    return np.average(function(r[:, None], angles).mean(axis=1), axis=0, weights=r)


class Tally(dict):
    """Errors and intervals, by figure."""

    def add(self, name, figure, true, period=None):
        error = np.ravel(figure.value - true)
        error = (error + period / 2) % period - period / 2 if period else error
        pairs = np.column_stack([error, np.ravel(figure.u95)])
        self.setdefault(name, []).append(pairs[np.isfinite(error)])

    def result(self, name):
        """Return the share of intervals that hold the truth, and the median interval over the rms error."""
        error, u95 = np.vstack(self[name]).T
        return np.mean(np.abs(error) <= u95), np.median(u95) / np.sqrt(np.mean(error**2))
