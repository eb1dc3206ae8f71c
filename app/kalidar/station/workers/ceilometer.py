"""The worker of a ceilometer, which runs its own laser and sends finished profiles."""

import math
import time

from kalidar.formats.ceilometer.log import CHANNEL_ID, Layout, ceilometer_setup
from kalidar.formats.ceilometer.vaisala_cl import WAVELENGTH_NM, decode_record
from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile
from kalidar.station.state import Activity
from kalidar.station.workers.measuring import MeasuringWorker, ProfileSink
from kalidar.station.workers.worker import StationContext
from kalidar_instruments.cl31.message import DamagedMessage
from kalidar_instruments.errors import BadReply, NoReply, Refused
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
        self._layout: Layout | None = None
        self._next_poll_s = self._heard_at_s = 0.0
        self._gaps_s: list[float] = []
        self._damaged = 0
        self._latest = b""
        self._in_alarm = False

    def _prepare(self, device: Ceilometer) -> None:
        device.set_polled(bool(self._interval_s))
        self._heard_at_s, self._gaps_s, self._damaged = time.monotonic(), [], 0

    def _work(self, device: Ceilometer) -> float:
        self.activity = Activity.MEASURING if self.measuring else Activity.IDLE
        if (wait_s := self._next_poll_s - time.monotonic()) > 0:
            return wait_s
        try:
            message = self._poll(device, self._interval_s) if self._interval_s else self._listen(device)
        except BadReply as error:
            self._damaged += 1
            if self._damaged >= _DAMAGED_IN_A_ROW:
                raise
            self._report(EventKind.FAULT, f"a damaged message was dropped: {error}")
            return 0.0
        if message and message != self._latest:  # a poll can come before there is a new one
            self._damaged, self._latest = 0, message
            self._record(message)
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

    def _record(self, message: bytes) -> None:
        try:
            layout, trace, housekeeping = decode_record(message)
        except DamagedMessage as damage:
            raise Refused(
                f"its messages are {damage}; set it to send message 1 or 2 with a profile"
            ) from None
        in_alarm = bool(trace.flags & TraceFlag.INSTRUMENT_ALARM)
        if in_alarm and not self._in_alarm:
            self._report(EventKind.ALARM, "the instrument reports an alarm")
        self._in_alarm = in_alarm
        profile = Profile(time.time(), {CHANNEL_ID: trace}, math.nan, housekeeping=housekeeping)
        if layout != self._layout:
            self._layout = layout
            self._use(ceilometer_setup(layout, WAVELENGTH_NM, [profile]))
        if self.measuring:
            self._deliver(profile)
