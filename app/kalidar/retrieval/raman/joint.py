"""One profile's backscatter and lidar ratio, from both returns at once.

The state of a cell of width D, whose particles have the optical depth t = S bm (exp(v) - 1) D:

    v   ln(1 + b / bm)                          a random walk, the wilder the more particles there are
    u   S = exp(prior + prior's error * u)      Gauss-Markov, with variance 1
    d   ln(Raman return) at the near edge       d' = d - (1 + k) t
    c   ln(elastic / Raman) - v there           c' = c - (1 - k) t

    elastic = exp(d + c + v - t)      Raman = exp(d - (1 + k) t / 2)      v = 0 in the reference

So the ratio of the returns gives the fine structure, and the Raman return's slope need only fix a slowly
changing S. A change of calibration shifts v as a whole, of which the random walk has no opinion; with b as the
state its smoothness would drag the calibration. The smoother is run again about its own last answer until it
settles. No logarithm is taken of the data, so a cell without a photon is a measurement like any other.
"""

from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.retrieval.paired.returns import Returns
from kalidar.retrieval.paired.windows import running_mean, window_sums
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath
from kalidar.retrieval.raman.prior import Calibration, LidarRatios, expected_ratios, persistence
from kalidar.retrieval.raman.reference import Reference
from kalidar.retrieval.raman.smoother import MEASUREMENTS, STATES, Smoother
from kalidar.retrieval.raman.stretch import Stretch, is_dense, sharpest_levels

V, U, D, C = range(STATES)
CLEAN = 2  # the measurement that follows ELASTIC and RAMAN
OWN_CAUSES = ("angstrom", "reference", "air")  # the channels' own follow them

