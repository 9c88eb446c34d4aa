"""The budget before a test: every error of every component, over the velocities that are expected."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakesurvey.consumers.analysis.field import Flags, Floats
from wakesurvey.consumers.analysis.ldv.budget import errors
from wakesurvey.consumers.analysis.ldv.budget.errors import ERRORS, Channel
from wakesurvey.consumers.analysis.ldv.budget.setup import AXES, Setup

OF_THE_SETTINGS = ("noise", "digitising", "shift", "fringe bias", "filter bias")
"""The errors that the shift, the filter and the fringe count change."""


@dataclass(frozen=True)
class ErrorMap:
    """One component's errors in the mean, as standard deviations over the tow speed.

    The arrays are (len(y), len(x)), with y falling from row to row, as on a page.
    """

    x: Floats
    y: Floats
    errors: dict[str, Floats]
    total: Floats
    """The root sum of squares of `errors`; NaN where no burst can be had."""
    measurable: Flags

    @property
    def worst(self) -> tuple[int, int] | None:
        """The row and column of the highest total."""
        if np.isnan(self.total).all():
            return None
        row, column = divmod(int(np.nanargmax(self.total)), len(self.x))
        return row, column

    @property
    def largest(self) -> NDArray[np.str_]:
        """The name of each cell's largest error."""
        sizes = np.nan_to_num(np.array(list(self.errors.values())), nan=np.inf)
        return np.asarray(np.array(list(self.errors))[sizes.argmax(axis=0)])


def error_map(setup: Setup, name: str, steps: int = 10) -> ErrorMap:
    """Return the errors of the component `name` on a grid of `steps` by `steps` over its plane."""
    x, y, velocity = _grid(setup, name, steps)
    found = {
        key: error.reshape(steps, steps) for key, error in component_errors(setup, name, velocity).items()
    }
    summed = {key: error for key, error in found.items() if key not in setup.left_out}
    silent = np.isnan(errors.total(found))
    total = np.where(silent, np.nan, errors.total(summed))
    return ErrorMap(x, y, summed, total, measurable_map(setup, name, steps) & ~silent)


def measurable_map(setup: Setup, name: str, steps: int) -> Flags:
    """Return where, on the grid of `error_map`, every channel of a component can measure the mean."""
    _, _, velocity = _grid(setup, name, steps)
    by_channel = [
        errors.measurable(setup.components[axis].channel, velocity @ setup.frame(axis).T)
        for axis in setup.shares(name)
    ]
    return np.asarray(np.all(by_channel, axis=0)).reshape(steps, steps)


def component_errors(setup: Setup, name: str, velocity: Floats) -> dict[str, Floats]:
    """Return the thirteen errors in the mean of one component, at (P, 3) mean velocities.

    Where several channels make up the component, their own errors are taken as independent, and
    their bursts as coincident.
    """
    component, speed, at = setup.components[name], setup.speed, AXES.index(name)
    corrected = setup.free_stream_corrected
    parts = [
        (share, channel_errors(setup, axis, setup.components[axis].channel, velocity))
        for axis, share in setup.shares(name).items()
    ]
    found = {key: np.sqrt(sum((share * part[key]) ** 2 for share, part in parts)) for key in parts[0][1]}

    order = {"U": [0, 1, 2], "V": [1, 0, 2], "W": [2, 0, 1]}[name]
    optics = Channel(
        component.channel.spacing, 0, half_angle=component.channel.half_angle, on_axis=name == "W"
    )
    flow = _signal_errors(setup, name, optics, np.eye(3)[order], velocity)
    leaning = np.full(3, component.misalignment)
    leaning[[at, 0] if corrected else [at]] = 0
    others = {
        "particle lag": errors.particle_lag_error(
            setup.seeding, component.channel.diameter or np.nan, setup.rms[at], speed
        ),
        "fluctuation": errors.fluctuation_error(setup.rms[at], speed, setup.transit_weighted),
        "velocity bias": flow["velocity bias"],
        "carriage speed": errors.carriage_speed_error(0 if corrected else setup.carriage_variation, speed),
        "direction": errors.direction_error(
            velocity, speed, leaning, component.free_stream_error if corrected else 0
        ),
        "strut disturbance": np.array(errors.strut_disturbance_error(corrected, setup.strut_disturbance)),
        "position": errors.position_error(setup.gradient, setup.position_deviation, speed),
    }
    found |= errors.in_the_mean(others, component.samples)
    return {key: np.broadcast_to(found[key], len(velocity)) for key in ERRORS}


def channel_errors(setup: Setup, name: str, channel: Channel, velocity: Floats) -> dict[str, Floats]:
    """Return the errors in the mean that are a channel's own, were `channel` in the place of `name`."""
    component, frame = setup.components[name], setup.frame(name)
    signal = _signal_errors(setup, name, channel, frame, velocity)
    found = {key: signal.get(key, np.zeros(len(velocity))) for key in OF_THE_SETTINGS}
    if setup.free_stream_corrected:
        # It takes out whatever is constant or goes with the streamwise velocity.
        found["shift"] = np.zeros(len(velocity))
        velocity = velocity * [0, 1, 1]
    found["fringe spacing"] = errors.fringe_spacing_error(
        velocity @ frame[0], setup.speed, component.spacing_error
    )
    return errors.in_the_mean(found, component.samples)


def _signal_errors(
    setup: Setup, name: str, channel: Channel, frame: Floats, velocity: Floats
) -> dict[str, Floats]:
    rms = np.broadcast_to(np.sqrt(frame**2 @ setup.rms**2), velocity.shape)
    return errors.signal_errors(
        channel,
        velocity @ frame.T,
        rms,
        setup.speed,
        setup.bias_left,
        phases=setup.phases,
        streamwise=int(name == "V"),
    )


def _grid(setup: Setup, name: str, steps: int) -> tuple[Floats, Floats, Floats]:
    (_, x_range), (_, y_range) = setup.plane(name)
    x, y = np.linspace(*x_range, steps), np.linspace(*y_range, steps)[::-1]
    return x, y, setup.velocities(name, np.tile(x, steps), np.repeat(y, steps))
