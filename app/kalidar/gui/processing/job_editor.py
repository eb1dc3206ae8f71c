"""One product's channels and settings, and the corrections of those channels."""

from itertools import chain
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QVBoxLayout, QWidget

from kalidar.display.layers import channel_title
from kalidar.gui.processing.plan_edits import with_job
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import choose_files
from kalidar.gui.widgets.editors import narrow_combo_box
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.widgets.settings_form import SettingsForm, form_layout
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Job, Plan
from kalidar.model.setup import Setup
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.inputs import Role
from kalidar.retrieval.registry import METHODS


class JobEditor(QWidget):
    edited = Signal()
    channels_changed = Signal()
    dark_wanted = Signal(str, list)  # a channel, and the files of its dark measurement

    def __init__(
        self, job: Job, retrieval: type[Retrieval[Any]], plan: Plan, setup: Setup, can_smooth: bool
    ) -> None:
        super().__init__()
        self.job = job
        method = METHODS[job.method]
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(plain_label(method.summary, Tone.MUTED, wrap=True))
        rows = form_layout()
        self._layout.addLayout(rows)
        roles = method.inputs.roles_for(len(job.channels)) or ()
        self.channels = [self._channel_box(setup, *each) for each in zip(roles, job.channels, strict=True)]
        for role, box in zip(roles, self.channels, strict=True):
            rows.addRow(role.title, box)
        # What a second telescope starts on: the best set first, then any channel.
        offers = chain(*method.inputs.preferred(setup.channels), setup.channels)
        self._spare = list(dict.fromkeys(each.id for each in offers if each.id not in job.channels))
        self.second_telescope = QCheckBox("Join a second telescope")
        self.second_telescope.setChecked(len(roles) > len(method.inputs.roles))
        self.second_telescope.clicked.connect(self.channels_changed)
        self._layout.addWidget(self.second_telescope)
        enough = len(setup.channels) >= 2 * len(method.inputs.roles)
        self.second_telescope.setVisible(method.inputs.joins_telescopes is not None and enough)
        self.smooth = QCheckBox("Smooth: use later profiles too")
        self.smooth.setToolTip("More accurate than the live answer, and possible only for a recording")
        self.smooth.setChecked(job.smooth)
        self.smooth.clicked.connect(self.edited)
        self._layout.addWidget(self.smooth)
        self.smooth.setVisible(can_smooth and retrieval.has_smoother())
        self.settings = SettingsForm(retrieval.settings_type, job.settings)
        self.settings.edited.connect(self.edited)
        self._layout.addWidget(self.settings)
        self.corrections: dict[str, SettingsForm[Corrections]] = {}
        self._first_shown = {name: plan.corrections_for(job, name) for name in self._corrected(plan)}
        for channel_id, corrections in self._first_shown.items():
            self._add_corrections(setup, channel_id, corrections)

    def written_into(self, plan: Plan) -> Plan:
        """Raises InputError."""
        corrections, own = dict(plan.corrections), dict(self.job.corrections)
        for channel_id, form in self.corrections.items():
            changes = {k: v for k, v in form.value() if v != getattr(self._first_shown[channel_id], k)}
            if changes:  # they go to the channel, and so to every product made from it
                corrections[channel_id] = corrections.get(channel_id, Corrections()).model_copy(
                    update=changes
                )
                own = {key: value for key, value in own.items() if key not in changes}
            self._first_shown[channel_id] = form.value()
        self.job = self.job.model_copy(
            update={
                "channels": self._chosen_channels(),
                "settings": self._settings_to_store(),
                "smooth": self.smooth.isChecked(),
                "corrections": own,
            }
        )
        return with_job(plan, self.job).model_copy(update={"corrections": corrections})

    def _chosen_channels(self) -> tuple[str, ...]:
        wanted = len(METHODS[self.job.method].inputs.roles) * (2 if self.second_telescope.isChecked() else 1)
        return (*(box.currentData() for box in self.channels), *self._spare)[:wanted]

    def _settings_to_store(self) -> dict[str, Any]:
        """Untouched settings stay exactly as they were, so that a live filter keeps its memory."""
        settings = self.settings.value()
        untouched = settings == type(settings).parse(self.job.settings)
        return self.job.settings if untouched else settings.model_dump(mode="json")

    def _corrected(self, plan: Plan) -> list[str]:
        """The job's channels, and any that are glued to them."""
        partners = (plan.corrections_for(self.job, name).glue for name in self.job.channels)
        return [*self.job.channels, *filter(None, partners)]

    def _channel_box(self, setup: Setup, role: Role, current: str) -> QComboBox:
        box = narrow_combo_box()
        for channel in setup.channels:
            if channel.mode in role.modes:
                box.addItem(channel_title(channel), channel.id)
        if box.findData(current) < 0:
            box.addItem(f"{current} (not being recorded)", current)
        box.setCurrentIndex(box.findData(current))
        box.activated.connect(self.channels_changed)
        return box

    def _add_corrections(self, setup: Setup, channel_id: str, corrections: Corrections) -> None:
        others = [channel.id for channel in setup.channels if channel.id != channel_id]
        form = SettingsForm(Corrections, corrections, choices={"glue": [None, *others]})
        form.edited.connect(self.edited)
        self.corrections[channel_id] = form

        def chosen(paths: list[Path]) -> None:
            self.dark_wanted.emit(channel_id, paths)

        section = QWidget()
        column = QVBoxLayout(section)
        column.setContentsMargins(12, 0, 0, 0)
        column.addWidget(form)
        tip = "Take the dark profile from files that were recorded with the telescope covered"
        column.addWidget(
            button("Dark from files…", lambda: choose_files(self, "Dark measurement", chosen), tip)
        )
        self._layout.addWidget(Fold(f"Corrections of {channel_id}".replace("&", "&&"), section))
