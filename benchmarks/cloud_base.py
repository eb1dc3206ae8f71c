"""Kalidar's cloud base against the one that each ceilometer reports in the same file.

Profiles in which the instrument gives only a vertical visibility count as neither cloudy nor clear.
"""

from pathlib import Path

import numpy as np

from benchmarks.timing import SHARED, Row
from kalidar.atmosphere.beam import Beam
from kalidar.correction.corrector import Corrector
from kalidar.engine.processing.filter_clock import FilterClock
from kalidar.features.finder import FeatureFinder
from kalidar.formats.opening.files import open_files
from kalidar.formats.parsing.reported import CLOUD_BASES, VERTICAL_VISIBILITY
from kalidar.model.corrections import Corrections
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag

DATA = SHARED / "data"
FOLDERS = {
    "CL31, CL51": "vaisala_cl",
    "CT25K": "vaisala_ct25k",
    "CS135": "campbell_cs135",
    "CHM15k": "chm15k",
    "CL61, DA10": "cl61",
}
WITHOUT_MESSAGES = "C4122300.DAT"
MOST_DIFFERENCE_M, LEAST_DETECTED = 60.0, 0.9


def cloud_bases(path: Path) -> np.ndarray:
    """(profiles, 2): Kalidar's and the instrument's, NaN for none."""
    source = open_files([path])
    beam = Beam(source.setup.channels[0], source.setup.site)
    clock, corrector, finder = FilterClock(), Corrector(beam, Corrections()), FeatureFinder(beam)
    pairs = []
    for profile in source:
        estimate = Estimate.unanswered(1, Flag.NO_DATA)
        if signal := corrector.correct(profile, clock.advance(profile)):
            finder.apply([signal], estimate)
        reported = profile.housekeeping[CLOUD_BASES[0]]
        if np.isfinite(reported) or np.isnan(profile.housekeeping[VERTICAL_VISIBILITY]):
            pairs.append((estimate.per_profile.get("cloud_base", np.nan), reported))
    return np.reshape(pairs, (-1, 2))


def compare(name: str, pairs: np.ndarray) -> Row:
    found, cloudy = np.isfinite(pairs).T
    difference = (pairs[:, 0] - pairs[:, 1])[found & cloudy]
    median, detected = np.median(np.abs(difference)), found[cloudy].mean()
    measured = (
        f"median difference {median:.0f} m ({np.median(difference):+.0f} m signed), "
        f"{detected:.1%} of {cloudy.sum()} detected, "
        f"false alarms in {np.sum(found & ~cloudy)} of {np.sum(~cloudy)} clear profiles"
    )
    met = median < MOST_DIFFERENCE_M and detected > LEAST_DETECTED
    return Row(f"Cloud base, {name}", measured, "under 60 m, over 90 %", bool(met))


def measure() -> list[Row]:
    if not DATA.is_dir():
        return [Row("Cloud base", "not measured: needs the recordings in ../shared/data", "", False)]
    pairs = {
        name: np.concatenate(
            [cloud_bases(path) for path in (DATA / folder).iterdir() if path.name != WITHOUT_MESSAGES]
        )
        for name, folder in FOLDERS.items()
    }
    pairs["all ceilometers"] = np.concatenate(list(pairs.values()))
    return [compare(*each) for each in pairs.items()]
