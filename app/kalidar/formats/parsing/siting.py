"""Where a file says that its lidar stands and points."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import replace

from kalidar.model.profile import Profile
from kalidar.model.setup import Site


def usual_zenith_deg(profiles: Iterable[Profile]) -> float:
    angles_deg = (profile.housekeeping.get("zenith_deg", math.nan) for profile in profiles)
    return round(statistics.median_low([abs(angle) for angle in angles_deg if abs(angle) <= 180] or [0.0]), 3)


def known_position(site: Site, latitude_deg: float, longitude_deg: float, altitude_m: float) -> Site:
    """`site` with those values that are real: instruments write zeros, -999 or NaN for an unknown place."""
    if -500 <= altitude_m <= 30_000:
        site = replace(site, altitude_m=altitude_m)
    if abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360 and (latitude_deg or longitude_deg):
        site = replace(site, latitude_deg=latitude_deg, longitude_deg=longitude_deg)
    return site
