"""What stops a running station, although its laser reports no fault."""

import math
import time

from kalidar.model.profile import RELATIVE_PULSE_ENERGY
from kalidar.station.file.unattended import Bounds
from kalidar.station.safety.laser_rules import exceeded_limit
from kalidar.station.safety.permission import Permission
from kalidar.station.safety.shutdown import Shutdown
from kalidar.station.safety.troubles import Troubles
from kalidar.station.state import Emission, Link, StationState

_SECOND_READING_S = (
    2.5  # by then a misread digit has passed, and the station file's own settings are in force
)
_HYSTERESIS = 0.02  # of a warning limit, so that a reading that hovers about it raises one alarm
_TITLES = {
    "coolant_c": "coolant",
    "pulse_energy": "pulse energy",
    "unlocked_s": "wavelength lock",
    "free_gb": "free space",
}


class RunningLimits:
    def __init__(self, shutdown: Shutdown, permission: Permission, troubles: Troubles) -> None:
        self._shutdown, self._permission, self._troubles = shutdown, permission, troubles
        self._since_s: dict[str, float] = {}
        self._profiles_before_firing = 0

    def look(self, state: StationState) -> None:
        self._check_laser(state)
        self._check_recording(state)
        self._check_voltages(state)
        for key, value in self._readings(state).items():
            if bounds := getattr(state.config.housekeeping, key):
                self._check_bounds(state, key, value, bounds)

    def _check_laser(self, state: StationState) -> None:
        laser, limits = state.laser, state.config.limits
        status = laser.status if laser and not laser.stopping else None
        excess = exceeded_limit(status, limits) if status and status.state.lamp_on else ""
        if self._lasted_s("laser", bool(excess)) >= _SECOND_READING_S:
            self._shutdown.stop_for_fault("laser", excess)

    def _check_recording(self, state: StationState) -> None:
        recorder, patience_s = state.devices.get("detector"), state.config.limits.without_detector
        if self._lasted_s("detector", bool(recorder and recorder.link is Link.LOST)) >= patience_s:
            cause = f"the detector has not answered for {patience_s:g} s"
            self._shutdown.close_shutter(cause, "the detector is back")
        if state.storage.is_losing_profiles:
            self._shutdown.close_shutter("profiles are being lost", "a folder can be written")

    def _check_voltages(self, state: StationState) -> None:
        for number, voltage in state.voltages.items():
            if voltage.problem and self._permission.grant:
                self._permission.lapse(f"high voltage of input {number}: {voltage.problem}")

    def _readings(self, state: StationState) -> dict[str, float]:
        """NaN where there is none, which is beyond no limit: a silent device has its own alarm."""
        status = state.laser.status if state.laser else None
        is_unlocked = any(seed.enable_requested and not seed.locked for seed in state.seeds.values())
        return {
            "coolant_c": status.coolant_temperature_c if status else math.nan,
            "pulse_energy": self._pulse_energy(state),
            "unlocked_s": max(self._lasted_s("lock", is_unlocked), 0.0),
            "free_gb": state.storage.free_bytes / 1e9,
        }

    def _pulse_energy(self, state: StationState) -> float:
        """Not that of an earlier run, of a dark measurement, or of a profile begun before the first pulse."""
        if not state.measuring or (state.laser and state.laser.emission is not Emission.FIRING):
            self._profiles_before_firing = state.profiles
        if state.profiles - self._profiles_before_firing < 2:
            return math.nan
        return state.housekeeping.get(RELATIVE_PULSE_ENERGY, math.nan)

    def _check_bounds(self, state: StationState, key: str, value: float, bounds: Bounds) -> None:
        """A stop comes `grace` seconds after its own warning, if the reading stays beyond its limit."""
        source, grace_s = _TITLES[key], state.config.housekeeping.grace
        is_warned = bool(self._troubles.by_source.get(source))
        stop = _beyond(value, bounds.stop_below, bounds.stop_above)
        warning = _beyond(value, bounds.warn_below, bounds.warn_above, _HYSTERESIS * is_warned)
        is_running = state.measuring or bool(state.laser and state.laser.requested.lamp)
        if stop and is_running:
            trouble = f"{key} is {stop}; the station shuts down if that lasts {grace_s:g} s"
        else:
            trouble = (stop or warning) and f"{key} is {stop or warning}"
        self._troubles.note(source, trouble, f" (it reads {value:.4g})")
        if self._lasted_s(key, bool(stop) and is_running) >= grace_s:
            self._shutdown.stop_for_fault(source, f"{key} is {value:.4g}, {stop}")

    def _lasted_s(self, name: str, holds: bool) -> float:
        """Minus infinity while it does not hold."""
        if not holds:
            self._since_s.pop(name, None)
            return -math.inf
        since_s = self._since_s.setdefault(name, time.monotonic())
        return time.monotonic() - since_s


def _beyond(value: float, lowest: float | None, highest: float | None, margin: float = 0.0) -> str:
    if lowest is not None and value < lowest + margin * abs(lowest):
        return f"below {lowest:g}"
    if highest is not None and value > highest - margin * abs(highest):
        return f"above {highest:g}"
    return ""
