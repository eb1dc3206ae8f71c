"""What is known of one channel's detector and optics, how well, and from where."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from kalidar.model.arrays import Floats


class Origin(StrEnum):
    GIVEN = "given"
    ESTIMATED = "estimated"
    ASSUMED = "assumed"


class Item(NamedTuple):
    value: float
    uncertainty: float  # 1 sigma, in the value's unit
    origin: Origin


class ItemKind(NamedTuple):
    title: str
    shown_unit: str = ""
    shown_scale: float = 1.0

    def show(self, item: Item) -> str:
        value, uncertainty = (
            float(f"{self.shown_scale * x:.{n}g}") for x, n in zip(item[:2], (3, 2), strict=True)
        )
        return f"{value:g} ± {uncertainty:g} {self.shown_unit}".strip()


ITEMS = {
    "dead_time": ItemKind("Dead time", "ns", 1e9),
    "zero_bin": ItemKind("Lag", "gates"),
    "glue_scale": ItemKind("Gluing", "/mV"),
    "baseline": ItemKind("Baseline"),
    "full_overlap": ItemKind("Full overlap", "m"),  # where it reaches 95 %
    "pulse_energy": ItemKind("Laser energy", "%", 100.0),
    "system_constant": ItemKind("System constant"),
}


@dataclass(frozen=True, eq=False)
class ChannelCalibration:
    """`items` has the keys of `ITEMS` that apply to the channel. Curves are (gates,)."""

    items: Mapping[str, Item] = field(default_factory=dict)
    glued_to: str | None = None
    overlap: Floats | None = None  # None where it is taken as complete
    overlap_uncertainty: Floats | None = None

    @property
    def estimates(self) -> str:
        """What the data have shown, in words. Empty if nothing."""
        parts = [
            f"{kind.title.lower()} {kind.show(item)}"
            for key, kind in ITEMS.items()
            if (item := self.items.get(key)) and item.origin is Origin.ESTIMATED
        ]
        glued = f"glued to {self.glued_to}; " if self.glued_to else ""
        return f"{glued}the data give {', '.join(parts)}" if parts else ""
