"""Raw PollyXT files: counts of every channel, which begin some 250 bins before the laser pulse."""

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.channel_ids import distinct_ids
from kalidar.formats.parsing.clock import packed_date_seconds
from kalidar.formats.parsing.gates import FOUND_ZERO_BIN, gate_centres_m
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.wording import counted
from kalidar.model.arrays import Floats, Mask
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_METRES_PER_NS = 0.15  # nominal, as in PollyNET's own processing
_POLARIZATIONS = {1: ("p", "_co"), 2: ("s", "_cross")}  # by polstate
_QUIET_BINS = 40  # the first bins, which show the background alone
_LATEST_ZERO_BIN = 600
_CHANNELS_APART_BINS = 15  # a later rise is that of the overlap, or of a cloud


def holds(file: Container) -> bool:
    return file.has("raw_signal", "measurement_shots", "measurement_time")


def read(file: Container, options: ReadOptions) -> Recording:
    times_s = _times_s(file)
    if len(file.shape("raw_signal")) != 3:
        raise InputError("its raw_signal does not lie along time, height and channel")
    counts = file.ordered("raw_signal", "time", "height", "channel", single=True)  # exact up to 16 million
    count, gates, channels = counts.shape
    limits.check_count(channels, limits.CHANNELS, "channels")
    limits.check_count(gates, limits.GATES, "gates")
    shots = file.table("measurement_shots", count, channels).T
    signals = list(np.ascontiguousarray(np.moveaxis(counts, 2, 0)))
    del counts
    for signal, own_shots in zip(signals, shots, strict=True):
        signal[~(own_shots > 0)] = np.nan
    remarks: list[str] = []
    described = _channels(file, options, gates, _zero_bins(signals, remarks))
    housekeeping = assembly.readings(
        file, count, zenith_deg="zenithangle", depolarisation_calibrator_deg="depol_cal_angle"
    )
    calibrating = _calibrating(file.per_profile("depol_cal_angle", count))
    if calibrating.any():
        remarks.append(
            f"{counted(int(calibrating.sum()), 'profile')} of a depolarisation calibration kept, "
            "but not retrieved"
        )
    flags = calibrating * TraceFlag.DAMAGED.bit
    curtains = [assembly.Curtain(*each, flags) for each in zip(described, signals, shots, strict=True)]
    rate_hz = file.number("laser_rep_rate")
    durations_s = np.fmax.reduce(shots) / rate_hz if rate_hz > 0 else None
    site = assembly.site_of(file, file.text("location"), "latitude", "longitude", "location_height")
    recording = assembly.assemble(file, "PollyXT raw", site, times_s, curtains, housekeeping, durations_s)
    recording.remarks += remarks
    return recording


def _times_s(file: Container) -> Floats:
    shape = file.shape("measurement_time")
    if len(shape) != 2 or shape[1] != 2:
        raise InputError("its measurement_time is not pairs of a date and the seconds of that day")
    limits.check_at_most(shape[0], limits.PROFILES, "profiles")
    stamps = file.values("measurement_time").tolist()
    return np.array([packed_date_seconds(date) + seconds for date, seconds in stamps])


def _channels(
    file: Container, options: ReadOptions, gates: int, zero_bins: list[int | None]
) -> list[Channel]:
    width_m = file.number("measurement_height_resolution") * _METRES_PER_NS
    if not width_m > 0 and not (width_m := options.gate_width or 0):
        raise InputError("it gives no gate width; set gate_width, which is 7.5 m in most PollyXT")
    columns = (file.per_channel(name, len(zero_bins)) for name in ("if_center", "polstate", "telescope"))
    names, described = [], []
    for number, (zero_bin, nm, state, telescope) in enumerate(zip(zero_bins, *columns, strict=True), start=1):
        polarization, suffix = _POLARIZATIONS.get(state, (None, ""))
        names.append((f"{nm:.0f}nm" if nm > 0 else f"channel_{number}") + suffix + "_near" * (telescope == 1))
        details: dict[str, str | float] = {"telescope": "near" if telescope == 1 else "far"}
        if zero_bin is not None:
            details[FOUND_ZERO_BIN] = zero_bin
        range_m = gate_centres_m(gates, width_m, zero_bin or 0)
        described.append((nm if nm > 0 else 0.0, range_m, polarization, details))
    return [
        Channel(name, nm, Mode.PHOTON_COUNTING, range_m, polarization=polarization, details=details)
        for name, (nm, range_m, polarization, details) in zip(distinct_ids(names), described, strict=True)
    ]


def _zero_bins(signals: list[Floats], remarks: list[str]) -> list[int | None]:
    """The file does not say where the pulse leaves, but its stray light and the nearest air do."""
    rises = [_first_rise(np.nansum(signal[:, :_LATEST_ZERO_BIN], axis=0, dtype=float)) for signal in signals]
    earliest = min((rise for rise in rises if rise is not None), default=None)
    if earliest is None:
        remarks.append(
            "no laser pulse shows in it, so its ranges count from the first bin; "
            "set zero_bin to the number of bins before the pulse, which is about 250"
        )
        return rises
    zero_bins = [rise if rise and rise <= earliest + _CHANNELS_APART_BINS else earliest for rise in rises]
    span = f"{earliest} to {max(zero_bins)}" if max(zero_bins) > earliest else earliest
    remarks.append(f"the signal shows that the pulse leaves in bin {span}, and the ranges count from there")
    return [*zero_bins]


def _first_rise(counts: Floats) -> int | None:
    """The first of three bins in a row that stand well above a level background."""
    if len(counts) < 2 * _QUIET_BINS:
        return None
    background = float(np.median(counts[:_QUIET_BINS]))
    margin = 6 * np.sqrt(background + 1) + 0.02 * background
    above = counts > background + margin
    rises = np.flatnonzero(above[:-2] & above[1:-1] & above[2:])
    if not len(rises) or rises[0] < _QUIET_BINS or np.mean(counts[: rises[0]] < background - margin) > 0.05:
        return None
    return int(rises[0])


def _calibrating(angles_deg: Floats) -> Mask:
    """The calibrator turns to 45° on either side of where it usually rests."""
    known, counts = np.unique(np.round(angles_deg[~np.isnan(angles_deg)]), return_counts=True)
    calibrating: Mask = np.abs(angles_deg - (known[np.argmax(counts)] if len(known) else 0)) > 2
    return calibrating
