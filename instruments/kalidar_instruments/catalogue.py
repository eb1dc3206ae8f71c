"""Every device, by the name that a station file and `kalidar emulate` know it by."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from kalidar_instruments.big_sky.driver import BigSky
from kalidar_instruments.big_sky.emulator import BigSkyEmulator
from kalidar_instruments.bristol.driver import Bristol
from kalidar_instruments.bristol.emulator import BristolEmulator
from kalidar_instruments.burleigh.driver import Burleigh
from kalidar_instruments.burleigh.emulator import BurleighEmulator
from kalidar_instruments.caen.driver import Caen
from kalidar_instruments.caen.emulator import CaenEmulator
from kalidar_instruments.chm15k.driver import Chm15k
from kalidar_instruments.chm15k.emulator import Chm15kEmulator
from kalidar_instruments.cl31.driver import Cl31
from kalidar_instruments.cl31.emulator import Cl31Emulator
from kalidar_instruments.contact.driver import Contact
from kalidar_instruments.contact.emulator import ContactEmulator
from kalidar_instruments.cs135.driver import Cs135
from kalidar_instruments.cs135.emulator import Cs135Emulator
from kalidar_instruments.dlc_pro.driver import DlcPro
from kalidar_instruments.dlc_pro.emulator import DlcProEmulator
from kalidar_instruments.emulation.emulator import Emulator
from kalidar_instruments.errors import BadReply, LinkError, NoReply, WrongDevice
from kalidar_instruments.licel.apd import LicelApd
from kalidar_instruments.licel.connection import free_controller, share_link
from kalidar_instruments.licel.driver import Licel
from kalidar_instruments.licel.emulator import LicelEmulator
from kalidar_instruments.licel.power_meter import LicelPowerMeter
from kalidar_instruments.licel.trigger import LicelTrigger
from kalidar_instruments.link import Link, PortSettings, never
from kalidar_instruments.listener import Listener
from kalidar_instruments.ports import SerialPort
from kalidar_instruments.q_smart.driver import QSmart
from kalidar_instruments.q_smart.emulator import QSmartEmulator
from kalidar_instruments.roles import Device, Identity, PulsedLaser
from kalidar_instruments.sr430.driver import Sr430
from kalidar_instruments.sr430.emulator import Sr430Emulator
from kalidar_instruments.surelite.driver import Surelite
from kalidar_instruments.surelite.emulator import SureliteEmulator
from kalidar_instruments.tds.driver import Tds
from kalidar_instruments.tds.emulator import TdsEmulator

_RACK = PortSettings(timeout_s=5.0)  # as its maker allows for the networks of field stations


@dataclass(frozen=True)
class DeviceKind:
    title: str
    driver: type[Device]
    emulator: type[Emulator]
    port: PortSettings = field(default_factory=PortSettings)  # as the device usually comes
    in_rack: bool = False  # behind a Licel controller, whose one connection all its boards share


DEVICES = {
    "big-sky": DeviceKind("Big Sky (Quantel) laser with a BSS supply", BigSky, BigSkyEmulator),
    "q-smart": DeviceKind("Quantel Q-smart laser", QSmart, QSmartEmulator, PortSettings(timeout_s=3.0)),
    "surelite": DeviceKind("Continuum Surelite laser", Surelite, SureliteEmulator),
    "dlc-pro": DeviceKind("TOPTICA DLC pro seed laser", DlcPro, DlcProEmulator, PortSettings(baud=115200)),
    "burleigh": DeviceKind("Burleigh WA-1000 or WA-1500 wavemeter", Burleigh, BurleighEmulator),
    "bristol": DeviceKind("Bristol 671 or 871 wavemeter", Bristol, BristolEmulator),
    "licel": DeviceKind("Licel transient recorders on Ethernet", Licel, LicelEmulator, _RACK, in_rack=True),
    "licel-apd": DeviceKind("Licel APD supply", LicelApd, LicelEmulator, _RACK, in_rack=True),
    "licel-trigger": DeviceKind("Licel trigger generator", LicelTrigger, LicelEmulator, _RACK, in_rack=True),
    "licel-power": DeviceKind("Licel power meter", LicelPowerMeter, LicelEmulator, _RACK, in_rack=True),
    "sr430": DeviceKind("SRS SR430 photon counter", Sr430, Sr430Emulator),
    "tds": DeviceKind("Tektronix TDS oscilloscope", Tds, TdsEmulator, PortSettings(flow_control="rtscts")),
    "caen": DeviceKind(
        "CAEN N1470 high-voltage supply", Caen, CaenEmulator, PortSettings(flow_control="xonxoff")
    ),
    "cl31": DeviceKind("Vaisala CL31 ceilometer", Cl31, Cl31Emulator, PortSettings(baud=19200)),
    "cs135": DeviceKind(
        "Campbell CS135 or SkyVUE ceilometer", Cs135, Cs135Emulator, PortSettings(baud=115200)
    ),
    "chm15k": DeviceKind("Lufft CHM 15k ceilometer", Chm15k, Chm15kEmulator),
    "listen": DeviceKind(
        "Any ceilometer, on a tapped line", Listener, Cl31Emulator, PortSettings(baud=19200)
    ),
    "contact": DeviceKind("Inhibit contact on a serial port's modem pins", Contact, ContactEmulator),
}


def open_device(
    name: str,
    port: str,
    settings: PortSettings | None = None,
    address: str = "",
    known: Identity | None = None,
    give_way: Callable[[], bool] = never,
    *,
    to_switch_off: bool = False,
) -> Device:
    """Open the port and greet the device. With `known`, any other unit is refused.

    `to_switch_off` sends a laser its stop even if it does not answer properly. With either, the device was
    ours before, so a Licel controller that holds on to that connection is made to drop it.
    """
    kind = DEVICES[name]
    settings = settings or kind.port
    greet = partial(_greet, kind, port, settings, address, give_way, to_switch_off)
    try:
        device = greet()
    except LinkError:
        if not (kind.in_rack and (known or to_switch_off) and free_controller(port, settings)):
            raise
        device = greet()
    if known and device.identity != known:
        device.close()
        raise WrongDevice(f"{device.identity} answers on {port}, where {known} was before")
    return device


def _greet(
    kind: DeviceKind,
    port: str,
    settings: PortSettings,
    address: str,
    give_way: Callable[[], bool],
    to_switch_off: bool,
) -> Device:
    if kind.in_rack:
        link = share_link(port, settings, give_way)
    else:
        link = Link(SerialPort(port, settings), settings.timeout_s, give_way)
    try:
        device = kind.driver(link, address)
        try:
            device.connect()
        except (NoReply, BadReply):
            if to_switch_off and isinstance(device, PulsedLaser):
                with suppress(LinkError):
                    device.send_stop()
            raise
    except BaseException:
        link.close()
        raise
    return device
