"""The station file's [scc] table: the station's identifiers in EARLINET's Single Calculus Chain."""

from typing import Annotated

import pydantic

from kalidar.model.settings import setting
from kalidar.station.file.tables import Table


def _check_code(code: str) -> str:
    if not (code.isascii() and code.isalnum() and len(code) in (2, 3)):
        raise ValueError("should be the station's two or three letters, such as hpb")
    return code.lower()


def _check_distinct(numbers: dict[str, int]) -> dict[str, int]:
    if len(set(numbers.values())) < len(numbers):
        raise ValueError("two channels have the same number")
    return numbers


_ChannelNumber = Annotated[int, pydantic.Field(ge=0, lt=2**31)]


class SccTable(Table):
    station_id: Annotated[str, pydantic.AfterValidator(_check_code)] | None = setting(
        None, "The station's code in the SCC, such as hpb"
    )
    channel_id: Annotated[dict[str, _ChannelNumber], pydantic.AfterValidator(_check_distinct)] = setting(
        {}, "Each channel's number in the SCC's database"
    )
