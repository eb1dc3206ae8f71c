"""Whether a station file asks of each device only what its driver can do."""

from collections.abc import Iterator
from typing import Any

from kalidar.station.file.contents import ROLES, StationTables
from kalidar_instruments import roles
from kalidar_instruments.catalogue import DEVICES

DEVICE_TITLES = {name: name.replace("off_", "off-line ").replace("_", " ").capitalize() for name in ROLES}


def drivers_for(device_name: str) -> list[str]:
    return [name for name, kind in DEVICES.items() if issubclass(kind.driver, ROLES[device_name])]


def hardware_problems(config: StationTables) -> Iterator[str]:
    for name, table in config.devices.items():
        if table.driver not in drivers_for(name):
            yield f"{name}.driver = {table.driver!r}: should be {' or '.join(drivers_for(name))}"
            return
    drivers: dict[str, Any] = {name: DEVICES[table.driver].driver for name, table in config.devices.items()}
    if laser := config.laser:
        yield from _outside("laser.rate", laser.rate, drivers["laser"].RATE_HZ)
        yield from _outside("laser.lamp_energy", laser.lamp_energy, drivers["laser"].LAMP_ENERGY_J)
        yield from _outside(
            "laser.qswitch_delay_us", laser.qswitch_delay_us, drivers["laser"].Q_SWITCH_DELAY_US
        )
    if config.detector:
        yield from _detector_problems(config, drivers["detector"].CAPABILITIES)
        yield from _voltage_problems(config, drivers.get("high_voltage", drivers["detector"]))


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
    for number, table in config.inputs.items():
        ranges_mv = can.input_ranges_mv
        input_range = roles.Span(min(ranges_mv), max(ranges_mv), 0, "mV") if ranges_mv else None
        yield from _outside(f"inputs.{number}.input_range_mv", table.input_range_mv, input_range)
        yield from _outside(f"inputs.{number}.discriminator_mv", table.discriminator_mv, can.discriminator)


def _voltage_problems(config: StationTables, supply: type) -> Iterator[str]:
    for number in config.voltages:
        if not issubclass(supply, roles.HighVoltage):
            yield f"inputs.{number}.voltage needs a [high_voltage] table; this detector has no supply"
        elif number not in supply.OUTPUTS:
            first, *_, last = supply.OUTPUTS
            yield f"inputs.{number}.voltage: the supply has outputs {first} to {last}"


def _outside(key: str, value: float | None, span: roles.Span | None) -> Iterator[str]:
    if value is not None and span is None:
        yield f"{key}: this device has no such setting"
    elif value is not None and span and not span.lowest <= value <= span.highest:
        yield f"{key} = {value:g}: should be {span.lowest:g} to {span.highest:g} {span.unit}".rstrip()
