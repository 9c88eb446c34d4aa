"""`commission` of the carriage's speed, against its own display. The carriage is only ever read."""

import math

from wakesurvey.consumers.commissioning.first_connection.dialogue import Operator, Skipped
from wakesurvey.consumers.commissioning.first_connection.samples import Sampler, mean_of
from wakesurvey.consumers.commissioning.first_connection.verdicts import (
    Change,
    Measurement,
    Verdict,
    roundest,
)
from wakesurvey.consumers.commissioning.wording import shown
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.domain.topics import SPEED, Map
from wakesurvey.daemon.rig.file import Rig
from wakesurvey.devices import units

_AVERAGE_S = 3.0
_UNSTEADY = 0.05
"""The most that twice the readings' scatter may be, as a share of the speed."""
_RESOLUTIONS_OF_SPEED = 10


async def confirm_speed(rig: Rig, sampler: Sampler, operator: Operator, verdicts: list[Verdict]) -> None:
    what = "carriage" if rig.file.facility == "towed" else "flow"
    keys = rig.devices[SPEED].config.model_dump()
    operator.say(f"\nspeed: nothing here commands the {what}. Have it run as you would for a survey.")
    resolution = await operator.quantity(
        "The smallest step of its own display? As in 0.001m/s:",
        Quantity("resolution", units.SPEED, 1e-6, 0.1, needs_unit=True),
    )
    await operator.enter(f"Have the {what} at rest.")
    zero, u95_zero = await _read(sampler)
    verdicts.append(_zero(zero, u95_zero, resolution, keys))
    while True:
        await operator.enter(f"Have the {what} go ahead, and wait until its speed is steady.")
        operator.say(f"  Watch its display for {_AVERAGE_S:g} s.")
        speed, u95 = await _read(sampler)
        if u95 <= max(_UNSTEADY * abs(speed - zero), 2 * u95_zero):
            break
        if not await operator.agrees(f"It read {shown(speed, u95, 'm/s')}, which is not steady. Try again?"):
            raise Skipped("the speed was not steady")
    # The driver's reading is not shown first, lest it be copied.
    display = await operator.quantity(
        "What did the display show? As in 2.000m/s:",
        Quantity("speed", units.SPEED, _RESOLUTIONS_OF_SPEED * resolution, 100, needs_unit=True),
    )
    text = (
        f"it reads {shown(speed, u95, 'm/s')} where the display shows {shown(display, resolution / 2, 'm/s')}"
    )
    ratio = (speed - zero) / display
    u95_ratio = math.hypot(u95, u95_zero, ratio * resolution / 2) / display
    measurements = {
        "speed": Measurement(speed, u95, "m/s"),
        "display": Measurement(display, resolution / 2, "m/s"),
        "ratio": Measurement(ratio, u95_ratio, "1"),
    }
    if abs(ratio) <= 2 * u95_ratio:
        advice = "It does not follow the speed: look at which signal the rig names, and at its wiring"
        verdicts.append(Verdict("speed scale", "wrong", f"{text}. {advice}", measurements))
        return
    is_scaled = abs(abs(ratio) - 1) <= math.hypot(u95_ratio, rig.file.speed_u95)
    changes = _rescale(keys, math.copysign(1, ratio), 0) if is_scaled else _rescale(keys, ratio, u95_ratio)
    if ratio > 0:
        verdicts.append(Verdict("speed sign", "right", "going ahead reads positive"))
    else:
        verdicts.append(Verdict("speed sign", "wrong", "going ahead reads negative", changes=changes))
    text += f": {shown(abs(ratio), u95_ratio, '')} times as much"
    if abs(zero) > resolution:
        text += ", from its zero"
    if not is_scaled:
        text += "" if changes else ". Divide the driver's speeds by that"
        verdicts.append(Verdict("speed scale", "wrong", text, measurements, changes))
    elif u95_ratio > _UNSTEADY * 2:
        text += ", which is too rough to confirm it"
        verdicts.append(Verdict("speed scale", "open", text, measurements))
    else:
        verdicts.append(Verdict("speed scale", "right", text, measurements))


async def _read(sampler: Sampler) -> tuple[float, float]:
    mean, u95 = mean_of((await sampler.take(_AVERAGE_S))[SPEED]["speed"])
    if not math.isfinite(mean):
        raise Skipped("the driver gave speeds that are not numbers; see `wakesurvey check`")
    return mean, u95


def _zero(zero: float, u95: float, resolution: float, keys: Map) -> Verdict:
    u95 = math.hypot(u95, resolution / 2)
    text = f"it reads {shown(zero, u95, 'm/s')} at rest"
    measurements = {"zero": Measurement(zero, u95, "m/s")}
    if abs(zero) <= u95:
        return Verdict("speed zero", "right", text, measurements)
    if "zero_v" in keys and (scale := keys.get("scale")):
        volts = roundest(keys["zero_v"] + zero / scale, abs(resolution / 4 / scale))
        return Verdict("speed zero", "wrong", text, measurements, [Change("carriage", "zero_v", volts)])
    advice = "No key takes that off: see that the rig names the right signal, or zero it at its source"
    return Verdict("speed zero", "wrong", f"{text}. {advice}", measurements)


def _rescale(keys: Map, ratio: float, u95: float) -> list[Change]:
    for key, power in (("counts_per_m", 1), ("scale", -1)):
        if isinstance(keys.get(key), float):
            value = keys[key] * ratio**power
            within = abs(value * u95 / ratio)
            note = f"measured as {shown(value, within, '')}" if u95 else ""
            return [Change("carriage", key, roundest(value, within), note)]
    return []
