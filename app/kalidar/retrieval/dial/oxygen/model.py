"""The optical depth that the O2 line should show, and how it answers to what is not known."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.air import Air
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.atmosphere.wavelength import air_to_vacuum_nm
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel
from kalidar.retrieval.dial.filters.problem import BiasState, Source
from kalidar.retrieval.dial.oxygen.aerosol import MolecularShare
from kalidar.retrieval.dial.settings import LineSettings

LAPSE_HEIGHT_M = 3000.0  # over this height the prior's slope may add as much error as its offset
_NEAR_THE_LINE_NM = 2.0
_WAVEMETER_ERROR_NM = 1e-4
_STEP_K = 0.1
_SOURCES = (Source.WAVELENGTH, Source.SYSTEM_CONSTANT, Source.LIDAR_RATIO)


def near_oxygen_line(channel: Channel) -> bool:
    return abs(channel.wavelength_nm - oxygen.LINE_NM) < _NEAR_THE_LINE_NM


def stated_on_line(channel: Channel) -> tuple[float, str]:
    """The vacuum wavelength for profiles that carry none, and what had to be assumed to get it."""
    stated_nm = channel.wavelength_nm
    if not near_oxygen_line(channel):
        raise InputError(
            f"the on-line channel {channel.id} is at {stated_nm:g} nm, but temperature needs the O2 line at "
            f"{oxygen.ON_LINE_NM:.4f} nm; name the pair as ON,OFF, or state wavelength_nm"
        )
    if abs(air_to_vacuum_nm(stated_nm) - oxygen.LINE_NM) < 0.005:
        return air_to_vacuum_nm(stated_nm), "the on-line wavelength was taken to be an air value"
    if stated_nm in (round(value, digits) for digits in range(3) for value in (oxygen.LINE_NM, 768.3802)):
        return (
            oxygen.ON_LINE_NM,
            "the on-line wavelength is rounded; the laser was taken to be on the O2 line",
        )
    return stated_nm, ""


def prior_air(beam: Beam) -> Air:
    """The beam's air, with a typical humidity unless a sounding gives it."""
    if has_humidity(beam):
        return beam.air
    return replace(beam.air, water_fraction=0.008 * np.exp(-np.maximum(beam.air.height_m, 0.0) / 3000.0))


def has_humidity(beam: Beam) -> bool:
    return bool(beam.sounding and beam.sounding.mixing_ratio)


@dataclass(frozen=True, eq=False)
class ModelledAbsorption:
    """Arrays are (gates,)."""

    optical_depth: Floats  # one way, on line minus off line
    slope: Floats  # its growth per metre and per unit of ln T
    per_kelvin: Floats  # what 1 K more at every height adds
    per_lapse: Floats  # and 1 K more per LAPSE_HEIGHT_M of height
    systematics: tuple[BiasState, ...]  # wavelength and aerosol


class OxygenModel:
    """For the prior made warmer by `linearisation_k`. Building it takes about 0.2 ms a gate."""

    def __init__(self, settings: LineSettings, beam: Beam, gates: int, linearisation_k: float = 0.0) -> None:
        self.linearisation_k = linearisation_k
        # The path starts at the lidar, so that the air below the first gate counts in full.
        self._range_m = np.concatenate([[0.0], np.maximum(beam.range_m[:gates], 0.0)])
        path = replace(beam, channel=replace(beam.channel, range_m=self._range_m))
        self._air = prior_air(path)
        self._passages = []
        for warming_k in (0.0, _STEP_K, _STEP_K * path.height_m / LAPSE_HEIGHT_M):
            air = replace(self._air, temperature_k=self._air.temperature_k + linearisation_k + warming_k)
            self._passages.append(
                oxygen.BroadenedPath(air, self._range_m, settings.laser_width).passage
                if settings.spectral_correction
                else partial(_narrow_passage, air, self._range_m)
            )

    def expect(self, on_nm: float, off_nm: float, share: MolecularShare | None) -> ModelledAbsorption:
        """`off_nm` may be NaN, for an off line that is not absorbed."""
        gates = len(self._range_m) - 1

        def from_the_lidar(values: Floats) -> Floats:
            return np.concatenate([values[:1], values[:gates]])

        molecular = from_the_lidar(share.smooth) if share else 0.0
        passage = self._passages[0]
        base, warmer, steeper = (each(on_nm, molecular) for each in self._passages)
        optical_depth = base.optical_depth
        effects = [passage(on_nm + _WAVEMETER_ERROR_NM, molecular).optical_depth - optical_depth]
        for error in share.errors if share else ():
            # Transmission is linear in the share, so a small step gives the exact derivative.
            nearby = passage(on_nm, molecular + 0.01 * from_the_lidar(error))
            effects.append(-50 * (nearby.transmission / base.transmission - 1))
        measured = passage(on_nm, from_the_lidar(share.value)) if share else base
        off_depth = path_integral(oxygen.absorption(off_nm, self._air), self._range_m) if off_nm > 0 else 0.0
        return ModelledAbsorption(
            (measured.optical_depth - off_depth)[1:],
            base.slope[1:],
            (warmer.optical_depth - optical_depth)[1:] / _STEP_K,
            (steeper.optical_depth - optical_depth)[1:] / _STEP_K,
            tuple(
                BiasState(effect[1:], systematic=True, source=source)
                for effect, source in zip(effects, _SOURCES, strict=False)
            ),
        )


def stated_off_line(channel: Channel, on: Channel) -> float:
    """NaN where the channel's wavelength is too close to the on line's to be more than a label."""
    distinct = abs(channel.wavelength_nm - on.wavelength_nm) > 0.01
    clear_of_the_line = 0.01 < abs(channel.wavelength_nm - oxygen.LINE_NM) < _NEAR_THE_LINE_NM
    return channel.wavelength_nm if distinct and clear_of_the_line else math.nan


def _narrow_passage(air: Air, range_m: Floats, wavelength_nm: float, _: float | Floats) -> oxygen.Passage:
    return oxygen.narrow_passage(wavelength_nm, air, range_m)
