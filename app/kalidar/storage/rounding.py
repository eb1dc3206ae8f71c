"""How many digits of a product are stored. Those that its error makes meaningless would not compress.

Each number is rounded to a multiple of a power of two, so that its low bits are zeros. It is still a plain
float32 to every reader.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from kalidar.model.arrays import Floats, Numbers
from kalidar.model.estimate import Estimate

# Rounding to a step s adds s^2 / 12 to the variance, so this adds under 1 %.
_STEP_PER_ERROR = 0.34
_ERROR_STEP = 2.0**-7  # of an error bar: it moves by 0.4 % at most, and its square by 0.8 %
_DIAGNOSTIC_STEP = 2.0**-11  # of what has no error bar
_INNOVATION_STEP = 0.125  # it is in units of sigma
_EXPONENT_BITS = np.uint32(0x7F800000)


def rounded(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return {name: replace(each, per_gate=as_stored(each.per_gate)) for name, each in estimates.items()}


def as_stored(per_gate: Mapping[str, Floats]) -> dict[str, Numbers]:
    """A value whose error is zero, infinite or NaN keeps all the digits of a float32."""
    table = np.full((len(per_gate) + 1, max(map(len, per_gate.values()), default=0)), np.nan, np.float32)
    exact, table[-1] = table[:-1], 1.0
    scale_rows, shares = _largest_steps(tuple(per_gate))
    with np.errstate(all="ignore"):  # a runaway value may exceed float32
        for row, values in zip(exact, per_gate.values(), strict=True):
            row[: len(values)] = values
        step = ((shares * table[scale_rows]).view(np.uint32) & _EXPONENT_BITS).view(np.float32)
        nearest = np.rint(exact / step) * step + 0  # the 0 leaves no negative zero
    np.copyto(exact, nearest, where=np.isfinite(nearest))
    return {name: row[: len(values)] for row, (name, values) in zip(exact, per_gate.items(), strict=True)}


@cache
def _largest_steps(names: tuple[str, ...]) -> tuple[Numbers, Numbers]:
    """Each variable's is a share of some row of the table, whose last row holds ones."""
    rows, shares = np.arange(len(names)), np.full((len(names), 1), _DIAGNOSTIC_STEP, np.float32)
    for row, name in enumerate(names):
        if f"{name}_error" in names:
            rows[row], shares[row] = names.index(f"{name}_error"), _STEP_PER_ERROR
        elif name == "innovation":
            rows[row], shares[row] = -1, _INNOVATION_STEP
        elif "_error" in name or "_systematic" in name:
            shares[row] = _ERROR_STEP
    return rows, shares
