"""The `kalidar` command: finds the subcommand, and turns failures into one-line messages."""

import importlib
import multiprocessing
import sys

import click

from kalidar._version import __version__
from kalidar.errors import KalidarError

# Each module has a `command`. They are imported on demand, so that no command pays for another's imports.
_MODULES = {
    "window": "window",
    "acquire": "acquire",
    "import": "import_files",
    "process": "process",
    "info": "info",
    "export": "export",
    "recover": "recover",
    "emulate": "emulate",
    "experiment": "experiment",
    "plan-dial": "plan_dial",
    "self-test": "self_test",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = importlib.import_module(f"kalidar.cli.{_MODULES[cmd_name]}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or args[0] not in (*_MODULES, "-h", "--help", "--version"):
            args = ["window", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KalidarError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="kalidar")
def kalidar() -> None:
    """Run an atmospheric lidar, filter its profiles live, record and replay them.

    With no command, `kalidar [FILE...] [--station demo|FILE.toml]` opens the window.
    """


def main() -> None:
    multiprocessing.freeze_support()
    kalidar(sys.argv[1:], prog_name="kalidar")
