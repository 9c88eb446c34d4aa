"""A slow channel polled from an OPC UA variable. Nothing is ever written."""

from wakesurvey.devices.opcua.config import OpcuaConfig
from wakesurvey.devices.opcua.source import OpcuaSource
from wakesurvey.devices.slow import SlowConfig


class OpcuaSlowConfig(SlowConfig, OpcuaConfig):
    pass


class OpcuaSlow(OpcuaSource):
    kind = "slow"
    Config = OpcuaSlowConfig
