"""Which readings of the laser shut the station down or refuse a start, and which requests make light."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from kalidar.errors import InputError
from kalidar.station.file.tables import LimitsTable
from kalidar.station.state import Switches
from kalidar_instruments.errors import BadReply, NoReply
from kalidar_instruments.roles import LaserStatus, PulsedLaser

_ResultT = TypeVar("_ResultT")
_log = logging.getLogger(__name__)


def asking_again(step: Callable[[PulsedLaser], _ResultT], laser: PulsedLaser) -> _ResultT:
    """One damaged or lost reply is no failed link. A second, straight after it, is."""
    try:
        return step(laser)
    except (BadReply, NoReply) as error:
        _log.warning("Asking the laser again: %s", error)
        return step(laser)


def confirmed_status(laser: PulsedLaser, before: LaserStatus | None) -> LaserStatus:
    """Replies carry no checksum, so a change that could stop the station is read a second time."""
    status = laser.laser_status()
    return laser.laser_status() if _vital(status) != (before and _vital(before)) else status


def _vital(status: LaserStatus) -> tuple[object, ...]:
    return status.state, status.open_interlocks


def cause_for_shutdown(status: LaserStatus, before: LaserStatus | None, was_running: bool) -> str:
    """Empty if there is none."""
    names = ", ".join(status.open_interlocks)
    is_open = bool(names) or status.state.interlock_failed
    if is_open and (was_running or status.state.lamp_on):
        return f"interlock open: {names or 'the laser does not say which'}"
    if was_running and not status.state.lamp_on:
        return "the lamp stopped unasked"
    if opened := set(status.open_interlocks) - set(before.open_interlocks if before else ()):
        return f"interlock open: {', '.join(sorted(opened))}"
    return ""


def exceeded_limit(status: LaserStatus, limits: LimitsTable) -> str:
    """The laser keeps settings that the station file leaves out, and those may be anything."""
    for key, value in (("rate", status.rate_hz), ("lamp_energy", status.lamp_energy_j)):
        limit = getattr(limits, key)
        if limit and value > limit:
            return f"its {key} is {value:g}, above limits.{key}, {limit:g}"
    return ""


def switches_after(before: Switches, moves: Mapping[str, bool]) -> Switches:
    """The Q-switch runs only with the shutter open, and the lamp takes both down with it."""
    wanted = replace(before, **moves) if moves.get("lamp", True) else Switches()
    if moves.get("q_switch") and not (wanted.lamp and wanted.shutter):
        raise InputError("the Q-switch needs the lamp on and the shutter open")
    return replace(wanted, q_switch=wanted.q_switch and wanted.shutter)


def lets_light_out(wanted: Switches, moves: Mapping[str, bool]) -> bool:
    """An open shutter on a running lamp is enough: the laser may run free without its Q-switch."""
    return wanted.lamp and wanted.shutter and any(moves.values())
