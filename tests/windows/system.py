"""Ends a program that the test has started, in the ways that Windows does."""

import ctypes
from ctypes import wintypes

WM_CLOSE, WM_QUERYENDSESSION, WM_ENDSESSION = 0x10, 0x11, 0x16
_PROCESS_ALL_ACCESS, _CTRL_CLOSE_EVENT, _PATIENCE_MS = 0x1FFFFF, 2, 120_000


def windows_of(process_id):
    """Its top-level windows, each with its title."""
    user32, found = ctypes.WinDLL("user32"), []

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.HWND, wintypes.LPARAM)
    def take(window, _):
        owner, title = wintypes.DWORD(), ctypes.create_unicode_buffer(200)
        user32.GetWindowThreadProcessId(wintypes.HWND(window), ctypes.byref(owner))
        if owner.value == process_id:
            user32.InternalGetWindowText(wintypes.HWND(window), title, len(title))
            found.append((wintypes.HWND(window), title.value))
        return True

    user32.EnumWindows(take, None)
    return found


def send(window, message, parameter=0):
    """Returns when the window has answered."""
    return ctypes.WinDLL("user32").SendMessageW(window, message, wintypes.WPARAM(parameter), None)


def close_console(process_id):
    """Returns when Windows would end the process."""
    kernel32 = ctypes.WinDLL("kernel32")
    kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = wintypes.HANDLE
    process = wintypes.HANDLE(kernel32.OpenProcess(_PROCESS_ALL_ACCESS, False, process_id))
    routine, event = ctypes.WinDLL("kernelbase").CtrlRoutine, wintypes.WPARAM(_CTRL_CLOSE_EVENT)
    thread = wintypes.HANDLE(kernel32.CreateRemoteThread(process, None, None, routine, event, 0, None))
    assert kernel32.WaitForSingleObject(thread, _PATIENCE_MS) == 0
    for handle in (thread, process):
        kernel32.CloseHandle(handle)
