"""Adds what operators look for to an elastic method's estimate."""

import math
from collections.abc import Sequence

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.features.boundary_layer import BoundaryLayer
from kalidar.features.cells import Cells, Grid
from kalidar.features.clouds import Clouds, CloudSearch
from kalidar.features.low_snr import LowSnrMask
from kalidar.model.arrays import FlagBits
from kalidar.model.estimate import Estimate, EstimateStage
from kalidar.model.flags import Flag, Implausible
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal

_NEAR_M, _LIT_SIGMAS, _LIT_SHARE = 1500.0, 3.0, 0.08


class FeatureFinder(EstimateStage):
    """Uses no later profile. Cloud and boundary layer come from the signal, so they need no retrieval."""

    carried = ("_boundary_layer", "_lingering")

    def __init__(self, beam: Beam, averaged_profiles: int = 1) -> None:
        """A cloud stays in a trailing average for as many profiles as that holds."""
        self._grid = Grid(beam)
        self._calibrated = beam.channel.mode is Mode.ATTENUATED_BACKSCATTER
        self._clouds = CloudSearch(self._grid, self._calibrated)
        self._boundary_layer = BoundaryLayer(self._grid)
        self._averaged_profiles = averaged_profiles
        self._lingering = np.zeros(self._grid.count, np.int64)  # for how many more profiles
        self._low_snr = LowSnrMask(beam)

    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        signal = signals[0]
        cells = self._grid.cells_of(signal)
        clouds = self._clouds.find(cells, signal.noise_correlation, self._constant(estimate))
        clear_cells = self._grid.count
        estimate.flags = estimate.flags.copy()  # the method may go on using its own
        if not math.isnan(clouds.base_m):
            clear_cells = int(clouds.inside.argmax())
        if self._averaged_profiles > 1:
            self._lingering = np.where(
                clouds.inside, self._averaged_profiles, np.maximum(self._lingering - 1, 0)
            )
            self._flag_clouds(estimate.flags, clouds._replace(inside=self._lingering > 0))
        elif not math.isnan(clouds.base_m):
            self._flag_clouds(estimate.flags, clouds)
        lit = clear_cells < self._grid.count or self._holds_a_return(cells)
        height_m, error_m, systematic_m = self._boundary_layer.track(signal, cells, clear_cells * lit)
        if not lit:
            height_m = error_m = systematic_m = math.nan
            estimate.doubt(Implausible.NO_RETURN)
        self._low_snr.flag(estimate)
        cell_m = self._grid.width_m * abs(self._grid.upward)
        estimate.per_profile = {
            **estimate.per_profile,
            "cloud_base": clouds.base_m,
            "cloud_base_error": 0 * clouds.base_m + cell_m / math.sqrt(12),
            # Where a cloud begins gradually, its base is a matter of definition.
            "cloud_base_systematic": math.hypot(
                clouds.base_m - self._grid.height_at(clear_cells), cell_m / 2
            ),
            "boundary_layer_height": height_m,
            "boundary_layer_height_error": error_m,
            "boundary_layer_height_systematic": systematic_m,
        }

    def _holds_a_return(self, cells: Cells) -> bool:
        """Even the weakest lidar stands far above its noise in the near range."""
        near = slice(cells.first, cells.first + self._grid.cells_in(_NEAR_M))
        power = cells.value[near] / np.sqrt(cells.floor[near])
        return not np.sum(power > _LIT_SIGMAS) < _LIT_SHARE * len(power)

    def _flag_clouds(self, flags: FlagBits, clouds: Clouds) -> None:
        size = self._grid.size
        inside = clouds.inside.repeat(size)[: len(flags)]
        flags[: len(inside)] |= inside * Flag.CLOUD.bit
        if clouds.dark_from < self._grid.count:
            flags[clouds.dark_from * size :] |= Flag.ABOVE_OPAQUE_CLOUD.bit

    def _constant(self, estimate: Estimate) -> float:
        """In heavy haze the signal alone overstates the system constant, which would hide small clouds."""
        known = estimate.per_profile
        if self._calibrated:
            return known.get("calibration") or 1.0
        largest = known.get("calibration", math.nan) + 3 * known.get("calibration_error", math.nan)
        return largest if largest > 0 else math.inf
