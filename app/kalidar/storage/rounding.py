"""How many digits of a product are stored. Those that its error makes meaningless would not compress.

Each number is rounded to a multiple of a power of two, so that its low bits are zeros. It is still a plain
float32 to every reader.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kalidar.model.arrays import Floats, Numbers
from kalidar.model.estimate import Estimate

# Rounding to a step s adds s^2 / 12 to the variance, so this adds under 1 %.
_STEP_PER_ERROR = np.float32(0.34)
_ERROR_STEP = np.float32(2.0**-7)  # of an error bar: it moves by 0.4 % at most, and its square by 0.8 %
_DIAGNOSTIC_STEP = np.float32(2.0**-11)  # of what has no error bar
_INNOVATION_STEP = np.float32(0.125)  # it is in units of sigma
_EXPONENT_BITS = np.uint32(0x7F800000)


def rounded(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return {name: replace(each, per_gate=as_stored(each.per_gate)) for name, each in estimates.items()}


def as_stored(per_gate: Mapping[str, Floats]) -> dict[str, Numbers]:
    with np.errstate(all="ignore"):  # a runaway value may exceed float32
        single = {name: values.astype(np.float32) for name, values in per_gate.items()}
        return {name: _to_step(values, _largest_step(name, single)) for name, values in single.items()}


def _largest_step(name: str, per_gate: Mapping[str, Numbers]) -> Numbers | np.float32:
    if (error := per_gate.get(f"{name}_error")) is not None:
        return _STEP_PER_ERROR * error
    if name == "innovation":
        return _INNOVATION_STEP
    is_error_bar = "_error" in name or "_systematic" in name
    return (_ERROR_STEP if is_error_bar else _DIAGNOSTIC_STEP) * per_gate[name]


def _to_step(values: Numbers, largest_step: Numbers | np.float32) -> Numbers:
    """A value whose step is zero, infinite or NaN stays as it is."""
    step = (largest_step.view(np.uint32) & _EXPONENT_BITS).view(np.float32)
    nearest = np.rint(values / step)
    nearest *= step
    nearest += 0  # no negative zero
    return np.where(np.isfinite(nearest), nearest, values)
