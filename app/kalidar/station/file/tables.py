"""The tables of a station file. A key is in SI units unless its name ends in another unit."""

import datetime
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import pydantic

from kalidar.formats.options import ReadOptions
from kalidar.model.settings import Settings, setting
from kalidar.station.file.typed_toml import TypedFloat, two_readings

_REQUIRED = ...
_NETWORK_PORT = re.compile(r"(socket|rfc2217|emulated)://[^/:?\s]+:(\d{1,5})")


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError("holds a control character; write a Windows path in single quotes, as 'D:\\temp'")
    return text.strip()


def _check_port(port: str) -> str:
    network = _NETWORK_PORT.fullmatch(port.lower())
    if network and 0 < int(network[2]) < 65536:
        return port.lower()
    if not port or "://" in port:
        raise ValueError(
            "should be a serial port (COM3, /dev/ttyUSB0), socket://HOST:PORT or rfc2217://HOST:PORT"
        )
    return port


def _check_framing(framing: str) -> str:
    if not re.fullmatch("[78][neo][12]", framing):
        raise ValueError("should be 7 or 8 data bits, parity N, E or O, and 1 or 2 stop bits, such as 8N1")
    return framing.upper()


def _time_of_day(value: Any) -> Any:
    if isinstance(value, str):
        parts = re.fullmatch(r"(\d{1,2}):(\d\d)(?::(\d\d))?", value.strip())
        if parts and value.strip() in ("24:00", "24:00:00"):
            return datetime.time(0)
        if parts:
            return datetime.time(int(parts[1]), int(parts[2]), int(parts[3] or 0))
    if not isinstance(value, datetime.time):
        raise ValueError('should be a UTC time of day, such as "18:30"')
    return value


_AnyCase = pydantic.BeforeValidator(_lower)
Text = Annotated[str, pydantic.AfterValidator(_printable)]
Port = Annotated[Text, pydantic.AfterValidator(_check_port)]
TimeOfDay = Annotated[datetime.time, pydantic.BeforeValidator(_time_of_day)]
Framing = Annotated[str, _AnyCase, pydantic.AfterValidator(_check_framing)]
FlowControl = Annotated[Literal["none", "rtscts", "xonxoff"], _AnyCase]
Line = Literal["on", "off"]
TriggerSource = Annotated[Literal["laser", "generator", "external"] | None, _AnyCase]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


