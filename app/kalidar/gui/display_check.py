"""Finds out whether Qt could open a window. When it cannot, Qt aborts the program instead of saying why."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path

from kalidar.errors import KalidarError

_HEADLESS = "These commands need no display: kalidar acquire, process, import, export and info."
# What Qt's X11 plug-in loads from the system, with the Debian and Ubuntu package of each.
_PACKAGES = {
    "libGL.so.1": "libgl1",
    "libEGL.so.1": "libegl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libfreetype.so.6": "libfreetype6",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_X11_PACKAGES = {
    "libX11.so.6": "libx11-6",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}


def check_display() -> None:
    """Raise KalidarError, with the remedy, if there is no display or Qt lacks a library. Imports no Qt."""
    uses_x11 = _uses_x11()
    if uses_x11 and not os.environ.get("DISPLAY"):
        raise KalidarError(f"there is no display to open the window on. {_HEADLESS}")
    if missing := missing_packages(uses_x11):
        raise KalidarError(
            "the window needs system libraries that are not installed. On Debian or Ubuntu, run:\n"
            f"    sudo apt-get install {' '.join(missing)}\n{_HEADLESS}"
        )
    if uses_x11 and not _x_server_answers():
        raise KalidarError(f"the display {os.environ['DISPLAY']} does not answer. {_HEADLESS}")


def has_display() -> bool:
    return not _uses_x11() or (bool(os.environ.get("DISPLAY")) and _x_server_answers())


def missing_packages(uses_x11: bool = True) -> list[str]:
    """The Debian packages that Qt lacks here."""
    if not sys.platform.startswith("linux"):
        return []
    needed = _PACKAGES | _X11_PACKAGES if uses_x11 else _PACKAGES
    missing = [package for library, package in needed.items() if not _loads(library)]
    return [] if not missing or _qt_loads_anyway(uses_x11) else missing


def _uses_x11() -> bool:
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    chosen = platform == "xcb" or not (platform or os.environ.get("WAYLAND_DISPLAY"))
    return chosen and sys.platform.startswith("linux")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _qt_loads_anyway(uses_x11: bool) -> bool:
    """Another build of Qt may need less, or bring its own copies."""
    package = importlib.util.find_spec("PySide6")
    plug_in = "libqxcb.so" if uses_x11 else "libqoffscreen.so"
    if package is None or package.origin is None:
        return False
    return _loads(str(Path(package.origin).parent / "Qt" / "plugins" / "platforms" / plug_in))


def _x_server_answers() -> bool:
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # there is no telling, so Qt may try
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed
