"""A speed from lines of text. Nothing but the rig's request is ever sent."""

from wakesurvey.devices.carriage import SpeedConfig
from wakesurvey.devices.text.config import TextConfig
from wakesurvey.devices.text.source import TextSource


class TextSpeedConfig(SpeedConfig, TextConfig):
    pass


class TextSpeed(TextSource):
    kind = "carriage"
    Config = TextSpeedConfig
