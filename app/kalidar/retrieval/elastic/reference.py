"""Where the clear air is: the operator's window, or one found in the latest profiles."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.clean_air import particles_in_reference
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.average import variance_of_sums
from kalidar.retrieval.elastic.known_constant import KnownConstant
from kalidar.retrieval.elastic.path import NormalisedSignal, Path
from kalidar.retrieval.elastic.rayleigh_fit import SHAPE_TOLERANCE, UNFIT, Window

_BLOCK_M = 250.0
_WINDOW_BLOCKS = 6
_LOWEST_M = 2000.0  # below this, incomplete overlap and a mixed layer can pass for clean air
_LEAST_SNR = 10.0
_LEVEL_SNR = 20.0  # in one profile
_WORST_MISFIT = 2.5
_UNSEEN_PARTICLES = 0.05  # the share of backscatter that particles may have in a window that looks clean
_MEMORY_PROFILES = 64
_SEARCH_EVERY = 32
_BY_AIR = "integrated forward from the system constant that a long mean of clear air gave"
_PATH_SHARE = 0.3  # the uncertainty of the particles' optical depth below the window


def given_window(range_m: Floats, reference_m: tuple[float, float]) -> Window:
    start, stop = np.searchsorted(range_m, reference_m)
    if stop - start < 2:
        raise InputError(
            f"reference={reference_m[0]:g}:{reference_m[1]:g} holds fewer than two gates; "
            f"this channel's gates run from {range_m[0]:g} to {range_m[-1]:g} m"
        )
    return Window(int(start), int(stop))


class ReferenceSearch(Stateful):
    """Keeps a running mean of the signal in blocks, and now and then looks through it for clean air.

    Particles can only raise the system constant that a window implies. So among the windows that have the
    molecular shape and enough signal, the best is the one with the lowest upper limit on that constant.
    """

    carried = ("_sums", "_count", "_first_block", "_constant")

    def __init__(self, path: Path, beam: Beam) -> None:
        self._path, self._beam = path, beam
        self._block_gates = max(round(_BLOCK_M / path.gate_width_m), 1)
        blocks = path.gates // self._block_gates
        self._starts = self._block_gates * np.arange(blocks)
        self._gates = blocks * self._block_gates
        self._sums = np.zeros((4, blocks))  # discounted: weight, value, variance, the background's variance
        self._count = 0
        self._first_block = -1
        self._constant = np.full(3, np.nan)

    @property
    def constant(self) -> KnownConstant | None:
        """What the running mean of the latest clean window implies (Wiegner and Geiß, 2012)."""
        value, uncertainty, range_m = self._constant.tolist()
        return KnownConstant(value, uncertainty, range_m, _BY_AIR) if value > 0 else None

    def window_within(self, clear_air_m: tuple[float, float]) -> Window | None:
        start, stop = np.searchsorted(self._path.range_m, clear_air_m).tolist()
        return Window(start, stop) if stop - start > 1 else self.window

    @property
    def window(self) -> Window | None:
        if self._first_block < 0:
            return None
        start = self._first_block * self._block_gates
        return Window(start, start + _WINDOW_BLOCKS * self._block_gates)

    def add(self, signal: NormalisedSignal, baseline_shift: Floats | None) -> None:
        if len(self._starts) < _WINDOW_BLOCKS:
            return
        value, usable = self._blocks(signal.value), self._blocks((signal.flags & UNFIT) == 0) == 1
        variance = self._blocks(signal.noise_floor) + self._blocks(signal.noise_gain) * np.maximum(value, 0.0)
        variance *= variance_of_sums(signal.noise_correlation) / self._block_gates
        if signal.repeats is not None:
            variance *= self._blocks(signal.repeats)
        keep = 1 - 1 / _MEMORY_PROFILES
        self._sums *= np.array([[keep], [keep], [keep**2], [keep**2]])
        self._sums += usable * np.array(
            [usable, value, variance, np.full(len(value), signal.background_variance)]
        )
        self._count += 1
        at_power_of_two = self._count & (self._count - 1) == 0
        if at_power_of_two or self._count % _SEARCH_EVERY == 0:
            baseline = np.zeros(self._gates) if baseline_shift is None else baseline_shift[: self._gates]
            self._search(value, self._blocks(baseline * self._path.per_molecular_power[: self._gates]))

    def _blocks(self, per_gate: np.ndarray) -> Floats:
        return np.add.reduceat(per_gate[: self._gates], self._starts, dtype=float) / self._block_gates

    def _search(self, latest: Floats, baseline_shift: Floats) -> None:
        with np.errstate(all="ignore"):  # blocks without data are NaN, and fail every comparison
            value = self._sums[1] / self._sums[0]
            attenuated, error, clean = self._fit_every_window(value, baseline_shift)
            middles = self._starts[: len(attenuated)] + _WINDOW_BLOCKS * self._block_gates // 2
            per_block = self._blocks(self._path.integration_weight) * self._block_gates
            integral = np.cumsum(per_block * np.where(np.isfinite(value), value, latest))
            factor = self._path.integrating_factor[middles]
            margin = factor * (
                2 * error + _UNSEEN_PARTICLES * attenuated + self._lasting_error()[: len(attenuated)]
            )
            constant = factor * attenuated + integral[_WINDOW_BLOCKS // 2 - 1 :][: len(attenuated)]
            limit = constant + margin
        if self._beam.is_level:  # the farthest window in which the slope can still be measured
            clean, limit = (
                attenuated > _LEVEL_SNR * error * math.sqrt(min(self._count, _MEMORY_PROFILES)),
                -middles,
            )
        clean &= self._path.range_m[self._starts[: len(attenuated)]] >= _LOWEST_M
        if not clean.any():
            return  # the last window stays: each profile's own fit tells whether it still serves
        best, current = int(np.argmin(np.where(clean, limit, np.inf))), self._first_block
        if (
            current < 0
            or self._beam.is_level
            or not clean[current]
            or limit[best] < limit[current] - 0.5 * margin[current]
        ):
            self._first_block = best
        particles = particles_in_reference(
            self._beam.channel.wavelength_nm, self._beam.height_m[middles[best]]
        )
        below = _PATH_SHARE * (constant[best] - attenuated[best])
        spread = math.hypot(factor[best] * error[best], factor[best] * particles * attenuated[best], below)
        self._constant = np.array([constant[best], spread, self._path.range_m[middles[best]]])

    def _lasting_error(self) -> Floats:
        """One profile's background error. Thin cloud biases that fit alike in all, so no mean removes it."""
        one_profile = np.sqrt(2 * self._sums[3] / self._sums[0]) * self._blocks(
            self._path.per_molecular_power
        )
        return one_profile[_WINDOW_BLOCKS // 2 :]

    def _fit_every_window(self, value: Floats, baseline_shift: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """For the window from each block: the attenuated constant, its error, and whether it looks clean."""
        variance, background_variance = self._sums[2:] / self._sums[0] ** 2
        shared = np.sqrt(background_variance) * self._blocks(self._path.per_molecular_power)
        shared = np.hypot(shared, baseline_shift)
        values, variances, shared = sliding_window_view(
            np.array([value, variance, shared]), _WINDOW_BLOCKS, 1
        )
        attenuated = values.mean(axis=1)
        error = np.sqrt(variances.mean(axis=1) / _WINDOW_BLOCKS + shared.mean(axis=1) ** 2)
        spread = variances.mean(axis=1) + (0.5 * SHAPE_TOLERANCE * attenuated) ** 2
        misfit = values.var(axis=1, ddof=1) / spread
        return attenuated, error, (attenuated > _LEAST_SNR * error) & (misfit < _WORST_MISFIT)
