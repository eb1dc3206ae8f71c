"""The `kalidar` command: finds the subcommand, and turns failures into one-line messages."""

import difflib
import importlib
import io
import logging
import multiprocessing
import os
import pkgutil
import signal
import sys
from pathlib import Path
from typing import NoReturn

import click

from kalidar._version import __version__
from kalidar.cli import commands
from kalidar.cli.wildcards import with_wildcards_expanded
from kalidar.log_file import explain, start_logging

# Imported on demand, so that no command pays for another's imports.
_MODULES = {
    module.name.rstrip("_").replace("_", "-"): f"{commands.__name__}.{module.name}"
    for module in pkgutil.iter_modules(commands.__path__)
}
_log = logging.getLogger(__name__)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = importlib.import_module(_MODULES[cmd_name]).command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or args[0] not in (*_MODULES, "-h", "--help", "--version"):
            if args and _is_meant_as_command(args[0]):
                raise click.UsageError(_unknown_command_message(args[0]), ctx)
            args = ["window", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            _log.error("The command failed", exc_info=error)
            raise click.ClickException(explain(error)) from error


def _is_meant_as_command(word: str) -> bool:
    """Anything else is a file or an option for the window."""
    return word[:1].isalpha() and word.replace("-", "").replace("_", "").isalpha() and not Path(word).exists()


def _unknown_command_message(word: str) -> str:
    nearest = difflib.get_close_matches(word.lower(), _MODULES, n=1, cutoff=0.55)
    nearest = nearest or [name for name in _MODULES if name.startswith(word.lower())]
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the commands are {', '.join(_MODULES)}"
    return f"there is no command or file {word!r}; {hint}"


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="kalidar")
def kalidar() -> None:
    """Run an atmospheric lidar, filter its profiles live, record and replay them.

    With no command, `kalidar [FILE...] [--station demo|FILE.toml]` opens the window.
    """


def _mend_streams() -> None:
    """A windowed program on Windows has none, and a legacy code page lacks characters such as σ."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _unwind(number: int, _: object) -> NoReturn:
    """Lets unfinished outputs be removed. Commands that drive a laser install a handler of their own."""
    raise SystemExit(128 + number)


def main() -> None:
    # The matrices are small, and idle BLAS threads spin on the cores that the window and the devices need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _mend_streams()
    multiprocessing.freeze_support()
    start_logging()
    signal.signal(signal.SIGTERM, _unwind)
    kalidar(with_wildcards_expanded(sys.argv[1:]), prog_name="kalidar")
