"""The settings of `photon`."""

from typing import Literal

from kalidar.model.settings import Settings, setting


class PhotonSettings(Settings):
    modulation_depth: float | None = setting(
        None, "Relative spread of the signal in time; automatic finds it per gate", gt=0, le=10
    )
    correlation_time: float | None = setting(
        None, "How long a fluctuation lasts; automatic finds it per gate", unit="s", gt=0
    )
    memory: float | None = setting(
        None,
        "How long the mean is remembered; automatic is 20 correlation times",
        unit="s",
        gt=0,
        advanced=True,
    )
    mean_update: Literal["joint", "robbins-monro"] = setting(
        "joint", "The paper's Robbins-Monro form is for comparison only", advanced=True
    )
    initial_mean: float | None = setting(
        None, "First guess of the mean; automatic is the first count", unit="counts", gt=0, advanced=True
    )
