import time

import pytest
from numba.core import event

from kalidar.gui.application import main_window

_PATIENCE_S = 120


@pytest.fixture
def window(qapp):
    with main_window() as shown:
        shown.resize(1366, 730)
        yield shown
        shown.quit()
    shown.deleteLater()


class _Compiler(event.Listener):
    """Notes when numba last began or ended a kernel."""

    seen_s = 0.0

    def on_start(self, _):
        self.seen_s = time.monotonic()

    on_end = on_start


@pytest.fixture
def wait(qtbot):
    """With a cold cache, one wait can hold the compiling of 90 kernels. Patience starts afresh at each."""

    def until(condition):
        began_s = time.monotonic()
        while not condition():
            assert time.monotonic() < max(began_s, compiler.seen_s) + _PATIENCE_S, "it did not come about"
            qtbot.wait(10)

    with event.install_listener("numba:compile", compiler := _Compiler()):
        yield until
