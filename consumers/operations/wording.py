"""The parts of the daemon's status that several front ends put into words."""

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
