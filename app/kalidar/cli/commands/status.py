"""`kalidar status`: is the station well? For people, and for monitoring programs."""

import json
from pathlib import Path

import click

from kalidar.cli.station_option import station_file_option
from kalidar.errors import InputError
from kalidar.station.file.config import StationConfig
from kalidar.station.file.station_file import load_station
from kalidar.station.reporting.notifier import send_test
from kalidar.station.reporting.phone_page import status_rows
from kalidar.station.reporting.status_file import STALE_S, age_s, read_status, status_folder


@click.command("status")
@station_file_option
@click.option("--json", "as_json", is_flag=True, help="Print status.json, with `stale` added.")
@click.option("--test-alarm", is_flag=True, help="Send a test notice by every way that the station has.")
def command(station: Path, as_json: bool, test_alarm: bool) -> None:
    """Show how a station is doing. It fails unless the status is fresh and all is well."""
    config = load_station(station)
    if test_alarm:
        _test_alarm(config)
        return
    folder = status_folder(config, station)
    assert folder
    status = read_status(folder)
    old_s = age_s(status)
    is_stale = bool(status.get("running")) and abs(old_s) > STALE_S
    is_ok = status.get("ok") is True and not is_stale
    if as_json:
        click.echo(json.dumps(status | {"ok": is_ok, "stale": is_stale}, indent=2))
    elif is_stale:
        age = f"{old_s:.0f} s old" if old_s > 0 else "from the future, so the clock has stepped"
        click.echo(f"{config.name}: STALE. The status is {age}; the laser's state is unknown.")
    else:
        verdict = "OK" if is_ok else "TROUBLE" if status.get("running") else "NOT RUNNING"
        click.echo(f"{config.name}: {verdict}, as of {status['written']}")
        for problem in status.get("problems", ()):
            click.echo(f"  ! {problem}")
        for name, value in (status_rows(status) | {"Page": str(folder / "index.html")}).items():
            click.echo(f"  {name:<16}{value}")
    if not is_ok:
        raise click.exceptions.Exit(1)


def _test_alarm(config: StationConfig) -> None:
    failures = send_test(config)
    for name, failure in failures.items():
        click.echo(f"{name}: {f'FAILED: {failure}' if failure else 'sent'}")
    if not (config.notify.command or config.notify.webhook):
        raise InputError("no alarm leaves this PC; give [notify] a command or a webhook in the station file")
    if any(failures.values()):
        raise click.exceptions.Exit(1)