class Table(Settings):
    """Keys are taken in any letter case."""

    model_config = pydantic.ConfigDict(coerce_numbers_to_str=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _lower_keys(cls, values: Any) -> Any:
        return lower_keys(values) if isinstance(values, Mapping) else values

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _doubt_thousands(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        """A whole number has no need of decimals, so 2.000 may well be two thousand."""
        spelling = value.spelling if isinstance(value, TypedFloat) else value
        is_whole = cls.model_fields[info.field_name or ""].annotation in (int, int | None)
        if is_whole and isinstance(spelling, str) and (doubt := two_readings(spelling.strip())):
            raise ValueError(doubt)
        return value


def lower_keys(values: Mapping[Any, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in values.items():
        if str(key).lower() in lowered:
            raise ValueError(f"has the key {key!r} twice")
        lowered[str(key).lower()] = value
    return lowered


class SiteTable(Table):
    altitude: float = setting(0.0, "Height of the lidar above sea level", unit="m", ge=-500, le=3e4)
    latitude: float | None = setting(None, "North of the equator", unit="°", ge=-90, le=90)
    longitude: float | None = setting(None, "East of Greenwich", unit="°", ge=-180, le=360)
    zenith: float = setting(0.0, "Angle of the beam from the vertical", unit="°", ge=0, le=180)
    sounding: Text | None = setting(None, "Sounding file to use in place of the site's usual air")
    calibration: Text | None = setting(None, "Calibration file, as kalidar calibrate writes it")


class DeviceTable(Table):
    driver: Annotated[str, _AnyCase] = setting(_REQUIRED, "The kind of device")
    port: Port = setting(_REQUIRED, "Serial port, or socket://HOST:PORT")
    identity: Text | None = setting(None, "Text that its identity must hold, such as its serial number")
    address: Text = setting("", "Its address on a shared line", advanced=True)
    baud: int | None = setting(None, "Line speed, if not the usual one", advanced=True, ge=50, le=4_000_000)
    framing: Framing | None = setting(None, "Data bits, parity and stop bits, such as 7E1", advanced=True)
    flow_control: FlowControl | None = setting(None, "Handshake, if not the usual one", advanced=True)
    timeout: float | None = setting(None, "Longest wait for a reply", unit="s", advanced=True, gt=0, le=30)


class LaserTable(DeviceTable):
    """What is left out stays as it is set in the laser."""

    rate: float | None = setting(None, "Pulse rate", unit="Hz", gt=0)
    lamp_energy: float | None = setting(None, "Electrical energy of a flash", unit="J", gt=0)
    qswitch_delay_us: int | None = setting(None, "Delay from flash to Q-switch", unit="µs", gt=0)
    lamp_voltage: float | None = setting(None, "Voltage of the lamp, for a Surelite", unit="V", gt=0)
    warm_up: float | None = setting(
        None, "Time from the lamp's start to the shutter's opening", unit="s", advanced=True, ge=0, le=3600
    )
    check_pulses: bool = setting(
        True, "Flag profiles during which its shot counter stood still", advanced=True
    )


class TriggersTable(Table):
    """Who triggers whom. "laser" is its own timer or, for the recorder, the sync of its Q-switch."""

    lamp: TriggerSource = setting(None, "What fires the lamp; left out, as the laser is set")
    q_switch: TriggerSource = setting(None, "What fires the Q-switch; left out, as the laser is set")
    recorder: TriggerSource = setting(None, "What starts the detector's recording of a shot")
    flashes_per_pulse: int = setting(1, "The Q-switch fires on one flash in this many", ge=1, le=99)


class TriggerGeneratorTable(DeviceTable):
    rate: float = setting(
        _REQUIRED, "Its pulse rate, or that of its external trigger", unit="Hz", ge=1, le=1e4
    )
    qswitch_delay_us: float = setting(_REQUIRED, "Delay from lamp to Q-switch", unit="µs", gt=0, le=1e4)
    pretrigger_us: float = setting(1.0, "By which the recorder starts before the Q-switch", unit="µs", gt=0)
    pulse_length_us: float = setting(10.0, "Of its output pulses", unit="µs", advanced=True, gt=0, le=1e3)
    external_delay_us: float | None = setting(
        None, "From an external trigger to the lamp; left out, it times itself", unit="µs", ge=0, le=1e6
    )


class PowerMeterTable(DeviceTable):
    sensor: Annotated[Literal["photodiode", "power_head"], _AnyCase] = setting(
        "photodiode", "What is connected"
    )
    reference: float = setting(_REQUIRED, "Reading of a usual pulse, to which signals are normalised", gt=0)
    offset: float = setting(0.0, "Reading without light")
    reference_energy: float | None = setting(None, "Energy of that usual pulse", unit="J", gt=0)

    @pydantic.model_validator(mode="after")
    def _reference_is_light(self) -> Self:
        if self.reference <= self.offset:
            raise ValueError("its reference should be above its offset")
        return self


class InhibitTable(DeviceTable):
    pin: Annotated[Literal["cts", "dsr", "cd"], _AnyCase] = setting(
        "cts", "To which the closed contact leads DTR"
    )
    resume_after: float | None = setting(
        None, "Fire again once it has been closed this long; left out, never", unit="s", ge=1, le=86400
    )


class SeedTable(DeviceTable):
    tuning_pm_per_v: float = setting(
        _REQUIRED, "Change of wavelength with piezo voltage, with its sign", unit="pm/V"
    )

    @pydantic.field_validator("tuning_pm_per_v")
    @classmethod
    def _not_zero(cls, value: float) -> float:
        if not value:
            raise ValueError("should not be 0")
        return value


class DetectorTable(DeviceTable):
    gates: int = setting(2000, "Gates in a profile", ge=16, le=32768)
    gate_width: float = setting(7.5, "Range covered by a gate", unit="m", gt=0, le=1000)
    shots: int = setting(600, "Laser shots in a profile, or in each dwell", ge=1, le=65000)


class CeilometerTable(DeviceTable):
    poll_interval: float | None = setting(
        None, "Time between polls; left out, it sends unasked", unit="s", gt=0
    )


class _FolderKeys(Table):
    folder: Text = setting(_REQUIRED, "Where the acquisition program writes its files")
    pattern: Text = setting("*", "Only files with such names, as RM* or *.nc", min_length=1)
    subfolders: bool = setting(False, "Also look into its subfolders, such as one for each day")
    take_existing: bool = setting(False, "At the first start, also take the files that are already there")
    alarm_after: float | None = setting(
        None, "Time without a new profile that raises an alarm", unit="s", gt=0
    )
    settle: float = setting(
        2.0, "Time for which a file must stay the same", unit="s", advanced=True, gt=0, le=3600
    )
    patience: float = setting(
        120.0, "Longest wait for the rest of a half-written file", unit="s", advanced=True, gt=0
    )
    corrections: dict[str, dict[str, Any]] = setting({}, "Calibrations, by the id of a channel in the files")

    @pydantic.field_validator("pattern")
    @classmethod
    def _is_a_name(cls, pattern: str) -> str:
        if re.search(r"[/\\]", pattern):
            raise ValueError("should be a pattern for names alone; subfolders = true looks deeper")
        return pattern


class FollowTable(ReadOptions, _FolderKeys):
    """A folder that another program writes into. It also takes what can be said about files on import."""

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(
            **{key: getattr(self, key) for key in self.model_fields_set & set(ReadOptions.model_fields)}
        )


class InputTable(Table):
    """One input of the detector, and the photomultiplier or avalanche photodiode that feeds it."""

    input_range_mv: float | None = setting(None, "Full scale of the analog input", unit="mV", gt=0)
    discriminator_mv: float | None = setting(None, "Photon threshold, with its sign", unit="mV")
    voltage: float | None = setting(None, "High voltage of its sensor", unit="V", ge=0)
    sensor: Annotated[Literal["pmt", "apd"], _AnyCase] = setting(
        "pmt", "Photomultiplier or avalanche photodiode"
    )
    output: int | None = setting(None, "The supply's output, if not of the same number", advanced=True, ge=0)
    triggers: Annotated[Literal["own", "both"] | None, _AnyCase] = setting(
        None, "Whether only its memory's own trigger reaches it, or both A and B", advanced=True
    )
    counts_only: bool = setting(False, "It is a Licel PR recorder, with no analog part", advanced=True)


class ChannelTable(Table):
    wavelength_nm: float | None = setting(None, "Of the light received", unit="nm", ge=200, le=12000)
    mode: Annotated[Literal["analog", "photon_counting"], _AnyCase] = setting(_REQUIRED, "Detector mode")
    input: int = setting(0, "Licel recorder or oscilloscope channel", ge=0, le=15)
    memory: Annotated[Literal["a", "b"], _AnyCase] = setting("a", "Licel memory")
    role: Annotated[Line | None, _AnyCase] = setting(None, "The channel's part in a DIAL pair")
    polarization: Annotated[Literal["parallel", "cross"] | None, _AnyCase] = setting(
        None, "Relative to the laser's, if the channel sits behind a polariser"
    )
    corrections: dict[str, Any] = setting({}, "Calibrations: dead_time, zero_bin, dark, overlap, ...")

    @property
    def light(self) -> tuple[object, ...]:
        """Equal for the analog and the photon-counting channel of the same photomultiplier and shots."""
        return (self.input, self.memory, self.role)


class WavelengthTable(Table):
    medium: Annotated[Literal["air", "vacuum"], _AnyCase] = setting(_REQUIRED, "How the targets are given")
    on_nm: float = setting(_REQUIRED, "On-line target", unit="nm", ge=200, le=12000)
    off_nm: float | None = setting(None, "Off-line target", unit="nm", ge=200, le=12000)
    tolerance_pm: float = setting(0.2, "Detuning that still counts as locked", unit="pm", gt=0, le=1000)


class LimitsTable(Table):
    """Nothing beyond these is sent to a device, whoever asks."""

    voltage: float | None = setting(None, "Highest photomultiplier voltage", unit="V", gt=0, le=8000)
    apd_voltage: float | None = setting(None, "Highest avalanche photodiode voltage", unit="V", gt=0, le=2000)
    voltage_ramp: float = setting(50.0, "Fastest change of these voltages", unit="V/s", ge=1, le=500)
    current_ua: float | None = setting(
        None, "Current at which a supply trips; left out, 1000 or the most that it gives", unit="µA", gt=0
    )
    rate: float | None = setting(None, "Highest pulse rate", unit="Hz", gt=0)
    lamp_energy: float | None = setting(None, "Highest flash energy", unit="J", gt=0)
    count_rate_mhz: float = setting(100.0, "Count rate that is reported as saturation", unit="MHz", gt=0)
    without_detector: float = setting(
        60.0, "The shutter closes once the detector is lost this long", unit="s", ge=0
    )


class RetrievalTable(Table):
    """Any further key is one of the method's settings."""

    model_config = pydantic.ConfigDict(extra="allow")

    method: Annotated[str | None, _AnyCase] = setting(None, "The method, if it is not the table's name")
    channels: tuple[str, ...] = setting((), "One channel, or on-line then off-line")

    @pydantic.field_validator("channels", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class RecordingTable(Table):
    folder: Text | None = setting(None, "Where the window records")
    fallback_folder: Text | None = setting(None, "Where recording carries on if the first folder fails")
    rollover: Annotated[Literal["hour", "day"], _AnyCase] = setting("day", "When a new file starts, in UTC")
    status_folder: Text | None = setting(None, "Where to keep the status page, with a quicklook")


class WindowTable(Table):
    """A measurement window. One that ends before it starts runs through midnight."""

    start: TimeOfDay = setting(_REQUIRED, "UTC")
    end: TimeOfDay = setting(_REQUIRED, "UTC")
    days: tuple[Annotated[Weekday, _AnyCase], ...] = setting(
        WEEKDAYS, "Days on which it starts", min_length=1
    )

    @pydantic.model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start == self.end != datetime.time(0):
            raise ValueError('should not end when it starts; a whole day is "00:00" to "24:00"')
        return self
