"""From readings to the records of strut bending, alignment and pressure transducers.

Units are SI. `about` is any of a record's date, due, author, serial and notes.
"""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.ldv.bending import Polynomial, fit_polynomial, hinge_errors, steepest
from wakesurvey.consumers.analysis.ldv.calibration import fit_alignment
from wakesurvey.consumers.analysis.transducers import fit_transducer
from wakesurvey.consumers.calibration.records import (
    AlignmentCalibration,
    BendingCalibration,
    Transducer,
    TransducerCalibration,
    as_readings,
    months_after,
)
from wakesurvey.daemon.domain.datum import MAX_ANGLE, Datum, Sign
from wakesurvey.daemon.domain.models import prefixed

_LEAST_GROWTH = 1e-3
_WHOLE_TRAVEL_M = 100.0
_WORST_MISFIT = 3.0


def hinge_calibration(
    encoder: ArrayLike,
    side: ArrayLike,
    aft: ArrayLike,
    *,
    hinge: ArrayLike,
    ratios: tuple[float, float] = (1.0, 1.0),
    u95_scale: float = 0.2,
    **about: Any,
) -> BendingCalibration:
    """Fit Fry's one hinge to the angles [rad] by which the strut's foot swings towards +y and +x.

    `side` is taken to follow y alone, and `aft` x alone. `hinge` is the encoder reading that would put
    the measuring volume at the hinge. `ratios` turn the inclinometers' side and aft into the hinge's
    angles. `u95_scale` is the model's own error: Fry's correction leaves a tenth, as a standard deviation.
    """
    encoder, hinge = _triples(encoder), _triples(hinge)[0]
    lowest, highest = encoder.min(axis=0), encoder.max(axis=0)
    middle = (lowest + highest) / 2
    places = encoder - middle
    read = np.array([side, aft], np.float64)
    angles = read * np.array(ratios)[:, None]
    fits = [
        fit_polynomial(places * np.eye(3)[axis], angle) for axis, angle in zip((1, 0), angles, strict=True)
    ]
    components = hinge_errors(fits[0], fits[1], hinge - middle, highest - middle, u95_scale)
    missed = (angles - [fit.value(places) for fit in fits]) / np.array(ratios)[:, None]
    # Height only changes the lever, which the model knows.
    lowest[2], highest[2] = -_WHOLE_TRAVEL_M, _WHOLE_TRAVEL_M
    settings = {f"hinge_{axis}": value for axis, value in zip("xyz", hinge.tolist(), strict=True)}
    return _bending(
        components,
        places,
        method="hinge",
        middle=middle.tolist(),
        lowest=lowest.tolist(),
        highest=highest.tolist(),
        settings=settings | {"side_ratio": ratios[0], "aft_ratio": ratios[1], "u95_scale": u95_scale},
        readings=as_readings(
            **_by_axis("", encoder),
            side=read[0],
            aft=read[1],
            residual_side=missed[0],
            residual_aft=missed[1],
        ),
        **about,
    )


def displacement_calibration(encoder: ArrayLike, displacement: ArrayLike, **about: Any) -> BendingCalibration:
    """Fit (N, 3) measured displacements. Each is true position less encoder reading: minus the error."""
    encoder, displacement = _triples(encoder), _triples(displacement)
    lowest, highest = encoder.min(axis=0), encoder.max(axis=0)
    middle = (lowest + highest) / 2
    places = encoder - middle
    components = tuple(fit_polynomial(places, -axis) for axis in displacement.T)
    missed = displacement + np.column_stack([each.value(places) for each in components])
    return _bending(
        components,
        places,
        method="table",
        middle=middle.tolist(),
        lowest=lowest.tolist(),
        highest=highest.tolist(),
        readings=as_readings(
            **_by_axis("", encoder), **_by_axis("d", displacement), **_by_axis("residual_", missed)
        ),
        **about,
    )


def _bending(components: tuple[Polynomial, ...], places: Floats, **rest: Any) -> BendingCalibration:
    concerns = []
    if max(each.scatter for each in components) > 1e-3:
        concerns.append("the readings scatter by more than 1 mm about the fit: look for a slip or for play")
    if len(np.unique(places.round(3), axis=0)) == len(places):
        concerns.append("no place was read twice, so hysteresis is not seen: go out and back")
    growth = max(steepest(components, places), _LEAST_GROWTH)
    return BendingCalibration.model_validate(
        {"components": components, "growth": growth, "concerns": concerns, **rest}
    )


