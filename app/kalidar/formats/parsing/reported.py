"""The housekeeping names under which a ceilometer's own findings are kept."""

import math
from collections.abc import Iterable

CLOUD_BASES = ("reported_cloud_base_m", "reported_cloud_base_2_m", "reported_cloud_base_3_m")
VERTICAL_VISIBILITY = "reported_vertical_visibility_m"


def sky_report(cloud_bases_m: Iterable[float], vertical_visibility_m: float) -> dict[str, float]:
    """The three lowest bases and the visibility; NaN stands for none."""
    report = dict.fromkeys(CLOUD_BASES, math.nan)
    report.update(zip(CLOUD_BASES, cloud_bases_m, strict=False))
    report[VERTICAL_VISIBILITY] = vertical_visibility_m
    return report
