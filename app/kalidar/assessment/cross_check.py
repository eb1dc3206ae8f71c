"""Holds a filter with an atmosphere of its own against the closed solution for the same assumptions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from kalidar.assessment.plausibility import flag_implausible
from kalidar.model.estimate import Estimate, EstimateStage
from kalidar.model.flags import Flag, Implausible
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.classical.fernald import Fernald, FernaldSettings
from kalidar.retrieval.elastic.settings import InversionSettings

_JUDGED_M, _MEAN_OF = 500.0, 10  # profiles
_TOLERANCE, _MOLECULAR_TOLERANCE = 0.08, 0.02
_NOISE_SIGMAS = 2.5
_UNJUDGED = np.uint16(Flag.NO_ANSWER | Flag.CLOUD | Flag.ABOVE_OPAQUE_CLOUD | Flag.WEAK_REFERENCE)


class CrossCheck(EstimateStage):
    """Both are averaged over 500 m and ten profiles, so that neither resolution nor lag counts as a fault."""

    carried = ("_fernald", "_means")

    def __init__(self, retrieval: Retrieval[Any]) -> None:
        beam, shared = retrieval.beam, InversionSettings.model_fields.keys() - {"max_range"}
        settings = {key: value for key, value in retrieval.settings if key in shared}
        if not retrieval.has_molecules:  # its window holds uniform air, not clean air
            settings.pop("reference")
        self._fernald = Fernald(FernaldSettings(average_profiles=1, **settings), beam)
        self._molecular = beam.molecular_backscatter
        self._width = max(round(_JUDGED_M / beam.channel.gate_width_m), 1)
        self._means = np.zeros((4, len(beam.range_m)))  # weight, Fernald's, the difference, and its variance

    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        other = self._fernald.step(signals[0])
        if not (estimate.has_answer and other.has_answer):
            return
        gates = min(len(estimate.flags), len(other.flags))
        judged = (estimate.flags[:gates] | other.flags[:gates]) & _UNJUDGED == 0
        theirs, noise = other.per_gate["backscatter"][:gates], other.per_gate["backscatter_error"][:gates]
        difference = estimate.per_gate["backscatter"][:gates] - theirs
        latest = np.where(judged, [np.ones(gates), theirs, difference, noise**2], 0.0)
        keep = 1 - 1 / _MEAN_OF
        means = self._means[:, :gates]
        means *= np.array([[keep], [keep], [keep], [keep**2]])
        means += latest
        weight, theirs, difference, variance = uniform_filter1d(means, self._width, axis=1, mode="constant")
        # A share of the noise comes from the reference, which all gates have in common.
        allowed = _TOLERANCE * np.abs(theirs) + _MOLECULAR_TOLERANCE * self._molecular[:gates] * weight
        allowed = np.maximum(allowed, _NOISE_SIGMAS * np.sqrt(np.abs(variance) / 4))
        unlike = np.zeros(len(estimate.flags), bool)
        unlike[:gates] = judged & (np.abs(difference) > allowed)
        flag_implausible(estimate, unlike, Implausible.UNLIKE_FERNALD)
