"""The request `ack`."""

from wakesurvey.daemon.domain.models import Line, Model
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.health import Health


class Ack(Model):
    key: Line | None = None
    """None stands for all."""


async def acknowledge(health: Health, asked: Ack, who: str) -> Map:
    return {"acknowledged": health.alerting.acknowledge(asked.key, who)}
