"""The worker of a ceilometer, which runs its own laser and sends finished profiles."""

import time
from dataclasses import replace

from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.station.state import Activity
from kalidar.station.workers.ceilometer_messages import decode
from kalidar.station.workers.measuring import MeasuringWorker, ProfileSink
from kalidar.station.workers.worker import StationContext
from kalidar_instruments.errors import BadReply, NoReply
from kalidar_instruments.roles import Ceilometer

_LISTEN_S = 0.25
_LONGEST_INTERVAL_S = 120.0  # that the instrument can be set to
_MISSED_MESSAGES = 3
_DAMAGED_IN_A_ROW = 3


class CeilometerWorker(MeasuringWorker[Ceilometer]):
    def __init__(self, context: StationContext, sink: ProfileSink, interval_s: float | None) -> None:
        assert context.config.ceilometer
        poll_s = context.config.ceilometer.poll_interval
        super().__init__("ceilometer", context, sink, interval_s or (poll_s and poll_s / context.speed))
        self._found: Setup | None = None
        self._next_poll_s = self._heard_at_s = 0.0
        self._gaps_s: list[float] = []
        self._damaged = 0
        self._latest = b""
        self._in_alarm = False

    def _prepare(self, device: Ceilometer) -> None:
        self._interval_s = self._interval_s if device.CAN_BE_POLLED else None
        device.set_polled(bool(self._interval_s))
        self._heard_at_s, self._gaps_s, self._damaged = time.monotonic(), [], 0

    def _work(self, device: Ceilometer) -> float:
        self.activity = Activity.MEASURING if self.measuring else Activity.IDLE
        if (wait_s := self._next_poll_s - time.monotonic()) > 0:
            return wait_s
        try:
            message = self._poll(device, self._interval_s) if self._interval_s else self._listen(device)
            if message and message != self._latest:  # a poll can come before there is a new one
                self._latest = message
                self._record(*decode(message))
                self._damaged = 0
        except BadReply as error:
            self._damaged += 1
            if self._damaged >= _DAMAGED_IN_A_ROW:
                raise
            self._report(EventKind.FAULT, f"a damaged message was dropped: {error}")
        return 0.0

    def _poll(self, device: Ceilometer, interval_s: float) -> bytes:
        self._next_poll_s = time.monotonic() + interval_s
        return device.request_message()

    def _listen(self, device: Ceilometer) -> bytes | None:
        message = device.receive_message(_LISTEN_S)
        silence_s = time.monotonic() - self._heard_at_s
        if message:
            self._heard_at_s, self._gaps_s = time.monotonic(), [*self._gaps_s[-9:], silence_s]
        elif silence_s > self._longest_silence_s():
            raise NoReply(f"no message for {silence_s:.0f} s")
        return message

    def _longest_silence_s(self) -> float:
        """The instrument does not say how often it sends, so that is learnt from its messages."""
        usual_s = max(self._gaps_s) if len(self._gaps_s) > 1 else _LONGEST_INTERVAL_S / self._context.speed
        return _MISSED_MESSAGES * usual_s + 2.0

    def _record(self, setup: Setup, profile: Profile) -> None:
        in_alarm = any(trace.flags & TraceFlag.INSTRUMENT_ALARM for trace in profile.traces.values())
        if in_alarm and not self._in_alarm:
            self._report(EventKind.ALARM, "the instrument reports an alarm")
        self._in_alarm = in_alarm
        if not (self._found and self._found.equals(replace(setup, site=self._found.site))):
            self._found = setup
            self._use(setup)
        if self.measuring:
            self._deliver(replace(profile, time_s=time.time()))
