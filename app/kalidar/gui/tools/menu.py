"""The Tools menu."""

from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from kalidar.gui.widgets.actions import action
from kalidar.gui.widgets.dialogs import show_dialog


def fill_tools_menu(menu: QMenu, window: QWidget) -> None:
    menu.addAction(action(window, "&DIAL planner…", partial(_show_planner, window)))
    experiments = menu.addMenu("&Experiments")
    experiments.aboutToShow.connect(partial(_list_experiments, experiments, window))


def _list_experiments(menu: QMenu, window: QWidget) -> None:
    """The tools are imported when they are wanted, which keeps the start quick."""
    from kalidar.experiments.registry import EXPERIMENTS

    if menu.isEmpty():
        for name, experiment in EXPERIMENTS.items():
            menu.addAction(
                action(menu, f"{name}\t{experiment.summary}", partial(_show_experiment, name, window))
            )


def _show_experiment(name: str, window: QWidget) -> None:
    from kalidar.gui.tools.experiment import ExperimentWindow

    show_dialog(ExperimentWindow(name, window))


def _show_planner(window: QWidget) -> None:
    from kalidar.gui.tools.planner import PlannerWindow

    show_dialog(PlannerWindow(window))
