"""Whether the tables of a station file, each valid alone, describe a station that can run."""

import re
from collections.abc import Iterator

from kalidar.station.file.contents import StationTables

_STORABLE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_NEEDS = (
    ("seed", "wavemeter"),
    ("seed", "wavelength"),
    ("wavemeter", "seed"),
    ("wavelength", "seed"),
    ("off_seed", "seed"),
    ("off_seed", "off_wavemeter"),
    ("off_wavemeter", "off_seed"),
    ("detector", "channels"),
    *((table, "detector") for table in ("laser", "seed", "high_voltage", "inputs", "channels")),
)


def consistency_problems(config: StationTables) -> Iterator[str]:
    for rule in (_devices, _names, _channels, _dial, _limits):
        yield from rule(config)


def _devices(config: StationTables) -> Iterator[str]:
    if bool(config.detector) == bool(config.ceilometer):
        yield "a station has either a [detector] or a [ceilometer] table"
    for table, needed in _NEEDS:
        if getattr(config, table) and not getattr(config, needed):
            yield f"[{table}] needs a [{needed}] table too"
    users: dict[str, str] = {}
    for name, device in config.devices.items():
        first = users.setdefault(device.port.lower(), name)
        if first != name:
            yield f"{name}.port = {device.port!r}: {first} has that port; each device needs its own"


def _names(config: StationTables) -> Iterator[str]:
    for table, names in (("channels", config.channels), ("retrievals", config.retrievals)):
        for name in names:
            if not _STORABLE_NAME.fullmatch(name) or name in ("time", "time_flags", "profile"):
                yield f"{table}.{name}: a name should be letters, digits, - and _, and not time or profile"
            if [other.lower() for other in names].count(name.lower()) > 1:
                yield f"{table}.{name}: names should differ by more than letter case"


def _channels(config: StationTables) -> Iterator[str]:
    sources: dict[tuple[object, ...], str] = {}
    for name, channel in config.channels.items():
        if channel.wavelength_nm is None and not (channel.role and config.wavelength):
            yield f"channels.{name}.wavelength_nm is missing (Of the light received)"
        turn = channel.role if config.dwells else None
        first = sources.setdefault((channel.input, channel.mode, channel.memory, turn), name)
        if first != name:
            yield f"channels.{name}: {first} has the same input, mode and memory"
    used = sorted({channel.input for channel in config.channels.values()})
    for number in config.inputs:
        if number not in used:
            yield f"inputs.{number}: no channel has this input; they use {', '.join(map(str, used))}"


def _dial(config: StationTables) -> Iterator[str]:
    roles = {channel.role for channel in config.channels.values()} - {None}
    if len(roles) == 1:
        yield 'channels: DIAL needs a channel with role = "on" and one with role = "off"'
    if config.wavelength and not config.wavelength.off_nm and (roles or config.off_seed):
        yield "wavelength.off_nm is missing (Off-line target)"
    if config.dwells and not roles:
        yield 'wavelength.off_nm needs a channel with role = "on" and one with role = "off"'
    for name, channel in config.channels.items():
        if config.dwells and channel.memory == "b":
            yield f"channels.{name}.memory: one seed measures both lines in memory A; B needs an [off_seed]"


def _limits(config: StationTables) -> Iterator[str]:
    limits = config.limits
    if config.high_voltage and not config.voltages:
        yield "[high_voltage] needs a voltage in an [inputs.N] table"
    for number, voltage in config.voltages.items():
        if limits.voltage is None:
            yield "limits.voltage is missing; state the highest voltage that the photomultipliers may have"
        elif voltage > limits.voltage:
            yield _above_limit(f"inputs.{number}", "voltage", voltage, limits.voltage)
    for key in ("rate", "lamp_energy"):
        value, limit = getattr(config.laser, key, None), getattr(limits, key)
        if value and limit and value > limit:
            yield _above_limit("laser", key, value, limit)


def _above_limit(table: str, key: str, value: float, limit: float) -> str:
    return f"{table}.{key} = {value:g}: should be at most limits.{key}, {limit:g}"
