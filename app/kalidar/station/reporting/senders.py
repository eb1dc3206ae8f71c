"""The ways by which a notice leaves: a command, a webhook and the desktop. Its text is only ever data."""

import base64
import ctypes
import html
import http.client
import os
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from urllib.parse import unquote, urlsplit

from kalidar._version import __version__
from kalidar.station.file.config import StationConfig
from kalidar.station.reporting.notice import Notice

Sender = Callable[[Notice], None]
DESKTOP = "desktop"
_WARNING_ICON = 0x30  # Windows plays its sound with it
_SHOWN_S = 600


class NotDelivered(Exception):
    """Its message never holds the webhook's address, which is often the only key to it."""


def senders_for(config: StationConfig) -> dict[str, Sender]:
    table = config.notify
    senders: dict[str, Sender] = {}
    if table.command:
        senders["command"] = partial(_run_command, table.command, config.folder, table.timeout)
    if table.webhook:
        senders["webhook"] = partial(_post, table.webhook, table.timeout)
    if table.desktop and _has_desktop():
        senders[DESKTOP] = _show
    return senders


def _run_command(command: Sequence[str], folder: Path, timeout_s: float, notice: Notice) -> None:
    beside_station = folder / command[0]
    program = str(beside_station.absolute()) if beside_station.is_file() else command[0]
    _run([program, *command[1:]], timeout_s, notice.as_json() + b"\n", folder)


def _run(command: Sequence[str], timeout_s: float, data: bytes = b"", folder: Path | None = None) -> None:
    name = Path(command[0]).name
    try:
        finished = subprocess.run(
            command,
            input=data,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=_users_environment(),
            timeout=timeout_s,
            start_new_session=True,  # Ctrl+C is meant for Kalidar, whose last notices are still to go
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise NotDelivered(f"{name} did not finish within {timeout_s:g} s") from None
    except OSError as error:
        raise NotDelivered(f"{name} cannot be run: {error.strerror}") from None
    if finished.returncode:
        last_words = "".join(finished.stderr.decode(errors="replace").strip().splitlines()[-1:])[:200]
        raise NotDelivered(f"{name} ended with code {finished.returncode}{last_words and f': {last_words}'}")


def _users_environment() -> dict[str, str]:
    """The frozen build points the loader at its own libraries, which would break other programs."""
    environment = dict(os.environ)
    if getattr(sys, "frozen", False):
        environment.pop("LD_LIBRARY_PATH", None)
        if earlier := environment.pop("LD_LIBRARY_PATH_ORIG", None):
            environment["LD_LIBRARY_PATH"] = earlier
    return environment


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow one without the notice, and call that a success."""

    def redirect_request(self, *_: object) -> None:
        return None


def _post(address: str, timeout_s: float, notice: Notice) -> None:
    headers = {"Content-Type": "application/json", "User-Agent": f"Kalidar/{__version__}"}
    parts = urlsplit(address)
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    request = urllib.request.Request(parts._replace(netloc=host).geturl(), notice.as_json(), headers)
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=timeout_s).close()
    except urllib.error.HTTPError as error:
        error.close()
        raise NotDelivered(f"{host} answered {error.code} {error.reason}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise NotDelivered(f"{host}: {getattr(cause, 'strerror', None) or cause}") from None


def _has_desktop() -> bool:
    is_graphical = {"DISPLAY", "WAYLAND_DISPLAY", "DBUS_SESSION_BUS_ADDRESS"} & set(os.environ)
    return sys.platform == "win32" or bool(is_graphical and shutil.which("notify-send"))


def _show(notice: Notice) -> None:
    title, body = f"Kalidar: {notice.station}", f"{notice.source}: {notice.message}".replace("\0", "")
    if sys.platform == "win32":
        # Unlike MessageBox it does not wait, and it reaches the screen from a scheduled task.
        session, answer = ctypes.windll.kernel32.WTSGetActiveConsoleSessionId(), ctypes.c_ulong()
        sized = [part for text in (title, body) for part in (text, len(text.encode("utf-16-le")))]
        send = ctypes.windll.wtsapi32.WTSSendMessageW
        if not send(None, session, *sized, _WARNING_ICON, _SHOWN_S, ctypes.byref(answer), False):
            raise NotDelivered(ctypes.FormatError())
    else:
        options = ["--urgency=critical", "--app-name=Kalidar", "--hint=string:sound-name:dialog-warning"]
        _run(["notify-send", *options, "--", title, html.escape(body, quote=False)], 5.0)
