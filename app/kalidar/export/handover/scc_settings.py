"""What an SCC file needs that a recording does not hold, from the station file and from `--set`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import pydantic

from kalidar.errors import InputError
from kalidar.model.settings import Interval, Settings, setting, unknown_key_message
from kalidar.model.setup import Setup
from kalidar.station.file.scc import SccTable
from kalidar.station.file.station_file import parse_station


class Measurement(Settings):
    measurement_id: Annotated[str, pydantic.Field(pattern=r"^[0-9A-Za-z]{12,15}$")] | None = setting(
        None, "By default the date, the station's code and the time, as in 20200630hpb2200"
    )
    background_range: Interval | None = setting(
        None, "Where the SCC takes the background; by default the last fifth of the gates", unit="m"
    )
    pressure: float | None = setting(None, "At the station", unit="Pa", ge=2e4, le=1.2e5)
    temperature: float | None = setting(None, "At the station", unit="K", ge=170, le=340)


@dataclass(frozen=True)
class SccSettings:
    identifiers: SccTable
    measurement: Measurement


def scc_settings(
    setup: Setup, assignments: Iterable[tuple[str | None, str, Any]] = (), station_text: str | None = None
) -> SccSettings:
    """An assignment is a channel or None, a key and a value. `station_text` replaces the recording's own."""
    tables = parse_station(setup.station_file if station_text is None else station_text)
    stated: Any = next((table for name, table in tables.items() if name.lower() == "scc"), {})
    if not isinstance(stated, dict):
        raise InputError("scc should be a table, headed [scc]")
    identifiers = dict(SccTable.parse(stated))
    ids = {channel.id.lower(): channel.id for channel in setup.channels}
    # The station may have channels that this recording lacks.
    numbers = {ids[name.lower()]: n for name, n in identifiers["channel_id"].items() if name.lower() in ids}
    measurement = {}
    for target, key, value in assignments:
        if key == "channel_id":
            if target is None:
                raise InputError("channel_id needs a channel, as in BT0.channel_id=101")
            numbers[ids.get(target.lower()) or setup.channel(target).id] = value
        elif target is not None and target.lower() != "scc":
            raise InputError(f"{target}.{key}: only channel_id is given for one channel")
        elif key in SccTable.model_fields:
            identifiers[key] = value
        elif key in Measurement.model_fields:
            measurement[key] = value
        else:
            raise InputError(unknown_key_message(key, [*SccTable.model_fields, *Measurement.model_fields]))
    return SccSettings(SccTable.parse(identifiers | {"channel_id": numbers}), Measurement.parse(measurement))
