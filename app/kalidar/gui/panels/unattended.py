"""Whether the station could be left alone: its guard, its permission, and where its alarms go."""

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import Note, Words, active, busy, fault, idle
from kalidar.gui.panels.rows import side_by_side
from kalidar.gui.task import TaskBar
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.station.reporting.notifier import send_test
from kalidar.station.reporting.senders import DESKTOP
from kalidar.station.state import GuardState, StationState

_NO_WAY_OUT = "No alarm leaves this PC. Give [notify] a command or a webhook in the station file."


class UnattendedPanel(Panel):
    TITLE = "Unattended"

    def build(self, state: StationState) -> None:
        self.permission, self.ways, self.outcome = Note(), Note(), Note()
        self.tasks = TaskBar()
        self.test = button("Send a test alarm", self._test, "By every way that this station has")
        self.page = button("Show the status page", self._show_page)
        if state.laser or state.seeds:
            self.add_section("Standing permission", self.permission)
        self.add_section("Alarms", self.ways, side_by_side(self.test, self.page), self.tasks, self.outcome)

    def display(self, state: StationState) -> None:
        guard = {GuardState.WATCHING: active, GuardState.STARTING: busy, GuardState.MISSING: fault}
        self.headline.display(guard.get(state.guard, idle)(f"Guard: {state.guard}"))
        self.permission.display(_permission_words(state))
        notifier = self.acquisition.notifier
        if failing := notifier.failing:
            self.ways.display(fault("\n".join(f"The {name} failed: {why}" for name, why in failing.items())))
        elif set(notifier.ways) <= {DESKTOP}:
            self.ways.display(Words(_NO_WAY_OUT, Tone.MUTED))
        else:
            self.ways.display(Words(f"They go to the {' and the '.join(notifier.ways)}.", Tone.PLAIN))

    def _test(self) -> None:
        config = self.controller.config
        self.outcome.display(None)
        self.tasks.start("Sending", lambda _: send_test(config), self._tested, self.outcome.complain)

    def _tested(self, failures: dict[str, str]) -> None:
        failed_first = sorted(failures.items(), key=lambda item: not item[1])
        text = "\n".join(f"{name.capitalize()}: {failure or 'sent'}" for name, failure in failed_first)
        if failures and not any(failures.values()):
            self.outcome.display(active(text))
        else:
            self.outcome.complain(text or "There is no way to send it.")

    def _show_page(self) -> None:
        if folder := self.acquisition.status_folder:
            QDesktopServices.openUrl(QUrl.fromLocalFile(folder.absolute() / "index.html"))


def _permission_words(state: StationState) -> Words:
    if grant := state.permission:
        left = grant.starts_per_day - len(grant.recent_starts_s())
        text = f"After a lost link the laser starts again by itself, under {grant}; {left} starts are left."
        return Words(f"{text} Stop ends it.", Tone.WARNING)
    why_not = state.why_no_permission
    return Words(f"The laser never restarts by itself: {why_not}. `kalidar permit` gives one.", Tone.MUTED)
