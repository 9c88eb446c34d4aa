"""The parts of the daemon's status that several front ends put into words."""

import math

from wakesurvey.daemon.domain.topics import Map


def hand_move_text(prompt: Map) -> str:
    return f"{prompt['text']}, then run `wakesurvey confirm {prompt['number']}`"


def forecast_text(forecast: Map) -> str:
    low, high = forecast["seconds_range"]
    unit, seconds = ("h", 3600) if high >= 5400 else ("min", 60)
    time = f"{forecast['seconds'] / seconds:.1f} {unit} ({low / seconds:.1f} to {high / seconds:.1f})"
    if (passes := forecast["passes"]) is None:
        return time
    fewest, most = forecast["passes_range"]
    return f"{passes:,} pass{'es' * (passes != 1)} ({fewest:,} to {most:,}) in {time}"


def where(traverse: Map) -> str:
    """Return the probe's place in words, with the tolerance to which moves are held."""
    if traverse["position"] is None:
        return "not connected"
    place, frame = (
        (traverse["probe"], "propeller") if traverse["probe"] else (traverse["position"], "traverse")
    )
    figures = ", ".join(f"{axis} {value * 1000:z.2f}" for axis, value in zip("xyz", place, strict=True))
    if not traverse["homed"]:
        return f"{figures} mm from an unknown zero"
    place = f"{figures} ± {traverse['tolerance'] * 1000:g} mm in the {frame} frame"
    if not traverse.get("angles"):
        return place
    angles = ", ".join(f"{axis} {math.degrees(traverse['angles'][axis]):z.2f}" for axis in traverse["rotary"])
    return f"{place}; {angles} ± {math.degrees(traverse['angle_tolerance']):g}°"
