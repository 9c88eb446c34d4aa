"""What every driver must do, as pytest classes to subclass (docs/own-driver.md).

A subclass has one fixture, `subject`, which gives a `Source` or, for `TraverseContract`, a `Mover`.
"""

try:
    import pytest
    import pytest_asyncio  # noqa: F401
except ImportError as error:
    raise ImportError(f"the contract tests need {error.name}: install wakesurvey[contracts]") from error

pytest.register_assert_rewrite(*(f"{__name__}.{name}" for name in ("common", "sources", "traverse")))

from .cable import Cable, Relay  # noqa: E402
from .common import Mover, Source  # noqa: E402
from .sources import CarriageContract, LdvContract, PressureContract, SlowContract  # noqa: E402
from .traverse import TraverseContract  # noqa: E402

__all__ = [
    "Cable",
    "CarriageContract",
    "LdvContract",
    "Mover",
    "PressureContract",
    "Relay",
    "SlowContract",
    "Source",
    "TraverseContract",
]
