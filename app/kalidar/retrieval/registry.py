"""Every method by name. A method's module is imported only when it is used, which keeps start-up quick."""

import importlib
import threading
from dataclasses import dataclass
from typing import Any

from kalidar.errors import InputError
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.inputs import COUNTS, DIAL_PAIR, ELASTIC, Inputs
from kalidar.retrieval.paired.inputs import POLARISED_PAIR, RAMAN_PAIR, VAPOUR_PAIR

# numba and scipy have circular imports, which fail when two threads run them at once.
_IMPORTING = threading.RLock()


@dataclass(frozen=True)
class Method:
    location: str  # module within this package, and class
    inputs: Inputs
    summary: str
    quantities: tuple[str, ...] = ("backscatter", "extinction")  # stored even if never answered

    def load(self) -> type[Retrieval[Any]]:
        module, name = self.location.split(":")
        with _IMPORTING:
            retrieval: type[Retrieval[Any]] = getattr(
                importlib.import_module(f"{__package__}.{module}"), name
            )
        return retrieval


DEFAULT_METHOD = "adaptive"

_OPTICAL = ("backscatter", "extinction", "lidar_ratio")
METHODS = {
    "adaptive": Method("adaptive.method:Adaptive", ELASTIC, "Backscatter from a filter that tunes itself"),
    "fernald": Method("classical.fernald:Fernald", ELASTIC, "Particles and molecules, on a fixed average"),
    "klett": Method("classical.klett:Klett", ELASTIC, "Extinction in haze, fog and cloud"),
    "slope": Method("classical.slope:Slope", ELASTIC, "Extinction of a uniform layer, by a line fit"),
    "expfit": Method("classical.slope:ExpFit", ELASTIC, "Extinction of a uniform layer, at low SNR"),
    "ekf-white": Method("ekf.white:EkfWhite", ELASTIC, "Extinction and backscatter as free states"),
    "ekf-constant": Method("ekf.constant:EkfConstant", ELASTIC, "Backscatter and one lidar ratio"),
    "ekf-markov": Method("ekf.markov:EkfMarkov", ELASTIC, "A steady profile and its fluctuations"),
    "rom-forward": Method("rom.method:RomForward", ELASTIC, "Range-time filter, outward"),
    "rom-backward": Method("rom.method:RomBackward", ELASTIC, "Range-time filter, inward"),
    "particle": Method("rom.particle:Particle", ELASTIC, "Range-time particle filter"),
    "photon": Method("photon.method:Photon", COUNTS, "Photon intensity in every gate", ("intensity", "mean")),
    "dial-temperature": Method(
        "dial.temperature:DialTemperature", DIAL_PAIR, "Temperature from O2 absorption", ("temperature",)
    ),
    "dial-gas": Method(
        "dial.gas.method:DialGas",
        DIAL_PAIR,
        "Ozone, or another absorbing gas",
        ("mixing_ratio", "number_density"),
    ),
    "dial-classical": Method(
        "dial.classical:DialClassical", DIAL_PAIR, "Temperature from the log-ratio slope", ("temperature",)
    ),
    "raman": Method(
        "raman.method:Raman", RAMAN_PAIR, "Extinction, backscatter and lidar ratio, measured", _OPTICAL
    ),
    "raman-classical": Method(
        "raman.classical:RamanClassical", RAMAN_PAIR, "The same from the Raman return's slope", _OPTICAL
    ),
    "depolarisation": Method(
        "depolarisation.method:Depolarisation",
        POLARISED_PAIR,
        "Volume and particle depolarisation ratio",
        ("volume_depolarisation", "particle_depolarisation"),
    ),
    "water-vapour": Method(
        "water_vapour.method:WaterVapour",
        VAPOUR_PAIR,
        "Mixing ratio from the Raman line of water",
        ("mixing_ratio", "relative_humidity"),
    ),
}


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}; the methods are {', '.join(METHODS)}")
    return METHODS[name]
