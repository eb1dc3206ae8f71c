"""Runs one of the papers' experiments, and shows its table and figures."""

import html
import shutil
import tempfile
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtWidgets import QCheckBox, QDialog, QHBoxLayout, QTextBrowser, QVBoxLayout, QWidget

from kalidar.errors import InputError
from kalidar.experiments.registry import EXPERIMENTS
from kalidar.experiments.report import Report, Run, Verdict
from kalidar.gui.task import Progress, TaskBar
from kalidar.gui.theme import Tone, current_theme
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.banner import Banner
from kalidar.gui.widgets.dialogs import choose_folder, fit_to_screen, scrolling
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.widgets.settings_form import SettingsForm
from kalidar.model.settings import Settings

_VERDICT_TONES = {Verdict.MET: Tone.GOOD, Verdict.EXPLAINED: Tone.WARNING, Verdict.MISSED: Tone.DANGER}


class ExperimentWindow(QDialog):
    def __init__(self, name: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Experiment: {name}")
        self._name, self._experiment = name, EXPERIMENTS[name]
        self._scratch = tempfile.TemporaryDirectory(prefix="kalidar-", ignore_cleanup_errors=True)
        self._files: list[Path] = []
        self._form: SettingsForm[Settings] | None = None
        self.quick = QCheckBox("Quick")
        self.quick.setToolTip("Fewer seeds and cases")
        self.quick.setChecked(True)
        self.run = button("Run", self._run, tone=Tone.ACCENT)
        self.save = button("Save…", self._choose_folder, "Save the table and the figures in a folder")
        self.save.setEnabled(False)
        self.tasks, self.banner = TaskBar(), Banner()
        self.result_page = QTextBrowser()
        self.result_page.setPlaceholderText("Press Run. The paper's figures appear here beside Kalidar's.")
        top = QHBoxLayout()
        top.addWidget(plain_label(self._experiment.summary, wrap=True), 1)
        for widget in (self.quick, self.run, self.save):
            top.addWidget(widget)
        self._layout = QVBoxLayout(self)
        self._layout.addLayout(top)
        self._layout.addWidget(self.banner)
        self._layout.addWidget(self.tasks)
        self._layout.addWidget(self.result_page, 1)
        fit_to_screen(self, 1000, 640)
        self.tasks.start(
            "Loading", lambda _: self._experiment.settings_type, self._add_form, self.banner.warn
        )
        self.finished.connect(self.tasks.cancel_all)

    def _add_form(self, settings_type: type[Settings] | None) -> None:
        if settings_type:
            self._form = SettingsForm(settings_type)
            self._layout.insertWidget(1, Fold("Settings", scrolling(self._form)))

    def _run(self) -> None:
        try:
            values = self._form.changes() if self._form else {}
        except InputError as error:
            self.banner.warn(str(error))
            return
        quick, folder = self.quick.isChecked(), Path(tempfile.mkdtemp(dir=self._scratch.name))

        def work(progress: Progress) -> tuple[Report, list[Path]]:
            def report_progress(stage: str, done: int, total: int) -> None:
                progress.stage = stage
                progress(done, total)

            report = self._experiment.perform(Run(quick, report_progress, lambda: progress.cancelled), values)
            progress.begin("Drawing the figures")
            return report, report.write(folder)

        self.banner.hide()
        self.tasks.cancel_all()
        self.tasks.start("Running", work, self._show, self.banner.warn)

    def _show(self, outcome: tuple[Report, list[Path]]) -> None:
        report, self._files = outcome
        self.result_page.setHtml(_page(report, self._files[1:]))
        self.save.setEnabled(True)

    def _choose_folder(self) -> None:
        choose_folder(self, "Save the report in a new folder inside", self.save_in)

    def save_in(self, parent_folder: Path) -> None:
        folder = parent_folder / self._name
        try:
            shutil.copytree(self._files[0].parent, folder)
        except OSError as error:
            self.banner.warn(f"Cannot save the report as {folder}: {error.strerror or error}")
        else:
            self.banner.tell(f"Saved in {folder}")


def _page(report: Report, pictures: list[Path]) -> str:
    theme, escape = current_theme(), html.escape
    headings = ("Claim", "Paper", "Reference", "Measured", "Verdict", "Explanation")
    rows = [
        f'<tr bgcolor="{theme.raised}">{"".join(f"<th align=left>{text}</th>" for text in headings)}</tr>'
    ]
    for claim in report.claims:
        colour = theme.colour(_VERDICT_TONES[claim.verdict]).name()
        cells = [escape(text) for text in (claim.what, claim.paper, claim.reference, claim.measured)]
        cells += [f'<b style="color:{colour}">{claim.verdict}</b>', escape(claim.explanation)]
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    figures = "".join(
        f'<p><img src="{escape(QUrl.fromLocalFile(path).toString())}" style="max-width:100%"></p>'
        for path in pictures
    )
    style = f"border-collapse:collapse; border-color:{theme.border}"
    table = f'<table width="100%" border="1" cellpadding="4" style="{style}">{"".join(rows)}</table>'
    return f"<h2>{escape(report.title)}</h2><p>{escape(report.description)}</p>{table}{figures}"
