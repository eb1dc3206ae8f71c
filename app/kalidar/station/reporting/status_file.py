"""`status.json` and the page that shows it. The program writes them, and after its death the guard."""

import json
import logging
import time
from collections.abc import Collection, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from kalidar.errors import InputError
from kalidar.folders import data_folder, station_key
from kalidar.model.event import Event
from kalidar.model.utc import utc_text
from kalidar.station.file.config import StationConfig
from kalidar.station.reporting.phone_page import phone_page
from kalidar.station.state import Activity, Emission, GuardState, Link
from kalidar.storage.safe_files import cause_of
from kalidar.storage.small_files import rewrite

STALE_S = 30.0  # it is written every 5 s
_NAME = "status.json"
_log = logging.getLogger(__name__)


def status_folder(config: StationConfig, station: Path | None) -> Path | None:
    """Every station but the demo has one."""
    named = config.path(config.recording.status_folder)
    return named or (data_folder() / "status" / station_key(station) if station else None)


def write_status(folder: Path, status: Mapping[str, Any]) -> None:
    """Raises OSError. Browsers refuse JSON that holds NaN, so that becomes null."""
    plain = json.loads(json.dumps(status, default=str), parse_constant=lambda _: None)
    rewrite(folder / _NAME, json.dumps(plain, indent=2))
    rewrite(folder / "index.html", phone_page(plain, has_picture=(folder / "latest.png").exists()))


def read_status(folder: Path) -> dict[str, Any]:
    path = folder / _NAME
    try:
        status: dict[str, Any] = json.loads(path.read_bytes())
        age_s(status)
    except FileNotFoundError:
        raise InputError(f"there is no {path}; this station has not been run by this user") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {cause_of(error)}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not Kalidar's") from None
    return status


def age_s(status: Mapping[str, Any]) -> float:
    return time.time() - datetime.fromisoformat(status["written"]).timestamp()


def mark_abandoned(folder: Path, config: StationConfig, alarm: Event, unconfirmed: Collection[str]) -> None:
    """Replace all that the dead program said about the present by what the guard knows."""
    try:
        status = read_status(folder)
    except InputError:
        status = {}
    laser = config.laser and (Emission.UNKNOWN if "laser" in unconfirmed else Emission.OFF)
    station = {
        "name": config.name,
        "summary": f"laser {laser}, not running" if laser else "not running",
        "activity": Activity.UNKNOWN,
        "laser": laser,
        "devices": dict.fromkeys(config.devices, Link.CLOSED),
        "locked": {},
        "housekeeping": {},
        "schedule_armed": False,
        "fault": alarm.message,
    }
    own = {"source": alarm.source, "message": alarm.message, "since": utc_text(alarm.time_s), "over": None}
    others = [each for each in status.get("alarms", ()) if each.get("source") != alarm.source]
    status |= {
        "ok": False,
        "problems": [alarm.message],
        "written": utc_text(time.time()),
        "running": False,
        "guard": GuardState.SWITCHING_OFF if unconfirmed else GuardState.SWITCHED_OFF,
        "alarms": [own, *others],
        "station": station,
    }
    try:
        write_status(folder, status)
    except OSError:
        _log.exception("The status could not be written")
