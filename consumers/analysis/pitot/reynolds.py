"""A probe's Reynolds numbers: the procedure's limits, and the distance from the calibration's."""

import math

from wakesurvey.consumers.analysis.limits import NORMAL_95

LOWEST_HEAD = 1000
LOWEST_HOLE = 100
"""The least V D / ν of a head, and V d / ν of a hole. Source: ITTC 7.5-02-03-02.4, section 3.2.2."""
NEGLIGIBLE_RATIO = 1.5
"""The procedure calls the effect negligible "in the range of the model ship speed", and gives no number."""
_MEASURED_RATIO = 2.09
_MEASURED_ANGLE_DEG = 1.1
_MEASURED_SPEED = 0.021
"""rms errors of one ball-nosed probe's calibration, used on its readings at 2.09 times the speed."""


def reynolds_number(speed: float, diameter: float, viscosity: float) -> float:
    """Return it for a speed [m/s], a diameter [m] and the kinematic viscosity [m²/s]."""
    return speed * diameter / viscosity


def reynolds_warnings(
    head_re: float | None, hole_re: float | None = None, calibration_re: float | None = None
) -> list[str]:
    """Return a sentence for each limit that is passed. A number that is None is not checked."""
    warnings = [
        f"the Reynolds number of the {part} is {number:,.0f}, and the procedure asks for over {lowest:,}"
        for part, number, lowest in (("head", head_re, LOWEST_HEAD), ("holes", hole_re, LOWEST_HOLE))
        if number is not None and number <= lowest
    ]
    if head_re and calibration_re and any(u95_reynolds(head_re, calibration_re)):
        warnings.append(
            f"the Reynolds number of the head is {head_re:,.0f}, {head_re / calibration_re:.2g} times "
            f"its calibration's {calibration_re:,.0f}: calibrate nearer to this speed"
        )
    return warnings


def u95_reynolds(survey_re: float | None, calibration_re: float | None) -> tuple[float, float]:
    """Return a 95 % allowance for the direction [rad] and the relative speed; none if a number is unknown.

    It is zero within `NEGLIGIBLE_RATIO` either way, rises to the one measured case, and beyond that
    is in proportion to the logarithm of the ratio.
    """
    if survey_re is None or calibration_re is None:
        return 0.0, 0.0
    if survey_re <= 0 or calibration_re <= 0:
        raise ValueError(f"a Reynolds number must be above 0, not {min(survey_re, calibration_re):g}")
    distance, negligible, measured = (
        abs(math.log(ratio)) for ratio in (survey_re / calibration_re, NEGLIGIBLE_RATIO, _MEASURED_RATIO)
    )
    share = NORMAL_95 * min(max(distance - negligible, 0.0) / (measured - negligible), distance / measured)
    return share * math.radians(_MEASURED_ANGLE_DEG), share * _MEASURED_SPEED
