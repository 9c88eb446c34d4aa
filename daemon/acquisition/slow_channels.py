"""The rig's slow channels, and which channel of any instrument is the water's temperature."""

from collections.abc import Mapping

from pydantic import Field

from wakesurvey.daemon.domain.models import Line, Model
from wakesurvey.daemon.domain.slow import SlowChannel
from wakesurvey.devices.config import DriverConfig
from wakesurvey.devices.slow import SlowConfig
from wakesurvey.devices.stream import SampleSource, Stream
from wakesurvey.devices.units import SENSOR_UNITS, ZERO_CELSIUS


class WaterTemperatureConfig(Model):
    channel: Line = Field(description="A slow channel, as slow.water; or a column, as pressure.a.temperature")
    u95: float | None = Field(
        default=None, gt=0, le=10, description="Its 95 % uncertainty as the water's, K; a slow channel's own"
    )
    tolerance: float = Field(
        default=1.0, gt=0, description="Alert when it is further from the plan's, beyond its uncertainty, K"
    )


def slow_channel(topic: str, config: DriverConfig, stream: Stream) -> SlowChannel:
    columns = {column.name: column.unit for column in stream.columns}
    if "value" not in columns:
        raise ValueError(f"{topic}: its driver has no column `value`")
    if not isinstance(config, SlowConfig):
        return SlowChannel(topic=topic, field="value", unit=columns["value"])
    _, factor, zero = SENSOR_UNITS[config.unit]
    about = config.model_dump(include={"quantity", "unit", "u95"})
    return SlowChannel(topic=topic, field="value", factor=factor, zero=zero, **about)


def thermometer(
    config: WaterTemperatureConfig, slow: Mapping[str, SlowChannel], sources: Mapping[str, SampleSource]
) -> SlowChannel:
    """Return the water's channel, shown in °C."""
    kind, _, rest = config.channel.partition(".")
    name, _, field = rest.partition(".")
    topic, field = f"{kind}.{name}", field or "value"
    in_kelvin = [
        SlowChannel(topic=each, field=column.name, unit="K")
        for each, source in sources.items()
        for column in source.stream.columns
        if column.unit == "K"
    ]
    if (topic, field) not in [(each.topic, each.field) for each in in_kelvin]:
        names = ", ".join(each.name for each in in_kelvin) or "none"
        raise ValueError(
            f"water_temperature.channel: {config.channel!r} is not a temperature; the rig has {names}"
        )
    own = slow.get(topic) if field == "value" else None
    u95 = config.u95 or (own.u95 * own.factor if own and own.u95 else None)
    if u95 is None:
        raise ValueError(f"water_temperature.u95: is required, since {config.channel} states none")
    return SlowChannel(
        topic=topic, field=field, quantity="water temperature", unit="°C", zero=ZERO_CELSIUS, u95=u95
    )


def longest_pause_s(config: DriverConfig, rate: float) -> float:
    """Return how long [real s] a sound slow channel may give nothing new. Its first line may be a part."""
    poll_s, delay_s, timeout_s = (
        getattr(config, key, None) or 0.0 for key in ("poll_s", "delay_s", "timeout_s")
    )
    return 2 * (poll_s / rate + timeout_s) + delay_s / rate
