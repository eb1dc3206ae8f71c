"""Every device, by the name that a station file and `kalidar emulate` know it by."""

from collections.abc import Callable
from dataclasses import dataclass, field

from kalidar_instruments.big_sky.driver import BigSky
from kalidar_instruments.big_sky.emulator import BigSkyEmulator
from kalidar_instruments.burleigh.driver import Burleigh
from kalidar_instruments.burleigh.emulator import BurleighEmulator
from kalidar_instruments.caen.driver import Caen
from kalidar_instruments.caen.emulator import CaenEmulator
from kalidar_instruments.cl31.driver import Cl31
from kalidar_instruments.cl31.emulator import Cl31Emulator
from kalidar_instruments.dlc_pro.driver import DlcPro
from kalidar_instruments.dlc_pro.emulator import DlcProEmulator
from kalidar_instruments.emulation.emulator import Emulator
from kalidar_instruments.errors import WrongDevice
from kalidar_instruments.licel.driver import Licel
from kalidar_instruments.licel.emulator import LicelEmulator
from kalidar_instruments.link import Link, PortSettings, never
from kalidar_instruments.ports import SerialPort
from kalidar_instruments.roles import Device, Identity
from kalidar_instruments.sr430.driver import Sr430
from kalidar_instruments.sr430.emulator import Sr430Emulator
from kalidar_instruments.tds.driver import Tds
from kalidar_instruments.tds.emulator import TdsEmulator


@dataclass(frozen=True)
class DeviceKind:
    title: str
    driver: type[Device]
    emulator: type[Emulator]
    port: PortSettings = field(default_factory=PortSettings)  # as the device usually comes


DEVICES = {
    "big-sky": DeviceKind("Big Sky (Quantel) laser with a BSS supply", BigSky, BigSkyEmulator),
    "dlc-pro": DeviceKind("TOPTICA DLC pro seed laser", DlcPro, DlcProEmulator, PortSettings(baud=115200)),
    "burleigh": DeviceKind("Burleigh WA-1000 or WA-1500 wavemeter", Burleigh, BurleighEmulator),
    "licel": DeviceKind("Licel transient recorders on Ethernet", Licel, LicelEmulator),
    "sr430": DeviceKind("SRS SR430 photon counter", Sr430, Sr430Emulator),
    "tds": DeviceKind("Tektronix TDS oscilloscope", Tds, TdsEmulator, PortSettings(flow_control="rtscts")),
    "caen": DeviceKind(
        "CAEN N1470 high-voltage supply", Caen, CaenEmulator, PortSettings(flow_control="xonxoff")
    ),
    "cl31": DeviceKind("Vaisala CL31 ceilometer", Cl31, Cl31Emulator, PortSettings(baud=19200)),
}


def open_device(
    name: str,
    port: str,
    settings: PortSettings | None = None,
    address: str = "",
    known: Identity | None = None,
    give_way: Callable[[], bool] = never,
) -> Device:
    """Open the port and greet the device. With `known`, any other unit is refused."""
    kind = DEVICES[name]
    settings = settings or kind.port
    link = Link(SerialPort(port, settings), settings.timeout_s, give_way)
    try:
        device = kind.driver(link, address)
        identity = device.connect()
        if known and identity != known:
            raise WrongDevice(f"{identity} answers on {port}, where {known} was before")
    except BaseException:
        link.close()
        raise
    return device
