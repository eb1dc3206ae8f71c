"""Which of a station's settings may change in mid-run. Limits, ports and the set of devices may not."""

from collections.abc import Iterator, Mapping
from typing import Any

from kalidar.station.file.config import StationConfig

Keys = tuple[str, ...]

_ADJUSTABLE = {
    "laser": ("rate", "lamp_energy", "lamp_voltage", "qswitch_delay_us"),
    "detector": ("gates", "gate_width", "shots"),
    "inputs": ("input_range_mv", "discriminator_mv", "voltage"),
    "wavelength": ("medium", "on_nm", "off_nm", "tolerance_pm"),
    "channels": ("corrections",),
}
_ONLY_IF_PRESENT = ("voltage", "off_nm")  # adding one would give a worker a new job


def flattened(values: Mapping[Any, Any], above: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for key, value in values.items():
        keys = (*above, str(key))
        yield from flattened(value, keys) if isinstance(value, Mapping) else [(keys, value)]


def is_adjustable(config: StationConfig, keys: Keys, value: Any) -> bool:
    if keys == ("schedule",):
        return True
    key = "".join(keys[2:3] if keys[0] in ("inputs", "channels") else keys[1:2])
    if value is None or key not in _ADJUSTABLE.get(keys[0], ()):
        return False
    return key not in _ONLY_IF_PRESENT or keys in dict(flattened(config.values()))
