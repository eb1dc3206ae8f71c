"""One Kalman filter per gate for the mean m and the fluctuation u about it, and its smoother.

    counts ~ Poisson(shots (m + u)),    u = a u + noise,    m = m + slow drift

A gate whose innovations run far out, as at a cloud's edge, starts afresh from its count.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.photon.inputs import Modulation, Observation, Rates, modulated_rate

# The columns of a gate's row. Those from _TRANSITION on describe the latest step, for the smoother.
_U, _M, _PUU, _PUM, _PMM, _AGE, _CUSUM = range(7)
_TRANSITION, _U_NOISE, _M_NOISE, _M_SHIFT, _INNOVATION, _FRESH = range(7, 13)

_JUMP_SIGMA = 6.0
_JUMP_CUSUM = 8.0  # the sum of one-sided innovations, less one sigma each
_STARTED, _RESTARTED = 1.0, 2.0


class JointFilter(Stateful):
    carried = ("rows",)

    def __init__(self, gates: int, initial_counts: float | None) -> None:
        self.rows = np.zeros((gates, _FRESH + 1))
        self._initial_counts = initial_counts or math.nan

    def step(self, observation: Observation, modulation: Modulation) -> Rates:
        _advance(
            self.rows,
            observation.rate,
            float(observation.shots),
            observation.background,
            observation.background_change,
            observation.steps,
            modulation.depth,
            modulation.correlation_steps,
            modulation.memory_steps,
            self._initial_counts,
        )
        return rates_of(self.rows)

    def restart(self) -> None:
        self.rows[:, _AGE] = 0.0


def rates_of(rows: Floats) -> Rates:
    u, m, puu, pum, pmm = rows.T[:5]
    return Rates(u + m, puu + 2 * pum + pmm, m, pmm, rows[:, _INNOVATION], rows[:, _FRESH] == _RESTARTED)


@compiled
def _advance(
    rows: Floats,
    rates: Floats,
    shots: float,
    background: float,
    background_change: float,
    steps: float,
    depths: Floats,
    correlation_steps: Floats,
    memory_steps: Floats,
    initial_counts: float,
) -> None:
    """One Kalman step at each gate on x = (u, m), with H = (1, 1) and the rate z in counts per shot.

        a  = exp(-steps / tau)                    sigma_u = depth (m - background)
        x- = (a u, m + background change)         P- = F P F' + Q,   F = diag(a, 1)
        Q  = diag(sigma_u^2 (1 - a^2), steps (R + 2 tau sigma_u^2) / memory^2),   R = m / shots
        S  = H P- H' + R                          K = P- H' / S
        x  = x- + K (z - H x-)                    P = P- - K S K'

    A gate that starts afresh has x- = (0, z) and P- = diag(depth^2, 1) z^2.
    """
    for gate in range(len(rows)):
        row, rate, depth, memory = rows[gate], rates[gate], depths[gate], memory_steps[gate]
        u, m, puu, pum, pmm = row[_U], row[_M], row[_PUU], row[_PUM], row[_PMM]
        row[_INNOVATION], row[_FRESH] = math.nan, _STARTED if row[_AGE] == 0 else 0.0
        noise = 0.0
        if not row[_FRESH]:
            m += background_change
            sigma_u = depth * max(modulated_rate(m, background, shots), math.sqrt(pmm))
            # A run of empty profiles shows only that there is less than one count in that many.
            noise = max(m * shots, 1 / min(row[_AGE], memory)) / shots**2
            transition = math.exp(-steps / correlation_steps[gate])
            u_noise = sigma_u**2 * (1 - transition**2)
            m_noise = steps * (noise + sigma_u**2 * max(2 * correlation_steps[gate], 1.0)) / memory**2
            u, puu, pum, pmm = transition * u, transition**2 * puu + u_noise, transition * pum, pmm + m_noise
            row[_TRANSITION] = transition
            row[_U_NOISE] = u_noise
            row[_M_NOISE] = m_noise
            row[_M_SHIFT] = background_change
            if not math.isnan(rate):
                variance = puu + 2 * pum + pmm
                row[_INNOVATION] = (rate - u - m) / math.sqrt(variance + noise)
                if _has_jumped(row, rate * shots, (u + m) * shots, variance * shots**2):
                    row[_FRESH] = _RESTARTED
        if not math.isnan(rate):
            if row[_FRESH]:
                guessed = row[_FRESH] == _STARTED and not math.isnan(initial_counts)
                m = (initial_counts if guessed else max(rate * shots, 1.0)) / shots
                u, puu, pum, pmm, noise = 0.0, (depth * m) ** 2, 0.0, m**2, m / shots
                row[_AGE] = row[_CUSUM] = 0.0
            with_u, with_m = puu + pum, pum + pmm
            innovation_variance = with_u + with_m + noise
            weighted_innovation = (rate - u - m) / innovation_variance
            u, m = u + with_u * weighted_innovation, m + with_m * weighted_innovation
            puu = puu - with_u**2 / innovation_variance
            pum = pum - with_u * with_m / innovation_variance
            pmm = pmm - with_m**2 / innovation_variance
            row[_AGE] += 1
        row[_U], row[_M], row[_PUU], row[_PUM], row[_PMM] = u, m, puu, pum, pmm


@compiled
def _has_jumped(row: Floats, count: float, expected: float, variance: float) -> bool:
    """One far outlier, or Page's cumulative sum of lesser ones.

    Shot noise is taken on Anscombe's square-root scale, where even a few counts are nearly Gaussian.
    """
    noise = 0.5 * (math.sqrt(max(expected, 0.0) + 0.375) + math.sqrt(count + 0.375))
    score = (count - expected) / math.sqrt(variance + noise**2)
    cusum = row[_CUSUM] + score
    row[_CUSUM] = math.copysign(max(abs(cusum) - 1, 0.0), cusum)
    return abs(score) > _JUMP_SIGMA or abs(row[_CUSUM]) > _JUMP_CUSUM


@compiled
def smooth_back(rows: Floats, later: Floats) -> None:
    """One Rauch-Tung-Striebel step: improve `rows` in place, given the next profile's smoothed ones.

    C = P F' inv(P-)        x = x + C (x_next - x-)        P = P + C (P_next - P-) C'
    """
    for gate in range(len(rows)):
        row, after = rows[gate], later[gate]
        if after[_FRESH]:
            continue
        transition, puu, pum, pmm = after[_TRANSITION], row[_PUU], row[_PUM], row[_PMM]
        fuu, fum, fmm = transition**2 * puu + after[_U_NOISE], transition * pum, pmm + after[_M_NOISE]
        determinant = fuu * fmm - fum**2
        if not determinant > 1e-12 * fuu * fmm:
            continue
        c11 = (transition * puu * fmm - pum * fum) / determinant
        c12 = (pum * fuu - transition * puu * fum) / determinant
        c21 = (transition * pum * fmm - pmm * fum) / determinant
        c22 = (pmm * fuu - transition * pum * fum) / determinant
        du, dm = after[_U] - transition * row[_U], after[_M] - row[_M] - after[_M_SHIFT]
        duu, dum, dmm = after[_PUU] - fuu, after[_PUM] - fum, after[_PMM] - fmm
        row[_U] += c11 * du + c12 * dm
        row[_M] += c21 * du + c22 * dm
        row[_PUU] += c11 * c11 * duu + 2 * c11 * c12 * dum + c12 * c12 * dmm
        row[_PUM] += c11 * c21 * duu + (c11 * c22 + c12 * c21) * dum + c12 * c22 * dmm
        row[_PMM] += c21 * c21 * duu + 2 * c21 * c22 * dum + c22 * c22 * dmm
