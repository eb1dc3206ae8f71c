"""Where Kalidar's files live. Nothing is ever written beside the program."""

import hashlib
import os
import re
from pathlib import Path

import platformdirs

HOME_VARIABLE = "KALIDAR_HOME"


def _user_folder(name: str, default: Path) -> Path:
    home = os.environ.get(HOME_VARIABLE)
    return Path(home) / name if home else default


def settings_folder() -> Path:
    return _user_folder("settings", platformdirs.user_config_path("kalidar", appauthor=False))


def log_folder() -> Path:
    return _user_folder("logs", platformdirs.user_log_path("kalidar", appauthor=False))


def cache_folder() -> Path:
    return _user_folder("cache", platformdirs.user_cache_path("kalidar", appauthor=False))


def data_folder() -> Path:
    """The default home of recordings."""
    return _user_folder("data", platformdirs.user_documents_path() / "Kalidar")


def station_key(station: Path) -> str:
    """A name for what is kept about a station file, the same however its path is spelt."""
    path = os.path.normcase(station.resolve())
    stem = re.sub(r"[^a-z0-9]+", "-", Path(path).stem.lower()).strip("-")[:40] or "station"
    return f"{stem}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"


def resource(*parts: str) -> Path:
    """A shipped file: inside the package once installed, at the top of the tree in a checkout."""
    package = Path(__file__).parent
    installed = package / "resources"
    return (installed if installed.is_dir() else package.parents[1] / "resources").joinpath(*parts)
