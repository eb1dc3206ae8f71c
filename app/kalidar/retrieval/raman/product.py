"""From a Raman solution to a product, with the flags that it has earned."""

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.model.budget import Cause
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag, Implausible
from kalidar.retrieval.paired.returns import Returns
from kalidar.retrieval.paired.windows import window_sums
from kalidar.retrieval.raman.joint import CAUSES, Solution
from kalidar.retrieval.raman.path import RamanPath
from kalidar.retrieval.raman.reference import Reference
from kalidar.retrieval.raman.stretch import Stretch, is_dense

QUANTITIES = ("backscatter", "extinction", "lidar_ratio")
_CIRRUS = 5e-7  # 1/(m sr)
_WEAK_CALIBRATION, _STALE_S = 0.1, 3600.0
_LEAST_OVERLAP = 0.05  # below it, stray light outshines the return
_USUAL_OVERLAP_M = 1500.0
_NOISY = 0.5  # of the whole backscatter
_MISFIT_OVER_M, _MISFIT_SIGMAS = 500.0, 6.0
_POSSIBLE_SR = (5.0, 160.0)
_MOSTLY = 0.5


def joint_estimate(path: RamanPath, returns: Returns, solution: Solution, since_clean_s: float) -> Estimate:
    systematic = np.sqrt((solution.shifts**2).sum(axis=0))
    reference = solution.reference
    flags = np.zeros(len(path.range_m), np.uint16)
    weak = not reference.is_even if reference else since_clean_s > _STALE_S
    if weak or solution.calibration.error > _WEAK_CALIBRATION:
        flags |= Flag.WEAK_REFERENCE.bit
    if not reference:
        flags |= Flag.FORWARD.bit
    overlap = dict(zip(("overlap", "overlap_error"), solution.overlap, strict=True))
    parts = np.array([solution.value, solution.error, systematic])
    blind = int(np.flatnonzero(solution.overlap[0] < _LEAST_OVERLAP).max(initial=-1)) + 1
    parts[..., :blind] = np.nan
    estimate = raman_estimate(
        path, returns, solution.stretch, reference, parts, flags, innovation=solution.innovation, **overlap
    )
    path.cells.doubt(estimate, _unexplained(path, solution), Implausible.RAMAN_MISFIT)
    largest = np.nan_to_num(np.abs([solution.error[0], *solution.shifts[:, 0]])).argmax(axis=0)
    estimate.per_gate["error_cause"] = path.cells.on_gates(
        np.array([Cause.NOISE, *CAUSES], np.uint16)[largest]
    )
    return estimate


def raman_estimate(
    path: RamanPath,
    returns: Returns,
    stretch: Stretch,
    reference: Reference | None,
    parts: Floats,
    flags: np.ndarray,
    **diagnostics: Floats,
) -> Estimate:
    """`parts` is (value, error, systematic; quantity; cell)."""
    parts = np.where(returns.present, parts, np.nan)
    backscatter, error = parts[0, 0], np.hypot(parts[1, 0], parts[2, 0])
    cirrus = (path.iciness > 0.5) & (backscatter > np.maximum(_CIRRUS, 3 * error))
    flags = flags * np.isfinite(backscatter) | stretch.flags(returns, is_dense(path, backscatter) | cirrus)
    flags[error > _NOISY * (np.maximum(backscatter, 0.0) + path.molecular_backscatter)] |= Flag.LOW_SNR.bit
    per_cell = {
        name + suffix: parts[part, row]
        for row, name in enumerate(QUANTITIES)
        for part, suffix in enumerate(("", "_error", "_systematic"))
    }
    estimate = path.cells.estimate(per_cell | diagnostics, flags)
    if reference:
        bottom_m, top_m = path.range_m[[reference.cells.start, reference.cells.stop - 1]]
        estimate.per_profile |= {"reference_bottom": float(bottom_m), "reference_top": float(top_m)}
    surprising = path.overlap_is_given or path.range_m[stretch.full - 1] > _USUAL_OVERLAP_M
    if stretch.full > stretch.first and surprising:
        estimate.notice = (
            "the Raman return climbs with range, so the overlap is incomplete; that part is flagged"
        )
    return estimate


def contradicts_itself(path: RamanPath, solution: Solution) -> bool:
    return bool(_unexplained(path, solution)[solution.stretch.cells].mean() > _MOSTLY)


def _unexplained(path: RamanPath, solution: Solution) -> Mask:
    """Where no possible lidar ratio lets the backscatter explain the Raman return."""
    half, residual = path.cells.spanning(_MISFIT_OVER_M) // 2, solution.residual
    total, count = window_sums(np.array([residual, np.isfinite(residual)]), half, half)
    ratio = solution.value[QUANTITIES.index("lidar_ratio")]
    impossible = (ratio < _POSSIBLE_SR[0]) | (ratio > _POSSIBLE_SR[1])
    return solution.unsettled | impossible | (np.abs(total) > _MISFIT_SIGMAS * np.sqrt(count))
