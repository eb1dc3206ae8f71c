"""Kalidar's Python interface is the names in `__all__`; docs/scripting.md describes them.

Everything else, every submodule included, is private and may change in any release.
"""

from typing import TYPE_CHECKING

from kalidar._version import __version__
from kalidar.errors import KalidarError

if TYPE_CHECKING:
    from kalidar._api import Channel, Measurement, Product, open_session, read, retrieve

__all__ = [
    "Channel",
    "KalidarError",
    "Measurement",
    "Product",
    "__version__",
    "open_session",
    "read",
    "retrieve",
]


def __getattr__(name: str) -> object:
    """Imported on first use, so that the command line starts without numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'kalidar' has no attribute {name!r}")
    from kalidar import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
