import pytest

from kalidar.errors import Cancelled
from kalidar.experiments.registry import EXPERIMENTS
from kalidar.experiments.report import Run, Verdict
from tests.retrieval.plain_files import run

KNOWN_DIFFERENCES = {"dial-temperature": 1, "photon": 1}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_quick_form_meets_its_figures(name):
    report = EXPERIMENTS[name].perform(Run(quick=True))
    assert report.figures
    assert not report.missed
    assert sum(claim.verdict is not Verdict.MET for claim in report.claims) <= KNOWN_DIFFERENCES.get(name, 0)


@pytest.mark.parametrize(
    ("settings", "rank"),
    [
        ({"undersampling": 1}, "60 of 120"),
        ({"model": "joint"}, "60 of 90"),
        ({"model": "constant"}, "31 of 31"),
    ],
)
def test_the_observability_report_finds_the_rank(settings, rank):
    assert EXPERIMENTS["observability"].perform(Run(), settings).claims[0].measured == rank


def test_an_experiment_can_be_cancelled():
    with pytest.raises(Cancelled):
        EXPERIMENTS["ekf"].perform(Run(cancelled=lambda: True))


def test_the_command_lists_writes_and_does_not_overwrite(tmp_path):
    assert run("experiment").output.split() == list(EXPERIMENTS)
    assert run("experiment", "observability", "-o", tmp_path).exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"report.md", "observability.png"}
    assert "--overwrite" in run("experiment", "observability", "-o", tmp_path).output
