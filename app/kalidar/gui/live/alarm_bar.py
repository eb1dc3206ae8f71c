"""Alarms, which stay across the top of the window until they are acknowledged."""

from PySide6.QtWidgets import QApplication

from kalidar.engine.live.alarms import Alarm
from kalidar.gui.live.station import LiveStation
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.banner import Banner
from kalidar.model.utc import utc_text


class AlarmBar(Banner):
    """One at a time, so that no alarm is acknowledged unread."""

    def __init__(self) -> None:
        super().__init__("Acknowledge")
        self._station: LiveStation | None = None
        self._alarms: tuple[Alarm, ...] = ()
        self.dismiss.clicked.connect(self._acknowledge)

    def follow(self, station: LiveStation | None) -> None:
        self._station = station
        alarms = station.snapshot.engine.alarms if station and station.snapshot else ()
        if alarms == self._alarms:
            return
        if len(alarms) > len(self._alarms):
            QApplication.alert(self.window())
            QApplication.beep()
        self._alarms = alarms
        if not alarms:
            self.hide()
            return
        first = alarms[0]
        repeats = f" ({first.count} times)" if first.count > 1 else ""
        text = f"{utc_text(first.time_s, '%m-%d %H:%M:%S')} UTC   {first.source}: {first.message}{repeats}"
        text += f". Over since {utc_text(first.over_s, '%H:%M:%S')}" if first.over_s else ""
        waiting = f"\nNext: {', '.join(alarm.source for alarm in alarms[1:])}" if alarms[1:] else ""
        self.tell(text + waiting, Tone.DANGER, f"⚠ ALARM 1 of {len(alarms)}" if waiting else "⚠ ALARM")

    def _acknowledge(self) -> None:
        if self._station and self._alarms and not self._station.is_ending:
            self._station.acknowledge(self._alarms[0].source)
        self._alarms = self._alarms[:0]
        self.follow(self._station)
