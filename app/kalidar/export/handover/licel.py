"""Licel raw files, one a profile. Counts are written as recorded; analog signals go back to ADC sums."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kalidar.errors import InputError, StorageError
from kalidar.export.handover.selection import Kind, Selection, gates_before_pulse, left_out_remarks
from kalidar.model.polarisation import CROSS, PARALLEL, polarisation_of
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Site
from kalidar.model.utc import utc_text
from kalidar.storage.safe_files import replacing

_FOLDERS = {Kind.SKY: "", Kind.DARK: "dark", Kind.BAD: "bad"}
_LARGEST_SUM = 2**31 - 1  # some readers take the sums as signed
_USUAL_BITS = 16
_ROUNDING = 1e-6  # of a count, left by programs that store counts as floats
_POLARIZATIONS = {PARALLEL: "p", CROSS: "s", "left circular": "l", "right circular": "r"}
_LINE_LENGTH = 78


@dataclass
class _Dataset:
    """A channel as it is written, and the extremes of its traces that decide how."""

    channel: Channel
    id: str
    lowest: float = 0.0
    highest: float = 0.0
    most_shots: int = 1
    lacks_shots: bool = False

    @property
    def is_analog(self) -> bool:
        return self.channel.mode is Mode.ANALOG

    @property
    def offset_mv(self) -> float:
        """The sums have no sign."""
        return math.ceil(-1000 * self.lowest) / 1000

    @property
    def range_mv(self) -> float:
        stated = float(self.channel.details.get("input_range_mv", 0.0))
        return round(stated, 3) or float(max(math.ceil(self.highest + self.offset_mv), 1))

    @property
    def bits(self) -> int:
        fill = max((self.highest + self.offset_mv) / self.range_mv, 1e-9)
        room = int(math.log2(_LARGEST_SUM / (self.most_shots * fill) + 1))
        return max(min(int(self.channel.details.get("adc_bits", _USUAL_BITS)), room), 1)

    def take_in(self, trace: Trace) -> None:
        lowest, highest = float(trace.signal.min()), float(trace.signal.max())
        is_whole = (
            trace.signal.dtype.kind in "iu" or np.abs(trace.signal - np.rint(trace.signal)).max() < _ROUNDING
        )
        if not (self.is_analog or (is_whole and lowest >= 0 and highest <= _LARGEST_SUM)):
            raise InputError(
                f"the counts of {self.channel.id} are not whole numbers from 0 to {_LARGEST_SUM}, "
                "so a Licel file cannot hold them"
            )
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        self.most_shots = max(self.most_shots, trace.shots or 1)
        self.lacks_shots |= trace.shots is None

    def header_line(self, trace: Trace | None) -> str:
        channel, details = self.channel, self.channel.details
        if self.is_analog:
            bits, level = self.bits, _decimal(self.range_mv / 1000, 3)
        else:
            bits, level = 0, _decimal(float(details.get("discriminator", 0.0)), 4)
        shift, thousandths = divmod(round(1000 * float(details.get("bin_shift", 0.0))), 1000)
        return (
            f"{int(trace is not None)} {int(not self.is_analog)} {int(details.get('laser', 1))} "
            f"{len(channel.range_m):05d} 1 {round(float(details.get('voltage_v', 0.0))):04d} "
            f"{_decimal(channel.gate_width_m, 2)} "
            f"{round(channel.wavelength_nm):05d}.{_POLARIZATIONS.get(polarisation_of(channel) or '', 'o')} "
            f"0 0 {shift:02d} {thousandths:03d} {bits:02d} {_shots(trace):06d} {level} {self.id}"
        )

    def sums(self, trace: Trace | None) -> bytes:
        if trace is None:
            return bytes(4 * len(self.channel.range_m))
        values = trace.signal.astype(float)
        if self.is_analog:
            values = (values + self.offset_mv) * (_shots(trace) * (2**self.bits - 1) / self.range_mv)
        return np.rint(values).astype("<u4").tobytes()

    def remarks(self) -> Iterator[str]:
        name = self.channel.id
        if self.id != name:
            yield f"{name} is written as {self.id}"
        if self.offset_mv:
            yield f"{self.offset_mv:g} mV were added to {name}, because the format has no negative values"
        if self.lacks_shots:
            yield f"{name} has no count of shots, and is written with 1"
        if abs(self.channel.wavelength_nm - round(self.channel.wavelength_nm)) > 0.01:
            yield f"the wavelength of {name}, {self.channel.wavelength_nm:.4f} nm, is rounded to a whole nm"
        if early := gates_before_pulse(self.channel):
            yield f"{name} has zero_bin={early:g}, which the program that reads the files must be told"


def write_licel(selection: Selection, folder: Path, *, overwrite: bool = False) -> list[str]:
    """Returns remarks, and last a summary. Nothing is written until every profile is known to fit."""
    remarks: list[str] = []
    channels = selection.channels(remarks)
    datasets = [_Dataset(*each) for each in zip(channels, _licel_ids(channels), strict=True)]
    left_out: Counter[str] = Counter()
    paths, kinds, names = [], Counter[Kind](), _Names()
    for profile, kind in selection.profiles(left_out):
        for dataset in datasets:
            if trace := _whole_trace(profile, dataset.channel):
                dataset.take_in(trace)
            elif dataset.channel.id in profile.traces:
                left_out[f"of {dataset.channel.id} alone, because values are missing"] += 1
        paths.append(folder / _FOLDERS[kind] / names.next(profile.time_s))
        kinds[kind] += 1
    if not paths:
        raise InputError("it has no profile with a time stamp in that period, and a Licel file needs one")
    if folder.is_file():
        raise StorageError(f"{folder} is a file; Licel files go into a folder")
    if not overwrite and (taken := next((path for path in paths if path.exists()), None)):
        raise StorageError(f"{taken} exists already; choose another folder or give --overwrite")
    site = selection.site
    site_name = "SIMULATE" if selection.source.setup.simulated else _site_name(site)
    for path, (profile, _) in zip(paths, selection.profiles(Counter()), strict=False):
        with replacing(path) as partial:
            partial.write_bytes(_file(path.name, site_name, site, datasets, profile))

    remarks += [remark for dataset in datasets for remark in dataset.remarks()]
    if site.latitude_deg is None or site.longitude_deg is None:
        remarks.append("the site's position is not known, and is written as 0")
    apart = [f", {kinds[kind]} of them in {name}/" for kind, name in _FOLDERS.items() if name and kinds[kind]]
    return [
        *remarks,
        *left_out_remarks(left_out),
        f"wrote {len(paths)} Licel files to {folder}{''.join(apart)}",
    ]


class _Names:
    """Licel's own: year, month in hexadecimal, day and hour, then minute, second and hundredths."""

    def __init__(self) -> None:
        self._used: set[int] = set()

    def next(self, time_s: float) -> str:
        ticks = next(each for each in itertools.count(int(100 * time_s)) if each not in self._used)
        self._used.add(ticks)
        year, month, rest = utc_text(ticks // 100, "%y %m %d%H.%M%S").split()
        return f"RM{year}{int(month):X}{rest}{ticks % 100:02d}"


def _licel_ids(channels: list[Channel]) -> list[str]:
    """BT or BC and a number in hexadecimal. A channel that has such an id keeps it."""
    taken, ids = {channel.id for channel in channels}, []
    for channel in channels:
        prefix = "BT" if channel.mode is Mode.ANALOG else "BC"
        free = (name for number in itertools.count() if (name := f"{prefix}{number:X}") not in taken)
        ids.append(channel.id if re.fullmatch(f"{prefix}[0-9A-F]{{1,2}}", channel.id) else next(free))
        taken.add(ids[-1])
    return ids


def _whole_trace(profile: Profile, channel: Channel) -> Trace | None:
    trace = profile.traces.get(channel.id)
    return trace if trace and trace.shots != 0 and np.isfinite(trace.signal).all() else None


def _shots(trace: Trace | None) -> int:
    return (trace.shots or 1) if trace else 0


def _decimal(value: float, least_digits: int) -> str:
    return np.format_float_positional(round(value, 6), min_digits=least_digits)


def _site_name(site: Site) -> str:
    """Eight characters of ASCII. Readers find the date after it by its slash."""
    plain = unicodedata.normalize("NFKD", site.name).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w -]", "_", plain).strip()[:8] or "Unknown"


