"""Adds what operators look for to an elastic method's estimate."""

import math
from collections.abc import Sequence

from kalidar.atmosphere.beam import Beam
from kalidar.features.boundary_layer import BoundaryLayer
from kalidar.features.cells import Grid
from kalidar.features.clouds import Clouds, CloudSearch
from kalidar.features.column import Column
from kalidar.model.arrays import FlagBits
from kalidar.model.estimate import Estimate, EstimateStage
from kalidar.model.flags import Flag
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal

_OPTICAL_DEPTH = [f"aerosol_optical_depth{part}" for part in ("", "_error", "_systematic")]
_NO_OPTICAL_DEPTH = dict.fromkeys([*_OPTICAL_DEPTH, "optical_depth_top"], math.nan)


class FeatureFinder(EstimateStage):
    """Uses no later profile. Cloud and boundary layer come from the signal, so they need no retrieval."""

    carried = ("_boundary_layer",)

    def __init__(self, beam: Beam) -> None:
        self._grid = Grid(beam)
        self._clouds = CloudSearch(self._grid, calibrated=beam.channel.mode is Mode.ATTENUATED_BACKSCATTER)
        self._boundary_layer = BoundaryLayer(self._grid)
        self._column = Column(beam)

    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        signal = signals[0]
        cells = self._grid.cells_of(signal)
        clouds = self._clouds.find(cells, signal.noise_correlation, _largest_constant(estimate))
        clear_cells = self._grid.count
        estimate.flags = estimate.flags.copy()  # the method may go on using its own
        if not math.isnan(clouds.base_m):
            clear_cells = int(clouds.inside.argmax())
            self._flag_clouds(estimate.flags, clouds)
        height_m, error_m = self._boundary_layer.track(signal, cells, clear_cells)
        self._column.flag_low_snr(estimate)
        estimate.per_profile = {
            **estimate.per_profile,
            "cloud_base": clouds.base_m,
            "boundary_layer_height": height_m,
            "boundary_layer_height_error": error_m,
            **(self._column.optical_depth(estimate) or _NO_OPTICAL_DEPTH),
        }

    def _flag_clouds(self, flags: FlagBits, clouds: Clouds) -> None:
        size = self._grid.size
        inside = clouds.inside.repeat(size)[: len(flags)]
        flags[: len(inside)] |= inside * Flag.CLOUD.bit
        if clouds.dark_from < self._grid.count:
            flags[clouds.dark_from * size :] |= Flag.ABOVE_OPAQUE_CLOUD.bit


def _largest_constant(estimate: Estimate) -> float:
    """In heavy haze the signal alone overstates the system constant, which would hide small clouds."""
    known = estimate.per_profile
    largest = known.get("calibration", math.nan) + 3 * known.get("calibration_error", math.nan)
    return largest if largest > 0 else math.inf
