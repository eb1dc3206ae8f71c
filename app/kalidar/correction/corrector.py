"""From a raw trace to the signal that retrievals see."""

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag, TraceFlag
from kalidar.model.profile import Profile
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful


class Corrector(Stateful):
    def __init__(self, beam: Beam, corrections: Corrections, partner: "Corrector | None" = None) -> None:
        self.beam = beam
        self.corrections = corrections
        self.partner = partner

    def correct(self, profile: Profile, time_s: float) -> Signal | None:
        channel = self.beam.channel
        trace = profile.traces.get(channel.id)
        if trace is None or trace.shots == 0 or trace.flags & (TraceFlag.DAMAGED | TraceFlag.NO_EMISSION):
            return None
        range_m = np.where(channel.range_m > 0, channel.range_m, np.nan)
        counting = channel.mode is Mode.PHOTON_COUNTING
        shots = trace.shots or 1
        scale = 1 / shots if counting else 1.0
        values = trace.signal / (range_m**2 if channel.mode.is_range_corrected else range_m / range_m) * scale
        far = values[-max(2, len(values) // 5) :]
        far = far[np.isfinite(far)]
        if len(far) < 2 or not np.any(trace.signal):
            return None
        background = 0.0 if channel.mode.is_range_corrected else float(far.mean())
        if self.corrections.background is not None:
            background = self.corrections.background * scale
        floor = max(background * scale, 1e-3 * scale**2) if counting else max(float(far.var()), 1e-60)
        return Signal(
            time_s,
            values - background,
            np.full(len(values), floor),
            np.full(len(values), scale if counting else 0.0),
            np.where(np.isfinite(values), 0, Flag.NO_DATA).astype(np.uint16),
            background=background,
            background_variance=floor / len(far) if self.corrections.background is None else 0.0,
            shots=shots,
            counts=trace.signal if counting else None,
            wavelength_nm=trace.wavelength_nm,
        )
