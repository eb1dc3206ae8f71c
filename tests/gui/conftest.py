import pytest

from kalidar.gui.application import main_window


@pytest.fixture
def window(qapp):
    with main_window() as shown:
        shown.resize(1366, 730)
        yield shown
        shown.quit()
    shown.deleteLater()


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)
