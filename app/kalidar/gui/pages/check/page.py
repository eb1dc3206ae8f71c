"""The page of quality tests: choose one, follow its guide, read the verdicts, save the report."""

import math
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QHBoxLayout, QListWidget, QVBoxLayout, QWidget

from kalidar.engine.batch.request import Request
from kalidar.engine.checking import check_files
from kalidar.errors import InputError
from kalidar.gui.pages.check.guide import Guide
from kalidar.gui.pages.check.results import SIGNS, TONES, Results
from kalidar.gui.pages.demo_optics import DemoOptics
from kalidar.gui.pages.page import Page, Surroundings, heading
from kalidar.gui.task import Progress
from kalidar.gui.theme import Theme, Tone, current_theme
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import choose_output, scrolling
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import ElidedLabel
from kalidar.gui.widgets.settings_form import SettingsForm
from kalidar.gui.workspace import Workspace
from kalidar.model.setup import Setup
from kalidar.model.utc import utc_text
from kalidar.quality.checks import run_checks
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Report, Test, Verdict
from kalidar.quality.procedure import Procedure

_SIDE_IN_LINES = 21


class CheckPage(Page):
    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.report: Report | None = None
        self._subject: Workspace | None = None  # whose results these are
        self._measured: dict[Test, tuple[Setup, Procedure]] = {}
        self.tests = QListWidget()
        self.tests.addItems([test.label for test in Test])
        self.tests.setSpacing(3)
        self.tests.setFixedHeight(len(Test) * (self.tests.sizeHintForRow(0) + 6) + 6)
        self.tests.setCurrentRow(0)
        self.tests.currentRowChanged.connect(self._show_results)
        self.guide, self.results, self.demo = Guide(), Results(), DemoOptics(True)
        self.guide.measured.connect(self._take)
        self.limits = SettingsForm(Limits)
        self.again = button("Judge again", self._judge_again, "The same profiles, with these limits")
        self.subject = ElidedLabel()
        self.on_recording = button(
            "Check the open recording", self._check_recording, "Every test that the plotted time allows"
        )
        self.save = button("Save the report…", self._save, "One PDF with plots, figures, limits and verdicts")
        self._lay_out()

    def restyle(self, theme: Theme) -> None:
        self.results.restyle(theme)
        self._show_results()

    def follow(self) -> None:
        station = self.surroundings.host.station
        self.guide.follow(station)
        self.demo.follow(station)
        self.tests.setEnabled(self.guide.procedure is None)
        self.on_recording.setEnabled(bool(self.surroundings.opener.recording) and self.tests.isEnabled())
        self.save.setEnabled(bool(self.report and self.report.outcomes))
        self.again.setEnabled(self._subject is not None and self._subject in self._open_workspaces())

    def _open_workspaces(self) -> tuple[Workspace | None, ...]:
        return self.surroundings.host.station, self.surroundings.opener.recording

    def _lay_out(self) -> None:
        limits, side = QWidget(), QWidget()
        folded, column = QVBoxLayout(limits), QVBoxLayout(side)
        for layout in (folded, column):
            layout.setContentsMargins(0, 0, 0, 0)
        folded.addWidget(self.limits)
        folded.addWidget(self.again)
        column.addWidget(self.tests)
        column.addWidget(Fold("Limits", limits))
        column.addStretch(1)
        column.addWidget(self.demo)
        area = scrolling(side)
        area.setFixedWidth(_SIDE_IN_LINES * self.fontMetrics().height())
        main, body = QVBoxLayout(), QHBoxLayout()
        main.addWidget(self.guide)
        main.addWidget(self.results, 1)
        body.addWidget(area)
        body.addLayout(main, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addLayout(heading("Check", self.subject, None, self.on_recording, self.save))
        layout.addLayout(body, 1)

    def _chosen_limits(self) -> Limits | None:
        try:
            return self.limits.value()
        except InputError as error:
            self.surroundings.banner.warn(f"Mend this limit, then press Judge again: {error}")
            return None

    def _take(self, setup: Setup, procedure: Procedure) -> None:
        station = self.surroundings.host.station
        if station is not self._subject or (self.report and not self.report.setup.matches(setup)):
            self._subject, self.report, self._measured = station, None, {}
        self._measured[procedure.test] = setup, procedure
        self._judge(setup, procedure)

    def _judge(self, setup: Setup, procedure: Procedure) -> None:
        if self._subject and (limits := self._chosen_limits()):
            plan, test = self._subject.plan, procedure.test
            self.surroundings.tasks.start(
                f"Judging the {test} test",
                lambda progress: run_checks(setup, procedure.parts, plan, limits, [test], progress),
                lambda report: self._add(test, report),
                self.surroundings.banner.warn,
            )

    def _judge_again(self) -> None:
        if self._subject is self.surroundings.opener.recording:
            self._check_recording()
        for measured in self._measured.values():
            self._judge(*measured)

    def _add(self, test: Test, report: Report) -> None:
        if not report.outcomes:
            self.surroundings.banner.warn(f"This station records no channels that the {test} test fits.")
        if earlier := self.report:
            kept = [outcome for outcome in earlier.outcomes if outcome.test is not test]
            report = replace(
                report,
                span_s=(min(earlier.span_s[0], report.span_s[0]), max(earlier.span_s[1], report.span_s[1])),
                outcomes=sorted(
                    [*kept, *report.outcomes], key=lambda outcome: list(Test).index(outcome.test)
                ),
                remarks=list(dict.fromkeys([*earlier.remarks, *report.remarks])),
            )
        self.report = report
        self._show_results()

    def _check_recording(self) -> None:
        recording = self.surroundings.opener.recording
        if recording is None or (limits := self._chosen_limits()) is None:
            return
        span_s = recording.subject.viewpoint.time_s or (-math.inf, math.inf)
        paths, plan = recording.files_within(span_s), recording.plan

        def work(progress: Progress) -> Report:
            if not paths:
                raise InputError("No profile was recorded in the plotted time.")
            return check_files(paths, Request(), limits, plan, span_s, progress)[0]

        def done(report: Report) -> None:
            self._subject, self.report, self._measured = recording, report, {}
            self._show_results()

        self.surroundings.tasks.start("Checking", work, done, self.surroundings.banner.warn)

    def _show_results(self) -> None:
        outcomes = self.report.outcomes if self.report else ()
        for place, test in enumerate(Test):
            item, verdicts = self.tests.item(place), [each.verdict for each in outcomes if each.test is test]
            tally = "  ".join(f"{SIGNS[each]} {verdicts.count(each)}" for each in Verdict if each in verdicts)
            worst = next(
                (each for each in (Verdict.FAIL, Verdict.PASS, Verdict.UNDECIDED) if each in verdicts), None
            )
            item.setText(f"{test.label}    {tally}")
            item.setForeground(current_theme().colour(TONES[worst] if worst else Tone.PLAIN))
        self.guide.test = list(Test)[self.tests.currentRow()]
        self.results.display([outcome for outcome in outcomes if outcome.test is self.guide.test])
        self.subject.setText(f"Results of {self._subject.title}" if self._subject and outcomes else "")

    def _save(self) -> None:
        report, banner = self.report, self.surroundings.banner
        assert report

        def chosen(path: Path) -> None:
            def work(progress: Progress) -> None:
                from kalidar.export.quality_report import write_report  # matplotlib is slow to import

                write_report(report, path, progress)

            done = f"Wrote the report to {path}"
            self.surroundings.tasks.start(
                "Writing the report", work, lambda _: banner.tell(done, Tone.GOOD, "Done"), banner.warn
            )

        choose_output(self, "Save the report", f"quality_{utc_text(report.span_s[0], '%Y%m%d')}.pdf", chosen)
