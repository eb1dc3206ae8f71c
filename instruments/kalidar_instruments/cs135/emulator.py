"""A CS135 that sends by itself, with heights in feet as it comes from the factory."""

import numpy as np

from kalidar_instruments.cl31.message import FOOT_M, encode_profile, framed
from kalidar_instruments.emulation.ceilometer import CeilometerEmulator


class Cs135Emulator(CeilometerEmulator):
    WAVELENGTH_NM = 905.0
    _RANGE_M = (np.arange(2048) + 0.5) * 5.0
    interval_s = 10.0
    message_number = 2  # the factory's 1 has no profile
    _unit_id = "0"

    def take_address(self, address: str) -> None:
        self._unit_id = address or "0"

    def _usual_message(self) -> str:
        backscatter, cloud_m = self._measure()
        base = "/////" if cloud_m is None else f"{cloud_m / FOOT_M:05.0f}"
        status = f"{cloud_m is not None:d}0 097 {base} ///// ///// ///// 000000000000"
        profile = ["00100 05 2048 100 +39 02 0030 0020 30 000", encode_profile(backscatter)]
        return framed(
            f"CS{self._unit_id}007{self.message_number:03d}", [status, *profile * (self.message_number == 2)]
        )
