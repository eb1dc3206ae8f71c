"""A trace gas's differential cross-section along the beam, and how well it is known."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere import ozone
from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.retrieval.dial.settings import GasSettings

_ROUNDING_NM = 0.29  # 1 sigma of a wavelength that is stated in whole nanometres
_FINE_NM = 0.1  # and of any other, which may be an air or a vacuum value


@dataclass(frozen=True, eq=False)
class CrossSection:
    """Arrays are (gates,), at the temperature of each."""

    differential_m2: Floats
    off_line_m2: Floats  # 0 where it is not known
    relative_error: Floats
    notice: str = ""


def find_cross_section(settings: GasSettings, on: Beam, off: Beam, gates: int) -> CrossSection:
    kelvin, error = on.air.temperature_k[:gates], np.full(gates, settings.cross_section_error)
    on_nm, off_nm = on.channel.wavelength_nm, off.channel.wavelength_nm
    is_ozone = ozone.is_ozone_pair(on_nm, off_nm)
    off_line = ozone.cross_section_m2(off_nm, kelvin) if is_ozone else np.zeros(gates)
    if settings.cross_section:
        return CrossSection(settings.cross_section.at(kelvin), off_line, error)
    if not is_ozone:
        raise InputError(
            "dial-gas needs the setting cross_section: on line minus off line, in m². It is built in only "
            f"for O2 and ozone, and {on_nm:g} nm on line with {off_nm:g} nm off line suits neither"
        )
    differential = ozone.cross_section_m2(on_nm, kelvin) - off_line
    if not np.all(differential > 0):
        raise InputError(f"ozone absorbs no more at {on_nm:g} nm than at {off_nm:g} nm; set cross_section")
    for line_nm in (on_nm, off_nm):
        step_nm = _ROUNDING_NM if line_nm == round(line_nm) else _FINE_NM
        lower, upper = (ozone.cross_section_m2(line_nm + each, kelvin) for each in (-step_nm, step_nm))
        error = np.hypot(error, (upper - lower) / 2 / differential)
    return CrossSection(differential, off_line, error, "no cross_section is set, so the gas is ozone")
