"""The O2 model of a running retrieval: it follows the lasers, the aerosol and the air's mean temperature."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.flags import Flag
from kalidar.model.state import Stateful
from kalidar.retrieval.dial.oxygen.aerosol import (
    WEAK_REFERENCE_ERROR,
    AerosolTracker,
    MolecularShare,
    stated_share,
)
from kalidar.retrieval.dial.oxygen.model import (
    ModelledAbsorption,
    OxygenModel,
    stated_off_line,
    stated_on_line,
)
from kalidar.retrieval.dial.pair.measurement import Measurement
from kalidar.retrieval.dial.settings import PairSettings

ONE_PAIR_ONLY = "on the O2 line DIAL takes one pair of channels, not two"


class OxygenPath(Stateful):
    carried = ("linearisation_k", "_aerosol")
    stored_as = (("linearisation_k", "shift_k"),)

    def __init__(self, settings: PairSettings, on: Beam, off: Beam, gates: int) -> None:
        self.linearisation_k = 0.0  # the model is linearised about the prior plus this
        self._settings, self._gates = settings, gates
        self._on_nm, self._assumption = stated_on_line(on.channel)
        self._off_nm = stated_off_line(off.channel, on.channel)
        self._beam = replace(on, channel=replace(on.channel, wavelength_nm=self._on_nm))
        self._aerosol = AerosolTracker(settings, self._beam)
        self._model: OxygenModel | None = None

    def molecular_share(self, measurement: Measurement) -> MolecularShare | None:
        if not self._settings.spectral_correction:
            return None
        if stated := self._settings.particle_backscatter:
            return stated_share(stated.at(self._beam.range_m), self._beam)
        return self._aerosol.molecular_share(measurement.off, measurement.path.clear)

    def expect(self, measurement: Measurement, share: MolecularShare | None) -> ModelledAbsorption:
        if self._model is None or self._model.linearisation_k != self.linearisation_k:
            self._model = OxygenModel(self._settings, self._beam, self._gates, self.linearisation_k)
        on_nm, off_nm = measurement.on.wavelength_nm, measurement.off.wavelength_nm
        return self._model.expect(
            on_nm if _is_reading(on_nm) else self._on_nm,
            off_nm if _is_reading(off_nm) else self._off_nm,
            share,
        )

    def assumptions(self, measurement: Measurement, share: MolecularShare | None) -> tuple[int, str]:
        """The flags and the notice for what had to be assumed."""
        notice = "" if _is_reading(measurement.on.wavelength_nm) else self._assumption
        if share and share.constant_error > WEAK_REFERENCE_ERROR:
            typical = "no clean air is in sight, so a typical aerosol was assumed; see the systematic error"
            return Flag.WEAK_REFERENCE, notice or typical
        return 0, notice

    def restart(self) -> None:
        self.linearisation_k = 0.0
        self._aerosol = AerosolTracker(self._settings, self._beam)


def _is_reading(wavelength_nm: float) -> bool:
    return bool(np.isfinite(wavelength_nm) and wavelength_nm > 0)
