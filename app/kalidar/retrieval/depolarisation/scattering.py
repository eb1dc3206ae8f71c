"""The scattering ratio that the particle ratio needs: Fernald's solution for the sum of both channels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.clean_air import particles_in_reference
from kalidar.model.arrays import Floats
from kalidar.model.budget import Cause
from kalidar.model.calibration import Origin
from kalidar.model.settings import Curve
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.classical.fernald import Fernald, FernaldSettings

_LEAST_OVERLAP = 0.6  # an estimate below this is too uncertain to divide by
_HELD_CONSTANT = 0.05  # the relative error of one from earlier profiles


class Scattering(NamedTuple):
    """Of the particles' backscatter over the air's, per gate."""

    value: Floats
    error: Floats
    systematic: Floats
    reference_m: tuple[float, float]  # NaN if there is none


class ScatteringRatio(Stateful):
    """A second solution, with a lower lidar ratio, shows how much hangs on that."""

    carried = ("_fernald", "_lower")

    def __init__(self, settings: FernaldSettings, beam: Beam, weights: tuple[float, float]) -> None:
        self._beam, self._weights = beam, weights
        share = 1 + settings.lidar_ratio_uncertainty
        lower = Curve.of([(range_m, ratio / share) for range_m, ratio in settings.lidar_ratio.root])
        self._fernald = Fernald(settings, beam)
        self._lower = Fernald(settings.model_copy(update={"lidar_ratio": lower}), beam)

    def step(self, parallel: Signal, cross: Signal) -> Scattering | None:
        total, doubt = self._total(parallel, cross)
        estimate, lower = self._fernald.step(total), self._lower.step(total)
        if not (estimate.has_answer and lower.has_answer):
            return None
        found, air = estimate.per_profile, self._beam.molecular_backscatter[: len(estimate.flags)]
        value, error = (estimate.per_gate[name] / air for name in ("backscatter", "backscatter_error"))
        bottom_m, top_m = (found.get(f"reference_{end}", math.nan) for end in ("bottom", "top"))
        if math.isnan(top_m):
            constant = found.get("calibration_systematic", 0.0) / found["calibration"] or _HELD_CONSTANT
        else:
            height_m = float(np.interp(top_m, self._beam.range_m, self._beam.height_m))
            constant = particles_in_reference(self._beam.channel.wavelength_nm, height_m)
        by_ratio = value - lower.per_gate["backscatter"] / air
        systematic = np.hypot(by_ratio, (1 + value) * np.hypot(constant, doubt[: len(air)]))
        return Scattering(value, error, systematic, (bottom_m, top_m))

    def _total(self, parallel: Signal, cross: Signal) -> tuple[Signal, Floats]:
        """What a channel blind to polarisation and with full overlap would get, and its relative error."""
        (own, other), gates, known = self._weights, len(parallel.power), parallel.calibration
        factor, shares = np.ones(gates), dict(parallel.relative_shifts)
        estimated = known.overlap is not None and known.items["full_overlap"].origin is Origin.ESTIMATED
        if estimated and known.overlap is not None and known.overlap_uncertainty is not None:
            factor /= np.where(known.overlap < _LEAST_OVERLAP, np.nan, known.overlap)
            shares[Cause.OVERLAP] = known.overlap_uncertainty * factor

        def crossed(values: Floats) -> Floats:
            return np.append(values[:gates], np.full(max(gates - len(values), 0), np.nan))

        power = crossed(cross.power)
        cross_noise = crossed(cross.noise_floor) + crossed(cross.noise_gain) * np.maximum(power, 0.0)
        total = replace(
            parallel,
            power=factor * (own * parallel.power + other * power),
            noise_floor=factor**2 * (own**2 * parallel.noise_floor + other**2 * cross_noise),
            noise_gain=factor * own * parallel.noise_gain,
            background_variance=own**2 * parallel.background_variance + other**2 * cross.background_variance,
            counts=None,
        )
        return total, np.linalg.norm([np.zeros(gates), *shares.values()], axis=0)
