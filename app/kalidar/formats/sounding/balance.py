"""Whether levels can be those of real air, which is in hydrostatic balance:

    ln(p1 / p2) = (g / R) (z2 - z1) / T        T is the layer's mean temperature

Height, pressure and temperature so check each other. Arrays are in SI units, by rising height.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kalidar.atmosphere.air import standard_air
from kalidar.errors import InputError
from kalidar.formats.parsing.wording import counted, some_of
from kalidar.model.arrays import Floats, Mask

HYDROSTATIC_K_PER_M = 0.03416  # g / R of dry air
_ADIABATIC_K_PER_M = 0.0098  # air that cools faster with height overturns
_UNITS_APART = 1.6  # a column's fall in pressure that is off by this factor has a wrong unit
_HEIGHT_SLIPS = {1000.0: "km", 10.0: "decametres", 0.3048: "feet"}
_LAYER_M = 1500.0  # thick enough that rounding does not matter
_DOUBTFUL_K = 12.0  # three times what moisture adds to tropical air
_FALSE_K, _UNEARTHLY_K = 25.0, 40.0  # off the balance, and also off the standard atmosphere
_MOST_CONTRADICTED = 0.25
_LONGEST_BAD_RUN = 300  # levels

_Test = Callable[[Any, Any], Mask]  # whether each lower level can lie straight below each upper one


def consistent_levels(
    height_m: Floats, pressure_pa: Floats, temperature_k: Floats, remarks: list[str]
) -> np.ndarray:
    """The indices of the levels that their neighbours do not contradict. Raises if the whole is not air."""
    _check_units(height_m, pressure_pa, temperature_k)
    kept = _longest_consistent(height_m, pressure_pa, temperature_k, 0.4)
    doubt = _check_temperatures(height_m[kept], pressure_pa[kept], temperature_k[kept])
    if not doubt:
        kept = kept[_longest_consistent(height_m[kept], pressure_pa[kept], temperature_k[kept], 0.08)]
    if len(kept) < len(height_m):
        dropped = np.setdiff1d(np.arange(len(height_m)), kept)
        described = [
            f"{height_m[at]:g} m ({pressure_pa[at] / 100:.1f} hPa, {temperature_k[at] - 273.15:.1f} °C)"
            for at in dropped
        ]
        if len(dropped) > max(1, _MOST_CONTRADICTED * len(height_m)) or len(kept) < 2:
            raise InputError(
                f"it cannot be one ascent through real air: the temperatures or pressures of "
                f"{len(dropped)} of its {len(height_m)} levels contradict the rest, as at {described[0]}"
            )
        remarks.append(
            f"left out {counted(len(dropped), 'level')} with a contradicted pressure or temperature: "
            + some_of(described)
        )
    remarks += [doubt] if doubt else []
    return kept


def _expected_fall(height_m: Floats, temperature_k: Floats) -> Floats:
    """Of ln(pressure), from the lowest level to each."""
    layer_k = (temperature_k[1:] + temperature_k[:-1]) / 2
    return np.concatenate([[0.0], np.cumsum(HYDROSTATIC_K_PER_M * np.diff(height_m) / layer_k)])


def _check_units(height_m: Floats, pressure_pa: Floats, temperature_k: Floats) -> None:
    half = len(height_m) // 2
    expected, fall = _expected_fall(height_m, temperature_k), -np.log(pressure_pa)
    expected, fall = expected[half:] - expected[:-half], fall[half:] - fall[:-half]
    ratio = float(np.median(fall / expected))
    if 1 / _UNITS_APART < ratio < _UNITS_APART or np.median(np.abs(fall - expected)) < 0.003:
        return
    slip = next((name for factor, name in _HEIGHT_SLIPS.items() if 0.8 < ratio / factor < 1.25), None)
    advice = (
        f"the heights seem to be in {slip}, so correct their unit"
        if slip
        else "check the columns and their units"
    )
    raise InputError(
        f"its pressure falls {float(f'{ratio:.2g}'):g} times as fast with height as that of real air, "
        f"which is in hydrostatic balance; {advice}"
    )


def _check_temperatures(height_m: Floats, pressure_pa: Floats, temperature_k: Floats) -> str:
    """Thick layers against the temperature that their heights and pressures imply. Returns any doubt."""
    count = int((height_m[-1] - height_m[0]) // _LAYER_M)
    edges = np.unique(np.searchsorted(height_m, np.linspace(height_m[0], height_m[-1], count + 1)))
    step_pa = _pressure_step_pa(pressure_pa)
    edges = edges[pressure_pa[edges] >= 100 * step_pa]
    thickness_m, fall = np.diff(height_m[edges]), -np.diff(np.log(pressure_pa[edges]))
    usable = np.flatnonzero((thickness_m > _LAYER_M / 2) & (fall > 0))
    if not len(usable):
        return ""
    expected = np.diff(_expected_fall(height_m, temperature_k)[edges])
    stated_k, implied_k = (
        HYDROSTATIC_K_PER_M * thickness_m[usable] / each[usable] for each in (expected, fall)
    )
    rounding_k = implied_k * step_pa / pressure_pa[edges[usable + 1]] / fall[usable]
    apart_k = np.abs(stated_k - implied_k) - rounding_k
    worst = int(np.argmax(apart_k))
    is_blank = len(temperature_k) > 2 and bool(np.all(temperature_k == 273.15))  # zeros for no data
    if apart_k[worst] < _DOUBTFUL_K and not is_blank:
        return ""
    low_m, high_m = height_m[edges[usable[worst] : usable[worst] + 2]]
    doubt = (
        f"its temperatures are not in hydrostatic balance: from {low_m:g} to {high_m:g} m it gives "
        f"{stated_k[worst]:.0f} K, where its heights and pressures give {implied_k[worst]:.0f} K"
    )
    standard_k = standard_air(np.array([(low_m + high_m) / 2])).temperature_k[0]
    is_false = apart_k[worst] > _FALSE_K and abs(stated_k[worst] - standard_k) > _UNEARTHLY_K
    if is_false or is_blank:
        raise InputError(f"{doubt}, so it is not real air")
    return doubt


def _pressure_step_pa(pressure_pa: Floats) -> float:
    """To which it was rounded."""
    return next((step for step in (100.0, 10.0) if ((pressure_pa + 0.01) % step).max() < 0.02), 1.0)


def _neighbour_test(height_m: Floats, pressure_pa: Floats, temperature_k: Floats, slack: float) -> _Test:
    """`slack` is the share by which a layer's fall in pressure may miss the balance."""
    log_pressure = np.log(pressure_pa)
    usual_misfit = np.median(np.abs(np.diff(log_pressure + _expected_fall(height_m, temperature_k))))
    rounding = 0.003 + 4 * min(usual_misfit, 0.005) + _pressure_step_pa(pressure_pa) / pressure_pa

    def fits(lower: Any, upper: Any) -> Mask:
        rise_m, warming_k = height_m[upper] - height_m[lower], temperature_k[upper] - temperature_k[lower]
        # Sunlit ground is far warmer than the air above, and snow on a clear night far colder.
        above_ground_m = height_m[lower] - height_m[0]
        most_cooling_k = 1.1 * _ADIABATIC_K_PER_M * rise_m + np.where(above_ground_m < 50, 10.0, 4.0)
        most_warming_k = 0.005 * rise_m + np.where(above_ground_m < 1000, 30.0, 20.0)
        expected = HYDROSTATIC_K_PER_M * rise_m / (temperature_k[lower] + warming_k / 2)
        misfit = np.abs(log_pressure[lower] - log_pressure[upper] - expected)
        fitting: Mask = (
            (-most_cooling_k < warming_k)
            & (warming_k < most_warming_k)
            & (misfit < slack * expected + rounding[upper])
        )
        return fitting

    return fits


