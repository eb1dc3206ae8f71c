"""The options that every command which processes profiles takes."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from kalidar.engine.batch.request import Request
from kalidar.retrieval.registry import DEFAULT_METHOD

_OPTIONS = {
    "methods": click.option(
        "--method",
        "methods",
        multiple=True,
        metavar="[NAME=]M",
        help=f"A product to make; repeat it for more. Default: a session's own, else {DEFAULT_METHOD}.",
    ),
    "assignments": click.option(
        "--set",
        "assignments",
        multiple=True,
        metavar="[NAME.]KEY=VALUE",
        help="A setting in SI units, for all products or for one product or channel.",
    ),
    "channel": click.option("--channel", metavar="ID[,ID]", help="Default: a sound one is picked and named."),
    "sounding": click.option(
        "--sounding", type=click.Path(path_type=Path), help="Replaces the usual air of the site."
    ),
    "calibration": click.option(
        "--calibration",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="As `kalidar calibrate` wrote it.",
    ),
    "smooth": click.option("--smooth", is_flag=True, help="Use later profiles too, which lowers the error."),
}

_Command = Callable[..., None]


def request_options(*names: str) -> Callable[[_Command], _Command]:
    """The command gets these options, or all, as one argument `request`."""
    chosen = names or tuple(_OPTIONS)

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def with_request(**arguments: Any) -> None:
            request = Request.parse(**{name: arguments.pop(name) for name in chosen})
            command(request=request, **arguments)

        decorated: _Command = with_request
        for name in reversed(chosen):
            decorated = _OPTIONS[name](decorated)
        return decorated

    return decorate
