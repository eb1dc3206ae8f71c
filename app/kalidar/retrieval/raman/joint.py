"""One profile's backscatter and lidar ratio, from both returns at once.

The model is in `equations.py`. The ratio of the returns gives the fine structure, and the Raman return's
slope need only fix a slowly changing lidar ratio. The smoother is run again about its last answer until it
settles. No logarithm is taken of the data, so a cell without a photon is a measurement like any other.

A change of calibration shifts v as a whole, of which the random walk has no opinion; with b as the state its
smoothness would drag the calibration. The Raman background is estimated too, as its error would be blamed on
the lidar ratio. The elastic one is not: the random walk would misuse it to flatten the layers.
"""

from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.model.budget import Cause
from kalidar.retrieval.paired.returns import CHANNEL_CAUSES, Returns
from kalidar.retrieval.paired.windows import running_mean, window_sums
from kalidar.retrieval.raman.equations import CLEAN, FINEST, C, D, Linearised, U, V, linearise
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath
from kalidar.retrieval.raman.prior import Calibration, LidarRatios, expected_ratios, persistence
from kalidar.retrieval.raman.reference import Reference
from kalidar.retrieval.raman.smoother import MEASUREMENTS, STATES, Smoother
from kalidar.retrieval.raman.stretch import Stretch, cloudiness, is_dense, sharpest_levels

_OWN_CAUSES = (Cause.ANGSTROM_EXPONENT, Cause.PARTICLES_IN_REFERENCE, Cause.MOLECULAR_AIR, Cause.OVERLAP)
CAUSES = (*_OWN_CAUSES, *CHANNEL_CAUSES)  # the rows of every `shifts`

_ROUGHNESS_PER_M = 0.09**2 / 15  # the relative variance that backscatter gains along range
_FAINT = 2e-7  # 1/(m sr): clean air is as rough as a layer of this strength
_ROUGHNESS_OVER_M = 100.0
_EDGE_SHARE = 0.5  # of a step in the last pass, which is allowed for in the next
_CLEAN_VARIANCE = 1e-6
_BACKGROUND_DOUBT = np.array([[1.0], [2.0]])  # its fit cannot see thin cloud in the Raman return
_FREE_OVERLAP_PER_M = 0.2**2 / 15
_LASTING_M = 1000.0  # how far an error of the Raman return's slope keeps its sign
_CLOUD_MARGIN_M, _SURELY_CLOUD = 60.0, 1e-4
_MOST_PASSES, _LONGEST_STEP, _SETTLED, _UNSETTLED = 10, 0.5, 0.02, 0.3


@dataclass(frozen=True, eq=False)
class Solution:
    """Arrays are (cells,) over the whole path, and NaN outside the stretch.

    Rows of `value`, `error` and `shifts` are backscatter, extinction and lidar ratio.
    """

    stretch: Stretch
    reference: Reference | None
    value: Floats
    error: Floats
    shifts: Floats  # (causes, 3, cells)
    ratios: LidarRatios
    calibration: Calibration
    overlap: Floats  # (value and total error, cells)
    residual: Floats  # of the Raman return after smoothing, in sigmas
    innovation: Floats  # the same before each cell is seen
    unsettled: Mask


