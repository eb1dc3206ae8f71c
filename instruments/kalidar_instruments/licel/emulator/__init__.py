"""An Ethernet controller, and the boards in its rack."""

from kalidar_instruments.licel.emulator.controller import LicelEmulator

__all__ = ["LicelEmulator"]
