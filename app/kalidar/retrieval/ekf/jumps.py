"""Changes too sudden for a linearised filter: a cloud that comes or goes.

One walk outward compares each cell's signal with the forecast. A cell that is far off is solved directly, and
its new attenuation is passed on, so that the cells behind a cloud are not taken for changed too.
"""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.retrieval.coarse import Binned
from kalidar.retrieval.ekf.profile_filter import ProfileFilter

_JUMP_SIGMA = 4.0
_TOLERATED_SHARE = 0.05  # of the whole backscatter: the update itself copes with changes like this
_LEAST_TRANSMISSION = 0.01  # two-way, from the lidar
_LEAST_CELL_TRANSMISSION = 0.1


@dataclass(frozen=True, eq=False)
class Jumps:
    """Arrays are (cells,)."""

    innovation: Floats  # signal less forecast, in standard deviations
    backscatter: Floats  # solved from this profile where the cell jumped, else the forecast
    noise_variance: Floats  # of such a solution
    visible_cells: int  # cells from here on lie behind more attenuation than the filter can follow

    @property
    def jumped(self) -> Mask:
        return np.abs(self.innovation) > _JUMP_SIGMA


def find_jumps(forecast: ProfileFilter, samples: Binned) -> Jumps:
    cells, shape = forecast.cells, forecast.cells.step.shape
    observed = samples.value.reshape(shape).mean(axis=1).tolist()
    expected = np.fmax(samples.value, forecast.power().ravel())
    noise = (samples.variance(expected).reshape(shape).mean(axis=1) / shape[1]).tolist()
    molecular, length = cells.molecular_backscatter.mean(axis=1).tolist(), cells.step.sum(axis=1).tolist()
    extinction, lidar_ratio = forecast.extinction.tolist(), forecast.lidar_ratio.tolist()
    variance, backscatter = forecast.backscatter_variance.tolist(), forecast.backscatter.tolist()
    innovation, noise_variance = np.zeros(len(cells)), np.zeros(len(cells))
    transmission, visible_cells = 1.0, 0
    for cell in range(len(cells)):
        depth = extinction[cell] * length[cell]
        if not math.isnan(observed[cell]):
            total = backscatter[cell] + molecular[cell]
            mean_transmission = transmission * _mean_transmission(depth)
            noise_variance[cell] = noise[cell] / mean_transmission**2
            sigma = math.sqrt(noise_variance[cell] + variance[cell] + (_TOLERATED_SHARE * total) ** 2)
            innovation[cell] = (observed[cell] / mean_transmission - total) / sigma
        if abs(innovation[cell]) > _JUMP_SIGMA:
            cell_transmission = 1 - 2 * lidar_ratio[cell] * length[cell] * (
                observed[cell] / transmission - molecular[cell]
            )
            if not _LEAST_CELL_TRANSMISSION < cell_transmission < 1 / _LEAST_CELL_TRANSMISSION:
                break
            depth = -0.5 * math.log(cell_transmission)
            backscatter[cell] = depth / (lidar_ratio[cell] * length[cell])
        visible_cells += 1
        transmission *= math.exp(-2 * depth)
        if not _LEAST_TRANSMISSION < transmission < 1 / _LEAST_TRANSMISSION:
            break
    innovation[visible_cells:] = 0.0
    return Jumps(innovation, np.array(backscatter), noise_variance, visible_cells)


def _mean_transmission(depth: float) -> float:
    """There and back, over a uniform cell of this optical depth."""
    return -math.expm1(-2 * depth) / (2 * depth) if depth else 1.0
