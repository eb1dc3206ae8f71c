"""The calibration file, which `kalidar calibrate` writes and people may edit."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
import tomlkit

from kalidar.errors import InputError
from kalidar.formats.parsing.text import read_text
from kalidar.model.calibration import ITEMS, ChannelCalibration, Origin
from kalidar.model.corrections import Corrections
from kalidar.model.setup import Channel, Mode, Setup

_FORMAT, _VERSION = "kalidar-calibration", 1
_HEADING = (
    "What the data say of each channel, in SI units. Uncertainties are 1 sigma.",
    "Dead time, zero bin, gluing, overlap and system constant are taken unless their origin is assumed.",
    "The other items are for the record: every run estimates them afresh.",
)
_ONLY_FOR = {"dead_time": Mode.PHOTON_COUNTING, "baseline": Mode.ANALOG}  # in a glued pair
_OVERLAP_POINTS = 60


class _Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(allow_inf_nan=False, defer_build=True, extra="forbid")


class _Item(_Table):
    value: float
    uncertainty: Annotated[float, pydantic.Field(ge=0)]
    origin: Origin = Origin.GIVEN


class _Channel(_Table):
    wavelength_nm: float | None = None
    mode: Mode | None = None
    glue: str | None = None
    dead_time: _Item | None = None
    zero_bin: _Item | None = None
    glue_scale: _Item | None = None
    baseline: _Item | None = None
    full_overlap: _Item | None = None
    pulse_energy: _Item | None = None
    system_constant: _Item | None = None
    overlap: list[tuple[float, Annotated[float, pydantic.Field(ge=0, le=2)], float]] = []


class _File(_Table):
    format: Literal["kalidar-calibration"]
    format_version: Literal[1]
    channels: dict[str, _Channel]


def calibration_text(setup: Setup, found: Mapping[str, ChannelCalibration]) -> str:
    document, tables = tomlkit.document(), tomlkit.table(is_super_table=True)
    for line in _HEADING:
        document.add(tomlkit.comment(line))
    document.update(format=_FORMAT, format_version=_VERSION)
    for name, calibration in found.items():
        channel, table = setup.channel(name), tomlkit.table()
        table.update(wavelength_nm=float(channel.wavelength_nm), mode=channel.mode.value)
        if calibration.glued_to:
            table["glue"] = calibration.glued_to
        for key in ITEMS:
            item = calibration.items.get(key)
            if item and not (calibration.glued_to and _ONLY_FOR.get(key, channel.mode) is not channel.mode):
                table[key] = tomlkit.inline_table()
                table[key].update(
                    value=_rounded(item.value),
                    uncertainty=_rounded(item.uncertainty),
                    origin=item.origin.value,
                )
        if points := _overlap_points(channel, calibration):
            table.add(
                tomlkit.comment("Range, overlap and its uncertainty. 0 marks gates that get no answer.")
            )
            table["overlap"] = tomlkit.item(points).multiline(True)
        tables[name] = table
    document["channels"] = tables
    return tomlkit.dumps(document)


def read_calibration(
    path: Path, channels: Sequence[Channel], remarks: list[str]
) -> dict[str, dict[str, Any]]:
    """The corrections that the file gives for these channels, by channel id. With none named, for all."""
    try:
        content = _File.model_validate(tomllib.loads(read_text(path)))
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        if problem["loc"] == ("format",):
            raise InputError(f"{path} is not a calibration file; `kalidar calibrate` writes one") from None
        raise InputError(f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a calibration file: {error}") from None
    known = {channel.id: channel for channel in channels} or {
        name: Channel(name, 0.0, table.mode or Mode.ANALOG, np.zeros(0))
        for name, table in content.channels.items()
    }
    if not content.channels.keys() & known.keys():
        named = ", ".join(content.channels) or "nothing"
        raise InputError(f"{path} calibrates {named}, but the channels are {', '.join(known)}")
    if absent := [name for name in content.channels if name not in known]:
        remarks.append(f"{path.name} also calibrates {', '.join(absent)}, which these data lack")
    try:
        return {
            name: _corrections(known[name], table, known)
            for name, table in content.channels.items()
            if name in known
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _corrections(channel: Channel, table: _Channel, known: Mapping[str, Channel]) -> dict[str, Any]:
    other_light = (
        table.wavelength_nm
        and channel.has_wavelength
        and abs(table.wavelength_nm - channel.wavelength_nm) > 1
    )
    if other_light or table.mode not in (None, channel.mode):
        raise InputError(
            f"its {channel.id} has another wavelength or mode than the {channel.id} of these data"
        )
    dead_time, zero_bin, constant = (
        item if item and item.origin is not Origin.ASSUMED else None
        for item in (table.dead_time, table.zero_bin, table.system_constant)
    )
    values: dict[str, Any] = {"glue": table.glue} if table.glue in known else {}
    if dead_time:
        values |= {"dead_time": dead_time.value, "dead_time_uncertainty": dead_time.uncertainty}
    if zero_bin:
        values["zero_bin"] = zero_bin.value
    if constant:
        share = min(constant.uncertainty / (abs(constant.value) or 1.0), 1.0)
        values |= {"system_constant": constant.value, "system_constant_uncertainty": share}
    if table.overlap:
        values["overlap"] = [(range_m, overlap) for range_m, overlap, _ in table.overlap]
        values["overlap_uncertainty"] = [(range_m, abs(error)) for range_m, _, error in table.overlap]
    try:
        Corrections.parse(values)
    except InputError as error:
        raise InputError(f"channels.{channel.id}: {error}") from None
    return values


def _overlap_points(channel: Channel, calibration: ChannelCalibration) -> list[list[float]]:
    overlap, uncertainty = calibration.overlap, calibration.overlap_uncertainty
    if overlap is None or uncertainty is None:
        return []
    first = int(np.argmax(overlap > 0))
    spread = np.geomspace(1, len(overlap) - first, _OVERLAP_POINTS).astype(int) + first - 1
    gates = np.unique([max(first - 1, 0), *spread])
    return [
        [_rounded(values.item(gate)) for values in (channel.range_m, overlap, uncertainty)] for gate in gates
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
