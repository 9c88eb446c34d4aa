"""Made-up campaigns of a known flow, from vector maps to the assembled plane, with every error drawn anew."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from support.piv.vector_series import eddies
from wakesurvey.consumers.analysis.merge import UNMEASURED
from wakesurvey.consumers.analysis.piv.budget import BiasLimits, Scale
from wakesurvey.consumers.analysis.piv.cuts import Cut
from wakesurvey.consumers.analysis.piv.moments import tally
from wakesurvey.consumers.analysis.piv.perspective import DISTANCE_LIMIT, NEAREST_VIEWS, Lens
from wakesurvey.consumers.analysis.piv.plane import assemble_campaign
from wakesurvey.consumers.analysis.piv.repeatability import with_campaign_scatter
from wakesurvey.consumers.analysis.piv.series import statistics
from wakesurvey.consumers.analysis.piv.smoothing import OWN_WINDOW_LIMIT, Window
from wakesurvey.consumers.analysis.piv.time_median import through_time
from wakesurvey.devices.sim.physics.flow import intermittent

X, Y, Z = np.eye(3)
VIEW, DISTANCE, NOISE = 0.1, 0.5, 0.005
SCALE = Scale(VIEW, 1000, 0.001, 1.0)
"""The free stream moves 10 px."""
PAPER = {"view": 0.0003, "speed": 0.0023, "displacement": 0.05, "position": (0.0005,) * 3, "gradient": 0.02}
ACROSS, ALONG = np.linspace(-0.01, 0.01, 3), np.linspace(-0.04, 0.04, 9)
SLOPES = np.array([[0.0, 2.0, -3.0], [0.0, 0.0, 0.5], [0.0, -0.5, 0.0]])
PLACES = (
    ("vertical", -0.04 * Y),
    ("horizontal", -0.04 * Z),
    ("vertical", 0.04 * Y),
    ("horizontal", 0.04 * Z),
)
GRID = tuple(
    (setup, cut * normal + zone * along)
    for setup, normal, along in (("vertical", Y, Z), ("horizontal", Z, Y))
    for cut in np.linspace(-0.06, 0.06, 7)
    for zone in (-0.03, 0.03)
)
"""Seven cuts of each kind, in two zones that overlap."""
WINDOW, DEPTH, PEAK_Z = 0.02, 0.3, 0.003
"""The window is two nodes wide. The narrow wake lies along y."""


def flow(places):
    return np.array([0.8, 0.12, 0.10]) + places @ SLOPES.T


@dataclass(frozen=True)
class Trial:
    passes: tuple[int, ...] = (3, 3, 3, 3)
    """Of each of `PLACES`; 0 leaves it out."""
    maps: int = 40
    rms: float = 0.04
    offset: float = 0.0
    """The deviation of each pass's own error, in each component."""
    patchy: bool = False
    repeats: int = 1
    """Of the first two zones."""
    bulges: float = 0.0
    biased: bool = False
    lens_given: bool = True
    places: tuple = PLACES
    wake: float = 0.0
    """The σ of a narrow wake in vx, in windows; 0 for none."""
    noise: float = NOISE
    distance: float = DISTANCE
    through: float = 0.0
    """More flow through the sheets, for a campaign that does not measure it."""
    correlations: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Of the fluctuations: xy, xz and yz."""

    def drawn(self, rng):
        """Return it with what the budget only bounds drawn, so that each bound holds 19 times in 20."""
        draw = lambda limit, size=None: rng.normal(0, limit / 1.96, size)  # noqa: E731
        return replace(
            self,
            noise=np.sqrt(abs(draw(2 * NOISE**2))),
            distance=DISTANCE if self.lens_given else 1 / draw(1 / (NEAREST_VIEWS * VIEW)),
            through=0.0 if self.passes[1] else draw(UNMEASURED[1]) - flow(0 * X)[1],
            correlations=draw(0.5, 3).clip(-0.49, 0.49),
        )

    def flow(self, places, window=0.0):
        """Return the mean flow, or its mean over a `window` [m] along z."""
        if not self.wake:
            return flow(places)
        width, z = np.sqrt(2) * self.wake * WINDOW, places[..., 2:] - PEAK_Z
        half = max(window / 2, 1e-7)
        dip = (erf((z + half) / width) - erf((z - half) / width)) * width * np.sqrt(np.pi) / (4 * half)
        return flow(places) - DEPTH * dip * X

    def cuts(self, rng):
        return with_campaign_scatter(self.alone(rng))

    def alone(self, rng):
        """Return the cuts, each with only its own scatter."""
        limits = BiasLimits(noise=0.05, **(PAPER if self.biased else {}))
        draw = lambda limit: rng.normal(0, np.divide(limit, 1.96))  # noqa: E731
        speed = draw(limits.speed)
        errors = {
            setup: (
                1 + speed + draw(limits.view / VIEW),
                draw([limits.displacement / 10] * 2),
                draw(limits.position),
                self.distance * (1 + draw(DISTANCE_LIMIT)),
                1 + draw(limits.gradient),
                WINDOW * np.sqrt(1 + draw(OWN_WINDOW_LIMIT)) if self.wake else 0.0,
            )
            for setup in ("vertical", "horizontal")
        }
        lens = Lens(DISTANCE, -1) if self.lens_given else Lens(NEAREST_VIEWS * VIEW)
        window, found = Window(WINDOW**2 / 12, OWN_WINDOW_LIMIT) if self.wake else Window(), []
        for at, ((setup, origin), passes) in enumerate(zip(self.places, self.passes, strict=True)):
            down, towards = (-Z, -Y) if setup == "vertical" else (Y, -Z)
            for repeat in range((self.repeats if at < 2 else 1) * bool(passes)):
                series = (self._maps(rng, origin, down, towards, *errors[setup]) for _ in range(passes))
                own = statistics(map(tally, series))
                view = origin, X, down, ACROSS, ALONG
                found.append(Cut(f"{at}.{repeat}", setup, *view, own, SCALE, limits, 1, lens, window=window))
        return found

    def plane(self, rng):
        cuts = self.alone(rng)
        spacing = np.inf if len({cut.axis for cut in cuts}) > 1 else 0.005 if self.wake else None
        return assemble_campaign(cuts, spacing=spacing)[1]

    def _maps(self, rng, origin, down, towards, gain, zero, misplaced, distance, response, window):
        shape = len(ALONG), len(ACROSS)
        offsets = ACROSS[:, None] * X + ALONG[:, None, None] * down
        gusts = np.moveaxis(eddies(rng, (self.maps, 3, *shape), 1.0), 1, -1)
        if self.bulges:
            gusts = intermittent(gusts, eddies(rng, (self.maps, *shape), 2.0), self.bulges)
        xy, xz, yz = self.correlations
        gusts = response * gusts @ np.linalg.cholesky([[1, xy, xz], [xy, 1, yz], [xz, yz, 1]]).T
        shift = np.moveaxis(eddies(rng, (3, *shape), 1.0), 0, -1) if self.patchy else rng.normal(size=3)
        velocity = self.flow(origin + misplaced + offsets, window) + self.rms * gusts + self.offset * shift
        seen = velocity + ((velocity + self.through * Y) @ towards)[..., None] * offsets / distance
        maps = gain * np.stack([seen @ X, seen @ down], axis=1) + zero[:, None, None]
        maps += rng.normal(0, self.noise, maps.shape)
        return through_time(maps, NOISE, 1.0) if self.bulges else maps


def scores(errors, limits):
    """Return the share within the limits, and the median limit over the rms error, where there are any."""
    errors, limits = np.ravel(errors), np.ravel(limits)
    known = np.isfinite(errors + limits)
    errors, limits = errors[known], limits[known]
    return np.mean(np.abs(errors) <= limits), np.median(limits) / np.sqrt(np.mean(errors**2))
