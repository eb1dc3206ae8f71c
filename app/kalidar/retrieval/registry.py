"""Every method by name. A method's module is imported only when it is used, which keeps start-up quick."""

import importlib
import threading
from dataclasses import dataclass
from enum import Enum
from typing import Any

from kalidar.errors import InputError
from kalidar.retrieval.base import Retrieval

# numba and scipy have circular imports, which fail when two threads run them at once.
_IMPORTING = threading.RLock()


class Needs(Enum):
    ELASTIC = "an elastic channel"
    COUNTS = "a photon-counting channel"
    DIAL_PAIR = "an on-line and an off-line channel"


@dataclass(frozen=True)
class Method:
    location: str  # module within this package, and class
    needs: Needs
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

_ELASTIC, _COUNTS, _DIAL = Needs.ELASTIC, Needs.COUNTS, Needs.DIAL_PAIR
METHODS = {
    "adaptive": Method("adaptive.method:Adaptive", _ELASTIC, "Backscatter from a filter that tunes itself"),
    "fernald": Method("classical.fernald:Fernald", _ELASTIC, "Particles and molecules, on a fixed average"),
    "klett": Method("classical.klett:Klett", _ELASTIC, "Extinction in haze, fog and cloud"),
    "slope": Method("classical.slope:Slope", _ELASTIC, "Extinction of a uniform layer, by a line fit"),
    "expfit": Method("classical.slope:ExpFit", _ELASTIC, "Extinction of a uniform layer, at low SNR"),
    "ekf-white": Method("ekf.white:EkfWhite", _ELASTIC, "Extinction and backscatter as free states"),
    "ekf-constant": Method("ekf.constant:EkfConstant", _ELASTIC, "Backscatter and one lidar ratio"),
    "ekf-markov": Method("ekf.markov:EkfMarkov", _ELASTIC, "A steady profile and its fluctuations"),
    "rom-forward": Method("rom.method:RomForward", _ELASTIC, "Range-time filter, outward"),
    "rom-backward": Method("rom.method:RomBackward", _ELASTIC, "Range-time filter, inward"),
    "particle": Method("rom.particle:Particle", _ELASTIC, "Range-time particle filter"),
    "photon": Method(
        "photon.method:Photon", _COUNTS, "Photon intensity in every gate", ("intensity", "mean")
    ),
    "dial-temperature": Method(
        "dial.temperature:DialTemperature", _DIAL, "Temperature from O2 absorption", ("temperature",)
    ),
    "dial-gas": Method("dial.gas:DialGas", _DIAL, "Number density of an absorbing gas", ("number_density",)),
    "dial-classical": Method(
        "dial.classical:DialClassical", _DIAL, "Temperature from the log-ratio slope", ("temperature",)
    ),
}


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}; the methods are {', '.join(METHODS)}")
    return METHODS[name]
