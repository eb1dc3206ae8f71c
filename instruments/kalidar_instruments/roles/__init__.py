"""What a station needs from its devices, whoever made them.

Every method talks to the hardware, waits a bounded time and may raise an `InstrumentError`. A driver has its
own port and belongs to one thread, so a long transfer holds up no other device. One driver may fill
several roles, which is why no two roles share a method name.
"""

from kalidar_instruments.roles.ceilometer import Ceilometer
from kalidar_instruments.roles.detector import (
    RANGE_M_PER_S,
    Detection,
    Detector,
    DetectorCapabilities,
    DetectorSettings,
    DetectorTrace,
    InputSettings,
    Memory,
    Progress,
)
from kalidar_instruments.roles.device import Device, Identity, Span
from kalidar_instruments.roles.laser import (
    InhibitLine,
    LaserState,
    LaserStatus,
    PowerMeter,
    PulsedLaser,
    TriggerGenerator,
    Triggering,
    TriggerOutputs,
    TriggerTiming,
)
from kalidar_instruments.roles.supply import ApdSupply, HighVoltage, VoltageStatus
from kalidar_instruments.roles.wavelength import Seed, SeedStatus, WavelengthReading, Wavemeter

__all__ = [
    "RANGE_M_PER_S",
    "ApdSupply",
    "Ceilometer",
    "Detection",
    "Detector",
    "DetectorCapabilities",
    "DetectorSettings",
    "DetectorTrace",
    "Device",
    "HighVoltage",
    "Identity",
    "InhibitLine",
    "InputSettings",
    "LaserState",
    "LaserStatus",
    "Memory",
    "PowerMeter",
    "Progress",
    "PulsedLaser",
    "Seed",
    "SeedStatus",
    "Span",
    "TriggerGenerator",
    "TriggerOutputs",
    "TriggerTiming",
    "Triggering",
    "VoltageStatus",
    "WavelengthReading",
    "Wavemeter",
]
