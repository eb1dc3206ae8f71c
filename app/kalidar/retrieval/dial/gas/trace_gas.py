"""What a trace gas and all else along the path should do to the log-ratio, after Leblanc et al. (2016)."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats
from kalidar.retrieval.dial.filters.problem import BiasState, Source
from kalidar.retrieval.dial.gas.cross_section import find_cross_section
from kalidar.retrieval.dial.gas.particles import Particles
from kalidar.retrieval.dial.pair.measurement import Measurement, PathModel
from kalidar.retrieval.dial.pair.smoothing import bridged, half_window, window_mean
from kalidar.retrieval.dial.settings import GasSettings

_STATED_PARTICLES_ERROR = 0.5  # of their correction, whose Ångström exponent and lidar ratio are assumed
_TIMING_ERROR_GATES = 0.5
_TEXTURE_M = 300.0


class TraceGas:
    """Arrays are (gates,). The prior is `shape` times a scale."""

    def __init__(self, settings: GasSettings, on: Beam, off: Beam, gates: int) -> None:
        self._settings, self._range_m = settings, on.range_m[:gates]
        self.cross_section = find_cross_section(settings, on, off, gates)
        stated = settings.prior_density
        self.shape = stated.at(self._range_m) if stated else on.air.number_density[:gates]
        self._shape_depth = path_integral(self.cross_section.differential_m2 * self.shape, self._range_m)
        self._rayleigh: Floats = np.zeros(gates)  # differential extinction
        self._particles, self._stated_particles = None, None
        if on.has_wavelength and off.has_wavelength:
            self._rayleigh = (on.molecular_extinction - off.molecular_extinction)[:gates]
            self._particles = Particles(settings, on, off, gates)
        self._other_depth = path_integral(self._rayleigh, self._range_m)
        if self._particles and settings.particle_backscatter:
            backscatter = np.maximum(settings.particle_backscatter.at(self._range_m), 0.0)
            self._stated_particles = self._particles.depths(backscatter)
            self._other_depth += sum(self._stated_particles)

    @property
    def rayleigh_density(self) -> Floats:
        """The density of the gas that would absorb as much as the two lines' Rayleigh scattering differs."""
        return self._rayleigh / self.cross_section.differential_m2

    def fitted_scale(self, measurement: Measurement) -> float:
        """The scale that fits the measurement, but at least what would have shown."""
        ratio = measurement.log_ratio
        usable = ratio.usable
        centred = self._shape_depth[usable] - self._shape_depth[usable].mean()
        weights = centred / np.sum(centred**2)
        noise = np.sqrt(weights**2 @ ratio.variance[usable])
        return float(max(abs(weights @ (ratio.optical_depth - self._other_depth)[usable]), 3 * noise))

    def model(self, measurement: Measurement, scale: float, in_time: bool) -> PathModel:
        """Its sensitivity is for a doubling of the density."""
        model = PathModel(
            scale * self.shape,
            scale * self._shape_depth + self._other_depth,
            scale * self.cross_section.differential_m2 * self.shape,
            (),
            {Source.TIMING: self._timing_depth(measurement)},
            scale,
            notice=self.cross_section.notice,
        )
        if self._stated_particles:
            backscatter, extinction = (_STATED_PARTICLES_ERROR * each for each in self._stated_particles)
        elif self._particles:
            absorption = self.cross_section.off_line_m2 * model.prior
            smooth, sharp = self._particles.rough_backscatter(measurement, absorption)
            backscatter, extinction = self._particles.depths(sharp)
            if in_time:  # the aerosol's texture changes from one profile to the next, and is not weather
                texture = backscatter - self._particles.depths(smooth).backscatter
                model = replace(model, bias_states=(BiasState(texture),))
        else:
            return model
        particles = {Source.PARTICLE_BACKSCATTER: backscatter, Source.PARTICLE_EXTINCTION: extinction}
        return replace(model, unfitted=model.unfitted | particles)

    def _timing_depth(self, measurement: Measurement) -> Floats:
        """If one line is recorded a little later than the other."""
        gates, range_m = len(self._range_m), np.maximum(self._range_m, 1.0)
        corrected = (
            np.where(measurement.path.clear[:gates], measurement.off.power[:gates], np.nan) * range_m**2
        )
        smooth = window_mean(corrected, half_window(_TEXTURE_M, range_m)) + 0 * corrected
        slope = np.gradient(np.log(np.where(smooth > 0, smooth, np.nan)), self._range_m)
        slope = bridged(window_mean(slope, half_window(_TEXTURE_M, range_m))) - 2 / range_m
        return 0.5 * slope * _TIMING_ERROR_GATES * measurement.beam.channel.gate_width_m
