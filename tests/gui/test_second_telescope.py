"""A DIAL product's form, on a lidar with a near and a far telescope."""

import numpy as np

from kalidar.gui.processing.job_editor import JobEditor
from kalidar.gui.processing.plan_edits import with_new_job
from kalidar.model.plan import Plan
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.retrieval.registry import METHODS

LINES = {"far-on": 289.0, "far-off": 299.0, "green": 532.0, "near-on": 289.0, "near-off": 299.0}
SETUP = Setup(tuple(Channel(name, nm, Mode.ANALOG, 15.0 * np.arange(1, 200)) for name, nm in LINES.items()))


def test_ozone_starts_on_both_telescopes_and_the_second_can_be_taken_out_and_put_back(qtbot):
    plan, both = with_new_job(Plan(), SETUP, "dial-gas"), ("far-on", "far-off", "near-on", "near-off")
    assert plan.jobs[0].channels == both
    for expected in (both[:2], both):
        editor = JobEditor(plan.jobs[0], METHODS["dial-gas"].load(), plan, SETUP, can_smooth=True)
        qtbot.addWidget(editor)
        editor.second_telescope.click()
        plan = editor.written_into(plan)
        assert plan.jobs[0].channels == expected
