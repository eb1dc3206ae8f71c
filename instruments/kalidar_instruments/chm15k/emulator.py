"""A CHM 15k that sends a telegram at each interval. Only the raw kind, number 3, holds a profile."""

import binascii
import io
import time

import numpy as np

from kalidar_instruments.chm15k.telegram import ENDING, checksum
from kalidar_instruments.emulation.ceilometer import CeilometerEmulator
from kalidar_instruments.emulation.light import Array

_SINCE_1904_S = 2082844800
_STEPS_PER_BACKSCATTER = 3e11  # beta_raw is not calibrated
_BYTES_PER_LINE = 45


class Chm15kEmulator(CeilometerEmulator):
    WAVELENGTH_NM = 1064.0
    _RANGE_M = (np.arange(1024) + 1) * 14.985
    serial_number = "CHM170001"
    interval_s = 15.0
    telegram_number = 3

    def _usual_message(self) -> bytes:
        backscatter, cloud_m = self._measure()
        base = "NODET" if cloud_m is None else f"{cloud_m:05.0f}"
        body = f"\x02X1TA;8;015;{time.strftime('%d.%m.%y;%H:%M:%S', time.gmtime())};{base};".encode()
        if self.telegram_number == 3:
            data = self._file(backscatter, cloud_m)
            rows = range(0, len(data), _BYTES_PER_LINE)
            lines = b"".join(
                binascii.b2a_uu(data[row : row + _BYTES_PER_LINE], backtick=True) for row in rows
            )
            body += b"\r\n" + (b"begin 644 latest.nc\n" + lines + b"`\nend\n").replace(b"\n", b"\r\n")
        return body + b"%02X" % checksum(body + ENDING) + ENDING

    def _file(self, backscatter: Array, cloud_m: float | None) -> bytes:
        from scipy.io import netcdf_file

        variables = {
            "time": (
                ("time",),
                "d",
                "seconds since 1904-01-01 00:00:00.000 00:00",
                time.time() + _SINCE_1904_S,
            ),
            "range": (("range",), "f", "m", self._RANGE_M),
            "beta_raw": (("time", "range"), "f", "", backscatter * _STEPS_PER_BACKSCATTER),
            "cbh": (("time",), "h", "m", cloud_m or -1),
            "laser_pulses": (("time",), "i", "", 6500 * self.interval_s),
            "average_time": (("time",), "i", "ms", 1e3 * self.interval_s),
            "temp_lom": (("time",), "f", "K", 301.0),
            "state_optics": (("time",), "b", "percent", 98),
        }
        buffer = io.BytesIO()
        with netcdf_file(buffer, "w") as file:
            file.title, file.device_name = "CHM15k Nimbus", self.serial_number
            file.createDimension("time", 1)
            file.createDimension("range", len(self._RANGE_M))
            for name, (dimensions, kind, unit, values) in variables.items():
                variable = file.createVariable(name, kind, dimensions)
                variable[:], variable.units = values, unit
            file.flush()
            return buffer.getvalue()
