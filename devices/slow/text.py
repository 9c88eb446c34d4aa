"""A slow channel from lines of text. Nothing but the rig's request is ever sent."""

from wakesurvey.devices.slow import SlowConfig
from wakesurvey.devices.text.config import TextConfig
from wakesurvey.devices.text.source import TextSource


class TextSlowConfig(SlowConfig, TextConfig):
    pass


class TextSlow(TextSource):
    kind = "slow"
    Config = TextSlowConfig
