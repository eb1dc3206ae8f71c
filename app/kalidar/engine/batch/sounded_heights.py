"""The heights over which a plan's retrievals draw on a sounding."""

import math

from kalidar.model.plan import Plan
from kalidar.model.setup import Setup

_HIGHEST_SOUGHT_M = 15_000.0  # above the sea; a reference that is found in the signal seldom lies higher


def needed_heights_m(setup: Setup, plan: Plan) -> tuple[float, float]:
    """From the lidar to the highest reference, or else to the last gate; both above sea level."""
    site = plan.geometry.applied_to(setup.site)
    cosine = math.cos(math.radians(site.zenith_deg))
    tops_m = [site.altitude_m]
    for job in plan.jobs:
        reference = job.settings.get("reference")
        range_m = reference[1] if reference else float(setup.channel(job.channels[0]).range_m[-1])
        tops_m.append(min(site.altitude_m + cosine * range_m, math.inf if reference else _HIGHEST_SOUGHT_M))
    return site.altitude_m, max(tops_m)
