"""One raw measurement, exactly as the instrument or file gave it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from kalidar.model.arrays import Numbers

# The housekeeping by which a signal is divided: the mean pulse energy, over that of a usual pulse.
RELATIVE_PULSE_ENERGY = "relative_pulse_energy"


@dataclass(frozen=True, eq=False, slots=True)
class Trace:
    """One channel's part of a profile."""

    signal: Numbers  # (gates,), in the unit of the channel's mode
    shots: int | None = None  # None where the source gives no count
    wavelength_nm: float = math.nan  # measured, in vacuum
    flags: int = 0  # TraceFlag


@dataclass(frozen=True, eq=False, slots=True)
class Profile:
    time_s: float  # since 1970 UTC, the record's own stamp; NaN where it has none
    traces: Mapping[str, Trace]  # by channel id; a channel with no data this time is left out
    duration_s: float = math.nan
    time_flags: int = 0  # TimeFlag
    # Numbers read beside the profile. A name ends in its unit: coolant_temperature_c, reported_cloud_base_m.
    housekeeping: Mapping[str, float] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return sum(trace.signal.nbytes for trace in self.traces.values())
