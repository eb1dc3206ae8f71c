"""The bottom line: instrument state, recording file, profiles saved and the engine's lag."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStatusBar

from kalidar.compiling import progress
from kalidar.gui.live.station import LiveStation
from kalidar.gui.replay.recording import Recording
from kalidar.gui.theme import Tone, set_tone
from kalidar.gui.widgets.labels import ElidedLabel, plain_label


class StatusLine(QStatusBar):
    """It speaks of the station whenever there is one, even while a recording is on show."""

    def __init__(self) -> None:
        super().__init__(sizeGripEnabled=False)
        self.state, self.file = ElidedLabel(), ElidedLabel(Qt.TextElideMode.ElideLeft)
        self.file.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        set_tone(self.file, Tone.MUTED)
        self.saved, self.lag = plain_label(), plain_label()
        self.saved.setToolTip("Profiles that are safe on disk")
        self.lag.setToolTip("How long the oldest profile has waited for the retrievals, in seconds")
        for label, stretch in ((self.state, 0), (self.file, 1), (self.saved, 0), (self.lag, 0)):
            label.setContentsMargins(6, 0, 6, 0)
            self.addPermanentWidget(label, stretch)

    def follow(self, station: LiveStation | None, recording: Recording | None) -> None:
        if station and station.snapshot:
            state, status = station.snapshot.instruments, station.snapshot.engine
            summary = "shutting down…" if station.is_ending else state.summary
            fault = f"; shut down because of {state.fault}" if state.fault else ""
            saved = _counts(saved=status.saved, waiting=status.unsaved * status.is_failing, lost=status.lost)
            lag = f"Lag {status.lag_s:.1f} s" + f", {status.skipped:,} not retrieved" * bool(status.skipped)
            lag = progress.message() or lag
            last = next(reversed(list(station.extents)), None)
            file = str(status.file or (f"Last file: {last}" if last else "No file yet"))
            self._show(f"{station.title}: {summary}{fault}", file, saved, lag)
            set_tone(self.state, Tone.DANGER if state.fault else Tone.PLAIN)
            return
        set_tone(self.state, Tone.PLAIN)
        words = "Loading the station…" if station else "No station is open"
        if recording:
            where = str(recording.saved_as or "Not saved as a session")
            self._show(words, where, f"{recording.overview.profiles:,} profiles", progress.message())
        else:
            self._show(words, "", "", progress.message())

    def _show(self, *texts: str) -> None:
        for label, text in zip((self.state, self.file, self.saved, self.lag), texts, strict=True):
            label.setText(text)


def _counts(saved: int, **troubles: int) -> str:
    return ", ".join(
        [f"{saved:,} saved", *(f"{count:,} {name}" for name, count in troubles.items() if count)]
    )
