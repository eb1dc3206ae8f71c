"""Which two channels make a Raman, a polarisation or a water-vapour pair."""

import numpy as np

from kalidar.atmosphere.raman_lines import RamanLine, line_between, usual_origin
from kalidar.model.polarisation import CROSS, PARALLEL, polarisation_of
from kalidar.model.setup import Channel, Mode
from kalidar.retrieval.inputs import Inputs, Rank, Role

_LINES_OF_AIR = (RamanLine.NITROGEN, RamanLine.OXYGEN, RamanLine.ROTATIONAL)  # best first


def share_gates(one: Channel, other: Channel) -> bool:
    """One may have more gates than the other."""
    gates = min(len(one.range_m), len(other.range_m))
    return bool(np.allclose(one.range_m[:gates], other.range_m[:gates], rtol=1e-6, atol=1e-3))


def _analog_count(*channels: Channel) -> int:
    return sum(channel.mode is not Mode.PHOTON_COUNTING for channel in channels)


def _rank_raman(elastic: Channel, raman: Channel) -> Rank | None:
    """Counters first, as the reference lies where an analog baseline is as large as the return."""
    line = line_between(elastic.wavelength_nm, raman.wavelength_nm)
    if line not in _LINES_OF_AIR or polarisation_of(elastic) == CROSS or not share_gates(elastic, raman):
        return None
    if elastic.role or raman.role or usual_origin(elastic.wavelength_nm):
        return None
    if line is RamanLine.ROTATIONAL and not _is_laser(elastic.wavelength_nm):
        return None
    # Raman scattering is five times as strong at 355 nm as at 532 nm.
    analog = _analog_count(elastic, raman)
    return (
        _LINES_OF_AIR.index(line),
        polarisation_of(elastic) == PARALLEL,
        analog,
        round(elastic.wavelength_nm),
    )


def _is_laser(wavelength_nm: float) -> bool:
    """Rotational lines lie on both sides, so the wavelengths alone do not say which of two is the laser's."""
    return any(abs(wavelength_nm - harmonic_nm) < 0.6 for harmonic_nm in (355, 532, 1064))


def _rank_polarised(parallel: Channel, cross: Channel) -> Rank | None:
    """Analog channels first: they stay linear in daylight and in the near range."""
    marked = polarisation_of(parallel) == PARALLEL and polarisation_of(cross) == CROSS
    if not marked or abs(parallel.wavelength_nm - cross.wavelength_nm) > 0.6:
        return None
    if not share_gates(parallel, cross):
        return None
    return parallel.mode is not cross.mode, -_analog_count(parallel, cross), abs(parallel.wavelength_nm - 532)


def is_vapour_pair(water: Channel, nitrogen: Channel) -> bool:
    if not nitrogen.has_wavelength:
        return False
    water_nm = RamanLine.WATER.excited_by(RamanLine.NITROGEN.laser_for(nitrogen.wavelength_nm))
    return abs(water.wavelength_nm - water_nm) < 2.0


def _rank_vapour(water: Channel, nitrogen: Channel) -> Rank | None:
    if not (is_vapour_pair(water, nitrogen) and share_gates(water, nitrogen)):
        return None
    return _analog_count(water, nitrogen), round(water.wavelength_nm)


RAMAN_PAIR = Inputs(
    "an elastic channel and its Raman channel, such as 355 and 387 nm",
    (Role("Elastic"), Role("Raman")),
    _rank_raman,
    overlap_cancels=True,
)
POLARISED_PAIR = Inputs(
    "a parallel and a cross-polarised channel",
    (Role("Parallel"), Role("Cross")),
    _rank_polarised,
    overlap_cancels=True,
)
VAPOUR_PAIR = Inputs(
    "the Raman channels of water vapour and nitrogen, such as 408 and 387 nm",
    (Role("Water-vapour"), Role("Nitrogen")),
    _rank_vapour,
    overlap_cancels=True,
)