_ROUGHNESS_PER_M = 0.09**2 / 15  # the relative variance that backscatter gains along range
_FAINT = 2e-7  # 1/(m sr): clean air is as rough as a layer of this strength
_ROUGHNESS_OVER_M = 100.0
_EDGE_SHARE = 0.5  # of a step in the last pass, which is allowed for in the next
_FINEST = 2e-3  # no cell's return is truer to the model than this share
_CLEAN_VARIANCE = 1e-6
_FREE_OVERLAP_PER_M = 0.2**2 / 15
_DENSITY_WAVES_M = 1000.0  # over this length, the error of the air's slope changes its sign
_CLOUD_MARGIN_M = 60.0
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
    overlap: Floats
    residual: Floats  # (2, cells), in sigmas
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
    ) -> None:
        self._path, self._returns, self._stretch, self._reference = path, returns, stretch, reference
        self._inside = inside = stretch.cells
        self._causes = len(OWN_CAUSES) + len(returns.shifts)
        guess = calibration.value if calibration else reference.log_ratio if reference else np.nan
        self._calibration = calibration or Calibration(guess, 1.0, np.zeros(self._causes))

        elastic, raman = np.log(sharpest_levels(path, returns))
        v = elastic - raman - guess
        margin = path.cells.spanning(_CLOUD_MARGIN_M)
        dense = is_dense(path, path.molecular_backscatter * np.expm1(v))
        dense[stretch.stop :] = False
        cloud = window_sums(dense * 1.0, margin, margin) > 0
        self._prior = expected_ratios(path, cloud, self._causes, earlier, age_s)
        self._k = path.k(np.maximum(cloud, path.iciness))[inside]
        self._air = path.molecular_backscatter[inside]
        self._state = np.column_stack([v, 0 * v, raman, np.full(len(v), guess)])[inside]

        self._clean = _clean_variance(path, reference)[inside]
        self._state[np.isfinite(self._clean), V] = 0.0
        self._kept = persistence(path, self._prior)[inside]
        self._process = np.zeros((len(self._state), STATES))
        self._process[:, U] = 1 - self._kept**2
        self._process[:, D] = self._unexplained_loss()[inside]

    def solve(self) -> Solution:
        for passes in range(_MOST_PASSES):
            smoother, measured, forcing = self._linearise(sharpen=passes > 0)
            start = np.array([0.0, -self._state[0, U], 0.0, self._calibration.value - self._state[0, C]])
            step = smoother.mean(measured, forcing, start)
            self._state += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            moved = np.abs(step[:, V]) + np.abs(step[:, U]) * self._prior.error[self._inside]
            if passes > 1 and moved.max() < _SETTLED:
                break
        return self._solution(smoother, ~(moved < _UNSETTLED))

    def _unexplained_loss(self) -> Floats:
        """The variance that d gains in each cell from the overlap, and from errors of the air's density."""
        path = self._path
        variance = -np.diff(self._stretch.hidden_loss(path) ** 2, append=0.0)
        variance[: self._stretch.full] = _FREE_OVERLAP_PER_M * path.cells.width_m
        return variance + path.slope_uncertainty**2 * _DENSITY_WAVES_M * path.cells.width_m

    def _particles(self) -> tuple[Floats, Floats]:
        """Backscatter and lidar ratio of the present state."""
        prior, inside = self._prior, self._inside
        ratio = np.exp(prior.value[inside] + prior.error[inside] * self._state[:, U])
        return self._air * np.expm1(self._state[:, V]), ratio

    def _modelled(self, depth: Floats) -> tuple[Floats, Floats]:
        """Both returns, and their relative variance: that of the model, as the data's would bias the fit."""
        v, _, d, c = self._state.T
        returns, inside = self._returns, self._inside
        model = np.exp([d + c + v - depth, d - 0.5 * (1 + self._k) * depth])
        variance = (returns.noise_floor[:, inside] / model + returns.noise_gain[:, inside]) / model
        return model, np.where(returns.present[inside], variance + _FINEST**2, np.inf)

    def _linearise(self, sharpen: bool) -> tuple[Smoother, Floats, Floats]:
        """The smoother for departures from the present state, with its measurements and forcing."""
        state, k, width_m, count = self._state, self._k, self._path.cells.width_m, len(self._state)
        backscatter, ratio = self._particles()
        depth = ratio * backscatter * width_m
        slope = np.column_stack(  # of the depth, by v and by u
            [ratio * (backscatter + self._air) * width_m, depth * self._prior.error[self._inside]]
        )
        transition = np.tile(np.eye(STATES), (count, 1, 1))
        transition[:, U, U] = self._kept
        transition[:, D, :2] = -(1 + k)[:, None] * slope
        transition[:, C, :2] = -(1 - k)[:, None] * slope
        forcing = -np.diff(state, axis=0, append=state[-1:])
        forcing[:, U] -= (1 - self._kept) * state[:, U]
        forcing[:, D] -= (1 + k) * depth
        forcing[:, C] -= (1 - k) * depth

        half = self._path.cells.spanning(_ROUGHNESS_OVER_M) // 2
        usual = running_mean(np.maximum(backscatter, 0.0), half)
        self._process[:, V] = _ROUGHNESS_PER_M * width_m * ((usual + _FAINT) / (usual + self._air)) ** 2
        if sharpen:
            self._process[:, V] += _EDGE_SHARE * forcing[:, V] ** 2

        observation = np.tile([[1.0, 0, 1, 1], [0, 0, 1, 0], [1, 0, 0, 0]], (count, 1, 1))
        observation[:, ELASTIC, :2] -= slope
        observation[:, RAMAN, :2] = 0.5 * transition[:, D, :2]
        model, variance = self._modelled(depth)
        measured, noise = np.empty((2, count, MEASUREMENTS))
        measured[:, :CLEAN], noise[:, :CLEAN] = (self._returns.value[:, self._inside] / model - 1).T, variance.T
        measured[:, CLEAN], noise[:, CLEAN] = -state[:, V], self._clean
        first = np.array([25.0, 1.0, 1.0, self._calibration.error**2])
        return Smoother(transition, self._process, observation, noise, first), measured, forcing

    def _responses(self, smoother: Smoother, depth: Floats, model: Floats) -> tuple[Floats, Floats]:
        """What one sigma of each systematic error, and of each background, does to (v, ln S, d, c)."""
        path, prior, inside, k = self._path, self._prior, self._inside, self._k
        patterns = self._causes + 2
        measured, forcing = np.zeros((patterns, len(k), MEASUREMENTS)), np.zeros((patterns, len(k), STATES))
        angstrom, reference, air = range(len(OWN_CAUSES))
        forcing[angstrom, :, C] = path.k_uncertainty * depth * ~prior.cloud[inside]
        forcing[angstrom, :, D] = -forcing[angstrom, :, C]
        measured[reference, :, CLEAN] = self._reference.unseen if self._reference else 0.0
        forcing[air, :, D] = path.slope_uncertainty * path.cells.width_m
        channels = self._returns.shifts[..., inside] / model
        measured[len(OWN_CAUSES) : self._causes, :, :CLEAN] = channels.transpose(0, 2, 1)
        for channel in (ELASTIC, RAMAN):
            measured[channel - 2, :, channel] = self._returns.background[channel, inside] / model[channel]

        # The prior came from earlier profiles, on which the same errors acted.
        inherited, starts = np.zeros((patterns, len(k))), np.zeros((patterns, STATES))
        inherited[:-2], starts[:-2, C] = prior.shifts[:, inside], self._calibration.shifts
        forcing[..., D] -= (1 + k) * depth * inherited
        forcing[..., C] -= (1 - k) * depth * inherited
        responses = np.array([smoother.mean(*each) for each in zip(measured, forcing, starts, strict=True)])
        responses[..., U] = inherited + prior.error[inside] * responses[..., U]
        return responses[:-2], responses[-2:]

    def _solution(self, smoother: Smoother, unsettled: Mask) -> Solution:
        path, inside = self._path, self._inside
        backscatter, ratio = self._particles()
        extinction, total = ratio * backscatter, backscatter + self._air
        depth = extinction * path.cells.width_m
        model, variance = self._modelled(depth)
        responses, backgrounds = self._responses(smoother, depth, model)

        covariance, spread = smoother.covariance(), self._prior.error[inside]
        of_v = covariance[:, V, V] + (backgrounds[..., V] ** 2).sum(axis=0)
        of_s = covariance[:, U, U] * spread**2 + (backgrounds[..., U] ** 2).sum(axis=0)
        cross = covariance[:, V, U] * spread + (backgrounds[..., V] * backgrounds[..., U]).sum(axis=0)
        of_c = covariance[0, C, C] + (backgrounds[:, 0, C] ** 2).sum()
        of_extinction = ratio**2 * (total**2 * of_v + 2 * total * backscatter * cross + backscatter**2 * of_s)
        error = np.sqrt(np.maximum([total**2 * of_v, of_extinction, ratio**2 * of_s], 0.0))

        by_v, by_s = total * responses[..., V], responses[..., U]
        shifts = np.stack([by_v, ratio * by_v + extinction * by_s, ratio * by_s], axis=1)
        air = OWN_CAUSES.index("air")  # backscatter is a multiple of the air's, and extinction is not
        shifts[air, ::2] = np.hypot(shifts[air, ::2], path.density_uncertainty * np.array([backscatter, ratio]))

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
            whole(self._overlap(depth)),
            whole((self._returns.value[:, inside] / model - 1) / np.sqrt(variance)),
            whole(unsettled * 1.0) > 0,
        )

    def _overlap(self, depth: Floats) -> Floats:
        """The Raman return with the particles' attenuation undone (Wandinger and Ansmann, 2002)."""
        loss = (1 + self._k) * depth
        unattenuated = self._state[:, D] + np.cumsum(loss) - loss
        doubtful = np.flatnonzero(self._stretch.hidden_loss(self._path)[self._inside] > _FINEST)
        end = min(int(doubtful[-1]) + 1 if len(doubtful) else 0, len(depth) - 1)
        return np.where(np.arange(len(depth)) < end, np.exp(unattenuated - unattenuated[end]), 1.0)


def _clean_variance(path: RamanPath, reference: Reference | None) -> Floats:
    """Of v = 0 in each cell. The operator vouches for every cell, but a search only for its window's mean."""
    variance = np.full(len(path.range_m), np.inf)
    if reference:
        cells = reference.cells.stop - reference.cells.start
        variance[reference.cells] = _CLEAN_VARIANCE + (0.0 if path.reference else cells * reference.error**2 / 4)
    return variance
