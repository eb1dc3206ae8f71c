"""Signal-induced background: after the strong near return, a photomultiplier's own signal decays slowly.

It shows in the far gates of the on line, where the gas has put out nearly all the light. What is there beyond
the expected return is averaged over profiles, fitted with B + A exp(-r / length), and carried back inward.
"""

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.average import variance_of_sums

_BLOCKS = 16
_LENGTHS_M = np.array([2500.0, 3500.0, 5000.0, 7000.0, 10e3, 14e3, 20e3])  # decay times of 17 to 133 µs
_MEMORY = 0.97
_ANCHOR_SHARE = 0.1  # of the product's gates, at the top: they scale the expected return
_SIGNIFICANT = 3.0
_LEAST_EXTINCTION = 0.05  # the expected return in the far gates must be under this share of that at the top


class SignalInduced(Stateful):
    """Of one on-line channel."""

    carried = ("_sums", "_variances", "_weight")

    def __init__(self, beam: Beam, gates: int) -> None:
        self._beam, self._gates, range_m = beam, gates, beam.range_m
        first = int(np.searchsorted(range_m, max(2 * range_m[gates - 1], 0.4 * range_m[-1])))
        reaches = beam.has_wavelength and len(range_m) - first >= max(4 * _BLOCKS, len(range_m) // 4)
        self._block_gates = (len(range_m) - first) // _BLOCKS if reaches else 0
        self._sums: Floats | None = None  # the excess over the expected return, block by block
        self._variances: Floats | None = None
        self._weight: float | None = None

    def add(self, on: Signal, absorption_per_molecule_m2: float) -> None:
        """For a clear profile. The gas is taken to keep its mixing ratio above the product's top."""
        if not self._block_gates:
            return
        beam, anchor = self._beam, slice(int((1 - _ANCHOR_SHARE) * self._gates), self._gates)
        column = path_integral(beam.air.number_density, beam.range_m)
        shape = beam.molecular_power * np.exp(
            -2 * absorption_per_molecule_m2 * (column - column[anchor.start]).clip(0)
        )
        far = self._block_means(shape) / shape[anchor].mean()
        excess = self._block_means(on.power) - on.power[anchor].mean() * far
        variance = self._block_means(on.variance(on.power)) / self._block_gates
        if not (far[0] < _LEAST_EXTINCTION and np.isfinite(excess + variance).all()):
            return
        variance *= variance_of_sums(on.noise_correlation)
        if self._sums is None or self._variances is None or self._weight is None:
            self._sums, self._variances, self._weight = excess, variance, 1.0
        else:
            self._sums, self._variances = (
                _MEMORY * self._sums + excess,
                _MEMORY**2 * self._variances + variance,
            )
            self._weight = _MEMORY * self._weight + 1

    def power(self) -> Floats | None:
        """What is left of it in the signal, on all of the channel's gates. None unless it stands out."""
        if not self._block_gates or self._sums is None or self._variances is None or self._weight is None:
            return None
        range_m = self._beam.range_m
        block_m = self._block_means(range_m)
        excess, variance = self._sums / self._weight, self._variances.mean() / self._weight**2 + 1e-300
        shapes = np.exp(-(block_m - block_m[0]) / _LENGTHS_M[:, None])
        centred = shapes - shapes.mean(axis=1, keepdims=True)
        norms = np.sum(centred**2, axis=1)
        amplitudes = centred @ excess / norms
        misfits = np.sum((excess - excess.mean() - amplitudes[:, None] * centred) ** 2, axis=1)
        # A baseline that wanders, or a cloud out there, scatters more than the noise and proves no decay.
        variance = max(variance, misfits.min() / (_BLOCKS - 3))
        best = np.argmin(misfits)
        if not amplitudes[best] > _SIGNIFICANT * np.sqrt(variance / norms[best]):
            return None
        likelihood = np.exp(-0.5 * (misfits - misfits[best]) / variance)
        levels = excess.mean() - amplitudes * shapes.mean(axis=1)
        shares = likelihood / likelihood.sum()
        decays = np.exp(np.minimum((block_m[0] - range_m) / _LENGTHS_M[:, None], 20.0))
        return np.asarray((shares * amplitudes) @ decays + shares @ levels)

    def _block_means(self, values: Floats) -> Floats:
        return np.asarray(values[-_BLOCKS * self._block_gates :].reshape(_BLOCKS, -1).mean(axis=1))
