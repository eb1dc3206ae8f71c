"""Tells a person of each alarm, of its end and of each restart; and once a day that the station is alive."""

import math
import threading
import time
from collections.abc import Callable

from kalidar.engine.live.alarms import Alarm
from kalidar.engine.live.engine import LiveEngine, Status
from kalidar.engine.live.health import Condition
from kalidar.engine.live.listener import Listener
from kalidar.model.event import Event, EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile
from kalidar.station.reporting.notifier import Notifier
from kalidar.station.safety.signal_watch import PROFILES_TO_RECOVER
from kalidar.station.state import Activity, Emission, Link, StationState

_LOOK_EVERY_S = 0.5
_MENDED_FOR_S = 2.0
_QUIET_FOR_S = 900.0  # an alarm whose cause cannot be watched is over if profiles are sound after this
_UNSOUND = TraceFlag.INSTRUMENT_ALARM | TraceFlag.NO_EMISSION
_FIRST_ALIVE_S = 60.0
_ALIVE_EVERY_S = 86400.0


class Reporter(Listener):
    def __init__(self, notifier: Notifier, engine: LiveEngine, state: Callable[[], StationState]) -> None:
        self._notifier, self._engine, self._state = notifier, engine, state
        self._lock = threading.Lock()
        self._told: dict[str, Alarm] = {}  # by source, until it is over
        self._mended_at: dict[str, tuple[float, int]] = {}  # the time, and the count of profiles
        self._told_at_s: dict[str, float] = {}
        self._sound_profile_s = -math.inf
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="reporter", daemon=True)

    def on_started(self) -> None:
        self._thread.start()

    def on_stopped(self) -> None:
        self._stopped.set()
        self._thread.join()

    def on_profile(self, profile: Profile) -> None:
        if not any(trace.flags & _UNSOUND for trace in profile.traces.values()):
            self._sound_profile_s = time.monotonic()

    def on_event(self, event: Event) -> None:
        if event.kind is EventKind.COMMAND and event.source == "restart":
            self._notifier.send("restart", "station", event.message, event.time_s)
        elif event.kind is EventKind.ALARM:
            with self._lock:
                earlier = self._told.get(event.source)
                is_repeat = (
                    earlier and earlier.message == event.message and event.source not in self._mended_at
                )
                self._told[event.source] = Alarm(event.source, event.message, event.time_s)
                self._told_at_s[event.source] = time.monotonic()
                self._mended_at.pop(event.source, None)
            if not is_repeat:
                self._notifier.alarm(event)

    def _run(self) -> None:
        alive_due_s = time.monotonic() + _FIRST_ALIVE_S
        while not self._stopped.wait(_LOOK_EVERY_S):
            with self._lock:
                alarms = list(self._told.values())
            state, status = self._state(), self._engine.status()
            for alarm in alarms:
                self._follow(alarm, state, status)
            if time.monotonic() >= alive_due_s:
                alive_due_s = time.monotonic() + _ALIVE_EVERY_S
                self._notifier.send("alive", "station", self._summary(state, status))

    def _summary(self, state: StationState, status: Status) -> str:
        parts = [state.summary, f"{status.saved} profiles saved since the start"]
        parts += [f"alarms standing: {', '.join(standing)}"] if (standing := list(self._told)) else []
        return "; ".join([*parts, str(state.permission)] if state.permission else parts)

    def _follow(self, alarm: Alarm, state: StationState, status: Status) -> None:
        source, now_s = alarm.source, time.monotonic()
        is_mended = self._is_mended(alarm, state, status)
        with self._lock:
            if self._told.get(source) is not alarm:
                return
            if is_mended is None:
                quiet_from_s = self._told_at_s[source] + _QUIET_FOR_S
                is_mended = (self._sound_profile_s if state.measuring else now_s) > quiet_from_s
            if not is_mended:
                self._mended_at.pop(source, None)
                return
            since_s, profiles = self._mended_at.setdefault(source, (now_s, state.profiles))
            too_few = source in state.config.channels and state.profiles < profiles + PROFILES_TO_RECOVER
            if now_s < since_s + _MENDED_FOR_S or too_few:
                return
            del self._told[source], self._mended_at[source]
            self._notifier.send("over", source, alarm.message)
        self._engine.mark_over(alarm)

    def _is_mended(self, alarm: Alarm, state: StationState, status: Status) -> bool | None:
        """None where nothing shows it."""
        source = alarm.source
        if state.fault.startswith(f"{source}:"):
            return False
        if source in state.troubles:
            return not state.troubles[source]
        if source in ("disk", "lost profiles"):
            return status.disk_is_well
        if source in state.config.channels:
            health = state.detector.health.get(source) if state.detector else None
            return bool(health and not (health.clipped or health.saturated or health.signal_lost))
        if source in state.devices or source == "high_voltage":
            return self._device_is_mended(alarm, state)
        if source in status.products:
            return status.products[source].condition is not Condition.DIVERGED
        return None

    def _device_is_mended(self, alarm: Alarm, state: StationState) -> bool | None:
        source, laser = alarm.source, state.laser
        if source in state.devices and state.devices[source].link is not Link.CONNECTED:
            return False
        if source == "laser" and laser:
            is_as_asked = (
                laser.emission is Emission.FIRING if state.measuring else laser.emission is Emission.OFF
            )
            is_clear = laser.status and not (
                laser.status.open_interlocks or laser.stopping or laser.is_stalled
            )
            return bool(is_as_asked and is_clear and not state.waiting_to_start)
        if alarm.message.startswith("state unknown") and source != "inhibit":
            return True
        if seed := state.seeds.get(source):
            return bool(seed.status and not seed.status.problems and (seed.locked or not seed.status.enabled))
        if "voltage" in alarm.message:
            return not any(voltage.problem for voltage in state.voltages.values())
        if alarm.message.startswith("no trigger"):
            return state.activity is not Activity.NO_TRIGGER
        return not laser.held if laser and source == "inhibit" else None
