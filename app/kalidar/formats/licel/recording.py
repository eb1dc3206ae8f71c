"""From a Licel header and its values to channels and a profile."""

import math
from collections.abc import Sequence
from functools import lru_cache

from kalidar.formats.licel.header import Dataset, DataType, Header
from kalidar.formats.parsing.channel_ids import distinct_ids
from kalidar.formats.parsing.gates import gate_centres_m
from kalidar.model.arrays import Numbers
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.source import Recording

_MODES: dict[int, Mode] = {DataType.ANALOG: Mode.ANALOG, DataType.PHOTON: Mode.PHOTON_COUNTING}


def make_recording(header: Header, signals: Sequence[Numbers], instrument: str) -> Recording:
    """`signals` holds one array for each dataset, in the unit of its mode and in its stored type."""
    channels, traces = [], {}
    ids = distinct_ids(dataset.id for dataset in header.datasets)
    for channel_id, dataset, signal in zip(ids, header.datasets, signals, strict=True):
        channels.append(_channel(dataset, channel_id, signal.dtype))
        if dataset.active and dataset.shots:
            traces[channel_id] = Trace(signal, dataset.shots)
    duration_s = header.stop_s - header.start_s
    profile = Profile(
        header.start_s, traces, duration_s if duration_s > 0 else math.nan, housekeeping=header.housekeeping
    )
    return Recording(Setup(tuple(channels), header.site, instrument), [profile], list(header.remarks))


@lru_cache(maxsize=1024)
def _channel(dataset: Dataset, channel_id: str, dtype: object) -> Channel:
    details: dict[str, str | float] = {
        "laser": dataset.laser,
        "voltage_v": dataset.voltage_v,
        "bin_shift": dataset.bin_shift,
    }
    if dataset.data_type == DataType.PHOTON:
        details["discriminator"] = dataset.level
    elif dataset.adc_bits:
        details |= {"input_range_mv": 1000 * dataset.level, "adc_bits": dataset.adc_bits}
    return Channel(
        channel_id,
        dataset.wavelength_nm,
        _MODES.get(dataset.data_type, Mode.AUXILIARY),
        gate_centres_m(dataset.bins, dataset.bin_width_m),
        str(dtype),
        polarization=dataset.polarization or None,
        details=details,
    )
