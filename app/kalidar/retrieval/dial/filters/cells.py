"""The grid of the filter in time. Its states are the means of eta over cells of a few gates."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from kalidar.model.arrays import Floats, Mask

_MOST_CELLS = 200  # a profile's cost grows with the cube of this
_FINEST_M = 15.0


class Cells:
    def __init__(self, range_m: Floats, correlation_length_m: float) -> None:
        gates, self._spacing_m = len(range_m), np.gradient(range_m)
        gate_m = float(np.median(self._spacing_m))
        size = max(math.ceil(gates / _MOST_CELLS), min(round(_FINEST_M / gate_m), gates // 2))
        self.width_m, self._starts = size * gate_m, np.arange(0, gates, size)
        self.count = len(self._starts)
        self.of_gate = np.arange(gates) // size
        self._length_m = correlation_length_m
        # Each gate lies `_upper_share` of the way from one cell's centre to the next.
        position = np.clip((np.arange(gates) + 0.5) / size - 0.5, 0, self.count - 1)
        self._lower = np.minimum(position.astype(int), self.count - 2)
        self._upper_share = position - self._lower

    @cached_property
    def covariance(self) -> Floats:
        """Of eta's cell means."""
        return self.gauss_markov(self._length_m)

    def gauss_markov(self, length_m: float) -> Floats:
        """Covariance of the cell means of a process with the correlation exp(-distance / length)."""
        r = self.width_m / length_m
        apart = (math.expm1(-r) / r) ** 2 * np.exp(-r * np.arange(self.count - 1))
        return np.asarray(toeplitz([2 * (r + math.expm1(-r)) / r**2, *apart]))

    def sums(self, values: Floats) -> Floats:
        """Over each cell, along the first axis."""
        return np.add.reduceat(values, self._starts)

    def optical_depth(self, sensitivity: Floats, eta: Floats) -> Floats:
        """At the gate centres, for the cell means `eta`."""
        steps = sensitivity * self._spacing_m * eta[self.of_gate]
        return np.cumsum(steps) - steps / 2

    def jacobian(self, sensitivity: Floats, used: Mask) -> Floats:
        """Of `optical_depth`, averaged over each cell's used gates, by eta: (cells, cells)."""
        steps = sensitivity * self._spacing_m
        whole = self.sums(steps)
        own = np.cumsum(steps) - steps / 2 - (np.cumsum(whole) - whole)[self.of_gate]
        jacobian = np.tri(self.count, k=-1) * whole
        np.fill_diagonal(jacobian, self.sums(own * used) / np.maximum(self.sums(used * 1.0), 1))
        return jacobian

    def subcell_variance(self, sensitivity: Floats) -> Floats:
        """What structure within a cell adds to the variance of its mean optical depth."""
        r = self.width_m / self._length_m
        return self.sums(sensitivity * self._spacing_m) ** 2 * min(r / 60, 1 / (6 * r))

    def at_gates(self, values: Floats) -> Floats:
        """Linear between the cells' centres. `values` are (cells, columns)."""
        share = self._upper_share[:, None]
        return (1 - share) * values[self._lower] + share * values[self._lower + 1]

    def variance_at_gates(self, covariance: Floats) -> Floats:
        """Of eta at each gate about `at_gates`, for cell means that are known to within `covariance`."""
        known, prior = self._interpolated_variance(covariance), self._interpolated_variance(self.covariance)
        # With the means known, only the detail is left; with nothing known, the variance must come to 1.
        detail = self._detail_variance
        return known + detail + (1 - prior - detail) * np.minimum(known / prior, 1.0)

    def _interpolated_variance(self, covariance: Floats) -> Floats:
        lower, upper, share = self._lower, self._lower + 1, self._upper_share
        return (
            (1 - share) ** 2 * covariance[lower, lower]
            + 2 * share * (1 - share) * covariance[lower, upper]
            + share**2 * covariance[upper, upper]
        )

    @cached_property
    def _detail_variance(self) -> Floats:
        """Of eta minus the line through its true cell means."""
        r, share = self.width_m / self._length_m, self._upper_share

        def with_cell(distance: Floats) -> Floats:
            near, far = np.exp(-r * np.abs(distance - 0.5)), np.exp(-r * (distance + 0.5))
            return (np.where(distance < 0.5, 2 - near, near) - far) / r

        shared = (1 - share) * with_cell(share) + share * with_cell(1 - share)
        return 1 - 2 * shared + self._interpolated_variance(self.covariance)
