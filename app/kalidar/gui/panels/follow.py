"""The panel of a station that follows a folder."""

from kalidar.formats.parsing.wording import counted, some_of
from kalidar.gui.panels.controls import Switch
from kalidar.gui.panels.measuring import activity_reading
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import NOTHING, Note, Words, busy, fault, good, idle, warning
from kalidar.gui.panels.rows import Rows
from kalidar.gui.theme import Tone
from kalidar.station.state import Link, StationState


class FollowPanel(Panel):
    TITLE = "Folder"

    def build(self, state: StationState) -> None:
        assert state.config.follow
        rows = Rows("Folder")
        switch = Switch(self.controller.set_measuring, "Pause", "Run")
        self.measure = rows.setting("Follow", "Files that come during a pause are taken after it", switch)
        self.profiles = rows.reading("Profiles", "Taken since the station was opened")
        self.latest = rows.reading("Latest file", "From which a profile was taken", column=1)
        self.waiting, self.left_out, self.problem = Note(), Note(), Note()
        folder = Note(Words(str(state.config.path(state.config.follow.folder)), Tone.MUTED))
        remark = Note(Words("Another program runs the lidar; Stop does not switch it off.", Tone.MUTED))
        self.add(folder, rows, self.waiting, self.left_out, self.problem, remark)

    def display(self, state: StationState) -> None:
        assert state.follow
        follow, device = state.follow, state.devices["follow"]
        if device.link is Link.LOST:
            self.headline.display(fault("Cannot follow"))
        else:
            self.headline.display(good("Following") if state.measuring else idle("Not following"))
        self.measure.control.display(state.measuring)
        self.measure.reading.display(activity_reading(state.activity))
        self.profiles.display(Words(str(state.profiles)))
        self.latest.display(Words(follow.latest_file) if follow.latest_file else NOTHING)
        self.waiting.display(busy(f"Waiting for {some_of(list(follow.waiting))}") if follow.waiting else None)
        left_out = ", ".join(counted(count, what) for what, count in follow.left_out.items())
        self.left_out.display(warning(f"Left out: {left_out}. The log names them.") if left_out else None)
        self.problem.complain(device.problem and f"{device.problem}. Trying again.")
