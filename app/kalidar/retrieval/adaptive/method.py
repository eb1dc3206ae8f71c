"""The `adaptive` method."""

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.classical.fernald import Fernald, FernaldSettings
from kalidar.retrieval.elastic.settings import InversionSettings


class Adaptive(Retrieval[InversionSettings]):
    """For now a fixed window, with the innovation of each profile against the average before it."""

    settings_type = InversionSettings
    carried = ("_fixed", "_mean")

    def __init__(self, settings: InversionSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._fixed = Fernald(FernaldSettings(**dict(settings)), *beams)
        self._mean = None

    def step(self, *signals: Signal) -> Estimate:
        estimate, signal = self._fixed.step(*signals), signals[0]
        power = signal.power[: len(estimate.flags)]
        mean = power if self._mean is None else self._mean
        estimate.per_gate["innovation"] = (power - mean) / (signal.variance(mean) + 1e-300) ** 0.5
        self._mean = mean + 0.2 * (power - mean)
        return estimate
