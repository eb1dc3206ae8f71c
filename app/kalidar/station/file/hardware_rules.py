"""Whether a station file asks of each device only what its driver can do."""

from collections.abc import Iterator
from typing import Any

from kalidar.station.file.contents import ROLES, StationTables
from kalidar_instruments import roles
from kalidar_instruments.catalogue import DEVICES
from kalidar_instruments.contact.driver import port_problem
from kalidar_instruments.ports import EMULATED

DEVICE_TITLES = {name: name.replace("off_", "off-line ").replace("_", " ").capitalize() for name in ROLES}
DEVICE_TITLES |= {"apd_supply": "APD supply", "inhibit": "Inhibit line"}


def drivers_for(device_name: str) -> list[str]:
    role = ROLES[device_name]
    return [
        name
        for name, kind in DEVICES.items()
        if issubclass(kind.driver, role)
        and issubclass(kind.driver, roles.ApdSupply) == (role is roles.ApdSupply)
    ]


def laser_driver(config: StationTables) -> type[roles.PulsedLaser]:
    assert config.laser
    driver = DEVICES[config.laser.driver].driver
    assert issubclass(driver, roles.PulsedLaser)
    return driver


def laser_settings(config: StationTables) -> dict[str, roles.Span | None]:
    """By key of the laser's table. None for those that this laser does not have."""
    driver = laser_driver(config)
    return {
        "rate": driver.RATE_HZ,
        "lamp_energy": driver.LAMP_ENERGY_J,
        "lamp_voltage": driver.LAMP_VOLTAGE_V,
        "qswitch_delay_us": driver.Q_SWITCH_DELAY_US,
    }


def hardware_problems(config: StationTables) -> Iterator[str]:
    for name, table in config.devices.items():
        if table.driver not in drivers_for(name):
            yield f"{name}.driver = {table.driver!r}: should be {' or '.join(drivers_for(name))}"
            return
    drivers: dict[str, Any] = {name: DEVICES[table.driver].driver for name, table in config.devices.items()}
    yield from _port_problems(config)
    if config.laser:
        yield from _laser_problems(config)
    if config.detector:
        yield from _detector_problems(config, drivers["detector"].CAPABILITIES)
        yield from _voltage_problems(config, drivers)
    if config.ceilometer and config.ceilometer.poll_interval and not drivers["ceilometer"].CAN_BE_POLLED:
        yield "ceilometer.poll_interval: this driver only listens; set the instrument to send by itself"


def _port_problems(config: StationTables) -> Iterator[str]:
    for name, table in config.devices.items():
        if name == "inhibit" and (problem := port_problem(table.port)):
            yield f"{name}.port = {table.port!r}: {problem}"
        elif name != "inhibit" and table.port.startswith(EMULATED):
            yield f"{name}.port = {table.port!r}: only the inhibit line's emulator has such a port"
        elif name == "power_meter" and not table.port.startswith("socket://"):
            yield f"{name}.port = {table.port!r}: should be the controller's socket://HOST:PORT"


def _laser_problems(config: StationTables) -> Iterator[str]:
    driver = laser_driver(config)
    for key, span in laser_settings(config).items():
        value = getattr(config.laser, key)
        yield from _outside(f"laser.{key}", value, span)
        if span and value is None and not driver.READS_BACK:
            yield f"laser.{key} is missing; this laser does not tell what it is set to"
    if config.limits.lamp_energy and not driver.LAMP_ENERGY_J:
        yield "limits.lamp_energy cannot be kept, because this laser does not tell its lamp's energy"


def _detector_problems(config: StationTables, can: roles.DetectorCapabilities) -> Iterator[str]:
    assert config.detector
    yield from _outside("detector.shots", config.detector.shots, can.shots)
    yield from _outside("detector.gates", config.detector.gates, roles.Span(16, can.max_gates, 1))
    for name, channel in config.channels.items():
        allowed = {
            "input": can.inputs,
            "mode": can.modes,
            "memory": [memory.lower() for memory in can.memories],
        }
        for key, choices in allowed.items():
            if (value := getattr(channel, key)) not in choices:
                yield f"channels.{name}.{key} = {value}: this detector has {', '.join(map(str, choices))}"
        if channel.mode == "analog" and config.input(channel.input).counts_only:
            yield f"channels.{name}.mode = analog: inputs.{channel.input}.counts_only rules it out"
    for number, table in config.inputs.items():
        ranges_mv = can.input_ranges_mv
        input_range = roles.Span(min(ranges_mv), max(ranges_mv), 0, "mV") if ranges_mv else None
        yield from _outside(f"inputs.{number}.input_range_mv", table.input_range_mv, input_range)
        yield from _outside(f"inputs.{number}.discriminator_mv", table.discriminator_mv, can.discriminator)


def _voltage_problems(config: StationTables, drivers: dict[str, Any]) -> Iterator[str]:
    for number in config.voltages:
        name = config.supply_of(number)
        if not issubclass(drivers[name], roles.HighVoltage):
            yield f"inputs.{number}.voltage needs a [high_voltage] table; this detector has no supply"
        elif config.outputs_of(name)[number] not in drivers[name].OUTPUTS:
            first, *_, last = drivers[name].OUTPUTS
            yield f"inputs.{number}.voltage: the supply has outputs {first} to {last}"


def _outside(key: str, value: float | None, span: roles.Span | None) -> Iterator[str]:
    if value is not None and span is None:
        yield f"{key}: this device has no such setting"
    elif value is not None and span and not span.lowest <= value <= span.highest:
        yield f"{key} = {value:g}: should be {span.lowest:g} to {span.highest:g} {span.unit}".rstrip()
