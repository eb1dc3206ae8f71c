"""Each gate's modulation depth and correlation time, from the autocovariance C(k) of its counts.

Shot noise enters C(0) alone, and beyond it C(k) = s^2 a^k. So with U = sum of w^(k-1) C(k) over k >= 1,

    a = (U - C(1)) / (w U),    s^2 = U (1 - a w) / a

U is one running product, with no history of counts. A few w are kept, and the one that suits a is used.
The filter's own output plays no part, so it cannot feed back on itself.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.photon.inputs import Observation, modulated_rate

_LAG_SCALES = np.array([1.0, 3.0, 9.0, 27.0, 81.0])  # steps
_LAG_WEIGHTS = np.concatenate([[0.0], np.exp(-1 / _LAG_SCALES)])  # w = 0 gives C(1)
_MEAN, _MEAN_AGE, _AGE, _VARIANCE, _SIGNAL_SHARE = range(5)

_FIRST_DEPTH, _FIRST_CORRELATION_STEPS = 0.1, 10.0
_LONGEST_CORRELATION_STEPS = 1000.0
_FIRST_FIT, _FIT_EVERY = 500, 100
_SCALE_DEPTH = 0.2  # counts are scaled as if this were the depth, so that bright spells do not dominate
_JUMP_SIGMA = 4.5
_GAP_STEPS = 5.0
DEFAULT_MEMORY_STEPS = 1000.0


class Identifier(Stateful):
    carried = ("depth", "correlation_steps", "detected", "_rows", "_lagged_sums", "_products", "_profiles")
    stored_as = (("_lagged_sums", "_pasts"),)

    def __init__(self, gates: int) -> None:
        self.depth = np.full(gates, _FIRST_DEPTH)
        self.correlation_steps = np.full(gates, _FIRST_CORRELATION_STEPS)
        self.detected = np.zeros(gates, bool)
        self._rows = np.zeros((gates, 5))
        self._lagged_sums, self._products = np.zeros((2, gates, len(_LAG_WEIGHTS)))
        self._profiles = 0

    def add(self, observation: Observation, memory_steps: float) -> None:
        """The mean is remembered for `memory_steps`, and the covariances five times as long."""
        if observation.steps > _GAP_STEPS:
            self._lagged_sums[:] = 0.0
        self._rows[:, _MEAN] += observation.background_change
        _accumulate(
            self._rows,
            self._lagged_sums,
            self._products,
            observation.rate,
            float(observation.shots),
            observation.background,
            memory_steps,
        )
        self._profiles += 1
        if self._profiles >= _FIRST_FIT and self._profiles % _FIT_EVERY == 0:
            self._fit(np.clip(self._rows[:, _AGE], 1, 10 * memory_steps))

    def _fit(self, samples: Floats) -> None:
        bank = 1 + np.abs(np.log(0.6 * self.correlation_steps[:, None] / _LAG_SCALES)).argmin(axis=1)
        weight, total = _LAG_WEIGHTS[bank], self._products[np.arange(len(bank)), bank]
        detection_limit = 3.5 * self._rows[:, _VARIANCE] / np.sqrt(samples * (1 - weight**2))
        enough = (samples >= min(_FIRST_FIT / 2, samples.max())) & (detection_limit > 0)
        self.detected = enough & (total > detection_limit)

        found = np.divide(
            total - self._products[:, 0], weight * total, out=weight.copy(), where=self.detected
        )
        fitted = -1 / np.log(np.clip(found, math.exp(-1), math.exp(-1 / _LONGEST_CORRELATION_STEPS)))
        self.correlation_steps = np.where(self.detected, fitted, self.correlation_steps)
        transition = np.exp(-1 / self.correlation_steps)
        # Without a detection, the depth can be no more than what would just have escaped it.
        total = np.where(self.detected, total, np.maximum(total, 0.0) + detection_limit)
        depth = np.sqrt(
            total * (1 - transition * weight) / transition / np.maximum(self._rows[:, _SIGNAL_SHARE], 1e-12)
        )
        self.depth = np.where(self.detected | (enough & (depth < self.depth)), depth, self.depth)


@compiled
def _accumulate(
    rows: Floats,
    lagged_sums: Floats,
    products: Floats,
    rates: Floats,
    shots: float,
    background: float,
    memory: float,
) -> None:
    """Running means at each gate, of the rate z and of the products of its scaled deviation d.

        d    = (z - mean) / scale        variance <- d^2
        U_w <- d L_w                     L_w = w L_w + d,  the past deviations summed with weights w^(k-1)

    An arrow is a running mean. A deviation far out restarts the mean and empties L.
    """
    for gate in range(len(rows)):
        row, rate = rows[gate], rates[gate]
        if math.isnan(rate):
            continue
        signal = modulated_rate(row[_MEAN], background, shots)
        scale = math.sqrt((max(row[_MEAN], 0.0) * shots + 1) / shots**2 + (_SCALE_DEPTH * signal) ** 2)
        deviation, limit = (rate - row[_MEAN]) / scale, _JUMP_SIGMA * math.sqrt(max(row[_VARIANCE], 1.0))
        if row[_MEAN_AGE] == 0 or abs(deviation) > limit:  # a cloud, say: a new mean, not modulation
            row[_MEAN], row[_MEAN_AGE] = rate, 1.0
            lagged_sums[gate, :] = 0.0
            continue
        row[_MEAN_AGE] += 1
        row[_AGE] += 1
        share, gain = 1 / min(row[_MEAN_AGE], memory), 1 / min(row[_AGE], 5 * memory)
        row[_MEAN] += share * (rate - row[_MEAN])
        deviation *= 1 - share
        row[_VARIANCE] += gain * (deviation**2 - row[_VARIANCE])
        row[_SIGNAL_SHARE] += gain * ((signal / scale) ** 2 - row[_SIGNAL_SHARE])
        for bank in range(len(_LAG_WEIGHTS)):
            products[gate, bank] += gain * (deviation * lagged_sums[gate, bank] - products[gate, bank])
            lagged_sums[gate, bank] = _LAG_WEIGHTS[bank] * lagged_sums[gate, bank] + deviation
