"""The calls into Windows behind `windows.py`."""

import ctypes
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes
from typing import Any, Self, cast

_WM_CLOSE, _WM_QUERYENDSESSION, _WM_QUIT, _WM_ENDSESSION, _WM_TIMER = 0x10, 0x11, 0x12, 0x16, 0x113
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1
_CTRL_CLOSE_EVENT = 2  # below it are Ctrl+C and Ctrl+Break, which Python turns into signals
_GWLP_WNDPROC = -4
_LOOK_EVERY_MS = 1000
_kept: list[object] = []  # a callback must outlive the last call that Windows makes to it
_log = logging.getLogger(__name__)

if sys.platform == "win32":
    _MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    _Procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    _ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)

    # Handles of our own, so that these prototypes change nobody else's.
    kernel32, user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
    kernel32.SetThreadExecutionState.argtypes = [wintypes.DWORD]
    user32.CreateWindowExW.restype = wintypes.HWND
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
else:
    _Procedure = _ConsoleHandler = kernel32 = user32 = cast(Any, None)


@contextmanager
def on_console_close(handle: Callable[[], None]) -> Iterator[None]:
    """Windows allows `handle` about 5 s."""

    def handler(event: int) -> bool:
        if event >= _CTRL_CLOSE_EVENT:
            handle()
        return False  # on to the next handler; the last ends the process

    callback = _ConsoleHandler(handler)
    _kept.append(callback)
    kernel32.SetConsoleCtrlHandler(callback, True)
    try:
        yield
    finally:
        # While a handler runs, Windows lets none be removed, and this one may be waiting for its caller.
        threading.Thread(target=kernel32.SetConsoleCtrlHandler, args=(callback, False), daemon=True).start()


class HiddenWindow:
    """A process that has loaded user32.dll hears of a log-off or shutdown only through a top-level window.

    Its thread also keeps the PC awake, because that request lasts as long as the thread that made it.
    """

    def __init__(self, on_session_end: Callable[[], None], must_stay_awake: Callable[[], bool]) -> None:
        self._on_session_end, self._must_stay_awake = on_session_end, must_stay_awake
        self._procedure = _Procedure(self._answer)
        self._is_listening = threading.Event()
        self._thread = threading.Thread(target=self._run, name="hidden window", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._is_listening.wait()
        return self

    def __exit__(self, *_: object) -> None:
        user32.PostThreadMessageW(self._thread.native_id, _WM_QUIT, None, None)
        self._thread.join()

    def _run(self) -> None:
        try:
            window = wintypes.HWND(
                user32.CreateWindowExW(0, "STATIC", "Kalidar station", 0, 0, 0, 0, 0, None, None, None, None)
            )
            if not window:
                _log.error("Windows gave no window, so a restart would not stop the station")
                return
            user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, self._procedure)
            user32.SetTimer(window, None, _LOOK_EVERY_MS, None)
        finally:
            self._is_listening.set()
        message = wintypes.MSG()
        while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))
        kernel32.SetThreadExecutionState(_ES_CONTINUOUS)
        user32.DestroyWindow(window)

    def _answer(self, window: int, message: int, first: int, second: int) -> int:
        if message == _WM_QUERYENDSESSION:
            # Without a reason, a hidden window gets only 5 s.
            user32.ShutdownBlockReasonCreate(wintypes.HWND(window), "Switching the lidar off")
            return True
        if message == _WM_ENDSESSION:
            if first:  # else the shutdown was called off
                self._on_session_end()
            user32.ShutdownBlockReasonDestroy(wintypes.HWND(window))
        elif message == _WM_CLOSE:  # as from taskkill without /F
            self._on_session_end()
        elif message == _WM_TIMER:
            kernel32.SetThreadExecutionState(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED * self._must_stay_awake())
        else:
            return user32.DefWindowProcW(window, message, first, second)
        return 0
