"""A speed polled from an OPC UA variable. Nothing is ever written."""

from wakesurvey.devices.carriage import SpeedConfig
from wakesurvey.devices.opcua.config import OpcuaConfig
from wakesurvey.devices.opcua.source import OpcuaSource


class OpcuaSpeedConfig(SpeedConfig, OpcuaConfig):
    pass


class OpcuaSpeed(OpcuaSource):
    kind = "carriage"
    Config = OpcuaSpeedConfig
