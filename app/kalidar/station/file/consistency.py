"""Whether the tables of a station file, each valid alone, describe a station that can run."""

import re
from collections.abc import Iterator

from kalidar.model.channel_names import RESERVED_CHANNEL_NAMES, is_reserved_channel_name
from kalidar.station.file.contents import StationTables
from kalidar_instruments.catalogue import DEVICES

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
    ("trigger_generator", "laser"),
    ("inhibit", "laser"),
    *((table, "detector") for table in ("laser", "seed", "high_voltage", "apd_supply", "power_meter")),
    *((table, "detector") for table in ("inputs", "channels")),
)


def consistency_problems(config: StationTables) -> Iterator[str]:
    for rule in (_devices, _names, _channels, _dial, _supplies, _limits, _triggers):
        yield from rule(config)


def _devices(config: StationTables) -> Iterator[str]:
    if sum(map(bool, (config.detector, config.ceilometer, config.follow))) != 1:
        yield "a station has either a [detector] or a [ceilometer] table, or a folder to [follow]"
    for table, needed in _NEEDS:
        if getattr(config, table) and not getattr(config, needed):
            yield f"[{table}] needs a [{needed}] table too"
    users: dict[str, str] = {}
    for name, device in config.devices.items():
        first = users.setdefault(device.port.lower(), name)
        drivers = (device.driver, config.devices[first].driver)
        if first != name and not all(each in DEVICES and DEVICES[each].in_rack for each in drivers):
            yield f"{name}.port = {device.port!r}: {first} has that port; each device needs its own"


def _names(config: StationTables) -> Iterator[str]:
    for table, names in (("channels", config.channels), ("retrievals", config.retrievals)):
        for name in names:
            if not _STORABLE_NAME.fullmatch(name):
                yield f"{table}.{name}: a name should be letters, digits, - and _"
            if table == "channels" and is_reserved_channel_name(name):
                reserved = ", ".join(RESERVED_CHANNEL_NAMES)
                yield f"channels.{name}: a name should be none of {reserved}; sessions reserve those"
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


def _supplies(config: StationTables) -> Iterator[str]:
    if config.high_voltage and not config.outputs_of("high_voltage"):
        yield "[high_voltage] needs a voltage in an [inputs.N] table"
    if bool(config.apd_supply) != bool(config.outputs_of("apd_supply")):
        yield '[apd_supply] and an [inputs.N] table with sensor = "apd" and a voltage need each other'
    users: dict[tuple[str, int], int] = {}
    for number in config.voltages:
        supply = config.supply_of(number)
        first = users.setdefault((supply, config.outputs_of(supply)[number]), number)
        if first != number:
            yield f"inputs.{number}.output: input {first} has that output; give only one of them a voltage"


def _triggers(config: StationTables) -> Iterator[str]:
    triggers, generator = config.triggers, config.trigger_generator
    if bool(generator) != ("generator" in (triggers.lamp, triggers.q_switch, triggers.recorder)):
        yield '[trigger_generator] and a "generator" in [triggers] need each other'
    if generator and triggers.lamp != "generator" and generator.external_delay_us is None:
        yield "trigger_generator.external_delay_us is missing; it has to follow a lamp that it does not fire"
    if generator and not generator.pretrigger_us < generator.qswitch_delay_us < 1e6 / generator.rate:
        yield "trigger_generator.qswitch_delay_us should be above pretrigger_us, and shorter than a period"
    if generator and config.limits.rate and generator.rate > config.limits.rate:
        yield _above_limit("trigger_generator", "rate", generator.rate, config.limits.rate)
    if triggers.flashes_per_pulse > 1 and triggers.recorder != "laser":
        yield 'triggers.flashes_per_pulse needs recorder = "laser", or the dark flashes would be recorded too'


def _limits(config: StationTables) -> Iterator[str]:
    limits = config.limits
    for number, voltage in config.voltages.items():
        is_apd, limit_v = config.input(number).sensor == "apd", config.voltage_limit(number)
        key, sensors = ("apd_voltage", "photodiodes") if is_apd else ("voltage", "photomultipliers")
        if limit_v is None:
            yield f"limits.{key} is missing; state the highest voltage that the {sensors} may have"
        elif voltage > limit_v:
            yield f"inputs.{number}.voltage = {voltage:g}: should be at most limits.{key}, {limit_v:g}"
    for key in ("rate", "lamp_energy"):
        value, limit = getattr(config.laser, key, None), getattr(limits, key)
        if value and limit and value > limit:
            yield _above_limit("laser", key, value, limit)


def _above_limit(table: str, key: str, value: float, limit: float) -> str:
    return f"{table}.{key} = {value:g}: should be at most limits.{key}, {limit:g}"
