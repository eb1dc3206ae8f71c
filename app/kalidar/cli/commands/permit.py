"""`kalidar permit`: the standing permission for emission with nobody there."""

import getpass
import re
import time
from datetime import UTC, datetime
from pathlib import Path

import click

from kalidar.cli.station_option import station_file_option
from kalidar.errors import InputError
from kalidar.station.file.station_file import load_station
from kalidar.station.safety.permission import STARTS_PER_DAY, Permission

_LONGEST_DAYS = 366
_FORM = "2031-05-20, or 2031-05-20T06:00"


@click.command("permit")
@station_file_option
@click.option("--until", metavar="DATE", help=f"When it lapses, in UTC: {_FORM}. A date means its 00:00.")
@click.option("--by", metavar="NAME", help="Who allows it. By default, the user who is logged in.")
@click.option(
    "--restarts",
    type=click.IntRange(1, STARTS_PER_DAY),
    default=STARTS_PER_DAY,
    show_default=True,
    help="The most starts that it allows in any 24 hours.",
)
@click.option("--revoke", is_flag=True, help="End it now. A station that runs as a service switches off.")
def command(station: Path, until: str | None, by: str | None, restarts: int, revoke: bool) -> None:
    """Allow the laser to start by itself after a crash, a boot or a lost link.

    A service that is waiting for this permission starts the laser at once. With neither --until nor --revoke,
    this shows the permission that stands.
    """
    if until is not None and revoke:
        raise click.UsageError("give either --until or --revoke")
    name = " ".join((by or "").split()) or _user()
    if revoke:  # whatever has become of the station file
        permission = Permission(station, "")
        was_given = permission.lapse(f"{name} revoked it")
        if not (was_given or station.is_file()):
            raise InputError(f"there is no station file {station}, and no permission for one")
        click.echo("No permission stands." if was_given else "There was no permission to revoke.")
        return
    config = load_station(station)
    permission = Permission(station, config.text)
    if until is not None:
        permission.give(name, _end_s(until), restarts)
    permission.refresh()
    if not (grant := permission.grant):
        raise InputError(permission.why_not)
    click.echo(f"{config.name} may start its laser unattended under {grant}.")
    click.echo(f"Starts in the last 24 hours: {len(grant.recent_starts_s())} of {grant.starts_per_day}.")
    click.echo("It lapses at Stop, at an interlock while firing, and when the station file changes.")


def _end_s(text: str) -> float:
    """Year first only: 01/02/2031 has two readings."""
    spelled = re.sub(r"\s*UTC$", "Z", " ".join(text.upper().split()))
    if date := re.match(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", spelled):
        rest = spelled[date.end() :]
        spelled = f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}{'' if rest == 'Z' else rest}"
    try:
        moment = datetime.fromisoformat(spelled)
        end_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"--until {text!r}: should be a date with the year first, such as {_FORM}") from None
    if end_s > time.time() + _LONGEST_DAYS * 86400:
        raise InputError(f"--until {text}: a permission lasts a year at most")
    return end_s


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "an unnamed user"
