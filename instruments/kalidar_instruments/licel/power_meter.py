"""Driver for the power meter, which sends a line for each pulse on a port of its own."""

import re
from contextlib import suppress
from typing import Literal

from kalidar_instruments.errors import BadReply, InstrumentError, Refused
from kalidar_instruments.licel.rack import RackDevice
from kalidar_instruments.link import PortSettings
from kalidar_instruments.ports import SerialPort, port_beside
from kalidar_instruments.roles import PowerMeter

_PUSH_PORT = 1  # beyond the command port
_CHANNELS = {"photodiode": 0, "power_head": 2}
_READING = re.compile(rb"\s*\d+\s+(-?\d{1,9}(?:\.\d*)?)(?:\s+-?\d+)?\s*")  # time, amplitude, perhaps a number
_LONGEST_LINE = 100


class LicelPowerMeter(RackDevice, PowerMeter):
    _option = "POW"
    _readings: SerialPort | None = None
    _unread = b""

    def start_meter(self, sensor: Literal["photodiode", "power_head"]) -> None:
        self._ask("POW STOP", r".*executed.*")
        self._accepts("POWTIMERSIM OFF")  # left on, it would give readings without any pulse
        self._ask(f"POW CHANNEL {_CHANNELS[sensor]}", r".*executed.*")
        settings = PortSettings(timeout_s=self._link.timeout_s)
        self._readings = self._readings or SerialPort(port_beside(self._link.port.name, _PUSH_PORT), settings)
        self._ask("POW START", r".*executed.*")

    def read_pulses(self, wait_s: float) -> list[float]:
        if self._readings is None:
            raise Refused("the power meter is not started")
        *lines, self._unread = (self._unread + self._readings.read(wait_s)).split(b"\n")
        readings = [_READING.fullmatch(line) for line in lines if line.strip()]
        if None in readings or len(self._unread) > _LONGEST_LINE:
            raise BadReply("the power meter sent a line that is no reading")
        return [float(reading[1]) for reading in readings if reading]

    def close(self) -> None:
        if self._readings:
            with suppress(InstrumentError):
                self._accepts("POW STOP")
            self._readings.close()
            self._readings = None
        super().close()
