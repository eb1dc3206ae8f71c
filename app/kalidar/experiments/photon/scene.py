"""Poisson counts whose intensity is a Gauss-Markov process. Each gate is an independent realisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.experiments.series import gauss_markov
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal
from kalidar.retrieval.photon.method import Photon
from kalidar.retrieval.photon.settings import PhotonSettings

FOREVER_S = 1e15  # a memory that never forgets


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays are (bins, gates). A bin lasts one second and holds one shot."""

    intensity: Floats
    counts: Numbers
    background: float

    @property
    def beam(self) -> Beam:
        range_m = 15.0 * np.arange(1, self.counts.shape[1] + 1)
        return Beam(Channel("counts", 532.0, Mode.PHOTON_COUNTING, range_m, "int64"))

    def signals(self) -> Iterator[Signal]:
        gates, background = self.counts.shape[1], self.background
        floor, gain, flags = np.full(gates, background), np.ones(gates), np.zeros(gates, np.uint16)
        for second, row in enumerate(self.counts):
            yield Signal(
                float(second), row - background, floor, gain, flags, background=background, counts=row
            )

    def retrieve(self, smooth: bool = False, **settings: Any) -> dict[str, Floats]:
        """Every output of `photon`, as (bins, gates)."""
        photon = Photon(PhotonSettings.parse(settings), self.beam)
        estimates = photon.smooth(zip(self.signals())) if smooth else map(photon.step, self.signals())
        outputs: dict[str, Floats] = {}
        for index, estimate in enumerate(estimates):
            outputs = outputs or {name: np.empty(self.counts.shape, np.float32) for name in estimate.per_gate}
            for name, values in estimate.per_gate.items():
                outputs[name][index] = values
        return outputs


@dataclass(frozen=True)
class Scene:
    signal: float  # mean counts per bin
    background: float
    depth: float
    correlation_bins: float

    @property
    def mean(self) -> float:
        return self.signal + self.background

    @property
    def known(self) -> dict[str, Any]:
        """The settings of a filter that is told the truth."""
        return {
            "modulation_depth": self.depth,
            "correlation_time": self.correlation_bins,
            "memory": FOREVER_S,
        }

    def record(self, bins: int, gates: int, seed: int = 0, trend: Floats | None = None) -> Record:
        """`trend`, of shape (bins,), multiplies the signal."""
        random = np.random.default_rng(seed)
        signal = self.signal * np.maximum(
            1 + self.depth * gauss_markov(bins, gates, self.correlation_bins, random), 0.0
        )
        intensity = self.background + signal * (1.0 if trend is None else trend[:, None])
        return Record(intensity, random.poisson(intensity), self.background)


SCENES = {
    "weak": Scene(2.0, 1.0, 0.3, 50.0),
    "medium": Scene(20.0, 5.0, 0.2, 50.0),
    "strong": Scene(500.0, 10.0, 0.2, 20.0),
}
