"""The depolarisation ratios and their derivatives (Freudenthaler, 2016).

A channel with the parameters G and H receives G + a H of the return, where a = (1 - d) / (1 + d).
"""

from dataclasses import dataclass

from kalidar.model.arrays import Floats


@dataclass(frozen=True)
class Optics:
    g_parallel: float = 1.0
    h_parallel: float = 1.0
    g_cross: float = 1.0
    h_cross: float = -1.0

    def volume_ratio(self, signal_ratio: Floats) -> tuple[Floats, Floats]:
        """d, and its derivative, from cross over parallel signal at equal gains."""
        along, leak = self.g_parallel + self.h_parallel, self.g_parallel - self.h_parallel
        divisor = self.g_cross - self.h_cross - signal_ratio * leak
        volume = (signal_ratio * along - self.g_cross - self.h_cross) / divisor
        return volume, (along + volume * leak) / divisor

    def total_weights(self, gain_ratio: float) -> tuple[float, float]:
        """Of the parallel and the cross signal, in the sum that is blind to polarisation."""
        scale = 2 / (self.h_parallel * self.g_cross - self.h_cross * self.g_parallel)
        return -scale * self.h_cross, scale * self.h_parallel / gain_ratio


def particle_ratio(
    volume: Floats, scattering: Floats, molecular: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """The particles' ratio, and its derivatives by the three arguments. `scattering` is 1 + b / bm."""
    divisor = (1 + molecular) * scattering - (1 + volume)
    particle = ((1 + molecular) * volume * scattering - (1 + volume) * molecular) / divisor
    by_volume = ((1 + molecular) * scattering - molecular + particle) / divisor
    by_scattering = (1 + molecular) * (volume - particle) / divisor
    by_molecular = ((volume - particle) * scattering - (1 + volume)) / divisor
    return particle, by_volume, by_scattering, by_molecular
