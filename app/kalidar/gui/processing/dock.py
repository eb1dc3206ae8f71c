"""Adds, removes and sets up products. Nothing changes until Apply."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QMenu, QPushButton, QVBoxLayout, QWidget

from kalidar.errors import InputError, KalidarError
from kalidar.gui.processing import plan_edits, tables
from kalidar.gui.processing.job_editor import JobEditor
from kalidar.gui.processing.site_editor import SiteEditor
from kalidar.gui.task import TaskBar
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import action, button
from kalidar.gui.widgets.dialogs import scrolling
from kalidar.gui.widgets.editors import narrow_combo_box
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.workspace import Workspace
from kalidar.model.plan import Job, Plan
from kalidar.model.settings import Curve
from kalidar.model.setup import Setup
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.registry import METHODS, find_method


class ProcessingDock(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._workspace: Workspace | None = None
        self._setup = Setup(())
        self._in_force = self._draft = Plan()
        self._retrievals: dict[str, type[Retrieval[Any]] | None] = {}  # None while it is being imported
        self.editor: JobEditor | None = None
        self.tasks = TaskBar()
        self.products = narrow_combo_box()
        self.products.setToolTip("The product whose settings are shown")
        self.products.setPlaceholderText("No product")
        self.products.activated.connect(lambda: self._change(lambda plan: plan, touched=False))
        self.add = QPushButton("Add")
        self.add.setToolTip("Run another method beside the others")
        self.add.setMenu(self._method_menu())
        self.remove = button("Remove", self._remove, "Stop making this product")
        self.site = SiteEditor()
        self.site.edited.connect(self._touch)
        self.site.sounding_wanted.connect(self.load_sounding)
        self.problem = plain_label(tone=Tone.DANGER, wrap=True)
        self.apply = button("Apply", self._apply, "Process with these settings (Ctrl+Return)", Tone.ACCENT)
        self.revert = button("Revert", self._start_afresh, "Go back to the settings in force")
        self._lay_out()
        self._start_afresh()

    def follow(self, workspace: Workspace | None) -> None:
        setup = workspace.subject.feed.setup if workspace else None
        self.setEnabled(setup is not None)
        if workspace is None or setup is None:
            return
        moved = workspace is not self._workspace or setup is not self._setup
        if moved or (workspace.plan is not self._in_force and not self.revert.isEnabled()):
            self._workspace, self._setup = workspace, setup
            self._start_afresh()
        if self.editor is None and self.isVisible() and (job := self._selected()):
            self._open_editor(job)

    def add_product(self, method: str) -> None:
        if self._change(lambda plan: plan_edits.with_new_job(plan, self._setup, method)):
            self.products.setCurrentIndex(self.products.count() - 1)

    def set_reference(self, product: str, window_m: tuple[float, float] | None) -> None:
        """Applied at once, because the operator has dragged it into place."""
        window = list(window_m) if window_m else None
        if self._change(lambda plan: plan_edits.with_setting(plan, product, "reference", window)):
            self._apply()

    def load_sounding(self, path: Path) -> None:
        assert self._workspace
        feed, units = self._workspace.subject.feed, self.site.units.text()
        self.tasks.start(
            "Reading",
            lambda _: tables.sounding_for(feed, path, units),
            lambda read: self.site.set_sounding(*read),
            self._complain,
        )

    def load_dark(self, channel_id: str, paths: list[Path]) -> None:
        def take(curve: Curve) -> None:
            if self.editor and (form := self.editor.corrections.get(channel_id)):
                form.editors["dark"].set_value(curve)
                form.advanced.set_open(True)
                self._touch()

        self.tasks.start(
            "Reading", lambda progress: tables.dark_of(paths, channel_id, progress), take, self._complain
        )

    def _lay_out(self) -> None:
        page = QWidget()
        self._page = QVBoxLayout(page)
        self._page.setContentsMargins(0, 0, 4, 0)
        self._page.addWidget(Fold("Pointing and sounding", self.site))
        self._page.addStretch(1)
        top, bottom = QHBoxLayout(), QHBoxLayout()
        top.addWidget(self.products, 1)
        for widget in (self.add, self.remove):
            widget.setFixedWidth(self.fontMetrics().horizontalAdvance("Remove") + 16)
            top.addWidget(widget)
        bottom.addWidget(self.apply, 2)
        bottom.addWidget(self.revert, 1)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(scrolling(page), 1)
        layout.addWidget(self.tasks)
        layout.addWidget(self.problem)
        layout.addLayout(bottom)
        self.addAction(action(self, "Apply", self.apply.click, "Ctrl+Return"))

    def _method_menu(self) -> QMenu:
        menu = QMenu(self)
        for name, method in METHODS.items():
            entry = menu.addAction(f"{name}\t{method.summary}")
            entry.setData(name)
        menu.triggered.connect(lambda entry: self.add_product(entry.data()))
        return menu

    def _selected(self) -> Job | None:
        return next((job for job in self._draft.jobs if job.name == self.products.currentText()), None)

    def _start_afresh(self) -> None:
        self._in_force = self._draft = self._workspace.plan if self._workspace else Plan()
        self.site.display(self._draft, self._setup.site)
        for entry in self.add.menu().actions():
            entry.setEnabled(plan_edits.can_run(self._setup, entry.data()))
        self._show_draft()
        self._touch(False)

    def _show_draft(self) -> None:
        selected = self.products.currentText()
        self.products.clear()
        self.products.addItems([job.name for job in self._draft.jobs])
        self.products.setCurrentIndex(max(self.products.findText(selected), 0))
        self.remove.setEnabled(bool(self._draft.jobs))
        if self.editor:
            self.editor.hide()
            self.editor.deleteLater()
            self.editor = None
        self._complain("")

    def _open_editor(self, job: Job) -> None:
        """A method's module brings numba and scipy with it, so another thread imports it."""
        if job.method not in self._retrievals:
            self._retrievals[job.method] = None
            self.tasks.start(
                "Loading",
                lambda _: {job.method: find_method(job.method).load()},
                self._retrievals.update,
                self._complain,
            )
        if self._workspace and (retrieval := self._retrievals[job.method]):
            can_smooth = not self._workspace.subject.is_live
            self.editor = JobEditor(job, retrieval, self._draft, self._setup, can_smooth)
            self.editor.edited.connect(self._touch)
            self.editor.channels_changed.connect(lambda: self._change(lambda plan: plan))
            self.editor.dark_wanted.connect(self.load_dark)
            self._page.insertWidget(0, self.editor)

    def _read_forms(self) -> None:
        plan = self.site.written_into(self._draft)
        self._draft = self.editor.written_into(plan) if self.editor else plan

    def _change(self, edit: Callable[[Plan], Plan], touched: bool = True) -> bool:
        """Keep what has been typed, then edit the draft. While a form is wrong, it stays in view."""
        try:
            self._read_forms()
            self._draft = edit(self._draft)
        except InputError as error:
            self.products.setCurrentText(self.editor.job.name if self.editor else "")
            self._complain(str(error))
            return False
        self._show_draft()
        self._touch(touched or self.revert.isEnabled())
        return True

    def _remove(self) -> None:
        self._draft = plan_edits.without_job(self._draft, self.products.currentText())
        self._show_draft()
        self._touch()

    def _apply(self) -> None:
        assert self._workspace
        try:
            self._read_forms()
            self._workspace.apply_plan(self._draft, self._refused)
        except KalidarError as error:
            self._complain(str(error))
        else:
            self._complain("")
            self._touch(False)

    def _refused(self, message: str) -> None:
        self._complain(message)
        self._touch()

    def _touch(self, changed: bool = True) -> None:
        self.revert.setEnabled(changed)
        is_live = self._workspace is None or self._workspace.subject.is_live
        self.apply.setText("Apply" if is_live else "Reprocess")
        self.apply.setEnabled(changed or not is_live)

    def _complain(self, message: str) -> None:
        self.problem.setText(message)
        self.problem.setVisible(bool(message))
