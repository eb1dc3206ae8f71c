"""What a channel would see of clean air, and which profiles are free of passing cloud."""

import numpy as np

from kalidar.atmosphere import rayleigh
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.atmosphere.raman_lines import RamanLine, usual_origin
from kalidar.model.arrays import Floats, Mask
from kalidar.model.setup import Channel, Mode
from kalidar.quality.traces import Traces, blocks_of

_OZONE_BELOW_NM = 330.0
_CLOUD_BLOCK_M, _CLOUD_TOP_M = 200.0, 20e3
_CLOUD_FACTOR, _CLOUD_SIGMAS = 2.0, 8.0  # above a block's usual signal, in units of it and of its noise


def follows_the_air(channel: Channel) -> bool:
    """Not so the light that a gas absorbs or water vapour returns."""
    absorbed = channel.role == "on" or (channel.has_wavelength and channel.wavelength_nm < _OZONE_BELOW_NM)
    origin = usual_origin(channel.wavelength_nm)
    return not (channel.mode is Mode.AUXILIARY or absorbed or (origin and origin[1] is RamanLine.WATER))


def clean_air_return(beam: Beam) -> Floats:
    """Not range-corrected, in arbitrary units. Raman light goes out at one wavelength and back at another."""
    received_nm = beam.channel.wavelength_nm
    sent_nm = origin[0] if (origin := usual_origin(received_nm)) else received_nm
    cross_sections_m2 = rayleigh.cross_section_m2(sent_nm) + rayleigh.cross_section_m2(received_nm)
    density = beam.air.number_density
    transmission = np.exp(-cross_sections_m2 * path_integral(density, beam.range_m))
    return density / density[0] * transmission / np.where(beam.range_m > 0, beam.range_m, np.nan) ** 2


def clear_sky(traces: Traces) -> Mask:
    """The profiles without a return far above the usual one. At least the clearest third stay."""
    channel = traces.channel
    blocks = blocks_of(channel, _CLOUD_BLOCK_M, _CLOUD_TOP_M)
    signal = np.array([blocks.mean(row) for row in traces.values])
    if not channel.mode.is_range_corrected:
        far = np.nan_to_num(traces.values[:, -max(len(channel.range_m) // 5, 1) :])
        signal -= far.mean(axis=1, keepdims=True)
    signal = np.nan_to_num(signal, nan=np.nan_to_num(signal).max())  # saturated, as by a low cloud
    usual = np.quantile(signal, 0.25, axis=0)
    if len(traces) < 4:
        return np.ones(len(traces), bool)
    noise = np.median(np.abs(np.diff(signal, axis=0)), axis=0)
    noise = np.maximum(noise, np.median(noise[len(noise) // 2 :]))
    if channel.mode is Mode.PHOTON_COUNTING:
        noise = np.maximum(noise, 1 / (traces.shots.mean() * blocks.sizes))
    allowed = _CLOUD_FACTOR * np.abs(usual) + _CLOUD_SIGMAS * noise + np.finfo(float).tiny
    with np.errstate(over="ignore"):
        excess = ((signal - usual) / allowed).max(axis=1)
    clear: Mask = excess <= max(1.0, float(np.quantile(excess, 1 / 3)))
    return clear
