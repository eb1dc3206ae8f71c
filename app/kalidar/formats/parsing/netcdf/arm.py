"""The conventions of the ARM programme's files, which its lidars and its soundings share."""

from kalidar.formats.parsing import limits
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.arrays import Floats


def arm_times_s(file: Container) -> Floats:
    """`base_time` is the first record's time in older files, and midnight in newer ones."""
    if "time" in file and " since " in file.unit("time"):
        return file.times_s()
    limits.check_at_most(file.shape("time_offset")[0], limits.PROFILES, "profiles")
    return file.number("base_time") + file.values("time_offset").astype(float)