class Joint:
    """Needs a reference, a calibration or both."""

    def __init__(
        self,
        path: RamanPath,
        returns: Returns,
        stretch: Stretch,
        reference: Reference | None,
        calibration: Calibration | None = None,
        earlier: LidarRatios | None = None,
        age_s: float = 0.0,
        known_cloud: Mask | bool = False,
    ) -> None:
        self._path, self._returns, self._stretch, self._reference = path, returns, stretch, reference
        self._inside = inside = stretch.cells
        guess = calibration.value if calibration else reference.log_ratio if reference else np.nan
        self._calibration = calibration or Calibration(guess, 1.0, np.zeros(len(CAUSES)))

        elastic, raman = np.log(sharpest_levels(path, returns))
        v = elastic - raman - guess
        margin = path.cells.spanning(_CLOUD_MARGIN_M)
        backscatter = path.molecular_backscatter * np.expm1(v)
        self._hidden_loss = stretch.hidden_loss(path, backscatter)
        dense = is_dense(path, backscatter) | known_cloud
        dense[stretch.stop :] = False
        cloud = window_sums(dense * 1.0, margin, margin) > 0
        self._prior = expected_ratios(path, cloud, len(CAUSES), earlier, age_s)
        self._k = path.k(np.maximum(np.maximum(cloudiness(path, backscatter), known_cloud), path.iciness))[
            inside
        ]
        self._air = path.molecular_backscatter[inside]
        self._state = np.column_stack([v, 0 * v, raman, np.full(len(v), guess)])[inside]

        clean = _clean_variance(path, reference)[inside]
        self._state[np.isfinite(clean), V] = 0.0
        self._background = _BACKGROUND_DOUBT * np.nan_to_num(returns.background[:, inside])
        self._usual, self._spread = self._prior.value[inside], self._prior.error[inside]
        kept = persistence(path, self._prior)[inside]
        self._known = np.array([self._air, self._k, self._spread, kept, clean])
        observed = [np.where(returns.present, returns.value, np.nan), returns.noise_floor, returns.noise_gain]
        self._observed = np.ascontiguousarray(np.array(observed)[..., inside])
        self._process = np.zeros((len(self._state), STATES))
        self._process[:, U] = 1 - kept**2
        self._process[:, D] = self._unexplained_loss(np.exp(raman + guess))[inside]

    def solve(self) -> Solution:
        for passes in range(_MOST_PASSES):
            smoother, linear = self._linearise(sharpen=passes > 0)
            start = np.array([0.0, -self._state[0, U], 0.0, self._calibration.value - self._state[0, C]])
            pattern = self._background_pattern(linear, RAMAN)
            step, offset, by_raman = smoother.mean_with_offset(
                linear.measured, linear.forcing, start, pattern
            )
            self._state += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            moved = np.abs(step[:, V]) + np.abs(step[:, U]) * self._spread
            if passes > 1 and moved.max() < _SETTLED:
                break
        by_elastic = smoother.mean(self._background_pattern(linear, ELASTIC), 0 * step, 0 * start)
        covariance = smoother.covariance() + sum(
            each[:, None] * each[..., None] for each in (by_elastic, by_raman)
        )
        left = (
            linear.measured[:, RAMAN]
            - offset * pattern[:, RAMAN]
            - (linear.observation[:, RAMAN] * step).sum(1)
        )
        surprise = smoother.normalised_innovations(linear.measured - offset * pattern, linear.forcing, start)
        misfits = np.array([left / np.sqrt(linear.noise[:, RAMAN]), surprise[:, RAMAN]])
        return self._solution(covariance, self._responses(smoother, linear), misfits, ~(moved < _UNSETTLED))

    def _background_pattern(self, linear: Linearised, channel: int) -> Floats:
        pattern = np.zeros(linear.measured.shape)
        pattern[:, channel] = self._background[channel] / linear.model[channel]
        return pattern

    def _unexplained_loss(self, clean_elastic: Floats) -> Floats:
        """The variance that d gains in each cell, which must not be blamed on the lidar ratio.

        It comes from the overlap, the air's density, and the false particles of a wrong elastic background.
        """
        path = self._path
        false_share = np.minimum(np.nan_to_num(self._returns.background[ELASTIC] / clean_elastic), 1.0)
        false_loss = 2 * np.exp(self._prior.value) * path.molecular_backscatter * false_share
        variance = -np.diff(self._hidden_loss**2, append=0.0)
        variance[: self._stretch.full] = _FREE_OVERLAP_PER_M * path.cells.width_m
        return variance + (path.slope_uncertainty**2 + false_loss**2) * _LASTING_M * path.cells.width_m

    def _particles(self) -> tuple[Floats, Floats]:
        """Backscatter and lidar ratio of the present state."""
        return self._air * np.expm1(self._state[:, V]), np.exp(self._usual + self._spread * self._state[:, U])

    def _linearise(self, sharpen: bool) -> tuple[Smoother, Linearised]:
        """The smoother for departures from the present state."""
        backscatter, ratio = self._particles()
        width_m = self._path.cells.width_m
        linear = linearise(self._state, backscatter, ratio, width_m, self._known, self._observed)
        usual = running_mean(np.maximum(backscatter, 0.0), self._path.cells.spanning(_ROUGHNESS_OVER_M) // 2)
        roughness = _ROUGHNESS_PER_M * width_m * ((usual + _FAINT) / (usual + self._air)) ** 2
        self._process[:, V] = roughness + sharpen * _EDGE_SHARE * linear.forcing[:, V] ** 2
        first = np.array([25.0, 1.0, 1.0, self._calibration.error**2])
        return Smoother(linear.transition, self._process, linear.observation, linear.noise, first), linear

    def _responses(self, smoother: Smoother, linear: Linearised) -> Floats:
        """What one sigma of each systematic error does to (v, ln S, d, c)."""
        path, prior, inside, k = self._path, self._prior, self._inside, self._k
        patterns, depth, model = len(CAUSES), linear.depth, linear.model
        measured, forcing = np.zeros((patterns, len(k), MEASUREMENTS)), np.zeros((patterns, len(k), STATES))
        angstrom, reference, air, overlap = range(len(_OWN_CAUSES))
        may_be_haze = np.clip(2 - 2 * self._particles()[0] / _SURELY_CLOUD, 0.0, 2.0)
        forcing[angstrom, :, C] = path.k_uncertainty * depth * np.where(prior.cloud[inside], may_be_haze, 1.0)
        forcing[angstrom, :, D] = -forcing[angstrom, :, C]
        measured[reference, :, CLEAN] = self._reference.unseen if self._reference else 0.0
        forcing[air, :, D] = path.slope_uncertainty[inside] * path.cells.width_m
        measured[overlap, :, :CLEAN] = self._hidden_loss[inside, None]
        channels = np.nan_to_num(self._returns.shifts[..., inside] / model)
        measured[len(_OWN_CAUSES) :, :, :CLEAN] = channels.transpose(0, 2, 1)

        # The prior came from earlier profiles, on which the same errors acted.
        inherited, starts = prior.shifts[:, inside], np.zeros((patterns, STATES))
        starts[:, C] = self._calibration.shifts
        forcing[..., D] -= (1 + k) * depth * inherited
        forcing[..., C] -= (1 - k) * depth * inherited
        responses = np.array([smoother.mean(*each) for each in zip(measured, forcing, starts, strict=True)])
        responses[..., U] = inherited + prior.error[inside] * responses[..., U]
        return responses

    def _solution(self, covariance: Floats, responses: Floats, misfits: Floats, unsettled: Mask) -> Solution:
        path, inside = self._path, self._inside
        backscatter, ratio = self._particles()
        extinction, total = ratio * backscatter, backscatter + self._air
        depth = extinction * path.cells.width_m
        spread = self._spread
        of_v, of_s, cross = covariance[:, V, V], covariance[:, U, U] * spread**2, covariance[:, V, U] * spread
        of_c = covariance[0, C, C]
        of_extinction = ratio**2 * (total**2 * of_v + 2 * total * backscatter * cross + backscatter**2 * of_s)
        error = np.sqrt(np.maximum([total**2 * of_v, of_extinction, ratio**2 * of_s], 0.0))

        by_v, by_s = total * responses[..., V], responses[..., U]
        shifts = np.stack([by_v, ratio * by_v + extinction * by_s, ratio * by_s], axis=1)
        air = CAUSES.index(
            Cause.MOLECULAR_AIR
        )  # backscatter is a multiple of the air's, and extinction is not
        shifts[air, ::2] = np.hypot(
            shifts[air, ::2], path.density_uncertainty[inside] * np.array([backscatter, ratio])
        )

        def whole(values: Floats) -> Floats:
            padded = np.full((*values.shape[:-1], len(path.range_m)), np.nan)
            padded[..., inside] = values
            return padded

        return Solution(
            self._stretch,
            self._reference,
            whole(np.array([backscatter, extinction, ratio])),
            whole(error),
            whole(shifts),
            LidarRatios(whole(np.log(ratio)), whole(error[2] / ratio), whole(by_s), self._prior.cloud),
            Calibration(float(self._state[0, C]), float(np.sqrt(max(of_c, 0.0))), responses[:, 0, C]),
            whole(self._overlap(depth, np.hypot(error[1], np.linalg.norm(shifts[:, 1], axis=0)))),
            whole(misfits[0]),
            whole(misfits[1]),
            whole(unsettled * 1.0) > 0,
        )

    def _overlap(self, depth: Floats, extinction_error: Floats) -> Floats:
        """The Raman return with the particles' attenuation undone (Wandinger and Ansmann, 2002)."""
        loss = (1 + self._k) * depth
        unattenuated = self._state[:, D] + np.cumsum(loss) - loss
        doubtful = np.flatnonzero(self._hidden_loss[self._inside] > FINEST)
        end = min(int(doubtful[-1]) + 1 if len(doubtful) else 0, len(depth) - 1)
        climbing = np.arange(len(depth)) < end
        overlap = np.where(climbing, np.exp(unattenuated - unattenuated[end]), 1.0)
        doubt = (1 + self._k) * extinction_error * self._path.cells.width_m * climbing
        return np.array([overlap, overlap * np.cumsum(doubt[::-1])[::-1]])


def _clean_variance(path: RamanPath, reference: Reference | None) -> Floats:
    """Of v = 0 in each cell. The operator vouches for every cell, but a search only for its window's mean."""
    variance = np.full(len(path.range_m), np.inf)
    if reference:
        cells = reference.cells.stop - reference.cells.start
        variance[reference.cells] = _CLEAN_VARIANCE + (
            0.0 if path.reference else cells * reference.noise**2 / 4
        )
    return variance
