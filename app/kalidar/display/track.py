"""What every picture is drawn from: one channel's signal or one product, live or stored."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from kalidar.display.timeline import Timeline
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.quantities import MEASURED, Quantity, describe
from kalidar.model.setup import Channel, Mode

SIGNAL = "signal"  # a channel's only variable: free of background and range-corrected
FLAGS = "flags"

_SIGNALS = {
    Mode.PHOTON_COUNTING: Quantity("Range-corrected signal", "count m2", "counts km²/shot", 1e-6),
    Mode.ANALOG: Quantity("Range-corrected signal", "mV m2", "mV km²", 1e-6),
    Mode.ATTENUATED_BACKSCATTER: Quantity("Attenuated backscatter", "m-1 sr-1", "1/(Mm sr)", 1e6),
    Mode.RANGE_CORRECTED: Quantity("Range-corrected signal", "1", "arbitrary units"),
    Mode.AUXILIARY: Quantity("Recorded value", "1"),
}


@dataclass(frozen=True, order=True)
class TrackId:
    """A user may give a product the name of a channel, so a name alone does not identify a track."""

    name: str
    is_product: bool


@dataclass(frozen=True, eq=False)
class Track(ABC):
    """An unchanging set of profiles. Any thread may read it."""

    id: TrackId
    channel: Channel  # a product's first source channel
    range_m: Floats
    variables: tuple[str, ...]  # per gate, without the flags
    per_profile: tuple[str, ...]
    # Tracks with the same lineage give the same contents for the same serial number.
    lineage: object = field(kw_only=True)

    @property
    @abstractmethod
    def timeline(self) -> Timeline: ...

    @abstractmethod
    def read(self, variable: str, rows: Numbers, gates: slice) -> Numbers:
        """(rows, gates) of a variable or of the flags. What is absent reads as `blank`."""

    @abstractmethod
    def read_per_profile(self, name: str, rows: Numbers) -> Floats: ...

    def serials(self, rows: Numbers) -> Numbers:
        """Numbers that stay with the rows' contents as a live track grows."""
        return rows

    @property
    def is_utc(self) -> bool:
        return self.timeline.is_utc

    @property
    def main_variable(self) -> str | None:
        """What to show first. None for a product that has not answered yet."""
        return next((name for name in (SIGNAL, *MEASURED) if name in self.variables), None)

    def quantity(self, variable: str) -> Quantity:
        return _SIGNALS[self.channel.mode] if variable == SIGNAL else describe(variable, self.variables)

    def gate_at(self, range_m: float) -> int:
        return int(np.argmin(np.abs(self.range_m - range_m)))


def on_other_gates(values: Numbers, channel: Channel, range_m: Floats, variable: str) -> Numbers:
    """From (profiles, the channel's first gates). Each wanted gate takes the nearest, within their reach."""
    own_m = channel.range_m[: values.shape[1]]
    nearest = np.searchsorted((own_m[1:] + own_m[:-1]) / 2, range_m)
    reached = range_m <= own_m[-1] + channel.gate_width_m / 2
    return np.where(reached, values[:, nearest], blank(variable, (1, 1)))


def blank(variable: str, shape: tuple[int, ...]) -> Numbers:
    """No values, or no flags."""
    return np.zeros(shape, np.uint16) if variable == FLAGS else np.full(shape, np.nan, np.float32)
