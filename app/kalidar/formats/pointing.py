"""One direction for a file whose profiles each state their own."""

import math
import statistics
from collections.abc import Iterable

from kalidar.model.profile import Profile


def usual_zenith_deg(profiles: Iterable[Profile]) -> float:
    angles_deg = (profile.housekeeping.get("zenith_deg", math.nan) for profile in profiles)
    return statistics.median_low([abs(angle) for angle in angles_deg if abs(angle) <= 180] or [0.0])
