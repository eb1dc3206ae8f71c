"""Saying why a weak channel gives no answer."""

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal

_SPEED_OF_LIGHT = 299792458.0
_DAYLIGHT_HZ = 2e6  # a Raman channel counts a few kHz under the stars, and tens of MHz by day
_MOSTLY = 0.5


def refusal(
    gates: int, beam: Beam, signal: Signal, otherwise: str = "", needs_night: bool = True
) -> Estimate:
    """No answer, blamed on the likeliest fault of this channel; failing that, on `otherwise`."""
    name = f"channel {beam.channel.id}"
    saturated = np.mean(signal.flags & Flag.SATURATED.bit > 0) > _MOSTLY
    if not signal.shots:
        return Estimate.unanswered(gates, Flag.NO_DATA, f"{name} gave no usable data")
    if saturated or (needs_night and _counts_daylight(beam, signal)):
        reason = Flag.SATURATED if saturated else Flag.LOW_SNR
        return Estimate.unanswered(gates, reason, f"daylight drowns the return in {name}")
    if otherwise:
        return Estimate.unanswered(gates, Flag.WEAK_REFERENCE, otherwise)
    causes = "daylight, fog or low cloud, or too few shots"
    return Estimate.unanswered(gates, Flag.LOW_SNR, f"{name} has too little signal: {causes}")


def _counts_daylight(beam: Beam, signal: Signal) -> bool:
    """Without a shot count the rate is unknown, and an analog background is mostly the amplifier's."""
    if beam.channel.mode is not Mode.PHOTON_COUNTING or signal.shots <= 1:
        return False
    return signal.background * _SPEED_OF_LIGHT / (2 * beam.channel.gate_width_m) > _DAYLIGHT_HZ
