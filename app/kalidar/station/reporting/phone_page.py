"""The status as one page that needs no other file, no server and no network."""

from collections.abc import Iterable, Mapping
from html import escape
from string import Template
from typing import Any

from kalidar.folders import resource


def status_rows(status: Mapping[str, Any]) -> dict[str, str]:
    """The main facts, in words."""
    station, permission = status.get("station") or {}, status.get("permission") or {}
    free_gb, lost = status.get("free_gb"), status.get("profiles_lost")
    until = permission.get("until")
    rows = {
        "Laser": station.get("laser"),
        "Doing": station.get("activity") if status.get("running") else "not running",
        "Schedule": "armed" if station.get("schedule_armed") else None,
        "Last profile": _time(status.get("last_profile")) or "none",
        "Profiles saved": f"{status.get('profiles_saved', 0)}" + (f"; {lost} LOST" if lost else ""),
        "Free space": None if free_gb is None else f"{free_gb:.1f} GB",
        "Guard": status.get("guard"),
        "Permission": f"until {_time(until)}, by {permission['by']}" if until else permission.get("why_not"),
    }
    return {name: str(value) for name, value in rows.items() if value}


def phone_page(status: Mapping[str, Any], has_picture: bool) -> str:
    station, written = status.get("station") or {}, escape(status["written"])
    verdict = "OK" if status.get("ok") else "TROUBLE" if status.get("running") else "NOT RUNNING"
    alarms = {
        f"{_time(alarm['since'])}, {alarm['source']}": alarm["message"]
        + (f" (over since {_time(alarm['over'])})" if alarm.get("over") else "")
        for alarm in status.get("alarms", ())
    }
    readings = {
        name: "unknown" if value is None else f"{value:.6g}"
        for name, value in (station.get("housekeeping") or {}).items()
    }
    sections = [
        _table("", status_rows(status).items()),
        f'<img src="latest.png?{written}" alt="">' if has_picture else "",
        _table("Alarms", alarms.items()),
        _table("Devices", (station.get("devices") or {}).items()),
        _table("Housekeeping", readings.items()),
    ]
    return Template(resource("status-page.html").read_text(encoding="utf-8")).substitute(
        name=escape(station.get("name", "Lidar") + (" (simulated)" if status.get("simulated") else "")),
        verdict=verdict,
        tone="ok" if status.get("ok") else "bad",
        written=written,
        written_text=_time(written),
        problems="".join(f"<li>{escape(problem)}</li>" for problem in status.get("problems", ())),
        sections="\n".join(sections),
    )


def _table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in rows)
    return f"{title and f'<h2>{title}</h2>'}<table>{cells}</table>" if cells else ""


def _time(stamp: str | None) -> str:
    return stamp.replace("T", " ").replace("Z", " UTC") if stamp else ""
