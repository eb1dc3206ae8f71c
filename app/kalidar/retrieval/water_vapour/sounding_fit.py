"""The water-vapour constant, from the profiles nearest in time to a sounding."""

import math
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.flags import Flag
from kalidar.model.state import Stateful
from kalidar.retrieval.paired.ratio import ratio_of_sums
from kalidar.retrieval.paired.returns import Cells, Returns, discounted

_LAYER_M = 500.0
_FEWEST_LAYERS, _NOISIEST_LAYER = 2, 0.2
_FLIGHT_S = 1800.0  # the air is taken to be the sonde's for this long
_CHANGE_PER_S, _LARGEST_CHANGE = 0.1**2 / (3 * 3600), 0.4  # the relative variance that humidity takes on
_UNDATED_S = 3 * 3600.0  # how far from the first profile a sounding without a time is taken to be
_EARLIEST_S = 3e8  # profiles without a clock count from 0


class Constant(NamedTuple):
    value: float  # mol/mol
    uncertainty: float  # relative


class SoundingFit(Stateful):
    """Profiles weigh less the further they are from the launch, so the constant settles and then holds."""

    carried = ("_sums", "_launch_s", "_nearest_s", "_undated_s")

    def __init__(self, beam: Beam, cells: Cells, window_m: tuple[float, float]) -> None:
        assert beam.sounding
        self._launch_s, self._nearest_s, self._undated_s = beam.sounding.time_s, math.inf, 0.0
        self._sums: Floats | None = None
        fraction = cells.mean(beam.air.water_fraction)
        self._sounded = fraction / (1 - fraction)
        above_sea_m, levels_m = cells.mean(beam.air.height_m), beam.sounding.height_m
        inside = (cells.range_m >= window_m[0]) & (cells.range_m <= window_m[1]) & (self._sounded > 0)
        inside &= (above_sea_m >= levels_m[0]) & (above_sea_m <= levels_m[-1])
        layer = (cells.range_m - window_m[0]) // min(_LAYER_M, (window_m[1] - window_m[0]) / 4)
        self._layers = [inside & (layer == each) for each in np.unique(layer[inside])]

    def add(self, returns: Returns, time_s: float) -> Constant | None:
        """Take one profile, whose rows are water vapour and nitrogen. None until the fit is possible."""
        if self._sums is None and (self._launch_s is None or time_s < _EARLIEST_S):
            self._launch_s, self._undated_s = time_s, _UNDATED_S
        assert self._launch_s is not None
        apart_s = abs(time_s - self._launch_s)
        nearest_s = min(self._nearest_s, apart_s)
        sums = returns.as_sums() * (returns.flags & Flag.SATURATED.bit == 0)
        sums = discounted(sums, math.exp((nearest_s - apart_s) / _FLIGHT_S))
        if self._sums is not None:
            sums += discounted(self._sums, math.exp((nearest_s - self._nearest_s) / _FLIGHT_S))
        self._sums, self._nearest_s = sums, nearest_s
        return self._fit(Returns.from_sums(sums, returns.flags))

    def _fit(self, mean: Returns) -> Constant | None:
        mean.value[1] *= self._sounded  # so that each layer's ratio is 1 / constant
        mean.noise_floor[1] *= self._sounded**2
        mean.noise_gain[1] *= self._sounded
        mean.background[1] *= self._sounded
        value, error = np.array([ratio_of_sums(mean, 0, layer) for layer in self._layers]).reshape(-1, 2).T
        clear = error < _NOISIEST_LAYER * value
        if clear.sum() < _FEWEST_LAYERS:
            return None
        # The sonde drifts through other air, so a layer may be far off: the median is not misled by it.
        logs, noise = -np.log(value[clear]), error[clear] / value[clear]
        middle = float(np.median(logs))
        scatter = max(1.48 * float(np.median(np.abs(logs - middle))), float(np.median(noise)))
        change = min(math.sqrt(_CHANGE_PER_S * (self._nearest_s + self._undated_s)), _LARGEST_CHANGE)
        return Constant(math.exp(middle), math.hypot(1.25 * scatter / math.sqrt(len(logs)), change))
