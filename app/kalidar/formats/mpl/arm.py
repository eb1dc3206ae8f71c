"""The ARM programme's netCDF of its polarised micro-pulse lidars (the datastream mplpolfs)."""

import math

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.mpl import counting
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.gates import SPEED_OF_LIGHT
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.arm import arm_times_s
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.wording import counted
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_POLARIZATIONS = {"co_pol": "p", "cross_pol": "s"}


def holds(file: Container) -> bool:
    return file.has("signal_return_co_pol", "range", "shots_per_avg")


def read(file: Container, options: ReadOptions) -> Recording:
    times_s = arm_times_s(file)
    count = len(times_s)
    range_m, shifts, usual_row = _ranges(file, count)
    width_m = (range_m[-1] - range_m[0]) / (len(range_m) - 1)
    stated_s = file.number("range_bin_time")
    bin_time_s = counting.nominal_bin_time_s(stated_s if stated_s > 0 else 2 * width_m / SPEED_OF_LIGHT)
    shared_shots = file.per_profile("shots_per_avg", count)
    curtains = []
    for light, polarization in _POLARIZATIONS.items():
        if (name := f"signal_return_{light}") in file:
            rates = file.rows(name, count)
            shots = counting.own_shots(rates, shared_shots, bin_time_s)
            details = {"serial_number": file.text("serial_number")} | _maker_tables(file, usual_row)
            channel = Channel(
                name,
                counting.WAVELENGTH_NM,
                Mode.PHOTON_COUNTING,
                range_m,
                polarization=polarization,
                details=details,
            )
            counts = _shifted(counting.as_counts(rates, shots, bin_time_s), shifts)
            curtains.append(assembly.Curtain(channel, counts, shots))
    housekeeping = {"zenith_deg": np.full(count, _zenith_deg(file, range_m, usual_row))}
    housekeeping |= assembly.readings(
        file, count, pulse_energy_uj="energy_monitor", laser_temperature_c="laser_temp"
    )
    rate_hz = file.per_profile("pulse_rep", count)
    durations_s = shared_shots / np.where(rate_hz > 0, rate_hz, np.nan)
    site = assembly.site_of(
        file, f"{file.text('site_id')} {file.text('facility_id')}".strip(), "lat", "lon", "alt"
    )
    recording = assembly.assemble(
        file, counting.INSTRUMENT, site, times_s, curtains, housekeeping, durations_s
    )
    if moved := int(np.count_nonzero(shifts)):
        recording.remarks.append(
            f"{counted(moved, 'profile')} with the pulse in another bin moved to the others' ranges"
        )
    if np.any(file.per_profile("dead_time_corrected", count) > 0):
        recording.remarks.append("its rates are corrected for dead time already, so set none")
    if file.has("overlap_correction") or file.has("deadtime_correction"):
        recording.remarks.append("its tables of dead time, afterpulse and overlap are not applied")
    return recording


def _ranges(file: Container, count: int) -> tuple[Floats, np.ndarray, int]:
    """The usual ranges, the bins by which each profile's lie farther, and a row with the usual ones."""
    shape = file.shape("range")
    limits.check_count(shape[-1] - 1, limits.GATES, "gates beyond the first")
    if len(shape) == 1:
        return assembly.range_axis_m(file, "range"), np.zeros(count, int), 0
    first_m = file.metres("range", np.s_[:, 0])
    known, rows, repeats = np.unique(first_m, return_index=True, return_counts=True, equal_nan=False)
    if np.isnan(known).all():
        raise InputError("it holds no profile with ranges")
    row = int(rows[np.argmax(repeats)])
    range_m = assembly.rising(file.metres("range", row), "range")
    shifts = np.rint(np.nan_to_num(first_m - range_m[0]) / (range_m[1] - range_m[0])).astype(int)
    return range_m, shifts, row


def _shifted(counts: Floats, shifts: np.ndarray) -> Floats:
    for row in np.flatnonzero(shifts):
        shift = shifts[row]
        counts[row] = np.roll(counts[row], shift)
        counts[row, slice(shift) if shift > 0 else slice(shift, None)] = np.nan
    return counts


def _zenith_deg(file: Container, range_m: Floats, row: int) -> float:
    """The file has no angle, but heights beside the ranges."""
    if "height" not in file or file.shape("height") != file.shape("range"):
        return 0.0
    height_m = file.metres("height", _row_of(file, "height", row))
    cosine = (height_m[-1] - height_m[0]) / (range_m[-1] - range_m[0])
    return round(math.degrees(math.acos(cosine)), 1) if 0 < cosine < 1 else 0.0


def _maker_tables(file: Container, row: int) -> dict[str, str]:
    """As points `x:y,...`: the overlap against m, and the dead time's factor against counts/µs."""
    tables = {}
    if file.has("overlap_correction_heights", "overlap_correction"):
        factors = file.values("overlap_correction", _row_of(file, "overlap_correction", row))
        range_m = file.metres("overlap_correction_heights", _row_of(file, "overlap_correction_heights", row))
        tables["maker_overlap"] = _points(range_m, 1 / np.where(factors == 0, np.inf, factors))
    if file.has("deadtime_correction_counts", "deadtime_correction"):
        names = ("deadtime_correction_counts", "deadtime_correction")
        tables["maker_dead_time_factor"] = _points(
            *(file.values(name, _row_of(file, name, row)) for name in names)
        )
    return tables


def _row_of(file: Container, name: str, row: int) -> object:
    """Some files repeat their constants for each profile."""
    return row if len(file.shape(name)) == 2 else ...


def _points(positions: Floats, values: Floats) -> str:
    pairs = zip(positions.tolist(), values.tolist(), strict=False)
    return ",".join(
        f"{position:.6g}:{value:.5g}" for position, value in pairs if math.isfinite(position + value)
    )