def _longest_consistent(
    height_m: Floats, pressure_pa: Floats, temperature_k: Floats, slack: float
) -> np.ndarray:
    """The longest chain of levels in which each fits the next; of equally long ones, the smoothest."""
    levels = np.arange(len(height_m))
    if len(levels) < 3:
        return levels
    fits = _neighbour_test(height_m, pressure_pa, temperature_k, slack)
    if fits(levels[:-1], levels[1:]).all():
        return levels
    # Both are level in usual air, and of like size where a cell is mistyped.
    residuals = np.array(
        [
            (temperature_k + 0.0065 * height_m) / 300,
            np.log(pressure_pa) + _expected_fall(height_m, temperature_k),
        ]
    )
    score, below = np.ones(len(levels)), np.full(len(levels), -1)
    for upper in levels[1:].tolist():
        start = max(0, upper - _LONGEST_BAD_RUN)
        roughness = np.abs(residuals[:, start:upper] - residuals[:, upper : upper + 1]).sum(axis=0)
        scores = np.where(fits(slice(start, upper), upper), score[start:upper] + 1 - roughness, 0)
        if scores.max() > 1:
            score[upper], below[upper] = scores.max(), start + scores.argmax()
    chain = [int(score.argmax())]
    while below[chain[-1]] >= 0:
        chain.append(below[chain[-1]])
    return np.array(chain[::-1])
