"""The system constant for the filters that need one, by the same rule as `fernald`."""

import math
from dataclasses import dataclass, field

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.classical.fernald import Fernald, FernaldSettings
from kalidar.retrieval.coarse import CellSettings
from kalidar.retrieval.elastic.settings import InversionSettings

UNCALIBRATED = "no clear-air reference and no system constant yet: set reference or calibration"
_AVERAGE_PROFILES = 30


def stated_constant(calibration: float | None, beam: Beam) -> float | None:
    """The system constant where the operator or the instrument states it."""
    return calibration or (1.0 if beam.channel.mode is Mode.ATTENUATED_BACKSCATTER else None)


@dataclass(frozen=True, eq=False)
class Calibration:
    constant: float
    relative_error: float = 0.0  # 0 where it is stated rather than fitted
    reference_m: tuple[float, float] | None = None  # clear air, where some is known just now
    flags: int = Flag.FORWARD
    notice: str = ""
    mean_solution: dict[str, Floats] = field(default_factory=dict)  # Fernald's, over the latest profiles
    relative_systematic: float | None = None  # None where it is fitted to clear air
    range_m: float | None = None  # where in the air a ceilometer found it

    def describe(self, estimate: Estimate) -> None:
        estimate.notice = self.notice
        estimate.per_profile["calibration"] = self.constant
        estimate.per_profile["calibration_error"] = self.constant * self.relative_error
        if self.relative_systematic is not None:
            estimate.per_profile["calibration_systematic"] = self.constant * self.relative_systematic
        if self.range_m:
            estimate.per_profile["calibration_range"] = self.range_m
        if self.reference_m:
            estimate.per_profile["reference_bottom"], estimate.per_profile["reference_top"] = self.reference_m


class Calibrator(Stateful):
    """The given constant; else what `fernald` finds; else, with no molecules, the channel's stated one."""

    carried = ("_fernald",)

    def __init__(self, settings: CellSettings, beam: Beam) -> None:
        self._settings = settings
        stated = stated_constant(settings.calibration, beam)
        shared = {key: getattr(settings, key) for key in InversionSettings.model_fields}
        # A range window for the filter must not hide the clear air beyond it.
        shared["max_range"] = max(settings.max_range, InversionSettings().max_range)
        if settings.calibration:
            shared["reference"] = None
        wanted = settings.molecules or (beam.has_wavelength and not stated)
        self._fernald = (
            Fernald(FernaldSettings(average_profiles=_AVERAGE_PROFILES, **shared), beam) if wanted else None
        )

    def update(self, signal: Signal) -> Calibration | None:
        if self._fernald is None:
            if self._settings.calibration:
                return Calibration(
                    self._settings.calibration, relative_systematic=self._settings.calibration_uncertainty
                )
            stated = signal.calibration.items.get("system_constant")
            return (
                Calibration(stated.value, relative_systematic=stated.uncertainty / stated.value)
                if stated
                else None
            )
        solved = self._fernald.step(signal)
        found = solved.per_profile
        constant = found.get("calibration", math.nan)
        if not constant > 0:
            return None
        fitted = "reference_bottom" in found
        reference_m = (found["reference_bottom"], found["reference_top"]) if fitted else None
        return Calibration(
            constant,
            found["calibration_error"] / constant,
            self._settings.reference if self._settings.calibration else reference_m,
            int(solved.flags[0]) & (Flag.FORWARD | Flag.WEAK_REFERENCE),
            solved.notice,
            solved.per_gate,
            found["calibration_systematic"] / constant if "calibration_systematic" in found else None,
            found.get("calibration_range"),
        )