def _file(name: str, site_name: str, site: Site, datasets: list[_Dataset], profile: Profile) -> bytes:
    traces = [_whole_trace(profile, dataset.channel) for dataset in datasets]
    known = {key: value for key, value in profile.housekeeping.items() if math.isfinite(value)}
    duration_s = profile.duration_s if profile.duration_s > 0 else 0.0
    start, stop = (
        utc_text(time_s, "%d/%m/%Y %H:%M:%S") for time_s in (profile.time_s, profile.time_s + duration_s)
    )
    location = (
        f"{site_name:<8} {start} {stop} {round(site.altitude_m):04d} {site.longitude_deg or 0:011.6f} "
        f"{site.latitude_deg or 0:011.6f} {site.zenith_deg:04.1f}"
    )
    # Each optional field needs those before it.
    optional = ("azimuth_deg", "ground_temperature_c", "ground_pressure_hpa")
    location += "".join(f" {known[key]:.1f}" for key in itertools.takewhile(known.__contains__, optional))
    shots = {1: 0, 2: 0}
    for dataset, trace in zip(datasets, traces, strict=True):
        laser = int(dataset.channel.details.get("laser", 1))
        shots[laser] = max(shots.get(laser, 0), _shots(trace))
    rate_hz = known.get("laser_rate_hz") or (max(shots.values()) / duration_s if duration_s else 0.0)
    lasers = " ".join(f"{shots[n]:07d} {min(round(rate_hz), 9999) * bool(shots[n]):04d}" for n in (1, 2))
    lines = [name, location, f"{lasers} {len(datasets):02d}"]
    lines += [dataset.header_line(trace) for dataset, trace in zip(datasets, traces, strict=True)]
    blocks = [f" {line}".ljust(_LINE_LENGTH).encode("ascii") for line in lines]
    blocks += [b"", *(dataset.sums(trace) for dataset, trace in zip(datasets, traces, strict=True))]
    return b"\r\n".join([*blocks, b""])
