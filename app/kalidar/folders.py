"""Where Kalidar's files live. Nothing is ever written beside the program."""

import os
from pathlib import Path

import platformdirs

_HOME_VARIABLE = "KALIDAR_HOME"


def _user_folder(name: str, default: Path) -> Path:
    home = os.environ.get(_HOME_VARIABLE)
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


def resource(*parts: str) -> Path:
    """A shipped file: inside the package once installed, at the top of the tree in a checkout."""
    package = Path(__file__).parent
    installed = package / "resources"
    return (installed if installed.is_dir() else package.parents[1] / "resources").joinpath(*parts)
