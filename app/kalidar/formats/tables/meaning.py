"""What a table's signal column holds, by its heading, the operator's word and its values."""

import re

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import units
from kalidar.formats.tables.table import Column
from kalidar.model.arrays import Floats
from kalidar.model.setup import Mode

_UNCERTAINTY = re.compile(
    r"(?<![a-z])(std|stdev|stddev|stderr|sd|sigma|err|errors?|uncertaint\w+|variance)(?![a-z])"
)
_SUMMARY = re.compile(r"(?<![a-z])(mean|average|avg|median|sum|total)(?![a-z])")
_RATE = re.compile(r"\b([kmg]?hz|[km]?cps|count rate|counts? (per )?(s|sec|second|us|μs|shot))\b")
# The first that fits is taken: "analog ADC counts" are no photons, and an "attenuated channel" has a filter.
_MODE_IN_HEADING = (
    (Mode.ATTENUATED_BACKSCATTER, r"\b(att(enuated|n)? (backscatter\w*|bsc|beta)|beta att)"),
    (Mode.RANGE_CORRECTED, r"\b(rcs|range ?corrected|pr2|nrb)\b"),
    (Mode.ANALOG, r"\b(mv|analog|analogue|adc|lsb)\b"),
    (Mode.PHOTON_COUNTING, r"\b(counts?|photons)\b"),
)
_POLARIZATIONS = {"s": r"\b(cross|perp|perpendicular|crosspol)\b", "p": r"\b(parallel|co ?pol\w*)\b"}
# Even an opaque cloud returns only 0.03 / sr in all, and ten times that with multiple scattering.
_MOST_INTEGRATED_BACKSCATTER = 1.0


def is_uncertainty(column: Column) -> bool:
    return bool(_UNCERTAINTY.search(" ".join(column.words)))


def is_summary(column: Column) -> bool:
    return bool(_SUMMARY.search(" ".join(column.words)))


def polarization_of(column: Column) -> str | None:
    text = " ".join(column.words)
    return next((kind for kind, pattern in _POLARIZATIONS.items() if re.search(pattern, text)), None)


def mode_of(columns: list[Column], given: Mode | None, remarks: list[str]) -> Mode:
    """Of one channel, whose profiles are `columns`."""
    column, text = columns[0], " ".join(columns[0].words)
    if is_uncertainty(column):
        return Mode.AUXILIARY
    stated = next((mode for mode, pattern in _MODE_IN_HEADING if re.search(pattern, text)), None)
    if stated in (None, Mode.PHOTON_COUNTING) and "sr" in column.words and "attenuated" in column.words:
        stated = Mode.ATTENUATED_BACKSCATTER
    is_rate = bool(_RATE.search(text)) and stated in (None, Mode.PHOTON_COUNTING)
    if is_rate and given is Mode.PHOTON_COUNTING:
        raise InputError(
            f"{column.label} is a count rate, which lacks the noise of counts; give the counts summed over "
            "all shots, or set mode=analog, so that the noise is measured from the signal"
        )
    is_whole = not any(np.any((each.values < 0) | (each.values % 1 > 0)) for each in columns)
    if mode := given or (None if is_rate else stated):
        if mode is Mode.PHOTON_COUNTING and not is_whole:
            remarks.append(
                f"{column.label} was taken as counts, but is not whole, positive numbers; "
                "if it is a mean, a rate or corrected, its error bars need mode=analog"
            )
        return mode
    if not is_whole or is_rate:
        modes = ", ".join(mode for mode in Mode if mode is not Mode.AUXILIARY)
        if is_rate:
            raise InputError(
                f"{column.label} is a count rate; give counts, or set mode=analog to measure its noise"
            )
        raise InputError(f"this table does not say what {column.label} holds; set mode to one of {modes}")
    remarks.append("whole, positive numbers were taken as photon counts (else set mode)")
    return Mode.PHOTON_COUNTING


def backscatter_of(column: Column, range_m: Floats) -> Floats:
    """In 1/(m sr)."""
    values = column.values * (units.backscatter_scale(column.heading) or 1.0)
    if abs(np.nansum(values * np.gradient(range_m))) > _MOST_INTEGRATED_BACKSCATTER:
        raise InputError(
            f"{column.label} is too large for attenuated backscatter in 1/(m sr); "
            "put its unit in the heading, such as [Mm-1 sr-1] or [km-1 sr-1], "
            "or set mode=range_corrected if it is not calibrated"
        )
    return values
