"""Numbers for JSON, and as a report prints them: an uncertainty to two digits, and its value to match."""

import math
from typing import Any

NOT_MEASURED = "–"
_MOST_DECIMALS = 5
_DEFAULT_DECIMALS = 3
_DEGREE_DECIMALS = 2


def decimals_for(u95: float) -> int:
    if not 0 < u95 < math.inf:
        return _DEFAULT_DECIMALS
    exponent = int(f"{u95:.1e}".partition("e")[2])
    return min(max(1 - exponent, 0), _MOST_DECIMALS)


def finest_for(title: str, usual: int = _MOST_DECIMALS) -> int:
    """Return the most decimals for a column. Symmetry can leave an angle with next to no uncertainty."""
    return _DEGREE_DECIMALS if title.endswith("°") else usual


def fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−") if math.isfinite(value) else NOT_MEASURED


def uncertainty(u95: float, decimals: int) -> str:
    """Return an uncertainty as text. One above zero is never rounded down to nothing."""
    return fixed(max(u95, 10.0**-decimals) if u95 > 0 else u95, decimals)


def with_uncertainty(value: float, u95: float, most_decimals: int = _MOST_DECIMALS) -> str:
    """Return, say, `0.2626 ± 0.0031`. An uncertainty that is not known is a question mark."""
    if not math.isfinite(value):
        return NOT_MEASURED
    decimals = min(decimals_for(u95), most_decimals)
    return f"{fixed(value, decimals)} ± {uncertainty(u95, decimals) if math.isfinite(u95) else '?'}"


def json_keys(**numbers: tuple[float, float] | None) -> dict[str, Any]:
    """Return each value and its uncertainty for JSON, as `name` and `u95_name`."""
    return {
        prefix + name: None if number is None else float(number[at])
        for name, number in numbers.items()
        for at, prefix in enumerate(("", "u95_"))
    }


def without_nan(value: Any) -> Any:
    """Return it with None for each float that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
