"""One Kalman filter per gate for the mean m and the fluctuation u about it, and its smoother.

    counts ~ Poisson(shots (m + u)),    u = a u + noise,    m = m + slow drift

A gate whose innovations run far out, as at a cloud's edge, starts afresh from its count.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.photon.inputs import Bin, Levels, Modulation, modulated_level

# The columns of a gate's row. Those from _KEPT on describe the latest step, for the smoother.
_U, _M, _PUU, _PUM, _PMM, _AGE, _LEAN, _KEPT, _U_NOISE, _M_NOISE, _M_SHIFT, _INNOVATION, _FRESH = range(13)

_LOST_SIGMA = 6.0
_LOST_LEAN = 8.0  # the sum of one-sided innovations, less one sigma each
_STARTED, _RESTARTED = 1.0, 2.0


class JointFilter(Stateful):
    carried = ("rows",)

    def __init__(self, gates: int, initial_counts: float | None) -> None:
        self.rows = np.zeros((gates, _FRESH + 1))
        self._initial_counts = initial_counts or math.nan

    def step(self, data: Bin, modulation: Modulation) -> Levels:
        _advance(
            self.rows,
            data.level,
            float(data.shots),
            data.background,
            data.background_change,
            data.steps,
            modulation.depth,
            modulation.correlation_steps,
            modulation.memory_steps,
            self._initial_counts,
        )
        return levels_of(self.rows)

    def restart(self) -> None:
        self.rows[:, _AGE] = 0.0


def levels_of(rows: Floats) -> Levels:
    u, m, puu, pum, pmm = rows.T[:5]
    return Levels(u + m, puu + 2 * pum + pmm, m, pmm, rows[:, _INNOVATION], rows[:, _FRESH] == _RESTARTED)


@compiled
def _advance(
    rows: Floats,
    levels: Floats,
    shots: float,
    background: float,
    background_change: float,
    steps: float,
    depths: Floats,
    correlation_steps: Floats,
    memory_steps: Floats,
    initial_counts: float,
) -> None:
    for gate in range(len(rows)):
        row, level, depth, memory = rows[gate], levels[gate], depths[gate], memory_steps[gate]
        u, m, puu, pum, pmm = row[_U], row[_M], row[_PUU], row[_PUM], row[_PMM]
        row[_INNOVATION], row[_FRESH] = math.nan, _STARTED if row[_AGE] == 0 else 0.0
        noise = 0.0
        if not row[_FRESH]:
            m += background_change
            spread = depth * max(modulated_level(m, background, shots), math.sqrt(pmm))
            # A run of empty profiles shows only that there is less than one count in that many.
            noise = max(m * shots, 1 / min(row[_AGE], memory)) / shots**2
            kept = math.exp(-steps / correlation_steps[gate])
            u_noise = spread**2 * (1 - kept**2)
            m_noise = steps * (noise + spread**2 * max(2 * correlation_steps[gate], 1.0)) / memory**2
            u, puu, pum, pmm = kept * u, kept**2 * puu + u_noise, kept * pum, pmm + m_noise
            row[_KEPT], row[_U_NOISE], row[_M_NOISE], row[_M_SHIFT] = (
                kept,
                u_noise,
                m_noise,
                background_change,
            )
            if not math.isnan(level):
                variance = puu + 2 * pum + pmm
                row[_INNOVATION] = (level - u - m) / math.sqrt(variance + noise)
                if _is_lost(row, level * shots, (u + m) * shots, variance * shots**2):
                    row[_FRESH] = _RESTARTED
        if not math.isnan(level):
            if row[_FRESH]:
                guessed = row[_FRESH] == _STARTED and not math.isnan(initial_counts)
                m = (initial_counts if guessed else max(level * shots, 1.0)) / shots
                u, puu, pum, pmm, noise = 0.0, (depth * m) ** 2, 0.0, m**2, m / shots
                row[_AGE] = row[_LEAN] = 0.0
            with_u, with_m = puu + pum, pum + pmm
            total = with_u + with_m + noise
            surprise = (level - u - m) / total
            u, m = u + with_u * surprise, m + with_m * surprise
            puu, pum, pmm = puu - with_u**2 / total, pum - with_u * with_m / total, pmm - with_m**2 / total
            row[_AGE] += 1
        row[_U], row[_M], row[_PUU], row[_PUM], row[_PMM] = u, m, puu, pum, pmm


@compiled
def _is_lost(row: Floats, count: float, expected: float, variance: float) -> bool:
    """One far outlier, or Page's cumulative sum of lesser ones.

    Shot noise is taken on Anscombe's square-root scale, where even a few counts are nearly Gaussian.
    """
    noise = 0.5 * (math.sqrt(max(expected, 0.0) + 0.375) + math.sqrt(count + 0.375))
    score = (count - expected) / math.sqrt(variance + noise**2)
    lean = row[_LEAN] + score
    row[_LEAN] = math.copysign(max(abs(lean) - 1, 0.0), lean)
    return abs(score) > _LOST_SIGMA or abs(row[_LEAN]) > _LOST_LEAN


@compiled
def smooth_back(rows: Floats, later: Floats) -> None:
    """One Rauch-Tung-Striebel step: improve `rows` in place, given the next profile's smoothed ones."""
    for gate in range(len(rows)):
        row, after = rows[gate], later[gate]
        if after[_FRESH]:
            continue
        kept, puu, pum, pmm = after[_KEPT], row[_PUU], row[_PUM], row[_PMM]
        fuu, fum, fmm = kept**2 * puu + after[_U_NOISE], kept * pum, pmm + after[_M_NOISE]
        determinant = fuu * fmm - fum**2
        if not determinant > 1e-12 * fuu * fmm:
            continue
        c11, c12 = (kept * puu * fmm - pum * fum) / determinant, (pum * fuu - kept * puu * fum) / determinant
        c21, c22 = (kept * pum * fmm - pmm * fum) / determinant, (pmm * fuu - kept * pum * fum) / determinant
        du, dm = after[_U] - kept * row[_U], after[_M] - row[_M] - after[_M_SHIFT]
        duu, dum, dmm = after[_PUU] - fuu, after[_PUM] - fum, after[_PMM] - fmm
        row[_U] += c11 * du + c12 * dm
        row[_M] += c21 * du + c22 * dm
        row[_PUU] += c11 * c11 * duu + 2 * c11 * c12 * dum + c12 * c12 * dmm
        row[_PUM] += c11 * c21 * duu + (c11 * c22 + c12 * c21) * dum + c12 * c22 * dmm
        row[_PMM] += c21 * c21 * duu + 2 * c21 * c22 * dum + c22 * c22 * dmm
