"""Reading a sounding file, and choosing among the ascents in it."""

import logging
import math
from pathlib import Path

import numpy as np

from kalidar.atmosphere.air import standard_air
from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits, units
from kalidar.formats.parsing.netcdf.container import is_netcdf, open_container
from kalidar.formats.parsing.reading import IsArchive, files_in, naming, read_bytes, read_head
from kalidar.formats.parsing.text import as_narrow_bytes, decode, load_text
from kalidar.formats.parsing.wording import counted
from kalidar.formats.sounding import columns, igra, netcdf, wyoming
from kalidar.formats.sounding.levels import Ascent, make_sounding
from kalidar.formats.tables.table import parse_table
from kalidar.model.sounding import Sounding
from kalidar.model.utc import utc_text

_STALE_AFTER_S = 24 * 3600.0
_MOST_TRIED = 20  # ascents, nearest first, for one that can be used
_MOST_LISTED = 200
_USUAL_TOP_M = 10_000.0  # what a retrieval needs, where the caller cannot say
_BELOW_UNSAID_M = 300.0
_WEATHER = 0.08  # the most by which it changes the pressure of the lowest kilometres
_log = logging.getLogger(__name__)


def read_sounding(
    path: Path | str,
    options: ReadOptions | None = None,
    near_time_s: float | None = None,
    remarks: list[str] | None = None,
    needed_m: tuple[float, float] | None = None,
) -> Sounding:
    """The usable ascent nearest in time, or the first. What was assumed goes to `remarks`, or the log.

    `needed_m` is the lidar's altitude and the top of what is retrieved, both above sea level.
    """
    path, options = Path(path), options or ReadOptions()
    near_s = math.nan if near_time_s is None else near_time_s
    said: list[str] = []
    ascents = sorted(_ascents(path, options, said), key=lambda ascent: _seconds_apart(ascent, near_s))
    ground_m = needed_m[0] if needed_m else options.altitude or 0.0
    with naming(path):
        ascent, sounding = _first_usable(ascents, ground_m, said)
    if len(ascents) > 1:
        said.append(f"of its {len(ascents)} soundings, the {_launch(ascent)} one is used")
    if ascent.above_ground:
        said.append(f"its heights are above the ground, which was taken to lie at {ground_m:g} m")
    said += _height_remarks(sounding, needed_m)
    if _STALE_AFTER_S < (apart_s := _seconds_apart(ascent, near_s)) < math.inf:
        said.append(f"the sounding is {apart_s / 86400:.1f} days from the measurement")
    for remark in said:
        (_log.warning if remarks is None else remarks.append)(f"{path.name}: {remark}")
    return sounding


def read_soundings(path: Path, options: ReadOptions, remarks: list[str]) -> list[Sounding]:
    """Those that can be used; of a long archive, only the first and the last."""
    ascents = _ascents(path, options, remarks)
    if len(ascents) > _MOST_LISTED:
        remarks.append(f"of its {len(ascents)} soundings, the first and last {_MOST_LISTED // 2} are listed")
        del ascents[_MOST_LISTED // 2 : -_MOST_LISTED // 2]
    soundings, failures = [], []
    for ascent in ascents:
        said: list[str] = []
        try:
            soundings.append(make_sounding(ascent, options.altitude or 0.0, said))
            said += _height_remarks(soundings[-1], None)
        except InputError as error:
            failures.append(error)
            said = [f"it cannot be used: {error}"]
        remarks += [f"{_launch(ascent)}: {each}" if len(ascents) > 1 else each for each in said]
    if not soundings:
        raise InputError(f"{path}: {failures[0]}")
    return soundings


def _ascents(path: Path, options: ReadOptions, remarks: list[str]) -> list[Ascent]:
    """At least one."""
    try:
        with naming(path):
            ascents = _ascents_in_file(path, options, remarks)
    except IsArchive:
        ascents = _ascents_in_archive(path, options, remarks)
    if not ascents:
        raise InputError(f"{path}: it holds no sounding with heights and temperatures")
    return ascents


def _ascents_in_file(path: Path, options: ReadOptions, remarks: list[str]) -> list[Ascent]:
    head = read_head(path, 4096)
    if is_netcdf(head):
        with open_container(path) as file:
            return netcdf.ascents_in(file, path.name)
    if igra.is_igra(decode(head)):
        return igra.ascents_in(as_narrow_bytes(read_bytes(path, limits.UNPACKED_BYTES)))
    text = load_text(path)
    if wyoming.is_listing(text):
        return wyoming.ascents_in(text, path.name)
    table = parse_table(text)
    remarks += table.remarks
    return columns.ascents_in(table, units.parse_list(options.units), path.name, remarks)


def _ascents_in_archive(path: Path, options: ReadOptions, remarks: list[str]) -> list[Ascent]:
    ascents, strays = [], 0
    for member in files_in(path):
        said: list[str] = []
        try:
            ascents += _ascents(member, options, said)
            remarks += [each for each in said if each not in remarks]
        except InputError:
            strays += 1
    if strays:
        remarks.append(f"ignored {counted(strays, 'file')} without a sounding that Kalidar can read")
    return ascents


def _first_usable(ascents: list[Ascent], ground_m: float, remarks: list[str]) -> tuple[Ascent, Sounding]:
    failures = []
    for ascent in ascents[:_MOST_TRIED]:
        said: list[str] = []
        try:
            sounding = make_sounding(ascent, ground_m, said)
        except InputError as error:
            failures.append(error)
            remarks.append(f"passed over the {_launch(ascent)} sounding: {error}")
        else:
            remarks += said
            return ascent, sounding
    raise failures[0]


def _height_remarks(sounding: Sounding, needed_m: tuple[float, float] | None) -> list[str]:
    bottom_m, top_m = sounding.height_m[0], sounding.height_m[-1]
    lidar_m, highest_m = needed_m or (bottom_m, _USUAL_TOP_M)
    instead = "the standard atmosphere is used, scaled to join it"
    remarks = []
    if top_m < highest_m:
        remarks.append(f"the sounding ends at {top_m:g} m; above that {instead}")
    if bottom_m > lidar_m + _BELOW_UNSAID_M:
        remarks.append(
            f"the sounding starts at {bottom_m:g} m and the lidar is at {lidar_m:g} m; between them {instead}"
        )
    usual_pa = standard_air(np.array([bottom_m])).pressure_pa[0]
    if bottom_m < 3000 and abs(sounding.pressure_pa[0] / usual_pa - 1) > _WEATHER:
        remarks.append(
            f"it gives {sounding.pressure_pa[0] / 100:.0f} hPa at {bottom_m:g} m, "
            f"where {usual_pa / 100:.0f} hPa is usual; "
            "check the pressure's unit, and that the heights are above sea level"
        )
    return remarks


def _launch(ascent: Ascent) -> str:
    return "first" if ascent.time_s is None else utc_text(ascent.time_s, "%Y-%m-%d %H:%M UTC")


def _seconds_apart(ascent: Ascent, time_s: float) -> float:
    return math.inf if ascent.time_s is None or math.isnan(time_s) else abs(ascent.time_s - time_s)
