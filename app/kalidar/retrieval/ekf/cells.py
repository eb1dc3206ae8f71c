"""The lidar equation for an atmosphere made of uniform cells, each seen by several samples.

    P = response (E beta + beta_m) exp(-2 G alpha)

E repeats a cell's value on its samples and G is a running sum, so neither is ever formed as a matrix.
"""

from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays are (cells, samples in a cell). Any consistent units will do."""

    step: Floats  # path from the sample before; the first one's starts at the lidar
    response: Floats  # signal per unit of backscatter, where no particle attenuates it
    molecular_backscatter: Floats
    overshoot: Floats | float = 0.0  # how far a step ends beyond its sample: half a step for centred samples

    @classmethod
    def particles_only(cls, first_range: float, spacing: float, count: int, undersampling: int) -> "Cells":
        """The thesis's geometry, with a system constant of 1."""
        ranges = first_range + spacing * np.arange(count * undersampling)
        step = np.diff(ranges, prepend=0.0).reshape(count, undersampling)
        return cls(step, ranges.reshape(step.shape) ** -2.0, np.zeros(step.shape))

    def __len__(self) -> int:
        return len(self.step)

    def depth(self, extinction: Floats) -> Floats:
        """G alpha: the optical depth at each sample. `extinction` is (cells,) or (cells, columns)."""
        columns = (slice(None), slice(None)) + (None,) * (extinction.ndim - 1)
        path = np.cumsum(self.step, axis=1)
        whole = path[columns][:, -1] * extinction
        depth = (path - self.overshoot)[columns] * extinction[:, None]
        depth[1:] += np.cumsum(whole[:-1], axis=0)[:, None]
        return depth

    def sensitivity(self, extinction: Floats) -> Floats:
        """dP/dbeta of each sample."""
        return self.response * np.exp(-2 * self.depth(extinction))

    def power(self, extinction: Floats, backscatter: Floats) -> Floats:
        return self.sensitivity(extinction) * (backscatter[:, None] + self.molecular_backscatter)
