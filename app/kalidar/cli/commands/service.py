"""`kalidar service`: prints what makes the system run a station from boot. It installs nothing."""

import getpass
import os
import re
import subprocess
import sys
from pathlib import Path
from string import Template
from xml.sax.saxutils import escape

import click

from kalidar.cli.station_option import station_file_option
from kalidar.errors import InputError
from kalidar.folders import HOME_VARIABLE, resource
from kalidar.own_command import own_command
from kalidar.station.file.processing import station_plan
from kalidar.station.file.station_file import load_station


@click.command("service")
@station_file_option
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="FOLDER",
    help="Where the station records, if not where its file says.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["systemd", "windows"]),
    default="windows" if sys.platform == "win32" else "systemd",
    help="By default, this system's.",
)
def command(station: Path, output: Path | None, form: str) -> None:
    """Print the systemd unit or the Windows task that keeps a station running.

    The service switches everything off, and starts a laser only while `kalidar permit` allows it.
    """
    from kalidar.engine.live.destination import names_a_folder

    config = load_station(station)
    station_plan(config)
    if output and not names_a_folder(output):
        raise InputError(f"{output}: a service needs a folder, because each restart begins another file")
    words = [*own_command(windowless=True), "acquire", "--station", str(station.resolve()), "--unattended"]
    words += ["--output", str(output.resolve())] if output else []
    if any(re.search(r"[\x00-\x1f]", word) for word in words):
        raise InputError("a service cannot name a path that holds a control character")
    click.echo((_unit if form == "systemd" else _task)(config.name, words), nl=False)


def _unit(name: str, words: list[str]) -> str:
    variables = [each for each in (HOME_VARIABLE, "XDG_CONFIG_HOME", "PYTHONPATH") if os.environ.get(each)]
    return _filled(
        "kalidar.service",
        name=name.replace("%", "%%").replace("\\", "/"),
        user=getpass.getuser(),
        command=" ".join(_systemd_word(word).replace("$", "$$") for word in words),
        environment="".join(f"Environment={_systemd_word(f'{v}={os.environ[v]}')}\n" for v in variables),
    )


def _systemd_word(word: str) -> str:
    escaped = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return escaped if re.fullmatch(r"[\w/.=:-]+", word, re.ASCII) else f'"{escaped}"'


def _task(name: str, words: list[str]) -> str:
    """In ASCII, so that the file is right whichever code page the shell saves it in."""
    domain = os.environ.get("USERDOMAIN")
    values = {
        "name": name,
        "user": f"{domain}\\{getpass.getuser()}" if domain else getpass.getuser(),
        "program": f'"{words[0]}"',
        "arguments": subprocess.list2cmdline(words[1:]),
    }
    task = _filled("kalidar-task.xml", **{key: escape(value) for key, value in values.items()})
    return task.encode("ascii", "xmlcharrefreplace").decode()


def _filled(template: str, **values: str) -> str:
    return Template(resource("service", template).read_text(encoding="utf-8")).substitute(values)