def alignment_calibration(
    targets: ArrayLike,
    found: ArrayLike,
    *,
    volume_length: float,
    optical_axis: ArrayLike = (0, 1, 0),
    hole: float = 1e-3,
    u95_placing: float = 1e-4,
    signs: tuple[Sign, Sign, Sign] = (1, 1, 1),
    tilt: float = 0.0,
    toe: float = 0.0,
    fit_angles: tuple[bool, bool] = (True, True),
    **about: Any,
) -> AlignmentCalibration:
    """Fit the traverse positions at which `targets`, given in the propeller frame, were `found`; both (N, 3).

    `optical_axis` is in the traverse's axes, and `hole` is the diameter. `tilt` and `toe` stand unless
    `fit_angles` allows, and the targets lie far enough along the shaft to give them.
    """
    targets, found, axis = _triples(targets), _triples(found), _triples(optical_axis)[0]
    if targets.shape != found.shape or not axis.any():
        raise ValueError("needs a target for each finding, and an optical axis that is not zero")
    along = np.minimum(axis**2 / (axis @ axis), 1)
    sighting = np.sqrt(along * volume_length**2 + (1 - along) * hole**2) / 2
    wrong = "the findings do not fit the targets' places: check those, and the traverse's signs"

    def matrix(angles: Floats) -> Floats:
        if np.abs(angles).max() > MAX_ANGLE:
            raise ValueError(wrong)
        return Datum(origin=(0, 0, 0), signs=signs, tilt=angles[0], toe=angles[1]).matrix

    fit = fit_alignment(targets, found, matrix, np.array([tilt, toe]), fit_angles, sighting, u95_placing)
    if fit.misfit > _WORST_MISFIT:
        raise ValueError(wrong)
    concerns = []
    if fit.misfit > 1:
        concerns.append("the targets disagree by more than their uncertainty, which was widened to match")
    if (np.abs(fit.residuals) > 2 * sighting + u95_placing).any():
        concerns.append("a finding is further off than the hole and the measuring volume allow")
    u95_tilt, u95_toe = (each if math.isfinite(each) else None for each in fit.u95_angles.tolist())
    given = {"volume_length": volume_length, "hole": hole, "u95_placing": u95_placing}
    return AlignmentCalibration(
        origin=fit.origin.tolist(),
        u95=fit.u95.tolist(),
        signs=signs,
        tilt=fit.angles[0],
        toe=fit.angles[1],
        u95_tilt=u95_tilt,
        u95_toe=u95_toe,
        concerns=tuple(concerns),
        settings=given | {f"optical_axis_{name}": value for name, value in zip("xyz", axis, strict=True)},
        readings=as_readings(
            **_by_axis("target_", targets), **_by_axis("", found), **_by_axis("residual_", fit.residuals)
        ),
        **about,
    )


def transducer_calibration(
    heads: ArrayLike,
    readings: Mapping[int, ArrayLike],
    *,
    scanner: str,
    u95_head: float = 0.0,
    u95_scale: float = 0.002,
    **about: Any,
) -> TransducerCalibration:
    """Fit each channel's readings to the known `heads` [Pa], in the order applied. Due in three months.

    `u95_head` [Pa] is that of setting one head. `u95_scale` is that of all alike, as a fraction: the
    rule, the water's density and gravity.
    """
    heads = np.asarray(heads, np.float64)
    if not readings:
        raise ValueError("needs at least one channel")
    columns = {number: np.asarray(values, np.float64) for number, values in sorted(readings.items())}
    channels = {}
    for number, values in columns.items():
        with prefixed(f"channel {number}"):
            fit = fit_transducer(heads, values)
        found = vars(fit) | {"residuals": fit.residuals.tolist()}
        channels[number] = Transducer(**found, lowest=heads.min(), highest=heads.max())

    faults = {
        "the gain is more than 5 % from 1": [n for n, each in channels.items() if abs(each.gain - 1) > 0.05],
        "non-linearity and hysteresis pass 0.5 % of the span": [
            n for n, each in channels.items() if each.u95 > 0.005 * np.ptp(heads)
        ],
    }
    concerns = [f"{fault} on channel {', '.join(map(str, on))}"[:500] for fault, on in faults.items() if on]
    if not np.diff(heads).min() < 0 < np.diff(heads).max():
        concerns.append("the heads go one way only, so hysteresis is not seen: rise, then fall")
    about.setdefault("due", months_after(about.setdefault("date", datetime.date.today()), 3))
    return TransducerCalibration(
        scanner=scanner,
        channels=channels,
        u95_reference=math.hypot(u95_scale, u95_head / float(np.linalg.norm(heads - heads.mean()))),
        concerns=tuple(concerns),
        settings={"u95_head": u95_head, "u95_scale": u95_scale},
        readings=as_readings(head=heads, **{f"p{number}": values for number, values in columns.items()}),
        **about,
    )


def _triples(values: ArrayLike) -> Floats:
    triples = np.atleast_2d(np.asarray(values, np.float64))
    if triples.shape[1:] != (3,) or not triples.size or not np.isfinite(triples).all():
        raise ValueError("needs at least one reading, each with numbers for x, y and z")
    return triples


def _by_axis(prefix: str, triples: Floats) -> dict[str, Floats]:
    return {prefix + axis: values for axis, values in zip("xyz", triples.T, strict=True)}
