"""The wire format and the clients.

Importing this is cheap: numpy loads with the first block of samples, and pydantic not at all.
"""

from wakesurvey.daemon.bus.client import BlockingClient, Client
from wakesurvey.daemon.bus.errors import BusError, CursorLost, DaemonUnreachable, RequestRefused
from wakesurvey.daemon.bus.wire import Cursor, Message

__all__ = [
    "BlockingClient",
    "BusError",
    "Client",
    "Cursor",
    "CursorLost",
    "DaemonUnreachable",
    "Message",
    "RequestRefused",
]
