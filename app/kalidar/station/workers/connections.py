"""Opening the devices that a station file names."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from kalidar.errors import InputError
from kalidar.station.file.config import StationConfig
from kalidar.station.file.tables import DeviceTable
from kalidar.station.safety.port_locks import claim_ports
from kalidar_instruments.catalogue import DEVICES, open_device
from kalidar_instruments.errors import InstrumentError, WrongDevice
from kalidar_instruments.link import PortSettings, never
from kalidar_instruments.roles import Detector, DetectorCapabilities, Device, Identity, PulsedLaser


@dataclass(frozen=True)
class Probe:
    ok: bool
    message: str  # what answered, or what went wrong


def connect(
    table: DeviceTable,
    known: Identity | None = None,
    give_way: Callable[[], bool] = never,
    *,
    to_switch_off: bool = False,
) -> Device:
    """Open a device, and refuse it unless it is the one in the station file and the one met before."""
    device = open_device(
        table.driver,
        table.port,
        _port_settings(table),
        table.address,
        known,
        give_way,
        to_switch_off=to_switch_off,
    )
    if table.identity and table.identity.lower() not in str(device.identity).lower():
        device.close()
        raise WrongDevice(
            f"{device.identity} answers on {table.port}, but the station file says {table.identity}"
        )
    return device


def probe(table: DeviceTable) -> Probe:
    """Test a connection and switch nothing. It may take seconds, so call it off the GUI thread."""
    try:
        with claim_ports({table.driver: table.port}), connect(table) as device:
            firing = isinstance(device, PulsedLaser) and device.laser_state().emitting
            return Probe(True, f"{device.identity}, which is FIRING" if firing else str(device.identity))
    except (InstrumentError, InputError) as error:
        return Probe(False, str(error))


def detector_capabilities(config: StationConfig) -> DetectorCapabilities:
    """Those of the usual model; the unit's own are known once it is connected."""
    assert config.detector
    driver = DEVICES[config.detector.driver].driver
    assert issubclass(driver, Detector)
    return driver.CAPABILITIES


def _port_settings(table: DeviceTable) -> PortSettings:
    usual = DEVICES[table.driver].port
    bits, parity, stop_bits = list(table.framing or f"{usual.data_bits}{usual.parity}{usual.stop_bits}")
    return replace(
        usual,
        baud=table.baud or usual.baud,
        data_bits=int(bits),
        parity=parity,
        stop_bits=int(stop_bits),
        flow_control=table.flow_control or usual.flow_control,
        timeout_s=table.timeout or usual.timeout_s,
    )
