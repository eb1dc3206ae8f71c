"""Where the air's Raman lines lie, for a given laser."""

from enum import Enum

_LASER_HARMONICS_NM = (266.1, 354.8, 532.2, 1064.4)  # Nd:YAG, in vacuum
_ROUNDING_NM = 1.3  # headers give whole nanometres, rounded either way
_ROTATIONAL_PER_CM = 200.0  # the rotational lines end about this far from the laser
_SAME_LINE_NM = 0.9


class RamanLine(Enum):
    """The value is the shift from the laser, in 1/cm."""

    NITROGEN = 2330.7
    OXYGEN = 1556.4
    WATER = 3657.0
    ROTATIONAL = 0.0

    def excited_by(self, laser_nm: float) -> float:
        """The line's wavelength."""
        return 1e7 / (1e7 / laser_nm - self.value)

    def laser_for(self, line_nm: float) -> float:
        return 1e7 / (1e7 / line_nm + self.value)


VIBRATIONAL = (RamanLine.NITROGEN, RamanLine.OXYGEN, RamanLine.WATER)


def line_between(laser_nm: float, received_nm: float) -> RamanLine | None:
    """The line that turns the one wavelength into the other, if there is any."""
    if min(laser_nm, received_nm) <= 0 or abs(laser_nm - received_nm) < _SAME_LINE_NM:
        return None
    if abs(1e7 / laser_nm - 1e7 / received_nm) < _ROTATIONAL_PER_CM:
        return RamanLine.ROTATIONAL
    return next(
        (line for line in VIBRATIONAL if abs(line.excited_by(laser_nm) - received_nm) < _ROUNDING_NM), None
    )


def usual_origin(received_nm: float) -> tuple[float, RamanLine] | None:
    """The Nd:YAG harmonic and the vibrational line that give this wavelength, if any do."""
    for laser_nm in _LASER_HARMONICS_NM:
        if (line := line_between(laser_nm, received_nm)) in VIBRATIONAL and line:
            return laser_nm, line
    return None
