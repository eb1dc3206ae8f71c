"""Garbage collection that neither stalls the window nor destroys a widget on another thread."""

import gc
import time

from PySide6.QtCore import QObject, QTimer

_EVERY_MS = 500
_SLOW_S = 0.015


class Collector(QObject):
    """Python collects on whichever thread happens to allocate, and Qt objects may die only on their own."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._timer = QTimer(self, interval=_EVERY_MS)
        self._timer.timeout.connect(self._collect)

    def start(self) -> None:
        gc.disable()
        gc.freeze()
        self._timer.start()

    def stop(self) -> None:
        self._timer.stop()
        gc.unfreeze()
        gc.enable()

    def _collect(self) -> None:
        start = time.thread_time()
        gc.collect()
        # A slow pass means many survivors: newly imported modules and compiled kernels. They are here to
        # stay, so later passes leave them out. Reference counting still frees those that do go.
        if time.thread_time() - start > _SLOW_S:
            gc.freeze()
