"""How often each calibration's 95 % interval covers a made-up truth."""

import math

import numpy as np

from wakesurvey.consumers.calibration import fits
from wakesurvey.consumers.calibration import optics_fits as optics
from wakesurvey.consumers.calibration.records import free_stream_calibration
from wakesurvey.consumers.reduction.agreement import _overlap
from wakesurvey.daemon.domain.datum import Datum
from wakesurvey.daemon.motion.home_switch import Edge

SEEDS = 1000


def frequency(random, count):
    generator = np.linspace(30e6, 50e6, count + 1)
    read = generator * random.normal(1.0002, 5e-5, count + 1)
    record = optics.frequency_calibration(generator[1:], read[1:], u95_generator=0)
    return record.gain * read[0] / generator[0] - 1, record.u95


def disk(random, count):
    spacings = random.normal(3e-6, 6e-9, count)
    read = math.pi * random.normal(0.15, 1e-5) * 10 / spacings
    record = optics.disk_calibration(range(count), 0, 10, read, 500, diameter=0.15, variation=0)
    return record.spacing - 3e-6, record.u95


def free_stream(random, count, unseen=0.0):
    means = random.normal(2.02, math.hypot(0.001, unseen), count)
    found = free_stream_calibration({"x": [(2.0, mean, 0.00196, 0.02) for mean in means]}).channels["x"]
    return found.slope - 1.01, found.u95


def free_stream_with_passes_that_differ(random, count):
    """By three times the standard error of one pass."""
    return free_stream(random, count, 0.003)


def bending(random):
    """At a fresh positioning, which has the scatter too."""
    grid = np.stack(np.meshgrid([0.0], *[np.linspace(-0.2, 0.2, 5)] * 2), axis=-1).reshape(-1, 3)
    places = np.vstack([grid, grid, random.uniform(-0.2, 0.2, (5, 3)) * [0, 1, 1]])
    _, y, z = places.T
    moved = np.c_[0.01 * z, 0.04 * y * z + 0.1 * y**3, 0.02 * y**2] + random.normal(0, 1e-4, places.shape)
    record = fits.displacement_calibration(places[:-5], moved[:-5])
    return record.error(places[-5:]) + moved[-5:], record.u95(places[-5:])


def target(random):
    truth = Datum(origin=(0.3, 0.1, -0.2), tilt=0.05, toe=0.02)
    targets = np.repeat([[0.03, 0, 0], [0.33, 0, 0]], 3, axis=0)
    sighting = np.repeat(random.normal(0, np.array([0.5e-3, 2.5e-3, 0.5e-3]) / 1.96, (2, 3)), 3, axis=0)
    found = [truth.to_traverse(each) for each in targets] + sighting + random.normal(0, 1e-4, (6, 3))
    record = fits.alignment_calibration(targets, found, volume_length=5e-3, u95_placing=0)
    errors = np.subtract((*record.origin, record.tilt, record.toe), (*truth.origin, truth.tilt, truth.toe))
    return errors, (*record.u95, record.u95_tilt, record.u95_toe or math.nan)


def transducer_gain(random):
    heads = np.array([0, 500, 1000, 1500, 2000, 1500, 1000, 500, 0])
    found = fits.transducer_calibration(heads, {1: random.normal(heads / 1.02, 1)}, scanner="a").channels[1]
    return found.gain / 1.02 - 1, found.u95_gain


def overlap(random, count):
    found = _overlap(0, "port", "astern", np.c_[random.normal(0.01, 0.005, count), np.full(count, 0.02)])
    return found.mean - 0.01, found.u95_mean


def position_check(random):
    """A switch that repeats within 2 µm, read in counts of 1 µm."""
    then, now = (Edge(*np.round(random.normal(at, 2e-6, 2), 6), 1e-6) for at in (0, 3e-5))
    shift, u95 = now.less(then)
    return shift - 3e-5, u95


if __name__ == "__main__":
    cases = [
        *((frequency, count) for count in (6, 10)),
        *((disk, count) for count in (4, 8)),
        (free_stream, 3),
        *((free_stream_with_passes_that_differ, count) for count in (3, 6)),
        (bending,),
        (target,),
        (transducer_gain,),
        (overlap, 14),
        (position_check,),
    ]
    for case, *count in cases:
        trials = [case(np.random.default_rng(seed), *count) for seed in range(SEEDS)]
        errors, u95 = np.array(trials).swapaxes(0, 1)
        width = np.median(np.median(u95, axis=0) / np.sqrt(np.mean(errors**2, axis=0)))
        held = np.mean(np.abs(errors) <= u95)
        print(f"{case.__name__:<38}{count or ''!s:<6}{held:.1%}  {width:.2f} × rms error")
