"""A description of any input in plain values. Its keys are those of `kalidar info --json`."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kalidar.engine.batch.inputs import Input, open_source
from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.limits import TooLarge
from kalidar.formats.parsing.reading import IsSounding
from kalidar.formats.sounding.reader import read_soundings
from kalidar.model.setup import Channel
from kalidar.model.utc import utc_text
from kalidar.storage.session import Session
from kalidar.storage.session_set import SessionSet


def summarise(path: Path, options: ReadOptions) -> dict[str, Any]:
    try:
        source = open_source([path], options)
    except IsSounding:
        return _soundings(path, options)
    except TooLarge:
        raise
    except InputError as error:
        try:
            return _soundings(path, options)
        except InputError:
            raise error from None
    is_session = isinstance(source, SessionSet)
    return {
        "path": str(path),
        "format": "Kalidar session" if isinstance(source, SessionSet) else source.format_name,
        "files": len(source.paths),
        "instrument": source.setup.instrument,
        "simulated": source.setup.simulated,
        "site": asdict(source.setup.site),
        **_times(source.times_s.tolist()),
        "channels": [_channel(channel) for channel in source.setup.channels],
        "products": _products(source) if is_session else [],
        "skipped_records": 0 if isinstance(source, SessionSet) else source.skipped,
        "remarks": list(source.remarks),
        "failed": source.failed,
    }


def _times(times_s: Sequence[float]) -> dict[str, Any]:
    known = [time_s for time_s in times_s if math.isfinite(time_s)]
    first, last = (_iso(known[0]), _iso(known[-1])) if known else (None, None)
    return {"profiles": len(times_s), "time_first": first, "time_last": last}


def _iso(time_s: float) -> str:
    return utc_text(time_s, "%Y-%m-%dT%H:%M:%S.%fZ").replace(".000000", "")


def _channel(channel: Channel) -> dict[str, Any]:
    return {
        "id": channel.id,
        "wavelength_nm": channel.wavelength_nm if math.isfinite(channel.wavelength_nm) else 0,
        "mode": channel.mode.value,
        "role": channel.role,
        "polarization": channel.polarization,
        "gates": len(channel.range_m),
        "gate_width_m": channel.gate_width_m,
    }


def _products(source: Input) -> list[dict[str, Any]]:
    with Session(source.paths[-1]) as session:
        return [
            {
                "name": product.name,
                "method": product.method,
                "channels": product.channels,
                "smoothed": product.smoothed,
                "variables": product.per_gate + product.per_profile,
                "settings": product.settings,
            }
            for product in session.products.values()
        ]


def _soundings(path: Path, options: ReadOptions) -> dict[str, Any]:
    remarks: list[str] = []
    soundings = read_soundings(path, options, remarks)
    return {
        "path": str(path),
        "format": "Sounding",
        **_times([math.nan if each.time_s is None else each.time_s for each in soundings]),
        "soundings": [
            {"levels": len(each.height_m), "bottom_m": each.height_m[0], "top_m": each.height_m[-1]}
            for each in soundings
        ],
        "remarks": remarks,
        "failed": [],
    }
