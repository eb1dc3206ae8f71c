"""The settings of the Raman methods."""

from kalidar.model.settings import Interval, Settings, setting


class PathSettings(Settings):
    reference: Interval | None = setting(None, "Range window free of particles", unit="m")
    min_range: float | None = setting(None, "Range from which the overlap is complete", unit="m", ge=0)
    angstrom: float = setting(
        1.0, "Ångström exponent of the aerosol's extinction between the two wavelengths", ge=-1, le=4
    )
    max_range: float = setting(20000.0, "Farthest range to retrieve", unit="m", gt=0, advanced=True)


class RamanSettings(PathSettings):
    memory: float = setting(
        900.0,
        "How long earlier profiles help with the lidar ratio and the calibration; 0 treats each alone",
        unit="s",
        ge=0,
        le=86400,
    )


class ClassicalSettings(PathSettings):
    average_profiles: int = setting(10, "Latest profiles to average", unit="profiles", ge=1, le=360)
    average_range: float = setting(600.0, "Length of the fitted line and the mean", unit="m", ge=0, le=5000)
