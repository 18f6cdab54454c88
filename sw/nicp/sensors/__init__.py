"""Serial sensor channels: how they are declared, and the way from raw readings to traces."""

from nicp.fabric.serial import Readings
from nicp.sensors.bank import SensorBank, Trace
from nicp.sensors.channel import Compensation, Sensor, check_sensors

__all__ = ["Compensation", "Readings", "Sensor", "SensorBank", "Trace", "check_sensors"]
